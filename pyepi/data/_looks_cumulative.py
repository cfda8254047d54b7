"""Whether counts that were given as new cases are running totals.

Both hardly ever fall while an epidemic grows, so the tests look for what growth cannot explain.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pyepi import _special
from pyepi._checks import Floats
from pyepi.data._gaps import Mask
from pyepi.data._total_faults import mend_totals

_MOST_FALLS = 0.02  # the share of a running total's steps that may be corrections
_MOST_FAULTS = 0.1  # or those, slips and restarts
_MOST_FALLS_IF_NAMED = 0.2  # or corrections, where the heading says "cumulative"
_FEWEST_RISES, _FEWEST_RISES_IF_NAMED = 6, 4
_FEWEST_STEPS = 10  # a shorter run says too little of its own noise
_FALSE_ALARMS = 1e-3
# New counts rise for this many steps on end only while they grow faster than this in each.
_LONG_RUN, _SLOW_GROWTH = 30, 0.05
# Noise that is not within this factor of the Poisson's makes such a run suspect at any growth, and
# a run of this length too, unless it doubles over its last third.
_POISSON_WITHIN, _FAIR_RUN = 2.5, 19
# On a plateau, new counts fall at every other step. It is this many steps at the end, each below
# this share of the steepest.
_PLATEAU, _FLAT = 4, 0.1
_MANY = 30  # cases
_MOST_SERIES = 25  # of a larger table, so many are looked at


def often_fall(rows: Floats, new_year: Mask) -> bool:
    """Whether most of the series cannot be running totals, even with some faults."""
    mended = mend_totals(rows[:: -(-len(rows) // _MOST_SERIES)], new_year).totals
    steps = [np.diff(row[~np.isnan(row)]) for row in mended]
    falling = [(step < 0).sum() > max(_MOST_FALLS_IF_NAMED * step.size, 1) for step in steps]
    return bool(2 * sum(falling) > len(falling))


def looks_cumulative(rows: Floats, new_year: Callable[[], Mask], is_total: bool) -> bool:
    """Whether most of the series that vary are running totals. `is_total` if they are called so."""
    verdict = 0
    for row in rows[:: -(-len(rows) // _MOST_SERIES)]:
        row = _without_zeros(row)
        falls, rises = np.count_nonzero(row[1:] < row[:-1]), np.count_nonzero(row[1:] > row[:-1])
        if falls > 1 and rises >= _FEWEST_RISES and _restarts_each_year(row, new_year):
            verdict += 1
        elif falls > _MOST_FAULTS * (row.size - 1):
            verdict -= 1
        elif falls and rises > _FAIR_RUN:
            verdict += _vote_despite_faults(row, new_year(), is_total)
        else:
            verdict += _vote(row, is_total)
    return verdict > 0


def _restarts_each_year(row: Floats, new_year: Callable[[], Mask]) -> bool:
    """Whether it falls only at New Year, and then by half, as quarters to date do."""
    fell = row[1:] < row[:-1]
    return bool((2 * row[1:] <= row[:-1])[fell].all() and new_year()[1:][fell].all())


def _without_zeros(row: Floats) -> Floats:
    """Days without a report may be written as 0, between totals that never fall."""
    is_zero = row == 0
    if not is_zero.any() or 2 * is_zero.sum() > row.size or (np.diff(row[row > 0]) < 0).any():
        return row
    return np.where(is_zero & (np.fmax.accumulate(row) > _MANY), np.nan, row)


def _vote_despite_faults(row: Floats, new_year: Mask, is_total: bool) -> int:
    """Each stretch between two restarts is a running total of its own."""
    _, (missed,), (restarts,) = mend_totals(row[None], new_year)
    stretches = np.split(np.where(missed, np.nan, row), np.flatnonzero(restarts))
    always_rise = all((np.diff(stretch[~np.isnan(stretch)]) >= 0).all() for stretch in stretches)
    if always_rise and restarts.any() and new_year[restarts].all():
        return 1
    return _vote(max(stretches, key=len), is_total)


def _vote(row: Floats, is_total: bool) -> int:
    """1 for running totals, -1 against, and 0 if the series hardly moves."""
    times = np.flatnonzero(~np.isnan(row))
    steps = np.diff(row[times])
    rises, falls = np.count_nonzero(steps > 0), int(np.count_nonzero(steps < 0))
    if falls > _MOST_FALLS * steps.size:
        return -1
    if is_total and rises >= _FEWEST_RISES_IF_NAMED:
        return 1
    if rises < _FEWEST_RISES:
        return 0
    # The increases of a running total are counts, which are never all but equal.
    if steps.min() > 0 and np.abs(np.diff(steps)).max() <= 1:
        return -1
    # Between sparse and uneven dates, new counts would rise and fall with the length of the gap.
    is_sparse = times[-1] - times[0] > 2 * steps.size and np.ptp(np.diff(times)) > 0
    if is_sparse:
        return 1
    times = times[(row[times] > 0).argmax() :]
    is_steady = times.size > _FEWEST_STEPS and _is_too_steady(
        times.astype(float), row[times], falls
    )
    return 1 if is_steady else -1


def _is_too_steady(times: Floats, values: Floats, falls: int) -> bool:
    """For a series that hardly falls. A model's smooth curve is not held to the noise of counts."""
    slopes, third = np.diff(values) / np.diff(times), (values.size - 1) // 3
    if min(values[-1 - third], values[-1]) <= 0:
        return False
    sums = np.convolve(slopes, np.ones(third), "valid")
    levels_off, is_whole = sums[-1] < sums.max() / 4, not (values % 1).any()
    late_growth = math.log(values[-1] / values[-1 - third])
    if slopes.size >= _LONG_RUN and late_growth < _SLOW_GROWTH * third and (is_whole or levels_off):
        return True
    if not is_whole:
        return False
    if slopes[-_PLATEAU:].max() < _FLAT * slopes.max() and np.median(slopes[slopes > 0]) > 1:
        return True
    # Third differences remove the trend. What is left has the noise of the counts if they are new,
    # and only that of the far smaller increases if they are running totals.
    weights, runs = _third_differences(times), sliding_window_view(values, 4)
    wiggles = (weights * runs).sum(axis=1) ** 2
    if_new = (weights**2 * np.maximum(runs, 1)).sum(axis=1)
    if_totals = (weights.cumsum(axis=1)[:, :3] ** 2 * np.maximum(np.diff(runs), 1)).sum(axis=1)
    if_rounded = (weights**2).sum(axis=1) / 12
    # Half of what Poisson increases would give, and well above what rounding alone does.
    has_noise = np.mean(wiggles / if_totals) > 0.5 and np.median(wiggles / if_rounded) > 1.5
    if not (has_noise or levels_off):
        return False
    noise = float(np.mean(wiggles / if_new))
    is_poisson = 1 / _POISSON_WITHIN < noise < _POISSON_WITHIN
    if not is_poisson and slopes.size >= (_FAIR_RUN if late_growth < math.log(2) else _LONG_RUN):
        return True
    freedom = wiggles.size / 2  # they overlap, so only about half are independent
    too_smooth = _special.chdtr(freedom, freedom * noise)
    return bool(min(too_smooth, _chance_of_few_falls(times, values, falls)) < _FALSE_ALARMS)


def _third_differences(times: Floats) -> Floats:
    """The weights of the divided difference of each four neighbours."""
    runs = sliding_window_view(times, 4)
    return np.asarray(1 / (runs[:, :, None] - runs[:, None, :] + np.eye(4)).prod(axis=2))


def _chance_of_few_falls(times: Floats, values: Floats, falls: int) -> float:
    """If they were Poisson counts about their own local trend."""
    slopes = np.pad(np.diff(values) / np.diff(times), 2, mode="edge")
    rises = np.convolve(slopes, np.ones(5) / 5, "valid") * np.diff(times)
    chances = _special.ndtr(-(rises + 0.5) / np.sqrt(np.maximum(values[1:] + values[:-1], 1)))
    return float(_special.bdtr(falls, chances.size, chances.mean()))
