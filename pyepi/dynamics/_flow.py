"""The parts from which a model is declared."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parametric import describe
from pyepi._record import Record
from pyepi.dynamics._expression import Node, parse


def check_name(role: str, name: Any) -> None:
    if not isinstance(name, str) or not name.isidentifier() or name == "t":
        raise InputError(
            f"{role} must be a name of letters, digits and _, other than t, but is {name!r}"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Flow(Record):
    """People move from `source` to `target` at `rate`, in people per unit of time.

    None as the source is an inflow, and as the target an outflow. `infection` marks new infections,
    for R0. Outputs refer to a flow as "S->I", or by `name`, which adds up all that share it.
    """

    source: str | None
    target: str | None
    rate: str
    _: KW_ONLY
    infection: bool = False
    name: str | None = None

    def __post_init__(self) -> None:
        for role in ("source", "target", "name"):
            if getattr(self, role) is not None:
                check_name(f"a flow's {role}", getattr(self, role))
        if self.source == self.target:
            raise InputError(f"a flow's source and target must differ, but both are {self.source}")
        if self.infection and self.target is None:
            raise InputError(f"the infection from {self.source} needs a target")
        if isinstance(self.rate, int | float):
            self._set(rate=repr(_checks.number("rate", self.rate)))
        self._set(_tree=parse(self.rate))

    @cached_property
    def _tree(self) -> Node:
        return parse(self.rate)

    @property
    def label(self) -> str:
        return f"{self.source or ''}->{self.target or ''}"

    def __repr__(self) -> str:
        extra = ", infection=True" * self.infection + (f", name={self.name!r}" if self.name else "")
        return f"Flow({self.source!r}, {self.target!r}, {self.rate!r}{extra})"


@dataclass(frozen=True, eq=False, repr=False)
class Schedule(Record):
    """A parameter that takes each of `values` from the matching one of `times` on.

    With `linear` it moves straight from each value to the next. It holds its first and last values
    outside `times`. In an ensemble, `values` may have a row for each member. Solvers never step
    across one of the times.
    """

    times: Floats
    values: Floats
    _: KW_ONLY
    linear: bool = False

    def __post_init__(self) -> None:
        times, values = (
            _checks.increasing("times", self.times),
            _checks.floats("values", self.values),
        )
        if values.ndim not in (1, 2) or values.shape[-1] != times.size or not values.size:
            raise InputError(
                f"values must have one entry for each of the {times.size} times, but has shape "
                f"{values.shape}"
            )
        _checks.reject("values", values, ~np.isfinite(values), "finite")
        self._set(times=times, values=values, linear=bool(self.linear))

    def __call__(self, t: ArrayLike) -> Any:
        """The value at `t`."""
        when = _checks.floats("t", t)
        piece = np.maximum(np.searchsorted(self.times, when, "right") - 1, 0)
        return self.values[..., piece] + self._slope(when) * (when - self.times[piece])

    def _slope(self, t: Floats) -> Any:
        """Just after `t`."""
        slopes = np.zeros((*self.values.shape[:-1], self.times.size + 1))
        if self.linear:
            slopes[..., 1:-1] = np.diff(self.values) / np.diff(self.times)
        return slopes[..., np.searchsorted(self.times, t, "right")]

    def __repr__(self) -> str:
        return describe(self)
