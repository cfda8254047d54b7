"""A long text file, split by Arrow's parser into columns that stay in its memory.

Arrays pass to and from NumPy as buffers, since Arrow's own conversions import pandas.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice, pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import compute, csv

from pyepi._checks import Floats
from pyepi._parallel import count_workers, map_threads
from pyepi._spelling import clean
from pyepi.io.table._cells import MOST_CELLS, Cells, Ints, Mask, check_width
from pyepi.io.table._delimited import check_quotes, is_well_quoted, lines_of, text_rows
from pyepi.io.table._sheet import ColumnSheet, RowSheet

HEAD_CELLS, HEAD_ROWS = 2000, 6  # at least so many are read row by row, to find the width
PIECES, SMALLEST_PIECE = 16, 1 << 20  # that threads share out; bytes
_MOST_SHORT_ROWS = 1000  # in a piece, such as titles and notes
_MANY_CELLS = 200_000  # repay the starting of threads
_FEED, _RETURN, _SPACE, _QUOTE = b'\n\r "'
_DATE_AND_HOUR = r"^(.{6,}?)(?:T| +)\d\d?$"


class _Irregular(Exception):
    """Arrow would not read the text as the standard library does."""


def long_sheet(content: bytes, separator: str) -> "LongText | None":
    """None if the UTF-8 text must be read row by row, which also names any fault in it."""
    rows = text_rows(content, separator)
    head = list(islice(rows, HEAD_ROWS))
    head += islice(rows, HEAD_CELLS // max(10, *(len(row) for _, row in head)))
    width, pieces = max(len(row) for _, row in head), _pieces(content)
    check_width(width)
    if not any(clean(cell) for _, row in head for cell in row):
        return None
    split = partial(_split, content, separator, width)
    with suppress(_Irregular, pa.ArrowInvalid):
        if _end_with_rows(content, pieces, separator):
            tables, lines = zip(*_map(split, pieces), strict=True)
            if list(map(len, tables)) == list(lines):
                starts = np.arange(1, sum(lines) + 1, dtype=np.int32)
                return LongText(pa.concat_tables(tables), starts, RowSheet(head))
    with suppress(_Irregular, pa.ArrowInvalid):
        table, _ = split(slice(0, len(content)))  # since a cut may have fallen within a cell
        return LongText(table, _first_lines(table, content, separator), RowSheet(head))
    return None


def _map(work: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    return map_threads(work, items, None, "") if len(items) > 1 else list(map(work, items))


def _pieces(content: bytes) -> list[slice]:
    """Of whole lines."""
    places = range(0, len(content), max(len(content) // PIECES + 1, SMALLEST_PIECE))
    cuts = {content.find(b"\n", place) + 1 for place in places[1:]}
    return [slice(*ends) for ends in pairwise(sorted({0, *cuts, len(content)}))]


def _end_with_rows(content: bytes, pieces: list[slice], separator: str) -> bool:
    """Whether no piece's last line leaves a quotation mark open."""
    lasts = (content[content.rfind(b"\n", 0, piece.stop - 1) + 1 : piece.stop] for piece in pieces)
    return all(
        b'"' not in last or is_well_quoted(list(lines_of(last)), separator) for last in lasts
    )


def _split(content: bytes, separator: str, width: int, piece: slice) -> tuple[Any, int]:
    """A table of the rows of a piece, with the short ones filled out, and its number of lines."""
    lines = _count_lines(content, piece)
    # Arrow fills out blank lines too, so that there may be far more cells than bytes.
    most = min(MOST_CELLS, max(len(content), _MANY_CELLS))
    is_large = width * lines > most * (piece.stop - piece.start) / len(content)
    if is_large or _has_padded_quotes(content, separator, piece):
        raise _Irregular
    short: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        short[row.number - 1] = row.text + separator * (width - row.actual_columns) + "\n"
        return "error" if row.actual_columns > width or len(short) > _MOST_SHORT_ROWS else "skip"

    full = _parse(memoryview(content)[piece], separator, width, set_aside)
    if not short:
        return full, lines
    filled, parts, taken = _parse("".join(short.values()).encode(), separator, width), [], 0
    for k, position in enumerate(short):
        parts += [full[taken : position - k], filled[k : k + 1]]
        taken = position - k
    return pa.concat_tables([*parts, full[taken:]]).combine_chunks(), lines


def _parse(text: Any, separator: str, width: int, on_other_widths: Any = None) -> Any:
    """On one thread, which lets Arrow number the rows."""
    names = list(map(str, range(width)))
    return csv.read_csv(
        pa.BufferReader(text),
        csv.ReadOptions(column_names=names, use_threads=False, block_size=len(text) + 1),
        csv.ParseOptions(
            delimiter=separator,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=on_other_widths,
        ),
        csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
    )


def _count_lines(content: bytes, piece: slice) -> int:
    letters = np.frombuffer(content, np.uint8)[piece]
    ends = letters[:-1] == _FEED
    if content.find(b"\r", piece.start, piece.stop) >= 0:
        ends |= (letters[:-1] == _RETURN) & (letters[1:] != _FEED)
    return 1 + int(np.count_nonzero(ends))


