"""One model fitted to many data sets."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Self, cast

import numpy as np

from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parallel import count_workers, progress_bar
from pyepi.counts import _batch
from pyepi.counts._analysis import CountAnalysis
from pyepi.counts._together import Together
from pyepi.data._cases import Cases
from pyepi.data._doubts import partial_periods
from pyepi.data._series import as_cases, check_one_grid, stack_cases
from pyepi.inference._fits import Fits, FitT, check_size
from pyepi.inference._problem import Problem
from pyepi.inference._solution import Solution, Solutions, fields_of, state_of
from pyepi.inference._solve import check_method
from pyepi.outputs._diagnostic import Diagnostic, issue
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._groups import Groups
from pyepi.outputs._paths import Deferred, Paths, Rescaled, Stacked
from pyepi.outputs._result import Call
from pyepi.outputs._text import listed

_STACKED = ("value", "lower", "upper", "reported_share")
_ANNOUNCED = {
    "outlier": "have counts that are not taken at face value",
    "sharp_change": "change too suddenly for a smooth curve",
}


@dataclass(frozen=True, eq=False, repr=False)
class SeriesFits(Fits[FitT]):
    """One fit for each data set, which a model's `fit_many` gives.

    Outputs have a row for each, NaN where the fit failed; or, where each has several series, a row
    for each of those, named as "north: 15-25".

    Parameters
    ----------
    cases : Cases
        The counts, in the same rows.
    """

    cases: Cases
    _model: Any
    _analyses: tuple[CountAnalysis, ...]  # or the first alone, if the rest differ only in counts
    _names: tuple[str, ...] | None
    _method: str | None
    _own: Mapping[int, _batch.Own]  # the members whose counts chose part of their model

    _workers = cast(int | None, None)  # as many as fitted them make their bands

    @property
    def names(self) -> tuple[str, ...] | None:
        """The name of each data set, if they have names."""
        return self._names

    @property
    def _problem(self) -> Problem:
        return self._analyses[0].problem

    @property
    def _fit_kind(self) -> Any:
        return self._model._fit_kind

    def _member(self, index: int, solution: Solution) -> FitT:
        if index in self._own:
            analysis, solution = self._own[index]
        elif len(self._analyses) == len(self):
            analysis = self._analyses[index]
        else:
            analysis = self._analyses[0].with_cases(self.cases.series(index))
        fit: FitT = self._fit_kind._of(analysis, solution._replace(requested=self._method))
        return fit

    def _derive(self, name: str) -> Floats:
        quantity, _ = self._problem.quantity(name)
        values = np.full(len(self), np.nan)
        for index in np.flatnonzero(np.isfinite(self.loglik)).tolist():
            if index in self._own:
                with suppress(KeyError):
                    values[index] = self[index].params[name]
            else:
                values[index] = quantity.of(self._solutions.theta[index])
        return values

    def _warned(self) -> None:
        super()._warned()
        named: dict[str, list[str]] = {code: [] for code in _ANNOUNCED}
        for index, (analysis, _) in sorted(self._own.items()):
            if analysis.mending.has_faults or analysis.settled is not None:
                for code in named.keys() & {found.code for found in self[index].diagnostics}:
                    named[code].append(self.names[index] if self.names else str(index))
        issue(
            Diagnostic(
                code,
                f"{len(names)} of {len(self)} series {_ANNOUNCED[code]} ({listed(names)}); see "
                "each one's diagnostics",
            )
            for code, names in named.items()
            if names
        )

    def _combine(self, name: str, *args: object, **options: object) -> Estimate:
        usable = np.flatnonzero(np.isfinite(self.loglik)).tolist()
        if not usable:
            raise InputError(
                f"no series could be fitted; the first: {self[0].diagnostics[0].message}"
            )
        members: Any = self

        def own(index: int) -> Estimate:
            estimate: Estimate = members[index]._output(name, *args, **options)
            return estimate

        estimates: dict[int, Estimate] = {}
        for group in self._alike(usable):
            estimates |= self._together(group, name, own)
        estimates = {
            index: estimates[index] if index in estimates else own(index) for index in usable
        }
        if not isinstance(estimates[usable[0]], Estimate):
            raise InputError(f"{name} is not a series, so ask each fit for it: fits[0].{name}()")
        longest: Estimate = max(estimates.values(), key=len)
        rows = max(estimates.values(), key=lambda own: own.value.ndim)
        estimates = {index: _widened(own, longest, rows) for index, own in estimates.items()}
        first = estimates[usable[0]]
        tables: dict[str, Any] = {}
        for part in _STACKED:
            if (values := getattr(first, part)) is not None:
                table = np.full((len(self), *values.shape), np.nan)
                table[usable] = [getattr(estimate, part) for estimate in estimates.values()]
                tables[part] = table.reshape(-1, len(first))
        if first.reliable_until is not None:
            tables |= _common_stretch(list(estimates.values()))
        names = _row_names(self.names, len(self), first.names)
        combined = first._amended(names=names, diagnostics=self._doubts(estimates), **tables)
        issue(combined.diagnostics)
        if first._paths is None:
            return combined
        parts = [
            estimates[index]._paths if index in estimates else None for index in range(len(self))
        ]
        return combined._drawn_from(Stacked(parts, first.value.size))

    def _alike(self, usable: list[int]) -> list[list[int]]:
        """Members that differ only in their counts: in one design, observed over one span."""
        if len(self._analyses) == len(self):
            return []
        seen = ~np.isnan(np.atleast_2d(self.cases._whole))
        spans = zip(
            seen.argmax(axis=1).tolist(), seen[:, ::-1].argmax(axis=1).tolist(), strict=True
        )
        keys, groups = list(spans), defaultdict(list)
        for index in usable:
            analysis = self._own[index].analysis if index in self._own else self._analyses[0]
            if not analysis.mending.left_out and analysis.settled == self._analyses[0].settled:
                groups[analysis.mending, keys[index]].append(index)
        return [group for group in groups.values() if len(group) > 1]

    def _together(
        self, group: list[int], name: str, own: Callable[[int], Estimate]
    ) -> dict[int, Estimate]:
        """The outputs that the native loop can make for these members. `own` makes one alone."""
        first: Any = self[group[0]]
        template = own(group[0])
        made = {group[0]: template}
        if not (Together.suits(first) and isinstance(template, Estimate) and template.level):
            return made
        unknowns, rows = first._problem.unknowns, np.array(group[1:])
        found = self._solutions.take(rows)
        if group[0] in self._own:
            found = Solutions.of([self._own[index].solution for index in group[1:]])
        thetas, counts = unknowns.encode(unknowns.decode(found.theta)), self.cases._whole[rows]
        together = Together(first, thetas, found.weights, counts, count_workers(self._workers))
        changes = first._output_together(name, together, template.value.size, template.level)
        for index, fields in zip(group[1:], changes or (), strict=False):
            if fields is not None:
                paths = Deferred(partial(_paths_of, own, index))
                made[index] = template._copied(**fields, _paths=paths, _replicate=None)
        return made

    def _doubts(self, estimates: Mapping[int, Estimate]) -> tuple[Diagnostic, ...]:
        """Each of the outputs' own, once, with the series that have it unless all do."""
        holders: dict[Diagnostic, list[str]] = {}
        for index, estimate in estimates.items():
            for found in estimate.diagnostics:
                holders.setdefault(found, []).append(
                    self.names[index] if self.names else str(index)
                )
        return tuple(
            found
            if len(names) == len(estimates)
            else Diagnostic(found.code, f"In series {listed(names)}: {found.message}")
            for found, names in holders.items()
        )

    def _state(self) -> dict[str, Any]:
        return {
            "model": self._model,
            "cases": self.cases,
            "names": self.names,
            "method": self._method,
            "members": tuple(analysis._state() for analysis in self._analyses),
            "own": {index: self[index] for index in self._own},
            **state_of(self._solutions, self._problem.unknowns),
        }

    @classmethod
    def _restore(cls, **state: Any) -> Self:
        analyses = tuple(CountAnalysis._restore(**member) for member in state["members"])
        fields = fields_of(state["estimates"], state["search"], analyses[0].design.unknowns)
        solutions, model = Solutions(**fields), state["model"]
        own = {i: _batch.Own(f._analysis, f._solution) for i, f in state.get("own", {}).items()}
        return cls(solutions, state["cases"], model, analyses, state["names"], state["method"], own)

    @cached_property
    def _shown(self) -> Groups:
        return Groups(self.names or [str(index) for index in range(len(self))], self)

    @property
    def _unit(self) -> str | None:
        return self.cases.unit

    def _with_generation(self, generation: object) -> Self:
        return self._copied(_shown=self._shown._with_generation(generation))

    def _call(self) -> Call:
        data: object = self.cases
        if not self._model._takes_one_series or self._analyses[0].cases.counts.ndim > 1:
            members = [analysis.data for analysis in self._analyses]
            data = members if self.names is None else dict(zip(self.names, members, strict=True))
        options = {**self._analyses[0].options, "method": self._method}
        return Call(self._model, "fit_many", [data], options)


