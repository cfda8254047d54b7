"""The share of each interval's events that is in the counts."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parametric import Free, check_parameter
from pyepi.data._cases import Cases
from pyepi.data._timed_values import for_each_interval, with_their_times
from pyepi.delay._carried import Revisions, revisions_of
from pyepi.delay._nowcast import Nowcast
from pyepi.distributions._aligned import aligned_delay
from pyepi.distributions._base import Distribution
from pyepi.distributions._eras import DelayLike
from pyepi.distributions._fitted import FittedDistribution
from pyepi.distributions._scipy import as_distribution
from pyepi.time._align import align
from pyepi.time._axis import TimeAxis

Reporting: TypeAlias = float | Floats | Free | Distribution | Nowcast | Revisions | Cases | None
ReportingLike: TypeAlias = ArrayLike | Free | DelayLike | Nowcast | Revisions | Cases | None


def check_reporting(reporting: object) -> Reporting:
    """None, a share known or free, an array of shares, a nowcast or a known delay distribution."""
    if reporting is None or isinstance(reporting, Nowcast | Revisions):
        return reporting
    if isinstance(reporting, Free):
        check_parameter("reporting", reporting, positive=True)
        return reporting._replace(upper=min(reporting.upper or 1.0, 1.0))
    if isinstance(reporting, FittedDistribution):
        reporting._require_one_person("reporting")
        return reporting.distribution
    if hasattr(reporting, "cdf"):
        delay = as_distribution("reporting", reporting)
        if delay._free:
            raise InputError(
                f"reporting must be known, but {delay!r} leaves out {', '.join(delay._free)}"
            )
        return delay
    if (timed := with_their_times(reporting)) is not None:
        check_reporting(timed.counts[~np.isnan(timed.counts)])
        return timed
    shares = _checks.floats("reporting", reporting)
    if shares.ndim > 1:
        raise InputError(
            f"reporting must be one share, or one for each interval, but has shape {shares.shape}"
        )
    _checks.reject("reporting", shares, ~((shares >= 0) & (shares <= 1)), "a share between 0 and 1")
    if not shares.any():
        raise InputError("reporting must be a share above 0 for some interval")
    return shares if shares.ndim else float(shares)


def reported_shares(reporting: Reporting, axis: TimeAxis) -> Floats:
    """The known share of each interval. A delay is counted up to the end of the last one."""
    if isinstance(reporting, Nowcast | Revisions):
        return _aligned(reporting.reported_share, 1.0, reporting, axis)
    if isinstance(reporting, Distribution):
        return _from_delay(reporting, axis)
    if isinstance(reporting, Cases):
        return for_each_interval("reporting", reporting, axis)
    if isinstance(reporting, np.ndarray) and len(reporting) != len(axis):
        raise InputError(
            f"reporting must have one share for each of the {len(axis)} intervals, but has "
            f"{len(reporting)}"
        )
    return np.full(len(axis), 1.0 if isinstance(reporting, Free | None) else reporting)


def carried_shares(cases: Cases) -> Floats:
    """Those of each series, by the triangles that the counts carry."""
    series = map(cases.series, range(len(np.atleast_2d(cases.counts))))
    return np.array([reported_shares(revisions_of(counts), cases._axis) for counts in series])


def eventual_reporting(reporting: Reporting) -> Reporting:
    """What a forecast assumes: every report once a delay is over, or the fullest share so far."""
    if isinstance(reporting, Nowcast | Revisions | Distribution):
        return None
    if isinstance(reporting, Cases):
        return float(np.nanmax(reporting.counts))
    return float(reporting.max()) if isinstance(reporting, np.ndarray) else reporting


def _from_delay(delay: Distribution, axis: TimeAxis) -> Floats:
    delay = aligned_delay("the delay given as reporting", delay, axis)
    if delay._discrete:
        masses = delay._lag_masses(len(axis))
        return np.minimum(np.cumsum(np.pad(masses, (0, len(axis) - masses.size))), 1)[::-1]
    lags = (axis.end - axis.edges)[::-1]
    return np.clip(1 - delay._sf_integrals(lags) / np.diff(lags), 0, 1)[::-1]


def share_errors(reporting: Reporting, axis: TimeAxis) -> Floats:
    """Each row is what one independent standard error adds to the logs of the shares."""
    if not isinstance(reporting, Nowcast | Revisions) or reporting.share_errors is None:
        return np.empty((0, len(axis)))
    errors = _aligned(reporting.share_errors, 0.0, reporting, axis)
    return errors[errors.any(axis=1)]


def _aligned(
    values: Floats, complete: float, nowcast: Nowcast | Revisions, axis: TimeAxis
) -> Floats:
    """From the nowcast's last intervals to those of the axis. Any before them are `complete`."""
    triangle_axis = nowcast.triangle._axis
    beyond = align("the nowcast given as reporting", triangle_axis, axis).overhang(
        triangle_axis, axis
    )
    if beyond < 0:
        raise InputError(
            "reporting is a nowcast that does not cover the last interval of the counts: it ends "
            f"with {nowcast.triangle.cases.labels[-1]}, {-beyond} intervals earlier"
        )
    before = np.full((*values.shape[:-1], len(axis) + beyond), complete)
    padded = np.concatenate([before, values], axis=-1)
    return padded[..., : padded.shape[-1] - beyond][..., -len(axis) :]
