"""Nowcasts made at past dates, set beside the totals that came."""

from dataclasses import dataclass, field

from pyepi import _checks
from pyepi._checks import Floats
from pyepi.inference._scores import Scored
from pyepi.outputs._charts import CountsChart


@dataclass(frozen=True, eq=False, repr=False)
class NowcastBacktest(Scored):
    """Past nowcasts beside the totals that came, which `Nowcast.backtest` gives.

    Row i of each table holds the nowcasts made in the interval that starts at `origins[i]`, and
    column k those of the interval k before it. The scores pool them all.

    Parameters
    ----------
    cases : Cases
        The counts reported so far.
    origins : numpy.ndarray
        The time of each nowcast.
    observed : numpy.ndarray
        The totals that came, or NaN where one is not yet known.
    value, lower, upper : numpy.ndarray
        The nowcasts, and the limits of their prediction intervals.
    level : float
        The probability of those.
    quantiles : numpy.ndarray
        With a last axis for the `probabilities`.
    baseline : numpy.ndarray
        The counts as then reported, in the same shape.
    rolling : int, optional
        The intervals that each value sums, ending with its own.
    probabilities : numpy.ndarray, optional
        Those of the quantiles; by default 0.025, 0.1, 0.25, 0.5, 0.75, 0.9 and 0.975.
    """

    _terms = "nowcasts", "back", 0

    quantiles: Floats = field()
    baseline: Floats = field()
    rolling: int = 1

    def _particular_columns(self) -> dict[str, Floats]:
        return {"reported": self.baseline[..., 0].ravel()}

    def _chart(self, back: int = 0) -> CountsChart:
        """The nowcasts of the interval `back` before each date, and the totals that came."""
        back = _checks.whole("back", back, 0, self.value.shape[-1] - 1)
        each, came = self.cases._as_estimate(), self.observed[:, back]
        name = each._summed_name(self.rolling) if self.rolling > 1 else each._quantity
        time = self.origins - back * self.cases._axis.width
        # As a flow it would be named for the gap between the dates.
        counts = each._replace(
            time=time, value=came, lower=came, upper=came, name=name, measure="people"
        )
        limits = {name: getattr(self, name)[:, back] for name in ("value", "lower", "upper")}
        made = counts._replace(level=self.level, **limits)
        return CountsChart(counts, None, made, "total in the end", "nowcast at the time")

    def __repr__(self) -> str:
        summed = f"; each is the sum of {self.rolling} intervals" * (self.rolling > 1)
        return self._printed(f"Nowcasts from {self.origins.size} past dates", summed)
