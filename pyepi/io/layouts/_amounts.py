"""The counts in some columns, without the codes and marks that stand for missing ones."""

import re
from collections.abc import Sequence

import numpy as np

from pyepi._checks import Floats
from pyepi._spelling import key
from pyepi.io.table import _words
from pyepi.io.table._cells import Mask
from pyepi.io.table._table import Table

# Other marks for a missing count, such as "<5", say that there were cases or may have been.
_BLANK = re.compile(r"|[-–—.]|n\.?/?a\.?|nan|null|none|<na>")
_NEGATIVE_CODES, _LARGE_CODES = (-99, -999, -9999, -99999), (999, 9999, 99999, 999999)


def read_amounts(table: Table, columns: Sequence[int]) -> tuple[Floats, Mask, Floats]:
    """The counts, which of them are blank, and the bounds of those that are suppressed."""
    none_missing = np.zeros((1, 1), bool), np.full((1, 1), np.nan)
    plain = table.sheet.whole_numbers(table.rows, columns)
    if plain is not None and plain.max() not in _LARGE_CODES:
        return plain, *none_missing
    cells = table.cells(columns)
    distinct = table.distinct_numbers(columns, cells)
    if (is_code := _are_codes(distinct)).any():
        table.source["missing values"] = f"written as {distinct[is_code][0]:g}"
        distinct[is_code] = np.nan
    values = distinct[cells.codes]
    if not (missing := np.flatnonzero(np.isnan(distinct))).size:
        return values, *none_missing
    blank, bounds = is_code, np.full(distinct.size, np.nan)
    for position in missing.tolist():
        blank[position] |= bool(_BLANK.fullmatch(key(cells.texts[position][:20])))
        bounds[position] = _words.upper_bound(cells.texts[position])
    return values, blank[cells.codes], bounds[cells.codes]


def _are_codes(numbers: Floats) -> Mask:
    """Such as -999 where no other is negative, or 999 where no other is a tenth as large."""
    negative, large = np.isin(numbers, _NEGATIVE_CODES), np.isin(numbers, _LARGE_CODES)
    others = numbers[~(negative | large | np.isnan(numbers))]
    if others.size < 3:
        return np.zeros(numbers.size, bool)
    return np.asarray((negative & (others.min() >= 0)) | (large & (numbers > 10 * others.max())))
