"""Decides which rows of a table of counts are added up, so that no case is counted twice."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._spelling import words
from pyepi.io.layouts._roles import is_dated
from pyepi.io.layouts._totals import called_totals, find_breakdowns, find_sums
from pyepi.io.table import _words
from pyepi.io.table._cells import Ints, Mask, joint_codes
from pyepi.io.table._numbers import is_number
from pyepi.io.table._table import Table

PICK = "Pick some rows with where=, or split them with by=."
# Rows that differ in such a column, or by such labels, count different things or one thing again.
_NOT_PARTS = re.compile(
    r"\b(indicator|measure|metric|variable|statistic|series|target|units?|version|vintage|release"
    r"|as of|snapshot|source|scenario|quantile|breakdown)\b"
)
_PARTS = re.compile(
    r"\b(sex\w?|gender|geschlecht|age\w*|alter\w*|strat(um|a)|group|region\w*|state|province|county"
    r"|district|area|city|country|location|place|jurisdiction|\w*land|\w*kreis|hospital|site|lab)\b"
)
_MEASURE = re.compile(r"\b(deaths?|hospitali[sz]\w+|admissions|recovered|tests|icu|rate)\b")
# The share of cases that a breakdown may lack, being of unknown age or place.
_UNCLASSIFIED = 0.05
# Subtotals that are each a whole fraction of all cases are within this ratio of each other.
_SIBLING = 0.8
_MOST_STACKED = 100  # more groups than this are places, and not breakdowns of the same cases


class Strata(NamedTuple):
    """For each row: its stratum, numbered across the groups; whether it is `counted`, as no other
    row of its group has its cases; and whether its group `is_total` of other groups, or counts
    their cases again.

    The `labels` tell the strata of a group apart. They are `confirmed` as parts of a whole if the
    table's own totals show it.
    """

    codes: Ints
    counted: Mask
    is_total: Mask
    labels: list[int]
    confirmed: bool
    counts_totals: bool  # whether some totals are counted in place of their parts


def find_strata(
    table: Table,
    used: Sequence[int],
    by: Sequence[int],
    groups: Ints,
    cells: Ints,
    values: Floats,
    events: Ints | None = None,
) -> Strata:
    """`used` are the columns of times and counts, and `cells` number each row's times. `values` has
    a row for each column of counts. Snapshots come with their `events`, since each depends on the
    rows before it."""
    group_cells = joint_codes([groups, cells])
    labels, described = labels_within(table, [*used, *by, *table.filtered], group_cells)
    within = joint_codes([table.cells(j).codes for j in labels], cells.size)
    strata = joint_codes([groups, within])
    counted, confirmed, counts_totals = np.ones(cells.size, bool), False, False
    if labels:
        totals, is_near = find_sums(table, labels, group_cells, values)
        totals |= called_totals(table, described, group_cells)
        compared = group_cells, values
        if events is not None:
            series = joint_codes([strata, events])
            totals = np.isin(series, series[totals])
            compared = joint_codes([events, groups]), values * _latest(series, cells)
        counted, confirmed = _totals_or_parts(table, totals, is_near, groups, strata, *compared)
        counts_totals = bool((counted & totals).any())
        with table.among(counted):
            repeated = find_breakdowns(table, labels, group_cells[counted], values[:, counted])
        counted[counted] = ~repeated
        confirmed |= bool(repeated.any())
    is_total = np.zeros(cells.size, bool)
    if by:
        rest = counted
        if events is not None:  # a snapshot may list only the counts that changed
            rest, cells = counted & _latest(joint_codes([strata, events]), cells), events
        with table.among(rest):
            totals = find_sums(table, by, cells[rest], values[:, rest])[0]
            totals |= called_totals(table, by, cells[rest])
        is_total = np.isin(groups, groups[rest][totals])
        if (rest := rest & ~is_total).any() and groups.max() < _MOST_STACKED:
            with table.among(rest):
                repeated = find_breakdowns(table, by, cells[rest], values[:, rest])
            is_total |= np.isin(groups, groups[rest][repeated])
    return Strata(strata, counted, is_total & ~is_total.all(), labels, confirmed, counts_totals)


def labels_within(table: Table, taken: list[int], cells: Ints) -> tuple[list[int], list[int]]:
    """The fewest columns that tell apart the rows of one cell, with words preferred to numbers; and
    those with the other columns of words that vary."""
    if cells.max() + 1 == cells.size:
        return [], []
    free = sorted({*range(len(table.names))} - {*taken})
    numeric = {j for j in free if table.share(j, is_number) > 0.5}
    # A serial number or another count would make any two rows differ.
    most = max(cells.size / 2, 3, np.bincount(cells).max() if cells.max() == 0 else 0)
    measures = {j for j in numeric if _words.COUNT.search(words(table.names[j]))}
    columns = {j: table.cells(j) for j in free if j not in measures}
    labels = [
        j for j in columns if 1 < len(columns[j].texts) <= (most if j in numeric else cells.size)
    ]
    described = [j for j in labels if j not in numeric]

    def distinct(chosen: list[int]) -> int:
        return int(joint_codes([cells, *(columns[j].codes for j in chosen)]).max())

    all_apart = distinct(labels)
    for column in sorted(labels, key=lambda j: (j not in numeric, -len(columns[j].texts))):
        if distinct(fewer := [j for j in labels if j != column]) == all_apart:
            labels = fewer
    return labels, sorted({*labels, *described})


def _latest(series: Ints, cells: Ints) -> Mask:
    """The last report in each series."""
    last = np.zeros(series.max() + 1, dtype=np.int64)
    np.maximum.at(last, series, cells)
    return np.asarray(cells == last[series])


def _totals_or_parts(
    table: Table,
    totals: Mask,
    is_near: Mask,
    groups: Ints,
    strata: Ints,
    cells: Ints,
    values: Floats,
) -> tuple[Mask, bool]:
    """The rows to count, and whether totals confirm every group's sum. A group's total is used in
    place of its parts unless it is just their sum."""
    counted, is_confirmed = ~totals, np.zeros(groups.max() + 1, dtype=bool)
    counts, is_known = np.nansum(values, axis=0), ~np.isnan(values).all(axis=0)
    sizes = np.bincount(strata, counts)
    for group in np.unique(groups[totals]).tolist():
        members = groups == group
        *others, largest = sorted(np.unique(strata[members & totals]), key=sizes.__getitem__)
        grand = (strata == largest) & is_known
        parts = members & ~totals & np.isin(cells, cells[grand])
        stated, added = counts[grand & totals].sum(), counts[parts].sum()
        breakdowns = max(round(added / stated), 1) if stated > 0 else 1
        is_exact = bool(np.isclose(added, breakdowns * stated, rtol=1e-9))
        is_multiple = abs(added - breakdowns * stated) <= _UNCLASSIFIED * added
        is_close = is_multiple if breakdowns > 1 else is_near[grand].any()
        if added > stated and not (is_exact or is_close):
            continue  # it is only a subtotal
        if breakdowns > 1 and others and sizes[others[-1]] > _SIBLING * stated:
            continue  # they are subtotals of much the same size
        is_confirmed[group] = True
        if breakdowns > 1 or not is_exact or np.isnan(values[:, parts]).any():
            counted[parts], counted[grand] = False, True
            table.source["totals used"] = table.in_own_terms(
                f"in place of their parts, such as line {table.line(grand.argmax())}: they come to "
                f"{stated:.10g}, and the parts to {added:.10g}"
            )
    return counted, bool(is_confirmed[groups].all())


class Repeat(NamedTuple):
    """Two rows with one time, the columns in which such rows differ, and whether some differ in
    none, or are the same even in their counts."""

    lines: tuple[int, int]
    differing: list[int]
    is_unlabelled: bool
    is_copy: bool


def find_repeat(table: Table, labels: Sequence[int], cells: Ints, values: Floats) -> Repeat | None:
    """Among the rows that share one of `cells`; first of all, those that no label tells apart."""
    if cells.size == 0 or np.bincount(cells).max() == 1:
        return None
    finer = joint_codes([cells, *(table.cells(j).codes for j in labels)])
    is_unlabelled = finer.max() + 1 < finer.size
    keys = finer if is_unlabelled else cells
    order = np.argsort(keys, kind="stable")
    again = np.flatnonzero(np.diff(keys[order]) == 0)
    earlier, later = order[again], order[again + 1]
    differing = [j for j in labels if np.diff(table.cells(j).codes[[earlier, later]], axis=0).any()]
    first = later.argmin()
    is_copy = is_unlabelled and np.array_equal(values[:, earlier], values[:, later], equal_nan=True)
    return Repeat(
        (table.line(earlier[first]), table.line(later[first])), differing, is_unlabelled, is_copy
    )


def may_be_parts(table: Table, repeat: Repeat) -> bool:
    """Whether the rows differ as the parts of a whole do."""

    def names_measures(column: int) -> bool:
        labels = table.cells(column).texts
        found = sum(bool(_MEASURE.search(words(label[:60]))) for label in labels[:10])
        return found > 0 and len(labels) <= 10

    return not repeat.is_unlabelled and not any(
        _NOT_PARTS.search(words(table.names[j]))
        or table.share(j, is_dated) > 0.5
        or names_measures(j)
        for j in repeat.differing
    )


def are_called_parts(table: Table, repeat: Repeat) -> bool:
    """Whether their headings show that the rows are of different people."""
    headings = (words(table.names[j]) for j in repeat.differing)
    return may_be_parts(table, repeat) and all(map(_PARTS.search, headings))


def note_sum(table: Table, repeat: Repeat) -> None:
    apart = f", which differ in {table.show(repeat.differing)}" if repeat.differing else ""
    table.source["added up"] = f"rows with one time{apart}"


def repeat_error(table: Table, repeat: Repeat, *, are_totals: bool) -> InputError:
    """Adding up is advised only where it can give the right total."""
    adding = "If they are parts of a whole, give add_repeats=True."
    if repeat.differing:
        remedy = f"They differ in {table.show(repeat.differing)}. {PICK}"
        remedy += f" {adding}" * may_be_parts(table, repeat)
    elif are_totals:
        remedy = "A series has one running total at a time, so remove the other."
    else:
        remedy = "The rows are copies, so remove one." if repeat.is_copy else adding
        heading = table.source.get("count column", "cases")
        if not _words.COUNT.search(words(heading)):
            remedy += " If each row is one case, give count=False."
    first, second = repeat.lines
    return InputError(f"line {second} repeats the time of line {first}. {remedy}")
