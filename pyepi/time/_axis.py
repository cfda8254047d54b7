"""A run of intervals, continued backward to an origin and forward into a forecast."""

import math
from collections.abc import Sequence

import numpy as np

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.time._calendar import Calendar
from pyepi.time._dates import Time, Times, check_time, has_dates
from pyepi.time._periods import MOST_INTERVALS, times_of_dates

MOST_STEPS = 10_000
_SLACK = 1e-7


class TimeAxis:
    """The intervals between `edges`, in `unit`. With a `calendar`, times are also dates."""

    def __init__(
        self, edges: Floats, calendar: Calendar | None = None, unit: str | None = None
    ) -> None:
        self.edges, self.calendar = edges, calendar
        self.unit = calendar.unit if calendar else unit
        self.start, self.end = float(edges[0]), float(edges[-1])
        self.step = even_step(edges)
        # Before the first edge, cells are as long as this.
        self.width = self.step or float(np.median(np.diff(edges)))

    def __len__(self) -> int:
        return self.edges.size - 1

    def time(self, name: str, given: object) -> float:
        """A time that a user gave as a number or a date."""
        time = check_time(name, given)
        return self._calendar_for(name, time).time_of(time) if isinstance(time, str) else time

    def times(self, name: str, given: Times | Sequence[Time]) -> Floats:
        """Likewise for several."""
        if not has_dates(given):
            return _checks.floats(name, given)
        return times_of_dates(name, given, self._calendar_for(name, given[0]))[0]

    def _calendar_for(self, name: str, date: object) -> Calendar:
        if self.calendar is None:
            raise InputError(
                f"{name} has the date {date}, but the counts have no dates; give a number, or "
                "give the counts a date as their start"
            )
        return self.calendar

    def intervals_before(self, time: float) -> int:
        """How many intervals begin before `time`."""
        return int(np.searchsorted(self.edges, time - _SLACK * self.width))

    def lattice(self, origin: float) -> Floats:
        """The edges from the last one at or before `origin`."""
        if origin == self.start:
            return self.edges
        before = math.ceil((self.start - origin) / self.width - _SLACK)
        if before > MOST_INTERVALS:
            raise InputError(
                f"origin is {before} intervals before the first count; the limit is "
                f"{MOST_INTERVALS}"
            )
        if before > 0:
            return np.concatenate(
                [self.start - self.width * np.arange(before, 0, -1.0), self.edges]
            )
        return self.edges[np.searchsorted(self.edges, origin + _SLACK * self.width, "right") - 1 :]

    def cuts(
        self, start: float, end: float = math.inf, extra: Sequence[float] | Floats = ()
    ) -> Floats:
        """The cells of infection time within [start, end], also split at each of `extra`."""
        cuts = self.lattice(start)
        if cuts[0] == start and end >= self.end and not len(extra):
            return cuts
        slack, end = _SLACK * self.width, min(end, self.end)
        points = np.append(np.asarray(extra, dtype=float), [start, end])
        is_new = cuts.searchsorted(points - slack) == cuts.searchsorted(points + slack, "right")
        if (points := points[is_new & (points >= start) & (points <= end)]).size:
            cuts = np.union1d(cuts, points)
        return cuts[(cuts >= start - slack) & (cuts <= end + slack)]

    def extended(self, steps: int) -> "TimeAxis":
        """With `steps` more intervals, each as long as the last."""
        ahead = np.arange(1.0, _checks.whole("steps", steps, 1, MOST_STEPS) + 1)
        future = self.end + (self.step or self.end - float(self.edges[-2])) * ahead
        return TimeAxis(np.concatenate([self.edges, future]), self.calendar, self.unit)


def check_edges(edges: object, calendar: Calendar | None) -> tuple[Floats, Calendar | None]:
    """The edges as numbers, and the calendar, which dates bring with them."""
    if has_dates(edges):
        edges, calendar = times_of_dates("edges", edges, calendar)
    checked = _checks.increasing("edges", edges)
    if checked.size < 2:
        raise InputError("edges must hold at least two times, but has one")
    return checked, calendar


def even_step(edges: Floats) -> float | None:
    """The common length of the intervals, allowing for rounding, or None."""
    first, last = float(edges[0]), float(edges[-1])
    step = (last - first) / (edges.size - 1)
    slack = 1e-11 * step + 1e-15 * max(abs(first), abs(last))
    gaps = edges[1:] - edges[:-1]
    widest, narrowest = _checks.highest(gaps), _checks.lowest(gaps)
    return step if widest - step <= slack and step - narrowest <= slack else None


def runs_of(intervals: Sequence[int]) -> list[list[int]]:
    """Increasing intervals, split wherever they are not consecutive."""
    runs: list[list[int]] = []
    for interval in intervals:
        if not runs or runs[-1][-1] != interval - 1:
            runs.append([])
        runs[-1].append(interval)
    return runs