def fit_many(
    model: Any,
    given: object,
    options: Mapping[str, object],
    method: str | None,
    workers: int | None,
    executor: Executor | None,
    progress: bool | None,
    *,
    several: bool = False,
) -> SeriesFits[Any]:
    """With `several`, each data set has several series, though the model may take one."""
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures.Executor, but is {executor!r}")
    method = check_method(method)
    threads = count_workers(1 if executor is not None and workers is None else workers)
    cases, names, members = _split(model, given, several=several)
    count = len(members or np.atleast_2d(cases.counts))
    first = model._analyse(members[0] if members else cases.series(0), **options)
    check_size("cases", count, len(first.design.unknowns))
    if not len(first.design.unknowns):
        raise InputError("every parameter is known, so there is nothing to fit")
    with progress_bar("Fitting", count, progress) as report:
        if members or method or first.design.process.sees_counts or _gaps_differ(cases):
            others = members[1:] if members else map(cases.series, range(1, count))
            alone = [first, *(model._analyse(member, **options) for member in others)]
            analyses, solutions, own = _batch.fit_each(alone, method, threads, executor, report)
        else:
            analyses = (first,)
            solutions, own = _batch.fit_rows(first, cases, threads, executor, report)
    fits: SeriesFits[Any] = model._many_kind(solutions, cases, model, analyses, names, method, own)
    fits._set(_workers=threads if executor is None else None)
    fits._warned()
    issue(partial_periods(cases))
    return fits


