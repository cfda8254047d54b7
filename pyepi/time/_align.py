"""Joins any two things that have a time axis: converts what can be converted, or refuses."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.time._axis import TimeAxis
from pyepi.time._calendar import Calendar, label_times

_DAYS_IN = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "quarter": 365.25 / 4, "year": 365.25}
_SLACK = 1e-6  # of an interval


class Timed(Protocol):
    """Anything whose times have a unit and a calendar, if it states them."""

    @property
    def unit(self) -> str | None: ...
    @property
    def calendar(self) -> Calendar | None: ...


def days_in(unit: str | None) -> float | None:
    """The length of a unit that pyepi knows."""
    return None if unit is None else _DAYS_IN.get(unit.lower().removesuffix("s"))


class Alignment(NamedTuple):
    """Reads the times of `source`, which errors call `name`, on the clock of `target`.

    One unit of the source is `scale` units of the target.
    """

    name: str
    source: Timed
    target: Timed
    scale: float

    @property
    def is_dated(self) -> bool:
        """Whether dates join the two. Otherwise their numbers are taken to share a zero."""
        return self.source.calendar is not None and self.target.calendar is not None

    def times(self, times: ArrayLike) -> Floats:
        given, source, target = np.asarray(times, float), self.source.calendar, self.target.calendar
        if source is None or target is None or source.unit == target.unit == "years":
            return given * self.scale
        if source.unit == target.unit:
            return np.asarray(given + target.time_of(str(source.epoch)))
        return np.array([target.time_of(day) for day in source.dates(given)])

    def require_same_unit(self) -> None:
        """For what cannot be rescaled, such as the parameters of a fit."""
        if self.scale != 1:
            raise _mismatch(self.name, self.source, self.target)

    def offset(self, source: TimeAxis, target: TimeAxis) -> int:
        """How many intervals after the target's the source's begin. They must share one grid."""
        edges = self.times(source.edges)
        if target.step is None:
            offset, wanted = 0, target.edges
        else:
            offset = round((edges[0] - target.start) / target.step)
            wanted = target.start + target.step * (offset + np.arange(edges.size))
        if edges.size != wanted.size or np.abs(edges - wanted).max() > _SLACK * target.width:
            raise InputError(
                f"{self.name} must be on the same intervals as the counts, which have "
                f"{_intervals(target)}, but has {_intervals(source)}"
            )
        return offset

    def overhang(self, source: TimeAxis, target: TimeAxis) -> int:
        """How many intervals after the target's the source's end.

        Two that cannot be on one clock are taken to end together: where only one counts days from
        a date, or where one is merely numbered from 0 and those numbers do not suit the other.
        """
        one_has_dates = not self.is_dated and any(
            axis.calendar is not None and axis.calendar.epoch is not None
            for axis in (source, target)
        )
        is_numbered = _is_merely_numbered(source) or _is_merely_numbered(target)
        if not (one_has_dates or is_numbered):
            return self.offset(source, target) + len(source) - len(target)
        if not is_numbered and not np.isclose(source.width * self.scale, target.width):
            self.offset(source, target)  # refuses intervals of another length
        beyond = source.end - target.end
        if one_has_dates or source.step != target.step or len(source) == len(target):
            return 0
        return int(beyond) if beyond.is_integer() and 0 <= beyond < len(source) else 0


def _is_merely_numbered(axis: TimeAxis) -> bool:
    """As an array's intervals are."""
    return axis.unit is None and axis.start == 0 and axis.step == 1


def align(name: str, source: Timed, target: Timed) -> Alignment:
    """A side that states no unit is taken to have the other's."""
    if source.unit is None or target.unit is None or source.unit == target.unit:
        return Alignment(name, source, target, 1.0)
    source_days, target_days = days_in(source.unit), days_in(target.unit)
    if source_days is None or target_days is None:
        raise _mismatch(name, source, target)
    return Alignment(name, source, target, source_days / target_days)


def _mismatch(name: str, source: Timed, target: Timed) -> InputError:
    return InputError(
        f"{name} has its time in {source.unit}, but the counts have theirs in {target.unit}; "
        "give both in one unit"
    )


def _intervals(axis: TimeAxis) -> str:
    (first,) = label_times([axis.start], axis.calendar)
    if axis.step is None:
        return f"uneven intervals from {first}"
    if axis.calendar is not None:
        length = axis.calendar._length(axis.step)
        return f"{f'steps of {length}' if ' ' in length else f'{length}s'} from {first}"
    return f"steps of {axis.step:g} from {first}"


def is_daily(axis: TimeAxis) -> bool:
    return axis.step is not None and abs(axis.step - 1) <= 1e-9 and days_in(axis.unit) in (None, 1)


def may_be_years(unit: str | None) -> bool:
    return days_in(unit) in (None, days_in("years"))
