"""The result of a CD4-staged fit."""

from collections.abc import Iterator

import numpy as np

from pyepi._checks import Floats
from pyepi.backcalc._fit import CurveFit
from pyepi.inference._diagnostic import Diagnostic
from pyepi.inference._estimate import Estimate
from pyepi.inference._problem import Series
from pyepi.inference._text import format_number
from pyepi.inference._uncertainty import normal_quantile
from pyepi.staged._problem import StagedProblem


class StagedFit(CurveFit):
    """`expected` and `forecast` are of all diagnoses, and `prevalence` is `undiagnosed`."""

    _problem: StagedProblem

    def undiagnosed(self, level: float = 0.95) -> Estimate:
        """The people infected and not yet diagnosed, at the end of each interval."""
        return self.prevalence(level)

    def expected_by_stage(self, level: float = 0.95) -> Estimate:
        """The expected diagnoses in each stage, whether or not it is recorded, and at AIDS."""
        design = self._problem.staged
        return self._band(
            Series(
                design.counts(design.exact),
                "expected diagnoses",
                self.cases.time,
                (*self._stages, "late"),
            ),
            level,
        )

    def residuals(self) -> Estimate:
        """Pearson residuals, with a row for the diagnoses, the late ones, each stage and AIDS."""
        series = Series(
            self._problem.means,
            "Pearson residuals",
            self.cases.time,
            ("diagnoses", "late", *self._stages, "AIDS"),
        )
        return self._estimate(series, self._pearson, self._pearson, self._pearson, None)

    def share_diagnosed(self, level: float = 0.95) -> Estimate:
        """Of those infected, the share diagnosed by the end of each interval.

        With `deaths` it is a share of the living, and otherwise of all who were ever infected.
        """
        design, theta = self._problem.staged, self._theta
        flow, stock = design.onsets(design.history), design.prevalence()
        found, hidden = (series.means.values(theta[None], 1)[0][0] for series in (flow, stock))
        found = np.cumsum(found)
        if (deaths := self._problem.data.deaths) is not None:
            tail = min(len(deaths), found.size)
            found[-tail:] -= np.nancumsum(deaths.counts)[-tail:]
        found, hidden = np.maximum(found, 1e-300), np.maximum(hidden, 1e-300)
        slopes = np.cumsum(flow.means.jacobian(theta), axis=0) / np.maximum(found, 1e-100)[:, None]
        slopes -= stock.means.jacobian(theta) / np.maximum(hidden, 1e-100)[:, None]
        with np.errstate(over="ignore"):
            odds = self._limits(np.log(found) - np.log(hidden), slopes, level)
            shares = [np.where(found > 1e-300, 1 / (1 + np.exp(-value)), 0.0) for value in odds]
        return self._estimate(
            stock._replace(name="share diagnosed"),
            shares[0],
            shares[1],
            shares[2],
            level,
            reliable_until=self.reliable_until,
        )

    def diagnosis_rate(self, level: float = 0.95) -> Estimate:
        """The rate of diagnosis in each interval; it has a row for each stage if they differ."""
        rates, slopes = self._rates()
        rows = slice(None) if np.ptp(rates, axis=1).any() else slice(1)
        ends = self._limits(
            np.zeros(rates[:, rows].size), np.concatenate(slopes.transpose(1, 0, 2)[rows]), level
        )
        value, lower, upper = (
            rates[:, rows].T.ravel() * np.exp(np.minimum(end, 600)) for end in ends
        )
        names = self._stages if rows == slice(None) else None
        return self._estimate(
            Series(self._problem.means, "diagnosis rate", self.cases.time, names),
            value,
            lower,
            upper,
            level,
        )

    def time_to_diagnosis(self, level: float = 0.95) -> Estimate:
        """The mean time from infection to diagnosis, were each interval's rates to last."""
        rates, slopes = self._rates()
        wait = self.model.progression.time_to_diagnosis
        nudges = np.exp(1e-6 * np.eye(rates.shape[1]))
        by_stage = np.log(wait(rates[:, None] * nudges) / wait(rates[:, None] / nudges)) / 2e-6
        value, lower, upper = np.exp(
            np.minimum(
                self._limits(np.log(wait(rates)), np.einsum("ik,ikp->ip", by_stage, slopes), level),
                600,
            )
        )
        return self._estimate(
            Series(self._problem.means, "time to diagnosis", self.cases.time),
            value,
            lower,
            upper,
            level,
        )

    @property
    def _stages(self) -> tuple[str, ...]:
        cd4 = self._problem.data.cd4
        return (cd4 and cd4.names) or tuple(
            f"stage {k}" for k in range(self._problem.staged.stages)
        )

    def _rates(self) -> tuple[Floats, Floats]:
        """By interval and stage; and the gradients of their logs."""
        design, edges = self._problem.staged, self.cases.edges
        base, terms = design.rate_terms((edges[1:] + edges[:-1]) / 2)
        slopes = np.pad(terms * (base > 0)[..., None], ((0, 0), (0, 0), (design.first_rate, 0)))
        return base * np.exp(slopes @ self._theta), slopes

    def _limits(self, value: Floats, slopes: Floats, level: float) -> Floats:
        reach = normal_quantile(level) * np.sqrt(self._uncertainty.variances(slopes))
        return np.array([value, value - reach, value + reach])

    def _own_diagnostics(self) -> Iterator[Diagnostic]:
        yield from super()._own_diagnostics()
        problem = self._problem
        if self.model.diagnosis.rates is None and np.isnan(problem.rows[1:]).all():
            yield Diagnostic(
                "weakly_identified",
                "Without CD4 stages or late diagnoses, more infections cannot be told from faster "
                "diagnosis. Add either, or give Diagnosis(rates=...).",
            )
        moved = np.nansum(problem.table[0, problem.untested & ~np.isnan(problem.table[1])])
        if staged := max(moved, np.nansum(problem.table[2:-1, problem.untested])):
            yield Diagnostic(
                "before_testing",
                f"{staged:g} diagnoses before AIDS date from before testing began, and "
                "were counted as "
                "late. If they are real, move the start of diagnosis earlier.",
            )

    def _facts(self) -> list[tuple[str, str]]:
        facts = [
            (label, repr(self._problem.data) if label == "Data" else text)
            for label, text in super()._facts()
        ]
        facts[1:1] = [
            ("Progression", repr(self.model.progression)),
            ("Diagnosis", repr(self.model.diagnosis)),
        ]
        for label, series in (
            ("Undiagnosed", self.undiagnosed()),
            ("Share diagnosed", self.share_diagnosed()),
            ("Time to diagnosis", self.time_to_diagnosis()),
        ):
            value, lower, upper = (
                format_number(float(f"{a[-1]:.4g}"))
                for a in (series.value, series.lower, series.upper)
            )
            facts.append((label, f"{value} ({lower} to {upper}) at the end of {series.labels[-1]}"))
        return facts
