"""Shares the reports that have no time of event among the intervals."""

import numpy as np

from pyepi._checks import Floats
from pyepi.data._arrivals import present_of, report_dates

# A date's delays are its own, with those of this many cases from the dates within reach of it.
_PRIOR_CASES, _REACH = 20, 7


def impute_undated(counts: Floats, undated: Floats, first: int) -> tuple[Floats, Floats]:
    """Their expected cells, if they have the delays of the others reported with them; and the share
    of each row's reports that is expected to have a time. `counts` start at the row `first`."""
    dates, is_seen = report_dates(counts), ~np.isnan(counts)
    delays, size = np.indices(counts.shape)[1], int(dates.max()) + 1
    by_date, is_open = np.zeros((2, size, counts.shape[1]))
    by_date[dates, delays], is_open[dates, delays] = np.fmax(counts, 0), is_seen
    running = np.cumsum(np.pad(by_date, ((_REACH + 1, _REACH), (0, 0))), axis=0)
    near = running[2 * _REACH + 1 :] - running[:size] + _shares(by_date.sum(axis=0)) + 1e-9
    backward = _shares((by_date + _PRIOR_CASES * _shares(near * is_open)) * is_open)[dates, delays]
    lacking = np.zeros(size)
    given = undated[first : first + present_of(counts) + 1]
    lacking[: given.size] = given
    imputed, dated = backward * lacking[dates], (backward * by_date.sum(axis=1)[dates]).sum(axis=1)
    everything = dated + imputed.sum(axis=1)
    return imputed, np.divide(dated, everything, out=np.ones(dated.size), where=everything > 0)


def _shares(weights: Floats) -> Floats:
    return np.asarray(weights / np.maximum(weights.sum(axis=-1, keepdims=True), 1e-300))
