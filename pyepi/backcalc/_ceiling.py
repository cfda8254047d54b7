"""A limit on a spline's intervals where the counts are nearly all zero.

There the log rate may be as low as it likes, so its standard error is huge, and a symmetric
interval on the log scale reaches far above anything that the counts allow.
"""

import numpy as np

from pyepi._checks import Floats
from pyepi.backcalc._problem import CurveProblem
from pyepi.inference._problem import Series


def ceiling(problem: CurveProblem, series: Series, z: float) -> Floats:
    """The Poisson limit of the largest count nearby, growing as the restraint allows past the
    end."""
    from scipy.ndimage import maximum_filter1d

    spline, line = problem.design.splines[0], problem.design.timeline
    median, reach = max(spline.reach(0.5), line.width), max(spline.reach(0.1), line.width)
    counts = np.atleast_2d(problem.cases.counts).sum(axis=0) / np.maximum(
        problem.design.shares, 1e-9
    )
    seen = ~np.isnan(counts)
    nearby = maximum_filter1d(
        counts[seen], 2 * int(min(reach / line.width, counts.size)) + 1, mode="nearest"
    )
    limit = _poisson_limit(nearby, z)
    # Infections are judged by the counts that follow them, and the earliest by the first count.
    lead = median if series.kind != "counts" else 0.0
    early = series.time + lead < problem.seen[0]
    first = _poisson_limit(counts[seen][:1], z)
    level = np.where(early, first, np.interp(series.time + lead, problem.cases.time[seen], limit))
    ahead = np.maximum(series.time + lead - problem.seen[1], 0) / median
    limits = level * np.exp(np.minimum(z * np.sqrt(ahead), 200))
    if series.kind != "counts":
        limits = np.minimum(limits, _by_later_counts(problem, series.time, counts, z))
    if series.kind == "stock":
        # Those infected so far, less those from further back than most incubations last.
        limits = np.convolve(limits, np.ones(min(int(2 * reach / line.width) + 1, limits.size)))[
            : limits.size
        ]
    return np.tile(limits, len(series.names or [""]))


def _by_later_counts(problem: CurveProblem, times: Floats, counts: Floats, z: float) -> Floats:
    """One interval's infections cannot explain more than all the cases in any run of intervals."""
    spline, edges = problem.design.splines[0], problem.cases.edges
    middles = times[:, None] + problem.design.timeline.width / 2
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
