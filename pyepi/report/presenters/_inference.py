"""The parameters of any fit, of a batch and of a bootstrap: as tables, sentences and pictures."""

import math
from collections.abc import Iterator
from itertools import chain

import numpy as np

from pyepi._errors import InputError
from pyepi._parametric import brief
from pyepi.distributions._eras import DelayLike
from pyepi.inference._bootstrap import Bootstrap
from pyepi.inference._diagnose import unfound_limits
from pyepi.inference._fit import Fit
from pyepi.inference._fits import Fits
from pyepi.outputs._charts import Chart, HistogramChart
from pyepi.outputs._declared import declared_outputs
from pyepi.outputs._diagnostic import Diagnostic, warnings_in
from pyepi.outputs._result import Fact, Table
from pyepi.outputs._text import format_facts, format_number, format_table
from pyepi.outputs._words import ranged
from pyepi.report._notices import printed
from pyepi.report.presenters._base import (
    Page,
    Picture,
    Presenter,
    ReportOptions,
    Summary,
    chart_of,
    present,
    presents,
)

NEEDS_GENERATION = "the reproduction number needs a generation interval; give generation="
_MOST_SENTENCES, _MOST_PROFILES = 8, 4


@presents(Fit)
class FitPresenter(Presenter):
    """A fit that `failed` has no estimates: it is a member of a batch that could not be fitted."""

    def __init__(self, fit: Fit, options: ReportOptions) -> None:
        super().__init__(fit, options)
        self.fit, self.failed, self.unknowns = fit, bool(fit._failure), fit._problem.unknowns

    @property
    def is_light(self) -> bool:
        """Whether a report can afford to refit it several times, or to draw from it."""
        return False

    def text(self) -> str:
        facts, (table,), doubts = self.summary()
        parts = [format_facts(facts)]
        rows = [
            [name, *map(format_number, numbers)]
            for name, *numbers in zip(*table.columns.values(), strict=True)
        ]
        if rows:
            header = "", "estimate", "std. error", "95% lower", "95% upper"
            parts.append(format_table(header, rows))
        clear = [] if warnings_in(doubts) else ["No warnings."]
        return "\n\n".join([*parts, "\n".join([*clear, *printed(doubts)])])

    def summary(self) -> Summary:
        intervals = self.fit._listed_intervals()
        doubts = (*self.fit.diagnostics, *unfound_limits(intervals))
        return Summary(self.facts(), [self.fit._parameter_table(intervals)], doubts)

    def succeeded(self) -> bool:
        return self.fit.converged

    def warnings(self) -> tuple[Diagnostic, ...]:
        """The intervals may move the fit to a higher optimum, so a page asks for these first."""
        unfound = unfound_limits(self.fit._listed_intervals())
        return (*self.fit.diagnostics, *unfound)

    def facts(self) -> list[Fact]:
        fit = self.fit
        state = "converged" if fit.converged else "NOT CONVERGED"
        method, requested = fit.method, fit._solution.requested
        if requested not in (None, method):
            method += f", which took over from {requested}"
        verdict = (
            f"log-likelihood {fit.loglik:.4f}, AIC {fit.aic:.2f}, "
            f"{round(fit.degrees_of_freedom, 1):g} parameters; {state} ({method})"
        )
        unit = fit.unit or "the units of the data"
        return [*self.model_facts(), ("Time", f"in {unit}"), ("Fit", verdict)]

    def model_facts(self) -> list[Fact]:
        return [("Model", brief(self.fit.model))]

    def findings(self) -> Iterator[str]:
        return iter(()) if self.failed else self.fitted_findings()

    def fitted_findings(self) -> Iterator[str]:
        yield from self.delay_findings()
        yield from self.parameter_findings()

    def delay_findings(self) -> Iterator[str]:
        for delay in self.unknowns.delays:
            if delay.indices:
                yield f"{mean_and_median(self.fit, delay.prefix, delay.title)}."

    def parameter_findings(self) -> Iterator[str]:
        derived = [name for name in self.fit._uncertainty.listed if name in self.unknowns.printed]
        for name in [*derived, *self.fit.params][:_MOST_SENTENCES]:
            yield f"The estimate of {name} is {in_words(self.fit, name)}."

    def pictures(self) -> Iterator[Picture]:
        return iter(()) if self.failed else self.fitted_pictures()

    def fitted_pictures(self) -> Iterator[Picture]:
        return self.delay_pictures()

    def delay_pictures(self) -> Iterator[Picture]:
        """The profile likelihood of each estimated delay's centre."""
        fit = self.fit
        for delay in (
            () if self.unknowns.has_fitted_delay else self.unknowns.delays[:_MOST_PROFILES]
        ):
            name = delay.prefix + delay.centre
            if delay.judged and 0 < (value := fit.params[name]) < math.inf:
                yield Picture(
                    f"How well the data fix the {delay.centre} of {delay.title}",
                    "Values above the dashed line fit the data about as well as the estimate does.",
                    chart_of(fit.profile(name, _around(value, *fit._interval(name)[:2]))),
                    is_technical=True,
                )

    def tables(self) -> Iterator[Table]:
        yield self.fit._parameter_table(self.fit._listed_intervals())

    def fields(self) -> dict[str, object]:
        names = "params", "loglik", "aic", "converged", "unit"
        return {name: getattr(self.fit, name) for name in names}


