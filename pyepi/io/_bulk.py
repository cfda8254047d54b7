"""Splits a long text with pandas' parser, to give just what `text_rows` would."""

import io
import sys
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from itertools import accumulate, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyepi._parallel import count_workers
from pyepi.io._byte_column import ByteColumn
from pyepi.io._cells import MOST_CELLS, Ints, letters_of
from pyepi.io._delimited import check_quotes, lines_of, text_rows
from pyepi.io._sheet import ColumnSheet

FEWEST_LINES = 10_000  # below this, the threads and pieces cost more than they save
_TO_IMPORT = 10  # and so many times more are needed to repay importing pandas
PIECE = 4_000_000  # bytes parsed at a time, at most: more spill from the processor's cache
_HEAD_ROWS = 1000  # read row by row, to find how many columns there are and how wide
_WIDEST = 64  # bytes kept of each cell; a longer one is read again if it is used
_MOST_THREADS = 4  # beyond this they wait for the GIL
_MOST_COLUMNS = 1000
_LONGEST_RECORD = 100  # lines searched for the end of a quoted cell, at the end of a piece
_SAMPLE = 4096  # bytes that show how a piece is written
_NEWLINE, _RETURN, _QUOTE, _SPACE = b'\n\r" '


class _Irregular(Exception):
    """The text must be read row by row, which also names any fault in it."""


def bulk_sheet(content: bytes, separator: str) -> ColumnSheet | None:
    """From UTF-8. None if the text is short or irregular."""
    if separator == " " or not separator.isascii():
        return None
    fewest = FEWEST_LINES * (1 if "pandas" in sys.modules else _TO_IMPORT)
    if next(islice(io.BytesIO(content), fewest - 1, None), None) is None:
        return None
    # pandas' parser and NumPy release the GIL.
    with ThreadPoolExecutor(min(count_workers(None), _MOST_THREADS)) as pool:
        try:
            return _read_pieces(content, separator, pool)
        except _Irregular:
            return None
        finally:
            pool.shutdown(cancel_futures=True)


