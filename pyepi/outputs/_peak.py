"""When a series was highest."""

from typing import NamedTuple

import numpy as np

from pyepi._checks import Floats
from pyepi.time._calendar import Calendar, label_times


class _Times(NamedTuple):
    time: float | Floats
    lower: float | Floats
    upper: float | Floats


class Peak(_Times):
    """When a series is highest. Each part is a number, or an array for several series.

    Parameters
    ----------
    time : float
        The start of the highest interval.
    lower, upper : float
        The earliest and the latest that it may be.
    """

    _calendar: Calendar | None = None

    @property
    def labels(self) -> list[str]:
        """The user's own names for the three times, series by series."""
        return [
            "nan" if np.isnan(time) else label_times([time], self._calendar)[0]
            for time in np.array(self).T.ravel()
        ]

    def __repr__(self) -> str:
        rows = np.reshape(self.labels, (-1, 3))
        return f"Peak({'; '.join(f'{at}, from {first} to {last}' for at, first, last in rows)})"


def find_peak(
    times: Floats, value: Floats, paths: Floats, level: float, calendar: Calendar | None
) -> Peak:
    """`paths` has a leading axis more than `value`."""

    def highest(series: Floats) -> Floats:
        missing = np.isnan(series)
        at = times[np.where(missing, -np.inf, series).argmax(axis=-1)]
        return np.where(missing.all(axis=-1), np.nan, at)

    best, others, tail = highest(value), highest(paths), (1 - level) / 2
    lower = np.minimum(np.quantile(others, tail, axis=0, method="lower"), best)
    upper = np.maximum(np.quantile(others, 1 - tail, axis=0, method="higher"), best)
    peak = Peak(*(moment if moment.ndim else float(moment) for moment in (best, lower, upper)))
    peak._calendar = calendar
    return peak
