"""Splits a long text with the parsers of pandas and NumPy, to give just what `text_rows` would."""

import io
import sys
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyepi._checks import Floats
from pyepi._spelling import clean, key, words
from pyepi.io.table import _words
from pyepi.io.table._cells import MOST_CELLS, Cells, Ints, Mask, renumber
from pyepi.io.table._delimited import check_quotes, lines_of, text_rows
from pyepi.io.table._lines import Lines
from pyepi.io.table._numbers import is_value
from pyepi.io.table._sheet import ColumnSheet, RowSheet, columns_of

FEWEST_BYTES = 100_000  # below this, going row by row is as fast
_TO_IMPORT = 30  # and so many times more are needed to repay importing pandas
HEAD_CELLS, HEAD_ROWS = 2000, 6  # at least so many are read row by row, to find the widths
FEW_ROWS = 1000  # so many are split again one by one, if their cells were cut short
_WIDE, _LABELS = 100, 20  # columns of a wide table, and those first ones that may be labels
_WORD, _WIDEST = 8, 64  # bytes
_SHORT, _FIRST_ROWS = 1 << 16, 1 << 15
_NOT_WHOLE = b".-eEnN"
_NEWLINE, _QUOTE, _SPACE = b'\n" '


class Irregular(Exception):
    """The text must be read row by row, which also names any fault in it."""


def is_long(content: bytes, separator: str) -> bool:
    fewest = FEWEST_BYTES * (1 if "pandas" in sys.modules else _TO_IMPORT)
    return len(content) >= fewest and separator != " " and separator.isascii()


