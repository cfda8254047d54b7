"""Nowcasts made at past dates, set beside the totals that came."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from pyepi import _checks
from pyepi._checks import Floats
from pyepi.inference._scores import Scored, interval_scores
from pyepi.outputs._charts import CountsChart

if TYPE_CHECKING:
    import pandas as pd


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
        With a last axis for the probabilities 0.025, 0.1, 0.25, 0.5, 0.75, 0.9 and 0.975.
    baseline : numpy.ndarray
        The counts as then reported, in the same shape.
    rolling : int, optional
        The intervals that each value sums, ending with its own.
    """

    quantiles: Floats = field()
    baseline: Floats = field()
    rolling: int = 1

    def to_frame(self) -> "pd.DataFrame":
        """Every prediction beside what came.

        Returns
        -------
        pandas.DataFrame
            A row for each, with its origin, its step, and observed, value, lower and upper.
        """
        import pandas as pd

        back = np.indices(self.value.shape)[-1].ravel()
        columns = self._columns(back=back, reported=self.baseline[..., 0].ravel())
        columns["wis"] = interval_scores(self.quantiles, self.observed).ravel()
        return pd.DataFrame(columns)

    def _by_step(self) -> list[dict[str, float]]:
        rows = ({"back": back, **self._scores(back)} for back in range(self.value.shape[-1]))
        return [{key.replace("forecasts", "nowcasts"): row[key] for key in row} for row in rows]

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
        title = (
            f"Nowcasts from {self.origins.size} past dates, with {100 * self.level:g}% prediction "
            "intervals"
        )
        if self.rolling > 1:
            title += f"; each is the sum of {self.rolling} intervals"
        return f"{title}\n{self._printed_scores()}"
