"""The share of each interval's cases that is in the counts."""

from typing import Any

import numpy as np

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.backcalc._timeline import Timeline
from pyepi.cohort._fit import DistributionFit
from pyepi.delay._nowcast import Nowcast
from pyepi.distributions._base import Discrete, Distribution
from pyepi.distributions._scipy import as_distribution

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def check_reporting(reporting: Any) -> Any:
    """None, a share, an array of shares, a nowcast or a known delay distribution."""
    if reporting is None or isinstance(reporting, Nowcast):
        return reporting
    if isinstance(reporting, DistributionFit):
        return reporting.distribution
    if hasattr(reporting, "cdf"):
        delay = as_distribution("reporting", reporting)
        if delay._free:
            raise InputError(
                f"reporting must be known, but {delay!r} leaves out {', '.join(delay._free)}"
            )
        return delay
    shares = _checks.floats("reporting", reporting)
    if shares.ndim > 1:
        raise InputError(
            f"reporting must be one share, or one for each interval, but has shape {shares.shape}"
        )
    _checks.reject("reporting", shares, ~((shares >= 0) & (shares <= 1)), "a share between 0 and 1")
    if not shares.any():
        raise InputError("reporting must be above 0 for some interval")
    return shares if shares.ndim else float(shares)


def reported_shares(reporting: Any, timeline: Timeline) -> Floats:
    """One share for each interval. A delay is counted up to the end of the last interval."""
    count = timeline.edges.size - 1
    if isinstance(reporting, Nowcast):
        return _from_nowcast(reporting, timeline)
    if isinstance(reporting, Distribution) and reporting._discrete:
        reporting._kernel(timeline.step)  # refuses intervals that do not suit it
        lags: Floats = np.arange(float(count))[::-1]
        return np.asarray(
            reporting.cdf(
                lags * (reporting.step or 1) if isinstance(reporting, Discrete) else lags + 1
            )
        )
    if isinstance(reporting, Distribution):
        lags = (timeline.end - timeline.edges)[::-1]
        return np.clip(1 - reporting._sf_integrals(lags) / np.diff(lags), 0, 1)[::-1]
    if np.ndim(reporting) and len(reporting) != count:
        raise InputError(
            f"reporting must have one share for each of the {count} intervals, but has "
            f"{len(reporting)}"
        )
    return np.full(count, 1.0 if reporting is None else reporting)


def eventual_share(reporting: Any) -> float:
    """The share that a forecast assumes: all of them after a delay, or else the fullest so far."""
    return float(np.max(reporting)) if isinstance(reporting, float | np.ndarray) else 1.0


def _from_nowcast(nowcast: Nowcast, timeline: Timeline) -> Floats:
    """Line the two up by date, or else by their last intervals. Earlier ones are complete."""
    count, own = timeline.edges.size - 1, nowcast.triangle
    late = 0.0
    if own.calendar is not None and timeline.calendar is not None:
        if own.calendar.period != timeline.calendar.period:
            raise InputError(
                f"reporting is a nowcast by {own.calendar.period}, but the counts are by "
                f"{timeline.calendar.period}"
            )
        late = (
            timeline.calendar.time_of(own.calendar.dates(own.edges[-1])) - timeline.end
        ) / timeline.width
        if late < -0.01 or abs(late - round(late)) > 0.01:
            raise InputError(
                "reporting is a nowcast that does not cover the last interval of the counts"
            )
    shares = np.concatenate([np.ones(count + round(late)), nowcast.reported_share])
    return shares[: shares.size - round(late)][-count:]


def weekday_of(timeline: Timeline, edges: Floats) -> Any:
    """0 to 6 for each interval: Monday is 0, and undated days count from time 0."""
    calendar = timeline.calendar
    if (
        timeline.step is None
        or abs(timeline.step - 1) > 1e-9
        or (calendar and calendar.unit != "days")
    ):
        raise InputError("weekday=True needs daily counts, with time in days")
    days = (
        np.floor(edges[:-1] + 1e-9).astype(int)
        if calendar is None
        else calendar.dates(edges[:-1]).astype(int) + 3
    )
    return days % 7
