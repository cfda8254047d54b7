"""Every cell of a file, each distinct text held once, and the row that names the columns."""

from array import array
from collections import defaultdict
from collections.abc import Collection
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyepi._errors import InputError
from pyepi.io import _words
from pyepi.io._decode import MOST_CELLS, Rows
from pyepi.io._times import is_value

Ints = NDArray[np.int64]
_SEARCHED_ROWS = 200
_KNOWN = (*_words.PARTS.values(), _words.DATE, _words.TIME, _words.COUNT)


class Sheet:
    """The rows that are not blank. A cell is a position in `texts`, and 0 is the empty one."""

    def __init__(self, rows: Rows) -> None:
        codes: dict[str, int] = defaultdict(count().__next__)
        code = codes.__getitem__
        code("")
        cells, ends, lines = array("i"), array("q", [0]), array("q")
        for line, row in rows:
            if row:
                cells.extend(map(code, row))
                ends.append(len(cells))
                lines.append(line)
                if len(cells) > MOST_CELLS:
                    raise InputError(f"it has more than the limit of {MOST_CELLS} cells")
        self.texts = list(map(_words.clean, codes))
        del codes, code
        self.cells = np.array(cells, dtype=np.int32)
        self.cells[np.array([not text for text in self.texts])[self.cells]] = 0
        starts, used = np.array(ends[:-1]), self.cells > 0
        if not used.any():
            raise InputError("it is empty")
        filled = np.add.reduceat(used, starts, dtype=np.int64)
        self.starts, self.lengths, self.lines, self.filled = (
            a[filled > 0] for a in (starts, np.diff(ends), np.array(lines), filled)
        )

    def __len__(self) -> int:
        return self.starts.size

    def row(self, row: int) -> list[str]:
        return [
            self.texts[code]
            for code in self.cells[self.starts[row] :][: self.lengths[row]].tolist()
        ]

    def codes(self, rows: Ints, columns: Any) -> NDArray[np.int32]:
        """The cells at `rows` and `columns`, broadcast together."""
        inside = columns < self.lengths[rows]
        return np.where(inside, self.cells[np.where(inside, self.starts[rows] + columns, 0)], 0)

    def find_header(self, wanted: Collection[str]) -> int | None:
        """Of the rows just above some values, the one that looks most like names for them."""
        rows = [self.row(row) for row in range(min(len(self), _SEARCHED_ROWS))]
        values = [sum(map(is_value, row[:60])) for row in rows]
        busy = [row for row, number in enumerate(values) if number]
        width = int(np.median(self.filled[busy or [0]]))
        first_full = next(
            (row for row in busy if self.filled[row] >= width and values[row] > 1), None
        )
        scores = {}
        for index, row in enumerate(rows):
            named = sum(_words.key(cell) in wanted for cell in row)
            size = self.filled[index] + (not row[0]) - 0.5 * bool(values[index])
            # Times or delays may head the columns, but then nothing like them comes earlier.
            heads = (
                index == first_full and not is_value(row[0]) and values[index] > min(2, width / 2)
            )
            if (
                (not values[index] or heads or named)
                and size >= min(width, 2)
                and any(values[index + 1 : index + 4])
            ):
                known = any(
                    pattern.search(_words.words(cell[:60]))
                    for cell in row[:60]
                    for pattern in _KNOWN
                )
                scores[index] = named, size >= 0.6 * width, known, size, -index
        best = max(scores, key=lambda index: scores[index], default=None)
        if best is None and not busy:
            raise InputError("it has no rows of numbers or dates")
        # Words below a run of values are a footer.
        return (
            None
            if best is not None
            and not scores[best][0]
            and sum(row < best for row in busy) > len(busy) / 2
            else best
        )
