"""Individual records of the incubation, in the same likelihood as the counts."""

import numpy as np

from pyepi import _core
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.backcalc._incubation import IncubationLayout
from pyepi.cohort._likelihood import cohort_likelihood, native_family, record_table
from pyepi.counts._process import Records
from pyepi.data._cohort import Cohort
from pyepi.inference._delays import Delay
from pyepi.inference._scales import Slot
from pyepi.outputs._text import listed
from pyepi.time._align import align


def join_records(
    cohort: Cohort, incubation: IncubationLayout, estimated: list[Delay], origin: float
) -> Records:
    """With eras, a record's times say which of them it belongs to."""
    if not estimated:
        raise InputError(
            "cohort= needs an incubation family with parameters to estimate, such as Weibull()"
        )
    if cohort.covariates:
        raise InputError(
            f"cohort= has covariates ({listed(list(cohort.covariates))}) that the counts have not; "
            "fit the records with fit_distribution, and give that fit as the incubation"
        )
    axis, delays = incubation.axis, incubation.delays
    alignment = align("the cohort", cohort, axis)
    if any(delay.distribution._discrete for delay in delays):
        alignment.require_same_unit()
    table, growth = record_table(cohort, alignment.scale), cohort.growth / alignment.scale
    note = "" if alignment.scale == 1 else f", converted from {cohort.unit}"
    if len(delays) == 1:
        return _of_one(delays[0], table, growth, note)
    if cohort.calendar is None and not table[:2].any() and not origin <= 0 < axis.end:
        if len(estimated) > 1:
            raise InputError(
                "the records are durations without times of exposure, and several eras have "
                "parameters to estimate, so their era is unknown; give Cohort(exposure=, onset=) "
                "in the time of the counts"
            )
        era = delays.index(estimated[0])
        return _of_one(estimated[0], table, growth, f"{note}; durations, taken as of era {era}")
    if cohort.calendar is not None and axis.calendar is None:
        raise InputError(
            "the records have dates and the counts have none, so the eras cannot be placed among "
            "the records; give the counts a date as their start, or a calendar"
        )
    changes = np.array(incubation.changes)
    if alignment.is_dated:
        changes = align("the eras", axis, cohort).times(changes) * alignment.scale
    return _of_eras(incubation, estimated, changes, table, growth, note)


def _of_one(delay: Delay, table: Floats, growth: float, note: str) -> Records:
    slots, size = _renumbered(delay.slots, delay.indices), len(delay.indices)
    objective = cohort_likelihood(delay.distribution, slots, size, table, growth)
    return Records(objective, delay.indices, note)


def _of_eras(
    incubation: IncubationLayout,
    estimated: list[Delay],
    changes: Floats,
    table: Floats,
    growth: float,
    note: str,
) -> Records:
    delays, by_calendar = incubation.delays, incubation.by_calendar
    indices = sorted({j for delay in delays for j in delay.indices})
    slots = _renumbered([slot for delay in delays for slot in delay.slots], indices)
    families = [native_family(delay.distribution, table) for delay in delays]
    objective = _core.era_cohort(
        families, slots, changes, by_calendar, len(indices), table, growth, incubation.over
    )
    # By calendar, a person meets every era up to the onset, or to the end of the follow-up.
    first_exposure, last_exposure, first_onset, last_onset = table[:4]
    until = (
        np.where(np.isinf(last_onset), first_onset, last_onset) if by_calendar else last_exposure
    )
    first = np.searchsorted(changes + incubation.over, first_exposure, "right")
    last = np.maximum(np.searchsorted(changes, until), first)
    met = [int(((first <= era) & (era <= last)).sum()) for era in range(len(delays))]
    note += "; " + ", ".join(f"{count} in era {era}" for era, count in enumerate(met))
    informative = any(met[delays.index(delay)] for delay in estimated)
    return Records(objective, indices, note, informative)


def _renumbered(slots: list[Slot], indices: list[int]) -> list[Slot]:
    """As places among `indices`, not in the whole of theta."""
    return [(indices.index(j) if j >= 0 else j, known, logged) for j, known, logged in slots]
