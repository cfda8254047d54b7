"""Looks for a point source behind a smooth curve's fit, and names that or the curve's breaks."""

from collections.abc import Iterator
from typing import TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from pyepi import _special
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parametric import Free, Parameter
from pyepi.backcalc._curve_fit import CurveFit, label_of, totals_of
from pyepi.backcalc._curve_process import CurveProcess
from pyepi.backcalc._curves import Smooth
from pyepi.backcalc._point_source import PointSource
from pyepi.backcalc._spline import SplineLayout
from pyepi.counts._analysis import CountAnalysis
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._words import about, moment

# One is tried if the middle two thirds of the cases lie within this multiple of the delay's, give
# or take chance, and there are enough of them to show a shape.
_NARROW, _LEAST_CASES = 1.1, 8
# A search among hopeless times is slow. So at its start, with at least this dispersion, the
# deviance must be under this much for each count that has cases or expects them.
_TOLERANT, _ROUGHLY = 0.1, 5.0
# It is named if its AIC is no worse than the smooth curve's by the first of these. It is fitted if
# it is better by the second, which leaves the curve next to no support (Burnham and Anderson 2002).
_AS_GOOD, _DECISIVE = 2.0, 10.0

FitT = TypeVar("FitT", bound=CurveFit)


def is_left_to_data(analysis: CountAnalysis) -> bool:
    """Whether the model has one Smooth curve with no word on its breaks or its smoothness, and an
    incubation that is given."""
    curve, process = analysis.model.infections, cast(CurveProcess, analysis.design.process)
    if not analysis.finds_breaks or not isinstance(curve, Smooth) or process.estimated_delays:
        return False
    return curve.breaks is None and curve.smoothing is None and curve.coefficients is None


def are_narrow(
    analysis: CountAnalysis, rows: Floats, dispersion: float | Floats
) -> NDArray[np.bool_]:
    """For each row of counts, whether its cases come and go within the spread of the delay."""
    spline = cast(CurveProcess, analysis.design.process).splines[0]
    first, last, cases = _case_times(spline, rows, 0.16, 0.84)
    width = spline.axis.width
    chance = 3 * np.sqrt(1 / cases + dispersion * width / np.maximum(last - first, width))
    is_narrow = last - first <= (_NARROW + chance) * 2 * spline.spread + width
    return np.asarray(
        is_narrow & (cases >= _LEAST_CASES) & (spline.axis.end - last > spline.spread)
    )


def as_outbreak(fit: FitT) -> FitT | None:
    """The fit of one exposure, of whatever length, if the counts demand it."""
    source = _as_point_source(fit, None) if _is_narrow(fit) else None
    if source is None or not source.converged or source.aic > fit.aic - _DECISIVE:
        return None
    lasting = _as_point_source(fit, Free(lower=source._process.axis.width / 100))
    return lasting if lasting and lasting.converged and lasting.aic < source.aic else source


def sharp_diagnostics(fit: CurveFit) -> Iterator[Diagnostic]:
    if not is_left_to_data(fit._analysis):
        return
    if fit._process.exposure is not None:
        yield _of_outbreak(fit)
    elif fit._process.splines[0].breaks:
        yield _of_breaks(fit)
    elif _is_narrow(fit):
        yield from _of_narrow_curve(fit)


def _of_breaks(fit: CurveFit) -> Diagnostic:
    spline, calendar = fit._process.splines[0], fit.cases.calendar
    edges, changes, arguments = fit._process.history, [], []
    for time, jump in spline.jumps(fit._theta):
        nearest = moment(edges[np.abs(edges - time).argmin()], calendar)
        changes.append(f"{nearest} (to {about(jump)} times the rate)")
        arguments.append(f'"{nearest}"' if calendar else nearest)
    call = f"Smooth(breaks=[{', '.join(arguments)}])"
    return Diagnostic(
        "sharp_change",
        "Infections change too suddenly for a smooth curve, so it jumps and turns at about "
        f"{' and '.join(changes)}. If you know the time, give {call}. "
        "A sudden change in testing or reporting looks the same; Smooth(breaks=[]) allows none.",
        "note",
    )


