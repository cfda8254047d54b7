"""Factors on the counts that are not of the epidemic: late reports, and early errors."""

import numpy as np
from numpy.typing import NDArray

from pyepi import _core
from pyepi._checks import Floats
from pyepi.inference._penalty import Penalty
from pyepi.inference._scales import Scale
from pyepi.inference._unknowns import Unknowns
from pyepi.time._axis import TimeAxis

SHORTFALL = "reporting.latest"
_SHARE, _SHARE_SPREAD = Scale(True, -12.0, 3.0), 1.0
_ERROR = Scale(False, -10.0, 10.0, coefficient=True)
_MOST_STRETCHES = 30  # of early errors, in each series


class Shortfall:
    """The share that has been reported of each interval from `start` until `end`."""

    def __init__(self, start: float | None, end: float, axis: TimeAxis, unknowns: Unknowns) -> None:
        middles = axis.edges[1:] - axis.width / 2
        self.times = middles[(middles > (end if start is None else start)) & (middles < end)]
        self.first, self._width = len(unknowns), axis.width
        unknowns.add_run(SHORTFALL, self.times.size, _SHARE, banded=False)

    def __len__(self) -> int:
        return self.times.size

    def applied(self, means: _core.MeanModel, ends: Floats) -> _core.MeanModel:
        """To rows whose intervals finish at `ends`. A row with NaN stays as it is."""
        if not self:
            return means
        columns = np.abs(ends - self._width / 2 - self.times[:, None]) < self._width / 4
        return _core.perturbed(means, self.first, columns.astype(float))

    def add_penalty(self, penalty: Penalty) -> None:
        for index in range(self.first, self.first + len(self)):
            penalty.add_prior(index, 0.0, _SHARE_SPREAD)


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
