"""Forecasts made from the past, set beside what was then reported."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import DataWarning, FitWarning, InputError, warn
from pyepi._parallel import progress_bar
from pyepi._record import Record
from pyepi.counts._analysis import CountAnalysis
from pyepi.data._cases import Cases
from pyepi.outputs._charts import CountsChart
from pyepi.outputs._result import Displayable
from pyepi.outputs._text import format_number, format_table
from pyepi.time._calendar import label_times
from pyepi.time._dates import DateLike, is_date

if TYPE_CHECKING:
    import pandas as pd

_MOST_ORIGINS = 200  # by default


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Record, Displayable):
    """Row i holds the forecasts made at time `origins[i]`, and column h those h + 1 steps ahead.

    Counts with several series, as by age, have such a table for each. A row is NaN where its fit
    failed. `mae`, `rmse`, `bias` and `coverage` pool all the others; `summary()` gives them for
    each step ahead.
    """

    cases: Cases
    origins: Floats
    observed: Floats
    value: Floats
    lower: Floats
    upper: Floats
    level: float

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
        return pd.DataFrame({**columns, "error": (self.value - self.observed).ravel()})

    def _scores(self, steps: int | slice) -> dict[str, float]:
        error = (self.value - self.observed)[..., steps]
        inside = ((self.lower <= self.observed) & (self.observed <= self.upper))[..., steps]
        scored = ~np.isnan(error)
        if not scored.any():
            return {"forecasts": 0, **dict.fromkeys(("mae", "rmse", "bias", "coverage"), np.nan)}
        return {
            "forecasts": int(scored.sum()),
            "mae": float(np.abs(error[scored]).mean()),
            "rmse": float(np.sqrt((error[scored] ** 2).mean())),
            "bias": float(error[scored].mean()),
            "coverage": float(inside[scored].mean()),
        }

    def _by_step(self) -> list[dict[str, float]]:
        return [{"horizon": step + 1, **self._scores(step)} for step in range(self.value.shape[-1])]

    def _chart(self, horizon: int | None = None) -> CountsChart:
        """The forecasts made `horizon` intervals ahead; by default the furthest."""
        counts, most = self.cases._chart().counts, self.value.shape[-1]
        step = _checks.whole("horizon", most if horizon is None else horizon, 1, most) - 1
        ahead = counts._replace(
            time=self.origins + step * (self.cases.step or 1),
            level=self.level,
            **{name: getattr(self, name)[..., step] for name in ("value", "lower", "upper")},
        )
        return CountsChart(counts, predicted=ahead, predicted_label=f"forecast {step + 1} ahead")

    def __repr__(self) -> str:
        rows = self._by_step()
        title = (
            f"Backtest from {self.origins.size} origins, with {100 * self.level:g}% "
            "prediction intervals"
        )
        cells = [list(map(format_number, row.values())) for row in rows]
        return f"{title}\n{format_table(list(rows[0]), cells)}"


def run_backtest(
    analysis: CountAnalysis,
    method: str | None,
    horizon: int,
    start: int | DateLike | None,
    every: int | None,
    level: float,
) -> Backtest:
    cases, level = analysis.cases, _checks.probability("level", level)
    horizon = _checks.whole("horizon", horizon)
    ends, shares = _ends(cases, horizon, start, every), analysis.design.observer.shares
    table, failures = np.full((3, *cases.counts.shape[:-1], len(ends), horizon), np.nan), []
    with progress_bar("Backtest", len(ends)) as report:
        for row, end in enumerate(ends):
            try:
                fit = analysis.model._solve(analysis.beginning(end), method)
                ahead = fit.forecast(horizon, level)
            except InputError as error:
                failures.append(error)
            else:
                # A forecast is of the eventual reports, and the counts may still be short of those.
                reported = shares[end : end + horizon] / shares[:end].max()
                table[..., row, :] = np.array([ahead.value, ahead.lower, ahead.upper]) * reported
            if report is not None:
                report(row)
    if len(failures) == len(ends):
        raise failures[-1]
    if failures:
        warn(
            f"not_converged: {len(failures)} of {len(ends)} origins could not be fitted: "
            f"{failures[0]}",
            FitWarning,
        )
    observed = np.stack([cases._single[..., end : end + horizon] for end in ends], axis=-2)
    if cases.accumulated is not None:
        warn(
            "A forecast is of one interval, so counts that hold a gap are not scored; group the "
            "counts by longer periods to score them all.",
            DataWarning,
        )
    return Backtest(cases, cases.edges[list(ends)], observed, table[0], table[1], table[2], level)


def _ends(cases: Cases, horizon: int, start: object, every: int | None) -> range:
    """How many intervals each fit has."""
    count = len(cases)
    if cases.step is None:
        raise InputError("a backtest needs even intervals")
    if not 1 <= horizon <= count - 3:
        raise InputError(
            f"horizon must be between 1 and {count - 3} for {count} intervals, but is {horizon}"
        )
    last = count - horizon
    if is_date(start):
        before = cases._axis.intervals_before(cases._axis.time("start", start))
        first = _checks.whole(f"the number of intervals before {start}", before, 1, last)
    elif start is None:
        first = min(max(count // 2, 3), last)
    else:
        first = _checks.whole("start", start, 1, last)
    stride = math.ceil((last - first + 1) / _MOST_ORIGINS) if every is None else every
    return range(last, first - 1, -_checks.whole("every", stride))[::-1]