def _of_outbreak(fit: CurveFit) -> Diagnostic:
    return Diagnostic(
        "sharp_change",
        f"The cases are as close together as one exposure would make them, so that is fitted in "
        f"place of a smooth curve: {_exposure(fit)}. PointSource() asks for this, and "
        "Smooth(breaks=[]) keeps the curve smooth.",
        "note",
    )


def _of_narrow_curve(fit: CurveFit) -> Iterator[Diagnostic]:
    if (source := _as_point_source(fit, None)) and source.aic <= fit.aic + _AS_GOOD:
        yield Diagnostic(
            "sharp_change",
            "The cases are no more spread out than one exposure would make them: "
            f"{_exposure(source)}. A smooth curve blurs that, and its band misses the peak. If "
            "there was one exposure, fit PointSource() in its place.",
        )
    totals, first = totals_of(fit), 0 if fit._reliable is None else fit._reliable[0]
    if (share := totals[:first].sum() / totals.sum()) > 0.5:
        yield Diagnostic(
            "before_data",
            f"{share:.0%} of the curve's infections come before {label_of(fit, first)}, where the "
            "counts say little, so its sum is mostly extrapolation. If there were no cases before "
            "the first count, give those zeros too.",
        )


def _exposure(source: CurveFit) -> str:
    curve = source.curve
    assert isinstance(curve, PointSource)
    time, size, duration = curve._values
    return (
        f"{about(round(size))} people at about {moment(time + duration / 2, source.cases.calendar)}"
    )


def _case_times(spline: SplineLayout, rows: Floats, *shares: float) -> list[Floats]:
    """For each row, the time by which each share of the cases had come, and then their number."""
    counts = np.where(rows > 0, rows, 1e-12)
    so_far, edges, each = counts.cumsum(axis=1), spline.axis.edges, np.arange(len(rows))
    found = []
    for share in shares:
        wanted = share * so_far[:, -1]
        at = (so_far >= wanted[:, None]).argmax(axis=1)
        to_come = (so_far[each, at] - wanted) / counts[each, at]
        found.append(edges[at + 1] - to_come * (edges[at + 1] - edges[at]))
    return [*found, so_far[:, -1]]


def _is_narrow(fit: CurveFit) -> bool:
    analysis = fit._analysis
    if not is_left_to_data(analysis) or not analysis.observation.counts_people:
        return False
    return bool(are_narrow(analysis, analysis.cases._whole[None], fit.dispersion)[0])


def _as_point_source(fit: FitT, duration: Parameter) -> FitT | None:
    """With the smooth curve's faults. None unless the cases have roughly the shape of the delay."""
    spline = fit._process.splines[0]
    first, middle, _ = _case_times(spline, fit._analysis.observations[None], 1e-9, 0.5)
    latest = min(middle.item() - spline.reach(0.5), first.item() - spline.reach(0.999))
    start = Free(start=max(latest - 0.6 * spline.axis.width, spline.start))
    curve = PointSource(start, None, duration, origin=spline.origin)
    analysis = fit._analysis.with_found(fit._analysis.faults, (curve,))
    counts = analysis.observations
    (means,), _ = analysis.means.values(analysis.problem.search.starts()[:1], 1)
    means *= analysis.observed.sum() / max(means[~np.isnan(counts)].sum(), 1e-300)
    size = 1 / max(fit.dispersion, _TOLERANT)  # of the negative binomial, whose deviance this is
    poisson = _special.rel_entr(counts, np.maximum(means, 1e-200))
    misfit = 2 * np.nansum(poisson - _special.rel_entr(counts + size, means + size))
    if misfit > _ROUGHLY * np.count_nonzero(counts + means > 0.5):
        return None
    try:
        solution = analysis.solve("scoring")
    except InputError:
        return None
    return fit._of(analysis, solution._replace(requested=fit._solution.requested))
