"""Looks for the events that a smooth curve would blur."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pyepi import _core
from pyepi._checks import Floats
from pyepi._parametric import Free
from pyepi.backcalc._breaks import window
from pyepi.backcalc._convolution import Convolution
from pyepi.backcalc._curves import Smooth
from pyepi.backcalc._outbreak import are_narrow, as_outbreak, of_outbreak, outbreak_diagnostics
from pyepi.backcalc._spline import SplineLayout
from pyepi.counts._analysis import CountAnalysis
from pyepi.inference._scales import read_slots
from pyepi.inference._solution import Solutions
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._words import about, moment

if TYPE_CHECKING:
    from pyepi.backcalc._fit import BackCalculationFit

# A break is tried where the score test passes the first of these, which trades missed breaks
# against fits for nothing. It is kept if it lowers the BIC by what counts as strong evidence (Kass
# and Raftery 1995).
_WORTH_TRYING, _STRONG_EVIDENCE = 12.0, 6.0
# Where the score test passes its 0.3% point over 60 places, positive evidence is enough.
_SIGNIFICANT, _POSITIVE_EVIDENCE = 20.0, 2.0
_MOST_BREAKS, _FEW_PLACES = 3, 60


def is_left_to_data(analysis: CountAnalysis) -> bool:
    """Whether the model has one Smooth curve with no word on its breaks or its smoothness, and an
    incubation that is given."""
    process, model = analysis.design.process, analysis.model
    assert isinstance(process, Convolution)
    if not model._finds_breaks or not isinstance(curve := model.infections, Smooth):
        return False
    has_no_word = curve.breaks is None and curve.smoothing is None and curve.coefficients is None
    return has_no_word and analysis.cohort is None and not process.estimated_delays


def may_be_sharp(
    analysis: CountAnalysis, solutions: Solutions, rows: Floats, workers: int
) -> NDArray[np.bool_]:
    """For each fit to one of `rows`, whether `sharpened` would try anything."""
    if not is_left_to_data(analysis):
        return np.zeros(len(rows), bool)
    dispersions = analysis.design.unknowns.dispersions(solutions.theta)
    is_narrow = are_narrow(_spline(analysis), rows, dispersions)
    return is_narrow | (_sharpest(analysis, solutions, rows, workers)[0] > _WORTH_TRYING)


def sharpened(fit: "BackCalculationFit", method: str | None) -> "BackCalculationFit":
    """The fit with whatever sharp events the counts demand."""
    if not is_left_to_data(fit._analysis):
        return fit
    return as_outbreak(fit) or _with_breaks(fit, method)


def _spline(analysis: CountAnalysis) -> SplineLayout:
    process = analysis.design.process
    assert isinstance(process, Convolution)
    return process.splines[0]


def _sharpest(
    analysis: CountAnalysis, solutions: Solutions, rows: Floats, workers: int
) -> tuple[Floats, Floats]:
    """For each fit to one of `rows`, the highest score of a possible break, and its time."""
    spline = _spline(analysis)
    problem, (seen_from, seen_until) = analysis.problem, analysis.seen._observed_span
    scores = _core.sharpness(
        problem.objective,
        problem.search_settings(),
        solutions.theta,
        solutions.weights,
        rows,
        workers,
    )
    # The largest of many scores is higher by chance.
    scores -= 2 * math.log(max(scores.shape[1] / _FEW_PLACES, 1))
    if scores.max(initial=0) <= _WORTH_TRYING:
        return np.zeros(len(rows)), np.full(len(rows), np.nan)
    times, room = spline.bend_times + spline.gap / 2, spline.room
    # The counts must show the curve on both sides.
    margin = spline.reach(0.16) + room
    usable = (times > max(seen_from, spline.start) + margin) & (times < seen_until - margin)
    for earliest, latest in map(window, spline.breaks):
        usable &= (times + room + spline.gap < earliest) | (times - room - spline.gap > latest)
    # A score that rises on into the margins is of something that happened there.
    usable = np.tile(usable, (len(rows), 1))
    usable[:, 1:-1] &= scores[:, 1:-1] >= np.maximum(scores[:, :-2], scores[:, 2:])
    scores = np.where(usable, scores, 0)
    return scores.max(axis=1), times[scores.argmax(axis=1)]


def _with_breaks(fit: "BackCalculationFit", method: str | None) -> "BackCalculationFit":
    """The fit with as many breaks as the counts demand, each at a time that is estimated."""
    for _ in range(_MOST_BREAKS):
        analysis = fit._analysis
        solutions, rows = Solutions.of([fit._solution]), analysis.observations[None]
        (score,), (time,) = _sharpest(analysis, solutions, rows, 1)
        if score <= _WORTH_TRYING:
            break
        spline = fit._process.splines[0]
        # The likelihood has a kink at each edge, which is no place to start.
        start = time + spline.axis.width / 10
        added = Free(start=start, lower=time - spline.room, upper=time + spline.room)
        breaks = sorted([*spline.breaks, added], key=window)
        broken = _refit(fit, breaks, method)
        if not broken.converged and _bic(broken) < _bic(fit):
            # The search has stalled on a kink, so the times are held where it did.
            broken = _refit(
                fit, read_slots(_spline(broken._analysis).break_slots, broken._theta), method
            )
        needed = _POSITIVE_EVIDENCE if score > _SIGNIFICANT else _STRONG_EVIDENCE
        is_better = broken.converged and _bic(broken) < _bic(fit) - needed
        if not is_better or _is_abrupt_start(broken, fit, method):
            break
        fit = broken
    return fit


def _is_abrupt_start(
    broken: "BackCalculationFit", fit: "BackCalculationFit", method: str | None
) -> bool:
    """Counts that begin abruptly bend the curve for some way after them, and almost any early break
    relieves that. So the first break must also do better than one at the very start."""
    spline, (seen_from, _) = _spline(fit._analysis), fit._analysis.seen._observed_span
    if spline.breaks or not spline.holds(seen_from):
        return False
    is_early = window(_spline(broken._analysis).breaks[0])[0] < seen_from + 4 * spline.reach(0.16)
    return is_early and _bic(broken) >= _bic(_refit(fit, [seen_from], method))


def _refit(
    fit: "BackCalculationFit", breaks: Sequence[float | Free], method: str | None
) -> "BackCalculationFit":
    curve = _spline(fit._analysis).settled()._replace(breaks=breaks)
    return fit.model._solve_as_given(fit._analysis.with_settled((curve,)), method)


def _bic(fit: "BackCalculationFit") -> float:
    return math.log(fit._analysis.observed.size) * fit.degrees_of_freedom - 2 * fit.loglik


def sharp_diagnostics(fit: "BackCalculationFit") -> Iterator[Diagnostic]:
    if not is_left_to_data(fit._analysis):
        return
    if fit._process.exposure is not None:
        yield of_outbreak(fit)
    elif (spline := _spline(fit._analysis)).breaks:
        yield _of_breaks(fit, spline)
    else:
        yield from outbreak_diagnostics(fit)


def _of_breaks(fit: "BackCalculationFit", spline: SplineLayout) -> Diagnostic:
    curve, calendar, edges = fit.curve, fit.cases.calendar, spline.axis.lattice(spline.start)
    assert isinstance(curve, Smooth)
    changes, arguments = [], []
    for time in read_slots(spline.break_slots, fit._theta):
        nearest = moment(edges[np.abs(edges - time).argmin()], calendar)
        before, after = curve.rate([time - 1e-6 * spline.gap, time + 1e-6 * spline.gap])
        changes.append(f"{nearest} (to {about(after / before)} times the rate)")
        arguments.append(f'"{nearest}"' if calendar else nearest)
    call = f"Smooth(breaks=[{', '.join(arguments)}])"
    return Diagnostic(
        "sharp_change",
        "Infections change too suddenly for a smooth curve, so it jumps and turns at about "
        f"{' and '.join(changes)}. If you know the time, give {call}. "
        "A sudden change in testing or reporting looks the same; Smooth(breaks=[]) allows none.",
    )
