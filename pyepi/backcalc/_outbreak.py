"""Looks for a point source behind a smooth curve's fit."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parametric import Free, Parameter
from pyepi.backcalc._curve_fit import label_of, totals_of
from pyepi.backcalc._point_source import PointSource
from pyepi.backcalc._spline import SplineLayout
from pyepi.observation._outliers import deviances
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._words import about, moment

if TYPE_CHECKING:
    from pyepi.backcalc._fit import BackCalculationFit

# One is tried if the middle two thirds of the cases lie within this multiple of the delay's, give
# or take chance, and there are enough of them to show a shape.
_NARROW, _LEAST_CASES = 1.1, 8
# A search among hopeless times is slow. So at its start, with at least this dispersion, the
# deviance must be under this much for each count that has cases or expects them.
_TOLERANT, _ROUGHLY = 0.1, 5.0
# It is named if its AIC is no worse than the smooth curve's by the first of these. It is fitted if
# it is better by the second, which leaves the curve next to no support (Burnham and Anderson 2002).
_AS_GOOD, _DECISIVE = 2.0, 10.0


def are_narrow(spline: SplineLayout, rows: Floats, dispersion: float | Floats) -> NDArray[np.bool_]:
    """For each row of counts, whether its cases come and go within the spread of the delay."""
    first, last, cases = _case_times(spline, rows, 0.16, 0.84)
    width = spline.axis.width
    chance = 3 * np.sqrt(1 / cases + dispersion * width / np.maximum(last - first, width))
    is_narrow = last - first <= (_NARROW + chance) * 2 * spline.spread + width
    return np.asarray(
        is_narrow & (cases >= _LEAST_CASES) & (spline.axis.end - last > spline.spread)
    )


def try_point_source(fit: "BackCalculationFit") -> "BackCalculationFit | None":
    """None unless the cases are narrow, and have roughly the shape of the delay."""
    return _as_point_source(fit, None) if _is_narrow(fit) else None


def as_outbreak(fit: "BackCalculationFit") -> "BackCalculationFit | None":
    """The fit of one exposure, of whatever length, if the counts demand it."""
    source = fit._point_source
    if source is None or not source.converged or source.aic > fit.aic - _DECISIVE:
        return None
    lasting = _as_point_source(fit, Free(lower=source._process.axis.width / 100))
    return lasting if lasting and lasting.converged and lasting.aic < source.aic else source


def of_outbreak(fit: "BackCalculationFit") -> Diagnostic:
    """What to say once `as_outbreak` has been taken."""
    return Diagnostic(
        "sharp_change",
        f"The cases are as close together as one exposure would make them, so that is fitted in "
        f"place of a smooth curve: {_exposure(fit)}. PointSource() asks for this, and "
        "Smooth(breaks=[]) keeps the curve smooth.",
    )


def outbreak_diagnostics(fit: "BackCalculationFit") -> Iterator[Diagnostic]:
    """Those of a smooth curve that stands."""
    if not _is_narrow(fit):
        return
    if (source := fit._point_source) and source.aic <= fit.aic + _AS_GOOD:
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


def _exposure(source: "BackCalculationFit") -> str:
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


def _is_narrow(fit: "BackCalculationFit") -> bool:
    return bool(
        are_narrow(fit._process.splines[0], fit._analysis.observations[None], fit.dispersion)[0]
    )


def _as_point_source(fit: "BackCalculationFit", duration: Parameter) -> "BackCalculationFit | None":
    spline = fit._process.splines[0]
    first, middle, _ = _case_times(spline, fit._analysis.observations[None], 1e-9, 0.5)
    latest = min(middle.item() - spline.reach(0.5), first.item() - spline.reach(0.999))
    start = Free(start=max(latest - 0.6 * spline.axis.width, spline.start))
    analysis = fit._analysis.with_settled(
        (PointSource(start, None, duration, origin=spline.origin),)
    )
    counts = analysis.observations
    (means,), _ = analysis.means.values(analysis.problem.search.starts()[:1], 1)
    means *= analysis.observed.sum() / max(means[~np.isnan(counts)].sum(), 1e-300)
    misfit = np.nansum(deviances(counts, means, max(fit.dispersion, _TOLERANT)))
    if misfit > _ROUGHLY * np.count_nonzero(counts + means > 0.5):
        return None
    try:
        return fit.model._solve_as_given(analysis, "scoring")
    except InputError:
        return None
