"""The sum of independent delays, such as from infection to onset and from onset to death."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from numbers import Real
from typing import TypeAlias

import numpy as np

from pyepi import _checks, _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parametric import brief
from pyepi.distributions._base import Distribution
from pyepi.distributions._convolved import Continuous, Convolved, Plain
from pyepi.distributions._discrete import MOST_LAGS, Discrete
from pyepi.distributions._eras import DelayLike, as_delay, point_estimate
from pyepi.distributions._fitted import Estimated, FittedDistribution
from pyepi.distributions._log_odds import LogOdds, Parameter

Part: TypeAlias = Distribution | FittedDistribution | float


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Sum(Distribution):
    """The sum of independent delays: what `+` gives, unless every part is discrete.

    Its cdf comes from a table, and is accurate to about 1e-8.

    Parameters
    ----------
    parts : list
        Each is a known distribution, the `Fit` of one, or a fixed delay as a number. The methods
        use a fit's estimates, and a model also takes on its uncertainty.

    Raises
    ------
    InputError
        If a part leaves a parameter out, or they were fitted in different units.

    Examples
    --------
    >>> import pyepi as ep
    >>> to_death = ep.Gamma(shape=5, scale=1) + ep.LogNormal.from_moments(mean=14, std=7)
    >>> round(to_death.mean(), 1)
    19.0
    """

    parts: tuple[Part, ...]

    def __init__(self, parts: Sequence[DelayLike | float]) -> None:
        self._set(parts=_checked(parts))
        if self.parts[1:] == () or all(delay._discrete for delay in self._delays):
            raise InputError("parts must be two or more delays, not all discrete; add those with +")
        self._set(_unit=_common_unit(self._delays))

    def __repr__(self) -> str:
        return " + ".join(map(brief, self.parts))

    @cached_property
    def _delays(self) -> list[Distribution]:
        """Each part as a distribution, with the continuous ones first."""
        return sorted(map(_as_distribution, self.parts), key=lambda delay: delay._discrete)

    @cached_property
    def _convolved(self) -> Convolved:
        first, *middle, last = self._delays
        so_far: Continuous = Plain(first)
        for delay in middle:
            so_far = Convolved(so_far, delay).table()
        return Convolved(so_far, last)

    @cached_property
    def _table(self) -> LogOdds:
        return self._convolved.table()

    def _cdf(self, t: Floats) -> Floats:
        return self._table.tails(t).cdf

    def _sf(self, t: Floats) -> Floats:
        return self._table.tails(t).sf

    def _pdf(self, t: Floats) -> Floats:
        return self._table.tails(t).pdf

    def _ppf(self, q: Floats) -> Floats:
        return self._table.ppf(q)

    def _moment(self, order: int) -> float:
        moments = [1.0] + [0.0] * order
        for delay in self._delays:
            own = [delay.moment(k) for k in range(order + 1)]
            if math.isinf(own[-1]):
                return math.inf
            moments = [
                sum(math.comb(n, k) * moments[k] * own[n - k] for k in range(n + 1))
                for n in range(order + 1)
            ]
        return moments[-1]

    def _variance(self) -> float:
        return sum(delay.var() for delay in self._delays)

    def _kernel(self, step: float | None) -> _core.Kernel:
        return self._table.kernel(self._kinks)

    @property
    def _kinks(self) -> Floats:
        start = self._table.start
        return np.array([start] if start > 0 else [])

    def _on_intervals(self, length: float) -> "Sum":
        """With that as the step of any pmf that has none."""
        parts = [
            _as_distribution(part)._replace(step=length)
            if _as_distribution(part)._counts_intervals
            else part
            for part in self.parts
        ]
        return Sum(parts)

    # The uncertainty of its fitted parts.

    @property
    def _fits(self) -> dict[int, FittedDistribution]:
        """By their places among the parts."""
        return {k: own for k, own in enumerate(self.parts) if isinstance(own, FittedDistribution)}

    def _with_parts(self, changed: dict[int, Distribution]) -> "Sum":
        return Sum([changed.get(k, part) for k, part in enumerate(self.parts)])

    def _displaced(self) -> Iterator[tuple[Distribution, ...]]:
        for fit in dict.fromkeys(self._fits.values()):
            places = [k for k, own in self._fits.items() if own == fit]
            for ends in fit._displaced():
                yield tuple(self._with_parts(dict.fromkeys(places, end)) for end in ends)

    @cached_property
    def _fitted_kernel(self) -> _core.Kernel:
        """Its parameters are those that each of its fits estimated, in turn."""
        parameters = [
            self._parameter(place, own)
            for place, fit in self._fits.items()
            for own in fit._estimates()
        ]
        return self._table.kernel(self._kinks, parameters)

    def _parameter(self, place: int, own: Estimated) -> Parameter:
        below, above = (
            self._with_parts({place: moved})._convolved.tails(self._table.times).log_odds
            for moved in (own.below, own.above)
        )
        return Parameter(own.value, own.is_logged, (above - below) / (2 * own.step))


def add(*given: object) -> Distribution:
    parts = _checked(given)
    delays = list(map(_as_distribution, parts))
    if len(parts) == 1 and isinstance(parts[0], Distribution):
        return parts[0]
    if not all(delay._discrete for delay in delays):
        return Sum(parts if parts[1:] else [*parts, Discrete([1.0], step=1)])
    if any(delay._counts_intervals for delay in delays):
        delays = [_in_intervals(part) for part in parts]
    pmfs = [delay for delay in delays if isinstance(delay, Discrete)]
    return reduce(_add_discrete, pmfs)._in_unit(_common_unit(delays))


def _checked(given: Sequence[object]) -> tuple[Part, ...]:
    """The parts of a sum within are its own, and a zero is left out."""
    parts: list[Part] = []
    for own in given:
        if isinstance(own, Sum):
            parts += own.parts
        elif not isinstance(own, Real):
            parts.append(_check_delay(as_delay("each part of a sum", own)))
        elif own != 0:
            parts.append(_checks.number("a fixed delay", own, positive=True))
    return tuple(parts)


def _check_delay(part: Distribution | FittedDistribution) -> Distribution | FittedDistribution:
    delay = point_estimate(part)
    if delay._free:
        raise InputError(
            f"each part of a sum must be known, or a fit, but {delay!r} leaves out "
            f"{' and '.join(delay._free)}; to estimate a delay from counts, give one family for "
            "the whole of it"
        )
    if delay._discrete and part is not delay:
        raise InputError(
            "a sum cannot carry the uncertainty of a delay in whole intervals; add that fit's "
            ".distribution"
        )
    return part


def _as_distribution(part: Part) -> Distribution:
    """Any that is discrete becomes a `Discrete`."""
    if isinstance(part, float):
        return Discrete([0.0, 1.0], step=part)
    delay = point_estimate(part)
    if delay._discrete and not isinstance(delay, Discrete):
        count = min(math.ceil(delay._reach(1e-12)) + 1, MOST_LAGS)
        return Discrete(delay._lag_masses(count))._in_unit(delay._unit)
    return delay


def _in_intervals(part: Part) -> Distribution:
    """Beside a pmf that has no step, a number is of intervals too."""
    if isinstance(part, float) and part.is_integer() and part <= MOST_LAGS:
        return Discrete(np.append(np.zeros(int(part)), 1))
    if not (delay := _as_distribution(part))._counts_intervals:
        raise InputError(
            f"a pmf without a step counts whole intervals, so {brief(part)} cannot be added to it; "
            "give it one, such as Discrete(pmf, step=1)"
        )
    return delay


def _add_discrete(first: Discrete, second: Discrete) -> Discrete:
    ratio = Fraction((first.step or 1) / (second.step or 1)).limit_denominator(MOST_LAGS)
    strides = ratio.numerator, ratio.denominator
    if not ratio or max(first.pmf.size * strides[0], second.pmf.size * strides[1]) > MOST_LAGS:
        raise InputError(
            f"the sum of {first!r} and {second!r} needs more than {MOST_LAGS} lags; give them "
            "one step"
        )
    left, right = (
        np.bincount(stride * np.arange(own.pmf.size), own.pmf)
        for own, stride in zip((first, second), strides, strict=True)
    )
    return Discrete(np.convolve(left, right), step=first.step and first.step / strides[0])


def _common_unit(delays: Sequence[Distribution]) -> str | None:
    units = sorted({delay._unit for delay in delays if delay._unit})
    if len(units) > 1:
        raise InputError(
            f"the parts of a sum must share a unit, but were fitted in {' and '.join(units)}"
        )
    return units[0] if units else None
