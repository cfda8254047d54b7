"""Cells of text, held so that the work on them goes by distinct texts and not by rows."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import takewhile
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Test = Callable[[str], Any]

MOST_CELLS = 100_000_000
MANY = 5000  # distinct texts, from which a loop over them in Python is felt
BLOCK = 1 << 15  # rows whose bytes stay in the processor's cache
_SCRAMBLER = np.uint64(0x9E3779B97F4A7C15)  # of Fibonacci hashing
_WITHOUT_DIGITS = bytes.maketrans(b"123456789", b"000000000")
_TESTS_OF_FORM: set[Test] = set()


def of_form(test: Callable[[str], bool]) -> Callable[[str], bool]:
    """Marks a test whose answer for a text with a colon does not depend on which digits it has."""
    _TESTS_OF_FORM.add(test)
    return test


class Packed(Sequence[str]):
    """Many texts, such as identifiers or timestamps, as an array of UTF-8 bytes."""

    def __init__(self, raw: NDArray[np.bytes_], within: "Cells | None" = None) -> None:
        """`within` places these among more texts, whose forms then serve."""
        self.raw, self._within = raw, within

    def __len__(self) -> int:
        return self.raw.size

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> "Packed": ...
    def __getitem__(self, index: int | slice) -> "str | Packed":
        return Packed(self.raw[index]) if isinstance(index, slice) else self.raw[index].decode()

    def __iter__(self) -> Iterator[str]:
        for start in range(0, self.raw.size, MANY):
            yield from map(bytes.decode, self.raw[start : start + MANY].tolist())

    def _shapes(self) -> tuple[Ints, Ints]:
        """As `number_distinct`, with all digits taken for one."""
        blocks = [self.raw[start : start + BLOCK] for start in range(0, self.raw.size, BLOCK)]
        masked = (block.tobytes().translate(_WITHOUT_DIGITS) for block in blocks)
        shape = self.raw[:1].tobytes().translate(_WITHOUT_DIGITS)
        if all(own == shape * (len(own) // len(shape)) for own in masked):  # as programs write them
            return np.zeros(self.raw.size, np.int64), np.zeros(1, np.int64)
        whole = self.raw.tobytes().translate(_WITHOUT_DIGITS)
        return number_distinct(np.frombuffer(whole, self.raw.dtype))

    @cached_property
    def forms(self) -> "Cells":
        """One text to stand for all the timestamps that differ only in their digits."""
        if self._within is not None:
            texts, codes = forms_of(self._within.texts)
            return Cells(texts, codes[as_slice(self._within.codes)]).compact()
        codes, first = self._shapes()
        # Any other text stands for itself.
        is_timestamp = [b":" in raw and raw.isascii() for raw in self.raw[first].tolist()]
        if (others := np.flatnonzero(~np.array(is_timestamp)[codes])).size:
            own, met = number_distinct(self.raw[others])
            codes[others] = first.size + own
            return Cells(list(Packed(self.raw[[*first, *others[met]]])), codes).compact()
        return Cells(list(Packed(self.raw[first])), codes)


class Cells(NamedTuple):
    """The distinct `texts` of some cells, and for each cell its position among them."""

    texts: Sequence[str]
    codes: Ints

    def where(self, test: Test) -> Mask:
        if isinstance(self.texts, Packed) and test in _TESTS_OF_FORM:
            passed = self.texts.forms.where(test)
        else:
            passed = np.array([bool(test(text)) for text in self.texts], dtype=bool)
        if passed.all() or not passed.any():
            return np.full(self.codes.shape, passed.all())
        return passed[self.codes]

    def compact(self) -> "Cells":
        """Without the texts that no cell has."""
        used = np.zeros(len(self.texts), dtype=bool)
        used[self.codes] = True
        if used.all():
            return self
        return Cells(pick(self.texts, np.flatnonzero(used)), (np.cumsum(used) - 1)[self.codes])


def pick(texts: Sequence[str], positions: Ints) -> Sequence[str]:
    """The texts at `positions`, which rise."""
    if positions.size == len(texts):
        return texts
    if isinstance(texts, Packed) and positions.size >= MANY:
        return Packed(texts.raw[as_slice(positions)], Cells(texts, positions))
    return [texts[position] for position in positions.tolist()]


def as_slice(positions: Ints) -> Ints | slice:
    """A slice if `positions` are an unbroken run, so that indexing by them copies nothing."""
    if positions.size < MANY or positions[-1] - positions[0] != positions.size - 1:
        return positions
    is_run = (positions[1:] > positions[:-1]).all()
    return slice(positions[0], positions[-1] + 1) if is_run else positions


def forms_of(texts: Sequence[str]) -> Cells:
    """Texts that stand for `texts` in any test of form."""
    return texts.forms if isinstance(texts, Packed) else Cells(texts, np.arange(len(texts)))


def stack(columns: Sequence[Cells]) -> Cells:
    """With a row of codes for each of `columns`."""
    if len(columns) == 1:
        return Cells(columns[0].texts, columns[0].codes[None])
    texts: Sequence[str]
    if any(isinstance(cells.texts, Packed) for cells in columns) and all(
        isinstance(cells.texts, Packed) or "".join(cells.texts).isascii() for cells in columns
    ):
        raw = np.concatenate(
            [
                cells.texts.raw if isinstance(cells.texts, Packed) else np.array(cells.texts, "S")
                for cells in columns
            ]
        )
        codes, first = number_distinct(raw)
        texts = Packed(raw[first])
    else:
        seen: dict[str, int] = {}
        codes = np.array(
            [seen.setdefault(text, len(seen)) for cells in columns for text in cells.texts], int
        )
        texts = list(seen)
    starts = np.cumsum([0, *(len(cells.texts) for cells in columns)])
    return Cells(
        texts, np.array([codes[starts[k] + cells.codes] for k, cells in enumerate(columns)])
    )


def letters_of(raw: NDArray[np.bytes_]) -> NDArray[np.uint8]:
    """A row of bytes for each text, padded with zeros."""
    return np.ascontiguousarray(raw).view(np.uint8).reshape(raw.size, raw.itemsize)


def number_distinct(raw: NDArray[np.bytes_]) -> tuple[Ints, Ints]:
    """A code for each text, counting up in the order met, and where each code is first met."""
    from pandas import factorize

    size = -(-raw.itemsize // 8)
    words = letters_of(raw.astype(f"S{8 * size}", copy=False)).view(np.uint64)
    later = list(takewhile(np.any, words.T[1:]))
    blocks = [slice(start, start + BLOCK) for start in range(0, raw.size, BLOCK)]
    hashes = np.empty(raw.size, np.uint64)
    for block in blocks:
        own = hashes[block]
        own[:] = words[block, 0]
        for word in later:
            own *= _SCRAMBLER
            own.byteswap(inplace=True)
            own += word[block]
    codes = factorize(hashes, size_hint=min(raw.size, MANY))[0]
    first = first_met(codes)
    # Each step can be undone, so with equal hashes and later words, the first words are equal too.
    for word in later if first.size < raw.size else ():
        expected = word[first]
        if any((expected[codes[block]] != word[block]).any() for block in blocks):
            codes = factorize(raw.astype(object))[0]
            return codes, first_met(codes)
    return codes, first


def first_met(codes: Ints) -> Ints:
    """Where each code first comes, if they count up in the order met."""
    highest = np.maximum.accumulate(codes[: codes.argmax() + 1] if codes.size else codes)
    return np.flatnonzero(np.diff(highest, prepend=-1))
