"""What a fit of an infection curve shows."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from pyepi._cached import cached_property
from pyepi._errors import InputError
from pyepi._parametric import brief
from pyepi.backcalc._curve_fit import CurveFit
from pyepi.backcalc._fit import BackCalculationFit
from pyepi.backcalc._generation import check_generation
from pyepi.backcalc._transmission import generation_doubts
from pyepi.backcalc.linked._fit import LinkedFit
from pyepi.data._cases import Cases
from pyepi.distributions._aligned import lag_note
from pyepi.distributions._base import delay_chart
from pyepi.distributions._eras import DelayLike, Eras, point_estimate
from pyepi.outputs._charts import Chart, DelayChart
from pyepi.outputs._declared import Output, Shown
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._estimate import STEADY, Estimate
from pyepi.outputs._result import Fact
from pyepi.outputs._text import capitalised, format_table
from pyepi.outputs._words import about, roughly, when
from pyepi.report.presenters import _lead
from pyepi.report.presenters._base import (
    Page,
    Picture,
    Presenter,
    ReportOptions,
    chart_of,
    presents,
)
from pyepi.report.presenters._counts import CountPresenter
from pyepi.report.presenters._direction import last_reliable, verdict
from pyepi.report.presenters._headline import Headline
from pyepi.report.presenters._inference import NEEDS_GENERATION
from pyepi.report.presenters._overview import Cell, change_cell, number_cell
from pyepi.report.presenters._regions import RegionsPresenter
from pyepi.report.presenters._values import amount

_GROWTH, _REPRODUCTION = "growth_rate", "reproduction_number"
_ONE_WAVE = 100  # intervals; a longer series seldom has one peak that matters
_LONGEST_REPLAYED = 1500
_MOST_PRINTED = 16


@presents(CurveFit)
class CurvePresenter(CountPresenter):
    """With a generation interval, the reproduction number is a headline."""

    fit: CurveFit
    takes_generation = True

    def __init__(self, fit: CurveFit, options: ReportOptions) -> None:
        super().__init__(fit, options)
        given = options.generation
        self.generation = None if given is None else check_generation(given)
        self.heading = f"{capitalised(self.noun)}, and the trend in infections"

    @property
    def is_light(self) -> bool:
        """A fit that is linked to others cannot be replayed alone."""
        fit = self.fit
        is_plain = self.periods.kind == "count" and not isinstance(fit, LinkedFit)
        return is_plain and fit.cases.counts.ndim == 1 and len(fit.cases) <= _LONGEST_REPLAYED

    @property
    def knows_share(self) -> bool:
        """Whether the share reported is known. If not, the curve has only the infections that come
        to be counted."""
        reporting = self.fit._analysis.observation.reporting
        return self.periods.kind == "count" and isinstance(reporting, float | np.ndarray | Cases)

    def together(self, groups: Mapping[str, Any], batch: Any = None) -> Presenter | None:
        is_single = self.fit.cases.counts.ndim == 1 and self.fit.cases.step is not None
        return RegionsPresenter(groups, self.options, batch) if is_single else None

    def page(self) -> Page:
        page = super().page()
        hidden = () if self.knows_share else ("Infected", "Reliable")
        return page._replace(facts=[fact for fact in page.facts if fact[0] not in hidden])

    def screen(self) -> Iterator[str]:
        if self.failed:
            yield self.text()
            return
        yield from self.printed_lead()
        yield self.recent_table()
        yield from self.forecast.printout()
        if not self.fit._process.splines or self.fit._process.estimated_delays:
            yield next(self.tables()).printed()
        yield from self.printed_notes()

    def recent_table(self) -> str:
        """The last intervals that are reliable, and the last of all."""
        infections, change = _lead.summed_rows(self.labelled("infections")), self.change
        first = min(max((last_reliable(change) or 0) - 3, 0), max(len(change) - 8, 0))
        rows = list(range(first, len(change)))
        if len(rows) > _MOST_PRINTED:
            rows[4:-4] = []
        reported = self.periods.as_shares(self.periods.cases._as_estimate())
        counts = dict(zip(reported.labels, np.atleast_2d(reported.value).sum(axis=0), strict=True))
        labels, lines = change.labels, []
        form = roughly if self.periods.kind == "count" else about
        for row in rows:
            if row > first and row - 1 not in rows:
                lines.append(["...", "", "", "", ""])
            count = counts.get(labels[row], np.nan)
            cells = (
                Cell("" if np.isnan(count) else amount(self.periods, count)),
                number_cell(infections._limited(row), form),
                change_cell(change, change._limited(row)),
            )
            reliable = "yes" if change._is_reliable[row] else "no"
            lines.append([labels[row], *(cell.printed() for cell in cells), reliable])
        header = change._time_heading, self.noun, infections.name, change._quantity.lower()
        return format_table([*header, "reliable"], lines)

    @cached_property
    def headline(self) -> Headline:
        return Headline(self.fit, self.noun, self.periods, knows_share=self.knows_share)

    @property
    def change(self) -> Estimate:
        """The reproduction number, or without a generation interval, the growth rate."""
        estimate: Estimate = self.output(_GROWTH if self.generation is None else _REPRODUCTION)
        return estimate

    def trend(self) -> tuple[str, str]:
        if exposure := self.headline.exposure():
            return f"they fit one exposure, centred on {exposure}", ""
        if (index := last_reliable(change := self.change)) is None:
            return "", "the counts do not show whether infections are growing"
        chance = float(change.probability_above(STEADY[str(change.measure)])[index])
        later = ", and later ones are too recent to show in the counts" * (index < len(change) - 1)
        return _lead.trend(change, index, chance), _lead.certainty(chance) + later

    def labelled(self, name: str) -> Estimate:
        estimate = super().labelled(name)
        return estimate._copied(name=self.renamed[name][0]) if name in self.renamed else estimate

    @cached_property
    def renamed(self) -> dict[str, tuple[str, str]]:
        """The names and the titles of outputs, where they are not of all the people infected."""
        if self.knows_share:
            return {}
        if self.periods.kind != "count":
            return {
                "infections": ("relative infections", "When infections happened"),
                "prevalence": ("relative infections still to show", "Infections still to show"),
            }
        noun, to_come = self.noun, f"{self.noun} still to come"
        return {
            "infections": (f"infections leading to {noun}", f"The infections behind the {noun}"),
            "prevalence": (to_come, f"{capitalised(to_come)} from past infections"),
        }

    def outputs(self, *shown: Shown) -> dict[str, Output]:
        outputs = super().outputs(*shown)
        if self.generation is not None and "headline" in shown:
            outputs[_REPRODUCTION] = super().outputs()[_REPRODUCTION]
        for name in outputs.keys() & self.renamed:
            outputs[name] = outputs[name]._replace(title=self.renamed[name][1], finding=None)
        return outputs

    def output(self, name: str, *args: object) -> Any:
        if name not in (_GROWTH, _REPRODUCTION) or args:
            return super().output(name, *args)
        given = () if name == _GROWTH else (self.generation,)
        return self.cached((name, *given), lambda: self.fit._output(name, *given))

    def chart(
        self,
        kind: str = "cases",
        forecast: int = 0,
        level: float = 0.95,
        generation: DelayLike | None = None,
    ) -> Chart:
        """`kind` is "cases", or the name of an output. "reproduction_number" needs a `generation`
        interval."""
        if kind != _REPRODUCTION:
            return super().chart(kind, forecast, level)
        if generation is None:
            raise InputError(NEEDS_GENERATION)
        return chart_of(self.fit.reproduction_number(generation, level))

    def warnings(self) -> tuple[Diagnostic, ...]:
        if self.generation is None or self.failed:
            return super().warnings()
        return (*super().warnings(), *self.output(_REPRODUCTION).diagnostics)

    def generation_doubts(self) -> tuple[Diagnostic, ...]:
        return () if self.generation is None else tuple(generation_doubts(self.generation))

    def setting_facts(self) -> list[Fact]:
        """Those that do not depend on the counts."""
        model = self.fit._analysis.model
        facts = [("Incubation", brief(model.incubation)), ("Infections", brief(model.infections))]
        return facts + [("Generation", brief(g)) for g in [self.generation] if g is not None]

    def curve_fact(self) -> Fact:
        return "Infections", ", ".join(map(repr, self.fit._analysis.model._curves))

    def infection_facts(self) -> Iterator[Fact]:
        if self.generation is not None:
            yield "Generation", brief(self.generation)
        if self.failed:
            return
        yield from self.headline.facts()
        if self.fit.reliable_until is not None:
            change = self.change
            if (index := last_reliable(change)) is not None:
                yield "Trend", f"{verdict(change, index)} {when(change, index)}"

    def main_findings(self) -> Iterator[str]:
        headline = self.headline
        yield from headline.findings()
        if headline.is_point_source or not headline.totals.any():
            return
        yield headline.peak(with_interval=self.is_light and len(self.fit.cases) <= _ONE_WAVE)
        growth = self.output(_GROWTH)
        if (index := last_reliable(growth)) is not None:
            yield _lead.growth_finding(growth, index)
        yield from headline.extrapolation()

    def assumptions(self) -> Iterator[str]:
        yield "Infections follow a curve of the stated form; a wrong form is not allowed for."
        if self.generation is not None:
            is_known = next(self.generation._displaced(), None) is None
            known = "exactly as stated" if is_known else "as fitted"
            yield f"The generation interval is {known} throughout, and no infection is imported."
        yield from super().assumptions()


@presents(BackCalculationFit)
class BackCalculationPresenter(CurvePresenter):
    fit: BackCalculationFit

    def incubation_chart(self) -> DelayChart:
        members, names = [], []
        for layout in self.fit._process.incubations:
            for era, delay in enumerate(layout.delays):
                members.append(delay.at(self.fit._theta))
                label = layout.eras._labels[era] if layout.eras else ""
                names.append((label + layout.whose).strip() or repr(members[-1]))
        return delay_chart(members, self.fit.unit, names)

    def other_charts(self) -> dict[str, Callable[[], Chart]]:
        return {"incubation": self.incubation_chart}

    def delay_pictures(self) -> Iterator[Picture]:
        caption = "The time from infection to being counted as a case."
        yield Picture("Incubation period", caption, self.incubation_chart(), is_technical=True)
        yield from super().delay_pictures()

    def model_facts(self) -> list[Fact]:
        fit, process = self.fit, self.fit._process
        as_given = self.failed or (process.fitted and not process.estimated_delays)
        return [
            ("Incubation", brief(fit.model.incubation if as_given else fit.incubation)),
            *(() if self.failed else self.lag_facts()),
            self.curve_fact(),
            *self.data_facts(),
            *self.infection_facts(),
        ]

    def lag_facts(self) -> list[Fact]:
        fitted = self.fit.incubation
        notes = (
            lag_note(point_estimate(delay), self.fit.cases._axis)
            for incubation in (fitted if isinstance(fitted, tuple) else [fitted])
            for delay in (
                incubation.distributions if isinstance(incubation, Eras) else [incubation]
            )
        )
        return [("Lags", note) for note in dict.fromkeys(notes) if note]

    def assumptions(self) -> Iterator[str]:
        if not any(delay.indices for delay in self.unknowns.delays):
            yield (
                "The incubation distribution is exactly as stated. The intervals do not allow for "
                "error in it."
            )
        yield f"The link between infections and {self.noun} has not changed unnoticed."
        yield from super().assumptions()
