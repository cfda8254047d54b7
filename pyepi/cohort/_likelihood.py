"""Records in the form that the native likelihoods read."""

from typing import NamedTuple

import numpy as np

from pyepi import _core
from pyepi._checks import Floats
from pyepi._errors import InputError, RowError
from pyepi.data._cohort import Cohort
from pyepi.data._impossible import are_negative
from pyepi.distributions._base import Distribution
from pyepi.distributions._family import Family
from pyepi.inference._scales import Slot


class RecordTable(NamedTuple):
    """The rows of a table of records. The first four bound the exposure and the onset."""

    first: Floats
    last: Floats
    early: Floats
    late: Floats
    seen_by: Floats
    weights: Floats
    seen_from: Floats


def record_table(cohort: Cohort, scale: float = 1.0) -> Floats:
    """With its times multiplied by `scale`."""
    table = np.empty((len(RecordTable._fields), len(cohort)))
    table[0], table[1], table[2], table[3] = *cohort.exposure, *cohort.onset
    table[4] = np.inf if cohort.seen_by is None else cohort.seen_by
    table[6] = -np.inf if cohort.seen_from is None else cohort.seen_from
    if scale != 1:
        table[:5] *= scale
        table[6] *= scale
    table[5] = 1.0 if cohort.weights is None else cohort.weights
    return table


def native_family(distribution: Distribution, table: Floats) -> _core.Family:
    """The family of `distribution`, which must be able to explain every record."""
    if not isinstance(distribution, Family):
        raise InputError(
            "records can be fitted to a parametric family such as Weibull(), but not to "
            f"{distribution!r}"
        )
    if not distribution._may_be_negative:
        _check_positive(distribution, RecordTable(*table))
    return distribution._native()


def _check_positive(family: Family, records: RecordTable) -> None:
    first, last, early, late = records[:4]
    name = type(family).__name__
    if (late <= first).any():
        if (negative := are_negative((first, last), (early, late))).any():
            count = int(negative.sum())
            raise RowError(
                int(negative.argmax()),
                f"onset is before exposure{f' (in {count} rows)' if count > 1 else ''}, which "
                f"{name} cannot explain; correct it, or for serial intervals fit Normal() or "
                "Logistic()",
            )
        raise RowError(
            int((late <= first).argmax()),
            f"onset is at the very time of exposure, which {name} cannot explain; give the window "
            "in which it fell, such as (0, 1)",
        )
    if family._discrete:
        exact = early == late
        if (uneven := (first < last) | (exact & (np.where(exact, early - last, 0) % 1 > 0))).any():
            raise RowError(
                int(uneven.argmax()),
                f"{name} needs an exact exposure and a whole number of intervals",
            )
        if (unseen := exact & (early == records.seen_from)).any():
            raise RowError(
                int(unseen.argmax()),
                f"onset is at seen_from, by when {name} has it that there had been none",
            )


def cohort_likelihood(
    distribution: Distribution, slots: list[Slot], size: int, table: Floats, growth: float
) -> _core.Objective:
    return _core.cohort(native_family(distribution, table), slots, size, table, growth)
