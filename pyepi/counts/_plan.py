"""An analysis as the plain data that the native fit takes, and what that fit finds."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyepi import _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._parallel import Progress
from pyepi.counts._analysis import CountAnalysis
from pyepi.data._cases import Cases
from pyepi.inference._solution import Solution, Solutions
from pyepi.observation._faults import NOTHING, ReportingFaults
from pyepi.observation._weekday import may_have_weeks, weekday_of

# In one period, which is a week or else an interval: the chance of a sudden real change. Each count
# has the other chance of a fault for each count that a period has, since sums hide most slips.
_CHANGE_RATE, _FAULT_RATE = 0.015, 3e-4
# Nobody has corrected the latest count yet, so it is more often at fault: by this power of the
# number of counts in a period.
_LATEST_POWER = 1.5


class CountRows(NamedTuple):
    """A row for each fit. `accumulated` and `at_most` are as `Cases` has them."""

    counts: Floats
    accumulated: NDArray[np.bool_] | None
    at_most: Floats | None

    @classmethod
    def of(cls, cases: Cases) -> "CountRows":
        """One for each series."""
        parts: Any = cases._whole, cases.accumulated, cases.at_most
        return cls._make(None if part is None else np.atleast_2d(part) for part in parts)

    def take(self, rows: NDArray[np.int64] | slice) -> "CountRows":
        return CountRows._make(None if part is None else part[rows] for part in self)

    @property
    def is_informed(self) -> NDArray[np.bool_]:
        """Whether anything is known of each interval."""
        informed = ~np.isnan(self.counts)
        if self.accumulated is not None:
            informed |= self.accumulated
        return informed if self.at_most is None else informed | ~np.isnan(self.at_most)


class Findings(NamedTuple):
    """What one series chose of its model, with the estimates of all the unknowns that follow.
    Each of the `breaks` is the range of its time."""

    theta: Floats
    weights: Floats
    faults: ReportingFaults = NOTHING
    breaks: Sequence[tuple[float, float]] = ()
    persistence: float = 0.0


class Plan:
    """That of `analysis`, and of any other counts that are observed over the same span.

    If the counts are to show their weekly schedules, the plan's `model` has no weekday factors.
    `shares` are those of each interval's cases that have come in, if the analysis does not say.
    """

    def __init__(self, analysis: CountAnalysis, shares: Floats | None = None) -> None:
        self._shares = shares
        self.analysis, observation = analysis, analysis.observation
        self._finds_faults = observation.outliers == "auto"
        searches = observation.weekday == "auto" or (observation.weekday and self._finds_faults)
        searches = searches and observation.noise != "lognormal"
        self._finds_schedules = bool(searches) and may_have_weeks(analysis.cases._axis)
        is_replaced = self._finds_schedules and observation.weekday is True
        self.model = analysis.without_weekdays() if is_replaced else analysis

    @cached_property
    def native(self) -> _core.Plan:
        design, problem, records = self.model.design, self.model.problem, self.model.records
        spline = design.process.spline_search(self.model.observed_span, self.model.finds_breaks)
        is_searched = self._finds_faults or self._finds_schedules or spline is not None
        return _core.Plan(
            design.means
            if self._shares is None
            else _core.reported(design.means, self._shares, [], -1),
            design.observer.count_options,
            problem.search_settings(),
            problem.search.starts(),
            problem.start_weights(),
            records and records.objective,
            records.indices if records else [],
            design.observer.first_factor,
            [self._stream()] if is_searched else [],
            spline,
            design.observations_needed,
        )

    def _stream(self) -> _core.Stream:
        process, observer = self.model.design.process, self.model.design.observer
        axis, per_period = process.axis, process.intervals_in_a_period
        shares = observer.shares if self._shares is None else self._shares
        latest = per_period**_LATEST_POWER
        return _core.Stream(
            0,
            process.series,
            np.diff(axis.edges) * (shares * observer.denominators / axis.width),
            observer.is_holiday if observer.observation.holidays else (),
            int(weekday_of(axis)[0]) if self._finds_schedules else -1,
            self.analysis.observation.weekday is True,
            self._finds_faults,
            (_FAULT_RATE * per_period, _CHANGE_RATE / per_period, process.change_scale, latest),
        )

    def fit(
        self, rows: CountRows, workers: int = 1, report: Progress = None
    ) -> tuple[Solutions, dict[int, Findings]]:
        """The solutions have the unknowns of the `analysis`, with NaN for any that a fit lacks.
        The rows that found anything have their findings too."""
        columns, native = _core.fit_series(self.native, *rows, workers, report)
        solutions, found = Solutions.of_native(columns), {}
        for row, (theta, weights, faults, *curve) in native.items():
            found[row] = Findings(theta, weights, ReportingFaults.of(*faults), *curve)
        if self.model is not self.analysis:
            solutions = solutions._replace(theta=self._with_weekdays(solutions.theta, found))
        return solutions, found

    def _with_weekdays(self, thetas: Floats, found: dict[int, Findings]) -> Floats:
        """Those of each fit's latest schedule."""
        first, size = self.model.design.observer.first_factor, thetas.shape[1]
        logs = np.full((len(thetas), 6), np.nan)
        for row, findings in found.items():
            logs[row] = findings.theta[: findings.theta.size - size + first][-6:]
        return np.hstack([thetas[:, :first], logs, thetas[:, first:]])

    def fit_alone(self) -> tuple[CountAnalysis, Solution]:
        analysis = self.analysis
        parts: Any = analysis.observations, analysis.accumulated, analysis.at_most
        solutions, found = self.fit(CountRows._make(p if p is None else p[None] for p in parts))
        return with_findings(analysis, solutions.row(0), found.get(0))


def with_findings(
    analysis: CountAnalysis, solution: Solution, found: Findings | None
) -> tuple[CountAnalysis, Solution]:
    """`solution` is of the unknowns of `analysis`, and what is given back of those found."""
    if found is None:
        return analysis, solution
    settled = analysis.settled
    if found.breaks or found.persistence:
        settled = analysis.design.process.with_spline(found.breaks, found.persistence)
    solution = solution._replace(theta=found.theta, weights=found.weights)
    return analysis.with_found(found.faults, settled), solution
