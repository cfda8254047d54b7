"""A roughness penalty on coefficients, in the form that csrc/fitting/settings.hpp takes."""

from typing import Any

import numpy as np

from pyepi._checks import Floats

SLOPE: dict[int, float] = {0: -1, 1: 1}
_START_WEIGHT = 100.0


class Penalty:
    """Each row is four indices, their taps, the index of its weight (-1 for a weight of one), and
    the centre at which it costs nothing."""

    def __init__(self) -> None:
        self.rows = np.empty((0, 10))
        self.splines: list[tuple[int, int, float, float]] = []
        self.start = np.empty(0)

    def __bool__(self) -> bool:
        return bool(self.rows.size)

    def add(self, firsts: Any, taps: dict[int, float], weights: Any, groups: Any = -1) -> None:
        """A row at each of `firsts`, with `taps` at their offsets from it, and fixed `weights`."""
        rows = np.zeros((len(firsts), 10))
        rows[:, :4] = np.add.outer(firsts, [*taps, *[max(taps)] * (4 - len(taps))])
        rows[:, 4 : 4 + len(taps)] = np.multiply.outer(np.sqrt(weights), list(taps.values()))
        rows[:, 8] = groups
        self.rows = np.concatenate([self.rows, rows])

    def add_prior(self, index: int, mean: float, spread: float) -> None:
        """A normal prior on one unknown."""
        self.add([index], {0: 1}, spread**-2)
        self.rows[-1, 9] = mean / spread

    def add_bends(self, firsts: Any, weight: float | None, window: float, log_width: float) -> None:
        """Second differences of the three coefficients from each of `firsts`; their weights are
        chosen together unless one is given."""
        count, before = len(firsts), len(self.rows)
        groups = -1 if weight else self.start.size + np.arange(count)
        self.add(firsts, {0: 1, 1: -2, 2: 1}, weight or 1.0, groups)
        if not weight:
            self.splines.append((before, count, window, log_width))
            self.start = np.full(self.start.size + count + 1, _START_WEIGHT)

    def add_difference(self, first: int, second: int, mean: float, spread: float) -> None:
        """A normal prior on how far a later unknown lies above an earlier one."""
        self.add([first], {0: -1, second - first: 1}, spread**-2)
        self.rows[-1, 9] = mean / spread

    def add_slopes(self, first: int, weights: Floats) -> None:
        """First differences, each with its own fixed weight."""
        held = np.flatnonzero(weights)
        self.add(first + held, SLOPE, weights[held])

    def _parts(self, weights: Floats) -> tuple[Floats, Any]:
        """Each row's taps, scaled by the root of its weight, and the unknowns that they touch."""
        scale = np.sqrt(np.append(weights, 1.0)[self.rows[:, 8].astype(int)])
        return self.rows[:, 4:8] * scale[:, None], self.rows[:, :4].astype(np.int64)

    def value(self, weights: Floats, theta: Floats) -> float:
        if not self:
            return 0.0
        taps, touched = self._parts(weights)
        return float((((theta[touched] * taps).sum(axis=1) - self.rows[:, 9]) ** 2).sum()) / 2

    def matrix(self, weights: Floats, size: int) -> Floats:
        """S, the Hessian of the penalty."""
        taps, touched = self._parts(weights)
        matrix = np.zeros((size, size))
        np.add.at(matrix, (touched[:, :, None], touched[:, None]), taps[:, :, None] * taps[:, None])
        return matrix


NO_PENALTY = Penalty()
