"""Decides which rows of a table of counts are added up, so that no case is counted twice."""

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import DataWarning, InputError, warn
from pyepi.io.layouts._totals import find_sums
from pyepi.io.table import _words
from pyepi.io.table._cells import Cells, Ints, Mask, joint_codes
from pyepi.io.table._numbers import is_number
from pyepi.io.table._table import Table

LEFT_OUT = -1
# The share of cases that a breakdown may lack, being of unknown age or place.
_UNCLASSIFIED = 0.05
# Subtotals that are each a whole fraction of all cases are within this ratio of each other.
_SIBLING = 0.8


def find_strata(
    table: Table,
    used: list[int],
    by: list[int],
    groups: Cells,
    cells: Ints,
    values: Floats,
    *,
    add_repeats: bool,
    must_differ: bool,
    events: Ints | None = None,
) -> Ints:
    """Each row's stratum, or `LEFT_OUT` if other rows count its cases.

    `used` are the columns of times and counts, and `cells` number each row's times. Rows that
    `must_differ` are refused, and not just warned of, if nothing tells them apart. Running totals
    come with their `events`, since each depends on the rows before it.
    """
    own_cells = joint_codes([cells, groups.codes])
    labels = _labels(table, [*used, *by, *table.filtered], own_cells)
    strata = joint_codes([groups.codes, *(table.cells(j).codes for j in labels)])
    totals = find_sums(table, labels, own_cells, values, quiet=True)
    totals |= _called_totals(table, labels, own_cells)
    compared = own_cells, values
    if events is not None:
        series = joint_codes([strata, events])
        totals = np.isin(series, series[totals])
        compared = joint_codes([events, groups.codes]), values * _latest(series, cells)
    skipped, is_confirmed = _totals_or_parts(table, totals, groups.codes, strata, *compared)
    if by:
        skipped |= _total_groups(table, by, groups.codes, cells, values, ~skipped)
    if skipped.any():
        table.source["skipped totals or their parts"] = f"{int(skipped.sum())} rows"
    kept = np.flatnonzero(~skipped)
    repeat = _first_repeat(table, kept, joint_codes([own_cells, strata]))
    if repeat and not add_repeats and not (values == 1).all():
        fault = f"line {repeat[1]} repeats the times and labels of line {repeat[0]}"
        if must_differ:
            raise InputError(f"{fault}; remove one of them, or pick some rows with where=")
        warn(
            f"Rows were added up, though {table.in_own_terms(fault)}. If that is right, give "
            "add_repeats=True; if each row is one case, count=False.",
            DataWarning,
        )
    if _first_repeat(table, kept, own_cells):
        differing = f", which differ in {table.show(labels)}" if labels else ""
        table.source["added up"] = f"rows with the same times{differing}"
        unconfirmed = np.flatnonzero(~skipped & ~is_confirmed)
        is_doubtful = _first_repeat(table, unconfirmed, own_cells) and not (values == 1).all()
        if is_doubtful and not (add_repeats or repeat):
            warn(
                f"Rows that differ in {table.show(labels)} were added up. If that is right, give "
                "add_repeats=True; if not, split them with by=, or pick some with where=.",
                DataWarning,
            )
    return np.where(skipped, LEFT_OUT, strata)


def _labels(table: Table, taken: list[int], cells: Ints) -> list[int]:
    """The fewest columns that tell apart the rows of one cell, with words preferred to numbers."""
    if cells.max() + 1 == cells.size:
        return []
    columns = {j: table.cells(j) for j in range(len(table.names)) if j not in taken}
    measures = {*table.matching(_words.COUNT.search)}
    numeric = {j for j in columns if table.share(j, is_number) > 0.5}
    # A serial number or another count would make any two rows differ.
    labels = [
        j
        for j, own in columns.items()
        if 1 < len(own.texts) <= max(cells.size / 2, 3) and j not in measures & numeric
    ]

    def distinct(chosen: list[int]) -> int:
        return int(joint_codes([cells, *(columns[j].codes for j in chosen)]).max())

    most = distinct(labels)
    for column in sorted(labels, key=lambda j: (j not in numeric, -len(columns[j].texts))):
        if distinct(fewer := [j for j in labels if j != column]) == most:
            labels = fewer
    return labels


