"""What a fit lists of its forecast, in reports and on the command line."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from pyepi import _checks
from pyepi._cached import cached_property
from pyepi.counts._backtest import Backtest
from pyepi.counts._projection import ForecastMethod, follows_trend
from pyepi.counts._replay import recent_backtest
from pyepi.outputs._estimate import Estimate, empty_table
from pyepi.outputs._hub import HUB_QUANTILES, hub_columns, long_columns
from pyepi.outputs._result import Picture, Table
from pyepi.outputs._text import capitalised
from pyepi.outputs._words import value_at, when

if TYPE_CHECKING:
    from pyepi.counts._fit import CountFit


class ForecastOptions(NamedTuple):
    """Each but the first stands for the method of an `Estimate` that has its name."""

    method: ForecastMethod = "auto"
    sums: int | None = None
    rolling: int | None = None
    quantiles: Sequence[float] | None = None
    hub: bool = False


class ForecastSection:
    """By default it is of an eighth of the series, from 3 to 14 intervals."""

    def __init__(self, fit: "CountFit", steps: int | None, wishes: ForecastOptions) -> None:
        self._fit, self._wishes, self.steps = fit, wishes, min(max(len(fit.cases) // 8, 3), 14)
        if fit._failure or steps is not None:
            self.steps = 0 if fit._failure else _checks.whole("forecast", steps, 0)

    def forecast(self, level: float = 0.95) -> Estimate | None:
        if not self.steps:
            return None
        return self._fit.forecast(self.steps, level, method=self._wishes.method)

    def findings(self) -> Iterator[str]:
        if (ahead := self._ahead) is None:
            return
        process, parts = self._fit._process, {self._fit._process.noun: ahead}
        if ahead.names and not process.adds_up:
            rows = zip(ahead.names, ahead.value, ahead.lower, ahead.upper, strict=True)
            parts = {n: ahead._copied(value=v, lower=low, upper=up) for n, v, low, up in rows}
        source = ", from their recent trend," * follows_trend(self._fit, self._wishes.method)
        for name, own in parts.items():
            ends = [f"{value_at(own, i)} {when(own, i)}" for i in sorted({0, self.steps - 1})]
            yield f"The forecast of {name}{source} is {', and '.join(ends)}."
        if (past := self._backtest) is not None:
            verdict = "less" if past.relative_wis < 1 else "no less"
            yield (
                f"Made on {past.origins.size} recent occasions, such forecasts would have erred "
                f"{verdict} than a forecast of no change: their weighted interval score is "
                f"{past.relative_wis:.2f} of its score. The 95% intervals held "
                f"{past.coverage_95:.0%} of what followed, and the 50% intervals "
                f"{past.coverage_50:.0%}."
            )

    def pictures(self) -> Iterator[Picture]:
        if (past := self._backtest) is not None:
            yield Picture(
                "How the forecast would have done lately",
                "Each is the far end of a forecast, made from the counts before it began.",
                past._chart(),
            )

    def tables(self) -> Iterator[Table]:
        ahead = self._ahead
        yield empty_table("forecast") if ahead is None else ahead._table("forecast")
        wishes, summed = self._wishes, self._summed
        if wishes.sums or wishes.rolling:
            yield empty_table("forecast_sums") if summed is None else summed._table("forecast_sums")
        if wishes.hub or wishes.quantiles is not None:
            yield empty_table("forecast_quantiles") if summed is None else self._quantiles(summed)

    def printout(self) -> Iterator[str]:
        if self._ahead is None or self._summed is None:
            return
        yield str(self._ahead)
        if self._summed is not self._ahead:
            yield str(self._summed)
        if self._wishes.hub or self._wishes.quantiles is not None:
            yield self._quantiles(self._summed).printed()

    @cached_property
    def _ahead(self) -> Estimate | None:
        return self.forecast()

    @cached_property
    def _summed(self) -> Estimate | None:
        if self._ahead is not None and self._wishes.sums:
            return self._ahead.sums(self._wishes.sums)
        if self._ahead is not None and self._wishes.rolling:
            return self._ahead.rolling(self._wishes.rolling)
        return self._ahead

    def _quantiles(self, ahead: Estimate) -> Table:
        columns = hub_columns if self._wishes.hub else long_columns
        found = columns(ahead, self._wishes.quantiles or HUB_QUANTILES)
        return Table("forecast_quantiles", f"{capitalised(ahead.name)}: quantiles", found)

    @property
    def _backtest(self) -> Backtest | None:
        """It takes several fits, so the fit keeps it."""
        fit, key = self._fit, (self.steps, self._wishes.method)
        if self.steps and key not in fit._recent_backtests:
            made = recent_backtest(fit._analysis, fit._solution.requested, *key)
            fit._recent_backtests[key] = made
        found: Backtest | None = fit._recent_backtests.get(key)
        return found
