"""Cells of text, held so that the work on them goes by distinct texts and not by rows."""

from collections.abc import Callable, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyepi._checks import Floats
from pyepi._distinct import distinct_values
from pyepi._errors import InputError

Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

MOST_CELLS = 100_000_000
_MOST_COLUMNS = 20_000  # more than a spreadsheet has, or half a century has days


class Cells(NamedTuple):
    """The distinct `texts` of some cells, and for each cell its position among them."""

    texts: Sequence[str]
    codes: Ints

    def where(self, test: Callable[[str], Any]) -> Mask:
        passed = np.fromiter(map(bool, map(test, self.texts)), bool, len(self.texts))
        if passed.all() or not passed.any():
            return np.full(self.codes.shape, passed.all())
        return passed[self.codes]

    def compact(self) -> "Cells":
        """Without the texts that no cell has."""
        used = np.zeros(len(self.texts), dtype=bool)
        used[self.codes] = True
        if used.all():
            return self
        return Cells(list(compress(self.texts, used.tolist())), (np.cumsum(used) - 1)[self.codes])


def check_size(cells: int) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"it has more than the limit of {MOST_CELLS} cells")


def check_width(columns: int) -> None:
    if columns > _MOST_COLUMNS:
        raise InputError(
            f"it has more than the limit of {_MOST_COLUMNS} columns; give each time a row instead"
        )


def joint_codes(codes: Sequence[Ints], size: int = 0) -> Ints:
    """A number from 0 for each distinct combination of `codes`; `size` zeros if there are none."""
    joint = np.zeros(codes[0].size if len(codes) else size, dtype=np.int64)
    for column in map(renumber, codes):
        joint = renumber(joint * (column.max(initial=0) + 1) + column) if joint.any() else column
    return joint


def sums_by(codes: Ints, values: Any, size: int = 0) -> Floats:
    """The sum of the `values` with each code, of which there are at least `size`."""
    return np.asarray(np.bincount(codes.ravel(), np.ravel(values), size), float)


def renumber(codes: Ints) -> Ints:
    """From 0 without gaps, in the same order."""
    return distinct_values(codes.astype(np.int64, copy=False))[1]
