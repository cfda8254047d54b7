"""Reads counts by time of event and delay to report."""

from typing import Literal, NamedTuple, Unpack, overload

import numpy as np

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.data._sum_names import is_called_cumulative
from pyepi.data._triangle import Triangle
from pyepi.io.layouts import _snapshots
from pyepi.io.layouts import _triangle_entries as _entries
from pyepi.io.layouts._amounts import read_amounts
from pyepi.io.layouts._display_names import display_names
from pyepi.io.layouts._mixed_times import leave_out_stray_events
from pyepi.io.layouts._strata import (
    Strata,
    are_called_parts,
    find_repeat,
    find_strata,
    note_sum,
    repeat_error,
)
from pyepi.io.layouts._triangle_cells import Shape, allow_for_snapshot_dates, fill
from pyepi.io.layouts._triangle_columns import Layout, find_layout
from pyepi.io.layouts._triangle_entries import Entries
from pyepi.io.layouts._triangle_grid import Placed, place_reports
from pyepi.io.layouts._triangle_times import Timing, read_timing
from pyepi.io.layouts._undated_rows import Undated, read_undated
from pyepi.io.table._cells import Ints, joint_codes
from pyepi.io.table._sources import Format
from pyepi.io.table._table import Columns, Source, Table, Where, as_list, open_table
from pyepi.time._dates import TimeLike
from pyepi.time._stamp import Stamp


class Triangles(dict[str, Triangle]):
    """A triangle for each group. Groups that are sums of others are kept apart, in `totals`, so
    that nothing is counted twice; their labels find them too."""

    totals: dict[str, Triangle]

    def __missing__(self, label: str) -> Triangle:
        return self.totals[label]


class Reading(NamedTuple):
    """The options of `read_triangle` that bear on the counts and their times."""

    period: str | None
    stamp: Stamp | None
    cumulative: bool | None
    add_repeats: bool
    now: TimeLike | None = None
    longest: int | None = None
    drop_invalid: bool = False


class _Options(Format, total=False):
    """The arguments that do not decide the type of the result."""

    event: Columns | None
    report: Columns | None
    delay: Columns | None
    count: Columns | Literal[False] | None
    where: Where | None
    now: TimeLike | None
    max_delay: int | None
    period: str | None
    cumulative: bool | None
    drop_invalid: bool
    add_repeats: bool
    stamp: Stamp | None


@overload
def read_triangle(
    path: Source, time: Columns | None = None, *, by: None = None, **options: Unpack[_Options]
) -> Triangle: ...
@overload
def read_triangle(
    path: Source, time: Columns | None = None, *, by: Columns, **options: Unpack[_Options]
) -> Triangles: ...
def read_triangle(
    path: Source,
    time: Columns | None = None,
    *,
    event: Columns | None = None,
    report: Columns | None = None,
    delay: Columns | None = None,
    count: Columns | Literal[False] | None = None,
    where: Where | None = None,
    now: TimeLike | None = None,
    max_delay: int | None = None,
    period: str | None = None,
    cumulative: bool | None = None,
    by: Columns | None = None,
    drop_invalid: bool = False,
    add_repeats: bool = False,
    stamp: Stamp | None = None,
    **options: Unpack[Format],
) -> Triangle | dict[str, Triangle]:
    """A reporting triangle from a file or a DataFrame.

    Each row has the time of an event, and that of its report or its delay; or else there is a
    column for each delay or date of report. Columns are given as for `read_cases`.

    Parameters
    ----------
    path : str, path-like or DataFrame
        A text, Excel, OpenDocument, Parquet or Stata file, perhaps compressed; or a table.
    time, event : column or columns, optional
        That of the events' times, under either name.
    report : column or columns, optional
        That of the reports' times.
    delay : column, optional
        That of the delays, in place of `report`.
    count : column or False, optional
        That of the counts. Without one, a row is one case.
    where : dict, optional
        Keeps the rows with a value, or one of a list of values, in each column named.
    now : float or date, optional
        Leaves out what was reported later.
    max_delay : int, optional
        Longer delays count in the cells as this many intervals. A nowcast still allows for them.
    period : str, optional
        Groups the events by "day", "week", "month", "quarter" or "year".
    cumulative : bool, optional
        Whether each count is all that was known at its report, as in snapshots; by default, if
        their heading says so.
    by : column or columns, optional
        Gives a triangle for each of their labels, all on one grid and with one `now`. Those that
        are sums of others go into the dictionary's `totals`.
    drop_invalid : bool, optional
        Leave out reports that come before their events, instead of refusing them.
    add_repeats : bool, optional
        Confirms that rows with the same times are to be added up.
    stamp : {"start", "end"}, optional
        Which end of its period an event's date marks.
    **options
        `encoding`, `separator`, `decimal`, `dayfirst`, `weeks` and `sheet`, as for `read_cases`.

    Returns
    -------
    Triangle or dict
        Its `source` says what was used, assumed and left out.

    Raises
    ------
    InputError
        If the file cannot be read, is ambiguous or has a bad cell. The message names the line, and
        the option that would settle it.

    Warns
    -----
    DataWarning
        For each adjustment, and each row that was left out.

    Examples
    --------
    >>> import pandas as pd
    >>> import pyepi as ep
    >>> days = ["2024-03-04", "2024-03-05"]
    >>> people = pd.DataFrame({"onset": [days[0], days[0], days[1]], "report": [*days, days[1]]})
    >>> ep.read_triangle(people).counts.tolist()
    [[1.0, 1.0], [1.0, nan]]
    """
    time = event if time is None else time
    longest = None if max_delay is None else _checks.whole("max_delay", max_delay, 0)
    with open_table(path, options, [time, report, delay, count, by], where) as table:
        columns = [table.find("by", name) for name in as_list(by)]
        layout = find_layout(table, time, report, delay, count, columns)
        reading = Reading(period, stamp, cumulative, add_repeats, now, longest, drop_invalid)
        triangles = triangles_in(table, layout, columns, reading)
        return triangles if columns else next(iter(triangles.values()))


