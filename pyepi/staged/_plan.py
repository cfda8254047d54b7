"""What the counts decide of a staged model that leaves it open."""

import math
from typing import NamedTuple

import numpy as np

from pyepi.backcalc._curves import Curve, Exponential, Smooth
from pyepi.staged._abroad import Counts
from pyepi.staged._cases import StagedCases
from pyepi.staged._diagnosis import Diagnosis
from pyepi.staged._progression import Progression

_FALSE_ALARMS = 1e-3  # the chance that a run of late diagnoses is taken for a time before testing
# From nothing, the first counts are under a third of those that follow; midway, they are as many.
_UNDER_WAY = 0.5


class Plan(NamedTuple):
    """`carried` is the number of kinds of people who are already infected at the origin."""

    curve: Curve
    diagnosis: Diagnosis
    carried: int = 0

    @classmethod
    def chosen(
        cls, curve: Curve, diagnosis: Diagnosis, progression: Progression, data: StagedCases
    ) -> "Plan":
        stages, axis = progression.exit.size, data.diagnoses._axis
        counts = Counts.of(data, stages)
        if diagnosis.by_stage is None:
            diagnosis = diagnosis._replace(by_stage=bool((counts.cd4 > 0).any()))
        if diagnosis.start is None and diagnosis.rates is None:
            diagnosis = diagnosis._replace(start=_start_of_testing(data, counts, diagnosis))
        if curve.origin is not None or not _has_free_start(curve):
            return cls(curve, diagnosis)
        first = int(data._is_observed.argmax())  # in a batch, others may start earlier
        origin = float(axis.edges[first])
        window = math.ceil(0.4 * progression.time_to_diagnosis() / axis.width)
        if not isinstance(curve, Smooth) and not _is_under_way(counts, first, window):
            return cls(curve, diagnosis)
        was_tested = diagnosis.start is None or axis.time("start", diagnosis.start) < origin
        are_followed = was_tested and not np.isnan(counts.aids).all()
        return cls(curve._replace(origin=origin), diagnosis, 1 + stages * (1 + are_followed))


def _has_free_start(curve: Curve) -> bool:
    if isinstance(curve, Exponential):
        return "level" in curve._free
    return not curve._has_known_values and getattr(curve, "knots", ()) is None


def _is_under_way(counts: Counts, start: int, window: int) -> bool:
    """Whether the first fifth of `window` has too many cases for an epidemic that began with it."""
    known = counts.aids if np.isnan(counts.diagnoses[start]) else counts.diagnoses
    early = known[~np.isnan(known)][:window]
    first = early[: math.ceil(early.size / 5)]
    expected = _UNDER_WAY * early.mean() * first.size if early.size >= 2 else math.inf
    return bool(first.sum() > expected + math.sqrt(expected) > 0)


def _start_of_testing(data: StagedCases, counts: Counts, diagnosis: Diagnosis) -> float | None:
    """As the data state it, or else after a first stretch with late diagnoses alone. It must come
    before any change of rate."""
    axis, start = data.diagnoses._axis, None
    is_early = (counts.diagnoses > counts.late) | (counts.cd4 > 0).any(axis=0)
    first = int(is_early.argmax())
    before, late = np.nansum(counts.diagnoses[:first]), np.nansum(counts.late[:first])
    share = np.nansum(counts.late) / max(np.nansum(counts.diagnoses), 1e-300)
    if data.testing_from is not None:
        start = axis.time("testing_from", data.testing_from)
    elif before == late and share**late < _FALSE_ALARMS:
        start = float(axis.edges[first])
    changes = [*axis.times("periods", diagnosis.periods or ()), axis.end]
    return start if start is not None and start < changes[0] else None
