"""Running totals that fall for another reason than a correction: a slip, a code or a restart."""

import math
from typing import NamedTuple

import numpy as np

from pyepi._checks import Floats
from pyepi.data._gaps import Mask

_NINES = 10.0 ** np.arange(3, 10) - 1  # codes for a missing value
_NEAR = 7  # so many increases on each side show their usual size
_OUT_OF_LINE, _FAR_OUT = 3, 7  # times that size
_LONGEST_DIP = 3  # reports, unless it is to under half of the total
_LONGEST_LAPSE = 14  # or one jump undoes it, as when a region is left out for a while
_HABIT = 3  # more falls than this to under half show that the totals restart often
_FEW, _SOME = 10, 30  # cases, which may well all be withdrawn


class Mended(NamedTuple):
    """`totals` are NaN where a report is `missed`, and run on across each of the `restarts`."""

    totals: Floats
    missed: Mask
    restarts: Mask


def mend_totals(totals: Floats, new_year: Mask) -> Mended:
    """`totals` has a row for each series, and `new_year` marks the intervals around New Year."""
    missed, restarts = np.zeros((2, *totals.shape), bool)
    suspects = ~(totals[:, 1:] >= totals[:, :-1]).all(axis=1) | (totals[:, 0] < 0)
    suspects |= np.isin(totals[:, -1], _NINES) | (totals[:, -1] > _FAR_OUT * totals[:, -2:][:, 0])
    if not suspects.any():
        return Mended(totals, missed, restarts)
    mended, years = totals.copy(), np.cumsum(new_year, dtype=float)
    for row in np.flatnonzero(suspects).tolist():
        series = mended[row]
        series[_are_codes(series)] = np.nan
        _mend(series, years, restarts[row])
    return Mended(mended, np.isnan(mended) & ~np.isnan(totals), restarts)


def _are_codes(series: Floats) -> Mask:
    """A run of nines is a total too, if it lies between its neighbours."""
    is_nines, is_code = np.isin(series, _NINES), series < 0
    others = np.flatnonzero(~(is_nines | is_code | np.isnan(series)))
    neighbours = np.concatenate([[np.nan], series[others], [np.nan]])
    place = np.searchsorted(others, np.flatnonzero(is_nines))
    nines, before, after = series[is_nines], neighbours[place], neighbours[place + 1]
    is_high = ~(nines <= after) & ~(nines <= 2 * before) & (others.size > 0)
    is_code[is_nines] = is_high | (nines < before)
    return np.asarray(is_code)


def _mend(series: Floats, years: Floats, restarts: Mask) -> None:
    """In place. `years` grows in each interval around New Year."""
    times = np.flatnonzero(~np.isnan(series))
    values, carried = series[times], np.zeros(times.size)
    steps, resume = np.diff(values), 0
    is_habit = np.count_nonzero((values[1:] > 0) & (2 * values[1:] <= values[:-1])) > _HABIT
    for fall in (np.flatnonzero(steps < 0) + 1).tolist():
        if fall < resume:
            continue
        level, low, pace = values[fall - 1], values[fall], _pace(steps, fall)
        is_new_year = years[times[fall]] > years[times[fall - 1]]
        # Noise is allowed for, since the increases may be few.
        is_fresh = low <= (_OUT_OF_LINE + 2 * is_new_year) * pace + 3 * math.sqrt(pace)
        is_high = level > (_FEW if is_habit else _SOME + _OUT_OF_LINE * pace)
        if (spike := _spike_before(values, fall, pace)) is not None:
            series[times[spike:fall]] = np.nan
        elif (end := _end_of_dip(values, steps, fall, is_new_year and low > 0)) is not None:
            series[times[fall:end]], resume = np.nan, end
        elif level > _FEW and not values[fall:].any() and (pace > _FEW or not is_new_year):
            series[times[fall:]] = np.nan
            break
        elif is_fresh and 2 * low <= level and (is_new_year or is_high):
            restarts[times[fall]] = True
            carried[fall:] += level
    # Nothing follows the last total to show a slip, but a digit too many is plain.
    if steps.size > _NEAR and values[-1] > _FAR_OUT * max(
        values[-2], _FEW * _pace(steps[:-1], steps.size)
    ):
        series[times[-1]] = np.nan
    series[times] += carried


def _pace(steps: Floats, position: int) -> float:
    """A large but ordinary increase near a report: not the two that a slip there would make."""
    near = steps[max(position - 1 - _NEAR, 0) : position + _NEAR]
    rises = np.sort(near[near >= 0])
    return max(float(rises[(3 * rises.size - 3) // 4]) if rises.size > 1 else 0.0, 1.0)


def _spike_before(values: Floats, fall: int, pace: float) -> int | None:
    """Where a few totals begin that are far above those on both sides."""
    for first in range(fall - 1, max(fall - 1 - _LONGEST_DIP, 0), -1):
        if values[first - 1] <= values[fall]:
            excess = values[first:fall].min() - values[fall]
            usual = min(_FEW * pace, _SOME + _OUT_OF_LINE * pace)
            is_far = excess > max(usual, values[fall] - values[first - 1], values[fall] / 2)
            return first if is_far else None
    return None


def _end_of_dip(values: Floats, steps: Floats, fall: int, may_restart: bool) -> int | None:
    """Where the totals jump back to their level. After a correction, they grow back to it."""
    level, drop = values[fall - 1], -steps[fall - 1]
    is_undone = steps[fall : fall + _LONGEST_LAPSE] >= drop
    if is_undone.any() and level / 2 > drop > _SOME + _OUT_OF_LINE * _pace(steps, fall):
        return fall + int(is_undone.argmax()) + 1
    if not (recovered := values[fall:] >= level).any():
        return None
    end = fall + int(recovered.argmax())
    deficit = level - values[fall:end].max()
    pace, is_brief = max(_pace(steps, fall), _pace(steps, end)), end - fall <= _LONGEST_DIP
    if deficit < level / 2:
        return end if is_brief and deficit > _SOME + _FAR_OUT * pace else None
    paces = 1 if is_brief and not may_restart else _OUT_OF_LINE
    return end if deficit > max(paces * pace, _FEW) else None
