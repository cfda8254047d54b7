"""The unobserved cells of a triangle that no report is awaited for."""

import numpy as np
from numpy.typing import NDArray

from pyepi._checks import Floats
from pyepi.data._arrivals import present_of, report_dates
from pyepi.delay._chain_ladder import ChainLadder

_COMPARED = 7  # dates before a blank one, which show the size of a report
_SURE = 3  # Poisson deviations


def holes_in(counts: Floats) -> NDArray[np.bool_]:
    """Those before an observed cell, and those of a row whose longest delay has passed."""
    unseen = np.isnan(counts)
    is_over = np.arange(len(counts)) + counts.shape[1] - 1 <= present_of(counts)
    is_passed = np.maximum.accumulate(~unseen[:, ::-1], axis=1)[:, ::-1]
    return np.asarray(unseen & (is_passed | is_over[:, None]))


def fill(counts: Floats, holes: NDArray[np.bool_]) -> tuple[ChainLadder, Floats]:
    """The chain ladder's expectation of each."""
    ladder, levels = ChainLadder(np.maximum(counts, 0), None), np.zeros(len(counts))
    for row in np.flatnonzero(holes.any(axis=1)).tolist():
        levels[row] = ladder.level(row)
    return ladder, np.outer(levels, ladder.delay) * holes


def with_skipped_as_zero(counts: Floats) -> Floats:
    """A wholly blank date was skipped, and is not missing, if the next one is so large that it must
    hold its cases. Filling it would count them twice."""
    dates, seen = report_dates(counts), ~np.isnan(counts)
    sizes, had = np.bincount(dates[seen], counts[seen]), np.unique(dates[seen])
    for after in (np.flatnonzero(np.diff(had) > 1) + 1).tolist():
        first, end = had[after - 1] + 1, had[after]
        usual = max(sizes[had[max(after - _COMPARED, 0) : after]].mean(), 1)
        if sizes[end] - usual > max(usual * (end - first) / 2, _SURE * usual**0.5):
            counts = np.where((dates >= first) & (dates < end), 0.0, counts)
    return counts
