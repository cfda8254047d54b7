"""Splits a long text file into columns, with Arrow's parser."""

import re
from contextlib import suppress
from functools import partial
from itertools import islice, pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute, csv

from pyepi._parallel import map_threads
from pyepi._spelling import clean
from pyepi.io.table._arrow_sheet import ArrowSheet, to_numpy
from pyepi.io.table._cells import MOST_CELLS, Ints, check_width
from pyepi.io.table._delimited import check_quotes, is_well_quoted, lines_of, text_rows
from pyepi.io.table._sheet import RowSheet

HEAD_CELLS, HEAD_ROWS = 2000, 6  # at least so many are read row by row, to find the width
PIECES, SMALLEST_PIECE = 16, 1 << 20  # that threads share out; bytes
_MOST_SHORT_ROWS = 1000  # in a piece, such as titles and notes
_FEW_CELLS = 200_000  # are allowed, however short the text
_FEED, _RETURN, _SPACE, _QUOTE = b'\n\r "'


class _Irregular(Exception):
    """Arrow would not read the text as the standard library does."""


def long_sheet(content: bytes, separator: str) -> ArrowSheet | None:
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
            tables, lines = zip(*map_threads(split, pieces, None, ""), strict=True)
            if list(map(len, tables)) == list(lines):
                starts = np.arange(1, sum(lines) + 1, dtype=np.int32)
                return ArrowSheet(pa.concat_tables(tables), starts, RowSheet(head))
    with suppress(_Irregular, pa.ArrowInvalid):
        table, _ = split(slice(0, len(content)))  # since a cut may have fallen within a cell
        return ArrowSheet(table, _first_lines(table, content, separator), RowSheet(head))
    return None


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
    most = min(MOST_CELLS, max(len(content), _FEW_CELLS))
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
                lengths += sign * to_numpy(compute.count_substring(column, end))
    starts, lines, read = 1 + np.cumsum(lengths) - lengths, lines_of(content), 0
    for start, length in np.stack([starts, lengths], axis=1)[lengths > 1].tolist():
        record = list(islice(lines, start - 1 - read, start - 1 - read + length))
        if len(record) > 1:
            check_quotes(record, separator, start)
        read = start - 1 + length
    return starts
