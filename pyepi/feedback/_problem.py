"""The delayed-feedback model joined to its counts, by least squares."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pyepi import _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.data._cases import Cases
from pyepi.feedback._recursion import recurse
from pyepi.inference._counts import CountProblem
from pyepi.inference._problem import Solution
from pyepi.inference._resampled import PythonProblem
from pyepi.inference._unknowns import Scale, Slot, Unknowns, positive

KAPPAS = ("transmission", "feedback", "exponent", "depletion")


def run(
    model: Any, kappas: Floats, given: Floats, noise: Floats | None = None
) -> tuple[Floats, Floats]:
    lags = model.diagnosis_lag - model.infectious_until, model.infectious_from, model.response_lag
    return recurse(
        kappas, *lags, given, np.zeros((len(kappas), given.size)) if noise is None else noise
    )


@dataclass(frozen=True, eq=False)
class FeedbackProblem(PythonProblem, CountProblem):
    """The first `given` counts start the recursion, and the rest are fitted, as normal with one
    unknown variance. `drawn` replaces them in a bootstrap replicate, while the past stays as
    seen."""

    model: Any
    cases: Cases
    free_running: bool
    given: int
    drawn: Floats | None = None

    @property
    def family(self) -> str:
        return "normal"

    @property
    def likelihood(self) -> str:
        return "least-squares"

    @property
    def tries(self) -> int:
        return 6 if self.free_running or len(self.unknowns) > 2 else 2

    @cached_property
    def _layout(self) -> tuple[Unknowns, list[Slot]]:
        unknowns, total = Unknowns(), max(float(np.nansum(self.cases.counts)), 1)
        scales = (
            positive(1, 1e9),
            positive(1, 1e20),
            positive(1, 20),
            Scale(False, 0, 1 / total, 0.2 / total, hard=True),
        )
        return unknowns, [
            unknowns.add(name, getattr(self.model, name), scale)
            for name, scale in zip(KAPPAS, scales, strict=True)
        ]

    @property
    def unknowns(self) -> Unknowns:
        return self._layout[0]

    def kappas(self, thetas: Floats) -> Floats:
        """All four parameters, for each row of `thetas`."""
        values = self.unknowns.decode(thetas)
        return np.column_stack(
            [
                values[:, j] if j >= 0 else np.full(len(thetas), known)
                for j, known, _ in self._layout[1]
            ]
        )

    @cached_property
    def past(self) -> Floats:
        """The counts that feed back; the model's own stand in where this is NaN."""
        counts = self.cases.counts
        return (
            np.where(np.arange(counts.size) < self.given, counts, np.nan)
            if self.free_running
            else counts
        )

    def observations(self) -> Floats:
        counts = self.cases.counts if self.drawn is None else self.drawn
        return np.where(np.arange(counts.size) < self.given, np.nan, counts)

    @cached_property
    def used(self) -> Any:
        return ~np.isnan(self.observations())

    def table(self, theta: Floats, slopes: bool = True) -> Floats:
        """The means, and then their derivatives by each unknown. Given counts are their own
        means."""
        kappas = self.kappas(theta[None])
        means, jacobian = run(self.model, kappas, self.past)
        means[0, : self.given], jacobian[: self.given] = self.cases.counts[: self.given], 0
        chain = [
            jacobian[:, k] * (kappas[0, k] if logged else 1)
            for k, (j, _, logged) in enumerate(self._layout[1])
            if j >= 0 and slopes
        ]
        return np.vstack([means, *chain])

    @cached_property
    def means(self) -> _core.MeanModel:
        return _core.python_means(len(self.cases), len(self.unknowns), self.table)

    @cached_property
    def objective(self) -> _core.Objective:
        counts = self.observations()[self.used]
        floor = 1e-18 * float(counts @ counts) + 1e-300

        def local(theta: Floats, _: bool) -> tuple[float, Floats, Floats]:
            with np.errstate(all="ignore"):
                table = self.table(theta)[:, self.used]
                residuals = counts - table[0]
                variance = (float(residuals @ residuals) + floor) / counts.size
                value = counts.size / 2 * (float(np.log(2 * math.pi * variance)) + 1)
                return value, -table[1:] @ residuals / variance, table[1:] @ table[1:].T / variance

        return _core.python_objective(len(self.unknowns), local)

    def check(self) -> None:
        if self.cases.step is None:
            raise InputError("DelayedFeedback counts whole intervals, so they must be even")
        first = self.cases.counts[: self.given]
        if np.isnan(first).any() or (self.free_running and not first.any()):
            raise InputError(
                f"the first {self.given} counts start the recursion, so they must be observed and "
                "not all zero; raise given="
            )
        if (count := int(self.used.sum())) <= len(self.unknowns):
            raise InputError(
                f"there are more unknowns ({len(self.unknowns)}, and the variance) than counts to "
                f"fit ({count})"
            )
        super().check()

    def starts(self) -> Floats:
        """Feedback that halves transmission at anything from a few cases to far beyond the peak."""
        peak, model = float(np.nanmax(self.cases.counts)), self.model
        window = model.diagnosis_lag - model.infectious_until - model.infectious_from + 1
        guesses = [
            (rate / window, (peak * share) ** -exponent, exponent, 0.0)
            for exponent in (
                [model.exponent] if isinstance(model.exponent, float) else [0.3, 0.7, 1.5]
            )
            for share in (1e-3, 0.01, 0.05, 0.2, 1, 10)
            for rate in (0.7, 1.2, 2, 3.5, 6, 12)
        ]
        columns = [
            (k, self.unknowns.scales[j]) for k, (j, _, _) in enumerate(self._layout[1]) if j >= 0
        ]
        return self.unknowns.steered(
            np.array([[scale.encode(guess[k]) for k, scale in columns] for guess in guesses])
        )

    def sum_of_squares(self, theta: Floats) -> float:
        return float(np.nansum((self.observations() - self.table(theta, False)[0])[self.used] ** 2))

    @property
    def spare(self) -> int:
        """The residual degrees of freedom."""
        return int(self.used.sum()) - len(self.unknowns)

    def with_data(self, values: Floats) -> Self:
        return self._replace(drawn=values)

    def draw(self, solution: Solution, random: np.random.Generator) -> Floats:
        spread = math.sqrt(self.sum_of_squares(solution.theta) / self.spare)
        return np.where(
            self.used, random.normal(self.table(solution.theta, False)[0], spread), np.nan
        )
