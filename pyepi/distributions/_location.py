"""The families with a location and a scale, whose delays may be negative."""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from pyepi import _checks, _special
from pyepi._checks import Floats
from pyepi._parametric import Parameter
from pyepi.distributions._family import Family

LOGISTIC_STD = math.pi / math.sqrt(3)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class _Symmetric(Family):
    loc: Parameter = None
    scale: Parameter = None

    _parameters = ("loc", "scale")
    _signed = ("loc",)
    _may_be_negative = True
    _standard_std: ClassVar[float]

    @staticmethod
    def _standard_moment(order: int) -> float:
        """Of an even order, with a location of 0 and a scale of 1."""
        raise NotImplementedError

    @classmethod
    def _guess(cls, mean: float, cv: float) -> tuple[float, ...]:
        return mean, abs(mean * cv) / cls._standard_std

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
        scale = _checks.number("std", std, positive=True) / cls._standard_std
        return cls(loc=_checks.number("mean", mean), scale=scale, **known)

    def _moment(self, order: int) -> float:
        loc, scale = np.array(self._values)
        return float(
            sum(
                math.comb(order, n) * loc ** (order - n) * scale**n * self._standard_moment(n)
                for n in range(0, order + 1, 2)
            )
        )

    def _variance(self) -> float:
        return (self._values[1] * self._standard_std) ** 2

    def _mode(self) -> float:
        return self._values[0]


class Logistic(_Symmetric):
    """The logistic distribution: cdf(t) = 1 / (1 + exp(-(t - loc) / scale)).

    Its delays may be negative. In back-calculation those count as onset at once.

    Parameters
    ----------
    loc : float or Free, optional
        The mean, in units of time. Left out, it is estimated.
    scale : float or Free, optional
        Positive, in units of time. Left out, it is estimated.

    Raises
    ------
    InputError
        If a parameter is not a finite number in its range.
    """

    _kinds = ("location", "time")
    _standard_std = LOGISTIC_STD

    @staticmethod
    def _standard_moment(order: int) -> float:
        return float(math.factorial(order) * (2 - 2.0 ** (2 - order)) * _special.zeta(order))

    def _ppf(self, q: Floats) -> Floats:
        loc, scale = self._values
        return np.asarray(loc + scale * _special.logit(q))

    def _hazard(self, t: Floats) -> Floats:
        return self._cdf(t) / self._values[1]


class Normal(_Symmetric):
    """The normal distribution, which suits serial intervals that may be negative.

    In back-calculation its mass below zero counts as onset at once.

    Parameters
    ----------
    loc : float or Free, optional
        The mean, in units of time. Left out, it is estimated.
    scale : float or Free, optional
        The standard deviation, in units of time. Left out, it is estimated.

    Raises
    ------
    InputError
        If a parameter is not a finite number in its range.
    """

    _kinds = ("location", "time")
    _standard_std = 1.0

    @staticmethod
    def _standard_moment(order: int) -> float:
        return math.prod(map(float, range(1, order, 2)))

    def _ppf(self, q: Floats) -> Floats:
        loc, scale = self._values
        return np.asarray(loc + scale * _special.ndtri(q))

    def _hazard(self, t: Floats) -> Floats:
        loc, scale = self._values
        return np.asarray(1 / (mills_ratio((t - loc) / scale) * scale))


def mills_ratio(z: Floats) -> Floats:
    """The standard normal's upper tail over its density."""
    return np.asarray(_special.erfcx(z / math.sqrt(2)) * math.sqrt(math.pi / 2))
