"""The one driver of backtests: it chooses the past dates, and predicts from each on every core."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parallel import map_threads
from pyepi.inference._scores import SCORED, check_levels


class Scoring(NamedTuple):
    """The `level` of the limits, and the `probabilities` of the quantiles that are scored."""

    level: float = 0.95
    probabilities: Floats = SCORED
    workers: int | None = 1
    title: str = ""  # of a progress bar

    @classmethod
    def of(cls, level: float, quantiles: ArrayLike | None, workers: int | None) -> "Scoring":
        levels = SCORED if quantiles is None else np.unique(check_levels(quantiles))
        return cls(_checks.probability("level", level), levels, workers, "Backtest")

    @property
    def chances(self) -> Floats:
        """Those of the two limits, and then of the quantiles."""
        return np.array([(1 - self.level) / 2, (1 + self.level) / 2, *self.probabilities])


class Replayed(NamedTuple):
    """The origins are the axis before the steps. Those among the `failures` are NaN."""

    value: Floats
    lower: Floats
    upper: Floats
    quantiles: Floats
    failures: list[InputError]


def origins(first: int, last: int, every: int | None, most: int) -> range:
    """Back from the `last`. By default there are at `most` so many, and they are not whole weeks
    apart, which would score one weekday alone."""
    if every is None:
        every = math.ceil((last - first + 1) / most)
        every += every % 7 == 0
    return range(last, first - 1, -_checks.whole("every", every))[::-1]


def replay(
    predict: Callable[[int], Floats], dates: Sequence[int], shape: tuple[int, ...], scoring: Scoring
) -> Replayed:
    """For one date, `predict` gives the value and then the quantiles at `scoring.chances`, each of
    which has this `shape`."""

    def attempt(date: int) -> Floats | InputError:
        try:
            return predict(date)
        except InputError as error:
            return error

    found = map_threads(attempt, dates, scoring.workers, scoring.title)
    failures = [table for table in found if isinstance(table, InputError)]
    blank = np.full((1 + scoring.chances.size, *shape), np.nan)
    tables = np.stack([blank if isinstance(table, InputError) else table for table in found], -2)
    value, lower, upper = tables[:3]
    quantiles = np.moveaxis(tables[3:], 0, -1)
    return Replayed(value, np.minimum(lower, value), np.maximum(upper, value), quantiles, failures)
