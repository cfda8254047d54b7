"""Effects on the log of each mean that are estimated under a prior: those of holidays, the
shortfall of counts that are still coming in, and a stream's share."""

import datetime as dt
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.inference._scales import Scale
from pyepi.time._align import days_in
from pyepi.time._axis import TimeAxis
from pyepi.time._dates import DateLike, as_date, as_dates, is_date

Holidays: TypeAlias = str | tuple[str, ...] | None  # a country's code, or ISO dates
HolidaysLike: TypeAlias = str | DateLike | Iterable[DateLike] | None

_FACTOR = Scale(True, -10.0, 10.0)
_SHARE, _STEP = Scale(True, -80.0, 80.0), Scale(False, -20.0, 20.0, coefficient=True)
_SHARE_SPREAD = 100.0  # it only keeps the share of a stream without cases finite
_SHORTFALL = Scale(False, 0.0, 20.0, hard=True, coefficient=True)
# A shortfall is a sum of parts that fade over so many days, or fifths of a longer interval. Each
# has a half-normal prior with this scale, in the log of the share reported on the day itself.
_FADING = ((1.0, 1.0), (2.5, 1.0), (6.0, 0.5))


class Effect(NamedTuple):
    """Its unknown times `column` is added to the log means, and has a normal prior about zero."""

    name: str
    scale: Scale
    spread: float
    column: Floats


def check_holidays(holidays: object) -> Holidays:
    if holidays is None:
        return None
    if isinstance(holidays, str) and holidays[:1].isalpha():
        _public_holidays(holidays, [])
        return holidays
    dates = [as_date("holidays", holidays)] if is_date(holidays) else as_dates("holidays", holidays)
    return tuple(sorted({date.isoformat() for date in dates})) or None


def holiday_shares(holidays: Holidays, axis: TimeAxis, days_later: int = 0) -> Floats:
    """The share of each interval's days that come `days_later` than a holiday. A day after a
    holiday is not itself one."""
    if holidays is None:
        return np.zeros(len(axis))
    if axis.calendar is None:
        raise InputError("holidays need counts with dates; give Cases a start such as '2024-01-01'")
    edges = axis.calendar.dates(axis.edges).astype("datetime64[D]")
    if isinstance(holidays, str):
        first, last = edges[[0, -1]].tolist()
        dates = np.array(_public_holidays(holidays, range(first.year - 1, last.year + 1)), "M8[D]")
    else:
        dates = np.array(holidays, "M8[D]")
    if days_later:
        dates = np.setdiff1d(dates + np.timedelta64(days_later, "D"), dates)
    return np.asarray(
        np.diff(dates.searchsorted(edges)) / np.maximum(np.diff(edges).astype(int), 1)
    )


def holiday_effects(holidays: Holidays, axis: TimeAxis) -> list[Effect]:
    """Reports fall on a holiday, and catch up on the next day. Longer intervals hold both."""
    if holidays is None:
        return []
    effects = [Effect("holiday", _FACTOR, 1.0, holiday_shares(holidays, axis))]
    if axis.width * (days_in(axis.unit) or 1) < 2:
        effects.append(Effect("after_holiday", _FACTOR, 1.0, holiday_shares(holidays, axis, 1)))
    return effects


def shortfall_effects(counted_at: float | None, axis: TimeAxis) -> list[Effect]:
    """Of counts as they stood at the time `counted_at`, if they were still coming in."""
    if counted_at is None:
        return []
    day = 1 / (days_in(axis.unit) or 1)
    unit, ages = max(min(day, axis.width), axis.width / 5), np.maximum(counted_at - axis.edges, 0)
    effects = []
    for part, (days, spread) in enumerate(_FADING):
        fading = np.diff(np.exp(-ages / (days * unit))) * days * unit / np.diff(axis.edges)
        column = np.where(fading > 1e-4, -fading, 0.0)
        effects.append(Effect(f"shortfall[{part}]", _SHORTFALL, spread, column))
    return effects


def share_effects(has_share: bool, drift: Sequence[float], axis: TimeAxis) -> list[Effect]:
    """The log of a drifting share is a random walk, straight between the times of `drift`, and
    averages zero over them. The fit of all the streams gives its steps their prior."""
    effects = [Effect("share", _SHARE, _SHARE_SPREAD, np.ones(len(axis)))] if has_share else []
    middles = (axis.edges[:-1] + axis.edges[1:]) / 2
    steps = enumerate(drift_columns(drift, middles) if drift else ())
    return effects + [Effect(f"drift[{step}]", _STEP, math.inf, column) for step, column in steps]


def drift_columns(drift: Sequence[float], times: Floats) -> Floats:
    """A row for each step: what it adds to the log share at `times`."""
    starts, ends = np.array([drift[:-1], drift[1:]])[..., None]
    means = (drift[-1] - (starts + ends) / 2) / (drift[-1] - drift[0])
    return np.asarray(np.clip((times - starts) / (ends - starts), 0, 1) - means)


def _public_holidays(code: str, years: Iterable[int]) -> list[dt.date]:
    import holidays

    country, _, subdivision = code.upper().partition("-")
    try:
        return sorted(holidays.country_holidays(country, subdivision or None, years))
    except NotImplementedError:
        raise InputError(
            f'holidays must be dates, or the code of a country such as "US" or "DE-BY", but '
            f"{code!r} is not one"
        ) from None