class LongText(ColumnSheet):
    """Cells as bytes of one width in each column, which spares making a Python string of each.

    The first rows show the widths, and which columns are likely to be used; of the others only a
    byte is kept. A cell that fills its width may have been cut short, and is read again if needed.
    """

    def __init__(self, content: bytes, separator: str, wanted: Collection[str]) -> None:
        """`content` is UTF-8, and `wanted` are the keys of names that the caller will ask for."""
        self._content, self._separator = content, separator
        self._last_split: tuple[Ints, list[list[str]]] = np.empty(0, np.int64), []
        head = _head(content, separator)
        self._types = _types([row for _, row in head], wanted)
        width = len(self._types)
        if width * len(content) > MOST_CELLS and width * self._text.count > MOST_CELLS:
            raise Irregular
        columns = self._split_rectangle() or self._split_all()
        self._all_lines = self._lines_of_rows(columns[0].size)
        super().__init__(columns, self._all_lines)
        self._head = RowSheet(head)

    @cached_property
    def _text(self) -> Lines:
        return Lines(self._content)

    def _split_rectangle(self) -> list[Any]:
        """For a wide table whose rows are all of one length, where NumPy is far faster."""
        if len(self._types) > _WIDE and not (b'"' in self._content and b' "' in self._content):
            with suppress(ValueError):
                rows = self._load(io.BytesIO(self._content), [("", kind) for kind in self._types])
                if rows.size == self._text.count:
                    return [rows[name][:, 0] for name in rows.dtype.names or ()]
        return []

    def _load(self, lines: Any, kind: Any, columns: list[int] | None = None) -> NDArray[Any]:
        return np.loadtxt(
            lines,
            kind,
            comments=None,
            delimiter=self._separator,
            quotechar='"',
            usecols=columns,
            encoding="latin-1",  # which keeps each byte
            ndmin=2,
        )

    def _split_all(self) -> list[Any]:
        """Skipping spaces slows the parser by a third, so it waits for a cell to start with one."""
        types = dict(enumerate(self._types))
        if f"{self._separator} ".encode() not in self._content[: self._content.find(b"\n")]:
            with suppress(Irregular):
                columns = columns_of(self._split(types, padded=False))
                if not any((_letters(column)[:, 0] == _SPACE).any() for column in columns):
                    return columns
        return columns_of(self._split(types))

    def _split(self, types: Any, columns: list[int] | None = None, *, padded: bool = True) -> Any:
        import pandas as pd

        try:
            return pd.read_csv(
                io.BytesIO(self._content),
                sep=self._separator,
                header=None,
                names=range(len(self._types)),
                usecols=columns,
                dtype=types,
                engine="c",
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=padded,
                low_memory=len(self._types) <= _WIDE,
            )
        except ValueError:  # a longer row, or a quotation mark that never closes
            raise Irregular from None

    def _lines_of_rows(self, count: int) -> NDArray[Any]:
        """A line break within a cell comes after an odd number of quotation marks."""
        is_plain = b'"' not in self._content and b"\r" not in self._content
        if is_plain or count == self._text.count:
            return np.arange(1, count + 1, dtype=np.int32)
        letters = np.frombuffer(b"\n" + self._content, np.uint8)
        quotes = np.flatnonzero(letters[1:] == _QUOTE)
        opens_cells = np.isin(letters[quotes[::2]], [_NEWLINE, _QUOTE, ord(self._separator)]).all()
        breaks = np.flatnonzero(letters[1:-1] == _NEWLINE)
        lines = 1 + np.flatnonzero(np.append(True, np.searchsorted(quotes, breaks) % 2 == 0))
        if lines.size != count or not opens_cells:
            raise Irregular
        lengths = np.diff(lines, append=self._text.count + 1)
        for line, length in zip(lines[lengths > 1], lengths[lengths > 1], strict=True):
            record = self._text.between(line, line + length)
            check_quotes(list(lines_of(record)), self._separator, line)
        return lines

    def _split_again(self, stored: Ints) -> list[list[str]]:
        """The last rows are remembered, since one sample serves each column in turn."""
        if not np.array_equal(stored, self._last_split[0]):
            lines, after = self._all_lines, self._text.count + 1
            ends = np.where(stored + 1 < lines.size, lines.take(stored + 1, mode="clip"), after)
            records = map(self._text.between, lines[stored].tolist(), ends.tolist())
            text = b"".join(record.removesuffix(b"\n") + b"\n" for record in records)
            self._last_split = stored, [row for _, row in text_rows(text, self._separator)]
        return self._last_split[1]

    def row(self, row: int) -> list[str]:
        if row < len(self._head):
            return self._head.row(row)[self.margin :]
        (cells,) = self._split_again(np.atleast_1d(row if self._kept is None else self._kept[row]))
        return list(map(clean, cells[self.margin :]))

    def whole_numbers(self, rows: Ints, columns: Sequence[int]) -> Floats | None:
        if len(columns) < _WIDE or self._all_lines[-1] != self._all_lines.size:
            return None
        lines = [self._text.between(line, line + 1) for line in self.lines[rows].tolist()]
        places, mark = [self.margin + j for j in columns], self._separator.encode()
        # Older NumPy would cut 1.336 down to 1, so such signs must all be among the labels.
        tails = (line.count(mark, max(map(line.rfind, _NOT_WHOLE)) + 1) for line in lines)
        if min(tails, default=0) >= len(self._types) - min(places):
            with suppress(ValueError):
                return self._load(lines, np.int64, places).T.astype(float)
        return None

    def _values(self, rows: Ints, columns: Sequence[int]) -> list[Any]:
        values = super()._values(rows, columns)
        if not _any_cut(values):
            return values
        cut = {k: self.margin + j for k, j in enumerate(columns) if _any_cut(values[k : k + 1])}
        if rows.size > FEW_ROWS:
            whole = self._split(object, sorted(set(cut.values())))
            for column in whole:
                self._columns[column] = whole[column].to_numpy()
            return super()._values(rows, columns)
        split = self._split_again(rows if self._kept is None else self._kept[rows])
        for k, j in cut.items():
            values[k] = np.array([row[j] if j < len(row) else "" for row in split], object)
        return values

    def _is_filled(self, values: Any) -> Mask:
        return np.asarray(values != "" if values.dtype.kind == "O" else _letters(values)[:, 0] > 0)

    def _blank_rows(self) -> Ints:
        """Only what starts with a control or a letter beyond ASCII can prove blank."""
        rows = self._rows_without(lambda values: _letters(values)[:, 0].view(np.int8) > _SPACE)
        if not rows.size:
            return rows
        is_written = np.any([self._is_filled(column[rows]) for column in self._columns], axis=0)
        is_written[is_written] = [any(map(clean, r)) for r in self._split_again(rows[is_written])]
        return np.asarray(rows[~is_written])

    def _as_codes(self, values: Any) -> Ints:
        if values.dtype.kind == "O" or values.itemsize < _WORD:
            return super()._as_codes(values.astype(object, copy=False))
        first, *later = values[:, None].view(np.uint64).T
        codes = super()._as_codes(first)
        for word in later:
            if highest := int(word.max(initial=0)):
                # The last few bytes, such as a date's day, can serve as their own code.
                more = word.view(np.int64) if highest < _SHORT else super()._as_codes(word)
                codes *= (highest if highest < _SHORT else more.max()) + 1
                codes = renumber(np.add(codes, more, out=codes), out=codes)
        return codes

    def _as_cells(self, values: Any) -> Cells:
        codes = self._as_codes(values)
        examples = np.full(codes.max(initial=-1) + 1, -1)
        for size in (min(_FIRST_ROWS, codes.size), codes.size):  # the first rows may have all
            if (examples < 0).any():
                examples[codes[:size]] = np.arange(size)
        texts = values[examples].tolist()
        if values.dtype.kind == "S" and texts:
            joined = b"\0".join(texts)
            texts = joined.decode(errors="ignore").split("\0")
            if joined.replace(b"\0", b"").isalnum():
                return Cells(texts, codes)
        merged: dict[str, int] = {}
        same = [merged.setdefault(clean(text), len(merged)) for text in texts]
        return Cells(list(merged), codes if len(merged) == len(same) else np.array(same)[codes])

    def _as_dates(self, values: Any) -> Any:
        if values.dtype.kind == "O" or not (np.strings.find(values[::100], b":") > 0).any():
            return None
        letters, colons = _letters(values), np.strings.find(values, b":")
        dates = values.copy()
        for colon in np.flatnonzero(np.bincount(colons.clip(min=0))).tolist():
            hour = colon - 2  # where its two digits start
            if hour >= len("1/1/20"):
                stamped = (colons == colon) & (letters[:, colon - 1] <= ord("9"))
                _letters(dates)[stamped, hour:] = 0
                _letters(dates)[stamped & (letters[:, hour - 1] == ord("T")), hour - 1] = 0
        return dates


