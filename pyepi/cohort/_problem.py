"""A distribution joined to individual records."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pyepi import _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.data._cohort import Cohort, RowError
from pyepi.distributions._base import Distribution
from pyepi.distributions._family import Family
from pyepi.distributions._point_process import LinearHazard
from pyepi.inference._delays import Delay
from pyepi.inference._problem import NOTHING, Problem, Solution
from pyepi.inference._resampled import refit_each
from pyepi.inference._unknowns import Slot, Unknowns

_SAMPLE = 2000


def record_table(cohort: Cohort) -> Floats:
    """The six columns that the native likelihood reads."""
    seen_by = np.inf if cohort.seen_by is None else cohort.seen_by
    weights = 1.0 if cohort.weights is None else cohort.weights
    return np.array(np.broadcast_arrays(*cohort.exposure, *cohort.onset, seen_by, weights))


def cohort_likelihood(
    distribution: Distribution, slots: list[Slot], size: int, cohort: Cohort
) -> _core.Objective:
    if not isinstance(distribution, Family):
        raise InputError(
            "records can be fitted to a parametric family such as Weibull(), but not to "
            f"{distribution!r}"
        )
    first, last, early, late = (table := record_table(cohort))[:4]
    durations, exact = early - last, (early == late) & (first == last)
    if (
        distribution._discrete
        and (bad := (first < last) | (exact & (np.floor(durations) < durations))).any()
    ):
        raise RowError(
            int(bad.argmax()),
            f"{type(distribution).__name__} needs an exact exposure and a whole number "
            "of intervals",
        )
    if "location" not in distribution._kinds and (bad := exact & (durations == 0)).any():
        raise RowError(
            int(bad.argmax()),
            f"onset is at the very time of exposure, which {type(distribution).__name__} cannot "
            "explain; give the window in which it fell, such as (0, 1)",
        )
    return _core.cohort(distribution._native(), slots, size, table, cohort.growth)


@dataclass(frozen=True, eq=False)
class CohortProblem(Problem):
    """`estimator` is "likelihood", "moments" or "median"."""

    model: Family
    cohort: Cohort
    estimator: str = "likelihood"

    @cached_property
    def table(self) -> Floats:
        return record_table(self.cohort)

    @cached_property
    def rough(self) -> tuple[float, float, float]:
        """The mean and coefficient of variation of the records' midpoints, and the longest."""
        first, last, early, late, seen_by, weights = self.table
        low, high = np.maximum(early - last, 0), np.minimum(late, seen_by) - first
        middle = np.where(np.isinf(high), low, (low + high) / 2)
        total = max(float(weights.sum()), 1e-300)
        mean = float(weights @ middle) / total or 1.0
        cv = float(np.sqrt(weights @ (middle / mean - 1) ** 2 / total))
        return mean, min(max(cv, 0.02), 3.0), max(float(middle.max()), mean)

    @cached_property
    def delays(self) -> list[Delay]:
        return [Delay(self.model, "", Unknowns(), self.rough[2], title="the distribution")]

    @property
    def unknowns(self) -> Unknowns:
        return self.delays[0].unknowns

    @cached_property
    def objective(self) -> _core.Objective:
        return cohort_likelihood(self.model, self.delays[0].slots, len(self.unknowns), self.cohort)

    @property
    def unit(self) -> str | None:
        return self.cohort.unit

    @property
    def likelihood(self) -> str:
        return "discrete cohort" if self.model._discrete else "cohort"

    @property
    def tries(self) -> int:
        """Only a free cutoff, or a small sample, is likely to have a second peak."""
        return 3 if "cutoff" in self.model._free else 2 if len(self.cohort) < 100 else 1

    @property
    def sharp(self) -> float:
        """Without truncation there is no ridge for the curvature to hide."""
        return 0.12 if self.cohort.seen_by is None else 0.05

    @property
    def tolerance(self) -> float:
        """For each record, which gives cohorts of every size the same relative accuracy."""
        return super().tolerance * max(len(self.cohort) / 10, 1)

    def check(self) -> None:
        late, _, weights = self.table[3:]
        used, count = weights > 0, len(self.unknowns)
        if count and (records := int(used.sum())) < max(count, 2):
            found = (
                f"a single record (row {int(used.argmax())})"
                if records == 1
                else f"{records} records"
            )
            raise InputError(f"the cohort has {found}, too few to estimate {count} parameters")
        if count and np.isinf(late[used]).all():
            raise InputError(
                "every record is right-censored: with no onset seen, nothing bounds the "
                "distribution"
            )

    def starts(self) -> Floats:
        return np.array(self._starts)

    @cached_property
    def _starts(self) -> Floats:
        mean, cv, _ = self.rough
        points = np.zeros((3, len(self.unknowns)))
        self.delays[0].fill_starts(points, ((mean, cv), (2.5 * mean, cv), (mean, 1.0)))
        points = self.unknowns.steered(points)
        if "cutoff" in self.model._free:
            return self._scan_cutoffs(points)
        if len(self.cohort) < 10 * _SAMPLE:
            return points
        # Each pass over a large cohort is dear, so it starts from the fit to some of its records.
        sample = self.table[:, :: len(self.cohort) // _SAMPLE]
        objective = _core.cohort(
            self.model._native(), self.delays[0].slots, points.shape[1], sample, self.cohort.growth
        )
        theta, _, value, _, _, converged, _ = _core.fit(
            objective, self.settings(tolerance=1e-3), points, self.weights, True
        )
        inside = ((self.box[0] < theta) & (theta < self.box[1])).all()
        return (
            theta[None]
            if converged and inside and self.cohort.seen_by is None and np.isfinite(value)
            else points
        )

    def _scan_cutoffs(self, starts: Floats) -> Floats:
        """The likelihood has a kink or a jump at each record, so the cutoff is tried among them."""
        index, box, found = self.unknowns.index["cutoff"], np.array(self.box), []
        waits = np.maximum(self.table[2] - self.table[1], 1e-3 * self.rough[0])
        records = np.unique(np.quantile(waits, np.linspace(0.01, 1, 30), method="nearest"))
        cutoffs = np.append(records, (records[1:] + records[:-1]) / 2)
        # Between records, and just below each, where the hazard has already stepped up.
        for cutoff in np.unique(np.clip(np.log(cutoffs) - 1e-9, *box[:2, index])).tolist():
            box[:2, index] = cutoff
            found.append(
                _core.fit(
                    self.objective, self.settings(box, tolerance=1e-4), starts, self.weights, True
                )[0]
            )
        return np.array(found)

    def observations(self) -> Floats:
        return self.table

    def with_data(self, values: Floats) -> Self:
        return self._replace(cohort=self.cohort._replace(weights=values))

    def durations(self, purpose: str) -> tuple[Floats, Floats]:
        """The exact durations and their weights."""
        first, last, early, late, seen_by, weights = self.table
        if (bad := (first < last) | (early < late) | np.isfinite(seen_by)).any():
            raise RowError(
                int(bad.argmax()),
                f"{purpose} needs exact durations, but this one is censored or truncated",
            )
        return early - first, weights

    def match(self) -> Solution:
        """The estimate that matches the sample's moments or median."""
        self.check()
        values, weights = self.durations(f"method={self.estimator!r}")
        family, free = type(self.model), self.model._free
        if self.estimator == "median":
            if family is not LinearHazard or not free:
                raise InputError(
                    'method="median" fixes one parameter, so it is for LinearHazard(), not '
                    f"{self.model!r}"
                )
            order = np.argsort(values)
            below = np.cumsum(weights[order])
            middle = [
                np.searchsorted(below, below[-1] / 2, side=side) for side in ("left", "right")
            ]
            found: Family = LinearHazard.from_median(float(values[order][middle].mean()))
        else:
            assert issubclass(family, Family)
            known = {
                name: getattr(self.model, name) for name in family._parameters if name not in free
            }
            if len(free) != min(2, len(family._parameters)):
                raise InputError(
                    f'method="moments" cannot estimate {", ".join(free) or "nothing"} of '
                    f"{self.model!r}"
                )
            mean = float(np.average(values, weights=weights))
            std = float(np.sqrt(np.average((values - mean) ** 2, weights=weights)))
            found = family.from_moments(mean=mean, std=std, **known)
        scales = zip(self.unknowns.scales, free, strict=True)
        theta = np.array([scale.encode(getattr(found, name)) for scale, name in scales])
        return Solution(
            theta,
            NOTHING,
            self.objective.evaluate(theta)[0],
            theta.size,
            0,
            True,
            True,
            self.estimator,
        )

    def refit(
        self,
        solution: Solution,
        settings: _core.Settings,
        seed: int,
        varied: Floats,
        workers: int,
        progress: Callable[[int], None] | None,
    ) -> tuple[NDArray[Any], ...]:
        if self.estimator == "likelihood":
            return super().refit(solution, settings, seed, varied, workers, progress)
        estimate: Any = CohortProblem.match
        return refit_each(self, solution, seed, len(varied), estimate, progress)
