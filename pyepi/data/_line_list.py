"""Counts a line list into the cells of a triangle."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyepi import _checks
from pyepi._errors import DataWarning, InputError, RowError, warn
from pyepi.data._arrivals import cut_at, tabulate_arrivals
from pyepi.data._frames import matched
from pyepi.data._triangle_ends import is_misdated, last_sound_report, warn_of_late_start
from pyepi.time._calendar import Period
from pyepi.time._dates import TimeLike, TimesLike, as_date, as_days, has_dates, later
from pyepi.time._periods import Grid, grid_of_dates, grid_of_steps
from pyepi.time._schedule import strays_among
from pyepi.time._spacing import Days, Spacing

MOST_CELLS = 20_000_000
_PARTS = 100  # of an interval, for times that are not whole numbers


def check_cells(height: int, width: int) -> None:
    if height * width > MOST_CELLS:
        raise InputError(
            f"{height} intervals by {width} delays is over the limit of {MOST_CELLS} cells; "
            "look for a mistyped date, or set max_delay="
        )


def count_line_list(
    event: TimesLike,
    report: TimesLike,
    now: TimeLike | None,
    max_delay: int | None,
    period: Period | None,
    step: float,
) -> dict[str, Any]:
    """The arguments of the Triangle."""
    events, reports = _checked(event, report)
    dated = events.dtype.kind == "M"
    if now is None:
        if dated:
            events, reports = _without_far_events(events, reports)
        events, reports = _without_stray(events, reports, 1 if dated else step)
        last = reports.max()
    else:
        last = np.datetime64(as_date("now", now)) if dated else _checks.number("now", now)
    known = reports <= last
    if not known.any():
        raise InputError(
            f"now must not be before the first report ({reports.min()}), but is {last}"
        )
    times = np.concatenate([events[known], reports[known], [last]])
    grid = _dated_grid(times, period) if dated else grid_of_steps(times, step)
    rows, reported = np.split(grid.positions[:-1], 2)
    if grid.calendar is not None and period not in (None, "day"):
        days = grid.calendar.dates(grid.edges)
        if not is_misdated(events[known], reports[known]).any():
            warn_of_late_start(events[known], days[0], later(days[1], -1))
    delays = reported - rows
    longest = int(delays.max()) if max_delay is None else _checks.whole("max_delay", max_delay, 0)
    height, width = grid.edges.size - 1, longest + 1
    check_cells(height, width)
    cells = rows * width + np.minimum(delays, longest)
    table = np.bincount(cells, minlength=height * width).reshape(height, width)
    into, until = _into_intervals(grid, times[rows.size :])
    return {
        "counts": cut_at(table.astype(float), height - 1),
        "edges": grid.edges,
        "calendar": grid.calendar,
        "arrivals": tabulate_arrivals(rows, delays, into, 1.0, width),
        "until": until,
    }


def _dated_grid(times: Days, period: Period | None) -> Grid:
    """`times` are the events, their reports and the present."""
    misdated = np.flatnonzero(is_misdated(*np.split(times[:-1], 2)))
    grid = grid_of_dates(np.delete(times, misdated), period)
    if not misdated.size:
        return grid
    assert grid.calendar is not None
    if grid.calendar.unit != "days":
        return grid_of_dates(times, period)
    size, (start,) = int(grid.edges[1] - grid.edges[0]), grid.calendar.dates(grid.edges[:1])
    earlier = later(start, (times.min() - start).astype(int) // size * size)
    grid = grid_of_dates(np.append(earlier, times), Spacing(size, False))
    return grid._replace(positions=grid.positions[1:])


def _into_intervals(grid: Grid, times: NDArray[Any]) -> tuple[NDArray[Any], float | None]:
    """How far into its interval each of the grid's last times is. The very last is the present,
    which is given apart, and is None at the end of its interval."""
    positions = grid.positions[-times.size :]
    if grid.calendar is not None:
        starts = grid.calendar.dates(grid.edges)
        days = (times - starts[positions]).astype(np.int64)
        return days[:-1], None if later(times[-1]) == starts[-1] else float(days[-1])
    into, step = times - grid.edges[positions], grid.edges[1] - grid.edges[0]
    if (times % 1).any():
        into = np.floor(into / step * _PARTS + 1e-6) * step / _PARTS
    return into[:-1], float(into[-1]) if into[-1] < into.max() else None


def _without_far_events(events: Days, reports: Days) -> tuple[Days, Days]:
    """One that is mistyped far into the future, with its report, would end the epidemic."""
    first = events.min()
    cases = np.bincount((events - first).astype(np.int64))
    days = np.flatnonzero(cases)
    sound = days[~strays_among(days, cases[days].astype(float))]
    if (far := events > later(first, int(sound[-1]))).any():
        warn(
            f"Left out {far.sum()} events far later than the rest, such as {events[far][0]} in row "
            f"{far.argmax()}, which seem mistyped. If they are right, give now=.",
            DataWarning,
        )
        return events[~far], reports[~far]
    return events, reports


def _without_stray(
    events: NDArray[Any], reports: NDArray[Any], step: float
) -> tuple[NDArray[Any], NDArray[Any]]:
    """A report that is mistyped into the future counts as made with the last of the others, as
    does its event if that is ahead too."""
    dated = events.dtype.kind == "M"
    began, made = (times.astype(float) / (1 if dated else step) for times in (events, reports))
    sound = last_sound_report(made, np.ones(made.size), began)
    if sound is None:
        return events, reports
    row, last = int(reports.argmax()), reports[made <= sound].max()
    warn(
        f"The report of row {row} ({reports[row]}, for an event of {events[row]}) is far later "
        f"than all the others, so it was counted as made at {last}. If it is right, give now=.",
        DataWarning,
    )
    return np.minimum(events, last), np.minimum(reports, last)


def _checked(event: TimesLike, report: TimesLike) -> tuple[NDArray[Any], NDArray[Any]]:
    event, report = matched({"event": event, "report": report}).values()
    dated = has_dates(event)
    events, reports = _moments("event", event, dated), _moments("report", report, dated)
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
    return events, reports


def _moments(name: str, values: Any, dated: bool) -> NDArray[Any]:
    if not dated:
        moments: NDArray[Any] = _checks.floats(name, values)
    elif has_dates(values):
        moments = as_days(name, values)
    else:
        raise InputError("event and report must both be dates, or both be numbers")
    if (missing := ~np.isfinite(moments)).any():
        raise RowError(int(missing.argmax()), f"{name} is missing")
    return moments
