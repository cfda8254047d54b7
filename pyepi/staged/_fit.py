"""The result of a CD4-staged fit."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from pyepi._cached import cached_property
from pyepi._values import Values
from pyepi.backcalc._curve_fit import RECENT
from pyepi.counts._bands import Series
from pyepi.data._age_groups import age_labels
from pyepi.outputs._declared import output
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._estimate import Estimate
from pyepi.staged._ages import StagedByAge
from pyepi.staged._census import Census
from pyepi.staged._curve_fit import StagedCurveFit
from pyepi.staged._misfit import misfit_diagnostics, series_fits
from pyepi.staged._national import National
from pyepi.staged._rows import LATE
from pyepi.staged._shock_doubts import note, shock_diagnostics
from pyepi.staged._shocks import Found, undeclared_shocks

if TYPE_CHECKING:
    from pyepi.staged._model import StagedBackCalculation


class StagedFit(National, StagedCurveFit):
    """What `StagedBackCalculation.fit` gives.

    `infections`, `cases`, `expected` and `forecast` are of people infected in the country, and the
    last three are of all their diagnoses. Its parameters have names such as "diagnosis.rate[0]",
    "diagnosis.ratio[3]" and "diagnosis.shock[0]".
    """

    _remedy = "Add CD4 stages or late diagnoses, or give Diagnosis(rates=...)."

    model: "StagedBackCalculation"

    @cached_property
    def deviance(self) -> Values[float]:
        """The Poisson deviance of each series that was fitted: "diagnoses" (less any late ones),
        "late", "cd4" (the split alone) and "aids"."""
        fits = series_fits(self)
        return Values({name: float(series.deviances.sum()) for name, series in fits.items()})

    @output("When people were infected", RECENT, shown="headline")
    def infections(self, level: float = 0.95) -> Estimate:
        """The infections in each interval, from the origin on.

        Parameters
        ----------
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            In people. A model with `ages` has a row for each age at infection.

        Raises
        ------
        InputError
            If `level` is not between 0 and 1.
        """
        if not isinstance(process := self._process, StagedByAge):
            return super().infections(level)
        series = Series("infections", self._times, age_labels(process.plan.ages))
        estimate = self._band(process.infections_by_age(), series, level, **self._stretch)
        return self._with_rival(estimate, lambda rival: rival.infections(level))

    @output("The undiagnosed by age", RECENT)
    def undiagnosed_by_age(self, level: float = 0.95) -> Estimate:
        """The undiagnosed who were infected in the country, by their age at the time.

        Parameters
        ----------
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            In people, with a row for each age group. A model without `ages` has one.

        Raises
        ------
        InputError
            If `level` is not between 0 and 1.
        """
        process = self._process
        names = age_labels(process.plan.ages) if process.plan.ages else ("all ages",)
        series = Series("people undiagnosed by age", self._times, names, "people")
        groups = np.arange(process.groups).repeat(self._times.size)
        ends = np.tile(process.history[1:], process.groups)
        means = process.means(ends, process.sums.undiagnosed, groups=groups)
        estimate = self._band(means, series, level, **self._stretch)
        return self._with_rival(estimate, lambda rival: rival.undiagnosed_by_age(level))

    @output("People undiagnosed", shown="plot")
    def prevalence(self, level: float = 0.95) -> Estimate:
        """The same as `undiagnosed`.

        Parameters
        ----------
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            In people, at the end of each interval.

        Raises
        ------
        InputError
            If `level` is not between 0 and 1.
        """
        return self.undiagnosed(level)

    @output("Expected diagnoses by stage", shown="table")
    def expected_by_stage(self, level: float = 0.95) -> Estimate:
        """The expected diagnoses in each stage, whether or not it is recorded.

        Parameters
        ----------
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            In cases, with a row for each stage and a last one for those made at AIDS.

        Raises
        ------
        InputError
            If `level` is not between 0 and 1.
        """
        names, observer = (*self._stages, "late"), self._design.observer
        means = observer.observe(self._process.by_stage(), len(names), len(self.cases))
        return self._band(
            means, Series("expected diagnoses by stage", self.cases.time, names), level
        )

    @cached_property
    def _census(self) -> Census:
        return Census([self])

    @cached_property
    def _undeclared(self) -> list[Found]:
        return undeclared_shocks(self)

    def _misfit(self) -> Iterator[Diagnostic]:
        return misfit_diagnostics(self, any(super()._misfit()))

    def _own_diagnostics(self) -> Iterator[Diagnostic]:
        yield from super()._own_diagnostics()
        process, rows = self._process, self._process.rows
        if self.model.diagnosis.rates is None and np.isnan(rows.counts[LATE:]).all():
            yield Diagnostic(
                "weakly_identified",
                "Without CD4 stages or late diagnoses, more infections cannot be told from faster "
                "diagnosis. Add either, or give Diagnosis(rates=...).",
            )
        elif process.rates.drifts and not {"cd4", "late"} <= self.deviance.keys():
            yield Diagnostic(
                "weakly_identified",
                "It takes both CD4 stages and late diagnoses to settle a rate of diagnosis for "
                "each stage, so the intervals are wide. Add what is missing, or give "
                "by_stage=False.",
            )
        is_unseen = process.unknowns.banded and process.origin < self._observed_span[0]
        if is_unseen and not self._census.people[0].has_history:
            yield Diagnostic(
                "weakly_identified",
                f"The counts begin at {self._observed_span[0]:g}, and hardly constrain the curve "
                f"before then, back to {process.origin:g}. Leave its origin out: the people "
                "already infected are then estimated in its place.",
            )
        if (end := self._observed_span[1]) < process.axis.end:
            yield Diagnostic(
                "too_recent",
                f"There is no count from {self.cases.labels[process.axis.intervals_before(end)]} "
                "on, so the estimates since then are extrapolation.",
            )
        if rows.recounted:
            yield Diagnostic(
                "before_testing",
                f"{rows.recounted:g} diagnoses before AIDS date from before testing began, and "
                "were counted as late. If they are real, move the start of diagnosis earlier.",
                "note",
            )
        if process.early_errors:
            last = self.cases.labels[np.flatnonzero(process.is_early.any(axis=0))[-1]]
            yield note(
                "early_misfit",
                f"The counts until {last} stray from the model more than later ones do. The fit "
                f"allows them errors of about {process.plan.early_errors:.0%}.",
            )
        yield from shock_diagnostics(self, self._undeclared)

    def _output(self, name: str, *args: Any, **options: Any) -> Any:
        if name in self._DOUBTED:
            return self._census.get(name, *args, **options)
        return super()._output(name, *args, **options)

    def _label(self) -> str:
        return repr(self.model.infections)
