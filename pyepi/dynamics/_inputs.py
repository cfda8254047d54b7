"""Initial states and parameters, checked and laid out for the native solver."""

import copy
import math
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Any, TypeAlias

import numpy as np

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parametric import Free
from pyepi.dynamics._schedule import Schedule
from pyepi.dynamics._system import System
from pyepi.outputs._text import listed
from pyepi.time._calendar import Calendar
from pyepi.time._dates import as_dates, has_dates
from pyepi.time._periods import times_of_dates

# Not narrower, because a dictionary that mixes numbers and schedules has no narrower type.
Given: TypeAlias = Mapping[str, object]
Value: TypeAlias = float | Floats | Schedule


def as_model_times(times: object, calendar: Calendar | None) -> tuple[object, Calendar | None]:
    """Numbers as they are. Dates become times in `calendar`, or else days from the first."""
    if not has_dates(times):
        return times, calendar
    calendar = calendar or Calendar("day", as_dates("times", times)[0].isoformat())
    return times_of_dates("times", times, calendar)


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
        near = [other for other in others if other.lower() == missing[0].lower()]
        near = near or get_close_matches(missing[0], others, 1)
        hint = f" (a misspelling, beside {near[0]}?)" if near else ""
        raise InputError(
            f"params is missing {listed(missing)}{hint}. "
            f"The model's compartments are {listed(system.states, 30)}, and its parameters are "
            f"{listed(system.parameters, 30)}"
        )
    for name in params.keys() - system.parameters:
        if not system.parameters:
            raise InputError(f"params has {name!r}, but the model has no parameters")
        _checks.choice("a name in params", name, system.parameters)


def check_values(
    system: System, initial: Given, params: Given, start: float, calendar: Calendar | None
) -> tuple[dict[str, Value], dict[str, Value]]:
    """Copies in the model's order, holding floats, vectors and schedules."""
    check_names(system, initial, params)
    states = {name: _state(name, initial.get(name, 0.0), start) for name in system.states}
    return states, {name: _value(name, params[name], calendar) for name in system.parameters}


def _state(name: str, given: object, start: float) -> Value:
    if (type(given) is float or type(given) is int) and 0 <= given < 1e300:
        return float(given)
    value = _value(f"initial {name}", given, None)
    if isinstance(value, Schedule):
        raise InputError(f"initial {name} must be a number or an array, not a Schedule")
    people = np.asarray(value)
    _checks.reject(
        f"initial {name}", people, people < 0, f"non-negative at the start (t = {start:g})"
    )
    return value


def _value(name: str, value: Any, calendar: Calendar | None) -> Value:
    if type(value) is float and math.isfinite(value):
        return value
    if isinstance(value, Schedule):
        return value._on(calendar)
    if isinstance(value, Free):
        raise InputError(f"{name} must be a number to solve the model; only a fit estimates it")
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

    def __init__(
        self, initial: Mapping[str, Any], params: Mapping[str, Any], start: float, end: float
    ) -> None:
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
        breaks = np.unique(np.concatenate([[end], *(s._times for s in schedules.values())]))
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
            shape = getattr(value, "shape", ())
            if isinstance(value, Schedule):
                shape = value._values.shape[:-1]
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

    def table(self, members: Sequence[int]) -> Floats:
        """The initial states and the parameters: those members, by segments, by inputs."""
        offset, by_member, by_segment = self.layout.T
        in_segment = offset + np.arange(self.ends.size)[:, None] * by_segment
        return np.asarray(self.values[in_segment + np.array(members)[:, None, None] * by_member])

    def only(self, members: Sequence[int]) -> "Inputs":
        table, part = self.table(members), copy.copy(self)
        _, segments, count = table.shape
        part.members, part.values = len(members), table.ravel()
        part.layout = np.array([(j, segments * count, count) for j in range(count)])
        return part
