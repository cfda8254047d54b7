"""Any model of counts, joined to its data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from pyepi import _checks, _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.cohort._likelihood import record_table
from pyepi.counts._design import Design
from pyepi.counts._process import Records
from pyepi.data._cases import Cases
from pyepi.data._cohort import Cohort
from pyepi.delay._carried import Revisions, revisions_of
from pyepi.delay._earlier import as_they_stood
from pyepi.inference._analysis import Analysis
from pyepi.inference._problem import Problem
from pyepi.inference._unknowns import Unknowns
from pyepi.observation._effects import holiday_shares
from pyepi.observation._faults import NOTHING, ReportingFaults
from pyepi.observation._least_squares import draw_normal
from pyepi.observation._observer import Observation
from pyepi.observation._weekday import Schedule, weeks_of
from pyepi.outputs._result import Call

_LIKELIHOODS = {"multinomial": "multinomial", "normal": "least-squares", "lognormal": "log-normal"}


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
    counts. `faults` is what the counts showed of how they were reported.
    """

    model: Any
    data: Any
    options: Mapping[str, Any]
    settled: Any = None
    redrawn: Floats | None = None
    faults: ReportingFaults = NOTHING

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
    def revisions(self) -> Revisions | None:
        return revisions_of(self.cases)

    @cached_property
    def observation(self) -> Observation:
        observation: Observation = self.model._observation(self.options)
        cases, faults = self.cases, self.faults
        observation = self._of_values(observation)
        if schedules := faults.schedules or (Schedule(0, True),) * (observation.weekday is True):
            observation = observation._replace(weeks=weeks_of(schedules, cases))
        if observation.holidays is not None and faults.closed:
            (holidays,) = np.nonzero(holiday_shares(observation.holidays, cases._axis) == 1)
            is_closed = np.isin(holidays, faults.closed)
            observation = observation._replace(
                closes_on_holidays=2 * is_closed.sum() > holidays.size
            )
        if self.model._leaves_out_reporting(observation):
            if observation.is_complete and self.revisions is not None:
                observation = observation._replace(reporting=self.revisions)
            elif cases.incomplete:
                observation = observation._replace(counted_at=cases.edges.item(-1))
        return observation

    def _of_values(self, observation: Observation) -> Observation:
        """With the family that they call for, and the denominators of a proportion."""
        cases = self.cases
        if observation.family == "auto":
            observation = observation._replace(family=self.model._family_for(cases))
        if cases.out_of is not None:
            if cases.out_of.ndim > 1 or observation.family in ("lognormal", "multinomial"):
                raise InputError('out_of needs one series at a time, and family="proportion"')
            return observation._replace(out_of=tuple(np.nan_to_num(cases.out_of).tolist()))
        if observation.family == "proportion":
            _checks.reject(
                "a proportion",
                cases.counts,
                cases.counts > 100,
                "a share or a percentage, or have out_of",
            )
            observation = observation._replace(ceiling=100.0 if (cases.counts > 1).any() else 1.0)
        if observation.noise == "lognormal":
            return observation._replace(weekday=observation.weekday is True)
        return observation

    @property
    def finds_breaks(self) -> bool:
        return bool(self.model._finds_breaks and self.cohort is None)

    @cached_property
    def observed_span(self) -> tuple[float, float]:
        """That of the counts as they were given."""
        return self._span_of(self.cases._whole)

    @cached_property
    def fitted_span(self) -> tuple[float, float]:
        """That of those which are not left out."""
        return self._span_of(self.faults.kept(self.cases._whole))

    def _span_of(self, counts: Floats) -> tuple[float, float]:
        cases, informed = self.cases, ~np.isnan(counts)
        if cases.accumulated is not None:
            informed |= cases.accumulated
        if cases.at_most is not None:
            informed |= ~np.isnan(cases.at_most)
        (seen,) = np.nonzero(np.atleast_2d(informed).any(axis=0))
        first, last = (seen[0], seen[-1] + 1) if seen.size else (0, -1)
        return cases.edges.item(first), cases.edges.item(last)

    @cached_property
    def design(self) -> Design:
        design: Design = self.model._design(self)
        return design

    @property
    def unknowns(self) -> Unknowns:
        return self.design.unknowns

    @cached_property
    def observations(self) -> Floats:
        if self.redrawn is not None:
            return self.redrawn
        return self.faults.kept(self.design.process.observations(self.cases))

    @cached_property
    def accumulated(self) -> NDArray[np.bool_] | None:
        """For each observation, whether its cases are in the next."""
        carried = self.faults.accumulated(self.cases)
        return None if carried is None else np.resize(carried, self.observations.size)

    @cached_property
    def at_most(self) -> Floats | None:
        """For each observation, its bound if it was suppressed."""
        bounds = self.cases.at_most
        return (
            bounds.ravel() if bounds is not None and bounds.size == self.observations.size else None
        )

    @cached_property
    def means(self) -> _core.MeanModel:
        """Those of the observations. A count that holds a gap has the sum over it."""
        means = self.design.means
        return means if self.accumulated is None else _core.accumulated(means, self.accumulated)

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
        penalty = process.penalty(self.observed_span)
        self.design.observer.add_priors(penalty)
        return Problem(
            process.unknowns,
            self.objective,
            process.search(),
            penalty,
            process.constraint,
            lambda: float(self.observed.sum()),
        )

    def objective(self) -> _core.Objective:
        observer, cost = self.design.observer, self.faults.cost
        objective = observer.objective(self.means, self.observations, cost, self.at_most)
        if self.records is None:
            return objective
        return _core.joint(objective, self.records.objective, self.records.indices)

    @property
    def likelihood(self) -> str:
        return _LIKELIHOODS.get(self.observation.noise, "counts")

    def evidence(self) -> Floats:
        counts = self.cases._whole if self.faults.left_out else self.observations
        return counts if self.cohort is None else np.append(counts, record_table(self.cohort))

    def check(self) -> None:
        design, counts = self.design, self.observed
        design.process.check()
        if not counts.size and self.cases.coverage is not None:
            raise InputError(
                "no count covers a whole period, so there is nothing to fit; use shorter periods"
            )
        suppressed = 0 if self.at_most is None else np.count_nonzero(~np.isnan(self.at_most))
        if suppressed and not counts.any():
            raise InputError(
                "every count above zero is suppressed, so there is nothing to fit; add up regions, "
                "or use longer periods"
            )
        if not counts.size:
            raise InputError("counts are all unobserved (NaN), so there is nothing to fit")
        if _checks.highest(counts) == 0 and not design.process.fits_zeros:
            raise InputError(
                "counts are all zero, so there is nothing to fit; a back-calculation with the "
                "default curve and a known incubation gives an upper limit"
            )
        needed = design.observations_needed - (len(self.records.indices) if self.records else 0)
        if needed > counts.size + suppressed:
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
        bounds = self.cases.at_most
        bounds = None if bounds is None else np.where(np.isnan(counts), bounds, np.nan)
        if (is_below := counts < 0).any():  # a replicate gives a limit of detection so
            counts, bounds = np.where(is_below, np.nan, counts), np.where(is_below, -counts, np.nan)
        if (wholes := self.cases.out_of) is not None:
            counts = np.minimum(counts, wholes)
        cases = self.cases._replace(counts=counts, coverage=None, at_most=bounds)
        return self.with_cases(cases, options)

    def with_cases(self, cases: Cases, options: Mapping[str, Any] | None = None) -> Self:
        """Other counts on the same axis, which share the design if they can."""
        analysis = self._replace(data=cases, options=options or self.options)
        if not self.design.process.sees_counts and analysis.is_observed_as(self):
            analysis._set(design=self.design)
        return analysis

    def with_found(self, faults: ReportingFaults, settled: object) -> Self:
        analysis = self._observed_alike(faults=faults, settled=settled)
        if settled is self.settled and analysis.is_observed_as(self):
            analysis._set(design=self.design)
        return analysis

    def is_observed_as(self, other: "CountAnalysis") -> bool:
        """In all that follows from the counts."""
        mine, theirs = self.observation, other.observation
        is_revised_alike = self.revisions is other.revisions
        return mine.family == theirs.family and mine[6:] == theirs[6:] and is_revised_alike

    def without_weekdays(self) -> Self:
        analysis = self._replace()
        analysis._set(observation=self.observation._replace(weekday=False, weeks=()))
        return analysis

    def with_settled(self, settled: object) -> Self:
        """With that in place of what the model says of its process."""
        return self._observed_alike(settled=settled, faults=NOTHING)

    def _observed_alike(self, **changes: object) -> Self:
        """A copy that keeps any shares which `beginning` put in place of the model's."""
        analysis = self._replace(**changes)
        analysis._set(revisions=self.revisions)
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
        """The first intervals alone: as they stood if their revisions tell, and otherwise with the
        shares of them that have been reported by now. Nothing that later counts chose is kept."""
        is_revised = isinstance(self.observation.reporting, Revisions) and self.data is self.cases
        if is_revised and (stood := as_they_stood(self.cases, intervals)):
            return self._replace(data=stood, settled=None, faults=NOTHING)
        analysis = self._replace(data=self.data[:intervals], settled=None, faults=NOTHING)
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
        settled, faults = self.design.process.settled(), self.faults._asdict()
        return self._arguments() | {"settled": settled, "faults": faults}

    @classmethod
    def _restore(cls, **state: Any) -> Self:
        state["faults"] = ReportingFaults.of(**state["faults"])
        return cls(**state)
