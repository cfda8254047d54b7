"""Records in the form that the native likelihoods read."""

import numpy as np

from pyepi import _core
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.data._cohort import Cohort, RowError
from pyepi.distributions._base import Distribution
from pyepi.distributions._family import Family
from pyepi.inference._unknowns import Slot


def record_table(cohort: Cohort) -> Floats:
    """The earliest and latest exposure and onset, `seen_by` and the weight, as six rows."""
    seen_by = np.inf if cohort.seen_by is None else cohort.seen_by
    weights = 1.0 if cohort.weights is None else cohort.weights
    return np.array(np.broadcast_arrays(*cohort.exposure, *cohort.onset, seen_by, weights))


def native_family(distribution: Distribution, table: Floats) -> _core.Family:
    """The family of `distribution`, which must be able to explain every record."""
    if not isinstance(distribution, Family):
        raise InputError(
            "records can be fitted to a parametric family such as Weibull(), but not to "
            f"{distribution!r}"
        )
    first, last, early, late = table[:4]
    name, durations = type(distribution).__name__, early - last
    exact = (early == late) & (first == last)
    if distribution._discrete:
        uneven = (first < last) | (exact & (np.floor(durations) < durations))
        if uneven.any():
            raise RowError(
                int(uneven.argmax()),
                f"{name} needs an exact exposure and a whole number of intervals",
            )
    if "location" not in distribution._kinds and (at_once := exact & (durations == 0)).any():
        raise RowError(
            int(at_once.argmax()),
            f"onset is at the very time of exposure, which {name} cannot explain; give the window "
            "in which it fell, such as (0, 1)",
        )
    return distribution._native()


def cohort_likelihood(
    distribution: Distribution, slots: list[Slot], size: int, table: Floats, growth: float
) -> _core.Objective:
    return _core.cohort(native_family(distribution, table), slots, size, table, growth)
