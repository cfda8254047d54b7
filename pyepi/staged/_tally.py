"""Series worked out in Python from the unknowns of one fit, or of several."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pyepi._checks import Floats
from pyepi.inference._band import Function, PairedDraws
from pyepi.staged._curve_fit import StagedCurveFit

STEP = 1e-6  # of a finite difference
DEVIATES = 2  # standard normal ones, for errors outside a fit, which follow its unknowns
_MOST_KEPT = 200  # draws


class Tally(NamedTuple):
    """`slopes` has the derivative of `value` by each unknown, along a new first axis, and `at` has
    its value for each row of theta."""

    value: Floats
    slopes: Floats
    at: Callable[[Floats], Floats]

    def linear(self, change: Callable[[Floats], Floats]) -> "Tally":
        """`change` is linear, and leaves any leading axes alone."""
        return Tally(change(self.value), change(self.slopes), lambda rows: change(self.at(rows)))

    def mapped(self, change: Callable[[Floats], Floats]) -> "Tally":
        """Likewise for any smooth change."""
        above, below = (change(self.value + step * self.slopes) for step in (STEP, -STEP))
        slopes = (above - below) / (2 * STEP)
        return Tally(change(self.value), slopes, lambda rows: change(self.at(rows)))

    def by_interval(self, change: Callable[[Floats], Floats]) -> "Tally":
        """Likewise for a dear change, of a few rows, that treats each interval on its own."""
        nudges = STEP * np.eye(len(self.value) + 1, len(self.value), -1)[..., None]
        value, *nudged = change(self.value + nudges)
        slopes = np.einsum("pkt,krt->prt", self.slopes, (np.array(nudged) - value) / STEP)
        return Tally(value, slopes, lambda rows: change(self.at(rows)))


def summed(tallies: Sequence[Tally]) -> Tally:
    """Each has unknowns of its own, which follow one another."""
    ends = np.cumsum([len(tally.slopes) for tally in tallies])[:-1]

    last: list[tuple[Floats, Floats]] = []  # every band asks about the same draws

    def at(rows: Floats) -> Floats:
        for asked, answer in last[:]:
            if np.array_equal(asked, rows):
                return answer
        parts = zip(tallies, np.split(rows, ends, axis=1), strict=True)
        answer = np.asarray(sum(tally.at(np.ascontiguousarray(part)) for tally, part in parts))
        last[:] = [(rows, answer)] if len(rows) <= _MOST_KEPT else []
        return answer

    value = np.sum([tally.value for tally in tallies], axis=0)
    return Tally(value, np.concatenate([tally.slopes for tally in tallies]), at)


class JointErrors:
    """The unknowns of several fits, each followed by its own deviates. They are independent but for
    the pace of progression, whose error they share."""

    def __init__(self, fits: Sequence[StagedCurveFit]) -> None:
        self._fits, self._parts = fits, [fit._uncertainty for fit in fits]
        self.theta = np.concatenate([np.pad(part.theta, (0, DEVIATES)) for part in self._parts])
        self._fixed = PairedDraws(np.empty((0, 0)), np.empty((0, 0)))

    def function(self, tally: Tally) -> Function:
        slopes = tally.slopes.reshape(len(tally.slopes), -1)
        variance, first = np.zeros(slopes.shape[1]), 0
        by_pace = np.zeros((len(self._fits), variance.size))
        for k, part in enumerate(self._parts):
            last = first + part.theta.size
            variance += part.variances(np.ascontiguousarray(slopes[first:last].T))
            variance += (slopes[last : last + DEVIATES] ** 2).sum(axis=0)
            by_pace[k] = np.einsum("p,pt->t", self._fits[k]._with_pace, slopes[first:last])
            first = last + DEVIATES
        variance += by_pace.sum(axis=0) ** 2 - (by_pace**2).sum(axis=0)
        return Function(
            tally.value.ravel(),
            np.maximum(variance, 0),
            lambda rows: tally.at(rows).reshape(len(rows), -1),
            lambda moves: np.einsum("rp,pt->rt", moves, slopes),
        )

    def draw(self, count: int, random: np.random.Generator) -> PairedDraws:
        return self._joined([part.draw(count, random) for part in self._parts], random)

    def fixed_draws(self, count: int) -> PairedDraws:
        """The first fit lends its own. The others need noise that is not the same as that."""
        if len(self._fixed.theta) < count:
            first, random = self._parts[0].fixed_draws(count), np.random.default_rng(1)
            others = [part.draw(count, random) for part in self._parts[1:]]
            self._fixed = self._joined([first, *others], random)
        return PairedDraws(self._fixed.theta[:count], self._fixed.moves[:count])

    def _joined(self, parts: Sequence[PairedDraws], random: np.random.Generator) -> PairedDraws:
        """Each fit's draws are moved to the first one's pace."""
        columns, shared = [], parts[0].theta[:, self._fits[0]._process.pace]
        for fit, (theta, moves) in zip(self._fits, parts, strict=True):
            if (pace := fit._process.pace) >= 0:
                shift = np.outer(shared - theta[:, pace], fit._with_pace / fit._with_pace[pace])
                theta, moves = theta + shift, moves + shift
            deviates = random.normal(size=(len(theta), DEVIATES))
            columns += [(theta, moves), (deviates, deviates)]
        return PairedDraws(*map(np.hstack, zip(*columns, strict=True)))
