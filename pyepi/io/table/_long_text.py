"""A long text file, split by Arrow's parser into columns that stay in its memory.

Arrays pass to and from NumPy as buffers, since Arrow's own conversions import pandas.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute, csv

from pyepi._checks import Floats
from pyepi._spelling import clean
from pyepi.io.table._cells import MOST_CELLS, Cells, Ints, Mask
from pyepi.io.table._delimited import check_quotes, lines_of, text_rows
from pyepi.io.table._sheet import ColumnSheet, RowSheet

HEAD_CELLS, HEAD_ROWS = 2000, 6  # at least so many are read row by row, to find the width
_MOST_SHORT_ROWS = 1000  # such as titles and notes
_BLOCKS, _SMALLEST_BLOCK = 12, 1 << 20  # that Arrow's threads share out; bytes
_CACHED_BYTES = 1 << 17
_FEED, _RETURN, _SPACE, _QUOTE = b'\n\r "'
_DATE_AND_HOUR = r"^(.{6,}?)(?:T| +)\d\d?$"


def long_sheet(content: bytes, separator: str) -> "LongText | None":
    """None if the UTF-8 text must be read row by row, which also names any fault in it."""
    rows = text_rows(content, separator)
    head = list(islice(rows, HEAD_ROWS))
    head += islice(rows, HEAD_CELLS // max(10, *(len(row) for _, row in head)))
    width = max(len(row) for _, row in head)
    lines, has_padded_quotes = _survey(content, separator)
    is_blank = not any(clean(cell) for _, row in head for cell in row)
    if is_blank or has_padded_quotes or width * lines > MOST_CELLS:
        return None
    try:
        table = _split(content, separator, width)
    except pa.ArrowInvalid:
        return None
    starts = (
        np.arange(1, lines + 1, dtype=np.int32)
        if lines == len(table)
        else _first_lines(table, content, separator)
    )
    return LongText(table, starts, RowSheet(head))


def _survey(content: bytes, separator: str) -> tuple[int, bool]:
    """The number of lines, and whether a quoted cell starts with a space, which Arrow misreads."""
    letters, has_returns = np.frombuffer(content, np.uint8), b"\r" in content
    lines, may_be_padded = 1, False
    for start in range(0, letters.size, _CACHED_BYTES):
        block = letters[start : start + _CACHED_BYTES + 1]
        letter, following = block[:-1], block[1:]
        lines += np.count_nonzero(letter == _FEED)
        if has_returns:
            lines += np.count_nonzero((letter == _RETURN) & (following != _FEED))
        if content.find(b" ", start, start + _CACHED_BYTES) >= 0:
            may_be_padded |= bool(((letter == _SPACE) & (following == _QUOTE)).any())
    padded = rf'(?<![^\r\n{re.escape(separator)}]) +"'.encode()
    return int(lines), may_be_padded and re.search(padded, content) is not None


def _split(content: bytes, separator: str, width: int) -> Any:
    """Short rows, and line breaks within cells, may need the parser to work on one thread."""
    with suppress(pa.ArrowInvalid):
        return _parse(content, separator, width)
    short: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        short[row.number - 1] = row.text + separator * (width - row.actual_columns) + "\n"
        return "error" if row.actual_columns > width or len(short) > _MOST_SHORT_ROWS else "skip"

    full = _parse(content, separator, width, set_aside)
    if not short:
        return full
    filled = _parse("".join(short.values()).encode(), separator, width)
    parts, taken = [], 0
    for k, position in enumerate(short):
        parts += [full[taken : position - k], filled[k : k + 1]]
        taken = position - k
    return pa.concat_tables([*parts, full[taken:]]).combine_chunks()


def _parse(content: bytes, separator: str, width: int, on_other_widths: Any = None) -> Any:
    names = list(map(str, range(width)))
    return csv.read_csv(
        pa.BufferReader(content),
        csv.ReadOptions(
            column_names=names,
            use_threads=on_other_widths is None,
            block_size=max(len(content) // _BLOCKS + 1, _SMALLEST_BLOCK),
        ),
        csv.ParseOptions(
            delimiter=separator,
            newlines_in_values=on_other_widths is not None,
            ignore_empty_lines=False,
            invalid_row_handler=on_other_widths,
        ),
        csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
    )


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
    return pa.chunked_array([chunk for column in columns for chunk in column.chunks], pa.string())


def _encoded(values: Any) -> tuple[Any, Ints]:
    """The distinct values, and the position of each value among them."""
    chunks = values.dictionary_encode().chunks
    if not chunks:
        return values, np.empty(0, np.int64)
    codes = np.concatenate([np.from_dlpack(chunk.indices) for chunk in chunks], dtype=np.int64)
    return chunks[-1].dictionary, codes


def _to_numpy(values: Any) -> Any:
    if values.type == pa.bool_():
        return _to_numpy(values.cast(pa.uint8())).view(bool)
    return np.from_dlpack(values.combine_chunks() if hasattr(values, "chunks") else values)


def _from_numpy(whole: Ints | Mask) -> Any:
    return pa.Array.from_buffers(pa.int64(), whole.size, [None, pa.py_buffer(whole.astype("i8"))])
