"""What a fit to counts shows, and a batch of them."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from pyepi import _checks
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi.counts._fit import CountFit
from pyepi.counts._many import SeriesFits
from pyepi.counts._periods import Periods
from pyepi.observation._family import ASSUMPTIONS
from pyepi.outputs._charts import Chart, CountsChart, SeriesChart
from pyepi.outputs._declared import Output, Shown, declared_outputs
from pyepi.outputs._estimate import STEADY, Estimate, Measure
from pyepi.outputs._result import Fact, Table
from pyepi.outputs._text import capitalised
from pyepi.report.presenters import _lead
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
from pyepi.report.presenters._groups import present_groups
from pyepi.report.presenters._inference import FitPresenter, FitsPresenter
from pyepi.report.presenters._nouns import counted_in, measured_in
from pyepi.report.presenters._values import latest_values, outlook

_TABULATED: tuple[Shown, ...] = ("headline", "report", "table")


class OutputsPresenter(Presenter):
    """Of a result with methods that are declared with `@output`."""

    def outputs(self, *shown: Shown) -> dict[str, Output]:
        """The declared outputs that this result can give."""
        return declared_outputs(type(self.result), *shown)

    def output(self, name: str, *args: object) -> Any:
        """One of them, without issuing its warnings."""
        return self.result._output(name, *args)

    def labelled(self, name: str) -> Estimate:
        """An output, under the name that a reader is given."""
        estimate: Estimate = self.output(name)
        return estimate

    def output_findings(self) -> Iterator[str]:
        for name, declared in self.outputs().items():
            if declared.finding is not None and (text := declared.finding(self.output(name))):
                yield text

    def output_pictures(self, shown: Shown, since: float | None = None) -> Iterator[Picture]:
        """Rates of change are shown `since` some time, and the rest from where the data begin."""
        for name, declared in self.outputs(shown).items():
            if not np.isnan((series := self.labelled(name)).value).all():
                chart = chart_of(series)
                if isinstance(chart, SeriesChart):
                    recent = since if series.measure in STEADY else None
                    chart = chart._replace(since=series.reliable_from if recent is None else recent)
                yield Picture(declared.title, declared.caption, chart)


@presents(CountFit)
class CountPresenter(FitPresenter, OutputsPresenter):
    fit: CountFit
    heading = "Fit to cases"

    @cached_property
    def noun(self) -> str:
        """What the counts are of."""
        if (kind := self.periods.kind) != "count":
            return self.options.counted or measured_in(self.source(), kind)
        usual = self.fit._process.noun
        return self.options.counted or (counted_in(self.source()) if usual == "cases" else usual)

    @cached_property
    def periods(self) -> Periods:
        return Periods.of(self.fit.cases, self.fit._analysis.observation)

    @property
    def has_lead(self) -> bool:
        """Whether the counts are of events, and add up to one series."""
        process, is_single = self.fit._process, self.fit.cases.counts.ndim == 1
        return not self.failed and process.measure == "flow" and (is_single or process.adds_up)

    def period(self) -> str:
        return _lead.data_reach(self.fit.cases)

    def lead(self) -> Iterator[Fact]:
        if not self.has_lead:
            return
        trend, certainty = self.trend()
        yield _lead.CHANGED, _lead.sentence(self.latest_counts(), trend)
        if (ahead := self.forecast.ahead) is not None:
            by_period = self.periods.ahead(_lead.summed_rows(ahead))
            yield _lead.NEXT, outlook(self.noun, self.periods, by_period)
        coverage = np.nan if (past := self.forecast.backtest) is None else past.coverage_95
        checks = _lead.checks(self.warnings(), "forecasts", coverage)
        yield _lead.SURE, _lead.sentence(certainty, checks)

    def trend(self) -> tuple[str, str]:
        """A clause on what lies behind the counts, and one on how sure that is."""
        return "", ""

    def latest_counts(self) -> str:
        if self.nowcast is not None:
            return self.nowcast.latest_totals()
        cases, faults = self.fit.cases, self.fit._analysis.faults
        period, doubt = self.periods.width, self.incompleteness()
        odd = (interval % len(cases) for interval in (*faults.outliers, *faults.backlogs))
        if max(odd, default=-np.inf) >= len(cases) - 2 * period:
            doubt = doubt or "but a recent count looks like a fault in reporting"
        values = np.atleast_2d(self.periods.past(self.completed)).sum(axis=0)
        return latest_values(self.noun, self.periods, values, doubt=doubt, where=self.allowance)

    def incompleteness(self) -> str:
        """Why the latest counts cannot be set beside those before, if they cannot."""
        if self.nowcast is not None or self.periods.kind != "count":
            return ""
        shares = self.fit._design.observer.shares[-2 * self.periods.width :]
        is_short = self.fit._analysis.observation.counted_at is not None or np.ptp(shares) > 0.01
        return "but the latest reports are not complete" * bool(is_short)

    def lead_picture(self) -> Picture | None:
        if self.failed:
            return None
        since = _lead.recent_start(self.fit.cases)
        title = f"{capitalised(self.noun)}{' lately' * (since is not None)}"
        return Picture(
            title + ", and the forecast" * bool(self.forecast.steps),
            "The fit's band is for the average count"
            + ("; a forecast's is for the count itself." if self.forecast.steps else "."),
            self.counts_chart(self.forecast.ahead)._replace(since=since),
        )

    @cached_property
    def forecast(self) -> ForecastSection:
        return ForecastSection(self, self.options.forecast, self.noun)

    @cached_property
    def nowcast(self) -> NowcastPresenter | None:
        """That of a share or a level is on a scale of its own, and is not shown."""
        if (made := self.fit._nowcast) is None or self.periods.kind != "count":
            return None
        return NowcastPresenter(made, ReportOptions(counted=self.noun))

    @property
    def completed(self) -> Floats:
        """The values of each interval, with any nowcast in place of those still coming in."""
        cases, made = self.fit.cases, self.fit._nowcast
        values = np.array(cases._per_interval)
        if made is None or values.ndim > 1 or made.cases.step != cases.step:
            return values
        labels = cases.labels, made.cases.labels
        _, here, there = np.intersect1d(*labels, return_indices=True)
        totals, so_far = made.totals.value[there], made.cases.counts[there]
        if self.periods.kind == "count":
            values[here] = totals.round()
        else:
            values[here] *= np.divide(totals, so_far, out=np.ones(here.size), where=so_far > 0)
        return values

    @property
    def allowance(self) -> str:
        """What to say of the `completed` values."""
        return ", allowing for late reports," * (self.fit._nowcast is not None)

    def printout(self) -> Iterator[str]:
        if self.nowcast is not None:
            yield self.nowcast.text()
        yield self.text()
        for name in () if self.failed else self.outputs("headline"):
            yield str(self.labelled(name))
        yield from self.forecast.printout()

    def chart(self, kind: str = "cases", forecast: int = 0, level: float = 0.95) -> Chart:
        """`kind` is "cases", or the name of an output such as "infections"."""
        fit, others, outputs = self.fit, self.other_charts(), self.outputs(*_TABULATED, "plot")
        if _checks.choice("kind", kind, ["cases", *others, *outputs]) in others:
            return others[kind]()
        if kind != "cases":
            return chart_of(fit.residuals() if kind == "residuals" else self.output(kind, level))
        return self.counts_chart(ForecastSection(self, forecast, self.noun).at_level(level), level)

    def counts_chart(self, ahead: Estimate | None, level: float = 0.95) -> CountsChart:
        fit, chart = self.fit, self.fit.cases._chart()
        counts = chart.counts
        measure: Measure | None = fit._process.measure
        fitted = self.cached(("expected", level), lambda: fit.expected(level))
        if fit.cases.out_of is not None:
            counts, fitted = map(self.periods.as_shares, (counts, fitted))
            ahead = None if ahead is None else self.periods.ahead(ahead, by_interval=True)
        if self.periods.kind != "count":
            measure = "share" if self.periods.kind == "share" else None
        return chart._replace(
            counts=counts._amended(name=self.noun, measure=measure),
            fitted=fitted,
            predicted=ahead,
            marked={"left out": fit._analysis.faults.outliers, "backlog": fit._backlogs},
        )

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
        yield from () if self.has_lead else self.forecast.findings()
        if self.nowcast is not None:
            yield from self.nowcast.main_findings()

    def track_record(self) -> Iterator[str]:
        yield from self.forecast.track_record()
        if self.nowcast is not None:
            yield from self.nowcast.track_record()

    def main_findings(self) -> Iterator[str]:
        return self.parameter_findings()

    def fitted_pictures(self) -> Iterator[Picture]:
        since = _lead.recent_start(self.fit.cases)
        yield from reversed(list(self.output_pictures("headline", since)))
        if since is not None:
            yield Picture("The whole series, and the fit", "", self.counts_chart(None))
        yield from self.forecast.pictures()
        if self.nowcast is not None:
            yield self.nowcast.lead_picture()
            yield from self.nowcast.backtest_pictures()
        yield from self.output_pictures("report", since)
        yield from self.delay_pictures()
        yield Picture(
            "Residuals",
            "In a good fit, about 19 in 20 lie in the grey band, with no pattern over time.",
            self.chart("residuals"),
            is_technical=True,
        )

    def tables(self) -> Iterator[Table]:
        """Their titles say what the counts are of."""
        for table in self.plain_tables():
            title = table.title.replace("Cases", capitalised(self.noun), 1)
            yield table._replace(title=title.replace("Expected cases", f"Expected {self.noun}", 1))

    def plain_tables(self) -> Iterator[Table]:
        yield from super().tables()
        yield from self.forecast.tables()
        for shown in _TABULATED:
            for name in self.outputs(shown):
                yield empty_table(name) if self.failed else self.labelled(name)._table(name)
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
        return present_groups(dict(zip(names, fits, strict=True)), self.options, batch=fits).page()
