"""The loops behind `fit_many`: native over rows of counts, or one data set after another."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from pyepi._errors import InputError
from pyepi._parallel import Progress
from pyepi.counts._analysis import CountAnalysis
from pyepi.counts._plan import CountRows, Findings, Plan
from pyepi.data._cases import Cases
from pyepi.data._series import as_complete
from pyepi.delay._carried import Revisions
from pyepi.inference._solution import Solution, Solutions
from pyepi.inference._solve import breaks_constraint
from pyepi.observation._faults import NOTHING
from pyepi.observation._reporting import reported_shares

Part = TypeVar("Part")

_CHUNKS, _LARGEST_CHUNK = 64, 5000


class Member(NamedTuple):
    """A fit whose counts chose part of its model, so that its unknowns may be its own."""

    analysis: CountAnalysis
    solution: Solution


class Batch(NamedTuple):
    """`solutions` have the unknowns of the model as it was given. By row, `particular` has the
    fits that differ from that."""

    solutions: Solutions
    particular: dict[int, Findings | Member]


def fit_rows(
    first: CountAnalysis,
    cases: Cases,
    workers: int,
    executor: Executor | None,
    report: Progress,
    revised: Sequence[Revisions] = (),
) -> Batch:
    """For a process that does not see its counts. `first` is the analysis of any one row. Where
    each row is `revised`, `first` has none of that, and the solutions lack the shares' errors."""
    plain = as_complete(cases) if revised else cases
    rows = CountRows.of(cases)
    solutions = Solutions.of([first.failure()]).take(np.zeros(len(rows.counts), np.int64))
    particular: dict[int, Findings | Member] = {}
    is_fittable, done = _are_fittable(first, rows), 0
    for chosen in alike(first, rows, np.flatnonzero(is_fittable)):
        analysis = first.with_cases(plain.series(chosen.item(0)))
        work, advance = partial(_fit_rows, analysis, workers), _after(report, done)
        group = rows if chosen.size == is_fittable.size else rows.take(chosen)
        if revised:
            each = [(rows.take(slice(row, row + 1)), revised[row]) for row in chosen.tolist()]
            parts = _fit_revised(analysis, each, workers, executor, advance)
        elif executor is None:
            parts = [work(group, advance)]
        else:
            parts = _distribute(work, group.take, chosen.size, executor, advance)
        done += chosen.size
        for part, found in parts:
            positions, chosen = np.split(chosen, [len(part.value)])
            solutions.put(positions, part)
            particular |= {positions.item(row): findings for row, findings in found.items()}
    if rest := _unfinished(first, rows, solutions, is_fittable).tolist():
        analyses = [first.with_cases(cases.series(row)) for row in rest]
        for row, member in zip(rest, _each(analyses, None, workers, executor, None), strict=True):
            particular.pop(row, None)
            solutions.put(row, in_common(first, member))
            if _differs(member.analysis, first):
                particular[row] = member
    return Batch(solutions, particular)


def fit_each(
    analyses: Sequence[CountAnalysis],
    method: str | None,
    workers: int,
    executor: Executor | None,
    report: Progress,
) -> tuple[tuple[CountAnalysis, ...], Batch]:
    """Also gives the analyses back, since a model may choose part of itself from its data."""
    members = _each(analyses, method, workers, executor, report)
    first, weights = analyses[0], analyses[0].problem.penalty.start.size
    particular: dict[int, Findings | Member] = {}
    for row, member in enumerate(members):
        if _differs(member.analysis, first) or member.solution.weights.size != weights:
            particular[row] = member
            members[row] = Member(analyses[row], in_common(first, member))
    kept, solutions = zip(*members, strict=True)
    return kept, Batch(Solutions.of(solutions), particular)


def alike(
    first: CountAnalysis, rows: CountRows, chosen: NDArray[np.int64]
) -> list[NDArray[np.int64]]:
    """The `chosen` rows, in groups that one plan serves. A spline is restrained beyond the observed
    intervals, and weekdays that are never counted alone share a factor."""
    keys = np.zeros(chosen.size, np.int64)
    if first.problem.penalty:
        informed = rows.take(chosen).is_informed
        keys = informed.argmax(axis=1) * informed.shape[1] + informed[:, ::-1].argmax(axis=1)
    if first.observation.weeks and rows.accumulated is not None:
        patterns = np.column_stack([keys, rows.accumulated[chosen]])
        keys = np.unique(patterns, axis=0, return_inverse=True)[1].ravel()
    return [chosen[keys == key] for key in np.unique(keys)]


def _fit_rows(
    analysis: CountAnalysis, workers: int, rows: CountRows, report: Progress = None
) -> tuple[Solutions, dict[int, Findings]]:
    return Plan(analysis).fit(rows, workers, report)


