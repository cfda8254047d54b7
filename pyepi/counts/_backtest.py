"""Forecasts made from the past, set beside what was then reported."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._record import Record
from pyepi.counts._scores import SCORED, interval_scores, running_sums
from pyepi.data._cases import Cases
from pyepi.outputs._charts import CountsChart
from pyepi.outputs._result import Displayable
from pyepi.outputs._text import format_number, format_table
from pyepi.time._calendar import label_times

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Record, Displayable):
    """Row i holds the forecasts made at time `origins[i]`, and column h those h + 1 steps ahead.

    Counts with several series, as by age, have such a table for each. A row is NaN where its fit
    failed. The scores pool all the others; `summary()` gives them for each step ahead. A step is
    `sums` intervals.

    `quantiles` has a last axis for the probabilities 0.025, 0.1, 0.25, 0.5, 0.75, 0.9 and 0.975.
    `baseline` holds the same of a forecast of no change: the last count, plus the quantiles of the
    past changes, taken with both signs.
    """

    cases: Cases
    origins: Floats
    observed: Floats
    value: Floats
    lower: Floats
    upper: Floats
    level: float
    quantiles: Floats | None = None
    baseline: Floats | None = None
    sums: int = 1

    def __post_init__(self) -> None:
        self._freeze()

    @property
    def mae(self) -> float:
        return self._scores(slice(None))["mae"]

    @property
    def rmse(self) -> float:
        return self._scores(slice(None))["rmse"]

    @property
    def bias(self) -> float:
        return self._scores(slice(None))["bias"]

    @property
    def coverage(self) -> float:
        """The share of the observed counts that fell within their prediction intervals."""
        return self._scores(slice(None))["coverage"]

    @property
    def wis(self) -> float:
        """The mean weighted interval score, which is in counts. Lower is better."""
        return self._of_quantiles("wis")

    @property
    def relative_wis(self) -> float:
        """`wis` over that of a forecast of no change."""
        return self._of_quantiles("relative_wis")

    @property
    def coverage_50(self) -> float:
        """The share of the observed counts within the 50% intervals, whatever the `level`."""
        return self._of_quantiles("coverage_50")

    @property
    def coverage_95(self) -> float:
        return self._of_quantiles("coverage_95")

    def summary(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self._by_step())

    def to_frame(self) -> "pd.DataFrame":
        """One row for each forecast."""
        import pandas as pd

        *series, origin, step = (index.ravel() for index in np.indices(self.value.shape))
        columns: dict[str, Any] = {
            "origin": self.origins[origin],
            "label": np.array(label_times(self.origins, self.cases.calendar))[origin],
            "horizon": step + 1,
        }
        if series:
            columns["series"] = np.array(self.cases.names)[series[0]]
        for name in ("observed", "value", "lower", "upper"):
            columns[name] = getattr(self, name).ravel()
        columns["error"] = (self.value - self.observed).ravel()
        for name, quantiles in (("wis", self.quantiles), ("baseline_wis", self.baseline)):
            if quantiles is not None:
                columns[name] = interval_scores(quantiles, self.observed).ravel()
        return pd.DataFrame(columns)

    def _scores(self, steps: int | slice) -> dict[str, float]:
        observed, value = self.observed[..., steps], self.value[..., steps]
        scored = ~np.isnan(value - observed)
        observed, error = observed[scored], (value - observed)[scored]

        def covered(lower: Floats, upper: Floats) -> float:
            return _mean((lower <= observed) & (observed <= upper))

        scores = {
            "forecasts": int(scored.sum()),
            "mae": _mean(np.abs(error)),
            "rmse": _mean(error**2) ** 0.5,
            "bias": _mean(error),
            "coverage": covered(self.lower[..., steps][scored], self.upper[..., steps][scored]),
        }
        if self.quantiles is None or self.baseline is None:
            return scores
        quantiles = self.quantiles[..., steps, :][scored]
        own = interval_scores(quantiles, observed)
        rival = interval_scores(self.baseline[..., steps, :][scored], observed)
        by_level = dict(zip(SCORED.tolist(), quantiles.T, strict=True))
        return scores | {
            "wis": _mean(own),
            "relative_wis": _ratio(_mean(own[~np.isnan(rival)]), _mean(rival[~np.isnan(rival)])),
            "coverage_50": covered(by_level[0.25], by_level[0.75]),
            "coverage_95": covered(by_level[0.025], by_level[0.975]),
        }

    def _of_quantiles(self, name: str) -> float:
        if self.quantiles is None:
            raise InputError(
                f"this backtest was saved without the quantiles that {name} needs; run it again"
            )
        return self._scores(slice(None))[name]

    def _by_step(self) -> list[dict[str, float]]:
        return [{"horizon": step + 1, **self._scores(step)} for step in range(self.value.shape[-1])]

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
        rows = self._by_step()
        title = (
            f"Backtest from {self.origins.size} origins, with {100 * self.level:g}% "
            "prediction intervals"
        )
        if self.sums > 1:
            title += f"; each step is the sum of {self.sums} intervals"
        if self.quantiles is not None and self.level == 0.95:
            rows = [{key: own[key] for key in own if key != "coverage"} for own in rows]
        cells = [list(map(format_number, row.values())) for row in rows]
        return f"{title}\n{format_table(list(rows[0]), cells)}"


def _mean(values: Floats | NDArray[np.bool_]) -> float:
    return float(values.mean()) if values.size else math.nan


def _ratio(own: float, rival: float) -> float:
    """Two perfect forecasts are level."""
    if rival == 0:
        return math.inf if own else 1.0
    return own / rival
