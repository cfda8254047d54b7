"""Splits a long text with pandas' parser, to give just what `text_rows` would."""

import io
import re
from collections.abc import Callable
from functools import cached_property, partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyepi.io import _words
from pyepi.io._cells import (
    MANY,
    MOST_CELLS,
    Cells,
    Ints,
    Mask,
    Packed,
    letters_of,
    number_distinct,
)
from pyepi.io._delimited import check_quotes, lines_of, text_rows
from pyepi.io._sheet import ColumnSheet

FEWEST_LINES = 10_000  # below this, importing pandas costs more than it saves
_HEAD_ROWS = 1000  # read row by row, to find how many columns there are and how wide
_WIDEST = 64  # bytes kept of each cell; a column that needs more is read again if it is used
_MOST_COLUMNS = 1000
_UNTOLD = "\0"  # the outline of a cell that must be cleaned before it can be judged
_SPACE, _DELETE, _NEWLINE = 32, 127, 10


def bulk_sheet(text: str, separator: str) -> ColumnSheet | None:
    """None if the text is short, or so irregular that it must be read row by row."""
    if len(text) < FEWEST_LINES or separator == " " or not separator.isascii():
        return None
    content = text.encode("utf-8", "replace")
    letters = np.frombuffer(content, np.uint8)
    line_count = int(np.count_nonzero(letters == _NEWLINE)) + (not text.endswith("\n"))
    if line_count < FEWEST_LINES or _has_lone_returns(content):
        return None
    head = [row for _, row in islice(text_rows(text, separator), _HEAD_ROWS)]
    width = max(map(len, head))
    if not 0 < width <= min(_MOST_COLUMNS, MOST_CELLS // line_count):
        return None
    parse = partial(_parse, content, separator, width)
    try:
        frame = parse(dtype={j: f"S{_room(head, j)}" for j in range(width)})
    except ValueError:  # a longer row further down, or a quotation mark that never closes
        return None
    columns = [_Column(np.asarray(frame[j], f"S{_room(head, j)}"), j, parse) for j in range(width)]
    lines = np.arange(1, len(frame) + 1)
    if len(frame) != line_count:
        breaks = np.sum([column.line_breaks() for column in columns], axis=0)
        if len(frame) + breaks.sum() != line_count:
            return None
        lines[1:] += np.cumsum(breaks)[:-1]
        _check_long_rows(content, separator, lines[breaks > 0], breaks[breaks > 0])
    lengths = np.full(len(frame), int(np.median([len(row) for row in head if row])))
    lengths[: len(head)] = [len(row) for row in head]
    return ColumnSheet(columns, lines, lengths)


def _has_lone_returns(content: bytes) -> bool:
    if b"\r" not in content:
        return False
    letters = np.frombuffer(content, np.uint8)
    after = np.flatnonzero(letters == ord("\r")) + 1
    return bool((letters.take(after, mode="clip") != _NEWLINE).any())


def _parse(content: bytes, separator: str, width: int, **options: Any) -> Any:
    import pandas as pd

    return pd.read_csv(
        io.BytesIO(content),
        sep=separator,
        header=None,
        names=range(width),
        engine="c",
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=True,
        low_memory=False,  # in chunks, it does not notice a long row at the start of one
        **options,
    )


def _room(head: list[list[str]], column: int) -> int:
    """Whole words of eight bytes, with some to spare. Titles and headings come in the first half,
    and do not count."""
    cells = [row[column] for row in head[len(head) // 2 :] if column < len(row)]
    longest = max((len(cell.encode("utf-8", "replace")) for cell in cells), default=0)
    spare = 4 if all(cell[:1].isdigit() for cell in cells) else 8
    return min(8 * ((longest + spare) // 8 + 1), _WIDEST)


def _check_long_rows(content: bytes, separator: str, lines: Ints, breaks: Ints) -> None:
    ends = np.flatnonzero(np.frombuffer(content, np.uint8) == _NEWLINE) + 1
    starts = np.concatenate([[0], ends, [len(content)]])
    for line, extra in zip(lines.tolist(), breaks.tolist(), strict=True):
        record = content[starts[line - 1] : starts[line + extra]].decode()
        check_quotes(list(lines_of(record)), separator, line)


class _Column:
    """Cells as bytes of one width, which spares making a Python string of each."""

    def __init__(self, raw: NDArray[np.bytes_], position: int, parse: Callable[..., Any]) -> None:
        self._raw, self._position, self._parse = raw, position, parse
        self._letters = letters_of(raw)

    @cached_property
    def _cut(self) -> Ints:
        """The rows whose cells may be longer than the width."""
        return np.flatnonzero(self._letters[:, -1])

    @cached_property
    def _head(self) -> Any:
        return self._parse(dtype=object, nrows=_HEAD_ROWS)[self._position].to_numpy()

    @cached_property
    def _whole(self) -> Any:
        return self._parse(dtype=object, usecols=[self._position])[self._position].to_numpy()

    def _written(self, row: int) -> str:
        if not self._letters[row, -1]:
            return str(self._raw[row].decode())
        return str((self._head if row < _HEAD_ROWS else self._whole)[row])

    def text(self, row: int) -> str:
        return _words.clean(self._written(row))

    def filled(self) -> Mask:
        first = self._letters[:, 0].copy()
        filled: Mask = first > 0
        # Only what starts with a space, a control or a letter beyond ASCII can prove blank.
        doubtful = np.flatnonzero(filled & ((first <= _SPACE) | (first >= _DELETE)))
        if doubtful.size:
            codes, met = number_distinct(self._raw[doubtful])
            starts = [_words.clean(raw.decode(errors="ignore")) for raw in self._raw[doubtful[met]]]
            blank = doubtful[~Cells(starts, codes).where(bool)]
            filled[blank] = self.cells(blank).where(bool)
        return filled

    def line_breaks(self) -> Ints:
        rows = np.flatnonzero(self._letters.ravel() == _NEWLINE) // self._raw.itemsize
        breaks = np.bincount(rows, minlength=self._raw.size)
        breaks[self._cut] = [self._written(row).count("\n") for row in self._cut.tolist()]
        return breaks

    def cells(self, rows: Ints) -> Cells:
        if rows.size < MANY:
            return self._read(rows)
        texts, codes = self._all
        return Cells(texts, codes[rows]).compact()

    @cached_property
    def _all(self) -> Cells:
        return self._read(np.arange(self._raw.size), self._raw)

    def _read(self, rows: Ints, raw: NDArray[np.bytes_] | None = None) -> Cells:
        raw = self._raw[rows] if raw is None else raw
        codes, first = number_distinct(raw)
        distinct = raw if first.size == raw.size else raw[first]
        if distinct.size >= MANY and (packed := self._pack(distinct, rows[first], codes)):
            return packed
        cut = letters_of(distinct)[:, -1] > 0
        texts = [cell.decode(errors="ignore") for cell in distinct.tolist()]
        if cut.any():
            seen: dict[str, int] = {}
            longer = np.flatnonzero(cut[codes])
            written = map(self._written, rows[longer].tolist())
            codes[longer] = [seen.setdefault(text, len(texts) + len(seen)) for text in written]
            texts += seen
        return Cells(list(map(_words.clean, texts)), codes).compact()

    def _pack(self, distinct: NDArray[np.bytes_], rows: Ints, codes: Ints) -> Cells | None:
        """None unless the texts are plain ASCII, but for the odd heading or note."""
        letters, width = letters_of(distinct), distinct.itemsize
        flat = letters.ravel()
        odd = (flat - np.uint8(1) < _SPACE - 1) | (flat >= _DELETE)
        odd[:-1] |= (flat[:-1] == _SPACE) & (flat[1:] == 0)
        odd[::width] |= flat[::width] == _SPACE
        odd[width - 1 :: width] |= flat[width - 1 :: width] > 0
        irregular = np.unique(np.flatnonzero(odd) // width)
        if not irregular.size:
            return Cells(Packed(distinct), codes)
        cut = letters[:, -1] > 0
        if irregular.size > MANY or np.count_nonzero(cut[codes]) > np.count_nonzero(cut):
            return None
        texts = [self.text(row).encode() for row in rows[irregular].tolist()]
        if (longest := max(map(len, texts))) > 4 * _WIDEST:
            return None
        mended = distinct.astype(f"S{max(width, longest)}")
        mended[irregular] = texts
        return Cells(Packed(mended), codes)

    def candidates(self, rows: Ints, test: Callable[[str, str], bool]) -> Ints:
        passed = self._outlines.where(lambda text: text == _UNTOLD or test(text[:2], text[-1:]))
        return np.flatnonzero(passed[rows]) if passed.any() else rows[:0]

    @cached_property
    def _outlines(self) -> Cells:
        """The cells, or if they are mostly distinct, just their first two bytes and their last."""
        from pandas import factorize

        if number_distinct(self._raw[:: max(self._raw.size // (2 * MANY), 1)])[1].size < MANY:
            return self._all
        letters = self._letters
        starts = np.arange(0, letters.size, letters.shape[1])
        last = letters.ravel()[starts + np.maximum(np.strings.str_len(self._raw) - 1, 0)]
        last[self._cut] = _DELETE
        codes, outlines = factorize(letters.view("<u2")[:, 0] | last.astype(np.uint32) << 16)
        texts = (own.to_bytes(3, "little").decode("latin-1") for own in outlines.tolist())
        return Cells([text if re.fullmatch("[!-~]+", text) else _UNTOLD for text in texts], codes)
