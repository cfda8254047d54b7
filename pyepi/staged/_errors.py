"""Factors on the counts that are not of the epidemic: late reports, and early errors."""

import numpy as np
from numpy.typing import NDArray

from pyepi import _core
from pyepi._checks import Floats
from pyepi.inference._penalty import Penalty
from pyepi.inference._scales import Scale
from pyepi.inference._unknowns import Unknowns
from pyepi.staged._plan import Plan
from pyepi.time._axis import TimeAxis

_SHARE, _SHARE_SPREAD = Scale(True, -12.0, 3.0), 1.0
# Reports missing from earlier intervals come in two parts. Each falls by a factor of e in so many
# intervals, or a year if that is less, and its log factor starts with this standard deviation.
_FADES, _EARLIER_SPREAD = (1, 3), 0.15
_ERROR = Scale(False, -10.0, 10.0, coefficient=True)
_MOST_STRETCHES = 30  # of early errors, in each series


class Shortfall:
    """The share that has been reported of each interval from the plan's `short_from` until `end`.

    Where reports are late, the intervals before those are likely to lack some too, though too few
    to show. They have factors that fade into the past, and may well be one.
    """

    def __init__(self, plan: Plan, end: float, axis: TimeAxis, unknowns: Unknowns) -> None:
        start, middles = plan.short_from, axis.edges[1:] - axis.width / 2
        self.times = middles[(middles > (end if start is None else start)) & (middles < end)]
        self.first, self._width = len(unknowns), axis.width
        unknowns.add_run("reporting.latest", self.times.size, _SHARE, banded=False)
        fades = np.unique(np.minimum(np.multiply(_FADES, axis.width), 1))
        self._fades = fades if plan.short_earlier and self.times.size else np.empty(0)
        unknowns.add_run("reporting.earlier", self._fades.size, _ERROR, banded=False)

    def __len__(self) -> int:
        return self.times.size + self._fades.size

    def _columns(self, ends: Floats) -> Floats:
        """The weight of each unknown in the log share of the intervals that finish at `ends`."""
        before = self.times[:, None] + self._width / 2 - ends
        is_earlier = before[0] > self._width / 2
        distance = np.where(is_earlier, before[0] - self._width, np.inf)
        fading = np.exp(-distance / self._fades[:, None])
        return np.vstack([np.abs(before) < self._width / 4, fading])

    def shares(self, theta: Floats, ends: Floats) -> Floats:
        if not self:
            return np.ones(ends.size)
        return np.asarray(np.exp(theta[self.first :][: len(self)] @ self._columns(ends)))

    def applied(self, means: _core.MeanModel, ends: Floats) -> _core.MeanModel:
        """To rows whose intervals finish at `ends`. A row with NaN stays as it is."""
        return _core.perturbed(means, self.first, self._columns(ends)) if self else means

    def add_penalty(self, penalty: Penalty) -> None:
        spreads = [_SHARE_SPREAD] * self.times.size + [_EARLIER_SPREAD] * self._fades.size
        for index, spread in enumerate(spreads, self.first):
            penalty.add_prior(index, 0.0, spread)


class EarlyErrors:
    """A lognormal factor with this `spread` on each early count, so that their misfit does not pass
    for noise in the recent ones. `is_early` has a row for each series, and marks those counts.
    Neighbours share a factor where they are many."""

    def __init__(self, spread: float, is_early: NDArray[np.bool_], unknowns: Unknowns) -> None:
        series, intervals = np.nonzero(is_early)
        length = intervals.max(initial=0) // _MOST_STRETCHES + 1
        keys = series * is_early.shape[-1] + intervals // length
        distinct, factors = np.unique(keys, return_inverse=True)
        self._columns = np.zeros((distinct.size, *is_early.shape))
        self._columns[factors, series, intervals] = 1
        self.spread, self.first = spread, len(unknowns)
        unknowns.add_run("early.error", distinct.size, _ERROR, banded=False)

    def __len__(self) -> int:
        return len(self._columns)

    def applied(self, means: _core.MeanModel, groups: int) -> _core.MeanModel:
        """To rows that run over series, groups and intervals."""
        if not self:
            return means
        columns = np.repeat(self._columns, groups, axis=1).reshape(len(self), -1)
        return _core.perturbed(means, self.first, columns)

    def add_penalty(self, penalty: Penalty) -> None:
        if self:
            penalty.add(self.first + np.arange(len(self)), {0: 1}, self.spread**-2)
