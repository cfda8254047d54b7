"""The counts in a table's rows, whether it is long, wide or a line list."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pyepi import _spelling
from pyepi._checks import Floats
from pyepi._errors import CellError, InputError
from pyepi.io.layouts import _roles
from pyepi.io.layouts._mixed_times import keep_one_kind, leave_out_timeless
from pyepi.io.layouts._totals import find_sums
from pyepi.io.table import _words
from pyepi.io.table._cells import Cells, Ints, Mask
from pyepi.io.table._numbers import is_number, is_value
from pyepi.io.table._table import Table, as_list
from pyepi.time._parse import Times

# Other marks for a missing count, such as "<5", say that there were cases or may have been.
_BLANK = re.compile(r"|[-–—.]|n\.?/?a\.?|nan|null|none|<na>")
_MOST_CODES = 1000  # a column of more distinct numbers is a measurement, not a label


class CountRows(NamedTuple):
    """`amounts` has a column for each row of the table. It broadcasts with `blank`, `at_most`,
    `series` and `moments`, which are positions in `times`. `line` gives the line of one."""

    times: Times
    moments: Ints
    line: Callable[[int], int]
    amounts: Floats
    blank: Mask
    at_most: Floats
    series: Ints
    names: Sequence[str] | None
    labels: list[int]  # the columns that tell apart the rows of one series
    when: Sequence[int] = ()  # the columns of time
    is_line_list: bool = False
    adds_up: bool = False  # the table shows that rows with one time are parts of a whole


def wide_rows(table: Table, dated: list[int], groups: list[int]) -> CountRows:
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
    if (twice := times.values[:, None] == np.unique(times.values)).sum(axis=0).max() > 1:
        same = twice[:, twice.sum(axis=0).argmax()]
        raise InputError(
            f"the columns {table.show(np.compress(same, dated).tolist())} are for one time"
        )
    unfiltered = [j for j in labels if j not in table.filtered]
    one_cell = np.zeros(table.rows.size, np.int64)
    table.skip(find_sums(table, unfiltered, one_cell, table.numbers(dated)), "sums of other rows")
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
    parts = [j for j in unfiltered if j not in groups]
    if len(series.texts) < table.rows.size:
        table.source["added up"] = f"rows that differ in {table.show(parts)}"
    table.source |= {"layout": "wide", "times": times.convention}
    header = int((re.findall(r"\d+", table.source["header"]) or [1])[-1])
    return CountRows(
        times,
        np.arange(len(dated))[:, None],
        lambda _: header,
        *_amounts(table, dated),
        series.codes,
        series.texts if groups or len(series.texts) > 1 else None,
        parts,
    )


def long_rows(
    table: Table, time: Any, count: Any, groups: list[int], period: str | None
) -> CountRows:
    named = [table.find("count", name) for name in as_list(count or None)]
    when = _roles.find_time(table, time, [*named, *groups])
    columns = _roles.find_counts(table, count, [*when, *groups])
    table.ignore_clocks(when)
    table.keep_data(when, columns)
    if not columns:
        return _line_list(table, when, groups)
    others = [j for j in range(len(table.names)) if j not in (*when, *columns, *table.filtered)]
    labels = [j for j in others if table.share(j, is_number) < 0.5]
    marked = table.totals([*when, *labels])
    stated = table.rows[marked]
    table.skip(marked, "totals")
    keep_one_kind(table, when, period)
    distinct, codes = leave_out_timeless(table, when, columns)
    times = distinct.take(codes)
    values, blank, at_most = _amounts(table, columns)
    moments = np.unique(distinct.values, return_inverse=True)[1][codes]
    labels += _codes_among(table, [j for j in others if j not in labels], moments)
    sums = find_sums(table, labels, moments, values)
    wholes = np.zeros(moments.max() + 1)
    np.fmax.at(wholes, moments[sums], values[0, sums])
    table.skip(sums, "sums of other rows")
    values, blank, at_most = values[:, ~sums], blank[:, ~sums], at_most[:, ~sums]
    table.source |= {"layout": "long", "count column": ", ".join(table.names[j] for j in columns)}
    series = table.groups(groups)
    names = series.texts if groups else None
    if isinstance(count, list | tuple):
        names = [
            f"{group}, {table.names[j]}" if groups else table.names[j]
            for group in series.texts
            for j in columns
        ]
    return CountRows(
        times.take(~sums),
        np.arange(table.rows.size),
        table.line,
        values,
        blank,
        at_most,
        series.codes * len(columns) + np.arange(len(columns))[:, None],
        names,
        [j for j in labels if j not in groups],
        when,
        adds_up=_totals_agree(table, stated, columns, values)
        or bool(sums.any() and np.isclose(wholes.sum(), values[0].sum())),
    )


def _line_list(table: Table, when: list[int], groups: list[int]) -> CountRows:
    # "All" or "total" in some other column describes a case.
    if (undated := ~table.cells(when[0]).where(is_value)).any():
        table.skip(table.totals([*when, 0], undated), "totals")
    times, moments = leave_out_timeless(table, when, [])
    series = table.groups(groups)
    table.source["layout"] = "line list, one case in each row"
    return CountRows(
        times,
        moments,
        lambda position: table.line(int((moments == position).argmax())),
        np.ones((1, 1)),
        np.zeros((1, 1), bool),
        np.full((1, 1), np.nan),
        series.codes,
        series.texts if groups else None,
        [],
        when,
        is_line_list=True,
    )


def _amounts(table: Table, columns: Sequence[int]) -> tuple[Floats, Mask, Floats]:
    """The counts, which of them are blank, and the bounds of those that are suppressed."""
    cells: Cells = table.cells(columns)
    values = table.numbers(columns, cells)
    if not np.isnan(values).any():
        return values, np.zeros(values.shape, bool), np.broadcast_to(np.nan, values.shape)
    blank = cells.where(lambda text: _BLANK.fullmatch(_spelling.key(text[:20])))
    return values, blank, np.array(list(map(_words.upper_bound, cells.texts)), float)[cells.codes]


def _codes_among(table: Table, numeric: Sequence[int], moments: Ints) -> list[int]:
    """The columns of numbers that label rows: they have no more values than one time has rows."""
    most = min(int(np.bincount(moments).max()), _MOST_CODES)
    few = [j for j in numeric if 1 < len(table.cells(j, 400).texts) <= most] if most > 1 else []
    return [j for j in few if len(table.cells(j).texts) <= most]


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
