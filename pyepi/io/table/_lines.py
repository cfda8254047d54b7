"""Finds a few lines of a long text by their numbers, without noting where every line ends."""

from bisect import bisect_left
from itertools import accumulate

import numpy as np

from pyepi.io.table._cells import Ints, Mask

_BLOCK = 1 << 15  # bytes


class Lines:
    """They are numbered from 1, and `count` is the last."""

    def __init__(self, content: bytes) -> None:
        self._content, self._letters = content, np.frombuffer(content, np.uint8)[:-1]
        blocks = map(self._are_ends, range(-(-self._letters.size // _BLOCK)))
        self._ends_before = [0, *accumulate(map(int, map(np.count_nonzero, blocks)))]
        self._last_block: tuple[int, Ints] = -1, np.empty(0, np.int64)
        self.count = self._ends_before[-1] + 1

    def _are_ends(self, block: int) -> Mask:
        return np.asarray(self._letters[block * _BLOCK : (block + 1) * _BLOCK] == ord("\n"))

    def _end(self, line: int) -> int:
        if not 0 < line < self.count:
            return len(self._content) if line else 0
        block = bisect_left(self._ends_before, line) - 1
        if block != self._last_block[0]:
            self._last_block = block, np.flatnonzero(self._are_ends(block))
        return block * _BLOCK + int(self._last_block[1][line - self._ends_before[block] - 1]) + 1

    def between(self, first: int, after: int) -> bytes:
        """From the line `first`, up to the line `after`."""
        return self._content[self._end(first - 1) : self._end(after - 1)]
