"""The schedule that a run of dates keeps, despite some that were moved or mistyped."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyepi._checks import Floats
from pyepi.time._dates import later
from pyepi.time._spacing import DAY, WORKING_DAY_SHIFT, Days, days_into_month, infer_spacing

Ints = NDArray[np.int64]

_FEWEST_DATES, _SHORTEST_STEP = 5, 5
_KEPT, _MOSTLY_KEPT = 0.6, 0.8  # shares of the dates that keep to a schedule
_MONTH = 365.25 / 12
_MOST_STRAYS = 3
_MOST_STRAY_DATES = 40  # in a line list, as when some have their day and month swapped
# A stray is further from the rest than so many of their steps, and times their longest pause.
_FAR, _SURELY_FAR, _PAUSES = 30, 180, 10
# Cases that flow steadily do not stop for several times as long as the last so many took.
_STEADY_CASES, _SUDDEN = 20, 7


def on_schedule(days: Days, *, strict: bool = False) -> Days:
    """Distinct dates in order, each moved to the date of the schedule that it stands for, as after
    a holiday. With `strict`, most must be there already."""
    gaps = np.diff(days).astype(np.int64)
    if days.size < _FEWEST_DATES or np.median(gaps) < _SHORTEST_STEP:
        return days
    exact = infer_spacing(days)
    if exact.in_months or (exact != DAY and np.mean(gaps == exact.size) >= 1 / 3):
        return days
    if exact == DAY and (moved := _every_few_days(days.astype(np.int64), strict)) is not None:
        return moved.astype("M8[D]")
    if exact != DAY and np.median(gaps) < 28:
        return days
    monthly = _every_few_months(days, round(float(np.median(gaps)) / _MONTH))
    return days if monthly is None else monthly


def _commonest(values: Ints) -> tuple[int, float]:
    """The value, and its share."""
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()]), float(counts.max() / values.size)


def _every_few_days(days: Ints, strict: bool) -> Ints | None:
    gaps = np.diff(days)
    step, regularity = _commonest(gaps)
    if regularity < _KEPT:
        step = 7 * max(round(float(np.median(gaps)) / 7), 1)
    if step < _SHORTEST_STEP or (step % 7 and step > _MONTH - 3):
        return None
    unbroken = step * np.arange(days.size)
    first, kept = _commonest(days - unbroken)
    if kept >= _KEPT and (np.abs(days - unbroken - first) < step).all():
        return first + unbroken
    phase, kept = _commonest(days % step)
    shifts = (days - phase + step // 2) % step - step // 2
    is_close = kept >= _KEPT or (not strict and np.ptp(shifts) <= WORKING_DAY_SHIFT)
    if is_close and np.abs(shifts).max() <= WORKING_DAY_SHIFT and np.diff(days - shifts).all():
        return days - shifts
    # The weekday may change for good, as it does each year for weeks that count from 1 January.
    steps = np.rint(gaps / step).astype(np.int64)
    if regularity >= _MOSTLY_KEPT and steps.all():
        return np.asarray(days[-1] - step * np.append(np.cumsum(steps[::-1])[::-1], 0))
    return None


def _every_few_months(days: Days, size: int) -> Days | None:
    since, until = days_into_month(days)
    usual = int(np.median(since))
    if np.mean(np.minimum(since, until) < 7) >= _MOSTLY_KEPT:
        usual = 0 if np.mean(since < 7) >= 0.5 else -1
    months = later(days, 15 - usual).astype("M8[M]")
    moved: Days = later(months.astype("M8[D]"), usual)
    steps = np.diff(months).astype(np.int64)
    if not size or not steps.all() or (steps % size).any() or np.mean(steps == size) < _KEPT:
        return None
    return moved if np.abs(days - moved).max() <= np.timedelta64(7, "D") else None


def strays_among(times: NDArray[Any], cases: Floats | None = None) -> NDArray[np.bool_]:
    """Marks the few of some distinct times, in order, that lie so far from the rest that they must
    be mistyped. `cases` are how many rows of a line list have each."""
    values, found = times.astype(float), np.zeros(times.size, bool)
    if times.size > 2:
        found[times.size - _count_ahead(values, cases) :] = True
        found[: _count_ahead(-values[~found][::-1], None, only_far=True)] = True
    return found & (cases is None or _are_few(cases[found], cases))


def _are_few(some: Floats, cases: Floats) -> bool:
    return bool(some.sum() <= max(_MOST_STRAYS, cases.sum() / 100))


def _count_ahead(times: Floats, cases: Floats | None, *, only_far: bool = False) -> int:
    gaps, most = np.diff(times), _MOST_STRAYS if cases is None else _MOST_STRAY_DATES
    for count in range(min(most, (times.size + 2) // _FEWEST_DATES), 0, -1):
        gap, earlier = gaps[-count], gaps[:-count]
        if gap < _SUDDEN * gaps.min() or (
            cases is not None and not _are_few(cases[-count:], cases)
        ):
            continue
        step, span = float(np.median(earlier)), float(earlier.sum())
        # Another stray at the far end is no pause.
        pause = earlier[_MOST_STRAYS:].max() if earlier.size > _FAR else earlier.max()
        if times.size < _FEWEST_DATES:
            limit = _SURELY_FAR * step
        elif only_far:
            limit = max(_FAR * step, 3 * span)
        elif cases is None:
            # A row that has left a hole behind it needs less proof.
            has_hole = pause > 1.5 * step
            limit = max(_FAR * step, 0 if has_hole else min(2 * span, _SURELY_FAR * step))
        else:
            limit = max(_FAR * step, min(2 * span, _SURELY_FAR * step))
            latest = int(np.cumsum(cases[:-count][::-1]).searchsorted(_STEADY_CASES))
            if latest < earlier.size:
                flow = step + earlier[earlier.size - latest :].sum()
                pause = earlier[-_FAR:].max()
                if gap > _SUDDEN * max(flow, pause):
                    return count
        if gap > limit and gap > _PAUSES * pause:
            return count
    return 0
