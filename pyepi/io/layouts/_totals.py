"""Finds the rows that are totals of other rows, whatever their labels."""

import re
from collections.abc import Sequence

import numpy as np

from pyepi import _spelling
from pyepi._checks import Floats
from pyepi._errors import DataWarning, InputError, warn
from pyepi.io.layouts._sums import Strata, sums_among
from pyepi.io.table import _words
from pyepi.io.table._cells import Cells, Ints, Mask, joint_codes, renumber
from pyepi.io.table._table import Table

# Codes that agencies give to totals. They also stand for "unknown", so the counts must agree.
_TOTAL_CODE = re.compile(r"|0+ ?\+?|9{2,}|-1|\*|_?t|tot|alle?|tous|todos|total.*|0+ ?- ?(99|1\d\d)")
# Strata are compared on a sample of about this many counts, which bounds time and memory.
_SAMPLE = 500_000


def find_sums(
    table: Table, labels: Sequence[int], keys: Ints, values: Floats, *, quiet: bool = False
) -> Mask:
    """Which of `table.rows` are sums of other rows. Skip them, and the rest can be added up.

    labels: the columns that tell strata apart, of words or numeric codes. Leave out other
        measurements, such as a rate; a column that merely restates another does no harm.
    keys: for each row, a whole number for its cell, such as its interval. Only rows with one key
        are compared. In a wide table they are all 0.
    values: the counts, of shape (columns of counts, rows); NaN where missing or suppressed.

    A label is a total if, time after time and too often for chance, its count is the sum of two or
    more rows that differ from it in that column alone. Margins of several columns and nested
    subtotals are found. A total none of whose parts is listed in its cell is not marked, as it is
    the only count there. Rows labelled "Total" may be left in the table or skipped beforehand.

    A total slightly above its parts is marked too, with a `DataWarning` that names `where=`.
    Separate breakdowns of one total (by age, and again by sex) are an `InputError`. A caller that
    compares the totals with the rest itself can ask for `quiet`, and gets neither. The table's
    rows are not changed; its `source` gains the labels found.
    """
    times_marked = np.zeros(table.rows.size, dtype=np.int64)
    if not labels or not keys.size:
        return times_marked > 0
    keys, values = renumber(keys), np.atleast_2d(values)
    if np.bincount(keys).max() < 3:
        return times_marked > 0
    columns = _independent({column: table.cells(column) for column in labels})
    for column, cells in columns.items():
        scopes = joint_codes([own.codes for j, own in columns.items() if j != column], keys.size)
        times_marked += _sums_in(
            table, column, cells, joint_codes([keys, scopes]), scopes, values, quiet
        )
    if not quiet:
        _refuse_separate_breakdowns(table, list(columns), keys, values, times_marked)
    return times_marked > 0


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


def _sums_in(
    table: Table, column: int, cells: Cells, groups: Ints, scopes: Ints, values: Floats, quiet: bool
) -> Mask:
    """The totals in one column. The rows of each of `groups` differ in no other."""
    marked = np.zeros(groups.size, dtype=bool)
    width = len(cells.texts)
    sizes = np.bincount(groups)
    if width < 3 or sizes.max() < 3:
        return marked
    first_row = np.full(width, groups.size)
    np.minimum.at(first_row, cells.codes, np.arange(groups.size))
    order = np.argsort(first_row)
    texts, codes = [cells.texts[code] for code in order.tolist()], np.argsort(order)[cells.codes]
    for found in sums_among(_sample(texts, codes, groups, scopes, values)):
        has_parts = np.bincount(groups[np.isin(codes, found.parts)], minlength=sizes.size) > 0
        marked |= (codes == found.total) & has_parts[groups]
        _record(table, table.names[column], texts[found.total], 0 if quiet else found.excess)
    return marked


def _sample(texts: list[str], codes: Ints, groups: Ints, scopes: Ints, values: Floats) -> Strata:
    """The counts of a sample of the groups, with a column for each label."""
    width = len(texts)
    wanted = max(_SAMPLE // (width * len(values)), 8)
    count = int(groups.max()) + 1
    chosen = np.zeros(count, dtype=bool)
    # A fixed stride could keep step with the other labels, and so miss some of them.
    chosen[np.random.default_rng(0).permutation(count)[:wanted]] = True
    rows = np.flatnonzero(chosen[groups])
    occasions, height = renumber(groups[rows]), int(chosen.sum())
    cells = occasions * width + codes[rows]
    counts = np.array([np.bincount(cells, own[rows], height * width) for own in values])
    listed = np.bincount(cells, minlength=height * width).reshape(height, width) > 0
    own_scopes = np.zeros(height, dtype=np.int64)
    own_scopes[occasions] = scopes[rows]
    labelled = [
        bool(_TOTAL_CODE.fullmatch(key) or _words.TOTAL.fullmatch(key))
        for key in (_spelling.key(text[:60]) for text in texts)
    ]
    return Strata(
        counts.reshape(-1, width),
        np.tile(listed, (len(values), 1)),
        np.tile(own_scopes, len(values)),
        np.array(labelled),
    )


def _record(table: Table, name: str, label: str, excess: float) -> None:
    key = f"totals in {name}"
    earlier = table.source.get(key)
    if earlier is None:
        table.source[key] = repr(label)
    elif earlier.count(", ") < 5:
        table.source[key] += f", {label!r}"
    elif not earlier.endswith("..."):
        table.source[key] += ", ..."
    if excess:
        warn(
            f"The rows with {label!r} in column {name!r} were left out as totals of other rows, "
            f"but are {100 * abs(excess):.2g}% {'above' if excess > 0 else 'below'} their sum. To "
            "use the totals instead, pick them with where=.",
            DataWarning,
        )


def _refuse_separate_breakdowns(
    table: Table, columns: list[int], keys: Ints, values: Floats, times_marked: Ints
) -> None:
    """What is left of a cell must not add up to a multiple of its grand total."""
    grand = times_marked > 1
    if not grand.any():
        return
    counts = np.nansum(values, axis=0)
    stated = np.bincount(keys, counts * grand)
    left = np.bincount(keys, counts * (times_marked == 0))
    one_each = len(np.unique(keys[grand])) == grand.sum()
    if one_each and left[stated > 0].sum() > 1.5 * stated.sum() > 0:
        raise InputError(
            f"the rows break the same cases down in several ways, by {table.show(columns)}; pick "
            f"one way, or the totals (such as line {table.line(grand.argmax())}), with where="
        )
