"""The two ways to forecast a fit's counts: by its own model, or by their recent trend."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias, cast, get_args

import numpy as np

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.counts._bands import FutureCounts
from pyepi.counts._future import Future, FutureSampler
from pyepi.counts._trend import History, Trend
from pyepi.outputs._paths import Paths, Simulated
from pyepi.outputs._replicable import Draws

if TYPE_CHECKING:
    from pyepi.counts._fit import CountFit

ForecastMethod: TypeAlias = Literal["auto", "trend", "model"]

_DRAWS, _MOST_DRAWN = 4000, 20_000_000  # for a trend's quantiles; and numbers in all
_MOST_STEPS = 50_000  # of all series together


class Projection(NamedTuple):
    value: Floats
    paths: Paths
    replicate: Callable[[Draws], Floats]


def check_forecast_method(method: object) -> ForecastMethod:
    chosen = _checks.choice("the forecast's method", method, get_args(ForecastMethod))
    return cast(ForecastMethod, chosen)


def follows_trend(fit: "CountFit", method: ForecastMethod) -> bool:
    if method != "auto":
        return method == "trend"
    first = (np.atleast_2d(fit.cases._per_interval) > 0).any(axis=0).argmax()
    return fit._process.is_better_by_trend(float(fit.cases.edges[-1] - fit.cases.edges[first]))


def by_model(fit: "CountFit", steps: int) -> Projection:
    future, uncertainty = Future(fit._design, steps), fit._uncertainty
    means = future.means_about(uncertainty)
    counts = FutureCounts(fit._spread(means, FutureSampler(future, uncertainty)), fit.dispersion)
    return Projection(means.value, counts, future.simulate)


def by_trend(fit: "CountFit", steps: int) -> Projection:
    """The counts are those that the fit saw, with its weekdays, shares, backlogs and outliers."""
    analysis, observer, size = fit._analysis, fit._design.observer, len(fit.cases)
    if fit.cases.step is None:
        raise InputError('a forecast by trend needs even intervals; give method="model"')
    counts = np.atleast_2d(fit.cases._whole).copy()
    _checks.whole("steps", steps, 1, _MOST_STEPS // len(counts))
    exposure, closed = observer.continued(fit._theta, steps)
    # The cases of the last closed days are still to be reported.
    known = size - observer.waiting
    counts[:, analysis.mending.left_out] = np.nan
    accumulated = analysis.mending.accumulated(fit.cases)
    carried = np.broadcast_to(0.0 if accumulated is None else accumulated, counts.shape)
    per_period = 7.0 if observer.weekdays is not None else fit._process.intervals_in_a_period
    trends = [
        Trend(
            History(own[:known], gaps[:known], exposure[:known]),
            per_period,
            size + steps - known,
            observer.share_errors[:, :known],
        )
        for own, gaps in zip(counts, carried, strict=True)
    ]
    if (blank := np.isnan(counts).all(axis=1)).any():
        raise InputError(f'series {blank.argmax()} has no count to follow; give method="model"')

    def reported(rows: Floats) -> Floats:
        rows = np.array(rows)
        for day in np.flatnonzero(closed[known:]).tolist():
            rows[..., day + 1 : day + 2] += rows[..., day : day + 1]
            rows[..., day] = 0
        return rows[..., -steps:]

    def simulate(count: int, random: np.random.Generator) -> Floats:
        """Several series take the same shocks, since one epidemic drives them."""
        shared, *own = random.integers(2**63, size=1 + len(trends)).tolist()
        draws = (
            trend.draw(count, exposure[known:], *map(np.random.default_rng, (shared, seed)))
            for trend, seed in zip(trends, own, strict=True)
        )
        return np.hstack(list(map(reported, draws)))

    value = reported(np.array([trend.rates for trend in trends]) * exposure[known:]).ravel()
    typical = min(_DRAWS, max(_MOST_DRAWN // value.size, 200))
    paths = Simulated(simulate, lambda: simulate(typical, np.random.default_rng(0)))
    return Projection(value, paths, partial(_replicate, simulate))


def _replicate(simulate: Callable[[int, np.random.Generator], Floats], draws: Draws) -> Floats:
    return simulate(len(draws.theta), draws.random)
