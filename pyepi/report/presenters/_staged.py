"""What a CD4-staged fit shows, and those of several groups with their total."""

from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np

from pyepi import _checks
from pyepi.outputs._charts import Chart, CountsChart
from pyepi.outputs._declared import Output, Shown
from pyepi.outputs._diagnostic import Diagnostic, warnings_in
from pyepi.outputs._result import Fact, Table
from pyepi.outputs._text import format_facts, listed
from pyepi.outputs._words import about, value_at
from pyepi.report._notices import printed
from pyepi.report.presenters._backcalc import CurvePresenter
from pyepi.report.presenters._base import Page, Picture, ReportOptions, chart_of, present, presents
from pyepi.report.presenters._counts import OutputsPresenter
from pyepi.report.presenters._groups import TOTAL, GroupsPresenter
from pyepi.report.presenters._hiv_lead import (
    ROW_CAPTION,
    after_the_lead,
    hiv_lead,
    hiv_picture,
    hiv_row,
    latest_infections,
)
from pyepi.report.presenters._inference import FitsPresenter
from pyepi.report.presenters._lead import data_reach
from pyepi.report.presenters._national import national_facts, national_printout, national_tables
from pyepi.report.presenters._overview import Row
from pyepi.staged._fit import StagedFit
from pyepi.staged._groups import StagedFits, StagedTotal
from pyepi.staged._misfit import counts_by_stage, series_fits

_HEADING = "HIV estimates"


@presents(StagedFit)
class StagedPresenter(CurvePresenter):
    fit: StagedFit
    knows_share, is_light = True, False

    def __init__(self, fit: StagedFit, options: ReportOptions) -> None:
        """It has a forecast only if one is asked for."""
        super().__init__(fit, options._replace(forecast=options.forecast or 0))
        self.heading = _HEADING

    def together(self, groups: Mapping[str, Any], batch: Any = None) -> None:
        return None

    def lead(self) -> Iterator[Fact]:
        if not self.failed:
            yield from hiv_lead(self.fit._census, self.forecast.ahead, self.warnings())

    def lead_picture(self) -> Picture | None:
        return None if self.failed else hiv_picture(self.fit._census)

    def fitted_pictures(self) -> Iterator[Picture]:
        """New infections come first, and then the diagnoses."""
        pictures = after_the_lead(super().fitted_pictures(), self.fit._census)
        yield from islice(pictures, 1)
        yield from filter(None, [super().lead_picture()])
        yield from pictures

    def row(self) -> Row:
        return hiv_row(self.fit._census)

    def row_caption(self) -> str:
        return ROW_CAPTION

    def screen(self) -> Iterator[str]:
        if self.failed:
            yield self.text()
            return
        yield from self.printed_lead()
        yield next(national_printout(self.fit._yearly()))
        yield from self.forecast.printout()
        yield from self.printed_notes()

    def outputs(self, *shown: Shown) -> dict[str, Output]:
        outputs = super().outputs(*shown)
        if self.fit._analysis.data.abroad is None:
            outputs.pop("undiagnosed_abroad", None)
        if self.fit.model.ages is None:
            outputs.pop("undiagnosed_by_age", None)
        return outputs

    def printout(self) -> Iterator[str]:
        yield from super().printout()
        if not self.failed:
            yield from national_printout(self.fit._yearly())

    def model_facts(self) -> list[Fact]:
        fit, process = self.fit, self.fit._process
        facts = [
            self.curve_fact(),
            ("Progression", repr(fit.model.progression)),
            ("Diagnosis", repr(process.plan.diagnosis)),
            *self.data_facts(),
        ]
        if self.failed:
            return facts
        if not fit._census.people[0].has_history and (stock := process.stock).slots:
            people = np.exp(fit._theta[stock.indices[: stock.steady.size]]).sum()
            facts.append(("At the start", f"about {about(people)} were infected and undiagnosed"))
        deviances = (
            f"{name} {series.deviances.sum():.1f} on {series.size}"
            for name, series in series_fits(fit).items()
        )
        return [
            *facts,
            *self.infection_facts(),
            *national_facts(fit._census),
            ("Deviance", f"{', '.join(deviances)} counts"),
        ]

    def fitted_findings(self) -> Iterator[str]:
        """The national estimates come before the history of the infections."""
        yield from latest_infections(self.fit._census)
        yield from dict.fromkeys([*self.output_findings(), *super().fitted_findings()])

    def warnings(self) -> tuple[Diagnostic, ...]:
        return (*super().warnings(), *(() if self.failed else self.fit._census.doubts))

    def other_charts(self) -> dict[str, Callable[[], Chart]]:
        return {"stages": self.stages_chart}

    def stages_chart(self) -> CountsChart:
        return CountsChart(*counts_by_stage(self.fit))

    def delay_pictures(self) -> Iterator[Picture]:
        if self.fit.deviance.keys() & {"cd4", "late"}:
            caption = "Those with a recorded CD4 count, and those who had AIDS, beside the fit."
            yield Picture("Diagnoses by CD4 stage, and the fit", caption, self.stages_chart())
        yield from super().delay_pictures()

    def tables(self) -> Iterator[Table]:
        if self.failed:
            yield Table("latest", "Latest estimates", {})
        else:
            yield from national_tables(self.fit._yearly())
        yield from super().tables()

    def fields(self) -> dict[str, object]:
        return super().fields() | {"deviance": {} if self.failed else self.fit.deviance}

    def assumptions(self) -> Iterator[str]:
        model, abroad = self.fit.model, self.fit._analysis.data.abroad
        rates = "the stated rates"
        if spread := model.progression.uncertainty:
            rates += f", give or take {spread:.0%}"
        if model.progression._rival is not None:
            rates += ". The intervals also allow for the other published progression"
        yield f"Until they are diagnosed, people pass through the CD4 stages at {rates}."
        if model.ages is not None:
            yield "Ages at infection vary smoothly. Rates and times to diagnosis are those at 35."
        if model.cd4_recorded is None:
            yield "Those with a recorded CD4 count are typical of all diagnosed before AIDS."
        else:
            yield "A CD4 count is recorded with the stated chance in each stage."
        if model.progression.mortality:
            yield "Before diagnosis, people die or leave at the stated rate."
        else:
            yield "Nobody dies or leaves before diagnosis."
        if np.isnan(self.fit.cases._per_interval).any():
            yield "Where diagnoses were not fitted, the model's count among the living diagnosed."
        if abroad is None:
            yield "Everyone diagnosed was infected in the country."
        else:
            yield "Once here, those infected abroad are diagnosed at the same rates as the rest."
        if abroad is not None and (abroad.cd4 is None or abroad.late is None):
            yield (
                "Where their stages are not given, they arrive as far along as the undiagnosed of "
                "a steady epidemic."
            )
        yield from super().assumptions()


