"""What a fit to counts shows, and a batch of them."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from pyepi import _checks
from pyepi._cached import cached_property
from pyepi.counts._fit import CountFit
from pyepi.counts._many import SeriesFits
from pyepi.observation._family import ASSUMPTIONS
from pyepi.outputs._charts import Chart
from pyepi.outputs._declared import Output, Shown, declared_outputs
from pyepi.outputs._result import Fact, Table
from pyepi.report.presenters._base import (
    Page,
    Picture,
    Presenter,
    ReportOptions,
    chart_of,
    presents,
)
from pyepi.report.presenters._delay import NowcastPresenter
from pyepi.report.presenters._forecast import ForecastSection, empty_table
from pyepi.report.presenters._groups import GroupsPresenter
from pyepi.report.presenters._inference import FitPresenter, FitsPresenter

_TABULATED: tuple[Shown, ...] = ("headline", "report", "table")


class OutputsPresenter(Presenter):
    """Of a result with methods that are declared with `@output`."""

    def outputs(self, *shown: Shown) -> dict[str, Output]:
        """The declared outputs that this result can give."""
        return declared_outputs(type(self.result), *shown)

    def output(self, name: str, *args: object) -> Any:
        """One of them, without issuing its warnings."""
        return self.result._output(name, *args)

    def output_findings(self) -> Iterator[str]:
        for name, declared in self.outputs().items():
            if declared.finding is not None and (text := declared.finding(self.output(name))):
                yield text

    def output_pictures(self, shown: Shown) -> Iterator[Picture]:
        for name, declared in self.outputs(shown).items():
            if not np.isnan((series := self.output(name)).value).all():
                yield Picture(declared.title, declared.caption, chart_of(series))


@presents(CountFit)
class CountPresenter(FitPresenter, OutputsPresenter):
    fit: CountFit
    heading = "Fit to cases"

    @cached_property
    def forecast(self) -> ForecastSection:
        return ForecastSection(self, self.options.forecast)

    @cached_property
    def nowcast(self) -> NowcastPresenter | None:
        made = self.fit._nowcast
        return None if made is None else NowcastPresenter(made, ReportOptions())

    def printout(self) -> Iterator[str]:
        if self.nowcast is not None:
            yield self.nowcast.text()
        yield self.text()
        for name in () if self.failed else self.outputs("headline"):
            yield str(self.output(name))
        yield from self.forecast.printout()

    def chart(self, kind: str = "cases", forecast: int = 0, level: float = 0.95) -> Chart:
        """`kind` is "cases", or the name of an output such as "infections"."""
        fit, others, outputs = self.fit, self.other_charts(), self.outputs(*_TABULATED, "plot")
        if _checks.choice("kind", kind, ["cases", *others, *outputs]) in others:
            return others[kind]()
        if kind != "cases":
            return chart_of(fit.residuals() if kind == "residuals" else self.output(kind, level))
        ahead = ForecastSection(self, forecast).at_level(level)
        marked = {"left out": fit._analysis.faults.outliers, "backlog": fit._backlogs}
        chart, process = fit.cases._chart(), fit._process
        if process.measure != "flow":
            counts = chart.counts._amended(name=process.noun, measure=process.measure)
            chart = chart._replace(counts=counts)
        return chart._replace(fitted=fit.expected(level), predicted=ahead, marked=marked)

    def other_charts(self) -> dict[str, Callable[[], Chart]]:
        """Kinds of plot that are not of an output."""
        return {}

    def source(self) -> Mapping[str, str] | None:
        return self.fit.cases.source

    def model_facts(self) -> list[Fact]:
        return [*super().model_facts(), *self.data_facts()]

    def data_facts(self) -> list[Fact]:
        """What was fitted, and how it was observed."""
        analysis, cases = self.fit._analysis, self.fit.cases
        facts = [("Data", repr(analysis.data))]
        if analysis.records is not None:
            facts.append(("Records", f"{analysis.cohort!r}{analysis.records.note}"))
        facts += analysis.observation.facts(cases._axis)
        for interval in analysis.faults.overfull:
            label = cases.labels[interval]
            facts.append(("Left out", f"{label}, which holds cases from before the series"))
        if not self.failed:
            chosen = " (chosen from the counts)" if analysis.observation.family == "auto" else ""
            facts.append(("Family", self.fit.family.replace("_", " ") + chosen))
        return facts

    def fitted_findings(self) -> Iterator[str]:
        yield from self.main_findings()
        yield from self.output_findings()
        yield from self.delay_findings()
        yield from self.forecast.findings()
        if self.nowcast is not None:
            yield from self.nowcast.main_findings()
            yield from self.nowcast.backtest_findings()

    def main_findings(self) -> Iterator[str]:
        return self.parameter_findings()

    def fitted_pictures(self) -> Iterator[Picture]:
        yield from self.output_pictures("headline")
        yield Picture(
            "Reported cases and the fit",
            "The fit's band is for the mean count; a forecast's is for the count itself.",
            self.chart(forecast=self.forecast.steps),
        )
        yield from self.forecast.pictures()
        if self.nowcast is not None:
            yield from self.nowcast.main_pictures()
        yield from self.output_pictures("report")
        yield from self.delay_pictures()
        yield Picture(
            "Residuals",
            "In a good fit, about 19 in 20 lie in the grey band, with no pattern over time.",
            self.chart("residuals"),
        )

    def tables(self) -> Iterator[Table]:
        yield from super().tables()
        yield from self.forecast.tables()
        for shown in _TABULATED:
            for name in self.outputs(shown):
                yield empty_table(name) if self.failed else self.output(name)._table(name)
        yield self.fit.cases._table()
        if self.nowcast is not None:
            yield self.nowcast.result._totals_table("nowcast")

    def assumptions(self) -> Iterator[str]:
        yield from self.fit._analysis.observation.assumptions()
        if not self.failed:
            yield ASSUMPTIONS[self.fit.family]


@presents(SeriesFits)
class SeriesFitsPresenter(FitsPresenter):
    def page(self) -> Page:
        fits = self.result
        names = fits.names or map(str, range(len(fits)))
        return GroupsPresenter(dict(zip(names, fits, strict=True)), self.options).page()
