"""The ends of a triangle: intervals that its dates cover only in part, and stray dates."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyepi._checks import Floats
from pyepi._distinct import distinct_values
from pyepi._errors import DataWarning, warn
from pyepi.time._spacing import Days, days_into_month

# The spacing of this many dates shows how long a stretch without any is ordinary.
_NEAREST = 10
# At most this many reports are strays. They are if they come this many intervals after all the
# others, and half their span; or, after a steady flow, this many times what its last cases took.
_MOST_STRAYS, _FAR, _STEADY_CASES, _SUDDEN = 3, 30, 20, 4
# Where they reach beyond the next interval, they may be this share of the least recent report.
_STRAY_SHARE, _MOST_STRAY_TIMES = 0.2, 100
_RECENT = 8  # intervals, which hold a weekend
_FAR_DAYS = np.timedelta64(_FAR, "D")


def last_sound_report(
    reports: NDArray[Any], cases: Floats, events: Floats, least_gap: int = 1
) -> float | None:
    """The last report sets the present, so a mistyped one would make every count look complete.
    If the last few are strays, this is the time of the last other report or event. Times are in
    intervals, and a few reports within `least_gap` of the others may be the start of one."""
    times, which = distinct_values(reports)
    sizes, rows = np.bincount(which, np.abs(cases)).astype(float), np.bincount(which)
    later_rows, later_cases = (part[::-1].cumsum()[::-1] for part in (rows, sizes))
    first = np.count_nonzero(later_rows > max(_MOST_STRAYS, _STRAY_SHARE * sizes.max()))
    for kept in range(max(int(first), times.size - _MOST_STRAY_TIMES, 1), times.size):
        most: float = _MOST_STRAYS
        if times[-1] - times[kept - 1] > least_gap:
            most = max(most, _STRAY_SHARE * sizes[max(kept - _RECENT, 0) : kept].min())
        if later_rows[kept] > most:
            continue
        sound = max(float(times[kept - 1]), float(events[which < kept].max()))
        gap = times[kept] - sound
        if gap > max(_FAR, (sound - events.min()) / 2):
            return sound
        if (
            gap >= least_gap
            and later_cases[kept] <= most
            and _is_sudden(times[:kept], sizes[:kept], gap)
        ):
            return sound
    return None


def _is_sudden(times: Floats, cases: Floats, gap: float) -> bool:
    """Whether so long a silence is unlike the reports before it: every recent stretch as long had
    many cases, or it is several times what the last few took."""
    if cases.sum() < _STEADY_CASES:
        return False
    so_far = np.append(0, cases.cumsum())
    ends = times[-1] - np.arange(_RECENT)
    within = np.subtract(*(so_far[times.searchsorted(at, "right")] for at in (ends, ends - gap)))
    if within.min() > _MOST_STRAYS * 2 and within.mean() > _STEADY_CASES * 0.6:
        return True
    flow = times[-1] + 1 - times[so_far.searchsorted(so_far[-1] - _STEADY_CASES, "right") - 1]
    return bool(gap > max(_SUDDEN * flow, 2 * np.diff(times[-_NEAREST:]).max(initial=1)))


def is_misdated(events: Days, reports: Days) -> NDArray[np.bool_]:
    """Marks a lone event long before the others that was reported among them. Weeks start with the
    first event, and must not start with that one."""
    is_first = events == events.min()
    if is_first.sum() > 1 or is_first.all():
        return np.zeros(events.shape, bool)
    second = events[~is_first].min()
    return np.asarray(is_first & (reports >= second) & (second - events.min() > _FAR_DAYS))


def warn_of_late_start(events: Days, start: np.datetime64, end: np.datetime64) -> None:
    """`start` and `end` are the first and last days of the interval of the first event."""
    days = np.unique(events)[:_NEAREST]
    if _is_long_without(days, start, days[0]):
        warn(
            f"The first interval runs from {start} to {end}, but the events start on {days[0]}. "
            "Unless there were none before, its total is too low.",
            DataWarning,
        )


def warn_of_early_end(events: Days, start: np.datetime64, end: np.datetime64) -> None:
    """Likewise of the interval of the last event."""
    days = np.unique(events)[-_NEAREST:]
    if _is_long_without(days, days[-1], end):
        warn(
            f"The last interval runs from {start} to {end}, but the events stop on {days[-1]}, so "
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
