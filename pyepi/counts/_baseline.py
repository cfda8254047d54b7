"""A forecast of no change, and the sums on which forecasts are scored."""

import numpy as np

from pyepi._checks import Floats
from pyepi.data._cases import Cases
from pyepi.inference._scores import SCORED


def no_change(past: Floats, steps: int) -> Floats:
    """A row of SCORED quantiles for each step: the last observed count, plus the quantiles of the
    past changes over as many intervals, each taken with both signs."""
    if not (seen := np.flatnonzero(~np.isnan(past))).size:
        return np.full((steps, SCORED.size), np.nan)
    rows, gap = [], past.size - 1 - seen[-1]
    for lead in range(gap + 1, gap + 1 + steps):
        changes = past[lead:] - past[:-lead]
        changes = changes[~np.isnan(changes)]
        spread = np.quantile(np.append(changes, -changes), SCORED) if changes.size else 0 * SCORED
        rows.append(np.maximum(past[seen[-1]] + spread, 0))
    return np.array(rows)


def running_sums(cases: Cases, width: int) -> Floats:
    """The count of each interval and the `width - 1` before it. It is NaN if one is unobserved, or
    if a count that holds a gap reaches over either end."""
    carried = np.broadcast_to(
        False if cases.accumulated is None else cases.accumulated, cases.counts.shape
    )
    before = [(0, 0)] * (carried.ndim - 1)
    counts = np.pad(
        np.where(carried, 0.0, cases._whole), [*before, (width - 1, 0)], constant_values=np.nan
    )
    sums = np.lib.stride_tricks.sliding_window_view(counts, width, -1).sum(axis=-1)
    is_cut = carried | np.pad(carried, [*before, (width, 0)])[..., :-width]
    return np.where(is_cut, np.nan, sums)
