"""Splits a long text with pandas' parser, to give just what `text_rows` would."""

import io
from bisect import bisect_right
from collections.abc import Iterator
from functools import partial
from itertools import accumulate, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyepi.io._byte_column import ByteColumn
from pyepi.io._cells import MOST_CELLS, Ints, letters_of
from pyepi.io._delimited import check_quotes, lines_of, text_rows
from pyepi.io._sheet import ColumnSheet

FEWEST_LINES = 10_000  # below this, importing pandas costs more than it saves
PIECE = 3_000_000  # characters parsed at a time, so that the work stays in the processor's cache
_HEAD_ROWS = 1000  # read row by row, to find how many columns there are and how wide
_WIDEST = 64  # bytes kept of each cell; a longer one is read again if it is used
_MOST_COLUMNS = 1000
_LONGEST_RECORD = 100  # lines searched for the end of a quoted cell, at the end of a piece
_NEWLINE, _RETURN, _QUOTE = b'\n\r"'


class _Irregular(Exception):
    """The text must be read row by row, which also names any fault in it."""


def bulk_sheet(text: str, separator: str) -> ColumnSheet | None:
    """None if the text is short or irregular."""
    if separator == " " or not separator.isascii():
        return None
    if next(islice(lines_of(text), FEWEST_LINES - 1, None), None) is None:
        return None
    head = [row for _, row in islice(text_rows(text, separator), _HEAD_ROWS)]
    if not 0 < (width := max(map(len, head))) <= _MOST_COLUMNS:
        return None
    rooms, pieces, line = [_room(head, j) for j in range(width)], [], 1
    try:
        for content in _split(text):
            pieces.append(piece := _Piece(content, separator, rooms, line))
            line += piece.line_count
    except _Irregular:
        return None
    starts = [0, *accumulate(piece.lines.size for piece in pieces)]

    def in_full(column: int, row: int) -> str:
        index = bisect_right(starts, row) - 1
        return pieces[index].in_full(column, row - starts[index])

    columns = [
        ByteColumn(np.concatenate([piece.columns.pop(j) for piece in pieces]), partial(in_full, j))
        for j in range(width)
    ]
    lengths = np.full(starts[-1], int(np.median([len(row) for row in head if row])))
    lengths[: len(head)] = [len(row) for row in head]
    return ColumnSheet(columns, np.concatenate([piece.lines for piece in pieces]), lengths)


def _room(head: list[list[str]], column: int) -> int:
    """Whole words of eight bytes, with some to spare. Titles and headings come in the first half,
    and do not count."""
    cells = [row[column] for row in head[len(head) // 2 :] if column < len(row)]
    longest = max((len(cell.encode("utf-8", "replace")) for cell in cells), default=0)
    return min(8 * ((longest + 4) // 8 + 1), _WIDEST)


def _split(text: str) -> Iterator[bytes]:
    """Pieces of whole lines. One that still ends within quotation marks fails to parse."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + PIECE) + 1 or len(text)
        content = text[start:end].encode("utf-8", "replace")
        if b'"' in content and np.count_nonzero(np.frombuffer(content, np.uint8) == _QUOTE) % 2:
            later = end
            for _ in range(_LONGEST_RECORD):
                later = text.find("\n", later) + 1 or len(text)
                if text.count('"', end, later) % 2:
                    content, end = content + text[end:later].encode("utf-8", "replace"), later
                    break
        yield content if content.endswith(b"\n") else content + b"\n"
        start = end


class _Piece:
    """Some rows as `columns` of bytes, with the line that each starts on."""

    def __init__(self, content: bytes, separator: str, rooms: list[int], line: int) -> None:
        self._content, self._separator, self._width = content, separator, len(rooms)
        self._whole: dict[int, Any] = {}
        letters = np.frombuffer(content, np.uint8)
        is_end = letters == _NEWLINE
        self.line_count = int(np.count_nonzero(is_end))
        has_lone_returns = b"\r" in content and ((letters[:-1] == _RETURN) > is_end[1:]).any()
        if has_lone_returns or (line + self.line_count - 1) * self._width > MOST_CELLS:
            raise _Irregular
        kinds = {j: np.dtype(f"S{room}") for j, room in enumerate(rooms)}
        frame = self._parse(dtype=kinds)
        self.columns: dict[int, NDArray[np.bytes_]] = {
            j: np.asarray(frame[j], kind)[1:] for j, kind in kinds.items()
        }
        self.lines = np.arange(line, line + len(frame) - 1)
        if self.lines.size != self.line_count:
            breaks = self._line_breaks()
            self.lines[1:] += np.cumsum(breaks)[:-1]
            starts = np.append(0, np.flatnonzero(is_end) + 1)
            for row in np.flatnonzero(breaks).tolist():
                first = self.lines[row] - line
                record = content[starts[first] : starts[first + breaks[row] + 1]].decode()
                check_quotes(list(lines_of(record)), separator, self.lines[row])
        if not any(letters_of(raw)[:, -1].any() for raw in self.columns.values()):
            self._content = b""  # no cell will have to be read again

    def _parse(self, **options: Any) -> Any:
        import pandas as pd

        # pandas refuses a row that is too long unless it is the first, so one is put before.
        first = self._separator.join("0" * self._width) + "\n"
        try:
            return pd.read_csv(
                io.BytesIO(first.encode() + self._content),
                sep=self._separator,
                header=None,
                engine="c",
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=b" " in self._content,
                low_memory=False,
                **options,
            )
        except ValueError:  # a longer row, or a quotation mark that never closes
            raise _Irregular from None

    def in_full(self, column: int, row: int) -> str:
        if column not in self._whole:
            self._whole[column] = self._parse(dtype=object, usecols=[column])[column].to_numpy()
        return str(self._whole[column][row + 1])

    def _line_breaks(self) -> Ints:
        """How many each row has within its cells."""
        breaks, expected = np.zeros(self.lines.size, np.int64), self.line_count - self.lines.size
        for raw in self.columns.values():
            if b"\n" in raw.tobytes():
                np.add.at(breaks, np.flatnonzero(letters_of(raw) == _NEWLINE) // raw.itemsize, 1)
        for j, raw in self.columns.items():
            cut = (
                np.flatnonzero(letters_of(raw)[:, -1]) if breaks.sum() < expected else np.arange(0)
            )
            for row in cut.tolist():
                breaks[row] += self.in_full(j, row).count("\n") - raw[row].count(b"\n")
        if breaks.sum() != expected:
            raise _Irregular
        return breaks
