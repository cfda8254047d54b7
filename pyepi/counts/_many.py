"""The fits of one model to many data sets."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np

from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parallel import count_workers, progress_bar
from pyepi.counts._analysis import CountAnalysis
from pyepi.counts._batch import Member, alike
from pyepi.counts._batch_bands import BatchBands
from pyepi.counts._latest import Latest, outputs_of
from pyepi.counts._plan import CountRows, Findings, Plan, with_findings
from pyepi.counts._projection import by_trend, by_trend_apart, check_forecast_method, follows_trend
from pyepi.counts._signals import Signals
from pyepi.counts._stacking import row_names, stacked, with_totals
from pyepi.counts._total import Total
from pyepi.data._cases import Cases
from pyepi.distributions._eras import DelayLike
from pyepi.inference._fits import Fits, FitT
from pyepi.inference._problem import Problem
from pyepi.inference._solution import Solution, Solutions, fields_of, state_of
from pyepi.observation._fault_notes import leaves_out_latest
from pyepi.outputs._declared import declared_outputs
from pyepi.outputs._diagnostic import Diagnostic, issue, warnings_in
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._paths import Coupled, Deferred, Paths
from pyepi.outputs._result import Call
from pyepi.outputs._text import capitalised, listed

if TYPE_CHECKING:
    import pandas as pd

_ANNOUNCED = {
    "outlier": "stop abruptly or end in an odd count, so their latest trend may be wrong",
    "sharp_change": "may come from one exposure, whose peak a smooth curve misses",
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
    _particular: Mapping[int, Findings | Member]  # where the counts chose part of the model

    _workers = cast(int | None, None)  # as many as fitted them make their bands

    @property
    def names(self) -> tuple[str, ...] | None:
        """The name of each data set, if they have names."""
        return self._names

    @cached_property
    def total(self) -> Total:
        """All the series together, with the outputs of one fit."""
        return Total._of(self)

    @property
    def _is_pooled(self) -> bool:
        return False

    def _shared_changes(self, row: int, name: str, *args: object) -> Floats | None:
        """What each error that the members share does to an output of one of them."""
        return None

    def _of_all_infections(self, ratios: Floats, generation: object) -> Floats:
        """The members' reproduction numbers, as if none of their cases were imported."""
        return ratios

    def latest(self, generation: DelayLike | None = None) -> "pd.DataFrame":
        """Where each region stands, all on one date: the last that is reliable for nearly all.

        Parameters
        ----------
        generation : Distribution or DistributionFit, optional
            The generation interval, which adds the reproduction number.

        Returns
        -------
        pandas.DataFrame
            A row for each region, under its name or code. It has the `date`, and on that date `rt`,
            `growth`, `probability_growing` and `direction`. The `reported` count and the `forecast`
            are of the last interval and the next, or of seven days if it is a day. The 95% limits
            are in columns such as `rt_lower`. A row is `reliable` if the date is in its reliable
            stretch and it has no `warnings`, which are codes. `name` has any `display_names`.

        Raises
        ------
        InputError
            If the model has no infection curve, or each fit has several series.
        """
        import pandas as pd

        latest = Latest(list(self), self.cases, outputs_of(self), generation)
        return pd.DataFrame(latest.columns, index=None if self.names is None else list(self.names))

    @property
    def _problem(self) -> Problem:
        return self._analyses[0].problem

    @property
    def _fit_kind(self) -> Any:
        return self._model._fit_kind

    def _member(self, index: int, solution: Solution) -> FitT:
        found = self._particular.get(index)
        if isinstance(found, Member):
            analysis, solution = found
        elif len(self._analyses) == len(self):
            analysis, solution = with_findings(self._analyses[index], solution, found)
        else:
            given = self._analyses[0].with_cases(self.cases.series(index))
            analysis, solution = with_findings(given, solution, found)
            if given.revisions is not None:  # the errors of its shares come last, and are zero
                room = len(analysis.design.unknowns) - solution.theta.size
                solution = solution._replace(theta=np.pad(solution.theta, (0, room)))
        fit: FitT = self._fit_kind._of(analysis, solution._replace(requested=self._method))
        return fit

    def _derive(self, name: str) -> Floats:
        quantity, _ = self._problem.quantity(name)
        values = np.full(len(self), np.nan)
        for index in np.flatnonzero(np.isfinite(self.loglik)).tolist():
            if index in self._particular:
                with suppress(KeyError):
                    values[index] = self[index].params[name]
            else:
                values[index] = quantity.of(self._solutions.theta[index])
        return values

    def _warned(self) -> None:
        super()._warned()
        named: dict[str, list[str]] = {code: [] for code in _ANNOUNCED}
        for index, found in sorted(self._particular.items()):
            if isinstance(found, Member):
                codes = {doubt.code for doubt in warnings_in(self[index].diagnostics)}
            else:
                faults, counts = found.faults, np.atleast_2d(self.cases._whole)[index]
                codes = {"outlier" * bool(faults.stopped or leaves_out_latest(faults, counts))}
            for code in named.keys() & codes:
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

    def _usable(self) -> list[int]:
        """The members that have estimates, of which there is at least one."""
        usable: list[int] = np.flatnonzero(np.isfinite(self.loglik)).tolist()
        if not usable:
            raise InputError(
                f"no series could be fitted; the first: {self[0].diagnostics[0].message}"
            )
        return usable

    def _forecast_together(
        self,
        steps: int,
        level: float,
        signals: Signals = None,
        members: Mapping[int, Any] | None = None,
    ) -> Estimate:
        """A row for each member. They learn from each other, and their draws are joint."""
        members = members or {index: self[index] for index in self._usable()}
        first = next(iter(members.values()))
        names = row_names(self.names, len(self), first.cases.names)
        fits, workers = list(map(members.get, range(len(self)))), count_workers(self._workers)
        projection = by_trend(fits, steps, signals, names, workers)
        return with_totals(first._projected(projection, steps, level, names), self.cases)

    def _forecasts_apart(
        self, steps: int, level: float = 0.95, *, method: str = "auto"
    ) -> dict[int, Estimate]:
        """Those of the members that one native call serves. Any with two readings of its latest
        counts has two forecasts to mix, and is left out."""
        chosen, first = check_forecast_method(method), self._analyses[0]
        span = float(np.ptp(first.cases.edges))
        if chosen != "trend" and not first.design.process.is_better_by_trend(span):
            return {}
        members: dict[int, Any] = {index: self[index] for index in self._usable()}
        served = [
            index
            for index, fit in members.items()
            if fit.cases.counts.ndim == 1
            and not fit._analysis.faults.doubt
            and follows_trend(fit._analysis, chosen)
        ]
        if not served:
            return {}
        fits, estimates = [members[index] for index in served], {}
        template, workers = fits[0].forecast(steps, level, method="trend"), self._workers
        for place, (value, paths, _), limits in by_trend_apart(
            fits, len(template), template.level, count_workers(workers)
        ):
            lower, upper = np.minimum(limits[0], value), np.maximum(limits[1], value)
            estimates[served[place]] = template._copied(
                value=value, lower=lower, upper=upper, _paths=paths, _replicate=None
            )
        return estimates

    def _combine(self, name: str, *args: object, **options: object) -> Estimate:
        usable = self._usable()
        members: Any = self

        def alone(index: int) -> Estimate:
            estimate: Estimate = members[index]._output(name, *args, **options)
            return estimate

        estimates: dict[int, Estimate] = {}
        if name == "forecast":
            estimates = members._forecasts_apart(*args, **options)
        together = self._fit_kind._batch_outputs.get(name)
        for group, bands in self._batches(usable) if together else ():
            template = estimates[group[0]] = alone(group[0])
            for index, fields in zip(group, together(bands, *args, **options), strict=True):
                if fields is not None and index != group[0]:
                    paths = Deferred(partial(_paths_of, alone, index))
                    estimates[index] = template._copied(**fields, _paths=paths, _replicate=None)
        with progress_bar(capitalised(name.replace("_", " ")), len(usable)) as report:
            for done, index in enumerate(usable, 1):
                estimates[index] = estimates.pop(index) if index in estimates else alone(index)
                if report is not None:
                    report(done)
        if not isinstance(estimates[usable[0]], Estimate):
            raise InputError(f"{name} is not a series, so ask each fit for it: fits[0].{name}()")
        combined = stacked(estimates, self.names, len(self))
        combined = with_totals(
            self._coupled(combined) if name == "forecast" else combined, self.cases
        )
        issue(combined.diagnostics)
        return combined

    def _coupled(self, forecasts: Estimate) -> Estimate:
        """Regions that were fitted apart will err alike, as far as they have bent alike."""
        has_curves = "infections" in declared_outputs(self._fit_kind)
        if self._is_pooled or not has_curves or len(forecasts.value) != len(self):
            return forecasts
        paths = Coupled(forecasts._joint, forecasts.value.shape, lambda: self.total._likeness)
        return forecasts._drawn_from(paths)

    def _batches(self, usable: list[int]) -> Iterator[tuple[list[int], BatchBands]]:
        """The members that one native plan serves. Any with two readings of its latest counts has
        two fits to mix, and is left out."""
        first, solutions = self._analyses[0], self._solutions
        if len(self._analyses) == len(self) or not BatchBands.suits(first.design):
            return
        if self.cases.triangles and not first.cases.triangles:  # each has shares of its own
            return
        unknowns, rows, findings = first.design.unknowns, CountRows.of(self.cases), {}
        thetas = unknowns.encode(unknowns.decode(solutions.theta))
        for index in usable:
            found = self._particular.get(index) or Findings(thetas[index], solutions.weights[index])
            if isinstance(found, Findings) and not found.faults.doubted:
                findings[index] = found
        for chosen in alike(first, rows, np.array(list(findings), np.int64)):
            group, workers = chosen.tolist(), count_workers(self._workers)
            plan = Plan(first.with_cases(self.cases.series(group[0])))
            # A loaded fit has weekday factors where the plan expects to be told of a schedule.
            if len(group) > 1 and (plan.model is plan.analysis or group[0] in self._particular):
                members, parameters = [findings[i] for i in group], solutions.parameters[chosen]
                yield (
                    group,
                    BatchBands(
                        plan, rows.take(chosen), members, thetas[chosen], parameters, workers
                    ),
                )

    def _state(self) -> dict[str, Any]:
        return {
            "model": self._model,
            "cases": self.cases,
            "names": self.names,
            "method": self._method,
            "members": tuple(analysis._state() for analysis in self._analyses),
            "own": {index: self[index] for index in self._particular},
            **state_of(self._solutions, self._problem.unknowns),
        }

    @classmethod
    def _restore(cls, **state: Any) -> Self:
        analyses = tuple(CountAnalysis._restore(**member) for member in state["members"])
        fields = fields_of(state["estimates"], state["search"], analyses[0].design.unknowns)
        solutions, model = Solutions(**fields), state["model"]
        members = {i: Member(f._analysis, f._solution) for i, f in state["own"].items()}
        return cls(
            solutions, state["cases"], model, analyses, state["names"], state["method"], members
        )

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


def _paths_of(output: Callable[[int], Estimate], index: int) -> Paths:
    return output(index)._joint
