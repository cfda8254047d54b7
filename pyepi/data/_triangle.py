"""Counts by when they happened and how late they were reported."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import DataWarning, InputError, warn
from pyepi._record import Record
from pyepi._values import read_only
from pyepi.data._cases import Cases
from pyepi.data._cohort import RowError
from pyepi.data._given_counts import place_on_index
from pyepi.data._triangle_ends import warn_of_early_end, warn_of_late_start
from pyepi.outputs._charts import TriangleChart
from pyepi.outputs._result import Displayable
from pyepi.outputs._text import listed
from pyepi.time._axis import TimeAxis
from pyepi.time._calendar import Calendar, Period
from pyepi.time._dates import TimeLike, TimesLike, as_date, as_stamps
from pyepi.time._periods import grid_of_dates, grid_of_steps
from pyepi.time._stamp import Stamp, check_stamp

MOST_CELLS = 20_000_000


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Triangle(Record, Displayable):
    """counts[i, d] events of interval i were reported d intervals later; NaN is not yet observable.

    A negative cell is a correction of earlier reports. Times are given as for `Cases`: a DataFrame
    brings its own in its index, and has a column for each delay.
    """

    counts: Floats
    edges: Floats
    unit: str | None
    calendar: Calendar | None
    source: Mapping[str, str] | None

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
    ) -> None:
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
            (edges, positions, calendar), doubts = place_on_index(
                frame.index, check_stamp(stamp), totals=False
            )
            for doubt in doubts:
                warn(doubt.message, DataWarning)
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
        )
        if grid.step is None:
            raise InputError("edges must be even, because delays count whole intervals")
        self._set(
            counts=table,
            edges=grid.edges,
            unit=grid.unit,
            calendar=grid.calendar,
            source=read_only(source),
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
        """Count people by their event and report dates, as they were known at the end of `now`.

        `now` is the last report by default; later reports are left out, which replays the past.
        Longer delays than `max_delay` intervals count as that. Dates are grouped by `period`
        ("day", "week", "month", "quarter" or "year"), and numbers by `step`.
        """
        dated = as_stamps("event", event) is not None
        events, reports = (
            _moments(name, v, dated) for name, v in (("event", event), ("report", report))
        )
        if events.shape != reports.shape or events.ndim != 1 or not events.size:
            raise InputError(
                f"event and report must be lists of one length, but have shapes {events.shape} and "
                f"{reports.shape}"
            )
        if (early := reports < events).any():
            row = int(early.argmax())
            others = f", as in {early.sum() - 1} more rows" if early.sum() > 1 else ""
            raise RowError(
                row, f"the report ({reports[row]}) is before the event ({events[row]}){others}"
            )
        last = reports.max()
        if now is not None:
            last = np.datetime64(as_date("now", now)) if dated else _checks.number("now", now)
        known = reports <= last
        if not known.any():
            raise InputError(
                f"now must not be before the first report ({reports.min()}), but is {last}"
            )
        times = np.concatenate([events[known], reports[known], [last]])
        grid = grid_of_dates(times, period) if dated else grid_of_steps(times, step)
        rows, reported = np.split(grid.positions[:-1], 2)
        if grid.calendar is not None and period not in (None, "day"):
            days = grid.calendar.dates(grid.edges)
            warn_of_late_start(events[known], days[0], days[1] - 1)
            seen = reports if now is None else times[-1:]
            warn_of_early_end("reports", seen, days[-2], days[-1] - 1, exact=now is not None)
        delays = reported - rows
        longest = (
            int(delays.max()) if max_delay is None else _checks.whole("max_delay", max_delay, 0)
        )
        height, width = grid.edges.size - 1, longest + 1
        check_cells(height, width)
        cells = rows * width + np.minimum(delays, longest)
        table = np.bincount(cells, minlength=height * width).reshape(height, width)
        future = np.arange(height)[:, None] + np.arange(width) >= height
        return cls(np.where(future, np.nan, table), edges=grid.edges, calendar=grid.calendar)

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


def check_cells(height: int, width: int) -> None:
    if height * width > MOST_CELLS:
        raise InputError(
            f"{height} intervals by {width} delays is over the limit of {MOST_CELLS} cells; "
            "look for a mistyped date, or set max_delay="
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


def _moments(name: str, values: Any, dated: bool) -> NDArray[Any]:
    if not dated:
        moments: NDArray[Any] = _checks.floats(name, values)
    elif (stamps := as_stamps(name, values)) is not None:
        moments = stamps.astype("M8[D]")
    else:
        raise InputError("event and report must both be dates, or both be numbers")
    if (missing := ~np.isfinite(moments)).any():
        raise RowError(int(missing.argmax()), f"{name} is missing")
    return moments
