"""Seven factors that average one, for the days of the week."""

import numpy as np
from numpy.typing import NDArray

from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.inference._unknowns import Unknowns, positive
from pyepi.time._align import days_in
from pyepi.time._axis import TimeAxis

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


class Weekdays:
    """Theta holds the logs of the first six factors over Sunday's, from `first` on."""

    def __init__(self, axis: TimeAxis, unknowns: Unknowns) -> None:
        self.days, self.first = _weekday_of(axis), len(unknowns)
        for day in WEEKDAYS[:6]:
            unknowns.add(f"weekday.{day}", None, positive(1, 1e12))

    def factors(self, thetas: Floats) -> Floats:
        """Monday's to Sunday's, on the last axis."""
        ratios = np.ones((*thetas.shape[:-1], 7))
        ratios[..., :6] = np.exp(thetas[..., self.first : self.first + 6])
        return np.asarray(ratios / ratios.mean(axis=-1, keepdims=True))


def _weekday_of(axis: TimeAxis) -> NDArray[np.int64]:
    """0 to 6 for each interval: Monday is 0, and undated days count from time 0."""
    if axis.step is None or abs(axis.step - 1) > 1e-9 or days_in(axis.unit) not in (None, 1):
        raise InputError("weekday=True needs daily counts, with time in days")
    starts = axis.edges[:-1]
    if axis.calendar is None:
        return np.floor(starts + 1e-9).astype(np.int64) % 7
    return (axis.calendar.dates(starts).astype(np.int64) + 3) % 7  # 1970 began on a Thursday
