"""The Weibull, and the two readings of Rao and Kakehashi's truncated Weibull."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pyepi._checks import Floats
from pyepi._parametric import Parameter
from pyepi.distributions._base import HAZARDS
from pyepi.distributions._family import Family, exp_or_inf


def _weibull_hazard(shape: float, scale: float, t: Floats) -> Floats:
    return np.where(t < 0, 0.0, shape / scale * (t / scale) ** (shape - 1))


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Weibull(Family):
    """The Weibull distribution: sf(t) = exp(-(t / scale)**shape).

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
    >>> round(ep.Weibull(shape=2.5, scale=10).median(), 2)
    8.64
    """

    shape: Parameter = None
    scale: Parameter = None

    _parameters = ("shape", "scale")
    _kinds = ("shape", "time")

    @classmethod
    def _guess(cls, mean: float, cv: float) -> tuple[float, ...]:
        shape = max(cv**-1.086, 0.05)
        return shape, mean / math.gamma(1 + 1 / shape)

    def _ppf(self, q: Floats) -> Floats:
        shape, scale = self._values
        return np.asarray(scale * (-np.log1p(-q)) ** (1 / shape))

    def _hazard(self, t: Floats) -> Floats:
        shape, scale = self._values
        return _weibull_hazard(shape, scale, t)

    def _moment(self, order: int) -> float:
        shape, scale = self._values
        return exp_or_inf(order * math.log(scale) + math.lgamma(1 + order / shape))

    def _mode(self) -> float:
        shape, scale = self._values
        return float(scale * max(1 - 1 / shape, 0) ** (1 / shape))


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class _Truncated(Family):
    shape: Parameter = None
    scale: Parameter = None
    cutoff: Parameter = None

    _parameters = ("shape", "scale", "cutoff")
    _keeps_rising: ClassVar[bool]

    @classmethod
    def _guess(cls, mean: float, cv: float) -> tuple[float, ...]:
        return *Weibull._guess(mean, cv), mean * (1 + cv / 2)

    def _hazard(self, t: Floats) -> Floats:
        shape, scale, cutoff = self._values
        own = _weibull_hazard(shape, scale, t)
        level = _weibull_hazard(shape, scale, np.asarray(cutoff))
        return np.where(t > cutoff, own + level if self._keeps_rising else level, own)

    def _breaks(self) -> Floats:
        """Where the Weibull's cumulative hazard, or the level one's, reaches each of HAZARDS."""
        shape, scale, cutoff = self._values
        own = scale * HAZARDS ** (1 / shape)
        level = max(float(_weibull_hazard(shape, scale, np.asarray(cutoff))), 1e-290)
        ends = np.concatenate([[0, cutoff], own, cutoff + HAZARDS[HAZARDS > 0.05] / level])
        # Beyond this, nobody is left.
        last = min(own[-1], ends[-1]) if self._keeps_rising or own[-1] < cutoff else ends[-1]
        return np.unique(ends[ends <= min(last, 1e300)])


class PlateauWeibull(_Truncated):
    """A Weibull whose hazard stays constant after a cutoff.

    Parameters
    ----------
    shape : float or Free, optional
        Positive, and without a unit. Left out, it is estimated.
    scale : float or Free, optional
        Positive, in units of time. Left out, it is estimated.
    cutoff : float or Free, optional
        The delay at which the hazard changes. Left out, it is estimated.

    Raises
    ------
    InputError
        If a parameter is not a finite number in its range.
    """

    _kinds = ("shape", "time", "time")
    _keeps_rising = False


class SteppedWeibull(_Truncated):
    """A Weibull whose hazard, after a cutoff, has its value at the cutoff added to it.

    Parameters
    ----------
    shape : float or Free, optional
        Positive, and without a unit. Left out, it is estimated.
    scale : float or Free, optional
        Positive, in units of time. Left out, it is estimated.
    cutoff : float or Free, optional
        The delay at which the hazard changes. Left out, it is estimated.

    Raises
    ------
    InputError
        If a parameter is not a finite number in its range.
    """

    _kinds = ("shape", "time", "time")
    _keeps_rising = True
