"""Every cell of a file or a DataFrame, as rows that have no headings yet."""

from abc import ABC, abstractmethod
from array import array
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._spelling import clean
from pyepi.io.table._cells import MOST_CELLS, Cells, Ints, Mask, check_size
from pyepi.io.table._numbers import Number
from pyepi.time._coded import Epoch

Rows = Iterable[tuple[int, list[str]]]  # each with its line
_SAMPLED_CELLS = 50_000


class Sheet(ABC):
    """The rows that are not blank, each with its line."""

    lines: NDArray[np.signedinteger[Any]]
    labels: Sequence[Any] | None = None  # of a DataFrame's columns; its rows have no header
    index: Any = None  # a DataFrame's, if it is the first column
    in_days: Collection[int] = ()  # a DataFrame's columns that hold lengths of time
    timestamps: Collection[int] = ()  # and those whose midnights are written as bare dates
    merged: Collection[tuple[int, int]] = ()  # (line, column) of cells merged with that on the left
    epoch: Epoch | None = None  # of its serial days, if the format has one
    margin = 0  # the empty columns that were dropped from the left

    def __len__(self) -> int:
        return self.lines.size

    @abstractmethod
    def row(self, row: int) -> list[str]: ...

    @abstractmethod
    def cells(self, rows: Ints, columns: int | Sequence[int]) -> Cells:
        """Several columns give a row of codes for each."""

    @abstractmethod
    def filled(self, rows: Ints, enough: int = MOST_CELLS) -> Ints:
        """How many cells of each row are not empty. The count may stop at `enough`."""

    @abstractmethod
    def copies_of(self, row: int) -> Ints:
        """The rows that are the same as this one."""

    @abstractmethod
    def reach_past(self, rows: Ints, width: int) -> Mask:
        """Marks at least those of the rows that have a filled cell after the first `width`."""

    @abstractmethod
    def sample(self) -> Sequence[str]:
        """Texts from all the columns, to show how the file writes its numbers."""

    def whole_numbers(self, rows: Ints, columns: Sequence[int]) -> Floats | None:
        """A row for each column, if every cell is just digits and that is faster than `cells`."""
        return None

    def drop_margin(self, width: int) -> None:
        self.margin = width

    def drop_clocks(self, column: int) -> None:
        """Lets a long column of timestamps be read as its dates, of which there are far fewer."""
        return None

    def exact_codes(self, rows: Ints, column: int) -> Ints:
        """Equal for equal cells, even after `drop_clocks`."""
        return self.cells(rows, column).codes


class RowSheet(Sheet):
    """Made row by row, of any lengths. A cell is a position in `texts`; 0 is the empty one."""

    def __init__(self, rows: Rows) -> None:
        codes: dict[str, int] = defaultdict(count().__next__)
        code = codes.__getitem__
        code("")
        cells, ends, lines = array("i"), array("q", [0]), array("q")
        for line, row in rows:
            if any(row):
                cells.extend(map(code, row))
                ends.append(len(cells))
                lines.append(line)
                if len(cells) > MOST_CELLS:
                    check_size(len(cells))
        self.texts = [text if type(text) is Number else clean(text) for text in codes]
        del codes, code
        self._flat = np.array(cells, dtype=np.int32)
        self._flat[np.array([not text for text in self.texts])[self._flat]] = 0
        starts, used = np.array(ends[:-1]), self._flat > 0
        if not used.any():
            raise InputError("it is empty")
        filled = np.add.reduceat(used, starts, dtype=np.int64)
        self._starts, self._lengths, self.lines, self._filled = (
            part[filled > 0] for part in (starts, np.diff(ends), np.array(lines), filled)
        )

    def row(self, row: int) -> list[str]:
        codes = self._flat[self._starts[row] :][self.margin : self._lengths[row]]
        return [self.texts[code] for code in codes.tolist()]

    def cells(self, rows: Ints, columns: int | Sequence[int]) -> Cells:
        places = self.margin + np.asarray(columns, dtype=int)[..., None]
        inside = places < self._lengths[rows]
        codes = self._flat[np.where(inside, self._starts[rows] + places, 0)] * inside
        return Cells(self.texts, codes.astype(np.int64)).compact()

    def filled(self, rows: Ints, enough: int = MOST_CELLS) -> Ints:
        return np.asarray(self._filled[rows])

    def copies_of(self, row: int) -> Ints:
        alike = np.flatnonzero(self._filled == self._filled[row])
        for column, text in enumerate(self.row(row)):
            if alike.size > 1:
                alike = alike[self.cells(alike, column).where(text.__eq__)]
        return alike

    def reach_past(self, rows: Ints, width: int) -> Mask:
        return np.asarray(self._lengths[rows] > self.margin + width)

    def sample(self) -> Sequence[str]:
        return self.texts[:_SAMPLED_CELLS]


