"""Values that are not counts, such as the shares reported, matched to the counts by their times."""

from typing import Any

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.data._cases import Cases
from pyepi.data._frames import has_index
from pyepi.time._align import align
from pyepi.time._axis import TimeAxis
from pyepi.time._calendar import label_times


def with_their_times(given: Any) -> Cases | None:
    """A Series on the grid of its index, unless that only numbers it in order."""
    if isinstance(given, Cases):
        return given
    if not has_index(given) or given.ndim != 1 or list(given.index) == list(range(len(given))):
        return None
    # Its dates stay where they are, whichever end of their periods they mark.
    timed = Cases(given, stamp="start", diagnostics=())
    return Cases(given, diagnostics=()) if timed.unit == "years" else timed


def for_each_interval(name: str, timed: Cases, axis: TimeAxis) -> Floats:
    """The value whose time is in each interval of the axis. Any that are skipped are bridged."""
    has_dates = [
        clock is not None and clock.unit == "days" for clock in (timed.calendar, axis.calendar)
    ]
    if has_dates[0] != has_dates[1]:
        raise InputError(
            f"{name} is matched to the counts by its index, but only one of them has dates; give "
            "both the same times, or give an array to match it by position"
        )
    times = align(name, timed, axis).times(timed.time) + 1e-6 * axis.width
    intervals, known = np.searchsorted(axis.edges, times) - 1, ~np.isnan(timed.counts)
    found = np.bincount(intervals[(intervals >= 0) & (intervals < len(axis))], minlength=len(axis))
    if (found != 1).any():
        (label,) = label_times(axis.edges[[(found != 1).argmax()]], axis.calendar)
        raise InputError(
            f"{name} must have one value in each interval of the counts, but has "
            f"{found[found != 1][0]} in that of {label}"
        )
    positions = np.arange(len(timed))
    bridged = np.interp(positions, positions[known], timed.counts[known])
    return np.asarray(bridged[(intervals >= 0) & (intervals < len(axis))])
