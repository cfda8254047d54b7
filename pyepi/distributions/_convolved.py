"""The tails of a sum of independent delays, by quadrature."""

from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np

from pyepi._checks import Floats
from pyepi.distributions._base import BREAK_LEVELS, Distribution, gauss_rule
from pyepi.distributions._discrete import Discrete
from pyepi.distributions._log_odds import LogOdds, Tails

_POINTS = 8  # in a panel
_MOST_AT_ONCE = 500_000  # evaluations


class Continuous(Protocol):
    def tails(self, t: Floats) -> Tails: ...
    def ppf(self, q: Floats) -> Floats: ...


class Plain:
    """One continuous distribution."""

    def __init__(self, delay: Distribution) -> None:
        self._delay = delay

    def tails(self, t: Floats) -> Tails:
        return Tails(self._delay.cdf(t), self._delay.sf(t), self._delay.pdf(t))

    def ppf(self, q: Floats) -> Floats:
        return self._delay.ppf(q)


class Convolved:
    """A continuous delay, and then any other."""

    def __init__(self, first: Continuous, second: Distribution) -> None:
        self._first, self._second = first, second
        self._first_cuts, self._second_cuts = first.ppf(BREAK_LEVELS), second.ppf(BREAK_LEVELS)

    def tails(self, t: Floats) -> Tails:
        second = self._second
        rule: Callable[[Floats], tuple[Floats, Floats]]
        if isinstance(second, Discrete):
            rule, size = partial(_atoms, second), second.pmf.size
        else:
            rule, size = self._panels, 2 * BREAK_LEVELS.size * _POINTS
        found = []
        for times in np.array_split(t, t.size * size // _MOST_AT_ONCE + 1):
            delays, chances = rule(times)
            # An infinite density at one point has no weight.
            parts = np.nan_to_num(self._first.tails(times[:, None] - delays), posinf=0.0)
            found.append((parts * chances).sum(axis=-1))
        return Tails(*np.hstack(found))

    def table(self) -> LogOdds:
        times = self._first_cuts + self._second_cuts
        if isinstance(self._second, Discrete):
            delays, _ = _atoms(self._second, times)
            middle = self._first.ppf(np.array([0.05, 0.5, 0.95]))
            times = np.append(times, np.add.outer(delays, middle))
        return LogOdds.of(self.tails, _least(self._first) + _least(self._second), times)

    def _panels(self, times: Floats) -> tuple[Floats, Floats]:
        """For each time, delays of the second and their chances. Panels end at quantiles of both,
        and each is given its exact mass, which allows for a density that is infinite."""
        second, own, (nodes, weights) = self._second, self._second_cuts, gauss_rule(_POINTS)
        mirrored = np.clip(times[:, None] - self._first_cuts, own[0], own[-1])
        cuts = np.sort(np.hstack([np.tile(own, (times.size, 1)), mirrored]), axis=1)
        cdf, sf = second.cdf(cuts), second.sf(cuts)
        masses = np.where(cdf[:, :-1] < 0.5, np.diff(cdf), -np.diff(sf))
        delays = cuts[:, :-1, None] + np.diff(cuts)[..., None] * nodes
        chances = np.clip(second.pdf(delays), 1e-200, 1e200) * weights
        chances *= (masses / chances.sum(axis=-1))[..., None]
        return delays.reshape(times.size, -1), chances.reshape(times.size, -1)


def _atoms(delay: Discrete, _: Floats) -> tuple[Floats, Floats]:
    return delay._breaks()[delay.pmf > 0], delay.pmf[delay.pmf > 0]


def _least(delay: Continuous | Distribution) -> float:
    """Where it starts, or nearly so if it has no start."""
    start, nearly = delay.ppf(np.array([0.0, BREAK_LEVELS[0]])).tolist()
    return float(start if np.isfinite(start) else nearly)
