"""What a fit of an infection curve shows."""

from collections.abc import Callable, Iterator
from typing import Any

from pyepi._errors import InputError
from pyepi._parametric import brief
from pyepi.backcalc._curve_fit import CurveFit
from pyepi.backcalc._fit import BackCalculationFit
from pyepi.backcalc._generation import check_generation
from pyepi.distributions._aligned import lag_note
from pyepi.distributions._base import delay_chart
from pyepi.distributions._eras import DelayLike, Eras, point_estimate
from pyepi.outputs._charts import Chart, DelayChart
from pyepi.outputs._declared import Output, Shown
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._result import Fact
from pyepi.outputs._text import capitalised
from pyepi.outputs._words import when
from pyepi.report.presenters._base import Picture, ReportOptions, chart_of, presents
from pyepi.report.presenters._counts import CountPresenter
from pyepi.report.presenters._direction import direction, last_reliable, size, verdict
from pyepi.report.presenters._headline import Headline
from pyepi.report.presenters._inference import NEEDS_GENERATION

_GROWTH, _REPRODUCTION = "growth_rate", "reproduction_number"


@presents(CurveFit)
class CurvePresenter(CountPresenter):
    """With a generation interval, the reproduction number is a headline."""

    fit: CurveFit
    heading = "Back-calculation of infections"
    takes_generation = True

    def __init__(self, fit: CurveFit, options: ReportOptions) -> None:
        super().__init__(fit, options)
        given = options.generation
        self.generation = None if given is None else check_generation(given)

    def outputs(self, *shown: Shown) -> dict[str, Output]:
        outputs = super().outputs(*shown)
        if self.generation is not None and "headline" in shown:
            outputs[_REPRODUCTION] = super().outputs()[_REPRODUCTION]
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

    def curve_fact(self) -> Fact:
        return "Infections", ", ".join(map(repr, self.fit._analysis.model._curves))

    def infection_facts(self) -> Iterator[Fact]:
        if self.generation is not None:
            yield "Generation", brief(self.generation)
        if self.failed:
            return
        yield from Headline(self.fit).facts()
        if self.fit.reliable_until is not None:
            change = self.output(_GROWTH if self.generation is None else _REPRODUCTION)
            if (index := last_reliable(change)) is not None:
                yield "Trend", f"{verdict(change, index)} {when(change, index)}"

    def main_findings(self) -> Iterator[str]:
        headline = Headline(self.fit)
        if self.generation is not None and not headline.is_point_source:
            yield direction(self.output(_REPRODUCTION))
        yield from headline.findings()
        if headline.is_point_source or not headline.totals.any():
            return
        yield headline.peak()
        growth = self.output(_GROWTH)
        if self.generation is None:
            yield direction(growth)
        elif (index := last_reliable(growth)) is not None:
            yield f"{capitalised(when(growth, index))}, {size(growth, index)}."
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
        yield Picture("Incubation period", caption, self.incubation_chart())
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
        yield (
            "Everyone infected becomes a case in the end, and the definition of a case has not "
            "changed."
        )
        yield from super().assumptions()
