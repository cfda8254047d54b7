"""What the counts show of how they were reported, and how a fit allows for it."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pyepi import _core
from pyepi._checks import Floats
from pyepi.data._cases import Cases
from pyepi.observation._outliers import FALSE_OUTLIERS, threshold
from pyepi.observation._weekday import EVEN, Week, ties_of, weekday_of
from pyepi.time._align import is_daily
from pyepi.time._axis import runs_of

Outliers: TypeAlias = Literal["auto", "keep"]
WeekdayChoice: TypeAlias = bool | Literal["auto"]

_CLOSED, _BACKLOG, _SUSPECT, _STOPPED = range(1, 5)  # as csrc/screening/screen.hpp marks them
_OVERFULL = 5
_LEAST_DAYS = 21  # to look for a weekly pattern in


class Schedule(NamedTuple):
    """From the interval `first` on: whether the weekdays differ, and which are closed."""

    first: int
    uneven: bool
    closed: tuple[int, ...] = ()


class ReportingFaults(NamedTuple):
    """Each field but the first lists intervals.

    The zeros of `closed` days and of `backlogs` have their cases in the next count. `outliers` are
    left out of the fit. The zeros where reports `stopped` are doubted, but stand. A first
    count that holds closed days from before the series is `overfull`, and is left out too.
    """

    schedules: tuple[Schedule, ...] = ()
    closed: tuple[int, ...] = ()
    backlogs: tuple[int, ...] = ()
    outliers: tuple[int, ...] = ()
    stopped: tuple[int, ...] = ()
    overfull: tuple[int, ...] = ()

    @classmethod
    def restored(cls, state: Mapping[str, Any]) -> "ReportingFaults":
        return cls(**{**state, "schedules": tuple(Schedule(*own) for own in state["schedules"])})

    @property
    def has_faults(self) -> bool:
        return bool(self.backlogs or self.outliers or self.stopped)

    @property
    def left_out(self) -> list[int]:
        """The intervals that have no observation of their own."""
        return [*self.closed, *self.backlogs, *self.outliers, *self.overfull]

    def accumulated(self, cases: Cases) -> NDArray[np.bool_] | None:
        """The intervals whose cases are in the next count."""
        if not (self.closed or self.backlogs):
            return cases.accumulated
        carried = (
            np.zeros(len(cases), bool) if cases.accumulated is None else cases.accumulated.copy()
        )
        carried[[*self.closed, *self.backlogs]] = True
        carried[-1] = False
        return carried

    def seen(self, cases: Cases) -> Cases:
        """The counts for each interval, with NaN in those that the fit learns nothing of."""
        if not self.left_out:
            return cases
        counts, carried = np.array(cases._whole), self.accumulated(cases)
        counts[self.left_out] = np.nan
        if carried is not None:
            own = np.flatnonzero(~carried)
            spans = np.diff(own, prepend=-1)
            counts = np.repeat(counts[own] / spans, spans)
        return cases._with_counts(counts)

    def weeks(self, cases: Cases, weekday: WeekdayChoice) -> tuple[Week, ...]:
        """The patterns to fit; none if the days are alike."""
        schedules = self.schedules or (Schedule(0, True),) * (weekday is True)
        ends = [*(schedule.first for schedule in schedules[1:]), len(cases)]
        weeks = []
        for (first, uneven, closed), end in zip(schedules, ends, strict=False):
            joined = [*closed, *_always_accumulated(cases, slice(first, end))]
            start = float(cases.edges[first]) if first else -math.inf
            weeks.append(Week(start, ties_of(joined) if uneven else EVEN, closed))
        return tuple(weeks)

    def cost(self, counts: Floats) -> float:
        """What the faults take off the log-likelihood, so that it stays that of all the counts.

        A backlog has the prior odds of a false alarm. An outlier costs what a Poisson count would
        at the threshold of the test, so leaving it out never costs more than keeping it.
        """
        if not (self.outliers or self.backlogs):
            return 0.0
        backlogs = len(runs_of(self.backlogs)) * math.log(counts.size / FALSE_OUTLIERS)
        squared = threshold(counts.size, 0, 0)
        variances = 1 + np.nan_to_num(counts[list(self.outliers)])
        return backlogs + float((squared + np.log(2 * math.pi * variances)).sum()) / 2


NOTHING, WEEKLY_PATTERN = ReportingFaults(), ReportingFaults((Schedule(0, True),))


class Screen:
    """Looks through counts on one grid, of which `shares` are known to be reported."""

    def __init__(
        self, cases: Cases, shares: Floats | float, weekday: WeekdayChoice, outliers: Outliers
    ) -> None:
        axis, self._weekday, self._suspects = cases._axis, weekday, outliers == "auto"
        wanted = weekday == "auto" or (weekday is True and self._suspects)
        has_weeks = wanted and may_have_weeks(cases)
        carried = np.zeros(len(cases), np.intc)
        if cases.accumulated is not None:
            carried[:] = np.atleast_2d(cases.accumulated).any(axis=0)
        exposure = (axis.edges[1:] - axis.edges[:-1]) * (shares / axis.width)
        self._grid = carried, exposure, int(weekday_of(axis)[0]) if has_weeks else -1

    def examine(self, counts: Floats) -> ReportingFaults:
        """Its outliers are only suspects, for a fit to confirm. Several series are looked at
        together, and only for whether weekdays differ."""
        if counts.ndim == 2:
            _, found = _core.screen(counts.sum(axis=0), *self._grid, False)
            differ = self._weekday == "auto" and any(uneven for _, uneven, _ in found)
            return WEEKLY_PATTERN if differ else NOTHING
        marks, found = _core.screen(counts, *self._grid, self._suspects)
        schedules = tuple(
            Schedule(first, uneven or self._weekday is True, tuple(np.flatnonzero(closed).tolist()))
            for first, uneven, closed in found
        )
        if schedules == (Schedule(0, self._weekday is True),):
            schedules = ()
        if not np.count_nonzero(marks):
            return ReportingFaults(schedules)
        if schedules and (self._grid[2] - 1) % 7 in schedules[0].closed:
            marks[np.argmax((marks != _CLOSED) & (marks != _BACKLOG))] = _OVERFULL
        kinds = _CLOSED, _BACKLOG, _SUSPECT, _STOPPED, _OVERFULL
        return ReportingFaults(
            schedules, *(tuple(np.flatnonzero(marks == k).tolist()) for k in kinds)
        )

    def sort(
        self, rows: Floats, workers: int
    ) -> Iterator[tuple[ReportingFaults, NDArray[np.int64]]]:
        """The rows that `examine` would find nothing in, and those with a weekly pattern alone."""
        found = _core.screen_rows(rows, *self._grid, self._suspects, workers)
        if self._weekday is True:
            found[found == 1] = 0
        for code, mending in enumerate((NOTHING, WEEKLY_PATTERN)):
            if (chosen := np.flatnonzero(found == code)).size:
                yield mending, chosen


def may_have_weeks(cases: Cases) -> bool:
    return len(cases) >= _LEAST_DAYS and is_daily(cases._axis)


def _always_accumulated(cases: Cases, stretch: slice) -> list[int]:
    """The weekdays that never have a count of their own there."""
    if cases.accumulated is None:
        return []
    days = weekday_of(cases._axis)[stretch]
    has_count = np.atleast_2d(~np.isnan(cases._whole))[:, stretch].any(axis=0)
    carried = np.atleast_2d(cases.accumulated)[:, stretch].any(axis=0)
    return sorted(set(days[carried].tolist()) - set(days[has_count].tolist()))