def triangles_in(table: Table, layout: Layout, columns: list[int], reading: Reading) -> Triangles:
    """One for each label of the `columns`, or one alone without any."""
    period, stamp, cumulative, add_repeats, now, longest, drop_invalid = reading
    if cumulative and not layout.amounts:
        raise InputError("cumulative=True needs a column of counts; name it with count=")
    headings = [table.names[j] for j in layout.amounts]
    if cumulative is None and headings and all(map(is_called_cumulative, headings)):
        cumulative, table.source["running totals"] = True, "as the heading says"
    values, timing = _read_rows(table, layout, stamp)
    if now is None and leave_out_stray_events(table, timing.events, timing.reports, layout.amounts):
        values, timing = _read_rows(table, layout, stamp)
    placed = place_reports(table, timing, layout.when, period, now)
    groups = table.groups(columns)
    strata, totals = groups.codes, set[str]()
    titles = display_names(table, columns, groups, [*layout.when, *layout.later, *layout.amounts])
    if layout.amounts:
        found = _find_strata(
            table, layout, placed, columns, groups.codes, values, bool(cumulative), add_repeats
        )
        strata = np.where(found.counted, found.codes, -1)
        totals = {groups.texts[group] for group in np.unique(groups.codes[found.is_total])}
    are_new_cases = not cumulative and bool((strata >= 0).all())
    undated = read_undated(table, layout, placed, columns, are_new_cases=are_new_cases)
    entries = _entries.entries_of(placed, values, groups.codes, strata)
    entries = _entries.possible(table, entries, layout.kind, drop_invalid)
    used = np.flatnonzero(np.bincount(entries.groups))
    entries = entries._replace(groups=np.searchsorted(used, entries.groups))
    names = [groups.texts[group] for group in used.tolist()]
    made = _tabulate(table, layout, placed, entries, longest, cumulative, undated, names, titles)
    triangles = Triangles(zip(names, made, strict=True))
    triangles.totals = {name: triangles.pop(name) for name in list(triangles) if name in totals}
    return triangles


def _read_rows(table: Table, layout: Layout, stamp: Stamp | None) -> tuple[Floats, Timing]:
    amounts = layout.amounts
    values = read_amounts(table, amounts)[0] if amounts else np.ones((1, table.rows.size))
    return values, read_timing(table, layout, stamp, values)


