"""Finds the rows that are totals of other rows, or that break the same cases down again."""

from collections.abc import Sequence

import numpy as np

from pyepi._checks import Floats
from pyepi.data._sum_names import may_be_total
from pyepi.data._sums import Sample, equal_breakdowns, sums_among
from pyepi.io.table._cells import Cells, Ints, Mask, joint_codes, renumber
from pyepi.io.table._table import Table
from pyepi.outputs._text import listed

# Strata are compared on a sample of about this many counts, which bounds time and memory.
_SAMPLE, _MOST_COLUMNS = 500_000, 250
_FEWEST_STEPS, _MOST_FALLS = 5, 0.1  # of what is taken for running totals; falls for each rise


def find_sums(table: Table, labels: Sequence[int], keys: Ints, values: Floats) -> tuple[Mask, Mask]:
    """Which of `table.rows` are sums of other rows, and which of those are only nearly so.

    labels: the columns that tell strata apart, of words or numeric codes. A column that merely
        restates another does no harm.
    keys: for each row, a whole number for its cell, such as its interval. Only rows with one key
        are compared. In a wide table they are all 0.
    values: the counts, of shape (columns of counts, rows); NaN where missing or suppressed.

    A label is a total if, time after time and too often for chance, its count is the sum of two or
    more rows that differ from it in that column alone. Margins of several columns and nested
    subtotals are found. A total none of whose parts is listed in its cell is not marked, as it is
    the only count there.
    """
    marked, is_near = np.zeros((2, table.rows.size), dtype=bool)
    if not labels or not keys.size or np.bincount(keys := renumber(keys)).max() < 3:
        return marked, is_near
    columns = _independent({column: table.cells(column) for column in labels})
    for column, cells in columns.items():
        others = [other.codes for j, other in columns.items() if j != column]
        scopes = joint_codes(others, keys.size)
        siblings = joint_codes([keys, scopes])
        if len(cells.texts) < 3 or np.bincount(siblings).max() < 3:
            continue
        texts, codes = _in_order_met(cells)
        found = sums_among(_sample(texts, codes, siblings, scopes, np.atleast_2d(values)))
        for total in found:
            has_parts = np.bincount(siblings, np.isin(codes, total.parts)) > 0
            rows = (codes == total.stratum) & has_parts[siblings]
            marked |= rows
            is_near |= rows & total.is_near
        if found:
            names = [repr(texts[total.stratum]) for total in found]
            table.source[f"totals in {table.names[column]}"] = listed(names, 6)
    return marked, is_near


def called_totals(table: Table, labels: Sequence[int], keys: Ints) -> Mask:
    """The rows labelled as totals whose parts are there too."""
    found = np.zeros(keys.size, dtype=bool)
    for column in labels:
        if (called := table.totals([column])).any():
            cells = table.cells(column)
            others = [table.cells(j) for j in labels if j != column]
            siblings = joint_codes([keys, *(o.codes for o in others if not _follows(cells, o))])
            found |= called & (np.bincount(siblings, ~called) > 0)[siblings]
    return found


def find_breakdowns(table: Table, labels: Sequence[int], keys: Ints, values: Floats) -> Mask:
    """The rows that count again the cases of other rows, as those by age do those by sex. The
    fullest breakdown is not marked, nor a row where that has none."""
    marked = np.zeros(keys.size, dtype=bool)
    if np.bincount(keys := renumber(keys)).max() < 4:
        return marked
    parts = [table.cells(column) for column in labels]
    joint = joint_codes([cells.codes for cells in parts])
    examples = np.unique(joint, return_index=True)[1].tolist()
    names = [", ".join(cells.texts[cells.codes[row]] for cells in parts) for row in examples]
    texts, codes = _in_order_met(Cells(names, joint))
    repeated = []
    for kept, again in equal_breakdowns(_sample(texts, codes, keys, 0 * keys, values), texts):
        marked |= np.isin(codes, again) & (np.bincount(keys, np.isin(codes, kept)) > 0)[keys]
        repeated += [repr(texts[code]) for code in again.tolist()]
    if repeated:
        table.source["counted once"] = f"other rows have the same cases as {listed(repeated, 6)}"
    return marked


def _independent(columns: dict[int, Cells]) -> dict[int, Cells]:
    """Without those that follow from another, as a region's code or country does from its name."""
    kept: dict[int, Cells] = {}
    for column, cells in sorted(columns.items(), key=lambda item: -len(item[1].texts)):
        if len(cells.texts) > 1 and not any(_follows(cells, other) for other in kept.values()):
            kept[column] = cells
    return kept


def _follows(cells: Cells, other: Cells) -> bool:
    implied = np.zeros(len(other.texts), dtype=np.int64)
    implied[other.codes] = cells.codes
    return bool((implied[other.codes] == cells.codes).all())


def _in_order_met(cells: Cells) -> Cells:
    first_row = np.full(len(cells.texts), cells.codes.size)
    np.minimum.at(first_row, cells.codes, np.arange(cells.codes.size))
    order = np.argsort(first_row)
    return Cells([cells.texts[code] for code in order.tolist()], np.argsort(order)[cells.codes])


def _sample(texts: Sequence[str], codes: Ints, keys: Ints, scopes: Ints, values: Floats) -> Sample:
    """The counts of a sample of the `keys`, with a column for each label."""
    width, count, random = len(texts), int(keys.max()) + 1, np.random.default_rng(0)
    # A fixed stride could keep step with the other labels, and so miss some of them.
    values = values[np.sort(random.permutation(len(values))[:_MOST_COLUMNS])]
    chosen = np.zeros(count, dtype=bool)
    chosen[random.permutation(count)[: max(_SAMPLE // (width * len(values)), 8)]] = True
    rows = np.flatnonzero(chosen[keys])
    occasions, height = renumber(keys[rows]), int(chosen.sum())
    cells = occasions * width + codes[rows]
    counts = np.array([np.bincount(cells, column[rows], height * width) for column in values])
    is_listed = np.bincount(cells, minlength=height * width).reshape(height, width) > 0
    scope_of = np.zeros(height, dtype=np.int64)
    scope_of[occasions] = scopes[rows]
    order = np.argsort(scope_of, kind="stable")
    counts = counts.reshape(-1, height, width)[:, order]
    where = np.broadcast_arrays(is_listed[None, order], scope_of[None, order, None], counts)[:2]
    labelled = np.array(list(map(may_be_total, texts)))
    counts, usable = _as_increases(counts, where[0])
    return Sample(counts[usable], where[0][usable], where[1][usable][:, 0], labelled)


def _as_increases(counts: Floats, is_listed: Mask) -> tuple[Floats, Mask]:
    """Running totals have little noise of their own, so they are compared by their increases. These
    are by column of counts, key and label; the marks are on the columns and keys that have one."""
    for axis in (0, 1):
        steps = np.diff(counts, axis=axis, prepend=np.nan)
        rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
        usable = np.asarray((steps >= 0).all(axis=2))
        is_long = min(counts.shape[axis], usable.sum()) > _FEWEST_STEPS
        if is_long and falls < _MOST_FALLS * rises and is_listed.all():
            return steps, usable
    return counts, np.ones(counts.shape[:2], bool)
