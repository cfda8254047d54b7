"""Running totals: their increases, the corrections in them, and what the first one holds."""

import math
from typing import NamedTuple

import numpy as np

from pyepi._checks import Floats
from pyepi.data._gaps import Mask, spans_of

# The first count is set beside the largest of this many that follow. More would let a growing
# epidemic hide a baseline, and fewer would let a quiet weekend invent one.
_COMPARED = 3
_FAR_ABOVE = 2.0  # times, beyond what Poisson noise adds
_USUAL_GAP = 0.9  # the quantile of the gaps that a first count may span


class Increases(NamedTuple):
    """`counts` has NaN where a total is missing. `falls` has the size of each fall."""

    counts: Floats
    falls: Floats


def increases(totals: Floats) -> Increases:
    """Of each row, since its last known total. A total is first lowered to the least of those that
    follow it, which takes a correction out of the latest cases before it and keeps the last."""
    counts, falls = totals.astype(float), np.zeros(totals.shape)
    counts[:, 1:] -= totals[:, :-1]
    if (irregular := ~(counts >= 0).all(axis=1)).any():
        counts[irregular], falls[irregular] = _with_gaps_and_falls(totals[irregular])
    return Increases(counts, falls)


def _with_gaps_and_falls(totals: Floats) -> Increases:
    missing = np.isnan(totals)
    latest = np.maximum.accumulate(np.where(missing, 0, np.arange(totals.shape[1])), axis=1)

    def steps(values: Floats) -> Floats:
        return np.diff(np.nan_to_num(np.take_along_axis(values, latest, axis=1)), prepend=0.0)

    kept = np.maximum(np.fmin.accumulate(totals[:, ::-1], axis=1)[:, ::-1], 0)
    counts = steps(np.where(missing, np.nan, kept))
    return Increases(np.where(missing, np.nan, counts), np.maximum(-steps(totals), 0))


class FirstCounts(NamedTuple):
    """Marks the first count of a row where it holds far more than a gap's worth of cases, and
    where it holds more than its own intervals' but no more than a usual gap's."""

    baseline: Mask
    reaches_back: Mask


def judge_first_counts(counts: Floats, accumulated: Mask) -> FirstCounts:
    """No earlier date says how far back a first count reaches, so the next counts must."""
    found = FirstCounts(np.zeros(counts.shape, bool), np.zeros(counts.shape, bool))
    has_gaps = np.asarray(accumulated.any(axis=1))
    # A first count that is not far above the second needs no closer look.
    is_plain = counts[:, 0] <= _FAR_ABOVE * counts[:, min(1, counts.shape[1] - 1)]
    for row in np.flatnonzero(has_gaps | ~is_plain).tolist():
        listed = np.flatnonzero(~np.isnan(counts[row]))
        if listed.size < 2 or not (first := counts[row, listed[0]]):
            continue
        later, spans = counts[row, listed[1:]], spans_of(accumulated[row])[listed]
        rate = (later / spans[1:])[later > 0][:_COMPARED].max(initial=0)
        longest = np.quantile(spans[1:], _USUAL_GAP, method="higher") if has_gaps[row] else 1
        noise = math.sqrt(first) + 1
        if first > _FAR_ABOVE * rate * longest + 3 * noise:
            found.baseline[row, listed[0]] = True
        elif longest > 1 and first > rate * spans[0] + 2 * noise:
            found.reaches_back[row, listed[0]] = True
    return found
