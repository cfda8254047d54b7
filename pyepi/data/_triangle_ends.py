"""Warns of a triangle's first or last interval when its dates cover only part of it."""

import numpy as np

from pyepi._errors import DataWarning, warn
from pyepi.time._spacing import Days, days_into_month

# The spacing of this many dates shows how long a stretch without any is ordinary.
_NEAREST = 10


def warn_of_late_start(events: Days, start: np.datetime64, end: np.datetime64) -> None:
    """`start` and `end` are the first and last days of the interval of the first event."""
    days = np.unique(events)[:_NEAREST]
    if _is_long_without(days, start, days[0]):
        warn(
            f"The first interval runs from {start} to {end}, but the events start on {days[0]}. "
            "Unless there were none before, its total is too low.",
            DataWarning,
        )


def warn_of_early_end(
    what: str, dates: Days, start: np.datetime64, end: np.datetime64, *, exact: bool = False
) -> None:
    """Of the interval of the last of `dates`, which if `exact` is known to be the last covered."""
    days = np.unique(dates)[-_NEAREST:]
    if days[-1] < end if exact else _is_long_without(days, days[-1], end):
        warn(
            f"The last interval runs from {start} to {end}, but the {what} stop on {days[-1]}, so "
            f"the latest totals will be too low. To end with a whole interval, give "
            f'now="{start - 1}".',
            DataWarning,
        )


def _is_long_without(days: Days, first: np.datetime64, last: np.datetime64) -> bool:
    """Whether another of `days` would be expected between `first` and `last`."""
    since, until = days_into_month(days)
    unit = "M8[M]" if days.size > 1 and not (np.ptp(since) and until.any()) else "M8[D]"
    usual = np.diff(days.astype(unit)).astype(int).max(initial=1)
    return bool(np.ptp(np.array([first, last]).astype(unit)).astype(int) >= usual)