def _head(content: bytes, separator: str) -> list[tuple[int, list[str]]]:
    rows = text_rows(content, separator)
    head = list(islice(rows, HEAD_ROWS))
    width = max(len(row) for _, row in head)
    head += islice(rows, HEAD_CELLS // max(width, 10))
    if not any(clean(cell) for _, row in head for cell in row):
        raise Irregular
    return head


def _types(head: list[list[str]], wanted: Collection[str]) -> list[str]:
    """Whole words of bytes, with some to spare. Titles and headings come in the first half of the
    rows, and do not count."""
    longest = np.zeros(max(map(len, head)), int)
    for row in head[len(head) // 2 :]:
        lengths = np.fromiter(map(len, map(str.encode, row)), int, len(row))
        longest[: len(row)] = np.maximum(longest[: len(row)], lengths)
    sizes = np.minimum(_WORD * ((longest + 1) // _WORD + 1), _WIDEST)
    top = [cell[:60] for row in head[: 3 * HEAD_ROWS] for cell in row]
    if sizes.size > _WIDE:
        # Labels vary more than a few rows show, and counts of one type are handled as a block.
        counts = sizes[_LABELS:].max()
        sizes[:_LABELS] = np.minimum(2 * sizes[:_LABELS], _WIDEST)
        sizes[_LABELS:] = counts
        sizes[[j for j, cell in enumerate(head[-1][:_LABELS]) if cell.isdigit()]] = counts
    elif not any(_words.COUNT.search(words(cell)) for cell in top[: 2 * sizes.size]):
        # Of a line list, only the times and the columns that were named are used in full.
        is_used = np.zeros(sizes.size, bool)
        for row in (*head[: 3 * HEAD_ROWS], *head[-HEAD_ROWS:]):
            for j, cell in enumerate(row):
                is_used[j] |= key(cell) in wanted or (len(cell) > 3 and is_value(cell))
        sizes[~is_used] = 1
    return [f"S{size}" for size in sizes.tolist()]


def _letters(values: NDArray[np.bytes_]) -> NDArray[np.uint8]:
    """A row of bytes for each text, padded with zeros."""
    return values[:, None].view(np.uint8)


def _any_cut(columns: list[Any]) -> bool:
    return any(
        column.dtype.kind == "S" and np.count_nonzero(_letters(column)[:, -1]) for column in columns
    )
