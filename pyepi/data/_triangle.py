"""Counts by when they happened and how late they were reported."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._record import Record
from pyepi._values import read_only
from pyepi.data._arrivals import check_arrivals, check_undated, known_at, present_of
from pyepi.data._cases import Cases
from pyepi.data._frames import with_times_as_index
from pyepi.data._given_counts import place_on_index
from pyepi.data._line_list import count_line_list
from pyepi.outputs._charts import TriangleChart
from pyepi.outputs._result import Displayable
from pyepi.outputs._text import listed
from pyepi.time._axis import TimeAxis
from pyepi.time._calendar import Calendar, Period
from pyepi.time._dates import TimeLike, TimesLike, later
from pyepi.time._stamp import Stamp, check_stamp

_DAY = r"\d{4}-\d\d-\d\d"


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Triangle(Record, Displayable):
    """Events by their interval and the delay to their report.

    Parameters
    ----------
    counts : array_like or pandas.DataFrame
        `counts[i, d]` events of interval i were reported d intervals later. NaN is not yet
        observable, and a negative cell corrects earlier reports. A DataFrame has the times in its
        index.
    start, step, edges : float, date or array_like, optional
        The times of the events' intervals, as for `Cases`.
    unit : str, optional
        The unit of time, such as "days" or "years".
    calendar : Calendar, optional
        Which dates the times stand for.
    source : dict, optional
        How a file was read. The readers fill it in.
    stamp : {"start", "end"}, optional
        Which end of its interval a date marks.
    arrivals : numpy.ndarray, optional
        For reports with finer times than the intervals, the columns row, delay, time into the
        report's interval (in days, for dates) and count. The readers fill it in.
    until : float, optional
        That time for the present, unless the last interval is whole.
    since : int, optional
        The first interval whose reports were seen as they came. Of earlier ones, as in a first
        snapshot, only each row's sum is known, so a nowcast learns nothing from their cells.
    undated : array_like, optional
        For each interval, how many of the cases reported in it have no time of event. They are in
        no cell, and a nowcast shares them among the intervals.
    whole : Triangle, optional
        The sum of the strata that this is one of, from which its nowcast borrows the delays.
    display_name : str, optional
        What reports call a stratum that goes by a code. The readers fill it in.

    Raises
    ------
    InputError
        If the counts are not a table, or the times do not match its rows.

    Examples
    --------
    >>> import numpy as np
    >>> import pyepi as ep
    >>> triangle = ep.Triangle([[5, 3, 2], [6, 3, np.nan], [4, np.nan, np.nan]], start="2024-03-04")
    >>> triangle.cases.counts.tolist()
    [10.0, 9.0, 4.0]
    """

    counts: Floats
    edges: Floats
    unit: str | None
    calendar: Calendar | None
    source: Mapping[str, str] | None
    arrivals: Floats | None
    until: float | None
    since: int
    undated: Floats | None
    whole: "Triangle | None"
    display_name: str | None

    def __init__(
        self,
        counts: ArrayLike,
        start: TimeLike | None = None,
        step: float | None = None,
        *,
        edges: TimesLike | None = None,
        unit: str | None = None,
        calendar: Calendar | None = None,
        source: Mapping[str, str] | None = None,
        stamp: Stamp | None = None,
        arrivals: ArrayLike | None = None,
        until: float | None = None,
        since: int = 0,
        undated: ArrayLike | None = None,
        whole: "Triangle | None" = None,
        display_name: str | None = None,
    ) -> None:
        counts = with_times_as_index(counts)
        frame: Any = counts if hasattr(counts, "iloc") and hasattr(counts, "columns") else None
        if frame is not None:
            _check_delay_columns(frame)
        table = _checks.floats("counts", counts)
        if table.ndim != 2 or not table.size:
            raise InputError(
                "counts must be a non-empty table of intervals by delays, but has shape "
                f"{table.shape}"
            )
        _checks.reject("counts", table, np.abs(table) > 1e15, "finite, and at most 1e15")
        if frame is not None and start is None and step is None and edges is None:
            edges, positions, calendar = place_on_index(
                frame.index, check_stamp(stamp), totals=False
            )
            placed = np.full((edges.size - 1, table.shape[1]), np.nan)
            placed[positions] = table
            table, stamp = _checks.floats("counts", placed), None
        grid = Cases(
            np.zeros(len(table)),
            start,
            step,
            edges=edges,
            unit=unit,
            calendar=calendar,
            stamp=stamp,
            diagnostics=(),
        )
        if grid.step is None:
            raise InputError("edges must be even, because delays count whole intervals")
        if whole is not None and not (isinstance(whole, Triangle) and len(whole) >= len(table)):
            raise InputError("whole must be a Triangle that has all of these intervals")
        self._set(
            counts=table,
            edges=grid.edges,
            unit=grid.unit,
            calendar=grid.calendar,
            source=read_only(source),
            arrivals=check_arrivals(arrivals, len(table)),
            until=None if until is None or arrivals is None else _checks.number("until", until),
            since=_checks.whole("since", since, 0),
            undated=check_undated(undated),
            whole=whole,
            display_name=None if display_name is None else str(display_name),
        )

    @classmethod
    def from_line_list(
        cls,
        event: TimesLike,
        report: TimesLike,
        *,
        now: TimeLike | None = None,
        max_delay: int | None = None,
        period: Period | None = None,
        step: float = 1.0,
    ) -> Self:
        """Count people by the times of their events and of their reports.

        Parameters
        ----------
        event, report : array_like
            A time or a date for each person.
        now : float or date, optional
            Later reports are left out, which replays the past. By default it is the last report.
        max_delay : int, optional
            Longer delays count in the cells as this many intervals. A nowcast allows for them.
        period : {"day", "week", "month", "quarter", "year"}, optional
            What dates are grouped by.
        step : float, optional
            The length of time that numbers are grouped by.

        Returns
        -------
        Triangle
            As it was known at the end of `now`.

        Raises
        ------
        InputError
            If a time is missing, or a report comes before its event.
        """
        return cls(**count_line_list(event, report, now, max_delay, period, step))

    def as_of(self, time: TimeLike) -> Self:
        """The triangle as it stood at the end of some time.

        Parameters
        ----------
        time : float or date
            The whole interval that holds it is kept, unless the triangle was made from finer times
            of report and it is not the name of a week, a month or the like.

        Returns
        -------
        Triangle
            Without the later reports.

        Raises
        ------
        InputError
            If it is before the first interval.
        """
        return self._at(*self._place(time))

    def _at(self, date: int, until: float | None) -> Self:
        present = present_of(self.counts)
        if date > present:
            return self
        if date == present and self.until is not None:
            until = self.until if until is None else min(until, self.until)
        counts, arrivals = known_at(self.counts, self.arrivals, date, until)
        edges = self.edges[: len(counts) + 1]
        return self._replace(
            counts=counts,
            edges=edges,
            arrivals=arrivals,
            until=until,
            undated=None if self.undated is None else self.undated[: date + 1],
            whole=self.whole and self.whole._at(date + len(self.whole) - len(self), until),
        )

    def _place(self, time: TimeLike) -> tuple[int, float | None]:
        """The interval that holds a time, and how far into it that is unless it is at the end."""
        axis, labels = self._axis, self.cases.labels
        if isinstance(time, str) and time in labels and not re.fullmatch(_DAY, time):
            return labels.index(time), None
        moment = axis.time("time", time)
        date = math.floor((moment - axis.start) / axis.width + 1e-7)
        if date < 0:
            raise InputError(f"time must not be before the first interval ({labels[0]}): {time}")
        start = axis.start + date * axis.width
        if self.calendar is None or date > sum(self.counts.shape):
            return date, max(moment - start, 0.0)
        first, day, after = self.calendar.dates([start, moment, start + axis.width])
        return date, None if later(day) == after else float((day - first).astype(int))

    @property
    def cases(self) -> Cases:
        """The counts reported so far."""
        totals = np.where(
            np.isnan(self.counts).all(axis=1), np.nan, np.maximum(np.nansum(self.counts, axis=1), 0)
        )
        return Cases(
            totals,
            edges=self.edges,
            unit=self.unit,
            calendar=self.calendar,
            source=self.source,
            diagnostics=(),  # a triangle's rows are new cases, however steadily they rise
        )

    @property
    def _axis(self) -> TimeAxis:
        return TimeAxis(self.edges, self.calendar, self.unit)

    def _chart(self) -> TriangleChart:
        return TriangleChart(self._axis, self.counts)

    def __len__(self) -> int:
        return len(self.counts)

    def __repr__(self) -> str:
        labels = self.cases.labels
        return (
            f"Triangle({len(self)} intervals, {labels[0]} to {labels[-1]}, delays 0 to "
            f"{self.counts.shape[1] - 1}, {np.nansum(self.counts):.10g} cases)"
        )


def _check_delay_columns(frame: Any) -> None:
    """A pivoted table may lack a delay, or be by date of report; its columns would then shift."""
    columns = frame.columns
    if columns.dtype.kind in "iuf":
        are_delays = bool((np.diff(columns) == 1).all()) and (columns[:1] <= 1).all()
    else:
        are_delays = not any(re.match(r"\d{4}[-/Q]", str(name)) for name in columns)
    if not are_delays or any(kind.kind in "mM" for kind in frame.dtypes):
        raise InputError(
            "the columns must be the counts at the delays 0, 1, 2, ..., but are "
            f"{listed([str(name) for name in columns], 6)}; give other tables to read_triangle"
        )