class ColumnSheet(Sheet):
    """Made of whole columns, which are turned into text only as far as they are asked for."""

    def __init__(self, columns: list[Any], lines: Ints) -> None:
        self._columns, self._clocked = columns, dict[int, Any]()
        self._last_rows: Ints | None = None
        self._last_cells: dict[int, Cells] = {}
        self._kept: Ints | None = None
        blank = self._blank_rows() if columns else np.arange(lines.size)
        if blank.size == lines.size:
            raise InputError("it is empty")
        if blank.size:
            self._kept = np.delete(np.arange(lines.size), blank)
        self.lines = lines if self._kept is None else lines[self._kept]

    @abstractmethod
    def _take(self, column: Any, stored: Ints | slice) -> Any:
        """The values at some rising positions."""

    @abstractmethod
    def _is_filled(self, values: Any) -> Mask: ...

    @abstractmethod
    def _equal_to(self, values: Any, example: Any) -> Mask: ...

    @abstractmethod
    def _as_cells(self, values: Any) -> Cells: ...

    @abstractmethod
    def _as_block(self, columns: list[Any]) -> Cells:
        """With a row of codes for each of the columns."""

    @abstractmethod
    def _as_codes(self, values: Any) -> Ints: ...

    @abstractmethod
    def _as_dates(self, values: Any) -> Any:
        """Timestamps without their times of day, or else None."""

    def _blank_rows(self) -> Ints:
        rows = np.flatnonzero(~self._is_filled(self._columns[0]))
        for column in self._columns[1:]:
            if rows.size:
                rows = rows[~self._is_filled(self._take(column, rows))]
        return rows

    def _stored(self, rows: Ints) -> Ints | slice:
        """Rising `rows` as an index of the columns; a slice if it can be, which copies nothing."""
        stored = rows if self._kept is None else self._kept[rows]
        if stored.size and stored[-1] - stored[0] == stored.size - 1:
            return slice(stored[0], stored[-1] + 1)
        return stored

    def _values(self, rows: Ints, columns: Sequence[int]) -> list[Any]:
        stored = self._stored(rows)
        return [self._take(self._columns[self.margin + column], stored) for column in columns]

    def _all_columns(self) -> range:
        return range(len(self._columns) - self.margin)

    def row(self, row: int) -> list[str]:
        cells = self.cells(np.array([row]), self._all_columns())
        return [cells.texts[code] for code in cells.codes.ravel().tolist()]

    def cells(self, rows: Ints, columns: int | Sequence[int]) -> Cells:
        if isinstance(columns, int | np.integer):
            return self._column_cells(rows, columns)
        if len(columns) == 1:
            cells = self._column_cells(rows, columns[0])
            return Cells(cells.texts, cells.codes[None])
        if not len(columns):
            return Cells([], np.empty((0, rows.size), np.int64))
        return self._as_block(self._values(rows, columns))

    def _column_cells(self, rows: Ints, column: int) -> Cells:
        """Readers ask for the same rows of a column again and again, and for samples between."""
        if rows is not self._last_rows:
            if rows.size < len(self) / 100:
                return self._as_cells(*self._values(rows, [column]))
            self._last_rows, self._last_cells = rows, {}
        if column not in self._last_cells:
            self._last_cells[column] = self._as_cells(*self._values(rows, [column]))
        return self._last_cells[column]

    def filled(self, rows: Ints, enough: int = MOST_CELLS) -> Ints:
        return self._filled_among(rows, self._all_columns(), enough)

    def reach_past(self, rows: Ints, width: int) -> Mask:
        if not (extra := self._all_columns()[width:]):
            return np.zeros(rows.size, bool)
        return self._filled_among(rows, extra, 1) > 0

    def _filled_among(self, rows: Ints, columns: range, enough: int) -> Ints:
        filled, stored = np.zeros(rows.size, np.int64), self._stored(rows)
        for column in columns:
            filled += self._is_filled(self._take(self._columns[self.margin + column], stored))
            if filled.min(initial=enough) >= enough:
                break
        return filled

    def copies_of(self, row: int) -> Ints:
        stored = row if self._kept is None else self._kept[row]
        first, *others = self._columns
        alike = np.flatnonzero(self._equal_to(first, first[stored]))
        for column in others:
            if alike.size > 1:
                alike = alike[self._equal_to(self._take(column, alike), column[stored])]
        return alike if self._kept is None else np.searchsorted(self._kept, alike)

    def sample(self) -> Sequence[str]:
        rows = np.arange(min(len(self), max(_SAMPLED_CELLS // len(self._columns), 200)))
        return self.cells(rows, self._all_columns()).texts

    def drop_margin(self, width: int) -> None:
        self.margin, self._last_rows = width, None

    def drop_clocks(self, column: int) -> None:
        values = self._columns[self.margin + column]
        if column not in self._clocked and (dates := self._as_dates(values)) is not None:
            self._clocked[column], self._columns[self.margin + column] = values, dates
            self._last_rows = None

    def exact_codes(self, rows: Ints, column: int) -> Ints:
        if column not in self._clocked:
            return super().exact_codes(rows, column)
        return self._as_codes(self._take(self._clocked[column], self._stored(rows)))