@presents(Fits)
class FitsPresenter(Presenter):
    result: Fits
    takes_generation = True

    def text(self) -> str:
        fits, good = self.result, self.result.converged
        title = f"{len(fits)} fits, {int(good.sum())} converged"
        if fits._unit:
            title += f" (time in {fits._unit})"
        rows = [
            [name, *map(format_number, np.quantile(values, [0.5, 0.025, 0.975]))]
            for name in self.parameter_names()
            if (values := fits.params[name][good & ~np.isnan(fits.params[name])]).size
        ]
        return f"{title}\n{format_table(['', 'median', '2.5%', '97.5%'], rows)}" if rows else title

    def chart(self, name: str | None = None, generation: DelayLike | None = None) -> Chart:
        """An output, or a histogram of a quantity: by default the first parameter of interest, or
        for a flexible curve the main output. A `generation` gives the reproduction number."""
        fits = self.result
        if generation is not None:
            return chart_of(fits.reproduction_number(generation))
        if name == "reproduction_number":
            raise InputError(NEEDS_GENERATION)
        if name is None:
            unknowns = fits._problem.unknowns
            plain = [j for j in unknowns.estimated(fits._box) if j >= unknowns.banded]
            headlines = list(declared_outputs(fits._fit_kind, "headline"))
            if headlines and (not plain or plain[0] == unknowns.dispersion):
                name = headlines[0]
            else:
                name = next(iter(fits.params))
        if name in declared_outputs(fits._fit_kind) and name not in fits.params:
            return chart_of(getattr(fits, name)())
        return HistogramChart(name, fits.params[name], "Fits")

    def parameter_names(self) -> list[str]:
        """Without the coefficients of splines."""
        unknowns = self.result._problem.unknowns
        estimated = unknowns.estimated(self.result._box)
        return [unknowns.listed_name(j) for j in estimated if not unknowns.scales[j].coefficient]


@presents(Bootstrap)
class BootstrapPresenter(FitsPresenter):
    result: Bootstrap

    def page(self) -> Page:
        """The fit's page, with the percentile intervals as its first table."""
        page, names = present(self.result.fit, self.options).page(), self.parameter_names()
        lower, upper = np.reshape([self.result.interval(name) for name in names], (-1, 2)).T
        title = f"95% percentile intervals from {len(self.result)} bootstrap refits"
        table = Table("bootstrap", title, {"name": names, "lower": lower, "upper": upper})
        return page._replace(tables=chain([table], page.tables))


def in_words(fit: Fit, name: str, *, timed: bool = False) -> str:
    unit = f" {fit.unit}" if timed and fit.unit else ""
    return ranged(fit.params[name], *fit._interval(name)[:2], unit)


def mean_and_median(fit: Fit, prefix: str, title: str) -> str:
    mean, median = (in_words(fit, prefix + key, timed=True) for key in ("mean", "median"))
    return f"The mean of {title} is {mean}, and its median is {median}"


def _around(value: float, lower: float, upper: float) -> list[float]:
    """Values that reach a little past an interval, or some way into one that is very wide."""
    low = lower
    if math.isfinite(upper) or lower <= 0:
        low = max(lower, value / 1000)
    first = low * math.sqrt(low / min(value, 2 * low))
    last = upper * math.sqrt(upper / value) if upper < 20 * low else 20 * low
    return list(np.geomspace(first, last, 15))
