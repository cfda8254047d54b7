"""Any model of counts, joined to its data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from pyepi import _checks, _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.cohort._likelihood import record_table
from pyepi.counts._design import Design
from pyepi.counts._process import Records
from pyepi.data._cases import Cases
from pyepi.data._cohort import Cohort
from pyepi.inference._analysis import Analysis
from pyepi.inference._problem import Problem
from pyepi.observation._least_squares import draw_normal
from pyepi.observation._observer import Observation
from pyepi.observation._weekday import weekday_ties
from pyepi.outputs._result import Call

_LIKELIHOODS = {"multinomial": "multinomial", "normal": "least-squares"}


class CountData(Protocol):
    """`Cases`, or several series of them on one axis."""

    @property
    def _cases(self) -> Cases: ...
    @property
    def _series(self) -> Mapping[str, Cases]: ...
    def __getitem__(self, key: slice, /) -> "CountData": ...


@dataclass(frozen=True, eq=False)
class CountAnalysis(Analysis):
    """`options` are the other arguments of the model's `fit`.

    `settled` is what the process wrote out when this was saved. `redrawn` replaces the observations
    in a bootstrap replicate of a process that feeds on its counts.
    """

    model: Any
    data: Any
    options: Mapping[str, Any]
    settled: Any = None
    redrawn: Floats | None = None

    @property
    def cases(self) -> Cases:
        cases: Cases = self.data._cases
        return cases

    @property
    def cohort(self) -> Cohort | None:
        return self.options.get("cohort")

    @property
    def unit(self) -> str | None:
        return self.cases.unit

    @cached_property
    def observation(self) -> Observation:
        observation: Observation = self.model._observation(self.options)
        if observation.weekday:
            return observation._replace(ties=weekday_ties(self.cases))
        return observation

    @cached_property
    def design(self) -> Design:
        design: Design = self.model._design(self)
        return design

    @cached_property
    def observations(self) -> Floats:
        if self.redrawn is not None:
            return self.redrawn
        return self.design.process.observations(self.cases)

    @cached_property
    def means(self) -> _core.MeanModel:
        """Those of the observations. A count that holds a gap has the sum over it."""
        means, accumulated = self.design.means, self.cases.accumulated
        if accumulated is None:
            return means
        return _core.accumulated(means, np.resize(accumulated, self.observations.size))

    @cached_property
    def observed(self) -> Floats:
        """The observations that are not NaN."""
        counts = self.observations
        return counts[~np.isnan(counts)] if math.isnan(_checks.highest(counts)) else counts

    @cached_property
    def records(self) -> Records | None:
        return None if self.cohort is None else self.design.process.records(self.cohort)

    @cached_property
    def problem(self) -> Problem:
        process = self.design.process
        return Problem(
            process.unknowns,
            self._objective,
            process.search(),
            process.penalty(self.cases),
            process.constraint,
            lambda: float(self.observed.sum()),
        )

    def _objective(self) -> _core.Objective:
        objective = self.design.observer.objective(self.means, self.observations)
        if self.records is None:
            return objective
        return _core.joint(objective, self.records.objective, self.records.indices)

    @property
    def likelihood(self) -> str:
        return _LIKELIHOODS.get(self.observation.family, "counts")

    def evidence(self) -> Floats:
        if self.cohort is None:
            return self.observations
        return np.append(self.observations, record_table(self.cohort))

    def check(self) -> None:
        design, counts = self.design, self.observed
        design.process.check()
        if not counts.size and self.cases.coverage is not None:
            raise InputError(
                "no count covers a whole period, so there is nothing to fit; use shorter periods"
            )
        if not counts.size:
            raise InputError("counts are all unobserved (NaN), so there is nothing to fit")
        if _checks.highest(counts) == 0:
            raise InputError("counts are all zero, so there is nothing to fit")
        needed = design.observations_needed - (len(self.records.indices) if self.records else 0)
        if needed > counts.size:
            raise InputError(
                f"there are more unknowns ({needed}) than observed intervals ({counts.size}); "
                "give some parameters, or use more data"
            )
        if design.impossible is not None:
            where, given = "where reporting is zero", self.cases._single
            if (origin := design.process.origin) > design.axis.start:
                where = f"before the origin of infections ({origin:g}) and {where}"
            _checks.reject("counts", given, design.impossible & (given > 0), f"zero {where}")

    def with_data(self, values: Floats) -> Self:
        process, options, size = self.design.process, self.options, self.observations.size
        if process.feeds_on_counts:
            return self._replace(redrawn=values)
        if self.cohort is not None:
            options = {**options, "cohort": self.cohort._replace(weights=values[size:])}
        counts = values[:size].reshape(self.cases.counts.shape)
        cases = self.cases._replace(counts=counts, coverage=None)
        return self.with_cases(cases, options)

    def with_cases(self, cases: Cases, options: Mapping[str, Any] | None = None) -> Self:
        """Other counts on the same axis, which share the design if they can."""
        analysis = self._replace(data=cases, options=options or self.options)
        if not self.design.process.sees_counts:
            analysis._set(design=self.design)
        return analysis

    def with_model(self, model: object) -> Self:
        """Another process behind the same observation."""
        analysis = self._replace(model=model)
        analysis._set(observation=self.observation)
        return analysis

    def beginning(self, intervals: int) -> Self:
        """The first intervals alone, with the shares of them that have been reported by now."""
        analysis, observer = self._replace(data=self.data[:intervals]), self.design.observer
        if observer.share_index < 0 and not self.observation.is_complete:
            shares = observer.shares[:intervals]
            analysis._set(observation=self.observation._replace(reporting=shares))
        return analysis

    @property
    def refits_natively(self) -> bool:
        return self.observation.family != "normal"

    def replicate(self, theta: Floats, stream: int, index: int) -> Floats:
        if self.refits_natively:
            return super().replicate(theta, stream, index)
        (means,), _ = self.means.values(theta[None], 1)
        random = np.random.default_rng([stream, index])
        return draw_normal(random, means, self.observations, theta.size)

    def call(self, method: str | None) -> Call:
        return Call(self.model, "fit", [self.data], {**self.options, "method": method})

    def _state(self) -> dict[str, Any]:
        return self._arguments() | {"settled": self.design.process.settled()}
