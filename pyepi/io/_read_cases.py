"""Reads counts over time."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, Unpack

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import DataWarning, InputError, warn
from pyepi.data._cases import Cases
from pyepi.data._triangle import MOST_CELLS
from pyepi.io import _axis
from pyepi.io._corrections import looks_cumulative, new_cases
from pyepi.io._files import PathLike
from pyepi.io._numbers import CellError, is_number
from pyepi.io._sheet import Ints
from pyepi.io._table import Cells, Columns, Format, Table, Where, as_list, open_table
from pyepi.io._times import is_value, match_time
from pyepi.time._calendar import Period
from pyepi.time._periods import Grid


class _Entries(NamedTuple):
    """Arrays that broadcast together: each amount, its series, and its row of the table."""

    grid: Grid
    names: Sequence[str] | None
    amounts: Floats
    series: Ints
    rows: Ints
    counted: bool = False  # a line list, in which an interval without rows has no cases


def read_cases(
    path: PathLike,
    time: Columns | None = None,
    count: Columns | Literal[False] | None = None,
    where: Where | None = None,
    by: Columns | None = None,
    cumulative: bool | None = None,
    *,
    period: Period | None = None,
    add_repeats: bool = False,
    corrections: bool = False,
    **options: Unpack[Format],
) -> Cases:
    """Counts from a CSV, TSV or Excel file: long, wide (a column for each time) or a line list.

    time: the column, or a year's and its quarter's, month's or week's.
    count: the column, or several for as many series; False if each row is one case.
    where: keeps the rows with a value, or one of a list of values, in each column named.
    by: the column or columns whose values name a series each.
    cumulative: whether the counts are running totals.
    period: "day", "week", "month", "quarter" or "year", to group a line list's dates.
    add_repeats: add up rows with the same time, which are otherwise refused.
    corrections: take negative counts out of the cases before them, instead of refusing them.
    options: encoding, separator, decimal, dayfirst, weeks ("iso" or "mmwr") and sheet.

    Columns are names in any letter case, or positions from 0; those left out are found from the
    file. Missing and suppressed cells and skipped periods are unobserved. The result's `source`
    says what was used, assumed and left out.
    """
    with open_table(path, options, [time, count, by], where) as table:
        groups = [table.find("by", name) for name in as_list(by)]
        dated = [j for j, name in enumerate(table.names) if match_time(name)]
        if time is None and count is None and len(dated) >= max(2, len(table.names) / 3):
            entries = _wide(table, dated, groups, period)
        else:
            entries = _long(table, time, count, groups, period, add_repeats)
        blank = Cases(
            np.zeros(entries.grid.edges.size - 1),
            edges=entries.grid.edges,
            calendar=entries.grid.calendar,
        )
        if not (corrections or cumulative) and (negative := entries.amounts < 0).any():
            row = np.broadcast_to(entries.rows, negative.shape)[negative][0]
            raise InputError(
                f"line {table.line(row)}: counts must not be negative, but one is "
                f"{entries.amounts[negative][0]:g}. Leave "
                "the cell empty if it is missing, or give corrections=True if it corrects "
                "earlier counts"
            )
        counts = _add_up(entries, len(blank))
        if cumulative:
            table.source["cumulative"] = "differenced; the first total counts in the first interval"
            counts = new_cases(counts, blank, table.source)
        elif (counts < 0).any():
            counts = np.where(
                np.isnan(counts),
                np.nan,
                new_cases(np.nancumsum(counts, axis=1), blank, table.source),
            )
        elif (
            cumulative is None
            and not entries.counted
            and looks_cumulative(counts, table.source.get("count column", ""))
        ):
            warn(
                "The counts hardly ever fall. If they are running totals, give cumulative=True.",
                DataWarning,
            )
        if unseen := int(np.isnan(counts).sum()):
            table.source["unobserved"] = f"{unseen} missing, suppressed or skipped"
        return blank._replace(
            counts=counts if entries.names else counts[0], names=entries.names, source=table.source
        )


def _add_up(entries: _Entries, intervals: int) -> Floats:
    """A sum with a missing part is missing."""
    series = len(entries.names or [""])
    if series * intervals > MOST_CELLS:
        raise InputError(
            f"{series} series of {intervals} intervals are over the limit of {MOST_CELLS} cells; "
            "check by= and the times"
        )
    cells, amounts = (
        a.ravel()
        for a in np.broadcast_arrays(
            entries.series * intervals + entries.grid.positions, entries.amounts
        )
    )
    counts = np.bincount(cells, amounts, series * intervals).astype(float)
    if not entries.counted:
        counts[np.bincount(cells, minlength=counts.size) == 0] = np.nan
    return counts.reshape(series, intervals)


def _wide(table: Table, dated: list[int], groups: list[int], period: str | None) -> _Entries:
    """Rows are added up within each of `groups`, or after a filter; otherwise each is a series."""
    table.keep_data(dated)
    labels = [
        j for j in range(len(table.names)) if j not in dated and table.share(j, is_number) < 0.5
    ]
    table.skip(table.totals(labels), "totals")
    try:
        times = table.parse_times([table.names[j] for j in dated], "")
    except CellError as error:
        raise InputError(f"{table.source['header']}, the header: {error}") from None
    grid = _axis.place(
        times, period, lambda _: int(table.source["header"].split()[-1]), events=False
    )
    if (twice := np.bincount(grid.positions) > 1).any():
        raise InputError(
            f"the columns {table.show(np.compress(twice[grid.positions], dated).tolist())} are "
            "for one time"
        )
    each = table.groups(labels)
    if len(each.texts) < table.rows.size:
        again = int(
            np.setdiff1d(np.arange(table.rows.size), np.unique(each.codes, return_index=True)[1])[0]
        )
        raise InputError(
            f"line {table.line(again)} repeats the labels of an earlier row "
            f"({each.texts[each.codes[again]]})"
        )
    series = table.groups(groups) if groups or table.filtered else each
    if len(series.texts) < table.rows.size:
        table.source["added up"] = (
            "rows that differ in "
            f"{table.show([j for j in labels if j not in (*groups, *table.filtered)])}"
        )
    table.source |= {"layout": "wide", "times": times.convention}
    names = series.texts if groups or len(series.texts) > 1 else None
    grid = grid._replace(positions=grid.positions[:, None])
    return _Entries(grid, names, table.numbers(dated), series.codes, np.arange(table.rows.size))


def _long(
    table: Table, time: Any, count: Any, groups: list[int], period: str | None, add_repeats: bool
) -> _Entries:
    named = [table.find("count", name) for name in as_list(count or None)]
    when = _axis.find_time(table, time, [*named, *groups])
    amounts = _axis.find_counts(table, count, [*when, *groups])
    table.keep_data(when, amounts)
    others = [j for j in range(len(table.names)) if j not in (*when, *amounts, *table.filtered)]
    labels = [j for j in others if table.share(j, is_number) < 0.5]
    # In a line list, "all" or "total" in some other column describes a case.
    marked = (
        table.totals([*when, *labels])
        if amounts
        else table.totals([*when, 0]) & ~table.cells(when[0]).where(is_value)
    )
    stated = table.rows[marked]
    table.skip(marked, "totals")
    times = _axis.read_times(table, when)
    timeless = ~np.isfinite(times.values)
    table.leave_out(timeless, "rows without a time")
    grid = _axis.place(
        times._replace(values=times.values[~timeless]), period, table.line, events=not amounts
    )
    series, rows = table.groups(groups), np.arange(table.rows.size)
    table.source["layout"] = "long" if amounts else "line list, one case in each row"
    if not amounts:
        if count is None and (np.bincount(grid.positions) == 1).all():
            raise InputError(
                "no column of counts was found; name it with count=, or give count=False if each "
                "row is one case"
            )
        return _Entries(
            grid, series.texts if groups else None, np.ones(1), series.codes, rows, counted=True
        )
    values = table.numbers(amounts)
    table.source["count column"] = ", ".join(table.names[j] for j in amounts)
    _check_repeats(
        table,
        series,
        grid,
        [j for j in labels if j not in groups],
        add_repeats or _totals_agree(table, stated, amounts, values),
    )
    names = series.texts if groups else None
    if isinstance(count, list | tuple):
        names = [
            f"{group}, {table.names[j]}" if groups else table.names[j]
            for group in series.texts
            for j in amounts
        ]
    return _Entries(
        grid, names, values, series.codes * len(amounts) + np.arange(len(amounts))[:, None], rows
    )


def _totals_agree(table: Table, stated: Ints, amounts: list[int], values: Floats) -> bool:
    """Whether the file's own total rows show that its other rows are meant to be added up."""
    kept, table.rows = table.rows, stated
    try:
        totals = table.numbers(amounts[:1])[0] if stated.size > 1 else np.empty(0)
    except InputError:
        return False
    finally:
        table.rows = kept
    # Subtotals may come with a grand total.
    return bool(
        totals.size
        and np.isclose([totals.sum(), totals.sum() - totals.max()], values[0].sum()).any()
    )


def _check_repeats(
    table: Table, series: Cells, grid: Grid, labels: list[int], allowed: bool
) -> None:
    cell = series.codes * grid.edges.size + grid.positions
    order = np.argsort(cell, kind="stable")
    if not (again := np.flatnonzero(np.diff(cell[order]) == 0)).size:
        return
    first, second = order[again[order[again + 1].argmin()] :][:2].tolist()
    one, other = (
        table.sheet.codes(table.rows[[row]], np.array(labels, dtype=int)) for row in (first, second)
    )
    differing = np.compress(one != other, labels).astype(int).tolist()
    if allowed:
        table.source["added up"] = "rows with one time" + (
            f", which differ in {table.show(differing)}" if differing else ""
        )
        return
    apart = (
        f"They differ in {table.show(differing)}: split them with by=, or pick some with where=. "
        if differing
        else ""
    )
    raise InputError(
        f"line {table.line(second)} repeats the time of line {table.line(first)}. "
        f"{apart}To add such "
        "rows up, give add_repeats=True; if each row is one case, count=False"
    )
