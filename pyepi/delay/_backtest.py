"""Nowcasts made at past dates, set beside the totals that came."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._record import Record
from pyepi.data._cases import Cases
from pyepi.outputs._charts import CountsChart
from pyepi.outputs._result import Displayable, Table
from pyepi.outputs._scores import Scored, interval_scores
from pyepi.time._calendar import label_times

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class NowcastBacktest(Record, Scored, Displayable):
    """Row i holds the nowcasts made in the interval that starts at `origins[i]`, and column k those
    of the interval k before it. Each is the sum of `rolling` intervals that end there.

    `observed` is the total that came, or NaN if it is not yet known. `quantiles` has a last axis
    for the probabilities 0.025, 0.1, 0.25, 0.5, 0.75, 0.9 and 0.975. `baseline` holds the counts as
    then reported, in the same shape. The scores pool all; `summary()` gives them for each k.
    """

    cases: Cases
    origins: Floats
    observed: Floats
    value: Floats
    lower: Floats
    upper: Floats
    level: float
    quantiles: Floats
    baseline: Floats
    rolling: int = 1

    def __post_init__(self) -> None:
        self._freeze()

    def to_frame(self) -> "pd.DataFrame":
        """One row for each nowcast."""
        import pandas as pd

        origin, back = (index.ravel() for index in np.indices(self.value.shape))
        columns: dict[str, Any] = {
            "origin": self.origins[origin],
            "label": np.array(label_times(self.origins, self.cases.calendar))[origin],
            "back": back,
            "reported": self.baseline[..., 0].ravel(),
        }
        for name in ("observed", "value", "lower", "upper"):
            columns[name] = getattr(self, name).ravel()
        columns["wis"] = interval_scores(self.quantiles, self.observed).ravel()
        return pd.DataFrame(columns)

    def _by_step(self) -> list[dict[str, float]]:
        rows = ({"back": back, **self._scores(back)} for back in range(self.value.shape[-1]))
        return [{key.replace("forecasts", "nowcasts"): row[key] for key in row} for row in rows]

    def _finding(self) -> str:
        return (
            f"Made at {self.origins.size} past dates, such nowcasts had {self.relative_wis:.2f} of "
            "the error (weighted interval score) of the counts as they then stood. The 95% "
            f"intervals held {self.coverage_95:.0%} of the totals that came, and the 50% intervals "
            f"{self.coverage_50:.0%}."
        )

    def _table(self) -> Table:
        rows = self._by_step()
        cells = [list(row.values()) for row in rows]
        return Table.of_rows("backtest", "Past nowcasts, by intervals back", list(rows[0]), cells)

    def _chart(self, back: int = 0) -> CountsChart:
        """The nowcasts of the interval `back` before each date, and the totals that came."""
        back = _checks.whole("back", back, 0, self.value.shape[-1] - 1)
        counts, came = self.cases._as_estimate(), self.observed[:, back]
        counts = counts._replace(
            time=self.origins - back * self.cases._axis.width, value=came, lower=came, upper=came
        )
        # As a flow it would be named for the gap between the dates.
        each = self.cases._as_estimate()
        name = each._summed_name(self.rolling) if self.rolling > 1 else each._quantity
        counts = counts._replace(name=name, measure="people")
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
