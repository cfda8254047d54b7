"""Reads counts over time."""

import re
from typing import Any, Literal, Unpack

import numpy as np

from pyepi._errors import InputError
from pyepi.data._cases import Cases
from pyepi.data._gaps import Gaps, check_gaps
from pyepi.data._interpret import Counted
from pyepi.data._series import as_complete
from pyepi.data._sum_names import is_called_cumulative
from pyepi.data._sums import grand_total
from pyepi.data._triangle import Triangle
from pyepi.io.layouts._count_periods import Reading, count_by_period
from pyepi.io.layouts._count_rows import CountRows, long_rows, wide_rows
from pyepi.io.layouts._place import place, stamp_of
from pyepi.io.layouts._reported_counts import by_report, revision_columns
from pyepi.io.layouts._roles import dated_columns
from pyepi.io.layouts._vintages import keep_latest, triangles_of
from pyepi.io.table import _words
from pyepi.io.table._sources import Format
from pyepi.io.table._table import (
    MOST_LEFT_OUT,
    Column,
    Columns,
    Source,
    Table,
    Where,
    as_list,
    open_table,
)
from pyepi.time._periods import MOST_INTERVALS, Grid
from pyepi.time._spacing import distinct_times
from pyepi.time._stamp import Stamp

_BY_DATE = re.compile(rf"\bby .*(?:{_words.BACKDATED.pattern})")  # as in "cases by specimen date"


def read_cases(
    path: Source,
    time: Columns | None = None,
    count: Columns | Literal[False] | None = None,
    where: Where | None = None,
    by: Columns | None = None,
    cumulative: bool | None = None,
    *,
    report: Column | None = None,
    vintage: Column | None = None,
    period: str | None = None,
    stamp: Stamp | None = None,
    gaps: Gaps | None = None,
    add_repeats: bool = False,
    corrections: bool = False,
    incomplete: bool | None = None,
    **options: Unpack[Format],
) -> Cases:
    """Counts from a file or a DataFrame: long, wide (a column for each time) or a line list.

    Columns are names in any letter case, or positions from 0; those left out are found from the
    file. A suppressed cell such as "<5" gives its bound to `at_most`.

    Parameters
    ----------
    path : str, path-like or DataFrame
        A text, Excel, OpenDocument, Parquet or Stata file, perhaps compressed; or a table.
    time : column or columns, optional
        That of the times, or a year's and its quarter's, month's or week's.
    count : column, columns or False, optional
        That of the counts, or several for as many series. False says that each row is one case.
    where : dict, optional
        Keeps the rows with a value, or one of a list of values, in each column named.
    by : column or columns, optional
        Their values name a series each. One that is the sum of others goes into `totals`.
    cumulative : bool, optional
        Whether the counts are running totals; by default, if their heading says so.
    report : column, optional
        That of the dates on which the cases were reported. The counts then carry their `triangles`,
        and a fit allows for the reports still to come. By default it is found by its heading.
    vintage : column, optional
        Likewise, where each row is a count as it was known on that date, such as a hub's "as_of",
        and a later row replaces it.
    period : str, optional
        Groups the rows by "day", "week", "month", "quarter", "year", or such as "14 days".
    stamp : {"start", "end"}, optional
        Which end of its period a date marks; by default, as its heading or the dates show.
    gaps : {"unobserved", "zero", "accumulated"}, optional
        What a skipped period means. By default its cases are in the next running total, there are
        none in a line list, and otherwise it is unobserved unless the counts show what it is.
    add_repeats : bool, optional
        Add up rows with the same time, which are otherwise refused.
    corrections : bool, optional
        Take negative counts out of the cases before them, instead of refusing them.
    incomplete : bool, optional
        Whether the latest counts are still coming in; by default, if the heading of the times
        shows dates of onset, of a specimen or the like. False also leaves out the `triangles`.
    **options
        How the file is written, where it does not show: its `encoding`, the `separator` between
        cells, the `decimal` mark, whether dates have their `dayfirst`, how `weeks` are numbered
        ("iso" or "mmwr"), and the `sheet` of a workbook or file of an archive.

    Returns
    -------
    Cases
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
    >>> table = pd.DataFrame({"week ending": ["2024-01-07", "2024-01-14"], "cases": [12, 30]})
    >>> ep.read_cases(table).labels
    ['2024-01-01', '2024-01-08']
    """
    gaps = check_gaps(gaps)
    with open_table(path, options, [time, count, by, report, vintage], where) as table:
        groups = [table.find("by", name) for name in as_list(by)]
        dated, kind = dated_columns(table)
        is_wide = time is None and count is None and len(dated) >= max(2, len(table.names) / 3)
        reading = Reading(period, stamp, gaps, cumulative, add_repeats)
        reports, snapshots = revision_columns(table, report, vintage, time, count, groups, is_wide)
        is_asked = report is not None
        if reports is not None and (is_asked or incomplete is not False):
            found = by_report(table, time, reports, count, groups, reading, is_asked)
            if found is not None:
                return as_complete(found) if incomplete is False else found
        vintages = None if snapshots is None else keep_latest(table, snapshots, time, count, groups)
        if is_wide and vintages is None:
            rows = wide_rows(table, dated, kind, groups, keep_strays=gaps is not None)
        else:
            rows = long_rows(table, time, count, groups, period, keep_strays=gaps is not None)
        if cumulative is None and not rows.is_line_list and _picks_totals(table):
            cumulative, table.source["running totals"] = True, "as the rows' label says"
        is_named = cumulative is None and any(map(is_called_cumulative, rows.headings))
        if not (corrections or cumulative or is_named):
            _refuse_negative(table, rows)
        if rows.is_line_list:
            _check_line_list(rows, is_stated=count is not None, cumulative=cumulative)
        marks = stamp_of(table, rows.when, stamp, rows.times, rows.moments)
        reading = reading._replace(stamp=marks, cumulative=cumulative)
        grid, counted = count_by_period(table, rows, reading)
        unseen = np.isnan(counted.counts)
        if counted.accumulated is not None:
            unseen &= ~counted.accumulated
        if counted.at_most is not None and (bounded := ~np.isnan(counted.at_most)).any():
            table.source["suppressed"] = f"{int(bounded.sum())}, each with an upper bound"
            unseen &= ~bounded
        if unseen.any():
            table.source["unobserved"] = f"{int(unseen.sum())} missing, suppressed or skipped"
        triangles = None
        is_running = table.source.get("cumulative") == "differenced"
        if vintages is not None and incomplete is not False:
            lists_zeros = gaps != "zero" and (gaps is not None or not _omits_zeros(rows, counted))
            triangles = triangles_of(table, vintages, rows, grid, is_running, lists_zeros)
        if incomplete is None:
            incomplete = triangles is not None or _is_backdated(table, rows)
        if rows.names and not groups and len(rows.headings) > 1 and triangles is None:
            total = grand_total(counted.counts, rows.names)
            rows = rows._replace(totals=[] if total is None else [total])
        return _as_cases(grid, counted, rows, table.source, incomplete, triangles)


