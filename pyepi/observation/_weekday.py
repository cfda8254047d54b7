"""Seven factors that average one, for the days of the week."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.data._cases import Cases
from pyepi.inference._unknowns import Unknowns, positive
from pyepi.time._align import days_in
from pyepi.time._axis import TimeAxis

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
UNTIED = tuple(range(7))


class Weekdays:
    """Theta holds the logs of the first six factors over Sunday's, from `first` on. Each day takes
    the factor of the one that it is tied to, and if that is another its own is held still."""

    def __init__(self, axis: TimeAxis, unknowns: Unknowns, ties: Sequence[int]) -> None:
        self.days, self.first, self.ties = _weekday_of(axis), len(unknowns), list(ties)
        for day, name in enumerate(WEEKDAYS[:6]):
            scale = positive(1, 1e12)
            if ties[day] != day:
                scale = scale._replace(lower=0.0, upper=0.0)
            unknowns.add(f"weekday.{name}", None, scale)

    def factors(self, thetas: Floats) -> Floats:
        """Monday's to Sunday's, on the last axis."""
        ratios = np.ones((*thetas.shape[:-1], 7))
        ratios[..., :6] = np.exp(thetas[..., self.first : self.first + 6])
        ratios = ratios[..., self.ties]
        return np.asarray(ratios / ratios.mean(axis=-1, keepdims=True))


def weekday_ties(cases: Cases) -> tuple[int, ...]:
    """A day that is always accumulated cannot be told from the next, so they share a factor."""
    if cases.accumulated is None:
        return UNTIED
    days = _weekday_of(cases._axis)
    has_count = np.atleast_2d(~np.isnan(cases._whole)).any(axis=0)
    joined = set(days[np.atleast_2d(cases.accumulated).any(axis=0)]) - set(days[has_count])
    closing = [next((k % 7 for k in range(d, d + 7) if k % 7 not in joined), 6) for d in UNTIED]
    # Sunday's factor is the one that the others are measured against.
    return tuple(6 if day == closing[6] else day for day in closing)


def _weekday_of(axis: TimeAxis) -> NDArray[np.int64]:
    """0 to 6 for each interval: Monday is 0, and undated days count from time 0."""
    if axis.step is None or abs(axis.step - 1) > 1e-9 or days_in(axis.unit) not in (None, 1):
        raise InputError("weekday=True needs daily counts, with time in days")
    starts = axis.edges[:-1]
    if axis.calendar is None:
        return np.floor(starts + 1e-9).astype(np.int64) % 7
    return (axis.calendar.dates(starts).astype(np.int64) + 3) % 7  # 1970 began on a Thursday
