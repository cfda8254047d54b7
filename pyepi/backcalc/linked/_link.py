"""Takes regions from the fits of their streams alone to the fit of all together."""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from pyepi import _core
from pyepi._checks import Floats
from pyepi.backcalc._convolution import Convolution
from pyepi.backcalc.linked._growth import (
    centres,
    delay_in_knots,
    growth_root,
    innovation_taps,
    typical_spread,
)
from pyepi.backcalc.linked._region import Region, Shared, View
from pyepi.inference._solution import Solution

_MOST_STEPS, _CLOSE = 60, 1e-6  # of the search for a shared delay; and twice its last gain


def link_growth(
    regions: Sequence[Region], workers: int, drift_costs: Sequence[float] = (math.inf,)
) -> list[Region]:
    """`drift_costs` are as csrc/pooling/linked.hpp has them."""
    processes = [cast(Convolution, view.analysis.design.process) for view in regions[0].views]
    delay = min(map(delay_in_knots, processes))
    root = growth_root(delay)
    start = min(view.analysis.observed_span[0] for region in regions for view in region.views)
    first_count = float(centres(regions[0].views[0].analysis).searchsorted(start))
    taps = innovation_taps(root, regions[0].banded - 1)
    fitted, path, errors, drifts, parameters, rounds = _core.link_regions(
        list(map(_as_native, regions)),
        taps,
        typical_spread(root),
        delay,
        first_count,
        drift_costs,
        workers,
    )
    errors = errors.reshape(-1, len(taps))
    shared = Shared(root, path, errors, parameters, tuple(drifts), *regions[0].shared[-2:])
    linked = []
    for region, (theta, weights, values, counts, bends, converged) in zip(
        regions, fitted, strict=True
    ):
        views = []
        for stream, (analysis, alone) in enumerate(region.views):
            estimates = analysis.unknowns.rounded(theta[region.places(stream)])
            fit = values[stream], counts[stream] + parameters / len(regions), rounds, converged
            views.append(View(analysis, Solution(estimates, alone.weights, *fit, True)))
        linked.append(Region(tuple(views), shared, weights, region.alone, 1 + bends))
    return linked


def _as_native(
    region: Region,
) -> tuple[list[_core.Objective], _core.Settings, list[tuple[int, bool, int, int]], Floats]:
    streams = []
    for stream, view in enumerate(region.views):
        places, unknowns, drift = region.places(stream), view.analysis.unknowns, view.drift
        dispersion = places.item(unknowns.dispersion) if unknowns.dispersion >= 0 else -1
        streams.append(
            (dispersion, unknowns.tests_dispersion, places.item(drift.start), len(drift))
        )
    settings = _core.Settings(region.box(), region.priors().rows, [], False, -1, False, 1, 0.0)
    return region.objectives(), settings, streams, region.theta


def share_delay(views: Sequence[View], indices: list[int]) -> list[Region]:
    """Newton's method on the sum of the regions' profile likelihoods, in those unknowns."""
    lower, upper, unit = views[0].analysis.unknowns.box[:, indices]
    point = np.median([view.solution.theta[indices] for view in views], axis=0)
    views, value, gradient, information = _profiles(views, indices, point)
    pace, is_close = 1.0, False
    for _ in range(_MOST_STEPS):
        step = -np.linalg.solve(information, gradient)
        if is_close := float(-gradient @ step) < _CLOSE * max(len(views), 1 / pace**2):
            break
        trial = np.clip(point + pace * step / max(np.abs(step / unit).max(), 1), lower, upper)
        if (found := _profiles(views, indices, trial))[1] < value:
            point, (views, value, gradient, information), pace = trial, found, min(2 * pace, 1)
        else:
            pace /= 4
    shared = Shared(delay=tuple(indices), covariance=np.linalg.inv(information).astype(float))
    return [
        Region((View(analysis, found._replace(converged=found.converged and is_close)),), shared)
        for analysis, found in views
    ]


def _profiles(
    views: Sequence[View], indices: list[int], point: Floats
) -> tuple[list[View], float, Floats, Floats]:
    """The fits with those unknowns held at `point`; and their summed objective, with its gradient
    and its information."""
    fitted, total, gradient, information = [], 0.0, np.zeros(point.size), 1e-8 * np.eye(point.size)
    for analysis, before in views:
        problem, start = analysis.problem, before.theta.copy()
        box = problem.box_to_refit(before)
        box[:2, indices] = start[indices] = point
        found = Solution(
            *_core.fit(problem.objective, problem.settings(box), start, before.weights, True)
        )
        theta = problem.unknowns.rounded(found.theta)
        fitted.append(View(analysis, found._replace(theta=theta)))
        if not math.isfinite(found.value):
            return fitted, math.inf, gradient, information
        penalty, _, bends = problem.penalty.at(found.weights, theta)
        total += found.value + penalty
        gradient += problem.objective.evaluate(theta)[1][indices]
        curvature = problem.objective.information(theta) + bends
        free = (box[0] < theta) & (theta < box[1])
        cross = curvature[free][:, indices]
        taken = cross.T @ np.linalg.lstsq(curvature[free][:, free], cross)[0]
        information += curvature[indices][:, indices] - taken
    return fitted, total, gradient, information
