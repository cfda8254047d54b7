"""A distribution as a spline through its log odds, which keeps both of its tails accurate."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from pyepi import _core, _special
from pyepi._cached import cached_property
from pyepi._checks import Floats

# The error allowed halfway between two nodes, in the cdf and in the log odds.
_CDF_ERROR, _ODDS_ERROR = 2e-9, 1e-4
_MOST_ROUNDS, _MOST_NODES = 24, 5000
_FAINTEST = 1e-12  # the smallest tail that has a node


class Tails(NamedTuple):
    cdf: Floats
    sf: Floats
    pdf: Floats

    @property
    def log_odds(self) -> Floats:
        return np.log(np.maximum(self.cdf, 1e-300)) - np.log(np.maximum(self.sf, 1e-300))


class Parameter(NamedTuple):
    """One that is uncertain, with the derivative of the log odds by it, or by its log."""

    value: float
    is_logged: bool
    derivative: Floats


class LogOdds:
    """Cubic in the log of the time since `start`, and straight beyond its nodes."""

    def __init__(self, start: float, nodes: Floats, values: Floats, slopes: Floats) -> None:
        self.start, self.nodes, self.values = start, nodes, np.maximum.accumulate(values)
        # Slopes within three times the secants keep a cubic monotone (Fritsch and Carlson 1980).
        secants = np.pad(np.diff(self.values) / np.diff(nodes), 1, mode="edge")
        self.slopes = np.fmin(slopes, 3 * np.minimum(secants[:-1], secants[1:]))

    @classmethod
    def of(cls, tails: Callable[[Floats], Tails], start: float, times: Floats) -> Self:
        """Starts from `times`, and halves each span until it is accurate."""

        def rows_at(nodes: Floats) -> Floats:
            found = tails(start + np.exp(nodes))
            slopes = np.exp(nodes) * found.pdf / np.maximum(found.cdf * found.sf, 1e-300)
            return np.array([nodes, found.log_odds, slopes])

        times = times[times - start > 1e-9 * abs(start)]
        rows = rows_at(np.unique(np.log(times - start).round(9)))
        first, last = np.flatnonzero(np.abs(rows[1]) < -np.log(_FAINTEST))[[0, -1]]
        rows = rows[:, max(first - 1, 0) : last + 2]
        is_new = np.ones(rows.shape[1], bool)
        for _ in range(_MOST_ROUNDS):
            if not is_new.any() or is_new.size > _MOST_NODES:
                break
            middles = rows_at(((rows[0, :-1] + rows[0, 1:]) / 2)[is_new[:-1] | is_new[1:]])
            guess, truth = cls(start, *rows)._read(middles[0])[0], middles[1]
            missed = np.abs(_special.expit(guess) - _special.expit(truth))
            is_wrong = (missed > _CDF_ERROR) | (
                (np.abs(guess - truth) > _ODDS_ERROR) & (missed > _ODDS_ERROR * _FAINTEST)
            )
            rows = np.hstack([rows, middles[:, is_wrong]])
            order = rows[0].argsort()
            rows, is_new = rows[:, order], order >= is_new.size
        return cls(start, *rows)

    @property
    def times(self) -> Floats:
        return self.start + np.exp(self.nodes)

    def tails(self, t: Floats) -> Tails:
        since = np.clip(t - self.start, 1e-300, 1e300)
        odds, slope = self._read(np.log(since))
        odds = np.where(t <= self.start, -np.inf, np.where(t == np.inf, np.inf, odds))
        cdf, sf = _special.expit(odds), _special.expit(-odds)
        return Tails(cdf, sf, cdf * sf * np.maximum(slope, 0) / since)

    def ppf(self, q: Floats) -> Floats:
        wanted, low, high = _special.logit(q), np.full(q.shape, -700.0), np.full(q.shape, 700.0)
        for _ in range(60):
            middle = (low + high) / 2
            is_short = self._read(middle)[0] < wanted
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        found = np.where(q == 0, 0.0, np.where(q == 1, np.inf, np.exp(high)))
        return np.where(np.isnan(q), np.nan, self.start + found)

    def kernel(self, kinks: Floats, parameters: Sequence[Parameter] = ()) -> _core.Kernel:
        """It follows each of `parameters` to first order."""
        values = [self.values, *(own.derivative for own in parameters)]
        slopes = [self.slopes, *(np.gradient(own, self.nodes) for own in values[1:])]
        centres, logged = [own.value for own in parameters], [own.is_logged for own in parameters]
        return _core.tabulated_kernel(
            self.start, self.nodes, values, slopes, kinks, centres, logged
        )

    @cached_property
    def _spline(self) -> Callable[..., Floats]:
        from scipy.interpolate import CubicHermiteSpline

        spline: Callable[..., Floats] = CubicHermiteSpline(self.nodes, self.values, self.slopes)
        return spline

    def _read(self, x: Floats) -> tuple[Floats, Floats]:
        """The log odds, and their slope."""
        inside = np.clip(x, self.nodes[0], self.nodes[-1])
        slope = self._spline(inside, 1)
        return self._spline(inside) + slope * (x - inside), slope
