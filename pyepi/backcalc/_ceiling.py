"""A limit on a spline's intervals where the counts are nearly all zero.

There the log rate may be as low as it likes, so its standard error is huge, and a symmetric
interval on the log scale reaches far above anything that the counts allow.
"""

import numpy as np

from pyepi._checks import Floats
from pyepi.backcalc._spline import SplineLayout
from pyepi.counts._bands import Series
from pyepi.data._cases import Cases


def ceiling(spline: SplineLayout, cases: Cases, shares: Floats, series: Series, z: float) -> Floats:
    """The Poisson limit of the largest count nearby, growing as the restraint allows past the
    end."""
    from scipy.ndimage import maximum_filter1d

    width, (seen_from, seen_until) = spline.axis.width, cases._observed_span
    median, reach = max(spline.reach(0.5), width), max(spline.reach(0.1), width)
    counts = np.atleast_2d(cases._per_interval).sum(axis=0) / np.maximum(shares, 1e-9)
    seen = ~np.isnan(counts)
    window = 2 * int(min(reach / width, counts.size)) + 1
    limit = _poisson_limit(maximum_filter1d(counts[seen], window, mode="nearest"), z)
    # Infections are judged by the counts that follow them, and the earliest by the first count.
    times = series.time + (median if series.precede_counts else 0.0)
    first = _poisson_limit(counts[seen][:1], z)
    level = np.where(times < seen_from, first, np.interp(times, cases.time[seen], limit))
    ahead = np.maximum(times - seen_until, 0) / median
    limits = level * np.exp(np.minimum(z * np.sqrt(ahead), 200))
    if series.precede_counts:
        limits = np.minimum(limits, _by_later_counts(spline, series.time, counts, z))
    if series.measure == "people":
        # Those infected so far, less those from further back than most incubations last.
        lasting = np.ones(min(int(2 * reach / width) + 1, limits.size))
        limits = np.convolve(limits, lasting)[: limits.size]
    return np.tile(limits, len(series.names or [""]))


def _by_later_counts(spline: SplineLayout, times: Floats, counts: Floats, z: float) -> Floats:
    """One interval's infections cannot explain more than all the cases in any run of intervals."""
    edges, middles = spline.axis.edges, times[:, None] + spline.axis.width / 2
    first = np.minimum(np.searchsorted(edges, middles), counts.size)
    last = np.minimum(first + np.unique(np.geomspace(1, counts.size, 16).astype(int)), counts.size)
    before, by_end = (spline.guide.cdf((edges[at] - middles) / spline.lag) for at in (first, last))
    total, gaps = (np.append(0, np.nancumsum(values)) for values in (counts, np.isnan(counts)))
    chance = np.where(gaps[last] > gaps[first], 0, by_end - before)
    return np.asarray(
        (_poisson_limit(total[last] - total[first], z) / np.maximum(chance, 1e-100)).min(axis=1)
    )


def _poisson_limit(counts: Floats, z: float) -> Floats:
    """The upper limit for the mean, by Wilson and Hilferty's approximation."""
    shape = counts + 1
    return np.asarray(shape * (1 - 1 / (9 * shape) + z / (3 * np.sqrt(shape))) ** 3)
