"""A long column as bytes, turned into text only as far as it is used."""

import re
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pyepi.io import _words
from pyepi.io._cells import MANY, Cells, Ints, Mask, Packed, as_slice, letters_of, number_distinct

_UNTOLD = "\0"  # the outline of a cell that must be cleaned before it can be judged
_LONGEST_PACKED = 128  # bytes; every cell takes the room of the longest
_SPACE, _DELETE = 32, 127


class ByteColumn:
    """Cells as bytes of one width, which spares making a Python string of each."""

    def __init__(self, raw: NDArray[np.bytes_], in_full: Callable[[int], str]) -> None:
        """`in_full` gives the cell of a row, if it fills the width and so may have been cut."""
        self._raw, self._in_full = raw, in_full
        self._letters = letters_of(raw)

    @cached_property
    def _cut(self) -> Ints:
        """The rows whose cells may be longer than the width."""
        return np.flatnonzero(self._letters[:, -1])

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
            return self._read(rows)
        texts, codes = self._all
        return Cells(texts, codes[as_slice(rows)]).compact()

    @cached_property
    def _all(self) -> Cells:
        rows = np.arange(self._raw.size)
        # Sorting out the few timestamps that repeat would cost more than reading them twice.
        is_clocked = b":" in self._raw[rows.size // 2] and self._is_mostly_distinct
        packed = self._pack(self._raw, rows, rows) if is_clocked else None
        return packed or self._read(rows, self._raw)

    @cached_property
    def _is_mostly_distinct(self) -> bool:
        spread = self._raw[:: max(self._raw.size // (2 * MANY), 1)]
        return 2 * number_distinct(spread)[1].size > spread.size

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
        passed = self._outlines.where(lambda text: text == _UNTOLD or test(text[:2], text[-1:]))
        return np.flatnonzero(passed[as_slice(rows)])

    @cached_property
    def _outlines(self) -> Cells:
        """The cells, or if they are mostly distinct, just their first two bytes and their last."""
        from pandas import factorize

        if not self._is_mostly_distinct:
            return self._all
        letters = self._letters
        starts = np.arange(0, letters.size, letters.shape[1])
        last = letters.ravel()[starts + np.maximum(np.strings.str_len(self._raw) - 1, 0)]
        last[self._cut] = _DELETE
        codes, outlines = factorize(
            letters.view("<u2")[:, 0] | last.astype(np.uint32) << 16, size_hint=MANY
        )
        texts = (own.to_bytes(3, "little").decode("latin-1") for own in outlines.tolist())
        return Cells([text if re.fullmatch("[!-~]+", text) else _UNTOLD for text in texts], codes)


def _irregular(letters: NDArray[np.uint8]) -> Ints:
    """The rows that may have been cut, or that cleaning may change."""
    flat, width = letters.ravel(), letters.shape[1]
    odd = (flat - np.uint8(1) < _SPACE - 1) | (flat >= _DELETE)
    odd[:-1] |= (flat[:-1] == _SPACE) & (flat[1:] == 0)
    odd[::width] |= flat[::width] == _SPACE
    odd[width - 1 :: width] |= flat[width - 1 :: width] > 0
    return np.unique(np.flatnonzero(odd) // width)
