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
from pyepi.observation._mending import NOTHING, ReportingFaults, Screen
from pyepi.observation._observer import Observation
from pyepi.observation._reporting import reported_shares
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

    `settled` is what the process wrote out when this was saved, or what the counts chose of it.
    `redrawn` replaces the observations in a bootstrap replicate of a process that feeds on its
    counts. `mending` is what the counts showed of how they were reported.
    """

    model: Any
    data: Any
    options: Mapping[str, Any]
    settled: Any = None
    redrawn: Floats | None = None
    mending: ReportingFaults = NOTHING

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
        if observation.weekday is True or self.mending.schedules:
            return observation._replace(weeks=self.mending.weeks(self.cases, observation.weekday))
        return observation

    @property
    def mends_outliers(self) -> bool:
        return bool(self.model._outliers(self.options) == "auto")

    @cached_property
    def screen(self) -> Screen | None:
        """None if nothing is to be chosen from the counts."""
        observation, outliers = self.observation, self.model._outliers(self.options)
        if outliers == "keep" and observation.weekday != "auto":
            return None
        shares: Floats | float = 1.0
        if not observation.is_complete:
            shares = reported_shares(observation.reporting, self.cases._axis)
        return Screen(self.cases, shares, observation.weekday, outliers)

    @cached_property
    def seen(self) -> Cases:
        """The counts, without any that the fit leaves out."""
        return self.mending.seen(self.cases)

    @cached_property
    def design(self) -> Design:
        design: Design = self.model._design(self)
        return design

    @cached_property
    def observations(self) -> Floats:
        if self.redrawn is not None:
            return self.redrawn
        observations = self.design.process.observations(self.cases)
        if left_out := self.mending.left_out:
            observations = observations.copy()
            observations[left_out] = np.nan
        return observations

    @cached_property
    def means(self) -> _core.MeanModel:
        """Those of the observations. A count that holds a gap has the sum over it."""
        means, accumulated = self.design.means, self.mending.accumulated(self.cases)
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
            process.penalty(self.seen),
            process.constraint,
            lambda: float(self.observed.sum()),
        )

    def _objective(self) -> _core.Objective:
        cost = self.mending.cost(self.cases._whole)
        objective = self.design.observer.objective(self.means, self.observations, cost)
        if self.records is None:
            return objective
        return _core.joint(objective, self.records.objective, self.records.indices)

    @property
    def likelihood(self) -> str:
        return _LIKELIHOODS.get(self.observation.family, "counts")

    def evidence(self) -> Floats:
        counts = self.cases._whole if self.mending.left_out else self.observations
        return counts if self.cohort is None else np.append(counts, record_table(self.cohort))

    def check(self) -> None:
        design, counts = self.design, self.observed
        design.process.check()
        if not counts.size and self.cases.coverage is not None:
            raise InputError(
                "no count covers a whole period, so there is nothing to fit; use shorter periods"
            )
        if not counts.size:
            raise InputError("counts are all unobserved (NaN), so there is nothing to fit")
        if _checks.highest(counts) == 0 and not design.process.fits_zeros:
            raise InputError(
                "counts are all zero, so there is nothing to fit; a back-calculation with the "
                "default curve and a known incubation gives an upper limit"
            )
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

    def with_mending(self, mending: ReportingFaults) -> Self:
        if mending == self.mending:
            return self
        analysis = self._observed_alike(mending=mending)
        if mending.schedules == self.mending.schedules:
            analysis._set(design=self.design)
        return analysis

    def with_settled(self, settled: object) -> Self:
        """With that in place of what the model says of its process."""
        return self._observed_alike(settled=settled)

    def _observed_alike(self, **changes: object) -> Self:
        """A copy that keeps any shares which `beginning` put in place of the model's."""
        analysis = self._replace(**changes)
        analysis._set(
            observation=analysis.observation._replace(reporting=self.observation.reporting)
        )
        return analysis

    def with_model(self, model: object) -> Self:
        """Another process behind the same observation."""
        analysis = self._replace(model=model)
        analysis._set(observation=self.observation)
        return analysis

    def beginning(self, intervals: int) -> Self:
        """The first intervals alone, with the shares of them that have been reported by now.
        Nothing that the later counts chose is kept."""
        analysis = self._replace(data=self.data[:intervals], settled=None, mending=NOTHING)
        observer = self.design.observer
        if observer.share_index < 0 and not self.observation.is_complete:
            shares = observer.shares[:intervals]
            analysis._set(observation=analysis.observation._replace(reporting=shares))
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
        settled, mending = self.design.process.settled(), self.mending._asdict()
        return self._arguments() | {"settled": settled, "mending": mending}

    @classmethod
    def _restore(cls, **state: Any) -> Self:
        if "mending" in state:
            state["mending"] = ReportingFaults.restored(state["mending"])
        return cls(**state)
