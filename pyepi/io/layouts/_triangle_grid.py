"""Places a triangle's events and reports on one grid of intervals."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.data._triangle_ends import is_misdated
from pyepi.io.layouts._delay_headings import unit_in
from pyepi.io.layouts._delay_units import converted, in_intervals, name_of, report_days, whole
from pyepi.io.layouts._place import place
from pyepi.io.layouts._triangle_times import Timing
from pyepi.io.table._cells import Ints
from pyepi.io.table._table import Table
from pyepi.time._calendar import Calendar
from pyepi.time._dates import later
from pyepi.time._parse import Times
from pyepi.time._periods import Grid
from pyepi.time._spacing import DAY, Days, Spacing, check_period, distinct_times, infer_spacing

# An event that is this many days after its report is mistyped, whatever the period.
_LONGEST_PERIOD = np.timedelta64(366, "D")
# Fewer dates than this may recur at a step by chance.
_CONVINCING = 4


class Intervals(NamedTuple):
    """Even intervals without end, numbered from the one that begins at `start`."""

    start: float
    step: float
    calendar: Calendar | None

    @classmethod
    def of(cls, grid: Grid) -> "Intervals":
        step = float(grid.edges[1] - grid.edges[0])
        if grid.calendar and grid.calendar.unit == "years":
            step = round(12 * step) / 12
        return cls(float(grid.edges[0]), step, grid.calendar)

    @property
    def spacing(self) -> Spacing | None:
        if self.calendar is None:
            return None
        in_months = self.calendar.unit == "years"
        return Spacing(round(12 * self.step if in_months else self.step), in_months)

    def edges(self, first: int, last: int) -> Floats:
        return self.start + self.step * np.arange(first, last + 2.0)

    def span(self, interval: Any) -> tuple[np.datetime64, np.datetime64]:
        """Its first and last days."""
        assert self.calendar is not None
        first, after = self.calendar.dates(self.edges(interval, interval))
        return first, later(after, -1)

    def locate(self, days: Days) -> Ints:
        assert self.calendar is not None
        distinct, positions = distinct_times(days)
        ends = [self.calendar.time_of(day) for day in distinct[[0, -1]]]
        first, last = (int((time - self.start) // self.step) for time in ends)
        starts = self.calendar.dates(self.edges(first - 1, last))
        return (np.searchsorted(starts, distinct, "right") + first - 2)[positions]


class Placed(NamedTuple):
    """Arrays that broadcast to (columns of counts, rows). `events` and `reports` are as fine as the
    file has them; the reports are dates if it gives or implies them, and otherwise intervals."""

    intervals: Intervals
    events: NDArray[Any]
    reports: NDArray[Any]
    rows: Ints  # the interval of each event
    lags: Ints  # negative if the report is impossible
    now: Any = None  # the last day, or else interval, whose reports are kept


def place_reports(
    table: Table, timing: Timing, when: list[int], period: str | None, now: Any
) -> Placed:
    moment = None if now is None else table.parse_times([str(now)], "")
    events = timing.events.values
    if moment and (moment.values.dtype.kind != events.dtype.kind or np.isnan(moment.values[0])):
        raise InputError(f"now= must be a time like the file's, but is {now!r}")
    if events.dtype.kind != "M":
        return _numbered(table, timing, when, period, moment)
    days = events.astype("M8[D]")
    intervals = _dated_intervals(table, timing, days, period)
    rows = intervals.locate(days)
    last_day = None if moment is None else _last_day(moment)
    if timing.reports is not None:
        reports = timing.reports.values
        reported = reports.astype("M8[D]")
        lags = intervals.locate(reported) - rows
        if (
            timing.report_stamp is None
            and (reported < days).any()
            and _step_of_events(timing, days) == DAY
        ):
            lags = np.where(reported < days, -1, lags)
        return Placed(intervals, days, reports, rows, lags, last_day)
    assert timing.delays is not None
    assert intervals.spacing is not None
    of_events, step = _step_of_events(timing, days), intervals.spacing
    unit = check_period(timing.unit) if timing.unit else _implied_unit(table, timing, rows, step)
    if unit is not None and of_events.days <= unit.days < step.days:
        table.source["delays"] = f"in steps of one {name_of(unit)}"
        delays = whole(table, timing.delays)
        reports = report_days(days, delays, unit)
        lags = np.where(delays < 0, -1, intervals.locate(reports) - rows)
        return Placed(intervals, days, reports, rows, lags, last_day)
    if unit is None:
        lags = in_intervals(table, timing.delays, days.astype(np.int64))
    else:
        lags = converted(table, timing.delays, rows, unit, step)
    last = None
    if last_day is not None:
        # A period that is dated by its end is not in the file until then.
        last = int(intervals.locate(last_day[None] + (timing.stamp == "end"))[0])
        last -= timing.stamp == "end"
    return Placed(intervals, days, rows + lags, rows, lags, last)


def is_line_list(table: Table) -> bool:
    return table.source["layout"].startswith("line list")


def _last_day(moment: Times) -> Any:
    day = moment.values.astype("M8[D]")
    if moment.period is None:
        return day[0]
    return report_days(day, np.ones(1, dtype=int), check_period(moment.period))[0] - 1


def _step_of_events(timing: Timing, days: Days) -> Spacing:
    """The step of the events as the file has them."""
    return check_period(timing.events.period) if timing.events.period else infer_spacing(days)


def _numbered(
    table: Table, timing: Timing, when: list[int], period: str | None, moment: Times | None
) -> Placed:
    parts = [times.values for times in (timing.events, timing.reports, moment) if times is not None]
    times = Times(np.concatenate([part.ravel() for part in parts]), None, None, "")
    grid = place(
        times,
        period,
        lambda position: table.line(position % table.rows.size),
        events=is_line_list(table),
        stamp=timing.stamp,
        heading=table.names[when[0]],
    )
    positions = np.split(grid.positions, np.cumsum([part.size for part in parts[:-1]], dtype=int))
    rows, intervals = positions[0].reshape(parts[0].shape), Intervals.of(grid)
    is_grouped = period is not None and np.unique(rows).size < np.unique(parts[0] // 1).size
    if is_grouped and timing.delays is not None:
        raise InputError(
            "numbered times with delays cannot be grouped, as the delays count their steps; leave "
            "out period=, or give the times of the reports"
        )
    step = intervals.spacing
    if step is None and intervals.step == 1 and (named := unit_in(table.names[when[0]])):
        step = check_period(named)
    if timing.delays is None:
        lags = positions[1].reshape(parts[1].shape) - rows
    elif timing.unit and step:
        lags = converted(table, timing.delays, rows, check_period(timing.unit), step)
    else:
        lags = in_intervals(table, timing.delays, rows)
    last = None if moment is None else int(grid.positions[-1])
    return Placed(intervals, rows, rows + lags, rows, lags, last)


def _dated_intervals(table: Table, timing: Timing, days: Days, period: str | None) -> Intervals:
    """The events set the grid, since a report may come on any day of its interval; but reports
    that name longer periods set it themselves."""
    times, stamp, reports = timing.events, timing.stamp, timing.reports
    used = np.ones(days.shape, dtype=bool)
    if reports is not None:
        reported, distinct = distinct_times(reports.values)[0], distinct_times(days)[0]
        of_events = _step_of_events(timing, distinct)
        theirs = check_period(reports.period) if reports.period else infer_spacing(reported)
        if timing.report_stamp and theirs.days > of_events.days:
            times, stamp = reports, timing.report_stamp
            used = np.ones(reports.values.shape, dtype=bool)
        elif days.shape == reports.values.shape:
            used = days - reports.values < _LONGEST_PERIOD
            used &= ~is_misdated(days, reports.values)
            used |= not used.any()
        if period is None and times.period is None and distinct.size < _CONVINCING:
            joint = np.union1d(distinct, reported)
            if joint.size >= _CONVINCING and (is_line_list(table) or distinct.size < 3):
                period = name_of(infer_spacing(joint))
    positions = np.flatnonzero(used)
    grid = place(
        Times(times.values[used], times.period, times.weeks, ""),
        period,
        lambda position: table.line(positions[position] % table.rows.size),
        events=is_line_list(table),
        stamp=stamp,
    )
    return Intervals.of(grid)


def _implied_unit(table: Table, timing: Timing, rows: Ints, step: Spacing) -> Spacing | None:
    """Delays without a unit count intervals. But where the rows are grouped into longer ones,
    they may count the rows' own steps. They do if reports would otherwise lie in the future, about
    as often as then expected."""
    assert timing.delays is not None
    of_events = _step_of_events(timing, timing.events.values.astype("M8[D]"))
    if of_events.days >= step.days:
        return None
    delays = np.sort(timing.delays.ravel())
    if len(timing.delays) > 1 or not delays[-1] > 0:
        return of_events
    room = rows.max() + 1 - rows.ravel()
    beyond = np.count_nonzero(timing.delays.ravel() > room)
    expected = (1 - delays.searchsorted(room, "right") / delays.size).sum()
    if beyond > expected / _CONVINCING:
        return of_events
    if not beyond and expected >= _CONVINCING / 2:
        return None
    raise InputError(
        f"the delays may count steps of one {name_of(of_events)} or of one {name_of(step)}; put "
        f'the unit in their heading, as in "delay_{step.period}s"'
    )
