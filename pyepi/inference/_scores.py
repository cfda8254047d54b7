"""Scores of past predictions, chiefly the weighted interval score (Bracher, Ray, Gneiting and Reich
2021)."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._record import Record
from pyepi.data._cases import Cases
from pyepi.outputs._result import Displayable
from pyepi.outputs._text import format_number, format_table
from pyepi.time._calendar import label_times

if TYPE_CHECKING:
    import pandas as pd

# A median, and the ends of 50%, 80% and 95% intervals.
SCORED = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])


def interval_scores(quantiles: Floats, observed: Floats) -> Floats:
    """`quantiles` has one more axis, the last, for SCORED. Lower is better."""
    misses = quantiles - observed[..., None]
    return np.asarray((2 * ((misses > 0) - SCORED) * misses).mean(axis=-1))


@dataclass(frozen=True, eq=False, repr=False)
class Scored(Record, Displayable):
    """Predictions beside what was `observed`, with a last axis for the steps from each origin.
    `quantiles` and those of a `baseline` have one more, for SCORED."""

    cases: Cases
    origins: Floats
    observed: Floats
    value: Floats
    lower: Floats
    upper: Floats
    level: float
    quantiles: Floats | None = None
    baseline: Floats | None = None

    def __post_init__(self) -> None:
        self._freeze()

    @property
    def mae(self) -> float:
        """The mean absolute error, in cases."""
        return self._scores(slice(None))["mae"]

    @property
    def rmse(self) -> float:
        """The root of the mean squared error, in cases."""
        return self._scores(slice(None))["rmse"]

    @property
    def bias(self) -> float:
        """The mean of the predictions less what came, in cases."""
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
        """`wis` over that of the `baseline`."""
        return self._of_quantiles("relative_wis")

    @property
    def coverage_50(self) -> float:
        """The share of the observed counts within the 50% intervals, whatever the `level`."""
        return self._of_quantiles("coverage_50")

    @property
    def coverage_95(self) -> float:
        """The share of the observed counts within the 95% intervals, whatever the `level`."""
        return self._of_quantiles("coverage_95")

    def summary(self) -> "pd.DataFrame":
        """The scores, step by step.

        Returns
        -------
        pandas.DataFrame
            A row for each step ahead, or for a nowcast each interval back.
        """
        import pandas as pd

        return pd.DataFrame(self._by_step())

    def _columns(self, **particular: Any) -> dict[str, Any]:
        """A row for each prediction: its origin, the subclass's columns, and its values."""
        origin = np.indices(self.value.shape)[-2].ravel()
        labels = np.array(label_times(self.origins, self.cases.calendar))
        names = "observed", "value", "lower", "upper"
        values = {name: getattr(self, name).ravel() for name in names}
        return {"origin": self.origins[origin], "label": labels[origin], **particular, **values}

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
        wis = interval_scores(quantiles, observed)
        rival = interval_scores(self.baseline[..., steps, :][scored], observed)
        by_level = dict(zip(SCORED.tolist(), quantiles.T, strict=True))
        return scores | {
            "wis": _mean(wis),
            "relative_wis": _ratio(_mean(wis[~np.isnan(rival)]), _mean(rival[~np.isnan(rival)])),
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

    def _printed_scores(self) -> str:
        rows = self._by_step()
        if self.quantiles is not None and self.level == 0.95:
            rows = [{key: scores[key] for key in scores if key != "coverage"} for scores in rows]
        cells = [list(map(format_number, row.values())) for row in rows]
        return format_table(list(rows[0]), cells)


def _mean(values: Floats | NDArray[np.bool_]) -> float:
    return float(values.mean()) if values.size else math.nan


def _ratio(score: float, rival: float) -> float:
    """Two perfect forecasts are level."""
    if rival == 0:
        return math.inf if score else 1.0
    return score / rival
