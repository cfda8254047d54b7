"""The result of a CD4-staged fit."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from pyepi._checks import Floats
from pyepi.backcalc._curve_fit import RECENT, CurveFit
from pyepi.counts._bands import Formula, Series
from pyepi.outputs._declared import output
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._result import Fact
from pyepi.outputs._text import format_number
from pyepi.outputs._words import value_at
from pyepi.staged._process import Staged
from pyepi.staged._rows import LATE

if TYPE_CHECKING:
    from pyepi.staged._model import StagedBackCalculation


class StagedFit(CurveFit):
    """`expected` and `forecast` are of all diagnoses, and `prevalence` is `undiagnosed`."""

    _remedy = "Add CD4 stages or late diagnoses, or give Diagnosis(rates=...)."

    model: "StagedBackCalculation"
    _process: Staged

    @output("People undiagnosed", shown="plot")
    def prevalence(self, level: float = 0.95) -> Estimate:
        return self.undiagnosed(level)

    @output(
        "People infected but not yet diagnosed",
        RECENT,
        finding=lambda people: (
            f"At the end, {value_at(people, -1, ' people')} were living with undiagnosed infection."
        ),
    )
    def undiagnosed(self, level: float = 0.95) -> Estimate:
        """The people infected and not yet diagnosed, at the end of each interval."""
        return self._since_origin(self._process.prevalence(), "people undiagnosed", "people", level)

    @output(
        "Share diagnosed",
        RECENT,
        finding=lambda share: f"Of those infected, {value_at(share, -1)} had been diagnosed.",
    )
    def share_diagnosed(self, level: float = 0.95) -> Estimate:
        """Of those infected, the share diagnosed by the end of each interval.

        With `deaths` it is a share of the living, and otherwise of all who were ever infected.
        """
        process, dead = self._process, np.zeros(self._times.size)
        flow, stock = process.events(process.history), process.prevalence()
        if (deaths := self._analysis.data.deaths) is not None:
            dead[-len(deaths) :] = np.nancumsum(deaths.counts)[-dead.size :]

        def people(thetas: Floats) -> tuple[Floats, Floats]:
            diagnosed = np.cumsum(flow.values(thetas, 1)[0], axis=1) - dead
            return np.maximum(diagnosed, 0), np.maximum(stock.values(thetas, 1)[0], 1e-300)

        def log_odds(thetas: Floats) -> Floats:
            diagnosed, hidden = people(thetas)
            with np.errstate(divide="ignore"):
                return np.asarray(np.log(diagnosed) - np.log(hidden))

        diagnosed, hidden = (np.maximum(part.T, 1e-100) for part in people(self._theta[None]))
        slopes = np.cumsum(flow.jacobian(self._theta), axis=0) / diagnosed
        slopes -= stock.jacobian(self._theta) / hidden
        formula = Formula(log_odds, slopes, special.expit)
        return self._since_origin(formula, "share diagnosed", "share", level)

    @output(
        "Time to diagnosis",
        "The mean, were each interval's rates of diagnosis to last.",
        finding=lambda wait: (
            f"At the latest rates, diagnosis comes on average {value_at(wait, -1)} after infection."
        ),
    )
    def time_to_diagnosis(self, level: float = 0.95) -> Estimate:
        """The mean time from infection to diagnosis, were each interval's rates to last."""
        base, slopes = self._rate_terms()

        def log_wait(rates: Floats) -> Floats:
            return np.log(self._process.progression.time_to_diagnosis(rates))

        rates, nudges = (base * np.exp(slopes @ self._theta))[:, None], 1e-6 * np.eye(len(base.T))
        by_stage = (log_wait(rates * np.exp(nudges)) - log_wait(rates / np.exp(nudges))) / 2e-6
        formula = Formula.in_logs(
            lambda thetas: log_wait(base * np.exp(np.inner(thetas, slopes))),
            np.einsum("ik,ikp->ip", by_stage, slopes),
        )
        return self._band(
            formula, Series("time to diagnosis", self.cases.time, None, "time"), level
        )

    @output("Rate of diagnosis", shown="table")
    def diagnosis_rate(self, level: float = 0.95) -> Estimate:
        """The rate of diagnosis in each interval; it has a row for each stage if they differ."""
        base, slopes = self._rate_terms()
        differ = np.ptp(base * np.exp(slopes @ self._theta), axis=1).any()
        stages = slice(None) if differ else slice(1)
        with np.errstate(divide="ignore"):
            logs, by_row = (
                np.log(base.T[stages].ravel()),
                np.concatenate(slopes.swapaxes(0, 1)[stages]),
            )
        formula = Formula.in_logs(lambda thetas: logs + thetas @ by_row.T, by_row)
        names = self._stages if differ else None
        return self._band(formula, Series("diagnosis rate", self.cases.time, names, "rate"), level)

    @output("Expected diagnoses by stage", shown="table")
    def expected_by_stage(self, level: float = 0.95) -> Estimate:
        """The expected diagnoses in each stage, whether or not it is recorded, and at AIDS."""
        names, observer = (*self._stages, "late"), self._design.observer
        means = observer.observe(self._process.by_stage(), len(names), len(self.cases))
        return self._band(
            means, Series("expected diagnoses by stage", self.cases.time, names), level
        )

    @property
    def _stages(self) -> tuple[str, ...]:
        cd4 = self._analysis.data.cd4
        return (cd4 and cd4.names) or tuple(f"stage {k}" for k in range(self._process.stages))

    @property
    def _row_names(self) -> tuple[str, ...]:
        return ("diagnoses", "late", *self._stages, "AIDS")

    def _rate_terms(self) -> tuple[Floats, Floats]:
        """The rate in each interval and stage is base * exp(slopes . theta)."""
        rates, edges = self._process.rates, self.cases.edges
        base, terms = rates.terms((edges[1:] + edges[:-1]) / 2)
        slopes = np.zeros((*base.shape, self._theta.size))
        slopes[..., rates.indices] = terms * (base > 0)[..., None]
        return base, slopes

    def _own_diagnostics(self) -> Iterator[Diagnostic]:
        yield from super()._own_diagnostics()
        rows = self._process.rows
        if self.model.diagnosis.rates is None and np.isnan(rows.counts[LATE:]).all():
            yield Diagnostic(
                "weakly_identified",
                "Without CD4 stages or late diagnoses, more infections cannot be told from faster "
                "diagnosis. Add either, or give Diagnosis(rates=...).",
            )
        if rows.recounted:
            yield Diagnostic(
                "before_testing",
                f"{rows.recounted:g} diagnoses before AIDS date from before testing began, and "
                "were counted as late. If they are real, move the start of diagnosis earlier.",
            )

    def _label(self) -> str:
        return repr(self.model.infections)

    def _model_facts(self) -> list[Fact]:
        facts = [
            self._curve_fact(),
            ("Progression", repr(self.model.progression)),
            ("Diagnosis", repr(self.model.diagnosis)),
            *self._data_facts(),
            *self._infection_facts(),
        ]
        if not self._failure:
            facts.append(("Undiagnosed", _at_the_end(self.undiagnosed())))
            facts.append(("Share diagnosed", _at_the_end(self.share_diagnosed())))
            facts.append(("Time to diagnosis", _at_the_end(self.time_to_diagnosis())))
        return facts

    def _assumptions(self) -> Iterator[str]:
        yield "Until they are diagnosed, people pass through the CD4 stages at the stated rates."
        yield "Those with a recorded CD4 count are typical of all who are diagnosed before AIDS."
        yield "Nobody dies or migrates before diagnosis."
        yield from super()._assumptions()


def _at_the_end(series: Estimate) -> str:
    parts = series.value, series.lower, series.upper
    value, lower, upper = (format_number(float(f"{part[-1]:.4g}")) for part in parts)
    return f"{value} ({lower} to {upper}) at the end of {series.labels[-1]}"
