"""What a fit to individual records shows."""

from collections.abc import Iterator, Mapping
from typing import Literal

from pyepi import _checks
from pyepi.cohort._fit import DistributionFit
from pyepi.cohort._multivariate import MultivariateFit
from pyepi.distributions._base import delay_chart
from pyepi.outputs._charts import DelayChart, QuantileChart
from pyepi.outputs._result import Fact, Table
from pyepi.report.presenters._base import Picture, ReportOptions, presents
from pyepi.report.presenters._inference import FitPresenter, in_words, mean_and_median
from pyepi.report.presenters._record_charts import cdf_chart, density_chart, quick_quantile

_TABULATED = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975)


@presents(DistributionFit)
class DistributionPresenter(FitPresenter):
    fit: DistributionFit
    heading = "Incubation period"

    def __init__(self, fit: DistributionFit, options: ReportOptions) -> None:
        super().__init__(fit, options)
        self.design = regression.design if (regression := fit._analysis.regression) else None

    def printout(self) -> Iterator[str]:
        yield self.text()
        if self.options.quantiles and not self.failed:
            yield self.quantile_table().printed()

    def chart(self, kind: Literal["density", "cdf"] = "density") -> DelayChart | QuantileChart:
        is_cdf = _checks.choice("kind", kind, ("density", "cdf")) == "cdf"
        typical = self.fit._typical
        chart = cdf_chart(typical) if is_cdf else density_chart(typical)
        return chart._replace(note=typical._whose.removeprefix(", "))

    def source(self) -> Mapping[str, str] | None:
        return self.fit.cohort.source

    def model_facts(self) -> list[Fact]:
        fit = self.fit
        shown = repr(fit.model) if self.failed else f"{fit.distribution!r}{fit._whose}"
        facts = [("Distribution", shown)]
        for name, ratio in self.time_ratios().items():
            facts.append(("Time ratio", f"{name}: {_ranged(*ratio)}"))
        if self.design is not None:
            facts.append(("Typical", self.design.describe(self.design.typical)))
            facts.append(("Parameters", f"for {self.design.describe(fit._analysis.at or {})}"))
        return [*facts, ("Data", repr(fit.cohort))]

    def fitted_findings(self) -> Iterator[str]:
        if self.design is not None:
            ratios = self.time_ratios()
            for covariate, columns in self.design.columns.items():
                labels = self.design.labels.get(covariate)
                subject = f"Beside {covariate} = {labels[0]}," if labels else "Each unit of"
                for name in columns:
                    yield f"{subject} {name} multiplies the delay by {_ranged(*ratios[name])}."
        typical = self.fit._typical
        yield f"{mean_and_median(typical, '', 'the delay')}{typical._whose}."
        within = in_words(typical, "quantile(0.95)", timed=True)
        yield f"Of every 100 people, 95 have their onset within {within}."

    def fitted_pictures(self) -> Iterator[Picture]:
        yield Picture("Fitted distribution", "The bars are the records.", self.chart())
        yield Picture(
            "Share with onset by each time",
            "Turnbull's estimate assumes no family, so the fit should follow it. A bar that "
            "reaches the right edge may have no upper limit.",
            self.chart("cdf"),
        )
        if self.fit._analysis.estimator == "likelihood":
            yield from self.delay_pictures()

    def tables(self) -> Iterator[Table]:
        yield from super().tables()
        if self.fit.cohort.covariates:
            rows = [(name, *ratio) for name, ratio in self.time_ratios().items()]
            header = "covariate", "ratio", "lower", "upper"
            yield Table.of_rows("time_ratios", "Time ratios, with 95% intervals", header, rows)
        yield self.quantile_table()

    def assumptions(self) -> Iterator[str]:
        cohort = self.fit.cohort
        yield "The delays follow the stated family, and are independent of when exposure happened."
        tilt = "equally likely at any time"
        if cohort.growth:
            tilt = f"in proportion to an epidemic growing at {cohort.growth:g}"
        yield f"Within its window, exposure is {tilt}."
        if cohort.seen_by is None:
            yield "People with long delays were as likely to be included as those with short ones."
        if cohort.seen_from is None:
            yield "Nobody was left out for having had their onset before the study reached them."
        if cohort.covariates:
            yield "Each covariate multiplies every delay by a ratio whose log is linear in it."

    def quantile_table(self) -> Table:
        levels = () if self.failed else self.options.quantiles or _TABULATED
        rows = [(q, *quick_quantile(self.fit, q)) for q in levels]
        title = f"Quantiles, with 95% intervals{self.fit._whose}"
        return Table.of_rows("quantiles", title, ("probability", "value", "lower", "upper"), rows)

    def time_ratios(self) -> dict[str, tuple[float, float, float]]:
        """With the shorter search of a printout for their intervals."""
        if self.design is None or self.failed:
            return {}
        return self.fit._time_ratios(lambda name: self.fit._interval(name)[:2])


@presents(MultivariateFit)
class MultivariatePresenter(FitPresenter):
    fit: MultivariateFit
    heading = "Incubation period"

    def chart(self) -> DelayChart:
        marginals = self.fit.distribution.marginals()
        return delay_chart(marginals, None, [f"series {i}" for i in range(len(marginals))])

    def model_facts(self) -> list[Fact]:
        rows, columns = self.fit._analysis.data.shape
        return [
            ("Distribution", repr(self.fit.distribution)),
            ("Data", f"{rows} rows of {columns}"),
        ]

    def fitted_pictures(self) -> Iterator[Picture]:
        yield Picture("Fitted distribution", "The density of each column.", self.chart())


def _ranged(ratio: float, lower: float, upper: float) -> str:
    """With four figures, since a ratio for one year of age is close to 1."""
    return f"{ratio:.4g} (95% interval {lower:.4g} to {upper:.4g})"
