"""The fits of one model to many data sets."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Self, cast

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parallel import count_workers
from pyepi.counts import _batch
from pyepi.counts._analysis import CountAnalysis
from pyepi.counts._stacking import stacked
from pyepi.counts._together import Together
from pyepi.data._cases import Cases
from pyepi.inference._fits import Fits, FitT
from pyepi.inference._problem import Problem
from pyepi.inference._solution import Solution, Solutions, fields_of, state_of
from pyepi.outputs._diagnostic import Diagnostic, issue
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._paths import Deferred, Paths
from pyepi.outputs._result import Call
from pyepi.outputs._text import listed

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
        combined = stacked(estimates, self.names, len(self))
        issue(combined.diagnostics)
        return combined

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

    @property
    def _unit(self) -> str | None:
        return self.cases.unit

    def _call(self) -> Call:
        data: object = self.cases
        if not self._model._takes_one_series or self._analyses[0].cases.counts.ndim > 1:
            members = [analysis.data for analysis in self._analyses]
            data = members if self.names is None else dict(zip(self.names, members, strict=True))
        options = {**self._analyses[0].options, "method": self._method}
        return Call(self._model, "fit_many", [data], options)


def _paths_of(own: Callable[[int], Estimate], index: int) -> Paths:
    return own(index)._joint
