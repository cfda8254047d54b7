"""Every cell of a file or a DataFrame, as rows that have no headings yet."""

from abc import ABC, abstractmethod
from array import array
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import count
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from pyepi._errors import InputError
from pyepi.io import _words
from pyepi.io._cells import MANY, MOST_CELLS, Cells, Ints, Mask, stack
from pyepi.io._numbers import Number

__all__ = ["ColumnSheet", "Ints", "RowSheet", "Rows", "Sheet", "Stored"]

Rows = Iterable[tuple[int, list[str]]]  # each with its line
Numbers = NDArray[np.signedinteger[Any]]
_SAMPLED_TEXTS = 50_000


class Sheet(ABC):
    """The rows that are not blank. Each has a line, a length, and some cells `filled`."""

    lines: Numbers
    lengths: Numbers
    filled: Numbers
    labels: Sequence[Any] | None = None  # of a DataFrame's columns; its rows have no header
    in_days: Collection[int] = ()  # a DataFrame's columns that hold lengths of time
    merged: Collection[tuple[int, int]] = ()  # (line, column) of cells merged with that on the left
    date1904 = False  # whether serial numbers count days from 1904
    margin = 0  # the empty columns that were dropped from the left

    def __len__(self) -> int:
        return self.lines.size

    @abstractmethod
    def row(self, row: int) -> list[str]: ...

    @abstractmethod
    def cells(self, rows: Ints, columns: int | Sequence[int]) -> Cells:
        """Several columns give a row of codes for each."""

    @abstractmethod
    def codes(self, rows: Ints, columns: Any) -> NDArray[Any]:
        """For `rows` and `columns` broadcast together: equal for equal cells, and 0 if empty."""

    @abstractmethod
    def sample(self) -> Sequence[str]:
        """Texts from all the columns, to show how the file writes its numbers."""

    def candidates(self, rows: Ints, column: int, test: Callable[[str, str], bool]) -> Ints:
        """The positions in `rows` of at least those filled cells whose first two letters and last
        letter ("" if not yet known) pass `test`.
        It spares reading a column of identifiers."""
        return np.arange(rows.size)

    def drop_margin(self, width: int) -> None:
        self.margin, self.lengths = width, np.maximum(self.lengths - width, 0)


class RowSheet(Sheet):
    """Made row by row, of any lengths. A cell is a position in `texts`; 0 is the empty one."""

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
        self.texts = [text if type(text) is Number else _words.clean(text) for text in codes]
        del codes, code
        self._flat = np.array(cells, dtype=np.int32)
        self._flat[np.array([not text for text in self.texts])[self._flat]] = 0
        starts, used = np.array(ends[:-1]), self._flat > 0
        if not used.any():
            raise InputError("it is empty")
        filled = np.add.reduceat(used, starts, dtype=np.int64)
        self._starts, self.lengths, self.lines, self.filled = (
            a[filled > 0] for a in (starts, np.diff(ends), np.array(lines), filled)
        )

    def row(self, row: int) -> list[str]:
        codes = self._flat[self._starts[row] + self.margin :][: self.lengths[row]]
        return [self.texts[code] for code in codes.tolist()]

    def cells(self, rows: Ints, columns: int | Sequence[int]) -> Cells:
        codes = self.codes(rows, np.asarray(columns, dtype=int)[..., None])
        return Cells(self.texts, codes.astype(np.int64)).compact()

    def codes(self, rows: Ints, columns: Any) -> NDArray[Any]:
        inside = columns < self.lengths[rows]
        places = np.where(inside, self._starts[rows] + self.margin + columns, 0)
        return np.where(inside, self._flat[places], 0)

    def sample(self) -> Sequence[str]:
        return self.texts[:_SAMPLED_TEXTS]


class Stored(Protocol):
    """A column that is turned into text only as far as it is asked for."""

    def filled(self) -> Mask: ...
    def text(self, row: int) -> str: ...
    def cells(self, rows: Ints) -> Cells: ...
    def candidates(self, rows: Ints, test: Callable[[str, str], bool]) -> Ints: ...


class ColumnSheet(Sheet):
    """Made of whole columns. No row is shorter than its length in `lengths`."""

    def __init__(self, columns: Sequence[Stored], lines: Numbers, lengths: Numbers) -> None:
        self._columns, self._seen = columns, {"": 0}
        self._last_rows: Ints | None = None
        self._last_cells: dict[int, Cells] = {}
        self.lines, self.lengths, self.filled = lines, lengths, np.zeros(lines.size, np.int32)
        shortest = lengths.min(initial=len(columns))
        for j, column in enumerate(columns):
            filled = column.filled()
            self.filled += filled
            if j >= shortest:
                self.lengths[filled & (self.lengths <= j)] = j + 1
        if not self.filled.any():
            raise InputError("it is empty")
        self._kept = None if self.filled.all() else np.flatnonzero(self.filled)
        if self._kept is not None:
            self.lines, self.lengths, self.filled = (
                self.lines[self._kept], self.lengths[self._kept], self.filled[self._kept]
            )  # fmt: skip

    def _stored(self, rows: Any) -> Any:
        return rows if self._kept is None else self._kept[rows]

    def row(self, row: int) -> list[str]:
        stored = self._stored(row)
        return [column.text(stored) for column in self._columns[: self.lengths[row]]]

    def cells(self, rows: Ints, columns: int | Sequence[int]) -> Cells:
        if isinstance(columns, int | np.integer):
            return self._column_cells(rows, columns)
        if not len(columns):
            return Cells([], np.zeros((0, rows.size), np.int64))
        return stack([self._column_cells(rows, j) for j in columns])

    def _column_cells(self, rows: Ints, column: int) -> Cells:
        """Readers ask for the same rows of a column again and again."""
        if rows.size < MANY:
            return self._columns[column].cells(self._stored(rows))
        if rows is not self._last_rows:
            self._last_rows, self._last_cells = rows, {}
        if column not in self._last_cells:
            self._last_cells[column] = self._columns[column].cells(self._stored(rows))
        return self._last_cells[column]

    def codes(self, rows: Ints, columns: Any) -> NDArray[Any]:
        rows, columns = np.broadcast_arrays(rows, columns)
        codes = np.zeros(rows.shape, np.int64)
        for j in np.unique(columns).tolist():
            cells = self.cells(rows[columns == j], j)
            own = [self._seen.setdefault(text, len(self._seen)) for text in cells.texts]
            codes[columns == j] = np.array(own)[cells.codes]
        return codes

    def sample(self) -> Sequence[str]:
        rows = np.arange(min(len(self), _SAMPLED_TEXTS))
        return [text for j in range(len(self._columns)) for text in self.cells(rows, j).texts]

    def candidates(self, rows: Ints, column: int, test: Callable[[str, str], bool]) -> Ints:
        return self._columns[column].candidates(self._stored(rows), test)

    def drop_margin(self, width: int) -> None:
        super().drop_margin(width)
        self._columns, self._last_rows = self._columns[width:], None
