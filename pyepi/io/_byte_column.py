"""A long column as bytes, turned into text only as far as it is used."""

import re
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pyepi.io import _words
from pyepi.io._cells import (
    BLOCK,
    MANY,
    Cells,
    Ints,
    Mask,
    Packed,
    as_slice,
    letters_of,
    number_distinct,
)

_UNTOLD = "\0"  # the outline of a cell that must be cleaned before it can be judged
_LONGEST_PACKED = 128  # bytes; every cell takes the room of the longest
_SPACE, _DELETE = 32, 127


class ByteColumn:
    """Cells as bytes of one width, which spares making a Python string of each."""

    def __init__(self, raw: NDArray[np.bytes_], in_full: Callable[[int], str]) -> None:
        """`in_full` gives the cell of a row, if it fills the width and so may have been cut."""
        self._raw, self._in_full = raw, in_full
        self._letters = letters_of(raw)
        self._start, self._below = raw.size, Cells([], np.arange(0))  # the rows read so far

    def _written(self, row: int) -> str:
        if not self._letters[row, -1]:
            return str(self._raw[row].decode())
        return self._in_full(row)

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

    def cells(self, rows: Ints) -> Cells:
        if rows.size < MANY:
            return self._read(self._raw[rows], rows.__getitem__)
        if (start := int(rows.min())) < self._start:
            self._start, self._below = start, self._read_from(start)
        texts, codes = self._below
        if isinstance(run := as_slice(rows), slice) and rows.size == codes.size:
            return self._below
        own = (
            codes[run.start - self._start :][: rows.size]
            if isinstance(run, slice)
            else codes[rows - self._start]
        )
        return Cells(texts, own).compact()

    def _read_from(self, start: int) -> Cells:
        raw = self._raw[start:]
        # Sorting out the few timestamps that repeat would cost more than reading them twice.
        if b":" in raw[:: max(raw.size // 10, 1)].tobytes() and self._is_mostly_distinct:
            codes = np.arange(raw.size)
            if packed := self._pack(raw, start + codes, codes):
                return packed
        return self._read(raw, lambda positions: start + positions)

    @cached_property
    def _is_mostly_distinct(self) -> bool:
        spread = self._raw[:: max(self._raw.size // (2 * MANY), 1)]
        return 2 * number_distinct(spread)[1].size > spread.size

    def _read(self, raw: NDArray[np.bytes_], row_of: Callable[[Ints], Ints]) -> Cells:
        codes, first = number_distinct(raw)
        distinct = raw if first.size == raw.size else raw[first]
        if distinct.size >= MANY and (packed := self._pack(distinct, row_of(first), codes)):
            return packed
        cut = letters_of(distinct)[:, -1] > 0
        texts = [cell.decode(errors="ignore") for cell in distinct.tolist()]
        if cut.any():
            seen: dict[str, int] = {}
            longer = np.flatnonzero(cut[codes])
            written = map(self._written, row_of(longer).tolist())
            codes[longer] = [seen.setdefault(text, len(texts) + len(seen)) for text in written]
            texts += seen
        cells = Cells(list(map(_words.clean, texts)), codes)
        return cells.compact() if cut.any() else cells

    def _pack(self, distinct: NDArray[np.bytes_], rows: Ints, codes: Ints) -> Cells | None:
        """None unless the texts are plain ASCII, but for the odd heading or note."""
        letters, width = letters_of(distinct), distinct.itemsize
        starts = range(0, distinct.size, MANY)
        irregular = np.concatenate([k + _irregular(letters[k : k + MANY]) for k in starts])
        if not irregular.size:
            return Cells(Packed(distinct), codes)
        cut = letters[:, -1] > 0
        if irregular.size > MANY or np.count_nonzero(cut[codes]) > np.count_nonzero(cut):
            return None
        texts = [self.text(row).encode() for row in rows[irregular].tolist()]
        if (longest := max(map(len, texts))) > _LONGEST_PACKED:
            return None
        mended = distinct.astype(f"S{max(width, longest)}")
        mended[irregular] = texts
        return Cells(Packed(mended), codes)

    def candidates(self, rows: Ints, test: Callable[[str, str], bool]) -> Ints:
        def passes(text: str) -> bool:
            return text == _UNTOLD or (bool(text) and test(text[:2], text[-1:]))

        if rows.size < MANY or not self._is_mostly_distinct:
            return np.flatnonzero(self.cells(rows).where(passes))
        pairs = np.flatnonzero(np.bincount(self._letters.view("<u2")[as_slice(rows), 0]))
        starts = [_outline_text(pair) for pair in pairs.tolist() if pair]
        if not any(start == _UNTOLD or test(start, "") for start in starts):
            return rows[:0]
        keys, distinct = self._outlines
        passing = [key for key in distinct if passes(_outline_text(key))]
        if not passing:
            return rows[:0]
        return np.flatnonzero(np.isin(keys[as_slice(rows)], passing, kind="sort"))

    @cached_property
    def _outlines(self) -> tuple[NDArray[np.uint32], list[int]]:
        """Each cell's first two bytes and its last, as one number; and the distinct numbers."""
        from pandas import unique

        keys, distinct = np.empty(self._raw.size, np.uint32), set()
        starts = np.arange(BLOCK) * self._raw.itemsize
        for start in range(0, keys.size, BLOCK):
            raw, own = self._raw[start : start + BLOCK], keys[start : start + BLOCK]
            letters = letters_of(raw)
            own[:] = letters.ravel()[starts[: raw.size] + np.strings.str_len(raw) - 1]
            own[letters[:, -1] > 0] = _DELETE
            own <<= 16
            own |= letters.view("<u2")[:, 0]
            distinct.update(unique(own).tolist())
        return keys, list(distinct)


def _outline_text(key: int) -> str:
    text = key.to_bytes(3, "little").decode("latin-1").rstrip("\0")
    return text if re.fullmatch("[!-~]+", text) else _UNTOLD


def _irregular(letters: NDArray[np.uint8]) -> Ints:
    """The rows that may have been cut, or that cleaning may change."""
    flat, width = letters.ravel(), letters.shape[1]
    odd = (flat - np.uint8(1) < _SPACE - 1) | (flat >= _DELETE)
    odd[:-1] |= (flat[:-1] == _SPACE) & (flat[1:] == 0)
    odd[::width] |= flat[::width] == _SPACE
    odd[width - 1 :: width] |= flat[width - 1 :: width] > 0
    return np.unique(np.flatnonzero(odd) // width)