@presents(StagedFits)
class StagedFitsPresenter(FitsPresenter):
    result: StagedFits

    def text(self) -> str:
        fits = self.result
        if fits._lacking:
            return super().text()
        facts = [
            (f"Undiagnosed in {name}", value_at(fit._census.get("undiagnosed"), -1))
            for name, fit in fits._counted.items()
        ]
        return f"{super().text()}\n\n{format_facts(facts)}\n\n{TOTAL}\n{fits.total!r}"

    def page(self) -> Page:
        """A total has no reproduction number."""
        fits = self.result
        total = None if fits._lacking or self.options.generation is not None else fits.total
        return GroupsPresenter(fits._by_name, self.options, total).page()


@presents(StagedTotal)
class TotalPresenter(OutputsPresenter):
    result: StagedTotal
    heading = f"{_HEADING}: all groups together"

    def period(self) -> str:
        return data_reach(self.result._census.first.cases)

    def lead(self) -> Iterator[Fact]:
        census, steps = self.result._census, self.options.forecast
        ahead = self.result.groups.forecast(steps) if steps else None
        return hiv_lead(census, ahead, self.warnings())

    def lead_picture(self) -> Picture:
        return hiv_picture(self.result._census)

    def outputs(self, *shown: Shown) -> dict[str, Output]:
        declared = super().outputs(*shown)
        outputs = {"infections": declared["infections"]} | declared
        if not self.result._census.has_abroad:
            outputs.pop("undiagnosed_abroad", None)
        return outputs

    def output(self, name: str, *args: Any) -> Any:
        return self.result._census.get(name, *args)

    def text(self) -> str:
        notes = printed(self.warnings())
        return "\n".join([format_facts(self.facts()), *notes])

    def printout(self) -> Iterator[str]:
        yield self.text()
        yield from national_printout(self.result._yearly())

    def chart(self, kind: str = "infections", level: float = 0.95) -> Chart:
        """`kind` is the name of an output."""
        return chart_of(self.output(_checks.choice("kind", kind, self.outputs()), level))

    def source(self) -> Mapping[str, str] | None:
        return self.result._census.first.cases.source

    def warnings(self) -> list[Diagnostic]:
        """One for each kind that any group has."""
        holders: dict[str, dict[str, None]] = {}
        for name, fit in self.result.groups._counted.items():
            for found in warnings_in(fit.diagnostics):
                holders.setdefault(found.code, {})[name] = None
        of_groups = (
            Diagnostic(code, f"It adds up {listed(list(names))}; see the warnings there.")
            for code, names in holders.items()
        )
        return [*of_groups, *self.result._census.doubts]

    def facts(self) -> list[Fact]:
        census = self.result._census
        return [("Groups", listed(census.names, 12)), *national_facts(census)]

    def findings(self) -> Iterator[str]:
        yield from latest_infections(self.result._census)
        yield from self.output_findings()

    def pictures(self) -> Iterator[Picture]:
        return after_the_lead(self.output_pictures("report"), self.result._census)

    def tables(self) -> Iterator[Table]:
        yield from national_tables(self.result._yearly())
        yield from (self.output(name)._table(name) for name in self.outputs())

    def assumptions(self) -> Iterator[str]:
        yield "The groups' estimates are independent, but for any error in the progression."
        yield from present(self.result._census.first).assumptions()