def _paths_of(own: Callable[[int], Estimate], index: int) -> Paths:
    return own(index)._joint


def _widened(estimate: Estimate, longest: Estimate, rows: Estimate) -> Estimate:
    """To the shape of other members, where its counts chose another: with NaN before a later
    origin, and with one row standing for all those of `rows`."""
    shape, missing = (*rows.value.shape[:-1], len(longest)), len(longest) - len(estimate)
    if estimate.value.shape == shape:
        return estimate

    def flat(values: Floats) -> Floats:
        table = values.reshape(len(values), -1, len(estimate))
        padded = np.pad(table, [(0, 0), (0, 0), (missing, 0)], constant_values=np.nan)
        return np.tile(padded, (1, math.prod(shape) // padded[0].size, 1)).reshape(len(values), -1)

    parts = {part: getattr(estimate, part) for part in _STACKED}
    wider = {part: flat(own[None]).reshape(shape) for part, own in parts.items() if own is not None}
    paths = estimate._paths and Rescaled(estimate._paths, flat)
    return estimate._amended(time=longest.time, names=rows.names, **wider)._drawn_from(paths)


def _common_stretch(estimates: Sequence[Estimate]) -> dict[str, float]:
    """Where every series that has a reliable stretch is reliable."""
    starts = [own.reliable_from for own in estimates if own.reliable_from is not None]
    ends = [own.reliable_until for own in estimates if own.reliable_until is not None]
    return {"reliable_from": min(max(starts), min(ends)), "reliable_until": min(ends)}


def _gaps_differ(cases: Cases) -> bool:
    """The native loop has one model of the means for all its rows."""
    if cases.accumulated is None:
        return False
    rows = np.atleast_2d(cases.accumulated)
    return bool((rows != rows[0]).any())


def _split(
    model: Any, given: Any, *, several: bool
) -> tuple[Cases, tuple[str, ...] | None, list[Any]]:
    """All the counts as rows, the name of each data set, and each data set unless it is a row."""
    if model._takes_one_series and not several:
        if isinstance(given, Mapping):
            given = {name: as_cases(series) for name, series in given.items()}
        cases = as_cases(given)
        return cases, cases.names, []
    names = tuple(map(str, given)) if isinstance(given, Mapping) else None
    if isinstance(given, Cases) or hasattr(given, "columns"):
        given = as_cases(given)
        names, given = given.names, list(map(given.series, range(len(np.atleast_2d(given.counts)))))
    if not isinstance(given, Mapping | Sequence | np.ndarray) or not len(given):
        raise InputError("cases must be a list or a dictionary of what fit takes, and not empty")
    members = list(map(model._check_data, given.values() if isinstance(given, Mapping) else given))
    series = [member._cases for member in members]
    check_one_grid(series)
    rows = _row_names(names, len(series), series[0].names)
    return stack_cases(series, rows), names, members


def _row_names(
    names: tuple[str, ...] | None, count: int, within: tuple[str, ...] | None
) -> tuple[str, ...] | None:
    if within is None:
        return names
    return tuple(f"{name}: {own}" for name in names or range(count) for own in within)
