"""The shapes that the rate of infection can take."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar, Literal, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parametric import Free, Parameter, Parametric
from pyepi.backcalc._breaks import Breaks, BreaksLike, check_breaks, cut
from pyepi.data._frames import at_times
from pyepi.time._axis import TimeAxis
from pyepi.time._calendar import DAYS_SINCE_1970, Calendar
from pyepi.time._dates import (
    TimeLike,
    Times,
    TimesLike,
    as_dates,
    check_time,
    check_times,
    has_dates,
)
from pyepi.time._periods import times_of_dates


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Curve(Parametric, ABC):
    """The base of the infection curves, whose rates are per unit of time.

    Parameters
    ----------
    origin : float or date, optional
        When infections begin; by default, the start of the counts.
    """

    origin: TimeLike | None = None
    _calendar: Calendar | None = field(default=None, init=False)  # of the counts that it fits

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.origin is not None:
            self._set(origin=check_time("origin", self.origin))

    @abstractmethod
    def _rate(self, t: Floats, origin: float) -> Floats: ...

    @overload
    def rate(self, t: TimeLike) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def rate(self, t: TimesLike) -> Floats: ...
    def rate(self, t: TimesLike) -> float | Floats:
        """The rate of infection of a curve whose parameters are all known, such as `fit.curve`.

        Parameters
        ----------
        t : float or array_like
            Times; or dates, for a curve that was fitted to dated counts.

        Returns
        -------
        numpy.ndarray
            Infections per unit of time.

        Raises
        ------
        InputError
            If a parameter was left out.
        """
        if not isinstance(self.origin, float):
            raise InputError(f"{self!r} needs a numeric origin to give a rate")
        if has_dates(t):
            if self._calendar is None:
                raise InputError("only the curve of a fit to dated counts has a rate on a date")
            t = times_of_dates("t", t, self._calendar)[0].reshape(np.shape(t))  # type: ignore[arg-type]
        times = _checks.floats("t", t)
        with np.errstate(over="ignore"):
            return np.where(times < self.origin, 0.0, self._rate(times, self.origin))[()]

    def _dated_by(self, calendar: Calendar | None) -> Self:
        self._set(_calendar=calendar)
        return self

    @property
    def _has_known_values(self) -> bool:
        """Whether it is a table of given rates or coefficients."""
        return False


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Exponential(Curve):
    """Infections at the rate exp(level + growth * u), where u = t - origin.

    Parameters
    ----------
    origin : float or date, optional
        When infections begin; by default, the start of the counts.
    level : float or Free, optional
        The log of the rate at the origin. Left out, it is estimated.
    growth : float or Free, optional
        Per unit of time. Left out, it is estimated.

    Raises
    ------
    InputError
        If a parameter is not a finite number in its range.
    """

    level: Parameter = None
    growth: Parameter = None

    _parameters: ClassVar[tuple[str, ...]] = ("level", "growth")
    _signed: ClassVar[tuple[str, ...]] = ("level", "growth", "curvature")

    def _rate(self, t: Floats, origin: float) -> Floats:
        return np.asarray(np.exp(np.polynomial.polynomial.polyval(t - origin, self._values)))

    @classmethod
    def from_prevalence(
        cls,
        times: TimesLike,
        values: ArrayLike,
        origin: TimeLike | None = None,
        *,
        unit: Literal["days", "years"] | None = None,
    ) -> Self:
        """The curve whose shape fits the logs of some values by least squares.

        Parameters
        ----------
        times : array_like
            The times or dates of the surveys.
        values : array_like
            Positive, in any unit. NaN is unobserved.
        origin : float or date, optional
            By default, the first time.
        unit : str, optional
            That of the counts, in which dates are counted. A regular series needs none.

        Returns
        -------
        Curve
            With its level left to be estimated.

        Raises
        ------
        InputError
            If the values are too few or not positive, or irregular dates have no unit.
        """
        values = at_times("values", values, times)
        calendar = _survey_calendar(times, unit) if has_dates(times) else None
        if calendar is not None:
            origin = min(as_dates("times", times)) if origin is None else origin
            times = times_of_dates("times", times, calendar)[0]
        when, amounts = _checks.vector("times", times), _checks.floats("values", values)
        if amounts.shape != when.shape:
            raise InputError(
                f"values must have one entry for each of the {when.size} times, but has shape "
                f"{amounts.shape}"
            )
        _checks.reject("values", amounts, (amounts <= 0) | np.isinf(amounts), "positive and finite")
        origin = float(when.min()) if origin is None else check_time("origin", origin)
        if isinstance(origin, str) and calendar is None:
            raise InputError(f"origin is the date {origin}, so times must be dates too")
        zero = calendar.time_of(origin) if calendar and isinstance(origin, str) else float(origin)
        seen, count = ~np.isnan(amounts), len(cls._parameters)
        if (distinct := np.unique(when[seen]).size) < count:
            raise InputError(
                f"{cls.__name__} needs values at {count} different times, but has {distinct}"
            )
        line = np.polynomial.Polynomial.fit(when[seen] - zero, np.log(amounts[seen]), count - 1)
        slopes = [
            float(line.deriv(order)(0.0)) / math.factorial(order) for order in range(1, count)
        ]
        return cls(origin=origin, **dict(zip(cls._parameters[1:], slopes, strict=True)))


def _survey_calendar(dates: TimesLike, unit: str | None) -> Calendar:
    if unit is not None:
        yearly = _checks.choice("unit", unit, ("days", "years")) == "years"
        return Calendar("year") if yearly else DAYS_SINCE_1970
    times, calendar = times_of_dates("times", dates)
    if calendar.unit == "days" and np.unique(np.diff(np.sort(times))).tolist() != [calendar.step]:
        raise InputError('uneven dates need the unit of the counts: unit="days" or unit="years"')
    return calendar


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class QuadraticExponential(Exponential):
    """Infections at the rate exp(level + growth * u + curvature * u**2), where u = t - origin.

    Parameters
    ----------
    origin : float or date, optional
        When infections begin; by default, the start of the counts.
    level : float or Free, optional
        The log of the rate at the origin. Left out, it is estimated, as are the next two.
    growth : float or Free, optional
        Per unit of time, at the origin.
    curvature : float or Free, optional
        Per unit of time squared. It is negative for a wave.

    Raises
    ------
    InputError
        If a parameter is not a finite number in its range.
    """

    curvature: Parameter = None

    _parameters = ("level", "growth", "curvature")


class _Knotted(Curve):
    knots: Times | None

    def _set_times(self, origin: TimeLike | None, knots: TimesLike | None) -> None:
        self._set(
            origin=None if origin is None else check_time("origin", origin),
            knots=None if knots is None else check_times("knots", knots),
        )

    def _on(self, axis: TimeAxis) -> Self:
        """With its knots as numbers."""
        if isinstance(self.knots, tuple):
            return self._replace(knots=axis.times("knots", self.knots))
        return self

    @property
    def _knots(self) -> Floats | None:
        if isinstance(self.knots, tuple):
            raise InputError(f"{self!r} needs numeric knots to give a rate")
        return self.knots


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Steps(_Knotted):
    """A rate of infection that is constant over periods, and may be zero.

    Parameters
    ----------
    origin : float or date, optional
        When infections begin; by default, the start of the counts.
    width : int, optional
        The number of intervals in each step.
    rates : array_like, optional
        Infections per unit of time, which make the curve known. The last goes on.
    knots : array_like, optional
        The time or date at which each step starts, in place of `width`.

    Raises
    ------
    InputError
        If a rate is negative, or the knots do not increase or do not match the rates.
    """

    width: int = 1
    rates: Floats | None = None
    knots: Times | None = None

    def __init__(
        self,
        *,
        origin: TimeLike | None = None,
        width: int = 1,
        rates: ArrayLike | None = None,
        knots: TimesLike | None = None,
    ) -> None:
        self._set_times(origin, knots)
        if rates is not None:
            rates = _checks.vector("rates", rates)
            _checks.reject("rates", rates, rates < 0, "non-negative")
            if self.knots is not None and len(self.knots) != rates.size:
                raise InputError(
                    f"rates must number {len(self.knots)}, one for each knot, but there are "
                    f"{rates.size}"
                )
        self._set(width=_checks.whole("width", width), rates=rates)

    @property
    def _has_known_values(self) -> bool:
        return self.rates is not None

    def _rate(self, t: Floats, origin: float) -> Floats:
        if self.rates is None or (knots := self._knots) is None:
            raise InputError(f"{self!r} needs rates and knots to give a rate")
        return np.asarray(self.rates[np.maximum(np.searchsorted(knots, t, "right") - 1, 0)])


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Smooth(_Knotted):
    """A penalised cubic spline for the log of the rate, whose smoothness the data choose.

    Parameters
    ----------
    origin : float or date, optional
        When infections begin; by default, early enough to explain the first counts.
    spacing : float, optional
        The time between knots; by default, one that suits the incubation.
    smoothing : float, optional
        Fixes the weight of the penalty on the second differences of the coefficients.
    knots : array_like, optional
        Even times, which a fitted curve has.
    coefficients : array_like, optional
        Those of a fitted curve, which is then known.
    breaks : list, optional
        Times or dates at which the curve may jump and turn; `Free(start=...)` estimates one. Left
        out, they are looked for in the counts. An empty list allows none.
    persistence : float, optional
        From 0 to below 1: how far each bend of the curve carries on into the next. Left out, the
        counts choose it for a single curve whose `smoothing` is left out too.

    Raises
    ------
    InputError
        If a number is out of range, or the knots and coefficients do not agree.
    """

    spacing: float | None = None
    smoothing: float | None = None
    knots: Times | None = None
    coefficients: Floats | None = None
    breaks: Breaks | None = None
    persistence: float | None = None

    def __init__(
        self,
        *,
        origin: TimeLike | None = None,
        spacing: float | None = None,
        smoothing: float | None = None,
        knots: TimesLike | None = None,
        coefficients: ArrayLike | None = None,
        breaks: BreaksLike | None = None,
        persistence: float | None = None,
    ) -> None:
        if persistence is not None:
            persistence = _checks.number("persistence", persistence)
            if not 0 <= persistence < 1:
                raise InputError(f"persistence must be from 0 to below 1, but is {persistence:g}")
        self._set(persistence=persistence)
        self._set_times(origin, knots)
        self._set(breaks=None if breaks is None else check_breaks(breaks))
        for name, value in (("spacing", spacing), ("smoothing", smoothing)):
            self._set(
                **{name: None if value is None else _checks.number(name, value, positive=True)}
            )
        if isinstance(self.knots, np.ndarray):
            gaps = np.diff(self.knots)
            if not gaps.size or np.ptp(gaps) > 1e-6 * gaps[0]:
                raise InputError("knots must be two or more evenly spaced times")
        if coefficients is not None:
            coefficients = _checks.vector("coefficients", coefficients)
            self._check_count(coefficients.size)
        self._set(coefficients=coefficients)

    def _check_count(self, count: int) -> None:
        if not self.breaks:
            if self.knots is None or count != len(self.knots) + 2:
                raise InputError(
                    "coefficients must come with knots, and number two more than they do"
                )
            return
        are_numbers = all(isinstance(when, float) for when in self.breaks)
        if not isinstance(self.knots, np.ndarray) or not are_numbers:
            raise InputError("coefficients must come with knots and breaks that are numbers")
        if count != (needed := cut(self.knots, self.breaks)[-1].coefficients.stop):
            raise InputError(
                f"coefficients must number {needed} for these knots and breaks: three more in each "
                "piece than the spans between knots that it touches"
            )

    def _on(self, axis: TimeAxis) -> Self:
        placed = super()._on(axis)
        if not self.breaks:
            return placed
        times = [
            when if isinstance(when, Free) else axis.time("breaks", when) for when in self.breaks
        ]
        return placed._replace(breaks=times)

    @property
    def _numeric_breaks(self) -> list[float | Free]:
        """Those of a curve that has been placed on an axis."""
        return [when if isinstance(when, Free) else float(when) for when in self.breaks or ()]

    @property
    def _has_known_values(self) -> bool:
        return self.coefficients is not None

    def _rate(self, t: Floats, origin: float) -> Floats:
        from scipy.interpolate import BSpline

        if self.coefficients is None or (given := self._knots) is None:
            raise InputError(f"{self!r} needs coefficients to give a rate")
        logs, gap = np.zeros(t.shape), given[1] - given[0]
        for piece in cut(given, self.breaks or ()):
            held = np.pad(self.coefficients[piece.coefficients], (0, 2), mode="edge")
            knots = given[piece.first] + gap * np.arange(-3, held.size + 1)
            piece_logs = BSpline(knots, held, 3)(np.clip(t, knots[3], knots[-4]))
            logs = np.where(t < piece.start, logs, piece_logs)
        return np.asarray(np.exp(logs))
