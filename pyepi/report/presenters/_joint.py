"""What a fit of several streams shows."""

from collections.abc import Iterator, Mapping

from pyepi._parametric import brief
from pyepi.backcalc.linked._joint_fit import JointFit
from pyepi.counts._fit import CountFit
from pyepi.counts._periods import Periods
from pyepi.distributions._eras import DelayLike
from pyepi.outputs._charts import Chart, CountsChart, SeriesChart
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._result import Fact, Table
from pyepi.outputs._text import capitalised
from pyepi.report.presenters._backcalc import CurvePresenter
from pyepi.report.presenters._base import Picture, ReportOptions, presents
from pyepi.report.presenters._counts import CountPresenter
from pyepi.report.presenters._lead import CHANGED, recent_start, sentence
from pyepi.report.presenters._nouns import counted_in, measured_in


@presents(JointFit)
class JointPresenter(CurvePresenter):
    fit: JointFit

    def __init__(self, fit: JointFit, options: ReportOptions) -> None:
        """The streams go by their names, unless the first is told what it has `counted`."""
        nouns = [_noun(name, view) for name, view in fit.streams.items()]
        nouns[0] = options.counted or nouns[0]
        self.streams = {
            name: CountPresenter(view, ReportOptions(counted=noun))
            for (name, view), noun in zip(fit.streams.items(), nouns, strict=True)
        }
        self.first = next(iter(self.streams.values()))
        super().__init__(fit, options._replace(counted=self.first.noun))
        *most, last = (stream.noun for stream in self.streams.values())
        self.heading = f"Infections, from {', '.join(most)}{' and ' * bool(most)}{last}"

    @property
    def periods(self) -> Periods:
        return self.first.periods

    @property
    def knows_share(self) -> bool:
        views = self.fit.streams.values()
        return any(CurvePresenter(view, ReportOptions()).knows_share for view in views)

    def setting_facts(self) -> list[Fact]:
        delays = [(name, brief(view.incubation)) for name, view in self.fit.streams.items()]
        return [*delays, *super().setting_facts()[1:]]

    def source(self) -> Mapping[str, str] | None:
        return self.first.source()

    def latest_counts(self) -> str:
        return self.first.latest_counts()

    def lead(self) -> Iterator[Fact]:
        """What changed has a sentence for each of the other streams."""
        others = list(self.streams.values())[1:]
        for label, text in super().lead():
            clauses = [stream.latest_counts() for stream in others] if label == CHANGED else []
            yield label, " ".join([text, *map(sentence, clauses)])

    def counts_chart(self, ahead: Estimate | None, level: float = 0.95) -> CountsChart:
        return self.first.counts_chart(ahead, level)

    def fitted_pictures(self) -> Iterator[Picture]:
        """Each of the other streams, over the same recent stretch as the first."""
        since = recent_start(self.first.fit.cases)
        for stream in list(self.streams.values())[1:]:
            caption = "The band is for the average, given all the streams."
            chart = stream.counts_chart(None)._replace(since=since)
            yield Picture(f"{capitalised(stream.noun)}, and the fit", caption, chart)
        yield from super().fitted_pictures()

    def chart(
        self,
        kind: str = "cases",
        forecast: int = 0,
        level: float = 0.95,
        generation: DelayLike | None = None,
        stream: str | None = None,
    ) -> Chart:
        """`kind` is "cases" or "residuals", which are those of one `stream`; or the name of another
        output."""
        if kind not in ("cases", "expected", "residuals"):
            return super().chart(kind, forecast, level, generation)
        return CountPresenter(self.fit._view(stream), ReportOptions()).chart(kind, forecast, level)

    def model_facts(self) -> list[Fact]:
        facts = []
        for name, view in self.fit.streams.items():
            share = "drifts" if name in self.fit.drifting else "is steady"
            noise, delay = view.family.replace("_", " "), brief(view.incubation)
            facts.append((name, f"{view.cases!r}; {noise}; after {delay}; its share {share}"))
        return [*facts, *self.infection_facts()]

    def delay_pictures(self) -> Iterator[Picture]:
        first, *others = self.fit.streams
        for name in others:
            if {first, name}.intersection(self.fit.drifting):
                caption = "By date of infection, with its 95% interval."
                title = f"The ratio of {self.streams[name].noun} to {self.first.noun}"
                ratio = self.fit.ratio(name, first)._copied(name=title.removeprefix("The "))
                since = recent_start(self.first.fit.cases)
                since = ratio.reliable_from if since is None else since
                yield Picture(title, caption, SeriesChart(ratio, None, {}, since))

    def tables(self) -> Iterator[Table]:
        yield from super().tables()
        first, *others = self.fit.streams
        for number, name in enumerate(others, 2):
            yield self.fit.expected(name)._table(f"expected_{number}")
            yield self.fit.ratio(name, first)._table(f"ratio_{number}")

    def assumptions(self) -> Iterator[str]:
        yield "All the streams see the same infections, each through the delay that is stated."
        yield "At least one stream sees a steady share of the infections."


def _noun(name: str, view: CountFit) -> str:
    kind, source = Periods.of(view.cases, view._analysis.observation).kind, {"count column": name}
    return counted_in(source, name) if kind == "count" else measured_in(source, kind)
