"""A frozen SciPy distribution as a known delay."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyepi import _core
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.distributions._base import Discrete, Distribution

_MOST_LAGS = 1_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Frozen(Distribution):
    frozen: Any

    def _cdf(self, t: Floats) -> Floats:
        return np.asarray(self.frozen.cdf(t))

    def _sf(self, t: Floats) -> Floats:
        return np.asarray(self.frozen.sf(t))

    def _pdf(self, t: Floats) -> Floats:
        return np.asarray(self.frozen.pdf(t))

    def _ppf(self, q: Floats) -> Floats:
        return np.asarray(self.frozen.ppf(q))

    def _moment(self, order: int) -> float:
        return float(self.frozen.moment(order))

    def _kernel(self, step: float | None) -> _core.Kernel:
        return _core.python_kernel(lambda t: (self.cdf(t), self.sf(t)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Frozen) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def __repr__(self) -> str:
        if not hasattr(self.frozen, "dist"):
            return repr(self.frozen)
        given = [*map(str, self.frozen.args), *(f"{k}={v}" for k, v in self.frozen.kwds.items())]
        return f"scipy.stats.{self.frozen.dist.name}({', '.join(given)})"


def as_distribution(name: str, value: Any) -> Distribution:
    """`value`, or the equivalent of a frozen SciPy distribution."""
    if isinstance(value, Distribution):
        return value
    if isinstance(value, type) or not all(hasattr(value, f) for f in ("cdf", "sf", "ppf")):
        raise InputError(
            f"{name} must be a distribution such as Weibull(shape=2.5, scale=10), Discrete(pmf) "
            f"or a frozen SciPy distribution, but is {str(value)[:80]!r}"
        )
    try:
        median = np.asarray(value.ppf(0.5), dtype=float)
    except TypeError:
        raise InputError(f"{name} must be frozen: call it with its parameters") from None
    if median.ndim or not np.isfinite(median):
        raise InputError(
            f"{name} must have one valid value of each parameter, but its median is {median}"
        )
    if not hasattr(value, "pmf"):
        return Frozen(value)
    last = value.ppf(1 - 1e-13)
    if not last < _MOST_LAGS:
        raise InputError(f"{name} must end within {_MOST_LAGS} intervals, but reaches {last:g}")
    return Discrete(np.diff(value.cdf(np.arange(max(last, 0) + 1)), prepend=0.0))
