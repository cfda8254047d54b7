"""Tells downward revisions that recur, which are modelled, from corrections made once."""

import numpy as np
from numpy.typing import NDArray

from pyepi._checks import Floats
from pyepi.data._arrivals import report_dates
from pyepi.outputs._diagnostic import Diagnostic

_RECURRING = 3  # dates


def made_once(counts: Floats) -> NDArray[np.bool_]:
    """The negative cells of a date that withdrew more than all the others together, as a purge of
    duplicates does; or all of them, if they are on too few dates to be a habit."""
    negative = counts < 0
    if not negative.any():
        return negative
    dates = report_dates(counts)
    withdrawn = np.bincount(dates[negative], -counts[negative])
    is_purge = 2 * withdrawn.max() > withdrawn.sum()
    if np.count_nonzero(withdrawn) - is_purge < _RECURRING:
        return negative
    return np.asarray(negative & (dates == withdrawn.argmax()) & is_purge)


def absorb_corrections(
    counts: Floats, corrections: NDArray[np.bool_]
) -> tuple[Floats, list[Diagnostic]]:
    """Take each of these negative cells out of the reports before it, latest first."""
    if not corrections.any():
        return counts, []
    others = np.where((counts < 0) & ~corrections, counts, 0.0)
    running = np.maximum(np.nancumsum(counts - others, axis=1), 0)
    kept = np.minimum.accumulate(running[:, ::-1], axis=1)[:, ::-1]
    row, delay = np.argwhere(corrections)[0]
    message = (
        "Some counts were revised down, and their earlier reports were corrected to match. See the "
        f"triangle's {int(corrections.sum())} negative cells, {-counts[corrections].sum():g} cases "
        f"in all (the first in row {row}, delay {delay})."
    )
    if (below := np.nansum(counts, axis=1) < 0).any():
        message += f" The total of row {int(below.argmax())} was below zero, and was set to zero."
    absorbed = np.where(np.isnan(counts), np.nan, np.diff(kept, axis=1, prepend=0.0) + others)
    return absorbed, [Diagnostic("negative_corrections", message, "note")]
