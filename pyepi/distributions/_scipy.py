"""A frozen SciPy distribution as a known delay."""

import re
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from pyepi import _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._global_state import ignoring
from pyepi.distributions._base import Distribution, HasCdf
from pyepi.distributions._chebyshev import tabulate
from pyepi.distributions._discrete import Discrete

_MOST_LAGS = 1_000_000
_COMPARED_POINTS = 2001
_NEWER = {"sf": "ccdf", "ppf": "icdf"}
_OLDER_NAMES = {
    "Normal": "norm",
    "LogNormal": "lognorm",
    "Weibull": "weibull_min",
    "Exponential": "expon",
}


class FrozenLike(HasCdf, Protocol):
    """What a frozen SciPy distribution offers."""

    def sf(self, t: Floats, /) -> object: ...
    def ppf(self, q: Floats, /) -> object: ...


class RandomVariable(Protocol):
    """What SciPy's newer distributions offer, such as `scipy.stats.Normal()`."""

    def cdf(self, t: Floats, /) -> object: ...
    def ccdf(self, t: Floats, /) -> object: ...
    def icdf(self, q: Floats, /) -> object: ...


def method_of(distribution: object, name: str) -> Any:
    """By its name in a frozen distribution, whichever kind this is; None if it has none."""
    return getattr(distribution, name, None) or getattr(distribution, _NEWER.get(name, name), None)


@dataclass(frozen=True, eq=False, repr=False)
class SciPyDistribution(Distribution):
    """What a model makes of a SciPy distribution.

    Parameters
    ----------
    frozen : object
        A continuous one with its parameters given, such as `scipy.stats.gamma(4, scale=2)`.

    Raises
    ------
    InputError
        If it is not that.
    """

    frozen: FrozenLike | RandomVariable

    def __post_init__(self) -> None:
        if method_of(self.frozen, "ppf") is None:
            _check_frozen("frozen", self.frozen)

    def _ask(self, method: str, argument: Floats | int) -> Floats:
        return np.asarray(method_of(self.frozen, method)(argument))

    def _cdf(self, t: Floats) -> Floats:
        return self._ask("cdf", t)

    def _sf(self, t: Floats) -> Floats:
        return self._ask("sf", t)

    def _pdf(self, t: Floats) -> Floats:
        return self._ask("pdf", t)

    def _ppf(self, q: Floats) -> Floats:
        return self._ask("ppf", q)

    def _moment(self, order: int) -> float:
        return float(self._ask("moment", order))

    def _kernel(self, step: float | None) -> _core.Kernel:
        return self._table

    @cached_property
    def _table(self) -> _core.Kernel:
        """One that cannot be tabulated is called as it is needed."""
        lower, median, upper = self._ppf(np.array([0.25, 0.5, 0.75])).tolist()
        scale = max(abs(median), upper - lower)
        table = None
        if 1e-200 < scale < 1e200:
            with np.errstate(all="ignore"), ignoring(module=r"scipy\."):
                table = tabulate(self._cdf, self._sf, median, scale)
        return table or _core.python_kernel(lambda t: (self.cdf(t), self.sf(t)))

    def _named_call(self) -> tuple[str, tuple[float, ...], dict[str, float]] | None:
        """Its name in scipy.stats and its arguments; None for a distribution of the user's own."""
        from scipy import stats

        frozen: Any = self.frozen
        if not hasattr(frozen, "dist"):
            return None
        name = str(frozen.dist.name)
        if type(getattr(stats, name, None)) is not type(frozen.dist):
            return None
        return name, frozen.args, frozen.kwds

    def __eq__(self, other: object) -> bool:
        """A distribution of the user's own has no arguments to compare, so its cdf is compared."""
        if not isinstance(other, SciPyDistribution):
            return NotImplemented
        if self.frozen is other.frozen:
            return True
        if self._named_call() or other._named_call():
            return self._named_call() == other._named_call()
        times = np.linspace(0, self._reach(1e-6), _COMPARED_POINTS)
        return bool(np.array_equal(self.cdf(times), other.cdf(times)))

    def __hash__(self) -> int:
        return hash(type(getattr(self.frozen, "dist", self.frozen)))

    def __repr__(self) -> str:
        if (call := self._named_call()) is None:
            kind = type(getattr(self.frozen, "dist", self.frozen)).__name__
            return f"{kind} with median {self.median():.6g}"
        name, args, options = call
        given = [*map(str, args), *(f"{key}={value}" for key, value in options.items())]
        return f"scipy.stats.{name}({', '.join(given)})"


def as_distribution(name: str, value: Any) -> Distribution:
    """`value`, or the equivalent of a frozen SciPy distribution."""
    if isinstance(value, Distribution):
        return value
    _check_frozen(name, value)
    # The newer ones have both a pmf and a density, which is infinite where there is mass.
    is_discrete = hasattr(value, "pmf") and (
        not hasattr(value, "pdf") or np.isinf(value.pdf(method_of(value, "ppf")(0.5)))
    )
    return _as_discrete(name, value) if is_discrete else SciPyDistribution(value)


def as_frozen(given: SciPyDistribution) -> SciPyDistribution:
    """A newer distribution as the frozen one with the same quantiles, if its printout names
    one. Any other is returned as it is."""
    from scipy import stats

    printed = re.search(r"(\w+)\(([^()]*)\)", str(given.frozen))
    family = printed and getattr(stats, _OLDER_NAMES.get(printed[1], printed[1].lower()), None)
    if not (printed and isinstance(family, stats.rv_continuous)):
        return given
    values = dict(re.findall(r"(\w+)=([\d.e+-]+)", printed[2]))
    shapes = [float(values.get(name, "nan")) for name in re.findall(r"\w+", family.shapes or "")]
    levels = np.array([0.25, 0.75, 0.001, 0.5, 0.999])
    quantiles, standard = given._ppf(levels), family.ppf(levels, *shapes)
    scale = float(np.ptp(quantiles[:2]) / np.ptp(standard[:2]))
    loc = round(float(quantiles[0] / scale - standard[0]), 13) * scale
    if not np.allclose(loc + scale * standard, quantiles, 1e-10, 1e-10 * scale):
        return given
    return SciPyDistribution(family(*shapes, loc=loc, scale=scale))


def _check_frozen(name: str, value: Any) -> None:
    if isinstance(value, type) or not all(method_of(value, f) for f in ("cdf", "sf", "ppf")):
        raise InputError(
            f"{name} must be a distribution such as Weibull(shape=2.5, scale=10), Discrete(pmf) "
            f"or a frozen SciPy distribution, but is {str(value)[:80]!r}"
        )
    try:
        median = np.asarray(method_of(value, "ppf")(0.5), dtype=float)
    except TypeError:
        raise InputError(f"{name} must be frozen: call it with its parameters") from None
    if median.ndim or not np.isfinite(median):
        raise InputError(
            f"{name} must have one valid value of each parameter, but its median is {median}"
        )


def _as_discrete(name: str, frozen: Any) -> Discrete:
    last = method_of(frozen, "ppf")(1 - 1e-13)
    if not last < _MOST_LAGS:
        raise InputError(f"{name} must end within {_MOST_LAGS} intervals, but reaches {last:g}")
    pmf = frozen.pmf(np.arange(max(last, 0) + 1))
    if (elsewhere := 1 - pmf.sum()) > 1e-9:
        raise InputError(
            f"{name} is discrete, so its delays must be 0, 1, 2, ... whole intervals, but "
            f"{100 * elsewhere:.3g}% of them are negative or fall between those"
        )
    return Discrete(pmf)
