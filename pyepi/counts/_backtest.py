"""Forecasts made from the past, set beside what was then reported."""

from dataclasses import dataclass

from pyepi import _checks
from pyepi.counts._baseline import running_sums
from pyepi.inference._scores import Scored
from pyepi.outputs._charts import CountsChart


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Scored):
    """Past forecasts beside the counts that came, which a model's `backtest` gives.

    Row i of each table holds the forecasts made at `origins[i]`, and column h those h + 1 steps
    ahead. Counts with several series, as by age, have such a table for each. A row is NaN where its
    fit failed, and the scores pool all the others.

    Parameters
    ----------
    cases : Cases
        The counts.
    origins : numpy.ndarray
        The time at which each forecast was made.
    observed : numpy.ndarray
        The counts that came.
    value, lower, upper : numpy.ndarray
        The forecasts, and the limits of their prediction intervals.
    level : float
        The probability of those.
    quantiles : numpy.ndarray, optional
        With a last axis for the `probabilities`.
    baseline : numpy.ndarray, optional
        The same of a forecast of no change: the last count, plus the quantiles of the past changes,
        taken with both signs.
    sums : int, optional
        The intervals in a step.
    probabilities : numpy.ndarray, optional
        Those of the quantiles; by default 0.025, 0.1, 0.25, 0.5, 0.75, 0.9 and 0.975.
    """

    _terms = "forecasts", "horizon", 1

    sums: int = 1

    def _chart(self, horizon: int | None = None) -> CountsChart:
        """The forecasts made `horizon` intervals ahead; by default the furthest."""
        counts, most = self.cases._chart().counts, self.value.shape[-1]
        if self.sums > 1:
            sums = running_sums(self.cases, self.sums)
            name = counts._summed_name(self.sums)
            counts = counts._replace(
                value=sums, lower=sums, upper=sums, name=name, measure="people"
            )
        step = _checks.whole("horizon", most if horizon is None else horizon, 1, most) - 1
        ahead = counts._replace(
            time=self.origins + ((step + 1) * self.sums - 1) * (self.cases.step or 1),
            level=self.level,
            **{name: getattr(self, name)[..., step] for name in ("value", "lower", "upper")},
        )
        label = f"forecast {(step + 1) * self.sums} ahead"
        return CountsChart(counts, predicted=ahead, predicted_label=label)

    def __repr__(self) -> str:
        summed = f"; each step is the sum of {self.sums} intervals" * (self.sums > 1)
        return self._printed(f"Backtest from {self.origins.size} origins", summed)
