"""A parameter that changes at given times."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, overload

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parametric import Free, describe
from pyepi._record import Record
from pyepi.data._frames import at_times
from pyepi.time._calendar import DAYS_SINCE_1970, Calendar
from pyepi.time._dates import TimeLike, Times, TimesLike, check_times, has_dates
from pyepi.time._periods import times_of_dates


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Schedule(Record):
    """A parameter that changes at given times. Solvers never step across one of them.

    Parameters
    ----------
    times : array_like
        Increasing times or dates. Outside them, it holds its first or its last value.
    values : array_like
        The value from each time on. In an ensemble there may be a row for each member, and in a fit
        any may be `Free`.
    linear : bool, optional
        Move straight from each value to the next.

    Raises
    ------
    InputError
        If the times do not increase, or do not match the values.

    Examples
    --------
    >>> import pyepi as ep
    >>> float(ep.Schedule([0, 20], [0.4, 0.15])(25))
    0.15
    """

    times: Times
    values: Floats | tuple[float | Free, ...]
    linear: bool = False

    def __init__(
        self, times: TimesLike, values: ArrayLike | Sequence[float | Free], *, linear: bool = False
    ) -> None:
        when, values = check_times("times", times), at_times("values", values, times)
        checked: Floats | tuple[float | Free, ...]
        if isinstance(values, list | tuple) and any(isinstance(v, Free) for v in values):
            checked = tuple(
                v if isinstance(v, Free) else _checks.number("values", v) for v in values
            )
            shape: tuple[int, ...] = (len(checked),)
        else:
            checked = _checks.floats("values", values)
            _checks.reject("values", checked, ~np.isfinite(checked), "finite")
            shape = checked.shape
        if len(shape) not in (1, 2) or shape[-1] != len(when) or 0 in shape:
            raise InputError(
                f"values must have one entry for each of the {len(when)} times, but has shape "
                f"{shape}"
            )
        if isinstance(linear, str):
            raise InputError(f"linear must be True or False, but is {linear!r}")
        self._set(times=when, values=checked, linear=bool(linear))

    @overload
    def __call__(self, t: TimeLike) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def __call__(self, t: TimesLike) -> Floats: ...
    def __call__(self, t: TimesLike) -> float | Floats:
        """Its value at some times.

        Parameters
        ----------
        t : float or array_like
            Times, which are dates if its own are.

        Returns
        -------
        numpy.ndarray
            With a row for each member of an ensemble.

        Raises
        ------
        InputError
            If a value is `Free`, or dates meet numbers.
        """
        if has_dates(t) and isinstance(self.times, tuple):
            days = times_of_dates("t", t, DAYS_SINCE_1970)[0].reshape(np.shape(t))  # type: ignore[arg-type]
            return self._on(DAYS_SINCE_1970)(days)
        when = _checks.floats("t", t)
        piece = np.maximum(np.searchsorted(self._times, when, "right") - 1, 0)
        return self._values[..., piece] + self._slope(when) * (when - self._times[piece])

    def _on(self, calendar: Calendar | None) -> Self:
        """With its dates as times in `calendar`."""
        if calendar is None or not isinstance(self.times, tuple):
            return self
        return self._replace(times=times_of_dates("times", self.times, calendar)[0])

    @property
    def _times(self) -> Floats:
        if isinstance(self.times, tuple):
            raise InputError(
                f"a Schedule has the date {self.times[0]}, but the times that it meets are plain "
                "numbers; give both as dates, or both as numbers"
            )
        return self.times

    @property
    def _values(self) -> Floats:
        if isinstance(self.values, tuple):
            raise InputError("a Schedule may hold Free values only to be estimated by a fit")
        return self.values

    def _slope(self, t: Floats) -> Floats:
        """Just after `t`."""
        slopes = np.zeros((*self._values.shape[:-1], len(self.times) + 1))
        if self.linear:
            slopes[..., 1:-1] = np.diff(self._values) / np.diff(self._times)
        return slopes[..., np.searchsorted(self._times, t, "right")]

    def __repr__(self) -> str:
        return describe(self)
