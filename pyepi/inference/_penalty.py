"""A roughness penalty on runs of coefficients, in the form that csrc/fitting/settings.hpp takes."""

import math

import numpy as np

from pyepi._checks import Floats

_START_WEIGHT = 100.0


class Penalty:
    """Each row is a first index, three taps, and the index of its weight (-1 for a weight of
    one)."""

    def __init__(self) -> None:
        self.rows = np.empty((0, 5))
        self.splines: list[tuple[int, int, float, float]] = []
        self.start = np.empty(0)

    def __bool__(self) -> bool:
        return bool(self.rows.size)

    def add_bends(
        self, first: int, count: int, weight: float | None, window: float, log_width: float
    ) -> None:
        """Second differences of `count` coefficients, with weights to be chosen unless one is
        given."""
        rows = np.empty((count - 2, 5))
        rows[:, 0] = first + np.arange(count - 2)
        rows[:, 1:4] = math.sqrt(weight or 1) * np.array([1, -2, 1])
        rows[:, 4] = -1 if weight else self.start.size + np.arange(count - 2)
        if not weight:
            self.splines.append((len(self.rows), count - 2, window, log_width))
            self.start = np.full(self.start.size + count - 1, _START_WEIGHT)
        self.rows = np.concatenate([self.rows, rows])

    def add_slopes(self, first: int, weights: Floats) -> None:
        """First differences, each with its own fixed weight."""
        held = np.flatnonzero(weights)
        rows = np.zeros((held.size, 5))
        # Three taps must fit within the run, so the last difference takes the later two.
        shift = held == weights.size - 1
        rows[:, 0], rows[:, 4] = first + held - shift, -1
        rows[np.arange(held.size), 1 + shift] = -np.sqrt(weights[held])
        rows[np.arange(held.size), 2 + shift] = np.sqrt(weights[held])
        self.rows = np.concatenate([self.rows, rows])

    def _parts(
        self, weights: Floats
    ) -> tuple[Floats, np.ndarray[tuple[int, ...], np.dtype[np.int64]]]:
        """Each row's taps, scaled by the root of its weight, and the unknowns that they touch."""
        scale = np.sqrt(np.append(weights, 1.0)[self.rows[:, 4].astype(int)])
        return self.rows[:, 1:4] * scale[:, None], self.rows[:, :1].astype(np.int64) + np.arange(3)

    def value(self, weights: Floats, theta: Floats) -> float:
        if not self:
            return 0.0
        taps, touched = self._parts(weights)
        return float(((theta[touched] * taps).sum(axis=1) ** 2).sum()) / 2

    def matrix(self, weights: Floats, size: int) -> Floats:
        """S, where the penalty is theta' S theta / 2."""
        taps, touched = self._parts(weights)
        matrix = np.zeros((size, size))
        np.add.at(matrix, (touched[:, :, None], touched[:, None]), taps[:, :, None] * taps[:, None])
        return matrix
