"""Initial states and parameters, checked and laid out for the native solver."""

import math
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.dynamics._flow import Schedule
from pyepi.dynamics._system import System
from pyepi.inference._text import listed

Given = Mapping[str, Any]


def check_names(system: System, initial: Any, params: Any, *, complete: bool = True) -> None:
    for role, given in (("initial", initial), ("params", params)):
        if not isinstance(given, Mapping):
            raise InputError(
                f"{role} must be a dictionary from names to values, but is {str(given)[:60]!r}"
            )
    for name in initial.keys() - system.position.keys():
        _checks.choice("a name in initial", name, system.states)
    if complete and (missing := [name for name in system.parameters if name not in params]):
        others = [*system.states, *map(str, params)]
        near = [
            other for other in others if other.lower() == missing[0].lower()
        ] or get_close_matches(missing[0], others, 1)
        raise InputError(
            "params is missing "
            f"{listed(missing)}{f' (a misspelling, beside {near[0]}?)' if near else ''}. "
            f"The model's compartments are {listed(system.states, 30)}, and its parameters are "
            f"{listed(system.parameters, 30)}"
        )
    for name in params.keys() - system.parameters:
        if not system.parameters:
            raise InputError(f"params has {name!r}, but the model has no parameters")
        _checks.choice("a name in params", name, system.parameters)


def check_values(
    system: System, initial: Any, params: Any, start: float
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Copies in the model's order, holding floats, vectors and schedules."""
    check_names(system, initial, params)
    states = {name: _value(f"initial {name}", initial.get(name, 0.0)) for name in system.states}
    for name, value in states.items():
        if isinstance(value, Schedule):
            raise InputError(f"initial {name} must be a number or an array, not a Schedule")
        if type(value) is not float or value < 0:
            label = f"non-negative at the start (t = {start:g})"
            _checks.reject(f"initial {name}", np.asarray(value), np.asarray(value) < 0, label)
    return states, {name: _value(name, params[name]) for name in system.parameters}


def _value(name: str, value: Any) -> Any:
    if type(value) is float and math.isfinite(value):
        return value
    if isinstance(value, Schedule):
        return value
    if not hasattr(value, "__len__") or isinstance(value, str) or getattr(value, "ndim", 1) == 0:
        return _checks.number(name, value)
    array = _checks.floats(name, value)
    if array.ndim != 1 or not array.size:
        raise InputError(
            f"{name} must be a number, or one for each member of an ensemble, but has shape "
            f"{array.shape}"
        )
    return array


class Inputs:
    """`values` and `layout` are those of csrc/ode/solve.hpp. `members` is None for a single run."""

    def __init__(self, initial: Given, params: Given, start: float, end: float) -> None:
        columns = [*initial.values(), *params.values()]
        self.states = len(initial)
        self.members: int | None = None
        self.ramps: tuple[str, ...] = ()
        self.ends = np.array([end])
        self.layout = np.zeros((len(columns), 3), np.int64)
        if all(type(value) is float for value in columns):
            self.values, self.layout[:, 0] = np.array(columns), np.arange(len(columns))
            return
        self._count_members({**initial, **params})
        schedules = {name: value for name, value in params.items() if isinstance(value, Schedule)}
        if not schedules:
            sizes = [getattr(value, "size", 1) for value in columns]
            self.layout[1:, 0], self.layout[:, 1] = np.cumsum(sizes[:-1]), [n > 1 for n in sizes]
            self.values = np.concatenate(columns, axis=None, dtype=float)
            return
        breaks = np.unique(np.concatenate([[end], *(s.times for s in schedules.values())]))
        self.ends = np.append(breaks[(breaks > start) & (breaks < end)], end)
        starts = np.append(start, self.ends[:-1])
        self.ramps = tuple(name for name, schedule in schedules.items() if schedule.linear)
        tables = [
            np.atleast_2d(v(starts)) if isinstance(v, Schedule) else np.reshape(v, (-1, 1))
            for v in columns
        ]
        for name in self.ramps:
            tables += [np.atleast_2d(schedules[name]._slope(starts)), starts[None]]
        offsets = np.cumsum([0, *(table.size for table in tables[:-1])])
        strides = [(table.shape[1] * (len(table) > 1), table.shape[1] > 1) for table in tables]
        self.layout = np.column_stack([offsets, strides])
        self.values = np.concatenate([table.ravel() for table in tables])

    def _count_members(self, given: Given) -> None:
        first = ""
        for name, value in given.items():
            scheduled = isinstance(value, Schedule)
            shape = value.values.shape[:-1] if scheduled else getattr(value, "shape", ())
            if shape and self.members is None:
                first, self.members = name, shape[0]
            elif shape and shape[0] != self.members:
                raise InputError(
                    f"an ensemble's arrays must have one length, but {first} has {self.members} "
                    f"and {name} has {shape[0]}"
                )

    def row(self, member: int, t: float) -> Floats:
        """Time, the initial states, and the parameters from `t` on, as a program reads them."""
        segment = min(int(np.searchsorted(self.ends, t, "right")), self.ends.size - 1)
        return np.append(t, self.values[self.layout @ [1, member, segment]])
