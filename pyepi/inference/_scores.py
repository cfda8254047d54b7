"""Scores of past predictions, chiefly the weighted interval score (Bracher, Ray, Gneiting and Reich
2021)."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyepi import _checks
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
_PARTS = ("spread", "overprediction", "underprediction")


class IntervalScore(NamedTuple):
    """The weighted interval score, and the three parts that add up to it. Lower is better.

    Parameters
    ----------
    wis : numpy.ndarray
        The score of each prediction.
    spread : numpy.ndarray
        What it would be if the median had come true.
    overprediction, underprediction : numpy.ndarray
        The rest, where the median was too high and where it was too low.
    """

    wis: Floats
    spread: Floats
    overprediction: Floats
    underprediction: Floats


def interval_score(
    quantiles: ArrayLike, observed: ArrayLike, probabilities: ArrayLike, *, log: bool = False
) -> IntervalScore:
    """Score any predictions as the forecast hubs do.

    Parameters
    ----------
    quantiles : array_like
        With a first axis for the probabilities, as `Estimate.quantiles` gives them.
    observed : array_like
        What came, in the shape of the other axes.
    probabilities : array_like
        Those of the quantiles, in increasing order.
    log : bool, optional
        Score log(1 + count), so that large counts do not outweigh small ones.

    Returns
    -------
    IntervalScore
        Twice the mean quantile loss of each prediction, and its parts.

    Raises
    ------
    InputError
        If the shapes do not match, or the probabilities do not increase between 0 and 1.

    Examples
    --------
    >>> import pyepi as ep
    >>> score = ep.interval_score([8, 10, 14], 16, [0.25, 0.5, 0.75])
    >>> round(float(score.wis), 2), float(score.spread)
    (4.33, 1.0)
    """
    levels = check_levels(probabilities)
    table, came = _checks.floats("quantiles", quantiles), _checks.floats("observed", observed)
    if table.shape != (levels.size, *came.shape) or (np.diff(levels) <= 0).any():
        raise InputError(
            f"quantiles must have the shape {(levels.size, *came.shape)}, with a row for each of "
            f"the probabilities in increasing order, but has {table.shape}"
        )
    table = np.moveaxis(table, 0, -1)
    if log:
        table, came = np.log1p(table), np.log1p(came)

    def loss(outcome: Floats) -> Floats:
        misses = table - outcome[..., None]
        return np.asarray((2 * ((misses > 0) - levels) * misses).mean(axis=-1))

    median = table @ np.array([np.interp(0.5, levels, one) for one in np.eye(levels.size)])
    wis, spread = loss(came), loss(median)
    return IntervalScore(
        wis, spread, (wis - spread) * (came < median), (wis - spread) * (came > median)
    )


def check_levels(probabilities: ArrayLike) -> Floats:
    levels = _checks.vector("probabilities", np.atleast_1d(probabilities)).round(12)
    _checks.reject("probabilities", levels, ~((levels > 0) & (levels < 1)), "between 0 and 1")
    return levels


@dataclass(frozen=True, eq=False, repr=False)
class Scored(Record, Displayable):
    """Predictions beside what was `observed`, with a last axis for the steps from each origin.
    `quantiles` and those of a `baseline` have one more, for the `probabilities`."""

    # What the predictions and their steps are called, and the number of the first step.
    _terms: ClassVar[tuple[str, str, int]]

    cases: Cases
    origins: Floats
    observed: Floats
    value: Floats
    lower: Floats
    upper: Floats
    level: float
    quantiles: Floats | None = None
    baseline: Floats | None = None
    probabilities: Floats = field(default_factory=SCORED.copy, kw_only=True)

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

    def scores(self, *, log: bool = False) -> dict[str, float]:
        """All the scores, pooled over the steps.

        Parameters
        ----------
        log : bool, optional
            Score log(1 + count), so that large counts do not outweigh small ones.

        Returns
        -------
        dict
            With `wis` split into its spread, overprediction and underprediction.

        Raises
        ------
        InputError
            If the quantiles do not match their probabilities.
        """
        return self._scores(slice(None), log=log)

    def summary(self, *, log: bool = False) -> "pd.DataFrame":
        """The scores, step by step.

        Parameters
        ----------
        log : bool, optional
            As for `scores`.

        Returns
        -------
        pandas.DataFrame
            A row for each step ahead, or for a nowcast each interval back.

        Raises
        ------
        InputError
            As for `scores`.
        """
        import pandas as pd

        return pd.DataFrame(self._by_step(log=log))

    def to_frame(self) -> "pd.DataFrame":
        """Every prediction beside what came.

        Returns
        -------
        pandas.DataFrame
            A row for each, with its origin, its step, and observed, value, lower and upper.
        """
        import pandas as pd

        *series, origin, step = (index.ravel() for index in np.indices(self.value.shape))
        labels = np.array(label_times(self.origins, self.cases.calendar))
        columns: dict[str, Any] = {"origin": self.origins[origin], "label": labels[origin]}
        columns[self._terms[1]] = step + self._terms[2]
        if series:
            columns["series"] = np.array(self.cases.names)[series[0]]
        columns |= self._particular_columns()
        for name in ("observed", "value", "lower", "upper"):
            columns[name] = getattr(self, name).ravel()
        columns["error"] = (self.value - self.observed).ravel()
        for name, quantiles in (("wis", self.quantiles), ("baseline_wis", self.baseline)):
            if quantiles is not None:
                columns[name] = self._score(quantiles, self.observed).wis.ravel()
        return pd.DataFrame(columns)

    def _particular_columns(self) -> dict[str, Floats]:
        return {}

    def _score(self, quantiles: Floats, observed: Floats) -> IntervalScore:
        return interval_score(np.moveaxis(quantiles, -1, 0), observed, self.probabilities)

    def _scores(self, steps: int | slice, *, log: bool = False) -> dict[str, float]:
        scored = ~np.isnan(self.value - self.observed)[..., steps]

        def chosen(table: Floats) -> Floats:
            values = table[..., steps, :] if table.ndim > self.value.ndim else table[..., steps]
            return np.log1p(values[scored]) if log else values[scored]

        def covered(lower: Floats, upper: Floats) -> float:
            return _mean((lower <= observed) & (observed <= upper))

        observed = chosen(self.observed)
        error = chosen(self.value) - observed
        scores = {
            self._terms[0]: int(scored.sum()),
            "mae": _mean(np.abs(error)),
            "rmse": _mean(error**2) ** 0.5,
            "bias": _mean(error),
            "coverage": covered(chosen(self.lower), chosen(self.upper)),
        }
        if self.quantiles is None or self.baseline is None:
            return scores
        quantiles, rival = chosen(self.quantiles), self._score(chosen(self.baseline), observed).wis
        score, has_rival = self._score(quantiles, observed), ~np.isnan(rival)
        scores["wis"] = _mean(score.wis)
        scores["relative_wis"] = _ratio(_mean(score.wis[has_rival]), _mean(rival[has_rival]))
        by_level = dict(zip(self.probabilities.tolist(), quantiles.T, strict=True))
        for name, ends in (("coverage_50", (0.25, 0.75)), ("coverage_95", (0.025, 0.975))):
            if by_level.keys() >= set(ends):
                scores[name] = covered(*map(by_level.__getitem__, ends))
        return scores | {part: _mean(getattr(score, part)) for part in _PARTS}

    def _of_quantiles(self, name: str) -> float:
        if name not in (scores := self.scores()):
            raise InputError(
                f"this backtest was made or saved without the quantiles that {name} needs; "
                "run it again"
            )
        return scores[name]

    def _by_step(self, *, log: bool = False) -> list[dict[str, float]]:
        (_, name, first), steps = self._terms, range(self.value.shape[-1])
        return [{name: step + first, **self._scores(step, log=log)} for step in steps]

    def _printed(self, title: str, summed: str) -> str:
        rows = self._by_step()
        hidden = {*_PARTS, "coverage" * ("coverage_95" in rows[0] and self.level == 0.95)}
        names = [name for name in rows[0] if name not in hidden]
        table = format_table(names, [[format_number(row[name]) for name in names] for row in rows])
        return f"{title}, with {100 * self.level:g}% prediction intervals{summed}\n{table}"


def _mean(values: Floats | NDArray[np.bool_]) -> float:
    return float(values.mean()) if values.size else math.nan


def _ratio(score: float, rival: float) -> float:
    """Two perfect forecasts are level."""
    if rival == 0:
        return math.inf if score else 1.0
    return score / rival
