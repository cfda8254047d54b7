"""Intervals without a count of their own, and the counts that hold their cases.

The functions take one series or rows of them. `accumulated` marks each interval whose cases are in
the next count.
"""

from typing import Literal, TypeAlias, cast, get_args

import numpy as np
from numpy.typing import NDArray

from pyepi import _checks
from pyepi._checks import Floats

Gaps: TypeAlias = Literal["unobserved", "zero", "accumulated"]
Mask: TypeAlias = NDArray[np.bool_]
Ints: TypeAlias = NDArray[np.int64]


def check_gaps(gaps: object) -> Gaps | None:
    return None if gaps is None else cast(Gaps, _checks.choice("gaps", gaps, get_args(Gaps)))


def find_gaps(skipped: Mask, blank: Mask) -> Mask:
    """The intervals that `gaps` speaks of. A few blanks in a table that skips many more periods
    mean something else, and stay unobserved."""
    return skipped | blank if blank.sum() > skipped.sum() else skipped


def next_unmarked(marked: Mask) -> Ints:
    """For each interval, the first from it on that is not marked; or else the last."""
    last = marked.shape[-1] - 1
    positions = np.where(marked, last, np.arange(last + 1))
    return np.asarray(np.minimum.accumulate(positions[..., ::-1], axis=-1)[..., ::-1])


def closed_runs(marked: Mask, counts: Floats) -> Mask:
    """Those of the marked intervals that have no count, and lead up to one."""
    marked = marked & np.isnan(counts)
    return marked & ~np.isnan(np.take_along_axis(counts, next_unmarked(marked), axis=-1))


def spans_of(accumulated: Mask) -> Ints:
    """How many intervals end with each one: itself, and those accumulated just before it."""
    index = np.arange(accumulated.shape[-1])
    latest = np.maximum.accumulate(np.where(accumulated, -1, index), axis=-1)
    before = np.concatenate([np.full((*latest.shape[:-1], 1), -1), latest[..., :-1]], axis=-1)
    return np.asarray(index - before)


def spread_evenly(counts: Floats, accumulated: Mask | None) -> Floats:
    """Each count shared out equally over the intervals that it holds."""
    if accumulated is None:
        return counts
    accumulated = np.broadcast_to(accumulated, counts.shape)
    return np.take_along_axis(counts / spans_of(accumulated), next_unmarked(accumulated), axis=-1)


def accumulate(gaps: Mask, counts: Floats) -> Mask:
    """The gaps that the next count holds. One at the very start is taken as the time before the
    series began, if it is longer than any that follows."""
    accumulated = closed_runs(gaps, counts)
    spans = np.where(np.isnan(counts), 0, spans_of(accumulated))
    first = np.argmax(spans > 0, axis=-1, keepdims=True)
    index = np.arange(counts.shape[-1])
    longest_later = np.where(index > first, spans, 0).max(axis=-1, keepdims=True)
    is_too_long = np.take_along_axis(spans, first, axis=-1) > longest_later
    return np.asarray(accumulated & ~(is_too_long & (index < first)))


def describe_gaps(
    counts: Floats, accumulated: Mask | None, coverage: Floats | None, at_most: Floats | None
) -> list[str]:
    """How many intervals of each kind have no whole count of their own."""
    held = 0 if accumulated is None else np.count_nonzero(accumulated)
    suppressed = 0 if at_most is None else np.count_nonzero(~np.isnan(at_most))
    sizes = {
        "intervals accumulated into the next count": held,
        "suppressed": suppressed,
        "unobserved": np.count_nonzero(np.isnan(counts)) - held - suppressed,
        "left out of fits": 0 if coverage is None else np.count_nonzero(coverage != 1),
    }
    return [f"{size} {kind}" for kind, size in sizes.items() if size]
