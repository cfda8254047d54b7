"""The loops behind `fit_many`: native over rows of counts, or one whole fit after another."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from pyepi import _core
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parallel import Progress
from pyepi.counts._analysis import CountAnalysis
from pyepi.counts._mend import is_fitted_first, is_plain, misfits
from pyepi.data._cases import Cases
from pyepi.inference._solution import Solution, Solutions
from pyepi.inference._solve import breaks_constraint, finish
from pyepi.observation._mending import NOTHING

Part = TypeVar("Part")

_CHUNKS, _LARGEST_CHUNK = 64, 5000


class Own(NamedTuple):
    """A fit whose counts chose part of its model, so that its unknowns may be its own."""

    analysis: CountAnalysis
    solution: Solution


def fit_rows(
    first: CountAnalysis, cases: Cases, workers: int, executor: Executor | None, report: Progress
) -> tuple[Solutions, dict[int, Own]]:
    """For a process that does not see its counts. `first` is the analysis of any one row.

    Rows that need no mending are fitted in the native loop, and the rest one by one.
    """
    rows = np.atleast_2d(cases._whole)
    solutions = Solutions.of([first.failure()]).take(np.zeros(len(rows), np.int64))
    own: dict[int, Own] = {}
    is_done, groups = np.zeros(len(rows), bool), [(NOTHING, np.arange(len(rows)))]
    if first.screen is not None and not is_fitted_first(first):
        groups = list(first.screen.sort(rows, workers))
    for mending, chosen in groups:
        shared, advance = first.with_mending(mending), _after(report, int(is_done.sum()))
        work = partial(_fit_rows, shared, workers)
        counts = rows if chosen.size == len(rows) else rows[chosen]
        if executor is None:
            parts = [work(counts, advance)]
        else:
            parts = _distribute(work, counts, executor, advance)
        found = Solutions.joined([part for part, _ in parts])
        is_done[chosen] = np.concatenate([is_final for _, is_final in parts])
        if mending == NOTHING:
            solutions.put(chosen, found)
            continue
        for position, row in enumerate(chosen.tolist()):
            if is_done[row]:
                own[row] = Own(shared.with_cases(cases.series(row)), found.row(position))
    if rest := np.flatnonzero(~is_done).tolist():
        analyses = [first.with_cases(cases.series(row)) for row in rest]
        fitted = _each(analyses, None, workers, executor, _after(report, len(rows) - len(rest)))
        for row, pair in zip(rest, fitted, strict=True):
            if _differs(pair.analysis, first):
                own[row] = pair
            else:
                solutions.put(row, pair.solution)
    for row, pair in own.items():
        solutions.put(row, _in_common(first, pair))
    return solutions, own


def fit_each(
    analyses: Sequence[CountAnalysis],
    method: str | None,
    workers: int,
    executor: Executor | None,
    report: Progress,
) -> tuple[tuple[CountAnalysis, ...], Solutions, dict[int, Own]]:
    """Also gives the analyses back, since a model may choose part of itself from its data."""
    fitted = _each(analyses, method, workers, executor, report)
    first, weights = analyses[0], analyses[0].problem.penalty.start.size
    own = {
        row: pair
        for row, pair in enumerate(fitted)
        if _differs(pair.analysis, first) or pair.solution.weights.size != weights
    }
    for row, pair in own.items():
        fitted[row] = Own(analyses[row], _in_common(first, pair))
    kept, solutions = zip(*fitted, strict=True)
    return kept, Solutions.of(solutions), own


def _differs(fitted: CountAnalysis, given: CountAnalysis) -> bool:
    return fitted.mending != NOTHING or fitted.design.unknowns.names != given.design.unknowns.names


def _in_common(common: CountAnalysis, own: Own) -> Solution:
    """The solution with the unknowns of the model as it was given; NaN for any that it lacks."""
    names, theta = own.analysis.design.unknowns.index, own.solution.theta
    values = [
        theta[names[name]] if name in names else np.nan for name in common.design.unknowns.names
    ]
    return own.solution._replace(theta=np.array(values), weights=common.failure().weights)


def _each(
    analyses: Sequence[CountAnalysis],
    method: str | None,
    workers: int,
    executor: Executor | None,
    report: Progress,
) -> list[Own]:
    work = partial(_fit_each, method)
    if executor is None and workers == 1 and report is None:
        return work(analyses)
    if executor is None:
        with ThreadPoolExecutor(workers) as pool:
            parts = _distribute(work, analyses, pool, report, size=1)
    else:
        parts = _distribute(work, analyses, executor, report)
    return [pair for part in parts for pair in part]


def _fit_each(method: str | None, analyses: Sequence[CountAnalysis]) -> list[Own]:
    found = []
    for analysis in analyses:
        try:
            fit = analysis.model._solve(analysis, method)
        except InputError:
            found.append(Own(analysis, analysis.failure()))
        else:
            found.append(Own(fit._analysis, fit._solution))
    return found


def _fit_rows(
    first: CountAnalysis, workers: int, rows: Floats, report: Progress = None
) -> tuple[Solutions, NDArray[np.bool_]]:
    """Also says which rows a single fit would have stopped at."""
    design, seen, has_cases = first.design, ~np.isnan(rows), (rows > 0).any(axis=1)
    is_final = np.array(has_cases | (not design.unknowns.banded))
    usable = has_cases & (seen.sum(axis=1) >= design.observations_needed)
    if design.impossible is not None:
        usable &= ~(rows[:, design.impossible & (first.cases._spans == 1)] > 0).any(axis=1)
    # A spline is restrained beyond the observed intervals, so rows are grouped by where those lie.
    window = np.zeros(len(rows), int)
    if first.problem.penalty:
        window = seen.argmax(axis=1) * rows.shape[1] + seen[:, ::-1].argmax(axis=1)
    solutions, done = Solutions.of([first.failure()]).take(np.zeros(len(rows), np.int64)), 0
    for key in np.unique(window[usable]):
        chosen = np.flatnonzero(usable & (window == key))
        analysis = first.with_data(rows[chosen[0]])
        problem = analysis.problem
        found = _core.fit_rows(
            problem.objective,
            problem.search_settings(),
            problem.search.starts(),
            problem.start_weights(),
            rows if chosen.size == len(rows) else rows[chosen],
            workers,
            _after(report, done),
        )
        solutions.put(chosen, Solutions.of_native(found))
        _finish_rows(first, rows, solutions, chosen)
        for start in range(0, chosen.size, _LARGEST_CHUNK):
            part = chosen[start : start + _LARGEST_CHUNK]
            if (part := part[np.isfinite(solutions.value[part])]).size:
                is_final[part] = ~_want_more(analysis, solutions.take(part), rows[part], workers)
        done += chosen.size
    return solutions, is_final


def _want_more(
    analysis: CountAnalysis, solutions: Solutions, rows: Floats, workers: int
) -> NDArray[np.bool_]:
    """The fits that show an outlier, or something else for their model to look into."""
    if is_fitted_first(analysis):
        return _have_suspects(analysis, solutions, rows, workers)
    if not analysis.problem.penalty:
        return np.zeros(len(rows), bool)
    wanted: NDArray[np.bool_] = analysis.model._wants_more(analysis, solutions, rows, workers)
    if analysis.mends_outliers:
        means = analysis.means.values(solutions.theta, workers)[0]
        wanted |= misfits(analysis, solutions, rows, means).any(axis=1)
    return wanted


def _have_suspects(
    analysis: CountAnalysis, solutions: Solutions, rows: Floats, workers: int
) -> NDArray[np.bool_]:
    assert analysis.screen is not None
    means = analysis.means.values_near(solutions.theta[0], solutions.theta)
    dispersion = analysis.design.unknowns.dispersions(solutions.theta)
    doubtful = ~is_plain((rows - means) / np.sqrt(means + 1e-200), dispersion)
    if (screened := np.flatnonzero(doubtful)).size:
        for _, clean in analysis.screen.sort(rows[screened], workers):
            doubtful[screened[clean]] = False
    return doubtful


def _finish_rows(
    first: CountAnalysis, rows: Floats, solutions: Solutions, chosen: NDArray[np.int64]
) -> None:
    """Take the few rows that need it through the steps that follow scoring in a single fit."""
    doubtful = np.isfinite(solutions.value)
    if first.problem.constraint is None:
        doubtful &= ~solutions.converged
    for row in chosen[doubtful[chosen]].tolist():
        scored = solutions.row(row)
        if not scored.converged or breaks_constraint(first.problem, scored.theta):
            solutions.put(row, finish(first.with_data(rows[row]).problem, scored))


def _after(report: Progress, before: int) -> Progress:
    """Reports the progress of work that follows `before` finished fits."""
    return report and (lambda finished: report(before + finished))


def _distribute(
    work: Callable[[Any], Part],
    items: Floats | Sequence[CountAnalysis],
    executor: Executor,
    report: Progress,
    size: int | None = None,
) -> list[Part]:
    """`work` on each chunk of `items`, in order. Whatever stops this cancels the chunks to come."""
    size = size or min(math.ceil(len(items) / _CHUNKS), _LARGEST_CHUNK)
    futures = [executor.submit(work, items[i : i + size]) for i in range(0, len(items), size)]
    parts = []
    try:
        for future in futures:
            parts.append(future.result())
            if report is not None:
                report(min(len(parts) * size, len(items)))
    except BaseException:
        for future in futures:
            future.cancel()
        raise
    return parts
