"""The forecast of a fit to counts, in reports and on the command line."""

from collections.abc import Iterator

from pyepi import _checks
from pyepi._cached import cached_property
from pyepi.counts._backtest import Backtest
from pyepi.counts._fit import CountFit
from pyepi.counts._periods import Periods
from pyepi.counts._projection import check_forecast_method, follows_trend
from pyepi.counts._replay import recent_backtest
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._hub import HUB_QUANTILES
from pyepi.outputs._result import Table
from pyepi.outputs._text import capitalised
from pyepi.outputs._words import period_of, value_at
from pyepi.report.presenters._base import Picture, chart_of
from pyepi.report.presenters._inference import FitPresenter


class ForecastSection:
    def __init__(self, presenter: FitPresenter, steps: int | None, noun: str) -> None:
        self.fit: CountFit = presenter.result
        self.options, self.cached = presenter.options, presenter.cached
        self.is_light, self.noun = presenter.is_light, noun
        self.method = check_forecast_method(self.options.forecast_method)
        self.has_quantiles = self.options.hub or self.options.quantiles is not None
        if steps is None:
            steps = Periods(self.fit.cases).usual_steps
        self.steps = 0 if presenter.failed else _checks.whole("forecast", steps, 0)

    def at_level(self, level: float) -> Estimate | None:
        if not self.steps:
            return None
        ahead = self.cached(
            ("forecast", self.steps, level, self.method),
            lambda: self.fit.forecast(self.steps, level, method=self.method),
        )
        return ahead._copied(name=f"forecast {self.noun}")

    def findings(self) -> Iterator[str]:
        """For a page whose lead does not have the forecast."""
        if (ahead := self.ahead) is None:
            return
        process = self.fit._process
        parts = {process.noun: ahead}
        if ahead.names and not process.adds_up:
            rows = zip(ahead.names, ahead.value, ahead.lower, ahead.upper, strict=True)
            parts = {n: ahead._copied(value=v, lower=low, upper=up) for n, v, low, up in rows}
        source = ", from their recent trend," * follows_trend(self.fit._analysis, self.method)
        for name, part in parts.items():
            shown = sorted({0, self.steps - 1})
            ends = [f"{value_at(part, i)} {period_of(part, i)}" for i in shown]
            yield f"The forecast of {name}{source} is {', and '.join(ends)}."

    def track_record(self) -> Iterator[str]:
        if (past := self.backtest) is not None:
            verdict = "less" if past.relative_wis < 1 else "no less"
            yield (
                f"Made on {past.origins.size} recent occasions, the forecasts would have erred "
                f"{verdict} than a forecast of no change: their weighted interval score is "
                f"{past.relative_wis:.2f} of its score. The 95% intervals held "
                f"{past.coverage_95:.0%} of what followed, and the 50% intervals "
                f"{past.coverage_50:.0%}."
            )

    def pictures(self) -> Iterator[Picture]:
        if (past := self.backtest) is not None:
            yield Picture(
                "How the forecast would have done lately",
                "Each is the far end of a forecast, made from the counts before it began.",
                chart_of(past),
                is_technical=True,
            )

    def tables(self) -> Iterator[Table]:
        ahead, summed = self.ahead, self.summed
        yield empty_table("forecast") if ahead is None else ahead._table("forecast")
        if self.options.sums or self.options.rolling:
            yield empty_table("forecast_sums") if summed is None else summed._table("forecast_sums")
        if self.has_quantiles:
            yield empty_table("forecast_quantiles") if summed is None else self.quantiles(summed)

    def printout(self) -> Iterator[str]:
        if not self.options.forecast or self.summed is None:
            return
        yield str(self.ahead)
        if self.summed is not self.ahead:
            yield str(self.summed)
        if self.has_quantiles:
            yield self.quantiles(self.summed).printed()

    @cached_property
    def ahead(self) -> Estimate | None:
        return self.at_level(0.95)

    @cached_property
    def summed(self) -> Estimate | None:
        if self.ahead is not None and self.options.sums:
            return self.ahead.sums(self.options.sums)
        if self.ahead is not None and self.options.rolling:
            return self.ahead.rolling(self.options.rolling)
        return self.ahead

    def quantiles(self, ahead: Estimate) -> Table:
        columns = ahead._hub_columns if self.options.hub else ahead._quantile_columns
        found = columns(self.options.quantiles or HUB_QUANTILES)
        return Table("forecast_quantiles", f"{capitalised(ahead.name)}: quantiles", found)

    @property
    def backtest(self) -> Backtest | None:
        if not (self.steps and self.is_light and self.options.replays):
            return None
        fit, key = self.fit, (self.steps, self.method)
        return self.cached(
            key, lambda: recent_backtest(fit._analysis, fit._solution.requested, *key)
        )


def empty_table(name: str) -> Table:
    """In place of a series that was not asked for, or could not be estimated."""
    return Table(name, "", dict.fromkeys(("time", "value", "lower", "upper"), ()))
