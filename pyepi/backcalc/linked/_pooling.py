"""Takes a batch from the fits of its regions alone to their pooled fit."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any, cast

import numpy as np

from pyepi._parallel import count_workers
from pyepi.backcalc._convolution import Convolution
from pyepi.backcalc._curves import Smooth
from pyepi.backcalc._fit import BackCalculationFit
from pyepi.backcalc.linked._growth import centres
from pyepi.backcalc.linked._link import link_growth, share_delay
from pyepi.backcalc.linked._pooled import PooledFits
from pyepi.backcalc.linked._region import Region, Shared, View
from pyepi.counts._analysis import CountAnalysis
from pyepi.counts._fit_many import fit_many
from pyepi.counts._many import SeriesFits
from pyepi.counts._plan import Findings
from pyepi.data._cases import Cases

# A region keeps its fit alone if that has a lower AIC by this much, since choosing its smoothness
# has flattered it. One that has found a sudden change needs no such margin.
_BETTER_ALONE = 14.0
# The shared path is a dense system, so a longer series shares no growth. This is a decade of days.
MOST_KNOTS = 1200


def fit_pooled(
    model: Any, cases: Cases, workers: int | None, executor: Executor | None, progress: bool | None
) -> PooledFits[Any]:
    models = model._for_each_series(count := len(np.atleast_2d(cases.counts)))
    is_regional, shares_growth = (
        models[0] is not model,
        has_open_growth(model.infections) and count > 1,
    )
    plain = model
    if shares_growth and is_regional:
        curve = common_curve([each._analyse(cases.series(0)) for each in models])
        plain = model._replace(infections=curve._replace(breaks=model.infections.breaks))
    alone = fit_many(plain, cases, {}, None, workers, executor, progress, warns=False)
    process = cast(Convolution, alone._analyses[0].design.process)
    shares_growth = shares_growth and process.unknowns.banded <= MOST_KNOTS
    delay = [] if is_regional else [j for each in process.estimated_delays for j in each.indices]
    views = _views(alone) if shares_growth or delay else {}
    if len(views) < 2:
        return PooledFits._of(model, alone, {})
    regions = [Region((view,), Shared()) for view in views.values()]
    if delay:
        regions = share_delay(list(views.values()), delay)
    if shares_growth:
        regions = link_growth(regions, count_workers(workers))
    aics = 2 * (alone._solutions.value + alone._solutions.parameters)
    # A gradual curve is compared for a known shared path, whose parameters the regions divide.
    margin = _BETTER_ALONE + 2 * regions[0].shared.parameters / len(regions)
    aics += [margin * (not _is_sudden(alone, row)) for row in range(count)]
    linked = {
        row: region
        for row, region in zip(views, regions, strict=True)
        if delay or _aic(region.views[0]) < aics[row]
    }
    return PooledFits._of(model, alone, linked)


def _is_sudden(alone: SeriesFits[Any], row: int) -> bool:
    """Whether its fit has found breaks, or a point source."""
    found = alone._particular.get(row)
    if found is None or isinstance(found, Findings):
        return bool(found and found.breaks)
    process = cast(Convolution, found.analysis.design.process)
    return process.exposure is not None or any(spline.breaks for spline in process.splines)


def _aic(view: View) -> float:
    return 2 * (view.solution.value + view.solution.parameters)


def _views(alone: SeriesFits[Any]) -> dict[int, View]:
    """Of the regions that have cases, all with the curve that the model gives them."""
    # The persistence of a spline does not change its unknowns, so one design can serve many.
    unshaped = {
        row: found._replace(persistence=0.0) if isinstance(found, Findings) else found
        for row, found in alone._particular.items()
    }
    fits, given = alone._replace(_particular=unshaped), alone._analyses[0].design.process.settled()
    views = {}
    for row, fit in enumerate(fits):
        if not fit._failure and fit._analysis.observed.any():
            is_reshaped = has_open_growth(alone._model.infections) and _is_sudden(alone, row)
            views[row] = _unbroken(fit, given) if is_reshaped else linked_view(fit)
    return views


def _unbroken(fit: BackCalculationFit, curves: object) -> View:
    """A start on a plain spline, from a fit that has found breaks or a point source."""
    faults = fit._analysis.faults._replace(doubted=(), doubt=0.0)
    analysis = fit._analysis.with_found(faults, curves)
    unknowns, (spline,) = (
        analysis.unknowns,
        cast(Convolution, analysis.design.process).splines,
    )
    theta, index = analysis.design.process.search().starts()[0], fit._design.unknowns.index
    for name in unknowns.names[unknowns.banded :]:
        theta[unknowns.index[name]] = fit._solution.theta[index[name]]
    (rates,), _ = fit._infection_means.values(fit._solution.theta[None], 1)
    logs = np.log((rates + 1e-4 * rates.max()) / spline.axis.width)
    theta[: unknowns.banded] = np.interp(
        centres(analysis), fit._times + spline.axis.width / 2, logs
    )
    return View(
        analysis, fit._solution._replace(theta=theta, weights=analysis.problem.penalty.start)
    )


def has_open_growth(curve: object) -> bool:
    """Whether it is one Smooth curve, whose prior is left to the data."""
    if not isinstance(curve, Smooth) or curve.breaks:
        return False
    return curve.smoothing is None and curve.persistence is None and curve.coefficients is None


def common_curve(analyses: Sequence[CountAnalysis]) -> Smooth:
    """A spline with the closest knots of any of them, from the first origin to the last end."""
    splines = [cast(Convolution, analysis.design.process).splines[0] for analysis in analyses]
    finest = min(splines, key=lambda spline: spline.gap)
    origin, end = min(spline.start for spline in splines), max(spline.end for spline in splines)
    # The infections are given in whole intervals of the first.
    axis = splines[0].axis
    end = axis.end + axis.width * np.ceil((end - axis.end) / axis.width - 1e-6)
    first, last = (np.array([origin, end]) - finest.knots[0]) / finest.gap
    knots = finest.knots[0] + finest.gap * np.arange(np.floor(first + 1e-6), last + 1 - 1e-6)
    return Smooth(origin=origin, knots=knots)


def linked_view(fit: BackCalculationFit) -> View:
    """The latest counts keep their likelier reading, since the other would need a refit of all."""
    analysis, faults = fit._analysis, fit._analysis.faults
    if faults.doubted:
        analysis = analysis.with_found(faults._replace(doubted=(), doubt=0.0), analysis.settled)
    return View(analysis, fit._solution)
