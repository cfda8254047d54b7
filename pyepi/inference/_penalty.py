"""A roughness penalty on coefficients, in the form that csrc/fitting/settings.hpp takes."""

from typing import Any

import numpy as np

from pyepi import _core
from pyepi._checks import Floats

SLOPE: dict[int, float] = {0: -1, 1: 1}
_START_WEIGHT = 100.0


class Penalty:
    """Each of the `rows` is four indices, their taps, and the centre at which it costs nothing. The
    `splines` bring rows of their own, whose weights are estimated from `start`."""

    def __init__(self) -> None:
        self.rows = np.empty((0, 9))
        self.splines: list[_core.SplinePrior] = []
        self.start = np.empty(0)

    def __bool__(self) -> bool:
        return bool(self.rows.size or self.splines)

    def add(self, firsts: Any, taps: dict[int, float], weights: Any) -> None:
        """A row at each of `firsts`, with `taps` at their offsets from it, and fixed `weights`."""
        rows = np.zeros((len(firsts), 9))
        rows[:, :4] = np.add.outer(firsts, [*taps, *[max(taps)] * (4 - len(taps))])
        rows[:, 4 : 4 + len(taps)] = np.multiply.outer(np.sqrt(weights), list(taps.values()))
        self.rows = np.concatenate([self.rows, rows])

    def add_prior(self, index: int, mean: float, spread: float) -> None:
        """A normal prior on one unknown."""
        self.add([index], {0: 1}, spread**-2)
        self.rows[-1, 8] = mean / spread

    def add_spline(self, prior: _core.SplinePrior, chosen_bends: int) -> None:
        """Each bend whose weight is chosen has one, and an overall weight follows them."""
        self.splines.append(prior)
        if chosen_bends:
            self.start = np.full(self.start.size + chosen_bends + 1, _START_WEIGHT)

    def add_difference(self, first: int, second: int, mean: float, spread: float) -> None:
        """A normal prior on how far a later unknown lies above an earlier one."""
        self.add([first], {0: -1, second - first: 1}, spread**-2)
        self.rows[-1, 8] = mean / spread

    def add_slopes(self, first: int, weights: Floats) -> None:
        """First differences, each with its own fixed weight."""
        held = np.flatnonzero(weights)
        self.add(first + held, SLOPE, weights[held])

    def at(self, weights: Floats, theta: Floats) -> tuple[float, Floats, Floats]:
        """Its value, its gradient and its Hessian."""
        box = np.ones((3, theta.size))
        settings = _core.Settings(box, self.rows, self.splines, False, -1, False, 1, 0.0)
        return settings.penalty(theta, weights)


NO_PENALTY = Penalty()
