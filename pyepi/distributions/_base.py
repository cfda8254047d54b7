"""What every distribution of one delay can do, given its two tails and its density."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from importlib import import_module
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks, _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._parallel import Seed, generator
from pyepi._parametric import Parametric
from pyepi.outputs._charts import DelayChart, Density
from pyepi.outputs._result import Displayable

if TYPE_CHECKING:
    from pyepi.distributions._discrete import Discrete

_HALF = np.array(0.5)
HAZARDS = np.append(
    np.geomspace(1e-16, 0.1, 40), np.geomspace(0.15, 300, 30)
)  # cumulative, for breaks
BREAK_LEVELS = -np.expm1(-HAZARDS[HAZARDS < 36])


class HasCdf(Protocol):
    def cdf(self, t: Floats, /) -> object: ...


class Addable:
    """A delay to which another can be added."""

    def __add__(self, other: "Addable | HasCdf | float") -> "Distribution":
        """The distribution of this delay and then another, which is independent of it."""
        return _add(self, other) if _is_delay(other) else NotImplemented

    def __radd__(self, other: "Addable | HasCdf | float") -> "Distribution":
        return _add(other, self) if _is_delay(other) else NotImplemented

    def _displaced(self) -> Iterator[tuple["Distribution", ...]]:
        """Its uncertainty: for each independent error, itself a standard error to either side."""
        return iter(())


class Distribution(Parametric, Addable, Displayable, ABC):
    """The base of every distribution of one delay. Its methods follow SciPy's frozen distributions.

    Each needs every parameter to be known. Delays are in the unit of time of its parameters, and
    `+` adds another that is independent of it.
    """

    _discrete: ClassVar[bool] = False
    # How each parameter changes with the unit of time: "shape", "time", "rate", "location" or
    # "log_time". Fits take their bounds and step sizes from it.
    _kinds: ClassVar[tuple[str, ...]] = ()
    _heavy_tailed: ClassVar[bool] = False  # its mean may be infinite
    _may_be_negative: ClassVar[bool] = False
    _unit: str | None = None  # of time, if it was fitted to data that state one

    @abstractmethod
    def _cdf(self, t: Floats) -> Floats: ...

    @abstractmethod
    def _sf(self, t: Floats) -> Floats: ...

    @abstractmethod
    def _pdf(self, t: Floats) -> Floats: ...

    @abstractmethod
    def _ppf(self, q: Floats) -> Floats: ...

    @abstractmethod
    def _kernel(self, step: float | None) -> _core.Kernel:
        """The native kernel on intervals of length `step`, which is None if they are uneven."""

    @overload
    def cdf(self, t: float) -> float: ...
    @overload
    def cdf(self, t: ArrayLike) -> Floats: ...
    def cdf(self, t: ArrayLike) -> float | Floats:
        """The chance of a delay of at most `t`.

        Parameters
        ----------
        t : float or array_like
            Delays, in the distribution's unit of time.

        Returns
        -------
        float or numpy.ndarray
            In the shape of `t`.

        Raises
        ------
        InputError
            If a parameter was left out, or `t` is not numbers.
        """
        return _apply(self._cdf, t)

    @overload
    def sf(self, t: float) -> float: ...
    @overload
    def sf(self, t: ArrayLike) -> Floats: ...
    def sf(self, t: ArrayLike) -> float | Floats:
        """The chance of a delay longer than `t`, accurate far into the tail.

        Parameters
        ----------
        t : float or array_like
            Delays, in the distribution's unit of time.

        Returns
        -------
        float or numpy.ndarray
            In the shape of `t`.

        Raises
        ------
        InputError
            If a parameter was left out, or `t` is not numbers.
        """
        return _apply(self._sf, t)

    @overload
    def pdf(self, t: float) -> float: ...
    @overload
    def pdf(self, t: ArrayLike) -> Floats: ...
    def pdf(self, t: ArrayLike) -> float | Floats:
        """The density, or for a discrete distribution the probability.

        Parameters
        ----------
        t : float or array_like
            Delays, in the distribution's unit of time.

        Returns
        -------
        float or numpy.ndarray
            Per unit of time, in the shape of `t`.

        Raises
        ------
        InputError
            If a parameter was left out, or `t` is not numbers.
        """
        return _apply(self._pdf, t)

    @overload
    def logpdf(self, t: float) -> float: ...
    @overload
    def logpdf(self, t: ArrayLike) -> Floats: ...
    def logpdf(self, t: ArrayLike) -> float | Floats:
        """The log of `pdf`.

        Parameters
        ----------
        t : float or array_like
            Delays, in the distribution's unit of time.

        Returns
        -------
        float or numpy.ndarray
            In the shape of `t`.

        Raises
        ------
        InputError
            If a parameter was left out, or `t` is not numbers.
        """
        return _apply(self._logpdf, t)

    @overload
    def hazard(self, t: float) -> float: ...
    @overload
    def hazard(self, t: ArrayLike) -> Floats: ...
    def hazard(self, t: ArrayLike) -> float | Floats:
        """The rate of onset among those who have had none before.

        Parameters
        ----------
        t : float or array_like
            Delays, in the distribution's unit of time.

        Returns
        -------
        float or numpy.ndarray
            Per unit of time, in the shape of `t`.

        Raises
        ------
        InputError
            If a parameter was left out, or `t` is not numbers.
        """
        return _apply(self._hazard, t)

    @overload
    def ppf(self, q: float) -> float: ...
    @overload
    def ppf(self, q: ArrayLike) -> Floats: ...
    def ppf(self, q: ArrayLike) -> float | Floats:
        """The quantile function.

        Parameters
        ----------
        q : float or array_like
            Probabilities, from 0 to 1.

        Returns
        -------
        float or numpy.ndarray
            The delay that each share of people does not exceed.

        Raises
        ------
        InputError
            If a parameter was left out, or a probability is out of range.
        """
        levels = _checks.floats("q", q)
        _checks.reject("q", levels, (levels < 0) | (levels > 1), "between 0 and 1")
        return _apply(self._ppf, levels)

    @overload
    def rvs(self, size: None = None, seed: Seed = None, *, random_state: Seed = None) -> float: ...
    @overload
    def rvs(
        self, size: int | tuple[int, ...], seed: Seed = None, *, random_state: Seed = None
    ) -> Floats: ...
    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        seed: Seed = None,
        *,
        random_state: Seed = None,
    ) -> float | Floats:
        """Random delays.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result; by default, one number.
        seed : int or numpy.random.Generator, optional
            Makes the draws repeatable.
        random_state : int or numpy.random.Generator, optional
            SciPy's name for `seed`.

        Returns
        -------
        float or numpy.ndarray
            In units of time.

        Raises
        ------
        InputError
            If a parameter was left out, or `size` is negative.
        """
        for length in np.atleast_1d(1 if size is None else size).tolist():
            _checks.whole("size", length, 0)
        return self.ppf(generator(random_state if seed is None else seed).random(size))

    def moment(self, order: int) -> float:
        """The mean of a power of the delay.

        Parameters
        ----------
        order : int
            The power, from 0 up.

        Returns
        -------
        float
            It is infinite if the tail is too heavy.

        Raises
        ------
        InputError
            If a parameter was left out, or `order` is not a whole number.
        """
        order = _checks.whole("order", order, 0)
        with np.errstate(over="ignore"):
            return float(self._moment(order)) if order else 1.0

    def mean(self) -> float:
        """The mean delay.

        Returns
        -------
        float
            In units of time.
        """
        return self.moment(1)

    def var(self) -> float:
        """The variance.

        Returns
        -------
        float
            In units of time squared.
        """
        return self._variance()

    def std(self) -> float:
        """The standard deviation.

        Returns
        -------
        float
            In units of time.
        """
        return math.sqrt(self.var())

    def median(self) -> float:
        """The delay that half of people do not exceed.

        Returns
        -------
        float
            In units of time.
        """
        return float(_apply(self._ppf, _HALF))

    def mode(self) -> float:
        """The delay at which the density is highest.

        Returns
        -------
        float
            In units of time.
        """
        return self._mode()

    def discretize(self, step: float = 1.0) -> "Discrete":
        """The distribution of whole steps that has the same mean.

        An event falls anywhere in its step with equal chance, so the mass at each delay is shared
        between the two nearest lags. Any mass below zero goes to lag 0.

        Parameters
        ----------
        step : float, optional
            The length of a step, in units of time.

        Returns
        -------
        Discrete
            Its `pmf` starts at lag 0.

        Raises
        ------
        InputError
            If a parameter was left out, or the step is so short that it needs over 100,000 lags.

        Examples
        --------
        >>> import pyepi as ep
        >>> ep.Gamma(shape=4, scale=0.5).discretize(1).pmf[:4].round(2).tolist()
        [0.04, 0.32, 0.37, 0.19]
        """
        from pyepi.distributions._discrete import discretized  # which imports this module

        return discretized(self, _checks.number("step", step, positive=True))

    def _in_unit(self, unit: str | None) -> Self:
        """An equal one that remembers its unit, so that counts in another are refused."""
        if unit is None:
            return self
        marked = copy.copy(self)
        marked._set(_unit=unit)
        return marked

    def _state(self) -> dict[str, Any]:
        return super()._state() | ({"fitted_in": self._unit} if self._unit else {})

    @classmethod
    def _restore(cls, **state: Any) -> Self:
        unit = state.pop("fitted_in", None)
        restored = super()._restore(**state)
        restored._set(_unit=unit)
        return restored

    def _compared(self) -> dict[str, Any]:
        return super()._state()

    @property
    def _counts_intervals(self) -> bool:
        """Whether its delays are in the intervals of whatever counts it meets, and not in time."""
        return self._discrete

    def _lag_masses(self, count: int) -> Floats:
        """For a discrete one, the chances of a delay of 0, 1, ... intervals; at most `count`."""
        return self.pdf(np.arange(1, count + 1))

    def _chart(self, unit: str | None = None, names: Sequence[str] | None = None) -> DelayChart:
        return delay_chart([self], unit)

    def _variance(self) -> float:
        second = self.moment(2)
        return second if math.isinf(second) else max(second - self.mean() ** 2, 0.0)

    def _mode(self) -> float:
        from scipy.optimize import minimize_scalar

        grid = np.union1d(self._breaks(), self._ppf(np.linspace(0, 0.999, 200)))
        best = int(np.argmax(self.pdf(grid)))
        if self._discrete or best == 0:
            return float(grid[best])
        span = grid[best - 1], grid[min(best + 1, grid.size - 1)]
        options = {"xatol": 1e-12 * span[1]}
        return float(minimize_scalar(lambda t: -self.logpdf(t), bounds=span, options=options).x)

    def _logpdf(self, t: Floats) -> Floats:
        return np.log(self._pdf(t))

    def _hazard(self, t: Floats) -> Floats:
        mass = self._pdf(t)
        at_risk = self._sf(t) + mass if self._discrete else self._sf(t)
        return np.where(at_risk == 0, 0.0 if self._discrete else np.inf, mass / at_risk)

    def _reach(self, tail: float) -> float:
        """A delay that only `tail` of people exceed."""
        if tail not in self._reaches:
            self._reaches[tail] = max(float(self.ppf(1 - tail)), 0.0)
        return self._reaches[tail]

    @cached_property
    def _reaches(self) -> dict[float, float]:
        return {}

    def _breaks(self) -> Floats:
        """Times from 0 to the far tail between which a short Gauss rule integrates the tails."""
        ends = self._ppf(BREAK_LEVELS)
        return np.union1d(0.0, ends[ends > 0])

    def _sf_integrals(self, edges: Floats) -> Floats:
        """The integral of sf between each pair of non-negative `edges`."""
        breaks = self._breaks()
        cuts = np.union1d(edges, breaks[(breaks > edges[0]) & (breaks < edges[-1])])
        return np.add.reduceat(self._pieces(cuts, 0), np.searchsorted(cuts, edges[:-1]))

    def _moment(self, order: int) -> float:
        return order * float(self._pieces(self._breaks(), order - 1).sum())

    def _pieces(self, cuts: Floats, power: int) -> Floats:
        """The integral of t**power * sf(t) between each pair of `cuts`, by one Gauss rule."""
        (nodes, weights), widths = gauss_rule(14), cuts[1:] - cuts[:-1]
        t = cuts[:-1, None] + widths[:, None] * nodes
        return np.asarray((self.sf(t) * t**power if power else self.sf(t)) @ weights * widths)


def _is_delay(other: object) -> bool:
    return isinstance(other, Addable | Real) or hasattr(other, "cdf")


def _add(first: object, second: object) -> Distribution:
    """A sum is a distribution, so its module imports this one."""
    total: Distribution = import_module("pyepi.distributions._sum").add(first, second)
    return total


def delay_chart(
    members: Sequence[Distribution], unit: str | None, names: Sequence[str] | None = None
) -> DelayChart:
    """The density of each, as far as the longest of them reaches."""
    longest = max(min(member._reach(0.005), 8 * member._reach(0.3)) for member in members) or 1.0
    densities = []
    for member, name in zip(members, names or map(repr, members), strict=True):
        shortest = min(member.ppf(0.005), 0) if member._may_be_negative else 0
        delays = np.linspace(shortest, longest, 400)[1:]
        if member._discrete:
            lags = member._breaks()
            delays = lags[: np.searchsorted(lags, longest) + 2]
        if member._counts_intervals:
            unit = "intervals"
        densities.append(Density(name, delays, member.pdf(delays), member._discrete))
    return DelayChart(densities, unit)


@cache
def gauss_rule(points: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return (nodes + 1) / 2, weights / 2


def _apply(function: Callable[[Floats], Floats], values: ArrayLike) -> float | Floats:
    """Call `function` on an array; a scalar gives a scalar."""
    is_ready = type(values) is np.ndarray and values.dtype == np.float64
    array: Any = values if is_ready else _checks.floats("t", values)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        result: float | Floats = np.asarray(function(array))[()]
    return result
