"""Counts of short intervals gathered into longer periods, and how much of each period they cover.

Edges here are plain numbers on one scale, such as days.
"""

import numpy as np

from pyepi._checks import Floats
from pyepi.data._gaps import spread_evenly
from pyepi.data._interpret import Counted

_DECIMALS = 9  # of a count, beyond which sums differ by rounding alone
# A list of cases is cut off within a period if the rest of that period would be empty by chance
# less often than this, judging by the rate of so many cases at its edge.
_CHANCE, _EDGE_CASES = 0.01, 10
# But an epidemic has merely tapered off if those cases take more than so many intervals, at a rate
# below this share of the rate over the last four weeks, or the last period if that is longer.
_ABRUPT, _TAPERED, _RECENT = 3, 1 / 3, 28


def regroup(counted: Counted, edges: Floats, periods: Floats) -> Counted:
    """A count that straddles two periods is shared between them by its time in each."""
    counts = spread_evenly(counted.counts, counted.accumulated)
    is_seen, lengths = ~np.isnan(counts), np.diff(edges)
    totals = _sums(np.nan_to_num(counts), edges, periods)
    coverage = np.round(_sums(is_seen * lengths, edges, periods) / np.diff(periods), _DECIMALS)
    totals[coverage == 0] = np.nan
    if counted.coverage is not None:
        coverage[_sums(np.isnan(counted.coverage) * 1.0, edges, periods) > 0] = np.nan
    if counted.at_most is None:
        return Counted(totals, None, coverage)
    is_bounded = ~np.isnan(counted.at_most)
    accounted = _sums((is_seen | is_bounded) * lengths, edges, periods)
    # A suppressed count that straddles two periods may lie wholly in either.
    first = np.searchsorted(edges, periods[:-1], "right").clip(1, lengths.size + 1) - 1
    last = np.searchsorted(edges, periods[1:]).clip(max=lengths.size)
    running = np.pad(np.nancumsum(counted.at_most, axis=1), ((0, 0), (1, 0)))
    hidden = running[:, last] - running[:, first]
    is_suppressed = _sums(is_bounded * 1.0, edges, periods) > 0
    is_bounded = is_suppressed & np.isclose(accounted, np.diff(periods))
    at_most = np.where(is_bounded, bound_of_sum(np.nan_to_num(totals), hidden), np.nan)
    return Counted(np.where(is_suppressed, np.nan, totals), None, coverage, at_most)


def bound_of_sum(known: Floats, hidden: Floats) -> Floats:
    """Of known counts and the bounds of suppressed ones. It is NaN where most of the sum is known,
    since an upper bound alone would then suggest far too few cases."""
    return np.where(known <= hidden, known + hidden, np.nan)


def _sums(values: Floats, edges: Floats, periods: Floats) -> Floats:
    cuts = np.union1d(edges, periods[(periods > edges[0]) & (periods < edges[-1])])
    interval = np.searchsorted(edges, cuts[:-1], "right") - 1
    period = np.searchsorted(periods, cuts[:-1], "right") - 1
    pieces = values[:, interval] * (np.diff(cuts) / np.diff(edges)[interval])
    sums = np.array([np.bincount(period, row, periods.size - 1) for row in pieces])
    return np.round(sums, _DECIMALS)


def coverage_of_events(counts: Floats, edges: Floats, periods: Floats) -> Floats:
    """For a list that shows only the intervals with cases, which are `counts`. Its first and last
    dates need not be where observation began and ended, so the rate there must tell."""
    lengths = np.diff(periods)
    before, after = max(edges[0] - periods[0], 0), max(periods[-1] - edges[-1], 0)
    coverage = np.ones(lengths.size)
    if _is_cut_off(counts, np.diff(edges), before, lengths[0]):
        coverage[0] -= before / lengths[0]
    if _is_cut_off(counts[::-1], np.diff(edges)[::-1], after, lengths[-1]):
        coverage[-1] -= after / lengths[-1]
    return coverage


def _is_cut_off(counts: Floats, lengths: Floats, empty: float, period: float) -> bool:
    """`counts` run inward from the edge, beyond which the period is `empty` for so long."""
    cases, times = np.cumsum(counts), np.cumsum(lengths)
    edge = int(np.searchsorted(cases, _EDGE_CASES))
    if edge == cases.size:
        return False
    # The chance that all the cases of a steady rate fall in this part of the time.
    if cases[edge] * np.log(times[edge] / (times[edge] + empty)) > np.log(_CHANCE):
        return False
    recent = min(int(np.searchsorted(times, max(period, _RECENT))), cases.size - 1)
    between = np.diff(times[: recent + 1][counts[: recent + 1] > 0]) - lengths[0]
    if np.count_nonzero(between >= empty) > 1:
        return False  # such stretches without cases are usual, as weekends may be
    is_low = cases[edge] / times[edge] < _TAPERED * cases[recent] / times[recent]
    return edge < _ABRUPT or not is_low
