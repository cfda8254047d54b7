"""Forecasts from the recent trend of the counts themselves.

Many damped trends are filtered through the counts, each with its own noise, volatility and damping.
They are averaged by how well each has lately predicted the next count (Raftery, Karny and Ettler
2010), so noise is told from a change of trend, and the intervals are sized, by past errors.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pyepi import _core, _special
from pyepi._checks import Floats
from pyepi.observation._family import draw_counts

# The prior, for a period of a week or one longer interval: medians, and spreads of their logs (of
# the log odds, for the damping). It was chosen on half of the real series in bench/.
_NOISE, _LEVEL_SHOCK, _GROWTH = (0.09, 0.85), (0.055, 0.85), (0.27, 0.45)
_DAMPING, _SATURATION = (0.75, 0.7), (0.45, 0.9)
_SHARED_SPREAD = 0.4  # of a factor common to the first three
# This share of the members is calmer by any factor down to zero, which leaves steady growth.
_CALM_SHARE = 0.25
# And this share has a period that is shorter by up to this factor, as a brief outbreak has.
_QUICK_SHARE, _QUICKEST = 0.15, 10.0
_FIRST_GROWTH = 2.5  # its standard deviation, before any count
# Errors are forgotten over this many periods. Those within a period are correlated, so with n
# intervals to one, each error's weight and the memory are multiplied by these powers of n.
_MEMORY, _WEIGHT_POWER, _MEMORY_POWER = 5.0, -0.35, -0.25
_MEMBERS, _MEMORIES_FILTERED = 256, 4
# Draws keep each member's mean, so past this variance of the log rate their upper limit would fall.
_MOST_VARIANCE = 3.0


class History(NamedTuple):
    """One series. `exposure` is each interval's expected count at a rate of one."""

    counts: Floats
    accumulated: Floats
    exposure: Floats


class Trend:
    """The rate of one series over `steps` more intervals, of which `per_period` make a period.
    Each row of `errors` is what one independent standard error adds to the log of its exposure."""

    def __init__(
        self,
        history: History,
        per_period: float,
        steps: int,
        errors: Sequence[Floats] | Floats = (),
    ) -> None:
        memory = _MEMORY * per_period ** (1 + _MEMORY_POWER)
        recent = _recent(history, round(_MEMORIES_FILTERED * memory))
        self._dynamics, first = _members(per_period), (_FIRST_GROWTH / per_period) ** 2
        chances, self._covariances, ahead = _core.filter_trends(
            *recent, self._dynamics, first, steps
        )
        self._levels, self._variances, self._lasting = ahead.T
        # A count forgets as many intervals as it holds, and a gap in the counts none.
        passed = (~np.isnan(recent.counts) | (recent.accumulated > 0))[::-1].cumsum()[::-1] - 1
        fading = np.exp(-np.maximum(passed, 0) / memory)
        self._weights = _special.softmax(per_period**_WEIGHT_POWER * (chances @ fading))
        moved = (history._replace(exposure=history.exposure * np.exp(varied)) for varied in errors)
        shifts = [np.log(Trend(varied, per_period, steps).rates / self.rates) for varied in moved]
        self._shifts = np.nan_to_num(np.reshape(shifts, (-1, steps)), posinf=0, neginf=0)

    @property
    def rates(self) -> Floats:
        """The mean in each interval."""
        return np.asarray(np.exp(self._levels) @ self._weights)

    def draw(
        self, count: int, exposure: Floats, paths: np.random.Generator, noise: np.random.Generator
    ) -> Floats:
        """Rows of counts. Step by step, so that a longer forecast starts as a shorter one does."""
        chosen = np.cumsum(self._weights)[:-1].searchsorted(paths.random(count))
        dispersion, level_shock, growth_shock = self._dynamics[chosen, :3].T
        level_shock, growth_shock = np.sqrt(level_shock), np.sqrt(growth_shock)
        level, growth = _correlated(self._covariances[chosen], paths.normal(size=(2, count)))
        counts, deviates = (
            np.empty((exposure.size, count)),
            paths.normal(size=(count, len(self._shifts))),
        )
        for step, share in enumerate(exposure.tolist()):
            shocks = paths.normal(size=(2, count))
            growth = self._lasting[step, chosen] * growth + growth_shock * shocks[0]
            level = level + growth + level_shock * shocks[1]
            variances = self._variances[step]
            kept = np.minimum(variances, _MOST_VARIANCE)
            centres, scales = self._levels[step] - kept / 2, np.sqrt(kept / variances)
            means = share * np.exp(
                centres[chosen] + scales[chosen] * level + deviates @ self._shifts[:, step]
            )
            counts[step] = draw_counts(noise, means, dispersion / max(share, 1e-6))
        return counts.T


def _recent(history: History, counts: int) -> History:
    """From so many observed intervals before the end, with no count cut from its gap."""
    informed = np.flatnonzero(~np.isnan(history.counts) | (history.accumulated > 0))
    first = int(informed[max(informed.size - counts, 0)]) if informed.size else 0
    while first and history.accumulated[first - 1]:
        first -= 1
    return History(*(part[first:] for part in history))


def _correlated(covariances: Floats, deviates: Floats) -> tuple[Floats, Floats]:
    first, between, second = covariances.T
    spread = np.sqrt(np.maximum(first, 1e-300))
    rest = np.sqrt(np.maximum(second - (between / spread) ** 2, 0))
    return spread * deviates[0], between / spread * deviates[0] + rest * deviates[1]


@lru_cache(maxsize=16)
def _members(per_period: float) -> Floats:
    """Even draws from the prior, as csrc/forecasting/trend.hpp takes them."""
    spaced = np.outer(np.sqrt([2, 3, 5, 7, 11, 13, 17]), np.arange(1, _MEMBERS + 1)) % 1
    *levels, ranks = (spaced.argsort().argsort() + 0.5) / _MEMBERS
    deviates, calm = _special.ndtri(levels), np.minimum(ranks / _CALM_SHARE, 1)
    common = np.exp(_SHARED_SPREAD * deviates[5]) * calm
    noise, level, growth, saturation = (
        median * np.exp(spread * deviate)
        for (median, spread), deviate in zip(
            (_NOISE, _LEVEL_SHOCK, _GROWTH, _SATURATION), deviates, strict=False
        )
    )
    period = per_period / _QUICKEST ** np.maximum(1 - (1 - ranks) / _QUICK_SHARE, 0)
    odds = _special.logit(_DAMPING[0]) + _DAMPING[1] * deviates[4]
    damping = (1 - calm * _special.expit(-odds)) ** (1 / period)
    return np.column_stack(
        [
            (common * noise) ** 2 * period,
            (common * level) ** 2 / period,
            (common * growth / period) ** 2 * (1 - damping**2),
            damping,
            saturation * calm**2,
        ]
    )
