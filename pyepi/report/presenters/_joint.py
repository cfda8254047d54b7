"""What a fit of several streams shows."""

from collections.abc import Iterator

from pyepi._parametric import brief
from pyepi.backcalc.linked._joint_fit import JointFit
from pyepi.distributions._eras import DelayLike
from pyepi.outputs._charts import Chart
from pyepi.outputs._result import Fact, Table
from pyepi.report.presenters._backcalc import CurvePresenter
from pyepi.report.presenters._base import Picture, ReportOptions, chart_of, presents
from pyepi.report.presenters._counts import CountPresenter


@presents(JointFit)
class JointPresenter(CurvePresenter):
    fit: JointFit
    heading = "Back-calculation from several streams"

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
            caption = "The band is for the mean, given all the streams."
            yield Picture(f"The fit to {name}", caption, self.chart(stream=name))
            if {first, name}.intersection(self.fit.drifting):
                caption = "By date of infection, with its 95% interval."
                yield Picture(
                    f"{name} over {first}", caption, chart_of(self.fit.ratio(name, first))
                )

    def tables(self) -> Iterator[Table]:
        yield from super().tables()
        first, *others = self.fit.streams
        for number, name in enumerate(others, 2):
            yield self.fit.expected(name)._table(f"expected_{number}")
            yield self.fit.ratio(name, first)._table(f"ratio_{number}")

    def assumptions(self) -> Iterator[str]:
        yield "All the streams see the same infections, each through the delay that is stated."
        yield "At least one stream sees a steady share of the infections."
