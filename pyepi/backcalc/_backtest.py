"""Forecasts made from the past, set beside what was then reported."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import FitWarning, InputError, warn
from pyepi._output import Displayable
from pyepi._parallel import progress_bar
from pyepi._record import Record
from pyepi.data._calendar import label_times
from pyepi.data._cases import Cases
from pyepi.inference._text import format_number, format_table

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Record, Displayable):
    """Row i holds the forecasts made at time `origins[i]`, and column h those h + 1 steps ahead.

    A row is NaN where its fit failed. `mae`, `rmse`, `bias` and `coverage` pool all the others;
    `summary()` gives them for each step ahead.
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

        steps = self.value.shape[1]
        return pd.DataFrame(
            {
                "origin": np.repeat(self.origins, steps),
                "label": np.repeat(label_times(self.origins, self.cases.calendar), steps),
                "horizon": np.tile(np.arange(1, steps + 1), self.origins.size),
                **{
                    name: getattr(self, name).ravel()
                    for name in ("observed", "value", "lower", "upper")
                },
                "error": (self.value - self.observed).ravel(),
            }
        )

    def _scores(self, steps: Any) -> dict[str, float]:
        error = (self.value - self.observed)[:, steps]
        inside = ((self.lower <= self.observed) & (self.observed <= self.upper))[:, steps][
            ~np.isnan(error)
        ]
        error = error[~np.isnan(error)]
        sums = {
            "mae": np.abs(error).sum(),
            "rmse": error @ error,
            "bias": error.sum(),
            "coverage": inside.sum(),
        }
        means = {
            name: float(total) / error.size if error.size else np.nan
            for name, total in sums.items()
        }
        return {"forecasts": error.size, **means, "rmse": means["rmse"] ** 0.5}

    def _by_step(self) -> list[dict[str, float]]:
        return [{"horizon": step + 1, **self._scores(step)} for step in range(self.value.shape[1])]

    def __repr__(self) -> str:
        rows = self._by_step()
        title = (
            f"Backtest from {self.origins.size} origins, with {100 * self.level:g}% "
            "prediction intervals"
        )
        cells = [list(map(format_number, row.values())) for row in rows]
        return f"{title}\n{format_table(list(rows[0]), cells)}"


def backtest(
    forecast: Callable[[int], Floats],
    cases: Cases,
    horizon: int,
    start: int | None,
    every: int | None,
    level: float,
) -> Backtest:
    """`forecast(k)` gives the rows value, lower and upper from the first k intervals."""
    count = len(cases)
    if cases.step is None:
        raise InputError("a backtest needs even intervals")
    if not 1 <= horizon <= count - 3:
        raise InputError(
            f"horizon must be between 1 and {count - 3} for {count} intervals, but is {horizon}"
        )
    last = count - horizon
    first = (
        min(max(count // 2, 3), last) if start is None else _checks.whole("start", start, 1, last)
    )
    stride = -(-(last - first + 1) // 200) if every is None else _checks.whole("every", every)
    ends = range(last, first - 1, -stride)[::-1]
    table, failures = np.full((3, len(ends), horizon), np.nan), []
    with progress_bar("Backtest", len(ends)) as report:
        for row, end in enumerate(ends):
            try:
                table[:, row] = forecast(end)
            except InputError as error:
                failures.append(error)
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
    observed = np.array([cases.counts[end : end + horizon] for end in ends])
    return Backtest(cases, cases.edges[list(ends)], observed, table[0], table[1], table[2], level)
