"""A forecast of no change, and the sums on which forecasts are scored."""

import numpy as np

from pyepi._checks import Floats
from pyepi.data._cases import Cases


def no_change(past: Floats, steps: int, probabilities: Floats) -> Floats:
    """A row of quantiles for each step: the last observed count, plus the quantiles of the past
    changes over as many intervals, each taken with both signs."""
    rows = np.full((steps, probabilities.size), np.nan)
    if not (seen := np.flatnonzero(~np.isnan(past))).size:
        return rows
    for step, lead in enumerate(past.size - seen[-1] + np.arange(steps)):
        changes = past[lead:] - past[:-lead]
        changes = changes[~np.isnan(changes)]
        rows[step] = np.quantile(np.append(changes, -changes), probabilities) if changes.size else 0
    return np.maximum(rows + past.item(seen[-1]), 0, dtype=float)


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