def _find_strata(
    table: Table,
    layout: Layout,
    placed: Placed,
    by: list[int],
    groups: Ints,
    values: Floats,
    cumulative: bool,
    add_repeats: bool,
) -> Strata:
    """Strata are added up if the table's totals or their headings show them to be parts."""
    cells, used = _cells_of_rows(placed, layout), [*layout.when, *layout.later, *layout.amounts]
    events = placed.events[0].astype(np.int64) if cumulative and layout.later else None
    strata = find_strata(table, used, by, groups, cells, values, events)
    kept = strata.counted
    if not kept.all():
        table.source["skipped totals, or their parts"] = f"{int((~kept).sum())} rows"
    with table.among(kept):
        keys = joint_codes([cells[kept], groups[kept]])
        if (repeat := find_repeat(table, strata.labels, keys, values[:, kept])) is None:
            return strata
        note_sum(table, repeat)
        if add_repeats or (values == 1).all() or (strata.confirmed and not repeat.is_unlabelled):
            return strata
        if not are_called_parts(table, repeat):
            raise repeat_error(table, repeat, are_totals=cumulative)
    return strata


def _cells_of_rows(placed: Placed, layout: Layout) -> Ints:
    """A number for the times that each row of the table is for."""
    if not layout.is_wide:
        return joint_codes([times[0].astype(np.int64) for times in (placed.events, placed.reports)])
    by_row = placed.events if len(placed.events) == 1 else placed.reports
    return joint_codes([by_row[0].astype(np.int64)])


def _tabulate(
    table: Table,
    layout: Layout,
    placed: Placed,
    entries: Entries,
    longest: int | None,
    cumulative: bool | None,
    undated: Undated | None,
    names: list[str],
    titles: dict[str, str] | None,
) -> list[Triangle]:
    """One for each group."""
    by_report, groups = layout.kind == "report", int(entries.groups.max()) + 1
    listed = not layout.is_wide and bool((entries.values != 0).all())
    first, newest, soonest = (
        int(entries.rows.min()),
        int(entries.rows.max()),
        int(entries.lags.min()),
    )
    latest = int(entries.arrivals[~np.isnan(entries.values)].max())
    if not by_report:
        entries = _entries.without_padding(table, entries)
    if cumulative is None and layout.amounts:
        headings = [table.names[j] for j in (*layout.later, layout.amounts[0])]
        _snapshots.check_not_running(entries, headings)
    if cumulative:
        entries = _snapshots.increases(entries, table.source)
        if not by_report:
            entries = _entries.without_padding(table, entries)
    if placed.now is None:
        entries = _entries.without_stray_report(table, entries, placed.intervals)
        newest = min(newest, int(entries.arrivals.max()))
        if undated and undated.reports.size and undated.reports.max() > entries.reports.max():
            placed = placed._replace(now=undated.reports.max())
    entries, last = _entries.known_by(entries, placed)
    _entries.warn_of_partial_periods(entries, placed, last, listed and not cumulative)
    if cumulative:
        last = min(last, latest)  # nothing is known after the last snapshot
    if by_report and (cumulative or (layout.amounts and _entries.are_mid_period(placed))):
        final = min(last, max(newest, last - soonest))  # no report could yet hold a later interval
    elif by_report or placed.now is not None:
        final = last
    else:
        final = min(last, newest)
    width = 1 + (int(entries.lags.max()) if longest is None else longest)
    counts = fill(
        entries,
        Shape(groups, first, final, last, width),
        table.source,
        listed=listed,
        by_report=by_report,
        cumulative=bool(cumulative),
    )
    since = 0
    if cumulative and by_report:
        since = allow_for_snapshot_dates(
            counts, entries, int(first), placed.intervals, table.source
        )
        # The first snapshot's cases have been moved to other cells.
        entries = entries._replace(
            values=entries.values * (entries.arrivals > entries.arrivals.min())
        )
    arrivals, until = _entries.arrivals_of(entries, placed, int(first), int(last), width, groups)
    edges, calendar = placed.intervals.edges(first, final), placed.intervals.calendar
    return [
        Triangle(
            cells,
            edges=edges,
            calendar=calendar,
            source=table.source,
            arrivals=times,
            until=until,
            since=since,
            undated=undated and undated.of(name, first, last),
            display_name=(titles or {}).get(name),
        )
        for name, cells, times in zip(names, counts, arrivals, strict=True)
    ]
