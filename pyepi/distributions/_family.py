"""The base of the parametric families, whose formulas are native."""

import math
from abc import abstractmethod
from functools import cache
from typing import Self, cast

import numpy as np

from pyepi import _checks, _core
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.distributions._base import Distribution

# By each kind of parameter: the power of a time ratio that multiplies it, and the multiple of that
# ratio's log that is added to it.
_SCALING = {
    "shape": (0, 0),
    "time": (1, 0),
    "location": (1, 0),
    "rate": (-1, 0),
    "log_time": (0, 1),
}


class Family(Distribution):
    """A family is a dataclass of its parameters, named as its struct in csrc/distributions is."""

    @classmethod
    @abstractmethod
    def _guess(cls, mean: float, cv: float) -> tuple[float, ...]:
        """Parameters with roughly this mean and coefficient of variation."""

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
        from scipy.optimize import least_squares

        target = np.log(
            [_checks.number(*given, positive=True) for given in (("mean", mean), ("std", std))]
        )
        start = dict(zip(cls._parameters, cls._guess(mean, std / mean), strict=True))
        names = [name for name in cls._parameters if name not in known]
        if len(names) != 2:
            raise InputError(
                f"two moments fix two parameters of {cls.__name__}, not {', '.join(names)}"
            )

        def member(logs: Floats) -> Family:
            return cls(**dict(zip(names, np.exp(logs).tolist(), strict=True)), **known)

        def misfit(logs: Floats) -> Floats:
            found = member(logs)
            return np.asarray(np.log(np.clip([found.mean(), found.std()], 1e-300, 1e300)) - target)

        logs = np.log([start[name] for name in names])
        found = least_squares(misfit, logs, bounds=(logs - 30, logs + 30), xtol=1e-15, gtol=1e-15)
        if np.abs(found.fun).max() > 1e-7:
            raise InputError(f"no {cls.__name__} has mean {mean:g} and std {std:g}")
        return cast(Self, member(found.x))

    @classmethod
    def _scaling(cls) -> list[tuple[int, int]]:
        """How each parameter changes when every delay is multiplied by a ratio."""
        return [_SCALING[kind] for kind in cls._kinds]

    @classmethod
    def _native(cls) -> _core.Family:
        return _load(cls)

    def _kernel(self, step: float | None) -> _core.Kernel:
        return self._native()

    def _cdf(self, t: Floats) -> Floats:
        return self._native().cdf(self._values, t)

    def _sf(self, t: Floats) -> Floats:
        return self._native().sf(self._values, t)

    def _pdf(self, t: Floats) -> Floats:
        return self._native().pdf(self._values, t)

    def _ppf(self, q: Floats) -> Floats:
        return self._native().ppf(self._values, q)

    def _logpdf(self, t: Floats) -> Floats:
        return np.asarray(self._native().sloped_logpdf(self._values, t)[0]).reshape(t.shape)


@cache
def _load(family: type) -> _core.Family:
    return _core.Family(next(own.__name__ for own in family.__mro__ if "_kinds" in vars(own)))


def checked_moments(mean: float, std: float) -> tuple[float, float]:
    """The mean and the coefficient of variation."""
    mean = _checks.number("mean", mean, positive=True)
    return mean, _checks.number("std", std, positive=True) / mean


def exp_or_inf(x: float) -> float:
    return math.exp(x) if x < 709 else math.inf
