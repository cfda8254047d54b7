"""The running totals of the parts of a sum, such as regions, made ready to be added up."""

import numpy as np

from pyepi._checks import Floats
from pyepi.data._interpret import Numbers, mended
from pyepi.data._total_faults import mend_totals
from pyepi.io.table._cells import Ints, Mask

_RECENT = 3  # increases of a running total show its level


def without_faults(parts: Numbers, series_of: Ints, notes: dict[str, str]) -> Floats:
    """A part's slip or restart is plain in its own totals, but passes for a correction in the sum.
    Cases that moved from one part to another are no fault, and leave the sum smooth."""
    totals, is_listed = parts.values, ~parts.skipped
    sound, missed, restarts = mend_totals(totals, parts.new_year())
    if not (rows := np.flatnonzero((missed | restarts).any(axis=1))).size:
        return totals
    before, after = (np.nan_to_num(between_reports(t, is_listed)[0]) for t in (totals, sound))
    sums = by_series(before, series_of)[series_of[rows]]
    is_faulty = np.zeros((len(totals), 1), bool)
    is_faulty[rows, 0] = _roughness(sums + after[rows] - before[rows]) < _roughness(sums)
    faulty = parts._replace(values=np.where(is_faulty, totals, 0))
    return np.where(is_faulty, mended(faulty, notes), totals)


def _roughness(totals: Floats) -> Floats:
    return np.asarray(np.abs(np.diff(totals, 2)).sum(axis=1))


def by_series(values: Floats | Ints | Mask, series_of: Ints) -> Floats:
    """The sums of the rows of each series."""
    sums = np.zeros((series_of.max() + 1, values.shape[1]))
    np.add.at(sums, series_of, values)
    return sums


def between_reports(totals: Floats, is_listed: Mask) -> tuple[Floats, Floats]:
    """A part's running total is zero before its first row, between its neighbours at a time that it
    misses, and at least the same after its last. Also the increases that it then lacks."""
    totals, times, lacking = totals.copy(), np.arange(totals.shape[1]), np.zeros(totals.shape)
    for row in np.flatnonzero(np.isnan(totals).any(axis=1) & ~np.isnan(totals).all(axis=1)):
        seen = np.flatnonzero(~np.isnan(totals[row]))
        recent = seen[-_RECENT - 1 :]
        rate = np.ptp(totals[row, recent]) / max(np.ptp(recent), 1)
        lacking[row, seen[-1] + 1 :] = rate if rate >= 1 else 0
        totals[row] = np.interp(times, seen, totals[row, seen], left=np.nan)
        totals[row, : is_listed[row].argmax()] = 0
    return totals, lacking
