"""Reads counts by time of event and delay to report."""

from typing import Literal, Unpack, overload

import numpy as np

from pyepi import _checks
from pyepi._errors import InputError
from pyepi.data._triangle import Triangle
from pyepi.io.layouts import _snapshots
from pyepi.io.layouts import _triangle_entries as _entries
from pyepi.io.layouts._triangle_cells import Shape, allow_for_snapshot_dates, fill
from pyepi.io.layouts._triangle_columns import Layout, find_layout
from pyepi.io.layouts._triangle_entries import Entries
from pyepi.io.layouts._triangle_grid import Placed, place_reports
from pyepi.io.layouts._triangle_strata import find_strata
from pyepi.io.layouts._triangle_times import read_timing
from pyepi.io.table._cells import Ints, joint_codes
from pyepi.io.table._sources import Format
from pyepi.io.table._table import Columns, Source, Table, Where, as_list, open_table
from pyepi.time._dates import TimeLike
from pyepi.time._stamp import Stamp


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
) -> dict[str, Triangle]: ...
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
        Longer delays count as this many intervals.
    period : str, optional
        Groups the events by "day", "week", "month", "quarter" or "year".
    cumulative : bool, optional
        Whether each count is all that was known at its report, as in snapshots.
    by : column or columns, optional
        Gives a triangle for each of their labels, all on one grid and with one `now`.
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
        if cumulative and not layout.amounts:
            raise InputError("cumulative=True needs a column of counts; name it with count=")
        values = table.numbers(layout.amounts) if layout.amounts else np.ones((1, table.rows.size))
        timing = read_timing(table, layout, stamp, values)
        placed = place_reports(table, timing, layout.when, period, now)
        groups = table.groups(columns)
        strata = groups.codes
        if layout.amounts:
            strata = find_strata(
                table,
                [*layout.when, *layout.later, *layout.amounts],
                columns,
                groups,
                _cells_of_rows(placed, layout),
                values,
                add_repeats=add_repeats,
                must_differ=bool(cumulative) or (layout.is_wide and not add_repeats),
                events=placed.events[0].astype(np.int64) if cumulative and layout.later else None,
            )
        entries = _entries.entries_of(placed, values, groups.codes, strata)
        entries = _entries.possible(table, entries, layout.kind, drop_invalid)
        used = np.flatnonzero(np.bincount(entries.groups))
        entries = entries._replace(groups=np.searchsorted(used, entries.groups))
        made = _tabulate(table, layout, placed, entries, longest, cumulative)
        triangles = dict(zip((groups.texts[group] for group in used.tolist()), made, strict=True))
        return triangles if columns else next(iter(triangles.values()))


def _cells_of_rows(placed: Placed, layout: Layout) -> Ints:
    """A number for the times that each row of the table is for."""
    if not layout.is_wide:
        return joint_codes([own[0].astype(np.int64) for own in (placed.events, placed.reports)])
    by_row = placed.events if len(placed.events) == 1 else placed.reports
    return joint_codes([by_row[0].astype(np.int64)])


def _tabulate(
    table: Table,
    layout: Layout,
    placed: Placed,
    entries: Entries,
    longest: int | None,
    cumulative: bool | None,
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
        entries = _entries.without_stray_report(table, entries)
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
    if cumulative and by_report:
        allow_for_snapshot_dates(counts, entries, int(first), placed.intervals, table.source)
        # The first snapshot's cases have been moved to other cells.
        entries = entries._replace(
            values=entries.values * (entries.arrivals > entries.arrivals.min())
        )
    arrivals, until = _entries.arrivals_of(entries, placed, int(first), int(last), width, groups)
    edges, calendar = placed.intervals.edges(first, final), placed.intervals.calendar
    return [
        Triangle(
            own, edges=edges, calendar=calendar, source=table.source, arrivals=times, until=until
        )
        for own, times in zip(counts, arrivals, strict=True)
    ]
