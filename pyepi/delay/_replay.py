"""Nowcasts a triangle as it stood at past dates."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parallel import generator
from pyepi.data._arrivals import present_of
from pyepi.data._triangle import Triangle
from pyepi.delay._backtest import NowcastBacktest
from pyepi.delay._completion import Completion
from pyepi.inference._backtest import Scoring, origins, replay
from pyepi.outputs._paths import TYPICAL_DRAWS, count_quantiles
from pyepi.time._dates import DateLike, is_date

_SETTLED = 0.02  # a total is known once this little of it is still to change
_MOST_ORIGINS, _MOST_BACK = 50, 28  # by default
_RECENT_ORIGINS, _LEAST_RECENT, _LEAST_ROWS = 6, 3, 4


class Replay(NamedTuple):
    """A triangle, its present `totals` and `shares`, and the method to be scored."""

    triangle: Triangle
    totals: Floats
    shares: Floats
    level: float
    seed: int | None
    complete: Callable[[Triangle], Completion]

    def run(
        self,
        back: int | None,
        start: int | DateLike | None,
        every: int | None,
        rolling: int,
        scoring: Scoring,
    ) -> NowcastBacktest:
        last = self._last_origin()
        if last < 1:
            raise InputError(
                "no past total is nearly complete yet, so there is nothing to score nowcasts by"
            )
        rolling = _checks.whole("rolling", rolling, 1, last + 1)
        if start is None:
            first = self._first_origin(last)
        elif is_date(start):
            place = self.triangle._place(start)[0]
            first = _checks.whole(f"the number of intervals before {start}", place, 0, last)
        else:
            first = _checks.whole("start", start, 1, last + 1) - 1
        back = self._usual_back() if back is None else _checks.whole("back", back, 0, last)
        return self._at(origins(first, last, every, _MOST_ORIGINS), back, rolling, scoring)

    def recent(self, rolling: int) -> NowcastBacktest | None:
        """A few of the latest dates, if there are enough and their counts were incomplete."""
        last = self._last_origin()
        first = max(self._first_origin(last), _LEAST_ROWS, rolling - 1)
        every = min(max((last - first) // _RECENT_ORIGINS, 1), 5)
        dates = range(last, first - 1, -every)[:_RECENT_ORIGINS][::-1]
        if len(dates) < _LEAST_RECENT or self._is_settled.all():
            return None
        found = self._at(dates, self._usual_back(), rolling, Scoring(self.level, workers=None))
        return found if math.isfinite(found.relative_wis) else None

    @property
    def _is_settled(self) -> NDArray[np.bool_]:
        """After a total that is still to fall, a share of one only balances gains and losses."""
        awaits_withdrawals = np.maximum.accumulate(self.shares > 1 + _SETTLED)
        return np.asarray((self.shares >= 1 - _SETTLED) & ~awaits_withdrawals)

    def _last_origin(self) -> int:
        settled = int(np.flatnonzero(self._is_settled).max(initial=-1))
        return min(settled, present_of(self.triangle.counts) - 1)

    def _first_origin(self, last: int) -> int:
        """Half way from the first case."""
        return min((int((self.totals > 0).argmax()) + last + 1) // 2, last)

    def _usual_back(self) -> int:
        """As far as the totals are now unsettled."""
        unsettled = self.totals.size - 1 - self._last_origin()
        return max(min(unsettled - 1, _MOST_BACK), 0)

    def _at(
        self, dates: Sequence[int], back: int, rolling: int, scoring: Scoring
    ) -> NowcastBacktest:
        cases, then = self.triangle.cases, dict[int, Floats]()

        def predict(date: int) -> Floats:
            made = self.complete(self.triangle._at(date, self.triangle.until))
            then[date] = _latest_sums(made.reported, back, rolling)
            draws = made.draw(TYPICAL_DRAWS, generator(self.seed), last=back + rolling)
            quantiles = count_quantiles(_latest_sums(draws, back, rolling), scoring.chances)
            return np.vstack([_latest_sums(made.value, back, rolling), quantiles])

        made = replay(predict, dates, (back + 1,), scoring)
        reported = np.nan_to_num(cases.counts)
        came = np.where(self._is_settled, reported + np.round(self.totals - reported), np.nan)
        observed = np.array([_latest_sums(came[: date + 1], back, rolling) for date in dates])
        counted = np.array([then.get(date, np.full(back + 1, np.nan)) for date in dates])
        baseline = np.repeat(counted[..., None], scoring.probabilities.size, axis=-1)
        times, level = cases.edges[list(dates)], scoring.level
        return NowcastBacktest(
            cases,
            times,
            observed,
            *made[:3],
            level,
            made.quantiles,
            baseline,
            rolling,
            probabilities=scoring.probabilities,
        )


def _latest_sums(values: Floats, back: int, rolling: int) -> Floats:
    """Along the last axis, from the end backwards; NaN where the series is too short."""
    latest = values[..., : -back - rolling - 1 : -1]
    short = [(0, 0)] * (values.ndim - 1) + [(0, back + rolling - latest.shape[-1])]
    padded = np.pad(latest, short, constant_values=np.nan)
    return np.asarray(np.lib.stride_tricks.sliding_window_view(padded, rolling, -1).sum(axis=-1))
