"""How infections are shared among the ages, as a smooth surface in time and age.

The log density of the ages at infection is a profile, plus a coarser part that drifts over time.
Both run straight between knots that are even on a scale which is nearly the log of the years since
risk begins. Left to its prior the profile is a parabola on that scale, so the density has one
skewed hump, which can rise steeply from nothing.
"""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pyepi import _core
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.inference._penalty import Penalty
from pyepi.inference._scales import Scale
from pyepi.inference._unknowns import Unknowns

Terms: TypeAlias = tuple[NDArray[np.int64], Floats]  # indices and weights, along a last axis

MOST_GROUPS = 120
_COEFFICIENT = Scale(False, -60.0, 60.0, 2.0, coefficient=True)
_ADULT = 15.0  # years; the profile may turn sharply here, if there are children too
# In delays: the stretch of ages over which the scale is linear, and the reach of the last group.
_LINEAR, _OPEN_REACH = 0.2, 3.0
_TAIL = 0.3  # the least that the scale grows in a delay, which keeps the oldest ages thin
_PROFILE_GAP, _DRIFT_GAP, _MOST_TIMES = 0.25, 0.7, 10
_LONGEST = 8.0  # a longer scale than a lifetime's has its knots further apart
# Prior standard deviations, per unit of that scale: of the profile's curvature, and of the change
# in it; and over one delay, of the change in its slope.
_CURVATURE, _CURVATURE_CHANGE, _DRIFT = 4.0, 6.0, 1.0
_LOOSE = 10.0  # only settles what the counts cannot see
_MOST_AGE_CELLS, _MOST_CELLS = 100, 100_000


def hats(values: Floats, knots: Floats) -> Terms:
    """The terms of a function that runs straight between knots, and is level beyond them."""
    position = np.interp(values, knots, np.arange(knots.size))
    below = np.minimum(position.astype(np.int64), knots.size - 2)
    above = position - below
    return np.stack([below, below + 1], axis=-1), np.stack([1 - above, above], axis=-1)


class AgeSurface:
    """Over the cells between `edges`. It drifts only within `span`, and `delay` is the typical time
    from infection to being counted. Ages are in the unit of time, of which a `year` has so many."""

    def __init__(
        self,
        ages: Sequence[float],
        edges: Floats,
        span: tuple[float, float],
        delay: float,
        year: float,
        unknowns: Unknowns,
    ) -> None:
        self.bounds, self.edges, self._delay = np.array(ages), edges, delay
        self.oldest = ages[-1] + _OPEN_REACH * delay
        self._start = _ADULT * year if ages[0] < _ADULT * year <= ages[-1] else ages[0]
        narrowest = np.diff([*ages, self.oldest]).min()
        self.width = max(
            min(narrowest / 5, delay / 5),
            min(narrowest, delay / 10),
            (self.oldest - ages[0]) / _MOST_AGE_CELLS,
        )
        first = edges[0] - self.oldest
        cohorts = math.ceil((edges[-1] - ages[0] - first) / self.width)
        if cohorts * edges.size > _MOST_CELLS:
            raise InputError(
                f"a model by age would follow {cohorts} cohorts over {edges.size - 1} intervals, "
                "which is over the size limit; use longer intervals"
            )
        self.births = first + self.width * np.arange(cohorts + 1)
        low, high = self._scaled(np.array([ages[0], self.oldest])).tolist()
        self._profile_knots, self._drift_knots = (
            np.linspace(low, high, max(math.ceil(min(high - low, _LONGEST) / gap), 3) + 1)
            for gap in (_PROFILE_GAP, _DRIFT_GAP)
        )
        pieces = min(max(round(2 * (span[1] - span[0]) / delay), 1), _MOST_TIMES)
        self._times = np.linspace(*span, pieces + 1)
        self._first = len(unknowns)
        unknowns.add_run("ages.profile", self._profile_knots.size, _COEFFICIENT, banded=False)
        drifts = self._times.size * self._drift_knots.size
        unknowns.add_run("ages.drift", drifts, _COEFFICIENT, banded=False)
        self.size = len(unknowns) - self._first

    @property
    def _middles(self) -> Floats:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def ages(self) -> Floats:
        """That of each cohort, in the middle of each cell."""
        return np.asarray(self._middles[:, None] - (self.births[:-1] + self.width / 2))

    def _scaled(self, ages: Floats) -> Floats:
        delays = (ages - self._start) / self._delay
        return np.asarray(np.arcsinh(delays / _LINEAR) + _TAIL * delays)

    def _terms(self, times: Floats, ages: Floats) -> Terms:
        """Those of the log density."""
        profile, heights = hats(self._scaled(ages), self._profile_knots)
        column, across = hats(self._scaled(ages), self._drift_knots)
        row, along = hats(np.broadcast_to(times, ages.shape), self._times)
        drift = row[..., None] * self._drift_knots.size + column[..., None, :]
        drift = drift.reshape(*ages.shape, 4) + self._profile_knots.size
        weights = (along[..., None] * across[..., None, :]).reshape(drift.shape)
        return self._first + np.concatenate([profile, drift], -1), np.concatenate(
            [heights, weights], -1
        )

    def native(self, totals: _core.MeanModel) -> _core.Surface:
        """`totals` has the infections of each cell. A cohort that comes of age within one is taken
        at the mean age of those who have."""
        reach = self.ages + (self.width + np.diff(self.edges)[:, None]) / 2 - self.bounds[0]
        ages = np.maximum(self.ages, self.bounds[0] + np.minimum(reach, 2 * self.width) / 3)
        terms = self._terms(self._middles[:, None], ages)
        return _core.Surface(totals, self.edges, self.births, self.bounds, self.oldest, terms)

    def infections(self, totals: _core.MeanModel) -> _core.MeanModel:
        """By age group and cell."""
        return _core.delayed(self.native(totals), self.edges.size - 1, None, [], False, -1)

    def slopes(self, theta: Floats) -> tuple[float, ...]:
        """For each group but the last, that of the straight density with its mean age, midway."""
        within = (np.arange(20) + 0.5) / 20
        ages = self.bounds[:-1, None] + np.diff(self.bounds)[:, None] * within
        indices, weights = self._terms(self._times.mean(keepdims=True), ages)
        density = np.exp((theta[indices] * weights).sum(axis=-1))
        return tuple(np.clip(6 * (density @ within / density.sum(axis=1) - 0.5), -1, 1).tolist())

    def add_penalty(self, penalty: Penalty) -> None:
        count, gap = self._profile_knots.size, np.diff(self._profile_knots)[0]
        profile = self._first + np.arange(count)
        penalty.add(profile[:-3], {0: -1, 1: 3, 2: -3, 3: 1}, _CURVATURE_CHANGE**-2 / gap**5)
        penalty.add(profile[:-2], {0: 1, 1: -2, 2: 1}, _CURVATURE**-2 / gap**4 / (count - 2))
        penalty.add(profile, {0: 1}, _LOOSE**-2 / count)
        # The drift is a Brownian sheet, which is tied to nothing midway in time and at one age.
        across = self._drift_knots.size
        drift = profile[-1] + 1 + np.arange(self._times.size * across).reshape(-1, across)
        area = np.diff(self._times)[0] / self._delay * np.diff(self._drift_knots)[0]
        taps = {0: 1.0, 1: -1.0, across: -1.0, across + 1: 1.0}
        penalty.add(drift[:-1, :-1].ravel(), taps, _DRIFT**-2 / area)
        penalty.add(np.union1d(drift[len(drift) // 2], drift[:, across // 2]), {0: 1}, 1e3)
