"""A fit that allows for how the counts were reported."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.counts._analysis import CountAnalysis
from pyepi.counts._fit import CountFit
from pyepi.inference._solution import Solutions
from pyepi.observation._mending import may_have_weeks
from pyepi.observation._outliers import confirmed, deviances, lone_misfits, threshold

FitT = TypeVar("FitT", bound=CountFit)

# A lone count with this share of all the cases may be an outbreak, if the delay is short enough.
_OUTBREAK_SHARE = 0.2
# No count is an outlier with a squared deviance residual below _FAR, or a Pearson one below _PLAIN.
_FAR, _PLAIN = 12.0, 9.0


def mended_fit(analysis: CountAnalysis, solve: Callable[[CountAnalysis], FitT]) -> FitT:
    """The screen proposes outliers, and a fit without them confirms them or takes them back. A
    flexible curve then shows any that the screen missed."""
    as_given = solve(analysis) if is_fitted_first(analysis) else None
    if as_given is not None and is_plain(as_given._pearson, as_given.dispersion):
        return as_given
    if analysis.screen is None:
        return as_given or solve(analysis)
    counts = analysis.cases._whole
    mending = analysis.screen.examine(
        counts if analysis.model._takes_one_series else np.atleast_2d(counts)
    )
    if mending.outliers:
        mending = mending._replace(outliers=_without_outbreaks(analysis, mending.outliers))
    mended = analysis.with_mending(mending)
    try:
        fit = as_given if as_given is not None and mended is analysis else solve(mended)
    except InputError:
        if mended is analysis:
            raise
        return solve(analysis)  # too little was left
    while mending.outliers and (kept := _confirm(fit)) != mending.outliers:
        mending = mending._replace(outliers=kept)
        fit = solve(analysis.with_mending(mending))
    if analysis.mends_outliers and fit._problem.penalty:
        solutions, counts = Solutions.of([fit._solution]), fit._analysis.observations[None]
        found = np.flatnonzero(misfits(fit._analysis, solutions, counts, fit._fitted[None]))
        if missed := _without_outbreaks(analysis, tuple(found.tolist())):
            outliers = tuple(sorted({*mending.outliers, *missed}))
            fit = solve(analysis.with_mending(mending._replace(outliers=outliers)))
    return fit


def is_fitted_first(analysis: CountAnalysis) -> bool:
    """A curve of a few parameters cannot bend to a bad count, and fits in less time than a screen
    takes. Unless there may be a weekly pattern to find, it is screened only if it fits badly."""
    if not analysis.mends_outliers or analysis.design.unknowns.banded:
        return False
    return analysis.observation.weekday is False or not may_have_weeks(analysis.cases)


def is_plain(pearson: Floats, dispersion: float | Floats) -> NDArray[np.bool_]:
    """Whether the residuals, along the last axis, are those of clean Poisson counts."""
    return np.asarray((np.fmax.reduce(pearson * pearson, axis=-1) <= _PLAIN) & (dispersion == 0))


def misfits(
    analysis: CountAnalysis, solutions: Solutions, rows: Floats, means: Floats
) -> NDArray[np.bool_]:
    """For each fit to one of `rows`, the lone counts that it cannot explain."""
    dispersion = analysis.design.unknowns.dispersions(solutions.theta)[:, None]
    squares = deviances(rows, means, dispersion)
    if not (is_far := squares > _FAR).any():
        return is_far
    observed = np.count_nonzero(~np.isnan(rows), axis=1, keepdims=True)
    limit = threshold(observed, solutions.parameters[:, None], dispersion)
    if analysis.design.unknowns.dispersion < 0:
        # The Poisson was asked for, and counts that all scatter too much are not all outliers.
        limit = limit * np.maximum(np.nanmean(squares, axis=1, keepdims=True), 1)
    return lone_misfits(squares, rows > means, limit)


def _confirm(fit: CountFit) -> tuple[int, ...]:
    analysis = fit._analysis
    means, variances = fit._uncertainty.propagate(analysis.means)
    observed, parameters = analysis.observed.size, fit._solution.parameters
    limit = float(threshold(observed, parameters, fit.dispersion))
    if analysis.design.unknowns.dispersion < 0:
        limit *= max(float(np.nanmean(deviances(analysis.observations, means, 0.0))), 1)
    suspects, counts = analysis.mending.outliers, analysis.cases._whole
    return confirmed(suspects, counts, means, variances, fit.dispersion, limit)


def _without_outbreaks(analysis: CountAnalysis, suspects: tuple[int, ...]) -> tuple[int, ...]:
    counts = analysis.cases._whole
    small = tuple(i for i in suspects if counts[i] < _OUTBREAK_SHARE * np.nansum(counts))
    if small != suspects and analysis.design.process.can_spike():
        return small
    return suspects