def _has_padded_quotes(content: bytes, separator: str, piece: slice) -> bool:
    """Arrow does not take a quotation mark after a space as the start of a quoted cell."""
    if any(content.find(letter, piece.start, piece.stop) < 0 for letter in (_SPACE, _QUOTE)):
        return False
    letters = np.frombuffer(content, np.uint8)[piece]
    if not ((letters[:-1] == _SPACE) & (letters[1:] == _QUOTE)).any():
        return False
    padded = re.compile(rf'(?<![^\r\n{re.escape(separator)}]) +"'.encode())
    return padded.search(content, piece.start, piece.stop) is not None


def _first_lines(table: Any, content: bytes, separator: str) -> Ints:
    """That of each row. A row of several lines may have a quotation mark left open."""
    lengths = np.ones(len(table), np.int64)
    for column in table.columns:
        for end, sign in (("\n", 1), ("\r", 1), ("\r\n", -1)):
            if end.encode() in content:
                lengths += sign * _to_numpy(compute.count_substring(column, end))
    starts, lines, read = 1 + np.cumsum(lengths) - lengths, lines_of(content), 0
    for start, length in np.stack([starts, lengths], axis=1)[lengths > 1].tolist():
        record = list(islice(lines, start - 1 - read, start - 1 - read + length))
        if len(record) > 1:
            check_quotes(record, separator, start)
        read = start - 1 + length
    return starts


class LongText(ColumnSheet):
    """`head` has the first rows again, which are cheaper to take from it one by one."""

    def __init__(self, table: Any, lines: Any, head: RowSheet) -> None:
        super().__init__(table.columns, lines)
        self._head = head

    def row(self, row: int) -> list[str]:
        return self._head.row(row)[self.margin :] if row < len(self._head) else super().row(row)

    def whole_numbers(self, rows: Ints, columns: Sequence[int]) -> Floats | None:
        values = _joined(self._values(rows, columns))
        if not compute.all(compute.ascii_is_decimal(values)).as_py():
            return None
        with suppress(pa.ArrowInvalid):  # too many digits
            numbers = map(np.from_dlpack, values.cast(pa.uint32()).chunks)
            return np.concatenate(list(numbers), dtype=float).reshape(len(columns), -1)
        return None

    def _take(self, column: Any, stored: Ints | slice) -> Any:
        if isinstance(stored, slice):
            return column[stored]
        # Arrow's own `take` would first copy all the chunks into one.
        ends = np.cumsum([len(chunk) for chunk in column.chunks])
        shares = np.split(stored, np.searchsorted(stored, ends[:-1]))
        taken = (
            chunk.take(_from_numpy(share - (end - len(chunk))))
            for chunk, share, end in zip(column.chunks, shares, ends, strict=True)
        )
        return pa.chunked_array(taken, column.type)

    def _is_filled(self, values: Any) -> Mask:
        is_written = compute.binary_length(values).cast(pa.bool_())
        return _to_numpy(compute.and_not(is_written, compute.utf8_is_space(values)))

    def _equal_to(self, values: Any, example: Any) -> Mask:
        return _to_numpy(compute.equal(values, example))

    def _as_block(self, columns: list[Any]) -> Cells:
        cells = self._as_cells(_joined(columns))
        return Cells(cells.texts, cells.codes.reshape(len(columns), -1))

    def _as_cells(self, values: Any) -> Cells:
        distinct, codes = _encoded(values)
        merged: dict[str, int] = {}
        same = [merged.setdefault(clean(text), len(merged)) for text in distinct.to_pylist()]
        return Cells(list(merged), codes if len(merged) == len(same) else np.array(same)[codes])

    def _as_codes(self, values: Any) -> Ints:
        return _encoded(values)[1]

    def _as_dates(self, values: Any) -> Any:
        sample = self._take(values, np.arange(0, len(values), 100))
        if not compute.any(compute.match_substring(sample, ":")).as_py():
            return None
        parts = compute.split_pattern(values, ":", max_splits=1)
        hours, codes = _encoded(compute.list_flatten(compute.list_slice(parts, 0, 1)))
        is_stamped = _to_numpy(compute.match_substring_regex(hours, _DATE_AND_HOUR))[codes]
        is_stamped &= _to_numpy(compute.list_value_length(parts)) > 1
        dates = compute.replace_substring_regex(hours, _DATE_AND_HOUR, r"\1")
        chosen = _from_numpy(is_stamped).cast(pa.bool_())
        return compute.if_else(chosen, dates.take(_from_numpy(codes)), values)


def _joined(columns: list[Any]) -> Any:
    return pa.chunked_array(
        [chunk for column in columns for chunk in column.chunks], columns[0].type
    )


def _encoded(values: Any) -> tuple[Any, Ints]:
    """The distinct values, and the position of each value among them."""
    if not len(values):
        return values, np.empty(0, np.int64)
    size = max(len(values) // count_workers(None) + 1, _MANY_CELLS)
    shares = [values[start : start + size] for start in range(0, len(values), size)]
    parts = _map(compute.dictionary_encode, shares)
    chunks = _joined(parts).unify_dictionaries().chunks if len(parts) > 1 else parts[0].chunks
    codes = np.concatenate([np.from_dlpack(chunk.indices) for chunk in chunks], dtype=np.int64)
    return chunks[0].dictionary, codes


def _to_numpy(values: Any) -> NDArray[Any]:
    if values.type == pa.bool_():
        return _to_numpy(values.cast(pa.uint8())).view(bool)
    return np.from_dlpack(values.combine_chunks() if hasattr(values, "chunks") else values)


def _from_numpy(whole: Ints | Mask) -> Any:
    return pa.Array.from_buffers(pa.int64(), whole.size, [None, pa.py_buffer(whole.astype("i8"))])
