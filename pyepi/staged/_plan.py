"""What the counts decide of a staged model that leaves it open."""

import math
from typing import NamedTuple

import numpy as np

from pyepi.backcalc._curves import Curve, Exponential, Smooth
from pyepi.staged._abroad import Counts
from pyepi.staged._cases import StagedCases
from pyepi.staged._diagnosis import Diagnosis, stretch_of
from pyepi.staged._progression import Progression
from pyepi.time._align import may_be_years
from pyepi.time._axis import TimeAxis

PANDEMIC = (2020.0, 2021.0)
_FALSE_ALARMS = 1e-3  # the chance that a run of late diagnoses is taken for a time before testing
# From nothing, the first counts are under a third of those that follow; midway, they are as many.
_UNDER_WAY = 0.5


class Plan(NamedTuple):
    """`carried` is the number of kinds of people who are already infected at the origin.

    The `suspected` shocks follow those of the diagnosis, and have a prior. With `symptoms`, so has
    the last stage's own rate. Reports are incomplete from the time `short_from`, and with
    `short_earlier` they may be before that too. `early_errors` is the spread of the log errors in
    counts from long ago. That and the surface of any `ages` are laid out by the mean time
    `to_aids`, which stays the same under another progression.
    """

    curve: Curve
    diagnosis: Diagnosis
    carried: int = 0
    suspected: tuple[tuple[float, float], ...] = ()
    symptoms: bool = False
    short_from: float | None = None
    early_errors: float = 0.0
    ages: tuple[float, ...] = ()
    to_aids: float = 0.0
    short_earlier: bool = False

    @classmethod
    def chosen(
        cls, curve: Curve, diagnosis: Diagnosis, progression: Progression, data: StagedCases
    ) -> "Plan":
        stages, axis = progression.exit.size, data.diagnoses._axis
        counts = Counts.of(data, stages)
        symptoms = False
        if diagnosis.by_stage is None:
            diagnosis = diagnosis._replace(by_stage=bool((counts.cd4 > 0).any()))
            symptoms = not diagnosis.by_stage and stages > 1 and bool((counts.late > 0).any())
        if diagnosis.start is None and diagnosis.rates is None:
            diagnosis = diagnosis._replace(start=_start_of_testing(data, counts, diagnosis))
        plan = cls(curve, diagnosis, 0, _pandemic_years(diagnosis, axis), symptoms)
        plan = plan._replace(to_aids=float(progression.time_to_diagnosis()))
        if curve.origin is not None or not _has_free_start(curve):
            return plan
        first = int(data._is_observed.argmax())  # in a batch, others may start earlier
        origin = float(axis.edges[first])
        window = math.ceil(0.4 * progression.time_to_diagnosis() / axis.width)
        if not isinstance(curve, Smooth) and not _is_under_way(counts, first, window):
            return plan
        was_tested = diagnosis.start is None or axis.time("start", diagnosis.start) < origin
        are_followed = was_tested and not np.isnan(counts.aids).all()
        carried = 1 + stages * (1 + are_followed)
        return plan._replace(curve=curve._replace(origin=origin), carried=carried)


def _pandemic_years(diagnosis: Diagnosis, axis: TimeAxis) -> tuple[tuple[float, float], ...]:
    """COVID-19 cut testing in most countries. Near the end of the counts, no test can tell that
    from fewer infections. These are the years that no declared shock or period provides for."""
    if diagnosis.rates is not None or not diagnosis.find_shocks or not may_be_years(axis.unit):
        return ()
    declared = [stretch_of(shock, axis) for shock in diagnosis.shocks]
    changes = set(axis.times("periods", diagnosis.periods or ()).tolist())
    return tuple(
        (year, year + 1)
        for year in PANDEMIC
        if axis.width <= 1 + 1e-6
        and axis.start < year < axis.end - 1e-6
        and year not in changes
        and not any(start <= year and year + 1 <= end < math.inf for start, end in declared)
    )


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
