"""One model fitted to many series."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyepi import _core
from pyepi._errors import InputError
from pyepi._parallel import count_workers, progress_bar
from pyepi.backcalc._fit import BackCalculationFit
from pyepi.backcalc._joined import JoinedProblem
from pyepi.data._cases import Cases
from pyepi.inference._bootstrap import check_size, warn_of_failures
from pyepi.inference._estimate import Estimate
from pyepi.inference._fits import Fits, blank_failures
from pyepi.inference._problem import Solution

Arrays = tuple[NDArray[Any], ...]

_CHUNKS, _LARGEST_CHUNK = 64, 5000


@dataclass(frozen=True, eq=False, repr=False)
class SeriesFits(Fits):
    """One fit for each row of `cases`. Outputs have a row for each, NaN where the fit failed."""

    _problem: JoinedProblem
    cases: Cases

    @property
    def names(self) -> tuple[str, ...] | None:
        return self.cases.names

    def expected(self, level: float = 0.95) -> Estimate:
        return self._stack(lambda fit: fit.expected(level))

    def infections(self, level: float = 0.95) -> Estimate:
        return self._stack(lambda fit: fit.infections(level))

    def prevalence(self, level: float = 0.95) -> Estimate:
        return self._stack(lambda fit: fit.prevalence(level))

    def forecast(self, steps: int, level: float = 0.95) -> Estimate:
        return self._stack(lambda fit: fit.forecast(steps, level))

    def _stack(self, output: Callable[[BackCalculationFit], Estimate]) -> Estimate:
        found = {i: output(self[i]) for i in np.flatnonzero(np.isfinite(self.loglik)).tolist()}
        if not found:
            raise InputError(
                f"no series could be fitted; the first: {self[0].diagnostics[0].message}"
            )
        first = next(iter(found.values()))
        tables = {}
        for name in ("value", "lower", "upper", "reported_share"):
            if getattr(first, name) is not None:
                tables[name] = np.full((len(self), len(first)), np.nan)
                tables[name][list(found)] = [getattr(estimate, name) for estimate in found.values()]
        return first._replace(names=self.names, **tables)

    def _member(self, index: int, solution: Solution) -> BackCalculationFit:
        return BackCalculationFit(self._problem._replace(cases=self.cases.series(index)), solution)


def fit_many(
    problem: JoinedProblem,
    cases: Cases,
    workers: int | None,
    executor: Executor | None,
    progress: bool | None,
) -> SeriesFits:
    """`problem` is that of the first series."""
    rows = np.atleast_2d(cases.counts)
    check_size("cases", len(rows), len(problem.unknowns))
    if not len(problem.unknowns):
        raise InputError("every parameter is known, so there is nothing to fit")
    threads = count_workers(1 if executor is not None and workers is None else workers)
    with progress_bar("Fitting", len(rows), progress) as report:
        if executor is None:
            solutions = _fit_rows(problem, rows, threads, report)
        else:
            solutions = _distribute(problem, rows, threads, executor, report)
    fits = SeriesFits(problem, blank_failures(solutions), cases)
    warn_of_failures(fits)
    return fits


def _fit_rows(
    problem: JoinedProblem, rows: Any, workers: int, report: Callable[[int], None] | None = None
) -> Arrays:
    seen, count = ~np.isnan(rows), len(rows)
    usable = (
        (rows > 0).any(axis=1)
        & (seen.sum(axis=1) >= problem.fewest)
        & ~(rows[:, problem.impossible] > 0).any(axis=1)
    )
    # A spline is restrained beyond the observed intervals, so rows are grouped by where those lie.
    window = (
        seen.argmax(axis=1) * rows.shape[1] + seen[:, ::-1].argmax(axis=1)
        if problem.penalty
        else np.zeros(count, int)
    )
    shapes = (count, len(problem.unknowns)), (count, problem.weights.size), count, count
    out = (
        *(np.full(shape, np.nan) for shape in shapes),
        np.zeros(count, np.int32),
        np.zeros(count, bool),
        np.ones(count, bool),
    )
    done = 0
    for key in np.unique(window[usable]):
        chosen = np.flatnonzero(usable & (window == key))
        own = problem.with_data(rows[chosen[0]])
        settings = own.settings(searching=True, tries=own.tries)
        progress = partial(_advance, report, done) if report else None
        found = _core.fit_rows(
            own.objective, settings, own.starts(), own.weights, rows[chosen], workers, progress
        )
        for column, values in zip(out, found, strict=True):
            column[chosen] = values
        done += chosen.size
    return problem.mend_rows(out, rows.__getitem__)


def _advance(report: Callable[[int], None], before: int, finished: int) -> None:
    report(before + finished)


def _distribute(
    problem: JoinedProblem,
    rows: Any,
    workers: int,
    executor: Executor,
    report: Callable[[int], None] | None,
) -> Arrays:
    if not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures.Executor, but is {executor!r}")
    size = min(-(-len(rows) // _CHUNKS), _LARGEST_CHUNK)
    futures = [
        executor.submit(_fit_rows, problem, rows[i : i + size], workers)
        for i in range(0, len(rows), size)
    ]
    parts = []
    try:
        for future in futures:
            parts.append(future.result())
            if report is not None:
                report(min(len(parts) * size, len(rows)))
    except BaseException:
        for future in futures:
            future.cancel()
        raise
    return tuple(np.concatenate(column) for column in zip(*parts, strict=True))
