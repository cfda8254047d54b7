"""The counts in a table's rows, whether it is long, wide or a line list."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import CellError, InputError
from pyepi.io.layouts import _roles
from pyepi.io.layouts._amounts import read_amounts
from pyepi.io.layouts._display_names import display_names
from pyepi.io.layouts._mixed_times import keep_one_kind, leave_out_strays, leave_out_timeless
from pyepi.io.layouts._strata import find_repeat, find_strata, note_sum
from pyepi.io.table._cells import Ints, Mask, joint_codes
from pyepi.io.table._numbers import is_number, is_value
from pyepi.io.table._table import Table, as_list
from pyepi.time._parse import Times
from pyepi.time._schedule import strays_among


class CountRows(NamedTuple):
    """`amounts` has a column for each row of the table. It broadcasts with `blank`, `at_most`,
    `series`, `strata` and `moments`, which are positions in `times`. `line` finds one."""

    times: Times
    moments: Ints
    line: Callable[[int], int]
    amounts: Floats
    blank: Mask
    at_most: Floats
    series: Ints
    names: Sequence[str] | None
    totals: Sequence[int] = ()  # the series that are sums of other series
    labels: Sequence[int] = ()  # the columns that tell apart the rows of one series
    strata: Ints | None = None  # what those say of each row, if every sum needs the same parts
    when: Sequence[int] = ()  # the columns of time
    headings: Sequence[str] = ()  # of the columns of counts
    is_line_list: bool = False
    adds_up: bool = False  # the table shows that rows with one time are parts of a whole
    display_names: dict[str, str] | None = None  # of the series whose names are codes


def wide_rows(
    table: Table, dated: list[int], kind: str, by: list[int], *, keep_strays: bool
) -> CountRows:
    """Rows are added up within each group, or after a filter; otherwise each is a series."""
    table.keep_data(dated)
    times = _heading_times(table, dated, kind)
    order = np.argsort(times.values)
    if not keep_strays and (stray := strays_among(times.values[order])).any():
        raise InputError(
            f"the column {table.show([dated[order[stray.argmax()]]])} is far from all the other "
            "times; correct it, or if it is right, say with gaps= what the times between mean"
        )
    others = sorted({*range(len(table.names))} - {*dated})
    labels = [j for j in others if table.share(j, is_number) < 0.5 or j in by]
    values, blank, at_most = read_amounts(table, dated)
    one_cell = np.zeros(table.rows.size, np.int64)
    if (repeat := find_repeat(table, labels, one_cell, values)) and repeat.is_unlabelled:
        first, second = repeat.lines
        raise InputError(f"line {second} repeats the labels of an earlier row, line {first}")
    splits = by if by or table.filtered else labels
    series = table.groups(splits)
    unlabelled = sorted({*range(len(table.names))} - {*labels})
    strata = find_strata(table, unlabelled, splits, series.codes, one_cell, values)
    kept, titles = strata.counted, display_names(table, by, series, dated)
    table.skip(~kept, "totals, or their parts")
    if repeat := find_repeat(table, strata.labels, series.codes[kept], values[:1, kept]):
        note_sum(table, repeat)
    table.source |= {"layout": "wide", "times": times.convention}
    header = int((re.findall(r"\d+", table.source["header"]) or [1])[-1])
    return CountRows(
        times,
        np.arange(len(dated))[:, None],
        lambda _: header,
        *_of_rows(kept, values, blank, at_most),
        series.codes[kept],
        series.texts if by or len(series.texts) > 1 else None,
        np.unique(series.codes[strata.is_total]).tolist(),
        strata.labels,
        None if strata.counts_totals else strata.codes[kept],
        display_names=titles,
    )


def _heading_times(table: Table, dated: list[int], kind: str) -> Times:
    try:
        times = table.parse_times([table.names[j] for j in dated], kind)
    except CellError as error:
        raise InputError(f"{table.source['header']}, the header: {error}") from None
    _, codes, repeats = np.unique(times.values, return_inverse=True, return_counts=True)
    if repeats.max() > 1:
        same = np.compress(codes == repeats.argmax(), dated).tolist()
        raise InputError(f"the columns {table.show(same)} are for one time")
    return times


def long_rows(
    table: Table, time: Any, count: Any, by: list[int], period: str | None, *, keep_strays: bool
) -> CountRows:
    named = [table.find("count", name) for name in as_list(count or None)]
    when = _roles.find_time(table, time, [*named, *by, *table.vintages])
    columns = _roles.find_counts(table, count, [*when, *by])
    table.ignore_clocks(when)
    table.keep_data(when, columns)
    stated = _skip_totals_over_time(table, when, columns)
    if columns:
        keep_one_kind(table, when, period)
    distinct, codes = leave_out_timeless(table, when, columns)
    if not keep_strays:
        distinct, codes = leave_out_strays(table, distinct, codes, columns)
    series = table.groups(by)
    titles = display_names(table, by, series, [*when, *columns])
    if not columns:
        table.source["layout"] = "line list, one case in each row"
        return CountRows(
            distinct,
            codes,
            lambda position: table.line(int((codes == position).argmax())),
            np.ones((1, 1)),
            np.zeros((1, 1), bool),
            np.full((1, 1), np.nan),
            series.codes,
            series.texts if by else None,
            when=when,
            is_line_list=True,
            display_names=titles,
        )
    times = _roles.in_week_order(distinct.take(codes))
    values, blank, at_most = read_amounts(table, columns)
    cells = joint_codes([np.unique(times.values, return_inverse=True)[1]])
    strata = find_strata(table, [*when, *columns], by, series.codes, cells, values)
    kept = strata.counted
    table.skip(~kept, "totals, or their parts")
    headings = [table.names[j] for j in columns]
    table.source |= {"layout": "long", "count column": ", ".join(headings)}
    names = series.texts if by else None
    if isinstance(count, list | tuple):
        names = [f"{group}, {name}" if by else name for group in series.texts for name in headings]
    each = series.codes * len(columns) + np.arange(len(columns))[:, None]
    return CountRows(
        times.take(kept),
        np.arange(table.rows.size),
        table.line,
        *_of_rows(kept, values, blank, at_most),
        each[:, kept],
        names,
        np.unique(each[:, strata.is_total]).tolist(),
        strata.labels,
        None if strata.counts_totals else strata.codes[kept],
        when,
        headings,
        adds_up=strata.confirmed or _is_sum_of(stated, values[0, kept]),
        display_names=titles,
    )


def _skip_totals_over_time(table: Table, when: list[int], amounts: list[int]) -> Floats:
    """Gives what they state. Beside a time, "all" names a stratum or describes a case."""
    undated = ~table.cells(when[0]).where(is_value)
    totals = table.totals(when[1:])
    if undated.any():
        others = {*range(len(table.names) if amounts else 1)} - {*amounts, *table.filtered}
        totals |= table.totals(sorted({*when, *others}), undated)
    stated = np.empty(0)
    if amounts and totals.sum() > 1:
        with table.among(totals):
            if table.cells(amounts[0]).where(is_number).all():
                stated = table.numbers(amounts[:1])[0]
    table.skip(totals, "totals")
    return stated


def _is_sum_of(stated: Floats, values: Floats) -> bool:
    """Subtotals may come with a grand total."""
    wholes = [stated.sum(), stated.sum() - stated.max()] if stated.size else []
    return bool(np.isclose(wholes, values.sum()).any())


def _of_rows(
    kept: Mask, values: Floats, blank: Mask, bounds: Floats
) -> tuple[Floats, Mask, Floats]:
    if kept.all():
        return values, blank, bounds
    if blank.shape != values.shape:
        return values[:, kept], blank, bounds
    return values[:, kept], blank[:, kept], bounds[:, kept]
