"""The loops behind `fit_many`: native over rows of counts, or one whole fit after another."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

import numpy as np

from pyepi import _core
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parallel import Progress
from pyepi.counts._analysis import CountAnalysis
from pyepi.inference._solution import Solution, Solutions
from pyepi.inference._solve import breaks_constraint, finish

Part = TypeVar("Part")

_CHUNKS, _LARGEST_CHUNK = 64, 5000


def fit_rows(
    first: CountAnalysis, rows: Floats, workers: int, executor: Executor | None, report: Progress
) -> Solutions:
    """For a process that does not see its counts. `first` is the analysis of any one row."""
    if executor is None:
        return _fit_rows(first, workers, rows, report)
    return Solutions.joined(_distribute(partial(_fit_rows, first, workers), rows, executor, report))


def fit_each(
    analyses: Sequence[CountAnalysis],
    method: str | None,
    workers: int,
    executor: Executor | None,
    report: Progress,
) -> tuple[tuple[CountAnalysis, ...], Solutions]:
    """Also gives the analyses back, since a model may choose part of itself from its data."""
    work = partial(_fit_each, method)
    if executor is None:
        with ThreadPoolExecutor(workers) as pool:
            parts = _distribute(work, analyses, pool, report, size=1)
    else:
        parts = _distribute(work, analyses, executor, report)
    fitted, solutions = zip(*(pair for part in parts for pair in part), strict=True)
    return fitted, Solutions.of(solutions)


def _fit_each(
    method: str | None, analyses: Sequence[CountAnalysis]
) -> list[tuple[CountAnalysis, Solution]]:
    found = []
    for analysis in analyses:
        try:
            fit = analysis.model._solve(analysis, method)
        except InputError:
            found.append((analysis, analysis.failure()))
        else:
            found.append((fit._analysis, fit._solution))
    return found


def _fit_rows(
    first: CountAnalysis, workers: int, rows: Floats, report: Progress = None
) -> Solutions:
    design, seen = first.design, ~np.isnan(rows)
    usable = (rows > 0).any(axis=1) & (seen.sum(axis=1) >= design.observations_needed)
    if design.impossible is not None:
        usable &= ~(rows[:, design.impossible & (first.cases._spans == 1)] > 0).any(axis=1)
    # A spline is restrained beyond the observed intervals, so rows are grouped by where those lie.
    window = np.zeros(len(rows), int)
    if first.problem.penalty:
        window = seen.argmax(axis=1) * rows.shape[1] + seen[:, ::-1].argmax(axis=1)
    solutions, done = Solutions.of([first.failure()]).take(np.zeros(len(rows), np.int64)), 0
    for key in np.unique(window[usable]):
        chosen = np.flatnonzero(usable & (window == key))
        problem = first.with_data(rows[chosen[0]]).problem
        found = _core.fit_rows(
            problem.objective,
            problem.search_settings(),
            problem.search.starts(),
            problem.start_weights(),
            rows if chosen.size == len(rows) else rows[chosen],
            workers,
            report and partial(_advance, report, done),
        )
        solutions.put(chosen, Solutions.of_native(found))
        done += chosen.size
    _finish_rows(first, rows, solutions)
    return solutions


def _finish_rows(first: CountAnalysis, rows: Floats, solutions: Solutions) -> None:
    """Take the few rows that need it through the steps that follow scoring in a single fit."""
    doubtful = np.isfinite(solutions.value)
    if first.problem.constraint is None:
        doubtful &= ~solutions.converged
    for row in np.flatnonzero(doubtful).tolist():
        scored = solutions.row(row)
        if not scored.converged or breaks_constraint(first.problem, scored.theta):
            solutions.put(row, finish(first.with_data(rows[row]).problem, scored))


def _advance(report: Callable[[int], None], before: int, finished: int) -> None:
    report(before + finished)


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