def _read_pieces(content: bytes, separator: str, pool: Executor) -> ColumnSheet:
    """Each piece has a row for each of its lines; those that it does not need stay blank."""
    counted = pool.map(
        partial(_Piece, separator=separator, has_returns=b"\r" in content), _split(content)
    )
    head_lines, head = zip(*islice(text_rows(content, separator), _HEAD_ROWS), strict=True)
    pieces = list(counted)
    starts = [0, *accumulate(piece.line_count for piece in pieces)]
    if not 0 < (width := max(map(len, head))) <= min(_MOST_COLUMNS, MOST_CELLS // starts[-1]):
        raise _Irregular
    columns = [np.zeros(starts[-1], f"S{_room(head, j)}") for j in range(width)]
    lines = np.empty(starts[-1], np.int32)

    def read(piece: _Piece, start: int, end: int) -> None:
        own = piece.read([column[start:end] for column in columns], start + 1)
        lines[start : start + own.size], lines[start + own.size : end] = own, end

    def in_full(column: int, row: int) -> str:
        index = bisect_right(starts, row) - 1
        return pieces[index].in_full(column, row - starts[index])

    list(pool.map(read, pieces, starts, starts[1:]))
    lengths = np.full(starts[-1], int(np.median([len(row) for row in head if row])), np.int32)
    lengths[np.searchsorted(lines, np.array(head_lines, np.int32))] = [len(row) for row in head]
    stored = [ByteColumn(column, partial(in_full, j)) for j, column in enumerate(columns)]
    return ColumnSheet(stored, lines, lengths)


def _room(head: Sequence[list[str]], column: int) -> int:
    """Whole words of eight bytes, with some to spare. Titles and headings come in the first half,
    and do not count."""
    cells = [row[column] for row in head[len(head) // 2 :] if column < len(row)]
    longest = max((len(cell.encode("utf-8", "replace")) for cell in cells), default=0)
    return min(8 * ((longest + 2) // 8 + 1), _WIDEST)


def _split(content: bytes) -> Iterator[memoryview]:
    """Pieces of whole lines. One that still ends within quotation marks fails to parse."""
    size = min(PIECE, len(content) // _MOST_THREADS)
    start, letters = 0, np.frombuffer(content, np.uint8)
    while start < len(content):
        end = later = content.find(b"\n", start + size) + 1 or len(content)
        is_quoted = content.find(b'"', start, end) >= 0
        if is_quoted and np.count_nonzero(letters[start:end] == _QUOTE) % 2:
            for _ in range(_LONGEST_RECORD):
                later = content.find(b"\n", later) + 1 or len(content)
                if content.count(b'"', end, later) % 2:
                    end = later
                    break
        yield memoryview(content)[start:end]
        start = end


class _Piece:
    def __init__(self, content: memoryview, separator: str, has_returns: bool) -> None:
        self._content, self._separator, self._width = content, separator, 0
        self._whole: dict[int, Any] = {}
        self._letters = letters = np.frombuffer(content, np.uint8)
        is_end = letters == _NEWLINE
        self.line_count = int(np.count_nonzero(is_end)) + (not is_end[-1])
        if has_returns and (
            letters[-1] == _RETURN or ((letters[:-1] == _RETURN) > is_end[1:]).any()
        ):
            raise _Irregular  # a line ends with a return alone

    def read(self, targets: list[NDArray[np.bytes_]], line: int) -> Ints:
        """Writes each column at the start of its target. Gives each row's line, from `line`."""
        self._width = len(targets)
        frame = self._parse(dtype={j: target.dtype for j, target in enumerate(targets)})
        columns = [target[: len(frame) - 1] for target in targets]
        for j, column in enumerate(columns):
            column[:] = frame[j].to_numpy()[1:]
        lines = np.arange(line, line + len(frame) - 1)
        if lines.size != self.line_count:
            breaks = self._line_breaks(columns)
            lines[1:] += np.cumsum(breaks)[:-1]
            starts = np.r_[0, np.flatnonzero(self._letters == _NEWLINE) + 1, self._letters.size]
            for row in np.flatnonzero(breaks).tolist():
                first = lines[row] - line
                record = self._content[starts[first] : starts[first + breaks[row] + 1]]
                check_quotes(list(lines_of(bytes(record))), self._separator, lines[row])
        return lines

    def _parse(self, **options: Any) -> Any:
        import pandas as pd

        # pandas refuses a row that is too long unless it is the first, so one is put before.
        first = (self._separator.join("0" * self._width) + "\n").encode()
        content = b"".join([first, self._content, b"\n" * int(self._letters[-1] != _NEWLINE)])
        try:
            return pd.read_csv(
                io.BytesIO(content),
                sep=self._separator,
                header=None,
                engine="c",
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=self._is_padded(content),
                low_memory=False,
                **options,
            )
        except ValueError:  # a longer row, or a quotation mark that never closes
            raise _Irregular from None

    def _is_padded(self, content: bytes) -> bool:
        """Skipping the spaces that start a cell slows pandas, and cleaning removes them later. It
        is needed before a quotation mark, and pays where every row has them."""
        if b" " not in content:
            return False
        unquoted = b"".join(content[:_SAMPLE].split(b'"')[::2])
        if f"{self._separator} ".encode() in unquoted:
            return True
        return b'"' in content and _QUOTE in self._letters[1:][self._letters[:-1] == _SPACE]

    def in_full(self, column: int, row: int) -> str:
        if column not in self._whole:
            self._whole[column] = self._parse(dtype=object, usecols=[column])[column].to_numpy()
        return str(self._whole[column][row + 1])

    def _line_breaks(self, columns: list[NDArray[np.bytes_]]) -> Ints:
        """How many each row has within its cells."""
        breaks, expected = np.zeros(columns[0].size, np.int64), self.line_count - columns[0].size
        for raw in columns:
            if b"\n" in raw.tobytes():
                np.add.at(breaks, np.flatnonzero(letters_of(raw) == _NEWLINE) // raw.itemsize, 1)
        for j, raw in enumerate(columns):
            if breaks.sum() < expected:  # some are in the parts that were cut off
                for row in np.flatnonzero(letters_of(raw)[:, -1]).tolist():
                    breaks[row] += self.in_full(j, row).count("\n") - raw[row].count(b"\n")
        if breaks.sum() != expected:
            raise _Irregular
        return breaks
