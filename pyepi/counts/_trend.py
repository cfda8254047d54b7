"""Forecasts from the counts themselves, by the native forecaster of csrc/forecasting."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyepi import _core, _special
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi.outputs._paths import Paths, count_quantiles

# The prior, for a period of a week or one longer interval: medians, and spreads of their logs (of
# the log odds, for the damping). It was chosen on half of the real series in bench/.
_NOISE, _LEVEL_SHOCK, _GROWTH = (0.09, 0.85), (0.055, 0.85), (0.27, 0.45)
_DAMPING, _SATURATION = (0.75, 0.7), (0.45, 0.9)
_SHARED_SPREAD = 0.4  # of a factor common to the first three
# This share of the members is calmer by any factor down to zero, which leaves steady growth.
_CALM_SHARE = 0.25
# And this share has a period that is shorter by up to this factor, as a brief outbreak has.
_QUICK_SHARE, _QUICKEST = 0.15, 10.0
_MEMBERS = 256
# So many more are among the calmest share, but for one jump in their growth in the last periods.
_TURNED_MEMBERS, _TURNED_CALM, _TURN_PERIODS = 64, 0.4, 8
# The draws behind the quantiles of one series, and of several; and the numbers held at once.
_DRAWS, _JOINT_DRAWS, _MOST_DRAWN = 4000, 1000, 20_000_000


class History(NamedTuple):
    """A row for each series, as in csrc/forecasting/history.hpp. `exposure` and `closed` go on
    over the intervals to come, and a row has been reported for its `known` intervals."""

    counts: Floats
    accumulated: NDArray[np.bool_]
    share_variance: Floats
    exposure: Floats
    closed: NDArray[np.bool_]
    known: NDArray[np.int64]

    @classmethod
    def joined(cls, parts: Sequence["History"]) -> "History":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Clock(NamedTuple):
    """The intervals in the time over which a trend tends to change, and in a year or else zero."""

    per_period: float
    per_year: float


class Outlooks(Paths):
    """The counts to come of the series of one epidemic. One that has no count is NaN."""

    def __init__(self, table: Floats, steps: int, workers: int = 1) -> None:
        self._table, self._steps, self._workers = table, steps, workers

    @classmethod
    def together(cls, history: History, signals: Floats, clock: Clock, workers: int) -> "Outlooks":
        table = _forecast(history, signals, clock, len(history.counts), workers)
        return cls(table, _steps_of(history), workers)

    @classmethod
    def apart(
        cls, history: History, clock: Clock, probabilities: Floats, workers: int
    ) -> Iterator[tuple["Outlooks", Floats]]:
        """Those of each row alone, with its quantiles."""
        (rows, size), steps = history.counts.shape, _steps_of(history)
        table = _forecast(history, np.empty((rows, 0, size)), clock, 1, workers)
        count = _typical_count(1, steps)
        chunks = np.array_split(table, min(math.ceil(rows * steps * count / _MOST_DRAWN), rows))
        for chunk in chunks:
            draws = _core.draw_forecasts(chunk, steps, count, 0, np.zeros(len(chunk)), workers)
            draws.sort()
            for row, ordered in zip(chunk, draws.reshape(-1, steps, count), strict=True):
                outlooks = cls(row[None], steps)
                if len(chunks) == 1:
                    outlooks._ordered = ordered
                yield outlooks, _quantiles(ordered, probabilities)

    @cached_property
    def means(self) -> Floats:
        return _core.forecast_means(self._table, self._steps).ravel()

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        return self._drawn(count, int(random.integers(2**63)))

    @cached_property
    def typical(self) -> Floats:
        return self._drawn(_typical_count(len(self._table), self._steps), 0)

    def quantiles(self, probabilities: Floats) -> Floats:
        return _quantiles(self._ordered, probabilities)

    def summarise(self, draws: Floats, probabilities: Floats) -> Floats:
        return count_quantiles(draws, probabilities)

    @cached_property
    def _ordered(self) -> Floats:
        return np.sort(self.typical.T)

    def _drawn(self, count: int, seed: int) -> Floats:
        streams = np.arange(len(self._table))
        return _core.draw_forecasts(self._table, self._steps, count, seed, streams, self._workers).T


def _forecast(history: History, signals: Floats, clock: Clock, rows: int, workers: int) -> Floats:
    dynamics = _members(clock.per_period)
    return _core.forecast_series(*history, signals, dynamics, *clock, rows, workers)


def _steps_of(history: History) -> int:
    return int(history.exposure.shape[1] - history.counts.shape[1])


def _typical_count(rows: int, steps: int) -> int:
    return min(max(_DRAWS // rows, _JOINT_DRAWS), max(_MOST_DRAWN // (rows * steps), 200))


def _quantiles(ordered: Floats, probabilities: Floats) -> Floats:
    """Those of `count_quantiles`, from rows of draws that are in order."""
    ranks = np.ceil(probabilities.round(12) * ordered.shape[1]).astype(int)
    return np.asarray(ordered[:, np.maximum(ranks - 1, 0)].T)


@lru_cache(maxsize=16)
def _members(per_period: float) -> Floats:
    """Even draws from the prior, as csrc/forecasting/trend.hpp takes them."""
    turned = _even_draws(_TURNED_MEMBERS)
    turned[6] *= _TURNED_CALM
    *levels, ranks, turns = np.hstack([_even_draws(_MEMBERS), turned])
    turns[:_MEMBERS] = np.nan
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
    return np.array(
        [
            (common * noise) ** 2 * period,
            (common * level) ** 2 / period,
            (common * growth / period) ** 2 * (1 - damping**2),
            damping,
            saturation * calm**2,
            np.ceil(turns * _TURN_PERIODS * per_period),
        ]
    )


def _even_draws(count: int) -> Floats:
    """Eight rows of a Latin hypercube, ordered by Richtmyer's sequence."""
    spaced = np.outer(np.sqrt([2, 3, 5, 7, 11, 13, 17, 19]), np.arange(1, count + 1)) % 1
    return np.asarray((spaced.argsort().argsort() + 0.5) / count)
