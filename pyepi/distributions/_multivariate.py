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
    """cdf(u) = 1 / (1 + sum(exp(-(u - loc) / scale))), after Malik and Abraham.

    The marginals are logistic and every pair has correlation one half. Points have their
    coordinates on the last axis.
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
        return np.exp(-_log_total(self._standard(u)))

    def sf(self, u: ArrayLike) -> float | Floats:
        """The chance that some coordinate exceeds its value in `u`."""
        return -np.expm1(-_log_total(self._standard(u)))

    def logpdf(self, u: ArrayLike) -> float | Floats:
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
        return np.exp(self.logpdf(u))

    def rvs(
        self, size: int | None = None, seed: Seed = None, *, random_state: Seed = None
    ) -> Floats:
        """Random points: each coordinate's own Gumbel variable, less one that they share."""
        loc, scale = self._known()
        shape = () if size is None else (_checks.whole("size", size, 0),)
        gumbel = generator(random_state if seed is None else seed).gumbel(
            size=(*shape, loc.size + 1)
        )
        return np.asarray(loc + scale * (gumbel[..., 1:] - gumbel[..., :1]))

    def marginal(self, index: int) -> Logistic:
        loc, scale = self._known()
        index = _checks.whole("index", index, 0, loc.size - 1)
        return Logistic(loc=loc[index], scale=scale[index])

    def marginals(self) -> list[Logistic]:
        return [self.marginal(index) for index in range(self._known()[0].size)]

    def mean(self) -> Floats:
        return self._known()[0]

    def median(self) -> Floats:
        return self.mean()

    def mode(self) -> Floats:
        return self.mean()

    def cov(self) -> Floats:
        scale = self._known()[1]
        return np.asarray(math.pi**2 / 6 * np.outer(scale, scale) * (1 + np.eye(scale.size)))

    def var(self) -> Floats:
        return np.diag(self.cov())

    def std(self) -> Floats:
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
