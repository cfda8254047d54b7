"""A distribution joined to individual records."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from pyepi import _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError, RowError
from pyepi._values import read_only
from pyepi.cohort._design import Design
from pyepi.cohort._goodness import NO_RATIOS, Comparison
from pyepi.cohort._likelihood import RecordTable, cohort_likelihood, native_family, record_table
from pyepi.cohort._matching import MATCHED, match
from pyepi.cohort._regression import LARGEST_LOG_RATIO, TYPICAL, PersonDelay, Regression
from pyepi.cohort._starts import Rough, quick_fit, rough_summary, scan_cutoffs
from pyepi.data._cohort import Cohort
from pyepi.distributions._family import Family
from pyepi.inference._analysis import Analysis
from pyepi.inference._delays import Delay
from pyepi.inference._problem import TOLERANCE, Problem, Search
from pyepi.inference._solution import NO_WEIGHTS, Solution
from pyepi.inference._unknowns import Unknowns
from pyepi.outputs._result import Call

_SAMPLE = 2000
# Relative standard errors below which a delay is determined without a profile. Truncation makes a
# ridge that the curvature can hide, so it earns less trust.
_DETERMINED, _DETERMINED_IF_TRUNCATED = 0.12, 0.05


class _SingleRecord(RowError):
    def __str__(self) -> str:
        return f"the cohort has a single record (row {self.row}), {self.fault}"


@dataclass(frozen=True, eq=False)
class CohortAnalysis(Analysis):
    """`estimator` is "likelihood", "moments" or "median". `at` holds the covariates of the person
    whom the results are for, by the design's columns, or of some of them."""

    model: Family
    data: Cohort
    estimator: str = "likelihood"
    at: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        self._set(at=read_only(self.at or None))

    @cached_property
    def table(self) -> Floats:
        return record_table(self.data)

    @cached_property
    def regression(self) -> Regression | None:
        covariates = self.data.covariates
        return Regression(self.model, Design(covariates)) if covariates else None

    @cached_property
    def _rough(self) -> Rough:
        return rough_summary(self.table, self.model)

    def lay_out(
        self, unknowns: Unknowns, prefix: str, title: str, span: float, owner: str | None = None
    ) -> Delay:
        """Its delay among any unknowns. They start with `owner` if another has laid them out."""
        if self.regression is not None:
            owner = prefix if owner is None else owner
            return PersonDelay(self.regression, self.at or {}, prefix, title, unknowns, span, owner)
        names = {} if owner is None else {name: owner + name for name in self.model._free}
        return Delay(self.model, prefix, title, unknowns, span, shared=names)

    def _lay_out_regression(self, regression: Regression, unknowns: Unknowns) -> Delay:
        """Returns the delay at the mean covariates, by which the fit is judged."""
        design, span = regression.design, self._rough.longest
        title = f"the delay where {design.describe(regression.completed(self.at or {}))}"
        self.lay_out(unknowns, "", title, span).judged = []
        for name in regression.scaled:
            if (key := regression.name_in_theta(name)) in unknowns.names:
                unknowns.restated[unknowns.names.index(key)] = name
        title = "the delay at the records' mean covariates"
        return PersonDelay(regression, design.typical, TYPICAL, title, unknowns, span, "")

    @cached_property
    def problem(self) -> Problem:
        unknowns, records = Unknowns(), len(self.data)
        if self.regression is None:
            judged = self.lay_out(unknowns, "", "the delay", self._rough.longest)
        else:
            judged = self._lay_out_regression(self.regression, unknowns)
        judged.determined_below = _DETERMINED_IF_TRUNCATED if self._is_truncated else _DETERMINED
        if self._rough.is_signed:
            judged.centre = "std"  # a mean near zero is no sign of weak data
        # Only a free cutoff, or a small sample, is likely to have a second peak.
        tries = 2 if records < 100 else 1
        if "cutoff" in self.model._free:
            tries = 3
        # A tolerance for each record gives cohorts of every size the same relative accuracy.
        search = Search(lambda: np.array(self._starts), tries, TOLERANCE * max(records / 10, 1))
        return Problem(unknowns, lambda: self._likelihood(1), search)

    @property
    def delay(self) -> Delay:
        return self.problem.unknowns.delays[0]

    @property
    def _is_truncated(self) -> bool:
        return self.data.seen_by is not None or self.data.seen_from is not None

    def _likelihood(self, every: int) -> _core.Objective:
        """Of `every` so many records."""
        regression, table = self.regression, self.table[:, ::every]
        given = self.delay.slots, len(self.problem.unknowns), table, self.data.growth
        if regression is None:
            return cohort_likelihood(self.model, *given)
        family = native_family(self.model, table)
        return _core.regression(family, *given, regression.scaling, regression.centred[:, ::every])

    def comparison(self, theta: Floats, delay: Delay) -> Comparison:
        """Of the records with one of its delays."""
        ratios = NO_RATIOS
        if isinstance(delay, PersonDelay):
            logs = theta[delay.effects] @ delay.regression.centred - delay.log_ratio(theta)
            ratios = np.exp(np.clip(logs, -LARGEST_LOG_RATIO, LARGEST_LOG_RATIO))
        fitted = delay.at(theta)
        assert isinstance(fitted, Family)
        estimated = [index >= 0 for index, _, _ in delay.slots[: len(fitted._parameters)]]
        return Comparison(fitted, estimated, self.table, ratios, self.data.growth)

    @property
    def unit(self) -> str | None:
        return self.data.unit

    @property
    def likelihood(self) -> str:
        return "discrete cohort" if self.model._discrete else "cohort"

    def evidence(self) -> Floats:
        return self.table

    def check(self) -> None:
        late, _, weights = self.table[3:6]
        used, count = weights > 0, len(self.problem.unknowns)
        if count and (records := int(used.sum())) < max(count, 2):
            fault = f"too few to estimate {count} parameters"
            if records == 1:
                raise _SingleRecord(int(used.argmax()), fault)
            raise InputError(f"the cohort has {records} records, {fault}")
        if count and np.isinf(late[used]).all():
            raise InputError(
                "every record is right-censored: with no onset seen, nothing bounds the "
                "distribution"
            )
        if (regression := self.regression) is not None:
            if (onsets := int(np.isfinite(late[used]).sum())) < count:
                raise InputError(
                    f"only {onsets} of the records have an onset, too few to estimate {count} "
                    "parameters; leave out a covariate"
                )
            has_intercept = bool(set(regression.scaled) & set(self.model._free))
            regression.design.check(used, has_intercept=has_intercept)

    @cached_property
    def _starts(self) -> Floats:
        problem, (mean, variation, *_) = self.problem, self._rough
        points = np.zeros((3, len(problem.unknowns)))
        self.delay.fill_starts(points, ((mean, variation), (2.5 * mean, variation), (mean, 1.0)))
        points = problem.unknowns.steered(points)
        if "cutoff" in self.model._free:
            index = self.delay.slots[self.model._parameters.index("cutoff")][0]
            waits = np.maximum(self.table[2] - self.table[1], 1e-3 * mean)
            return scan_cutoffs(problem, index, waits, points)
        if len(self.data) < 10 * _SAMPLE or self._is_truncated:
            return points
        # Each pass over a large cohort is dear, so it starts from the fit to some of its records.
        _ = problem.objective  # names any impossible record by its own row
        box, sample = problem.unknowns.box, self._likelihood(len(self.data) // _SAMPLE)
        found = quick_fit(problem, sample, box, points, 1e-3)
        inside = ((box[0] < found.theta) & (found.theta < box[1])).all()
        return found.theta[None] if found.converged and inside else points

    def with_data(self, values: Floats) -> Self:
        return self._replace(data=self.data._replace(weights=values))

    def durations(self, purpose: str) -> tuple[Floats, Floats]:
        """The exact durations and their weights."""
        if self.data.covariates:
            raise InputError(f"{purpose} takes no covariates")
        own = RecordTable(*self.table)
        is_censored = (own.first < own.last) | (own.early < own.late)
        if (bad := is_censored | np.isfinite(own.seen_by) | np.isfinite(own.seen_from)).any():
            raise RowError(
                int(bad.argmax()),
                f"{purpose} needs exact durations, but this one is censored or truncated",
            )
        return own.early - own.first, own.weights

    def for_person(self, at: Mapping[str, float] | None) -> Self:
        """It shares this one's tables, which do not depend on the person."""
        other = self._replace(at=at)
        other._set(table=self.table, regression=self.regression, _rough=self._rough)
        return other

    def check_reach(self, theta: Floats) -> None:
        """Raise if the person is so unlike the records that their parameters overflow."""
        delay = self.delay
        if not isinstance(delay, PersonDelay):
            return
        if (
            abs((parts := theta[delay.effects] * delay.intercept_offsets).sum())
            > LARGEST_LOG_RATIO / 2
        ):
            design, pulls = delay.regression.design, np.abs(parts)
            name, mean = design.names[int(pulls.argmax())], design.means[pulls.argmax()]
            raise InputError(
                f"the delay where {design.describe(self.at or {})} is too far from the records to "
                f"be written as numbers; their {name} is about {mean:.4g}, so subtract that from it"
            )

    @property
    def refits_natively(self) -> bool:
        return self.estimator not in MATCHED

    def solve(self, method: str | None = None) -> Solution:
        if (estimator := self.estimator) not in MATCHED:
            solution = super().solve(method)
            self.check_reach(solution.theta)
            return solution
        self.check()
        found = match(self.model, estimator, *self.durations(f"method={estimator!r}"))
        theta = self.problem.unknowns.encode(
            np.array([getattr(found, n) for n in self.model._free])
        )
        value = self.problem.objective.evaluate(theta)[0]
        return Solution(theta, NO_WEIGHTS, value, theta.size, 0, True, True, estimator, estimator)

    def call(self, method: str | None) -> Call:
        return Call(None, "fit_distribution", [self.model, self.data], {"method": method})
