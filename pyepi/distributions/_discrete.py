"""A delay of whole intervals, given by its probabilities."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pyepi import _checks, _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.data._frames import by_lag
from pyepi.distributions._base import Distribution

MOST_LAGS = 100_000


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Discrete(Distribution):
    """A delay of 0, 1, 2, ... whole intervals.

    Parameters
    ----------
    pmf : array_like
        The chance of each, from lag 0, or by the lags in a Series' index. A sum within 0.02 of 1 is
        taken as rounding, and rescaled.
    step : float, optional
        The length of the intervals, so that the methods count in time. The pmf is then regrouped to
        suit counts whose intervals are several steps long, as a daily one is for weekly counts.
        Without it, a lag is one interval of whatever counts it meets; but more than four lags need
        it if the intervals are several days long.

    Raises
    ------
    InputError
        If a chance is negative, or their sum is not 1.

    Examples
    --------
    >>> import pyepi as ep
    >>> round(ep.Discrete([0.2, 0.5, 0.3]).mean(), 2)
    1.1
    """

    pmf: Floats
    step: float | None = None

    _discrete = True

    def __init__(self, pmf: ArrayLike, *, step: float | None = None) -> None:
        masses = _checks.vector("pmf", by_lag("pmf", pmf))
        # Differences of a cdf can fall below zero by rounding.
        if _checks.lowest(masses) < 0:
            masses = _checks.floats(
                "pmf", np.where(np.abs(masses) < 1e-12, np.maximum(masses, 0), masses)
            )
        total = float(masses.sum())
        _checks.reject("pmf", masses, masses < 0, f"non-negative (its sum is {total:.6g})")
        if abs(total - 1) > 0.0200001:
            raise InputError(f"pmf must sum to 1, but its sum is {total:.6g}")
        if abs(total - 1) > 1e-13:
            masses = _checks.floats("pmf", masses / total)
        if step is not None:
            step = _checks.number("step", step, positive=True)
        self._set(pmf=masses, step=step)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Floats:
        return np.array(self.pmf, dtype=dtype, copy=copy)

    @property
    def _counts_intervals(self) -> bool:
        return self.step is None

    def _lag_masses(self, count: int) -> Floats:
        return self.pmf[:count]

    def _lookup(self, table: Floats, t: Floats) -> Floats:
        """table[0] before lag 0, and table[1 + lag] from then on."""
        after = np.searchsorted(self._breaks() * (1 - 1e-12), t, side="right")
        return np.where(np.isnan(t), np.nan, table[after])

    def _cdf(self, t: Floats) -> Floats:
        return self._lookup(np.minimum(np.append(0.0, np.cumsum(self.pmf)), 1), t)

    def _sf(self, t: Floats) -> Floats:
        return self._lookup(np.minimum(np.append(np.cumsum(self.pmf[::-1])[::-1], 0.0), 1), t)

    def _pdf(self, t: Floats) -> Floats:
        on_lag = np.abs(t - self._lookup(np.append(np.inf, self._breaks()), t)) <= 1e-12 * np.abs(t)
        return np.where(np.isinf(t), 0.0, on_lag * self._lookup(np.append(0.0, self.pmf), t))

    def _ppf(self, q: Floats) -> Floats:
        first, last = np.flatnonzero(self.pmf)[[0, -1]]
        lags = np.clip(np.searchsorted(self._cumulative, q * (1 - 1e-14)), first, last)
        return np.where(np.isnan(q), np.nan, self._breaks()[lags])

    def _reach(self, tail: float) -> float:
        """As `ppf` gives it, without the checks that cost a fit more than the search does."""
        lag = int(self._cumulative.searchsorted((1 - tail) * (1 - 1e-14)))
        return (self.step or 1.0) * min(lag, self.pmf.size - 1)

    @cached_property
    def _cumulative(self) -> Floats:
        return np.cumsum(self.pmf)

    def _breaks(self) -> Floats:
        return (self.step or 1.0) * np.arange(self.pmf.size, dtype=float)

    def _moment(self, order: int) -> float:
        return float(self.pmf @ self._breaks() ** order)

    def _kernel(self, step: float | None) -> _core.Kernel:
        return _core.table_kernel(self.pmf, even_intervals(self, step))


def discretized(delay: Distribution, step: float) -> Discrete:
    count = math.ceil(min(delay._reach(1e-12) / step, MOST_LAGS)) + 1
    longer = delay._sf_integrals(step * np.arange(count + 1.0)) / step
    pmf = np.maximum(-np.diff(longer, prepend=1.0), 0)
    # What lies beyond sits on the two lags either side of its own mean.
    left, beyond = longer[-1], 0.0
    if left > 1e-9:
        beyond = max(delay.mean() / step - longer.sum(), 0) / left
    if left > 1e-3 or beyond > 10 * MOST_LAGS:
        raise InputError(
            f"{delay!r} needs more than {MOST_LAGS} lags of {step:g}; take a longer step"
        )
    tail = np.zeros(int(beyond) + 2)
    tail[-2:] = left * (1 - beyond % 1), left * (beyond % 1)
    return Discrete(np.trim_zeros(np.append(pmf, tail), "b"), step=step)._in_unit(delay._unit)


def even_intervals(distribution: Distribution, step: float | None) -> float:
    if step is None:
        raise InputError(
            f"{type(distribution).__name__} counts whole intervals, so they must be even"
        )
    return step