def _called_totals(table: Table, labels: list[int], cells: Ints) -> Mask:
    """The rows labelled as totals whose parts are there too."""
    found = np.zeros(cells.size, dtype=bool)
    for column in labels:
        if (called := table.totals([column])).any():
            others = [table.cells(j).codes for j in labels if j != column]
            siblings = joint_codes([cells, *others])
            found |= called & (np.bincount(siblings, ~called) > 0)[siblings]
    return found


def _latest(series: Ints, cells: Ints) -> Mask:
    """The last report in each series."""
    last = np.zeros(series.max() + 1, dtype=np.int64)
    np.maximum.at(last, series, cells)
    return np.asarray(cells == last[series])


def _totals_or_parts(
    table: Table, totals: Mask, groups: Ints, strata: Ints, cells: Ints, values: Floats
) -> tuple[Mask, Mask]:
    """The rows to skip, and those of the groups whose sum a total confirms. A group's total is used
    in place of its parts if some are suppressed or left out, or if they count each case twice."""
    skipped, is_confirmed = totals.copy(), np.zeros(totals.size, dtype=bool)
    counts = np.nansum(values, axis=0)
    sizes = np.bincount(strata, counts)
    for group in np.unique(groups[totals]).tolist():
        own = groups == group
        *others, largest = sorted(np.unique(strata[own & totals]).tolist(), key=sizes.__getitem__)
        grand = strata == largest
        parts, covered = own & ~totals, np.isin(cells, cells[grand])
        stated, added = counts[grand].sum(), counts[parts & covered].sum()
        breakdowns = max(round(added / stated), 1) if stated > 0 else 1
        is_exact = bool(np.isclose(added, breakdowns * stated, rtol=1e-9))
        is_multiple = abs(added - breakdowns * stated) <= _UNCLASSIFIED * added
        if added > stated and not is_exact and (breakdowns == 1 or not is_multiple):
            continue
        if breakdowns > 1 and others and sizes[others[-1]] > _SIBLING * stated:
            continue  # they are subtotals of much the same size
        is_whole = not counts[parts & ~covered].any()
        is_confirmed[own] = is_whole or breakdowns == 1
        if is_whole and (breakdowns > 1 or not is_exact):
            skipped[own] = ~grand[own]
        if not is_exact and not (is_whole and np.isnan(values[:, parts]).any()):
            place = table.in_own_terms(f"line {table.line(grand.argmax())}")
            warn(
                f"The totals (such as {place}) come to {stated:.10g}, "
                f"and their parts to {added:.10g}. The {'totals' if is_whole else 'parts'} were "
                "used; pick other rows with where=.",
                DataWarning,
            )
    return skipped, is_confirmed


def _total_groups(
    table: Table, by: list[int], groups: Ints, cells: Ints, values: Floats, counted: Mask
) -> Mask:
    """Every row of the groups that are sums of other groups."""
    rows, table.rows = table.rows, table.rows[counted]
    try:
        totals = table.totals(by)
        for column in by:
            keys = joint_codes([cells[counted], *(table.cells(j).codes for j in by if j != column)])
            totals |= find_sums(table, [column], keys, values[:, counted])
    finally:
        table.rows = rows
    return np.isin(groups, groups[counted][totals])


def _first_repeat(table: Table, positions: Ints, keys: Ints) -> tuple[int, int] | None:
    """The lines of two of the rows at `positions` that have one key."""
    own = keys[positions]
    repeated = np.bincount(own)[own] > 1
    if not repeated.any():
        return None
    first, second = positions[own == own[repeated.argmax()]][:2]
    return table.line(first), table.line(second)
