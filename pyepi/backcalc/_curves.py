"""The shapes that the rate of infection can take."""

import math
import numbers
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parametric import Parameter, Parametric
from pyepi.data._calendar import as_date


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Curve(Parametric, ABC):
    """Infections begin at `origin`: a time, or a date when the counts have dates."""

    origin: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.origin is None:
            return
        if isinstance(self.origin, numbers.Number):
            self._set(origin=_checks.number("origin", self.origin))
        else:
            self._set(origin=as_date("origin", self.origin).isoformat())

    @abstractmethod
    def _rate(self, t: Floats) -> Floats: ...

    def rate(self, t: ArrayLike) -> Any:
        """Infections per unit of time at `t`. Every parameter must be known, as in `fit.curve`."""
        if not isinstance(self.origin, float):
            raise InputError(f"{self!r} needs a numeric origin to give a rate")
        times = _checks.floats("t", t)
        with np.errstate(over="ignore"):
            return np.where(times < self.origin, 0.0, self._rate(times))[()]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Exponential(Curve):
    """exp(level + growth * u), where u = t - origin and `origin` defaults to the first edge."""

    level: Parameter = None
    growth: Parameter = None

    _parameters: ClassVar[tuple[str, ...]] = ("level", "growth")
    _signed: ClassVar[tuple[str, ...]] = ("level", "growth", "curvature")

    def _rate(self, t: Floats) -> Floats:
        return np.asarray(np.exp(np.polynomial.polynomial.polyval(t - self.origin, self._values)))

    @classmethod
    def from_prevalence(
        cls, times: ArrayLike, values: ArrayLike, origin: float | None = None
    ) -> Self:
        """The shape that fits log `values` by least squares; the level is left to be estimated.

        `origin` defaults to the first time. NaN values are unobserved.
        """
        when, amounts = _checks.vector("times", times), _checks.floats("values", values)
        if amounts.shape != when.shape:
            raise InputError(
                f"values must have one entry for each of the {when.size} times, but has shape "
                f"{amounts.shape}"
            )
        _checks.reject("values", amounts, (amounts <= 0) | np.isinf(amounts), "positive and finite")
        origin = float(when.min()) if origin is None else _checks.number("origin", origin)
        seen, count = ~np.isnan(amounts), len(cls._parameters)
        if (distinct := np.unique(when[seen]).size) < count:
            raise InputError(
                f"{cls.__name__} needs values at {count} different times, but has {distinct}"
            )
        line = np.polynomial.Polynomial.fit(when[seen] - origin, np.log(amounts[seen]), count - 1)
        slopes = [
            float(line.deriv(order)(0.0)) / math.factorial(order) for order in range(1, count)
        ]
        return cls(origin=origin, **dict(zip(cls._parameters[1:], slopes, strict=True)))


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class QuadraticExponential(Exponential):
    """exp(level + growth * u + curvature * u**2), where u = t - origin."""

    curvature: Parameter = None

    _parameters = ("level", "growth", "curvature")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Steps(Curve):
    """A rate that is constant over each `width` intervals from `origin`, and may be zero.

    Given `rates`, the curve is known; its last rate goes on. `knots`, the time at which each step
    starts, may be given in place of `width`.
    """

    width: int = 1
    rates: Any = None
    knots: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(width=_checks.whole("width", self.width))
        if self.knots is not None:
            self._set(knots=_checks.increasing("knots", self.knots))
        if self.rates is not None:
            self._set(rates=_checks.vector("rates", self.rates))
            _checks.reject("rates", self.rates, self.rates < 0, "non-negative")
            if self.knots is not None and self.knots.size != self.rates.size:
                raise InputError(
                    f"rates must number {self.knots.size}, one for each knot, but there are "
                    f"{self.rates.size}"
                )

    def _rate(self, t: Floats) -> Floats:
        if self.rates is None or self.knots is None:
            raise InputError(f"{self!r} needs rates and knots to give a rate")
        return np.asarray(self.rates[np.maximum(np.searchsorted(self.knots, t, "right") - 1, 0)])


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Smooth(Curve):
    """A penalised cubic spline for the log rate, whose smoothness the data choose.

    Unless given, `origin` reaches back far enough to explain the first counts, and the `spacing`
    of the knots suits the incubation. `smoothing` fixes the weight of the penalty on the second
    differences of the coefficients. A fitted curve has even `knots` and its `coefficients`.
    """

    spacing: float | None = None
    smoothing: float | None = None
    knots: Any = None
    coefficients: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("spacing", "smoothing"):
            if getattr(self, name) is not None:
                self._set(**{name: _checks.number(name, getattr(self, name), positive=True)})
        if self.knots is not None:
            self._set(knots=_checks.increasing("knots", self.knots))
            gaps = np.diff(self.knots)
            if not gaps.size or np.ptp(gaps) > 1e-6 * gaps[0]:
                raise InputError("knots must be two or more evenly spaced times")
        if self.coefficients is not None:
            self._set(coefficients=_checks.vector("coefficients", self.coefficients))
            if self.knots is None or self.coefficients.size != self.knots.size + 2:
                raise InputError(
                    "coefficients must come with knots, and number two more than they do"
                )

    def _rate(self, t: Floats) -> Floats:
        from scipy.interpolate import BSpline

        if self.coefficients is None:
            raise InputError(f"{self!r} needs coefficients to give a rate")
        gap = self.knots[1] - self.knots[0]
        held = np.pad(self.coefficients, (0, 2), mode="edge")
        knots = self.knots[0] + gap * np.arange(-3, held.size + 1)
        return np.asarray(np.exp(BSpline(knots, held, 3)(np.clip(t, knots[3], knots[-4]))))
