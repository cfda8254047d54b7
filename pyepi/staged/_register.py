"""The people living with a diagnosis: a register's count, later diagnoses, and deaths."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.data._cases import Cases
from pyepi.data._series import one_series
from pyepi.time._align import align
from pyepi.time._axis import TimeAxis
from pyepi.time._dates import Time, TimeLike, check_time, is_date, later, show_time

Register: TypeAlias = tuple[tuple[Time, float], ...]
_Reading: TypeAlias = tuple[TimeLike, float]
RegisterLike: TypeAlias = _Reading | Sequence[_Reading] | Mapping[Any, float] | Cases | ArrayLike

_SLACK = 1e-6  # of an interval


def check_register(given: Any, diagnoses: Cases) -> Register:
    """As pairs of a time and a count. Plain numbers start with `diagnoses`."""
    if isinstance(given, Mapping):
        pairs = list(given.items())
    elif isinstance(given, Cases):
        offset = align("living_diagnosed", given, diagnoses).offset(given._axis, diagnoses._axis)
        pairs = _from_interval(offset, one_series(given).counts, diagnoses)
    elif hasattr(given, "iloc"):
        return check_register(Cases(given, cumulative=False, gaps="unobserved"), diagnoses)
    elif not isinstance(given, list | tuple | np.ndarray) or not len(given):
        raise InputError(f"living_diagnosed must be (time, count) or a series, but is {given!r}")
    elif isinstance(given[0], list | tuple | np.ndarray):
        pairs = list(given)
    elif len(given) == 2:
        pairs = [(given[0], given[1])]
    else:
        pairs = _from_interval(0, _checks.floats("living_diagnosed", given), diagnoses)
    if not pairs or any(len(pair) != 2 for pair in pairs):
        raise InputError("living_diagnosed must hold at least one time, and a count for each")
    return tuple((check_time("the time of living_diagnosed", t), _count(n)) for t, n in pairs)


def _from_interval(first: int, counts: Floats, diagnoses: Cases) -> list[tuple[Any, Any]]:
    """Each count is of the end of its interval, which the interval's start names."""
    axis, known = diagnoses._axis, np.flatnonzero(~np.isnan(counts))
    return [
        (axis.start + (first + i) * axis.width, counts[i]) for i in known if first + i < len(axis)
    ]


def _count(given: object) -> float:
    count = _checks.number("the count of living_diagnosed", given)
    if count < 0:
        raise InputError(f"the count of living_diagnosed must not be negative, but is {count:g}")
    return count


def readings(register: Register | None, axis: TimeAxis) -> tuple[Floats, Floats]:
    """The moments of those counts that lie on the axis, in order, and the counts."""
    found = {}
    for time, count in register or ():
        position = (axis.time("living_diagnosed", time) - axis.start) / axis.width
        if not is_date(time) and abs(position - round(position)) < _SLACK:
            position = round(position) + (round(position) != len(axis))
        elif is_date(time):
            position += _one_day(time, axis) / axis.width  # the count is of the day's end
        if -_SLACK < position < len(axis) + _SLACK:
            found[axis.start + round(position, 6) * axis.width] = count
    moments = np.array(sorted(found))
    return moments, np.array([found[moment] for moment in moments])


def _one_day(date: Any, axis: TimeAxis) -> float:
    """Nothing for the first day of an interval, whose count stands for the end of the last."""
    start = axis.time("living_diagnosed", date)
    if np.abs(axis.edges - start).min() < _SLACK * axis.width:
        return 0.0
    return axis.time("living_diagnosed", later(np.datetime64(date))) - start


def check_readings(register: Register | None, cases: Cases) -> None:
    if register and not readings(register, cases._axis)[0].size:
        raise InputError(
            f"living_diagnosed is for {show_time(register[-1][0])}, but the diagnoses run from "
            f"{cases.labels[0]} to {cases.labels[-1]}; give a count from that time, or from the "
            "end of the interval before it"
        )


class Anchoring:
    """Moves a running total onto a register's counts. `so_far` is the number diagnosed by each of
    `edges`. A difference from the register builds up in step with it, and stays after the last."""

    def __init__(self, moments: Floats, counts: Floats, edges: Floats, so_far: Floats) -> None:
        self._counts = counts
        self._read = _interpolation(moments, edges)
        clock = so_far + 1e-9 * np.arange(edges.size)
        self._spread = _interpolation(clock, self._read @ clock)

    def __call__(self, totals: Floats) -> Floats:
        """The edges are on the last axis."""
        return np.asarray(totals + (self._counts - totals @ self._read.T) @ self._spread.T)


def _interpolation(wanted: Floats, known: Floats) -> Floats:
    """The matrix that interpolates straight between values at `known`, and holds them beyond."""
    position = np.interp(wanted, known, np.arange(known.size))
    return np.asarray(np.maximum(1 - np.abs(position[:, None] - np.arange(known.size)), 0))
