"""The gamma, log-normal and log-logistic distributions."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from pyepi import _special
from pyepi._checks import Floats
from pyepi._parametric import Parameter
from pyepi.distributions._family import Family, checked_moments, exp_or_inf
from pyepi.distributions._location import LOGISTIC_STD, mills_ratio


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Gamma(Family):
    """The gamma distribution: pdf(t) is in proportion to t**(shape - 1) * exp(-t / scale).

    Parameters
    ----------
    shape : float or Free, optional
        Positive, and without a unit. Left out, it is estimated.
    scale : float or Free, optional
        Positive, in units of time. Left out, it is estimated.

    Raises
    ------
    InputError
        If a parameter is not a finite number in its range.

    Examples
    --------
    >>> import pyepi as ep
    >>> ep.Gamma.from_moments(mean=6, std=3)
    Gamma(shape=4, scale=1.5)
    """

    shape: Parameter = None
    scale: Parameter = None

    _parameters = ("shape", "scale")
    _kinds = ("shape", "time")

    @classmethod
    def _guess(cls, mean: float, cv: float) -> tuple[float, ...]:
        return cv**-2, mean * cv**2

    def _ppf(self, q: Floats) -> Floats:
        shape, scale = self._values
        return np.asarray(scale * _special.gammaincinv(shape, q))

    def _hazard(self, t: Floats) -> Floats:
        shape, scale = self._values
        x = t / scale
        # Where the tail has underflowed, the continued fraction's first terms are exact enough.
        fraction = x + 41 - shape
        for n in range(20, 0, -1):
            fraction = x + 2 * n - 1 - shape + n * (shape - n) / fraction
        far = np.where(np.isinf(t), 1 / scale, fraction / t)
        return np.where(self._sf(t) < 1e-250, far, super()._hazard(t))

    def _moment(self, order: int) -> float:
        shape, scale = self._values
        return math.prod(scale * (shape + n) for n in range(order))

    def _mode(self) -> float:
        shape, scale = self._values
        return max(shape - 1, 0) * scale


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class LogNormal(Family):
    """The log-normal distribution: log(t) is normal.

    Parameters
    ----------
    meanlog : float or Free, optional
        The mean of the log of the delay. Left out, it is estimated.
    sdlog : float or Free, optional
        The standard deviation of that log. Left out, it is estimated.

    Raises
    ------
    InputError
        If a parameter is not a finite number in its range.

    Examples
    --------
    >>> import pyepi as ep
    >>> round(ep.LogNormal(meanlog=1.6, sdlog=0.4).mean(), 2)
    5.37
    """

    meanlog: Parameter = None
    sdlog: Parameter = None

    _parameters = ("meanlog", "sdlog")
    _signed = ("meanlog",)
    _kinds = ("log_time", "shape")

    @classmethod
    def _guess(cls, mean: float, cv: float) -> tuple[float, ...]:
        variance = math.log1p(cv * cv)
        return math.log(mean) - variance / 2, math.sqrt(variance)

    @classmethod
    def from_moments(cls, *, mean: float, std: float, **known: float) -> Self:
        """The member of the family that has a mean and a standard deviation.

        Parameters
        ----------
        mean : float
            The mean, in units of time.
        std : float
            The standard deviation, in the same unit.
        **known : float
            Any third parameter, by name.

        Returns
        -------
        Distribution
            With every parameter known.

        Raises
        ------
        InputError
            If no member has them.
        """
        meanlog, sdlog = cls._guess(*checked_moments(mean, std))
        return cls(meanlog=meanlog, sdlog=sdlog, **known)

    def _ppf(self, q: Floats) -> Floats:
        meanlog, sdlog = self._values
        return np.asarray(np.exp(meanlog + sdlog * _special.ndtri(q)))

    def _hazard(self, t: Floats) -> Floats:
        meanlog, sdlog = self._values
        mills = mills_ratio((np.log(t) - meanlog) / sdlog)
        return np.where((t <= 0) | np.isinf(t), 0.0, 1 / (mills * sdlog * t))

    def _moment(self, order: int) -> float:
        meanlog, sdlog = self._values
        return exp_or_inf(order * meanlog + order * sdlog * order * sdlog / 2)

    def _mode(self) -> float:
        meanlog, sdlog = self._values
        return exp_or_inf(meanlog - sdlog * sdlog)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class LogLogistic(Family):
    """The log-logistic distribution: sf(t) = 1 / (1 + (t / scale)**shape).

    Its moments of order `shape` and above are infinite.

    Parameters
    ----------
    shape : float or Free, optional
        Positive, and without a unit. Left out, it is estimated.
    scale : float or Free, optional
        Positive, in units of time. Left out, it is estimated.

    Raises
    ------
    InputError
        If a parameter is not a finite number in its range.
    """

    shape: Parameter = None
    scale: Parameter = None

    _parameters = ("shape", "scale")
    _kinds = ("shape", "time")
    _heavy_tailed = True

    @classmethod
    def _guess(cls, mean: float, cv: float) -> tuple[float, ...]:
        shape = math.sqrt(4 + (LOGISTIC_STD / cv) ** 2)
        return shape, mean * float(np.sinc(1 / shape))

    def _ppf(self, q: Floats) -> Floats:
        shape, scale = self._values
        return np.asarray(scale * np.exp(_special.logit(q) / shape))

    def _hazard(self, t: Floats) -> Floats:
        return np.where(t > 0, self._values[0] / t * self._cdf(t), self._pdf(t))

    def _moment(self, order: int) -> float:
        shape, scale = self._values
        return float(np.power(scale, order) / np.sinc(order / shape)) if order < shape else math.inf

    def _mode(self) -> float:
        shape, scale = self._values
        return float(scale * (max(shape - 1, 0) / (shape + 1)) ** (1 / shape))
