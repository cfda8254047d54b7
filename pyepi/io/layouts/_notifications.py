"""The share of HIV diagnoses that has been reported so far, from their dates of notification."""

from typing import NamedTuple

import numpy as np

from pyepi._checks import Floats
from pyepi.time._schedule import strays_among

_LONGEST_DELAY, _RECENT_YEARS = 10, 5
# A year that added over this share to the diagnoses of so many years before had a backlog loaded.
_MOST_GROWTH, _SETTLED = 0.05, 3


class Reported(NamedTuple):
    """`backlogs` is the number of recent years that were of no use, for a load of old records."""

    shares: Floats
    backlogs: int


def reported_shares(diagnosed: Floats, notified: Floats, edges: Floats) -> Reported:
    """For each period between `edges`, by the chain ladder. All are in years. Its steps are whole
    years back from the last notification, since many registers get their reports in one season."""
    notified = np.maximum(notified, diagnosed)
    times, codes, records = np.unique(notified, return_inverse=True, return_counts=True)
    is_sound = ~strays_among(times, records.astype(float))[codes]
    diagnosed, notified = diagnosed[is_sound], notified[is_sound]
    size, per_year = edges.size - 1, round(1 / (edges[1] - edges[0]))
    periods = np.searchsorted(edges, diagnosed + 1e-9) - 1
    years_ago = np.floor(notified.max() - notified + 1e-6)
    # Row k has each period's reports as they stood k years ago.
    stood = np.array([np.bincount(periods, years_ago >= k, size) for k in range(_RECENT_YEARS + 1)])

    def is_ordinary(k: int) -> bool:
        then, a_year_on = stood[[k, k - 1]] @ (edges[:-1] < notified.max() - k - _SETTLED)
        return bool(a_year_on - then <= _MOST_GROWTH * a_year_on + 1)

    steps = list(filter(is_ordinary, range(1, _RECENT_YEARS + 1)))
    shares = np.ones(size + per_year)
    for period in range(max(size - _LONGEST_DELAY * per_year, 0), size):
        pairs = [
            stood[[k, k - 1], earlier] for k in steps if (earlier := period - k * per_year) >= 0
        ]
        then, a_year_on = np.reshape(pairs, (-1, 2)).sum(axis=0) + 0.5
        shares[period + per_year] = shares[period] * then / a_year_on
    return Reported(shares[per_year:], _RECENT_YEARS - len(steps))
