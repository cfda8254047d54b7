"""Back-calculation's further sources of information: a fitted incubation, and records."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pyepi import _checks, _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.backcalc._problem import CurveProblem
from pyepi.cohort._fit import DistributionFit
from pyepi.cohort._problem import cohort_likelihood, record_table
from pyepi.data._cohort import Cohort


@dataclass(frozen=True, eq=False)
class JoinedProblem(CurveProblem):
    cohort: Cohort | None = None

    @property
    def prior(self) -> DistributionFit | None:
        """The fit of other data that gave the incubation."""
        incubation = self.model.incubation
        return (
            incubation
            if isinstance(incubation, DistributionFit) and self.delays[0].indices
            else None
        )

    @cached_property
    def box(self) -> Floats:
        if self.prior is None:
            return super().box
        box = np.array(super().box)
        box[:2, self.delays[0].indices] = self.prior._theta
        return box

    @cached_property
    def outside(self) -> Floats:
        if self.prior is None:
            return super().outside
        return self.prior._uncertainty.covariance.multiply(np.eye(self.prior._theta.size))

    @property
    def fewest(self) -> int:
        return super().fewest - (len(self.delays[0].indices) if self.cohort else 0)

    @property
    def impossible(self) -> NDArray[np.bool_]:
        """The intervals in which no case can be reported."""
        return np.asarray((self.cases.edges[1:] <= self.design.origin) | (self.design.shares == 0))

    def check(self) -> None:
        super().check()
        design, counts = self.design, self.cases.counts
        if self.model.reporting is not None or design.origin > design.timeline.start:
            expected = (
                f"zero before the origin of infections ({design.origin:g}) and where "
                "reporting is zero"
            )
            _checks.reject("counts", counts, self.impossible & (counts > 0), expected)
        other = self.cohort or (self.prior and self.prior.cohort)
        if other and other.unit and self.unit and other.unit != self.unit:
            raise InputError(f"the records are in {other.unit}, but the counts are in {self.unit}")

    def starts(self) -> Floats:
        starts = super().starts()
        return starts if self.prior is None else np.unique(np.clip(starts, *self.box[:2]), axis=0)

    @cached_property
    def objective(self) -> _core.Objective:
        objective = self._counts()
        if self.cohort is not None:
            objective = _core.joint(objective, self._records(self.cohort), self.delays[0].indices)
        return objective

    def _records(self, cohort: Cohort) -> _core.Objective:
        if len(self.delays) > 1 or self.prior is not None or not self.delays[0].indices:
            raise InputError(
                "cohort= needs one incubation family with parameters to estimate, such as Weibull()"
            )
        delay = self.delays[0]
        own = [
            (delay.indices.index(j) if j >= 0 else j, known, logged)
            for j, known, logged in delay.slots
        ]
        return cohort_likelihood(delay.distribution, own, len(delay.indices), cohort)

    def evidence(self) -> Floats:
        return (
            self.observations()
            if self.cohort is None
            else np.append(self.observations(), record_table(self.cohort))
        )

    def with_data(self, values: Floats) -> Self:
        weights = values[self.cases.counts.size :]
        return (
            super()
            .with_data(values)
            ._replace(cohort=self.cohort and self.cohort._replace(weights=weights))
        )