def _omits_zeros(rows: CountRows, counted: Counted) -> bool:
    return bool((counted.counts == 0).any() and not (rows.amounts == 0).any())


def _picks_totals(table: Table) -> bool:
    """As `where={"measure": "cumulative cases"}` does."""
    return any(all(map(is_called_cumulative, table.cells(j).texts)) for j in table.filtered)


def _as_cases(
    grid: Grid,
    counted: Counted,
    rows: CountRows,
    source: dict[str, str],
    incomplete: bool,
    triangles: list[Triangle] | None,
) -> Cases:
    def some(chosen: Any, totals: Cases | None = None) -> Cases:
        part = counted.take(chosen)
        return Cases(
            part.counts,
            edges=grid.edges,
            calendar=grid.calendar,
            names=rows.names and np.array(rows.names, object)[chosen].tolist(),
            source=source,
            accumulated=part.accumulated,
            coverage=part.coverage,
            diagnostics=(),
            at_most=part.at_most,
            incomplete=incomplete,
            totals=totals,
            triangles=triangles and [triangles[k] for k in np.arange(len(triangles))[chosen].flat],
            display_names=rows.display_names,
        )

    if not rows.totals:
        return some(slice(None) if rows.names else 0)
    return some(np.delete(np.arange(len(counted.counts)), rows.totals), some(rows.totals))


def _is_backdated(table: Table, rows: CountRows) -> bool:
    described = [j for j in table.matching(_BY_DATE.search) if table.names[j] in rows.headings]
    found = [j for j in table.matching(_words.BACKDATED.search) if j in rows.when] or described
    if found:
        table.source["incomplete"] = f"the latest counts, as they go by {table.show(found)}"
    return bool(found)


def _refuse_negative(table: Table, rows: CountRows) -> None:
    if (negative := rows.amounts < 0).any():
        row = int(negative.any(axis=0).argmax())
        values = rows.amounts[negative]
        is_code = values.size > 2 and np.ptp(values) == 0
        is_small = -values.sum() <= MOST_LEFT_OUT * np.nansum(np.abs(rows.amounts))
        advice = ". If it corrects earlier counts, give corrections=True" * bool(
            is_small and not is_code
        )
        raise InputError(
            f"line {table.line(row)}: counts must not be negative, but one is "
            f"{np.nanmin(rows.amounts[:, row]):g}. Leave the cell empty if it is missing{advice}"
        )


def _check_line_list(rows: CountRows, *, is_stated: bool, cumulative: bool | None) -> None:
    """A table with one row for each time is more likely to have lost its counts."""
    if cumulative:
        raise InputError("running totals need a column of counts; name it with count=")
    if is_stated or rows.moments.size > MOST_INTERVALS:
        return
    distinct, _ = distinct_times(rows.times.values)
    if distinct.size == rows.moments.size:
        grid = place(rows.times, None, rows.line, events=True)
        if (np.bincount(grid.positions) == 1).all():
            raise InputError(
                "no column of counts was found; name it with count=. If each row is one case, "
                "give count=False"
            )
