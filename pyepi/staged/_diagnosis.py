"""The form that the rates of diagnosis take."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parametric import describe
from pyepi._record import Record
from pyepi.time._axis import TimeAxis
from pyepi.time._dates import (
    Time,
    TimeLike,
    TimesLike,
    as_tuple,
    check_time,
    check_times,
    is_date,
    show_time,
)

Shock: TypeAlias = Time | tuple[Time, Time | None]
ShocksLike: TypeAlias = TimesLike | Sequence[TimeLike | tuple[TimeLike, TimeLike | None]]


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Diagnosis(Record):
    """How the rate of diagnosis before AIDS varies.

    Parameters
    ----------
    start : float or date, optional
        The rate is zero before this. Left out, it is where the counts show that testing began.
    periods : list, optional
        The times or dates at which the rate changes, possibly none; it is constant between them.
        Left out, it changes smoothly.
    by_stage : bool, optional
        Whether each later stage has its own multiple of the first stage's rate. Left out, it has if
        CD4 counts are given.
    rates : array_like, optional
        Known rates per unit of time: one for each period, or a row of stages for each.
    drift : bool, optional
        Whether the stages' multiples change over time, as far as the counts demand.
    shocks : list, optional
        A time or date in each interval whose testing has a free factor of its own, such as [2020,
        2021]. A pair (start, end) gives one factor to a longer stretch, and (start, None) to all
        later times.
    find_shocks : bool, optional
        Whether to allow for shocks that are not listed: in 2020 and 2021, and wherever else the
        counts show one. An incomplete last interval is looked for with them.

    Raises
    ------
    InputError
        If the times do not increase, or the rates are negative or do not match the periods.
    """

    start: Time | None = None
    periods: tuple[Time, ...] | None = None
    by_stage: bool | None = None
    rates: Floats | None = None
    drift: bool = True
    shocks: tuple[Shock, ...] = ()
    find_shocks: bool = True

    def __init__(
        self,
        *,
        start: TimeLike | None = None,
        periods: TimesLike | None = None,
        by_stage: bool | None = None,
        rates: ArrayLike | None = None,
        drift: bool = True,
        shocks: ShocksLike | None = (),
        find_shocks: bool = True,
    ) -> None:
        first = None if start is None else check_time("start", start)
        changes: tuple[Time, ...] = ()
        if periods is not None and np.size(periods):  # type: ignore[arg-type]
            changes = as_tuple(check_times("periods", periods))
            if type(first) is type(changes[0]) and changes[0] <= first:  # type: ignore[operator]
                raise InputError(
                    f"periods must come after start ({show_time(first or 0.0)}), but the first is "
                    f"{show_time(changes[0])}"
                )
        smooth = periods is None and rates is None
        self._set(
            start=first,
            periods=None if smooth else changes,
            by_stage=None if by_stage is None else bool(by_stage),
            rates=None if rates is None else _check_rates(rates, len(changes) + 1),
            drift=bool(drift),
            shocks=_check_shocks(shocks),
            find_shocks=bool(find_shocks),
        )

    def __repr__(self) -> str:
        return describe(self)


def stretch_of(shock: Shock, axis: TimeAxis) -> tuple[float, float]:
    """From its start to its end, or the interval that holds its one time."""
    if isinstance(shock, tuple):
        start, end = shock
        return axis.time("shocks", start), math.inf if end is None else axis.time("shocks", end)
    interval = math.floor((axis.time("shocks", shock) - axis.start) / axis.width + 1e-6)
    return axis.start + interval * axis.width, axis.start + (interval + 1) * axis.width


def _check_rates(given: ArrayLike, periods: int) -> Floats:
    rates = np.atleast_1d(_checks.floats("rates", given))
    usable = (rates >= 0) & np.isfinite(rates)
    _checks.reject("rates", rates, ~usable, "finite and non-negative")
    if rates.ndim > 2 or len(rates) != periods:
        raise InputError(
            f"rates must have an entry for each of the {periods} periods, but has shape "
            f"{rates.shape}"
        )
    return rates


def _check_shocks(given: Any) -> tuple[Shock, ...]:
    if given is None:
        return ()
    members = [given] if _is_one_time(given) else given
    return tuple(_check_shock(f"shocks[{k}]", shock) for k, shock in enumerate(members))


def _check_shock(name: str, given: Any) -> Shock:
    if _is_one_time(given):
        return check_time(name, given)
    if len(given) != 2:
        raise InputError(f"{name} must be a time, or a pair (start, end), but is {given!r}")
    if given[1] is None:
        return check_time(name, given[0]), None
    start, end = as_tuple(check_times(name, given))
    return start, end


def _is_one_time(value: object) -> bool:
    return isinstance(value, str) or is_date(value) or not np.iterable(value)
