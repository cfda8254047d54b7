"""A distribution joined to individual records."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from pyepi import _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.cohort._likelihood import cohort_likelihood, record_table
from pyepi.cohort._matching import MATCHED, match
from pyepi.data._cohort import Cohort, RowError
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


class _Rough(NamedTuple):
    """Of the records' midpoints."""

    mean: float
    variation: float
    longest: float


class _SingleRecord(RowError):
    def __str__(self) -> str:
        return f"the cohort has a single record (row {self.row}), {self.fault}"


@dataclass(frozen=True, eq=False)
class CohortAnalysis(Analysis):
    """`estimator` is "likelihood", "moments" or "median"."""

    model: Family
    data: Cohort
    estimator: str = "likelihood"

    @cached_property
    def table(self) -> Floats:
        return record_table(self.data)

    @cached_property
    def _rough(self) -> _Rough:
        first, last, early, late, seen_by, weights = self.table
        low, high = np.maximum(early - last, 0), np.minimum(late, seen_by) - first
        middle = np.where(np.isinf(high), low, (low + high) / 2)
        total = max(float(weights.sum()), 1e-300)
        mean = float(weights @ middle) / total or 1.0
        variation = float(np.sqrt(weights @ (middle / mean - 1) ** 2 / total))
        return _Rough(mean, min(max(variation, 0.02), 3.0), max(float(middle.max()), mean))

    @cached_property
    def problem(self) -> Problem:
        unknowns, records = Unknowns(), len(self.data)
        determined = _DETERMINED if self.data.seen_by is None else _DETERMINED_IF_TRUNCATED
        Delay(
            self.model, "", "the delay", unknowns, self._rough.longest, determined_below=determined
        )
        # Only a free cutoff, or a small sample, is likely to have a second peak.
        tries = 2 if records < 100 else 1
        if "cutoff" in self.model._free:
            tries = 3
        # A tolerance for each record gives cohorts of every size the same relative accuracy.
        search = Search(lambda: np.array(self._starts), tries, TOLERANCE * max(records / 10, 1))
        return Problem(unknowns, lambda: self._likelihood(self.table), search)

    @property
    def delay(self) -> Delay:
        return self.problem.unknowns.delays[0]

    def _likelihood(self, table: Floats) -> _core.Objective:
        size = len(self.problem.unknowns)
        return cohort_likelihood(self.model, self.delay.slots, size, table, self.data.growth)

    @property
    def unit(self) -> str | None:
        return self.data.unit

    @property
    def likelihood(self) -> str:
        return "discrete cohort" if self.model._discrete else "cohort"

    def evidence(self) -> Floats:
        return self.table

    def check(self) -> None:
        late, _, weights = self.table[3:]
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

    @cached_property
    def _starts(self) -> Floats:
        problem, (mean, variation, _) = self.problem, self._rough
        points = np.zeros((3, len(problem.unknowns)))
        self.delay.fill_starts(points, ((mean, variation), (2.5 * mean, variation), (mean, 1.0)))
        points = problem.unknowns.steered(points)
        if "cutoff" in self.model._free:
            return self._scan_cutoffs(points)
        if len(self.data) < 10 * _SAMPLE or self.data.seen_by is not None:
            return points
        # Each pass over a large cohort is dear, so it starts from the fit to some of its records.
        _ = problem.objective  # names any impossible record by its own row
        box, sample = problem.unknowns.box, self.table[:, :: len(self.data) // _SAMPLE]
        found = self._quick_fit(self._likelihood(sample), box, points, 1e-3)
        inside = ((box[0] < found.theta) & (found.theta < box[1])).all()
        return found.theta[None] if found.converged and inside else points

    def _quick_fit(
        self, objective: _core.Objective, box: Floats, starts: Floats, tolerance: float
    ) -> Solution:
        settings = self.problem.settings(box, tolerance=tolerance)
        return Solution(*_core.fit(objective, settings, starts, NO_WEIGHTS, True))

    def _scan_cutoffs(self, starts: Floats) -> Floats:
        """The likelihood has a kink or a jump at each record, so the cutoff is tried among them."""
        unknowns, found = self.problem.unknowns, []
        index, box = unknowns.index["cutoff"], np.array(unknowns.box)
        waits = np.maximum(self.table[2] - self.table[1], 1e-3 * self._rough.mean)
        records = np.unique(np.quantile(waits, np.linspace(0.01, 1, 30), method="nearest"))
        cutoffs = np.append(records, (records[1:] + records[:-1]) / 2)
        # Between records, and just below each, where the hazard has already stepped up.
        for cutoff in np.unique(np.clip(np.log(cutoffs) - 1e-9, *box[:2, index])).tolist():
            box[:2, index] = cutoff
            found.append(self._quick_fit(self.problem.objective, box, starts, 1e-4).theta)
        return np.array(found)

    def with_data(self, values: Floats) -> Self:
        return self._replace(data=self.data._replace(weights=values))

    def durations(self, purpose: str) -> tuple[Floats, Floats]:
        """The exact durations and their weights."""
        first, last, early, late, seen_by, weights = self.table
        if (bad := (first < last) | (early < late) | np.isfinite(seen_by)).any():
            raise RowError(
                int(bad.argmax()),
                f"{purpose} needs exact durations, but this one is censored or truncated",
            )
        return early - first, weights

    @property
    def refits_natively(self) -> bool:
        return self.estimator not in MATCHED

    def solve(self, method: str | None = None) -> Solution:
        if (estimator := self.estimator) not in MATCHED:
            return super().solve(method)
        self.check()
        found = match(self.model, estimator, *self.durations(f"method={estimator!r}"))
        theta = self.problem.unknowns.encode(
            np.array([getattr(found, n) for n in self.model._free])
        )
        value = self.problem.objective.evaluate(theta)[0]
        return Solution(theta, NO_WEIGHTS, value, theta.size, 0, True, True, estimator, estimator)

    def call(self, method: str | None) -> Call:
        return Call(None, "fit_distribution", [self.model, self.data], {"method": method})
