"""The two distributions of Yadavalli and Labeodan's point-process paper."""

import math
from dataclasses import dataclass
from typing import Self, overload

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks, _core
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parametric import Parameter
from pyepi.distributions._base import HAZARDS
from pyepi.distributions._discrete import even_intervals
from pyepi.distributions._family import Family


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Seroconversion(Family):
    """The time to seroconversion, with hazard contact_rate * (1 - exp(-infectivity * t)).

    Parameters
    ----------
    contact_rate, infectivity : float or Free, optional
        Positive, and per unit of time. Each is estimated if it is left out.

    Raises
    ------
    InputError
        If a parameter is not a finite number in its range.
    """

    contact_rate: Parameter = None
    infectivity: Parameter = None

    _parameters = ("contact_rate", "infectivity")
    _kinds = ("rate", "rate")

    @classmethod
    def _guess(cls, mean: float, cv: float) -> tuple[float, ...]:
        ratio = min(max(cv, 0.1), 2) ** 4 * 5
        contact_rate = math.sqrt(1 + math.pi / (2 * ratio)) / mean
        return contact_rate, ratio * contact_rate

    def _hazard(self, t: Floats) -> Floats:
        contact_rate, infectivity = self._values
        return -contact_rate * np.expm1(-infectivity * np.maximum(t, 0))

    def _breaks(self) -> Floats:
        contact_rate, infectivity = self._values
        # The cumulative hazard starts as a square, and ends as a line.
        ends = HAZARDS / contact_rate + np.minimum(
            np.sqrt(2 * HAZARDS / contact_rate / infectivity), 1 / infectivity
        )
        settling = np.array([0.0, 1, 3, 6, 12, 24, 40]) / infectivity
        return np.union1d(ends, settling[settling < ends[-1]])

    def _mode(self) -> float:
        contact_rate, infectivity = self._values
        return 2 * math.asinh(math.sqrt(infectivity / contact_rate) / 2) / infectivity


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class LinearHazard(Family):
    """Onset in interval n = 1, 2, ..., with P(T > n) = exp(-rate * n * (n + 1) / 2).

    In back-calculation interval 1 is the interval of infection. A covariate's time ratio divides
    the rate by its square, which very nearly multiplies the delay by it.

    Parameters
    ----------
    rate : float or Free, optional
        Positive, and per interval squared. Left out, it is estimated.

    Raises
    ------
    InputError
        If a parameter is not a finite number in its range.
    """

    rate: Parameter = None

    _parameters = ("rate",)
    _kinds = ("shape",)
    _discrete = True

    @classmethod
    def _guess(cls, mean: float, cv: float) -> tuple[float, ...]:
        return (math.pi / (2 * max(mean, 0.7) ** 2),)

    @classmethod
    def from_moments(cls, *, mean: float, std: float | None = None, **known: float) -> Self:
        """The member that has a mean, which alone fixes the rate.

        Parameters
        ----------
        mean : float
            In intervals.
        std : float, optional
            Not used.
        **known : float
            None can be given, as there is no other parameter.

        Returns
        -------
        LinearHazard
            With its rate known.

        Raises
        ------
        InputError
            If the mean is not above 1, or is over 10,000.
        """
        from scipy.optimize import brentq

        if not 1 < _checks.number("mean", mean) <= 1e4:
            raise InputError(f"mean must be above 1 and at most 10000 intervals, but is {mean:g}")
        rate = brentq(lambda r: cls(rate=r).mean() - mean, 1 / mean**2, 50, xtol=1e-300)
        return cls(rate=rate, **known)

    @classmethod
    def _scaling(cls) -> list[tuple[int, int]]:
        """Whole intervals cannot be stretched. This very nearly does it."""
        return [(-2, 0)]

    @classmethod
    def from_median(cls, median: float) -> Self:
        """The member that has a median.

        Parameters
        ----------
        median : float
            In intervals.

        Returns
        -------
        LinearHazard
            With its rate known.

        Raises
        ------
        InputError
            If it is not positive.
        """
        median = _checks.number("median", median, positive=True)
        return cls(rate=2 * math.log(2) / (median * (median + 1)))

    @overload
    def pmf(self, n: float) -> float: ...
    @overload
    def pmf(self, n: ArrayLike) -> Floats: ...
    def pmf(self, n: ArrayLike) -> float | Floats:
        """The chance of onset in an interval.

        Parameters
        ----------
        n : int or array_like
            Intervals, counted from 1.

        Returns
        -------
        float or numpy.ndarray
            In the shape of `n`.

        Raises
        ------
        InputError
            If a parameter was left out.
        """
        return self.pdf(n)

    def median(self) -> float:
        """Where the formula for P(T > n) crosses one half.

        Returns
        -------
        float
            In intervals. `ppf(0.5)` is the whole number above it.
        """
        return float(self._crossing(np.asarray(0.5)))

    def _mode(self) -> float:
        near = np.maximum(np.floor(self._values[0] ** -0.5) + np.arange(-2, 3), 1)
        return float(near[np.argmax(self._pdf(near))])

    def _crossing(self, q: Floats) -> Floats:
        return np.asarray((np.sqrt(1 - 8 * np.log1p(-q) / self._values[0]) - 1) / 2)

    def _ppf(self, q: Floats) -> Floats:
        n = np.maximum(np.ceil(self._crossing(q)), 1)
        return np.where((n > 1) & (q < 1) & (self._cdf(n - 1) >= q), n - 1, n)

    def _hazard(self, t: Floats) -> Floats:
        return np.where((t < 0) | (np.floor(t) < t), 0.0, -np.expm1(-self._values[0] * t))

    def _breaks(self) -> Floats:
        return np.arange(min(math.sqrt(200 / self._values[0]), 2e6) + 2)

    def _moment(self, order: int) -> float:
        (rate,) = self._values
        if rate < 1e-10:  # too many terms to add, and a Rayleigh to as many digits
            return float(np.power(2 / rate, order / 2) * math.gamma(1 + order / 2))
        n = self._breaks()
        return float(self._pdf(n) @ n**order)

    def _kernel(self, step: float | None) -> _core.Kernel:
        return _core.counted_kernel(self._native(), even_intervals(self, step))
