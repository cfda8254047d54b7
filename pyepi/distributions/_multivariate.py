"""Incubation periods of several regions together."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks, _special
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parallel import Seed, generator
from pyepi._parametric import describe
from pyepi._record import Record
from pyepi.distributions._location import Logistic


@dataclass(frozen=True, eq=False, init=False, repr=False)
class MultivariateLogistic(Record):
    """Malik and Abraham's distribution: cdf(u) = 1 / (1 + sum(exp(-(u - loc) / scale))).

    The marginals are logistic, and every pair has a correlation of one half.

    Parameters
    ----------
    loc, scale : array_like, optional
        A value for each coordinate, in units of time. Each is estimated if it is left out.

    Raises
    ------
    InputError
        If a scale is not positive, or their lengths differ.
    """

    loc: Floats | None = None
    scale: Floats | None = None

    def __init__(self, *, loc: ArrayLike | None = None, scale: ArrayLike | None = None) -> None:
        if loc is not None:
            loc = _checks.vector("loc", loc)
        if scale is not None:
            scale = _checks.floats("scale", scale)
            if scale.ndim == 0 and loc is not None:
                scale = np.full(loc.size, scale)
            scale = _checks.vector("scale", scale)
            _checks.reject("scale", scale, scale <= 0, "positive")
            if loc is not None and scale.size != loc.size:
                raise InputError(
                    f"scale must have one value for each of the {loc.size} in loc, but has "
                    f"{scale.size}"
                )
        self._set(loc=loc, scale=scale)

    def cdf(self, u: ArrayLike) -> float | Floats:
        """The chance that no coordinate exceeds its value.

        Parameters
        ----------
        u : array_like
            Points, with their coordinates on the last axis.

        Returns
        -------
        float or numpy.ndarray
            One for each point.

        Raises
        ------
        InputError
            If a parameter was left out, or `u` has the wrong number of coordinates.
        """
        return np.exp(-_log_total(self._standard(u)))

    def sf(self, u: ArrayLike) -> float | Floats:
        """The chance that some coordinate exceeds its value.

        Parameters
        ----------
        u : array_like
            Points, with their coordinates on the last axis.

        Returns
        -------
        float or numpy.ndarray
            One for each point.

        Raises
        ------
        InputError
            If a parameter was left out, or `u` has the wrong number of coordinates.
        """
        return -np.expm1(-_log_total(self._standard(u)))

    def logpdf(self, u: ArrayLike) -> float | Floats:
        """The log of the joint density.

        Parameters
        ----------
        u : array_like
            Points, with their coordinates on the last axis.

        Returns
        -------
        float or numpy.ndarray
            One for each point.

        Raises
        ------
        InputError
            If a parameter was left out, or `u` has the wrong number of coordinates.
        """
        z = np.clip(self._standard(u), -1e300, 1e300)
        count = z.shape[-1]
        density: Floats = (
            math.lgamma(count + 1)
            - np.log(self._known()[1]).sum()
            - z.sum(axis=-1)
            - (count + 1) * _log_total(z)
        )
        return density

    def pdf(self, u: ArrayLike) -> float | Floats:
        """The joint density.

        Parameters
        ----------
        u : array_like
            Points, with their coordinates on the last axis.

        Returns
        -------
        float or numpy.ndarray
            One for each point.

        Raises
        ------
        InputError
            If a parameter was left out, or `u` has the wrong number of coordinates.
        """
        return np.exp(self.logpdf(u))

    def rvs(
        self, size: int | None = None, seed: Seed = None, *, random_state: Seed = None
    ) -> Floats:
        """Random points: each coordinate's own Gumbel variable, less one that they share.

        Parameters
        ----------
        size : int, optional
            How many; by default, one.
        seed : int or numpy.random.Generator, optional
            Makes the draws repeatable.
        random_state : int or numpy.random.Generator, optional
            SciPy's name for `seed`.

        Returns
        -------
        numpy.ndarray
            With the coordinates on the last axis.

        Raises
        ------
        InputError
            If a parameter was left out.
        """
        loc, scale = self._known()
        shape = () if size is None else (_checks.whole("size", size, 0),)
        gumbel = generator(random_state if seed is None else seed).gumbel(
            size=(*shape, loc.size + 1)
        )
        return np.asarray(loc + scale * (gumbel[..., 1:] - gumbel[..., :1]))

    def marginal(self, index: int) -> Logistic:
        """The distribution of one coordinate.

        Parameters
        ----------
        index : int
            Its position, from 0.

        Returns
        -------
        Logistic
            With that coordinate's location and scale.

        Raises
        ------
        InputError
            If a parameter was left out.
        """
        loc, scale = self._known()
        index = _checks.whole("index", index, 0, loc.size - 1)
        return Logistic(loc=loc[index], scale=scale[index])

    def marginals(self) -> list[Logistic]:
        """The distribution of each coordinate.

        Returns
        -------
        list of Logistic
            In their order.
        """
        return [self.marginal(index) for index in range(self._known()[0].size)]

    def mean(self) -> Floats:
        """The mean of each coordinate.

        Returns
        -------
        numpy.ndarray
            In units of time.
        """
        return self._known()[0]

    def median(self) -> Floats:
        """The median of each coordinate.

        Returns
        -------
        numpy.ndarray
            In units of time.
        """
        return self.mean()

    def mode(self) -> Floats:
        """The point at which the density is highest.

        Returns
        -------
        numpy.ndarray
            In units of time.
        """
        return self.mean()

    def cov(self) -> Floats:
        """The covariance matrix.

        Returns
        -------
        numpy.ndarray
            In units of time squared.
        """
        scale = self._known()[1]
        return np.asarray(math.pi**2 / 6 * np.outer(scale, scale) * (1 + np.eye(scale.size)))

    def var(self) -> Floats:
        """The variance of each coordinate.

        Returns
        -------
        numpy.ndarray
            In units of time squared.
        """
        return np.diag(self.cov())

    def std(self) -> Floats:
        """The standard deviation of each coordinate.

        Returns
        -------
        numpy.ndarray
            In units of time.
        """
        return np.sqrt(self.var())

    def _known(self) -> tuple[Floats, Floats]:
        if self.loc is None or self.scale is None:
            raise InputError(
                f"{self!r} needs values for loc and scale; leave them out only to fit them"
            )
        return self.loc, self.scale

    def _standard(self, u: ArrayLike) -> Floats:
        loc, scale = self._known()
        points = _checks.floats("u", u)
        if points.shape[-1:] != loc.shape:
            raise InputError(
                f"u must have {loc.size} coordinates on its last axis, but has shape {points.shape}"
            )
        return (points - loc) / scale

    def __repr__(self) -> str:
        return describe(self)


def _log_total(z: Floats) -> Floats:
    total: Floats = np.logaddexp(0, _special.logsumexp(-z, axis=-1))
    return total