def _fit_revised(
    analysis: CountAnalysis,
    each: list[tuple[CountRows, Revisions]],
    workers: int,
    executor: Executor | None,
    report: Progress,
) -> list[tuple[Solutions, dict[int, Findings]]]:
    chunks = _in_chunks(partial(_fit_with_shares, analysis), each, workers, executor, report)
    return [part for chunk in chunks for part in chunk]


def _fit_with_shares(
    analysis: CountAnalysis, each: Sequence[tuple[CountRows, Revisions]]
) -> list[tuple[Solutions, dict[int, Findings]]]:
    axis = analysis.cases._axis
    return [Plan(analysis, reported_shares(revisions, axis)).fit(row) for row, revisions in each]


def _are_fittable(first: CountAnalysis, rows: CountRows) -> NDArray[np.bool_]:
    """`CountAnalysis.check` for all the rows at once."""
    design, counts = first.design, rows.counts
    observed = np.count_nonzero(~np.isnan(counts), axis=1)
    if rows.at_most is not None:
        observed += np.count_nonzero(~np.isnan(rows.at_most), axis=1)
    fittable = (counts > 0).any(axis=1) & (observed >= design.observations_needed)
    if design.impossible is not None:
        has_cases = counts > 0
        if rows.accumulated is not None:
            has_cases[:, 1:] &= ~rows.accumulated[:, :-1]
        fittable &= ~has_cases[:, design.impossible].any(axis=1)
    return np.asarray(fittable)


def _unfinished(
    first: CountAnalysis, rows: CountRows, solutions: Solutions, is_fitted: NDArray[np.bool_]
) -> NDArray[np.int64]:
    """The few rows that need SciPy's optimisers, or another process."""
    has_fit = np.isfinite(solutions.value)
    unfinished = has_fit & ~solutions.converged
    if first.problem.constraint is not None:
        for row in np.flatnonzero(has_fit):
            unfinished[row] |= breaks_constraint(first.problem, solutions.theta[row])
    if first.design.unknowns.banded:
        dispersions = np.nan_to_num(first.design.unknowns.dispersions(solutions.theta))
        unfinished |= ~is_fitted | first.model._has_rival(first, rows.counts, dispersions)
    return np.flatnonzero(unfinished)


def _differs(fitted: CountAnalysis, given: CountAnalysis) -> bool:
    if fitted.faults != NOTHING or fitted.design.unknowns.names != given.design.unknowns.names:
        return True
    process, other = fitted.design.process, given.design.process
    return process is not other and bool(process.settled() != other.settled())


def in_common(common: CountAnalysis, member: Member) -> Solution:
    """The solution with the unknowns of the model as it was given; NaN for any that it lacks."""
    if not _differs(member.analysis, common) and member.solution.weights.size == (
        common.problem.penalty.start.size
    ):
        return member.solution
    index, theta = member.analysis.design.unknowns.index, member.solution.theta
    values = [
        theta[index[name]] if name in index else np.nan for name in common.design.unknowns.names
    ]
    return member.solution._replace(theta=np.array(values), weights=common.failure().weights)


def _each(
    analyses: Sequence[CountAnalysis],
    method: str | None,
    workers: int,
    executor: Executor | None,
    report: Progress,
) -> list[Member]:
    parts = _in_chunks(partial(_fit_each, method), analyses, workers, executor, report)
    return [member for part in parts for member in part]


def _in_chunks(
    work: Callable[[Any], Part],
    items: Sequence[object],
    workers: int,
    executor: Executor | None,
    report: Progress,
) -> list[Part]:
    if executor is not None:
        return _distribute(work, items.__getitem__, len(items), executor, report)
    if workers == 1 and report is None:
        return [work(items)]
    with ThreadPoolExecutor(workers) as pool:
        return _distribute(work, items.__getitem__, len(items), pool, report, size=1)


def _fit_each(method: str | None, analyses: Sequence[CountAnalysis]) -> list[Member]:
    members = []
    for analysis in analyses:
        try:
            fit = analysis.model._solve(analysis, method)
        except InputError:
            members.append(Member(analysis, analysis.failure()))
        else:
            members.append(Member(fit._analysis, fit._solution))
    return members


def _after(report: Progress, before: int) -> Progress:
    """Reports the progress of work that follows `before` finished fits."""
    return report and (lambda finished: report(before + finished))


def _distribute(
    work: Callable[[Any], Part],
    chunk: Callable[[slice], object],
    count: int,
    executor: Executor,
    report: Progress,
    size: int | None = None,
) -> list[Part]:
    """`work` on each chunk of `count` items, in order. Whatever stops this cancels the rest."""
    size = size or min(math.ceil(count / _CHUNKS), _LARGEST_CHUNK)
    futures = [executor.submit(work, chunk(slice(i, i + size))) for i in range(0, count, size)]
    parts = []
    try:
        for future in futures:
            parts.append(future.result())
            if report is not None:
                report(min(len(parts) * size, count))
    except BaseException:
        for future in futures:
            future.cancel()
        raise
    return parts
