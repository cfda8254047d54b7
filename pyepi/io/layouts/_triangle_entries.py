"""The counts of a triangle as one list, and which of them can be used."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyepi._checks import Floats
from pyepi._errors import DataWarning, InputError, warn
from pyepi.data._arrivals import tabulate_arrivals
from pyepi.data._triangle_ends import last_sound_report, warn_of_early_end, warn_of_late_start
from pyepi.io.layouts._triangle_grid import Intervals, Placed
from pyepi.io.table._cells import Ints, Mask, joint_codes
from pyepi.io.table._table import Table, are_few
from pyepi.time._dates import later
from pyepi.time._spacing import DAY, Days


class Entries(NamedTuple):
    """One element for each count. The first four are as in `Placed`."""

    events: NDArray[Any]
    reports: NDArray[Any]
    rows: Ints
    lags: Ints
    values: Floats
    groups: Ints
    strata: Ints  # numbered across the groups
    positions: Ints  # among the table's rows

    @property
    def arrivals(self) -> Ints:
        """The interval of each report."""
        return self.rows + self.lags

    def take(self, index: Any) -> "Entries":
        return Entries(*(part[index] for part in self))

    def where(self, kept: Mask) -> "Entries":
        return self if kept.all() else self.take(kept)


def entries_of(placed: Placed, values: Floats, groups: Ints, strata: Ints) -> Entries:
    """Rows of a negative stratum are left out."""
    arrays = placed.events, placed.reports, placed.rows, placed.lags, values, groups, strata
    entries = Entries(*(a.ravel() for a in np.broadcast_arrays(*arrays, np.arange(groups.size))))
    return entries.where(entries.strata >= 0)


def possible(table: Table, entries: Entries, kind: str, drop_invalid: bool) -> Entries:
    """Without the reports that come before their events. Those of no cases are only padding."""
    early = entries.lags < 0
    wrong = early & (np.nan_to_num(entries.values) != 0)
    if wrong.any():
        positions = np.unique(entries.positions[wrong])
        lines = ", ".join(str(table.line(position)) for position in positions[:6])
        lines += ", ..." * (positions.size > 6)
        place = table.in_own_terms(f"line {lines}")
        fault = "a report before the event" if kind == "report" else "a negative delay"
        rows = "1 row" if positions.size == 1 else f"{positions.size} rows"
        cases = entries.values[wrong].sum()
        if not drop_invalid:
            remedy = "correct the times, or give drop_invalid=True to leave such reports out"
            if not are_few(abs(cases), np.nansum(np.abs(entries.values))):
                remedy = "that is much of the data, so check which column is which, and its dates"
            raise InputError(
                f"{rows} of {table.rows.size} {'has' if positions.size == 1 else 'have'} {fault} "
                f"({place}); {remedy}"
            )
        table.source["skipped impossible rows"] = f"{positions.size} ({place})"
        size = "" if cases == positions.size else f", {cases:.10g} cases in all"
        warn(f"Left out {fault} in {rows} ({place}){size}.", DataWarning)
    if np.isnan(entries.values[~early]).all():
        raise InputError("no count is left that has an event and a report at or after it")
    return entries.where(~early)


def without_stray_report(table: Table, entries: Entries, intervals: Intervals) -> Entries:
    """A report that is mistyped into the future counts as made with the last of the others, as
    does its event if that is ahead too."""
    arrivals = np.where(np.isnan(entries.values), entries.rows.min(), entries.arrivals)
    cases, events = np.nan_to_num(entries.values), entries.rows.astype(float)
    sound = last_sound_report(arrivals, cases, events, 1 + (intervals.spacing != DAY))
    if sound is None:
        return entries
    is_stray = arrivals > sound
    place = table.in_own_terms(f"line {table.line(entries.positions[is_stray.argmax()])}")
    warn(
        f"The report on {place} is far later than all the others, so it was counted with the last "
        "of them. If it is right, set the present with now=.",
        DataWarning,
    )
    last = entries.reports[~is_stray & ~np.isnan(entries.values)].max()
    is_ahead, rows = entries.rows > sound, np.minimum(entries.rows, int(sound))
    return entries._replace(
        events=np.where(is_ahead, entries.events[~is_ahead].max(), entries.events),
        reports=np.where(is_stray, last, entries.reports),
        rows=rows,
        lags=np.where(is_stray, int(sound) - rows, entries.lags),
    )


def without_padding(table: Table, entries: Entries) -> Entries:
    """Some tables fill the cells that cannot be observed yet with zeros."""
    counted = np.nan_to_num(entries.values) != 0
    if counted.all() or not counted.any():
        return entries
    order = joint_codes([entries.reports.astype(np.int64)])
    newest = entries.events == entries.events.max()
    present, latest = order[newest].min(), order[counted].max()
    padding = (order > present + 1) & (entries.values == 0)
    cells = joint_codes([entries.events[padding].astype(np.int64), order[padding]])
    if latest > present + 1 or cells.max(initial=0) < 2 or not _has_late_reports(entries):
        return entries
    # The interval after the present may have begun, unless no case is reported without delay.
    if not (counted & newest & (order == present)).any():
        present = max(present, latest)
    future = order > present
    table.source["future cells"] = (
        "are zero, so all after the last interval were read as not yet observable"
    )
    if begun := np.nansum(entries.values[future]):
        table.source["future cells"] += f", with the {begun:.10g} cases of the very next one"
    warn(f"The future cells {table.source['future cells']}.", DataWarning)
    return entries.where(~future)


def _has_late_reports(entries: Entries) -> bool:
    """Without any, zeros at long delays are to be expected."""
    delays = entries.lags
    if entries.reports.dtype.kind == "M":
        delays = (entries.reports - entries.events).astype(np.int64)
    return bool(np.nansum(entries.values[delays > 1]) > 0)


def known_by(entries: Entries, placed: Placed) -> tuple[Entries, int]:
    """Those reported by `now` or by the last report, and the interval of that time."""
    counted = ~np.isnan(entries.values)
    if placed.now is None:
        last = int(entries.arrivals[counted].max())
        return entries.where(entries.reports <= entries.reports[counted].max()), last
    if entries.reports.dtype.kind != "M":
        known, last = entries.reports <= placed.now, placed.now
    else:
        days = entries.reports.astype("M8[D]")
        known, last = days <= placed.now, int(placed.intervals.locate(placed.now[None])[0])
        due = known[entries.arrivals == last]
        # An interval with a single report date is not observed until that date.
        if due.size and not due.any() and not _are_finer(days, placed.intervals):
            last -= 1
    if not (known & counted).any():
        raise InputError("now= is before the first report")
    return entries.where(known), last


def warn_of_partial_periods(entries: Entries, placed: Placed, last: int, listed: bool) -> None:
    """In a table that has only the cells with cases (`listed`), the last event is not the last day
    that was watched."""
    intervals = placed.intervals
    if entries.events.dtype.kind != "M" or intervals.spacing is None or intervals.spacing.days == 1:
        return
    events = np.unique(entries.events)
    are_grouped = _are_finer(events, intervals)
    if are_grouped:
        warn_of_late_start(events, *intervals.span(entries.rows.min()))
    if entries.reports.dtype.kind == "M":
        reports = np.unique(entries.reports.astype("M8[D]"))
        # The nowcast allows for reports that stop within an interval, by their arrivals.
        if _are_finer(reports, intervals) and (listed or entries.rows.max() == last):
            return
    if are_grouped and (not listed or entries.rows.max() == last):
        warn_of_early_end(events, *intervals.span(entries.rows.max()))


def arrivals_of(
    entries: Entries, placed: Placed, first: int, last: int, width: int, groups: int
) -> tuple[list[Floats | None], float | None]:
    """Each group's `arrivals`, and the `until` that they share, as a Triangle has them."""
    entries = entries.where(entries.arrivals <= last)
    into, until = np.zeros(entries.rows.size, np.int64), None
    intervals = placed.intervals
    if entries.reports.dtype.kind == "M" and intervals.spacing != DAY:
        days = entries.reports.astype("M8[D]")
        if intervals.calendar is not None and _are_finer(days, intervals):
            starts = intervals.calendar.dates(intervals.edges(first, last))
            into = (days - starts[entries.arrivals - first]).astype(np.int64)
            now = days[~np.isnan(entries.values)].max() if placed.now is None else placed.now
            if later(now) < starts[-1]:
                until = float((now - starts[-2]).astype(int))
    if not into.any() and entries.lags.max() < width:
        return [None] * groups, None
    order = np.argsort(entries.groups, kind="stable")
    runs = np.split(order, np.cumsum(np.bincount(entries.groups, minlength=groups))[:-1])
    rows, lags, values = entries.rows - first, entries.lags, entries.values
    found = [tabulate_arrivals(rows[run], lags[run], into[run], values[run], width) for run in runs]
    return found, until


def are_mid_period(placed: Placed) -> bool:
    """Whether the reports are dated on other days than the events' periods are."""
    if placed.reports.dtype.kind != "M" or placed.intervals.spacing == DAY:
        return False
    return not np.isin(placed.reports.astype("M8[D]"), placed.events).any()


def _are_finer(days: Days, intervals: Intervals) -> bool:
    """Whether some interval has several of them."""
    return not np.diff(intervals.locate(np.unique(days))).all()
