"""Adds a triangle's counts into its cells, and tells the empty cells from the unobserved."""

from typing import NamedTuple

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import DataWarning, InputError, warn
from pyepi.data._line_list import check_cells
from pyepi.io.layouts._snapshots import spread_first_snapshot
from pyepi.io.layouts._stops import MATERIAL, unlisted_cases
from pyepi.io.layouts._triangle_entries import Entries
from pyepi.io.layouts._triangle_grid import Intervals
from pyepi.io.table._cells import Ints, renumber, sums_by
from pyepi.time._calendar import label_times
from pyepi.time._periods import MOST_INTERVALS

# A few missed snapshots hardly move a nowcast; missing every weekend does.
_MOST_SKIPPED = 0.2
_SHORTEST_STOP = 3  # intervals; a shorter one may be a weekend
_USUAL = 14  # intervals show the size of a group


class Shape(NamedTuple):
    """The triangles run from the interval `first` to `final`, and are observed until `last`."""

    groups: int
    first: int
    final: int
    last: int
    width: int


def fill(
    entries: Entries,
    shape: Shape,
    source: dict[str, str],
    *,
    listed: bool,
    by_report: bool,
    cumulative: bool,
) -> Floats:
    """Counts by group, interval and delay. A table that is `listed` has only the cells with cases,
    so the others so far are zero."""
    height, width = shape.final - shape.first + 1, shape.width
    if height > MOST_INTERVALS:
        raise InputError(
            f"the times span {height} intervals, and the limit is {MOST_INTERVALS}. Is one of "
            "them mistyped?"
        )
    check_cells(shape.groups * height, width)
    # A blank beyond the longest delay must not blank the cell that holds such delays.
    entries = entries.where((entries.lags < width) | ~np.isnan(entries.values))
    rows = entries.groups * height + entries.rows - shape.first
    cells = rows * width + np.minimum(entries.lags, width - 1)
    size = (shape.groups, height, width)
    counts = np.bincount(cells, entries.values, np.prod(size)).astype(float)
    if lost := np.nansum(entries.values[np.isnan(counts[cells])]):
        warn(
            "Cells with a missing or suppressed part are unobserved, which leaves out the "
            f"{lost:.10g} cases of their other parts.",
            DataWarning,
        )
    counts = counts.reshape(size)
    absent = np.bincount(cells, minlength=counts.size).reshape(size) == 0
    arrivals = shape.first + np.arange(height)[:, None] + np.arange(width)
    is_zero = np.full(size, listed)
    has_counts = (~absent & ~np.isnan(counts)).any(axis=2, keepdims=True)
    if cumulative:
        is_zero |= has_counts
    elif by_report:
        # Nothing arrived on a date that the table skips.
        skipped = ~np.isin(arrivals, entries.arrivals) & (arrivals < entries.arrivals.max())
        is_zero |= has_counts & skipped & (arrivals > entries.arrivals.min())
    counts[(absent & ~is_zero) | (arrivals > shape.last)] = np.nan
    _blank_after_stops(counts, entries, shape, source)
    if unseen := int((np.isnan(counts) & (arrivals <= shape.last)).sum()):
        source["unobserved"] = f"{unseen} cells missing, suppressed or skipped"
    return counts


def _blank_after_stops(
    counts: Floats, entries: Entries, shape: Shape, source: dict[str, str]
) -> None:
    """Where a stratum's events or its reports stop while others' go on, its group is unobserved."""
    strata, rows = renumber(entries.strata), np.arange(counts.shape[1])[:, None]
    if not strata.any() or (entries.values == 1).all():  # a line list has no rows to lack
        return
    group_of = np.zeros(strata.max() + 1, np.int64)
    group_of[strata] = entries.groups
    known = ~np.isnan(entries.values)
    for times, cells in ((entries.rows, rows), (entries.arrivals, rows + np.arange(shape.width))):
        used, positions = np.unique(times[known] - shape.first, return_inverse=True)
        places, size = strata[known] * used.size + positions, group_of.size * used.size
        totals = sums_by(places, entries.values[known], size).reshape(-1, used.size)
        is_listed = np.bincount(places, minlength=size).reshape(totals.shape) > 0
        unlisted = unlisted_cases(totals, is_listed, within=False)
        unlisted[np.count_nonzero(unlisted, axis=1) < _SHORTEST_STOP] = 0
        for group in np.unique(group_of[unlisted.any(axis=1)]).tolist():
            absent = unlisted[group_of == group].sum(axis=0)
            usual = totals[group_of == group, -_USUAL:].mean(axis=1).sum()
            if (is_unknown := absent > MATERIAL * (absent + usual)).any():
                counts[group][np.broadcast_to(cells >= used[is_unknown][0], counts.shape[1:])] = (
                    np.nan
                )
                source["stopped"] = "the rows of some strata stop early, and are unobserved after"
    if "stopped" in source:
        warn(f"{source['stopped'].capitalize()}.", DataWarning)


def allow_for_snapshot_dates(
    counts: Floats, entries: Entries, first: int, intervals: Intervals, source: dict[str, str]
) -> int:
    """Snapshots may start long after the events, and skip intervals. Gives `since`."""
    entries = entries.where(~np.isnan(entries.values))
    taken: Ints = np.unique(entries.arrivals)
    if taken.size < 2:
        raise InputError("there is only one snapshot, which shows nothing about delays")

    def label(interval: int) -> str:
        return label_times(intervals.edges(interval, interval), intervals.calendar)[0]

    earlier = np.unique(entries.rows[entries.arrivals == taken[0]])
    if earlier.size > 1:
        ages = taken[0] - first - np.arange(counts.shape[1])
        spread_first_snapshot(counts, ages)
        source["first snapshot"] = "spread over earlier delays"
        warn(
            f"The first snapshot ({label(taken[0])}) does not show when the cases since "
            f"{label(earlier[0])} were reported. They were given the delays of later cases.",
            DataWarning,
        )
    skipped = np.setdiff1d(np.arange(taken[0], taken[-1]), taken)
    if skipped.size:
        source["skipped snapshots"] = (
            f"{skipped.size} (the first is {label(skipped[0])}), whose reports count in the next"
        )
    if skipped.size > _MOST_SKIPPED * (skipped.size + taken.size):
        warn(
            f"There is no snapshot in {skipped.size} of {skipped.size + taken.size} intervals (the "
            f"first is {label(skipped[0])}). Their reports count in the next one, which distorts "
            "the delays; a longer period= avoids that.",
            DataWarning,
        )
    return int(taken[0]) - first + 1 if earlier.size > 1 else 0
