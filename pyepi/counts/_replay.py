"""Refits ever longer beginnings of a series, and forecasts from each."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import DataWarning, FitWarning, InputError, warn
from pyepi.counts._analysis import CountAnalysis
from pyepi.counts._backtest import Backtest
from pyepi.counts._baseline import no_change, running_sums
from pyepi.counts._projection import ForecastMethod, check_forecast_method
from pyepi.data._cases import Cases
from pyepi.inference._backtest import Scoring, origins, replay
from pyepi.observation._reporting import carried_shares
from pyepi.outputs._estimate import Estimate
from pyepi.time._align import is_daily
from pyepi.time._dates import DateLike, is_date

_MOST_ORIGINS = 200  # by default
_RECENT_ORIGINS, _LEAST_RECENT, _LEAST_FITTED = 6, 3, 6

Forecaster = Callable[..., Estimate]  # the `forecast` of a fit


class Origin(NamedTuple):
    """A past fit's `forecast`, and its `cases`, which are incomplete if they are as they stood."""

    forecast: Forecaster
    cases: Cases


class Past(NamedTuple):
    """Counts, and the `shares` of them that have come in: one row for all, or one for each series.
    `origin` fits so many of their intervals."""

    cases: Cases
    shares: Floats
    origin: Callable[[int], Origin]

    @classmethod
    def of(cls, analysis: CountAnalysis, method: str | None = None) -> "Past":
        def origin(end: int) -> Origin:
            fit = analysis.model._solve(analysis.beginning(end), method)
            return Origin(fit.forecast, fit.cases)

        return cls(analysis.cases, analysis.design.observer.shares[None], origin)


class Target(NamedTuple):
    """What is forecast from each origin: `horizon` intervals, in runs of `sums`."""

    horizon: int
    scoring: Scoring = Scoring()
    sums: int = 1
    method: ForecastMethod = "auto"


def run_backtest(
    past: Past, target: Target, start: int | DateLike | None, every: int | None
) -> Backtest:
    target = _checked(target)
    ends = _ends(past.cases, target.horizon, start, every)
    backtest, failures = _replay(past, target, ends)
    if len(failures) == len(ends):
        raise failures[-1]
    if failures:
        warn(
            f"not_converged: {len(failures)} of {len(ends)} origins could not be fitted: "
            f"{failures[0]}",
            FitWarning,
        )
    if past.cases.accumulated is not None and np.isnan(backtest.observed).any():
        warn(
            "A count that holds a gap is not scored unless the gap is within one forecast; give "
            "sums=, or group the counts by longer periods, to score them all.",
            DataWarning,
        )
    return backtest


def recent_backtest(
    analysis: CountAnalysis, method: str | None, horizon: int, forecast: ForecastMethod
) -> Backtest | None:
    """A few origins in the later half, if there are enough. Days are scored by the week, since
    no change is a poor rival on a weekly pattern."""
    cases = analysis.cases
    sums = 7 if horizon >= 7 and is_daily(cases._axis) and cases.calendar is not None else 1
    target = Target(horizon - horizon % sums, sums=sums, method=forecast)
    last, least = len(cases) - target.horizon, max(len(cases) // 2, _LEAST_FITTED)
    every = max(min(max(sums, horizon // 2), (last - least) // _LEAST_RECENT), 1)
    ends = range(last, least - 1, -every)[:_RECENT_ORIGINS][::-1]
    if cases.step is None or len(ends) < _LEAST_RECENT:
        return None
    backtest, _ = _replay(Past.of(analysis, method), target, ends)
    return backtest if math.isfinite(backtest.relative_wis) else None


def _checked(target: Target) -> Target:
    horizon = _checks.whole("horizon", target.horizon)
    sums = _checks.divisor("sums", target.sums, horizon, f"the horizon of {horizon}")
    return Target(horizon, target.scoring, sums, check_forecast_method(target.method))


def _replay(past: Past, target: Target, ends: range) -> tuple[Backtest, list[InputError]]:
    cases, shares, origin = past
    horizon, scoring, sums, forecast_method = target
    totals, shape = running_sums(cases, sums), (*cases.counts.shape[:-1], horizon // sums)
    # A forecast is of the eventual reports, and the counts may still be short of those.
    mean_shares, eventual = _mean_shares(shares, sums), _eventual_sums(cases, shares, sums)
    baseline = np.full((*shape[:-1], len(ends), shape[-1], scoring.probabilities.size), np.nan)

    def after(end: int) -> slice:
        return slice(end + sums - 1, end + horizon, sums)

    def rival(end: int, seen: Cases) -> Floats:
        known = _eventual_sums(seen, carried_shares(seen), sums) if seen.incomplete else eventual
        pasts = known[:, (end - 1) % sums : end : sums]
        table = [no_change(row, shape[-1], scoring.probabilities) for row in pasts]
        return np.reshape(table * mean_shares[:, after(end), None], (*shape, -1))

    def predict(end: int) -> Floats:
        forecast, seen = origin(end)
        baseline[..., ends.index(end), :, :] = rival(end, seen)
        ahead = forecast(horizon, scoring.level, method=forecast_method)
        ahead = ahead.sums(sums) if sums > 1 else ahead
        table = [ahead.value, ahead.lower, ahead.upper, *ahead.quantiles(scoring.probabilities)]
        fullest = shares[:, :end].max(axis=1, keepdims=True)
        return np.reshape(table * (mean_shares[:, after(end)] / fullest), (-1, *shape))

    made = replay(predict, ends, shape, scoring)
    observed = np.stack([totals[..., after(end)] for end in ends], -2)
    times, level, levels = cases.edges[list(ends)], scoring.level, scoring.probabilities
    backtest = Backtest(
        cases,
        times,
        observed,
        *made[:3],
        level,
        made.quantiles,
        baseline,
        sums,
        probabilities=levels,
    )
    return backtest, made.failures


def _mean_shares(shares: Floats, sums: int) -> Floats:
    return np.array([np.convolve(row, np.ones(sums))[: row.size] / sums for row in shares])


def _eventual_sums(cases: Cases, shares: Floats, sums: int) -> Floats:
    means = _mean_shares(shares, sums)
    return np.atleast_2d(running_sums(cases, sums)) / np.where(means > 0, means, np.nan)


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
    return origins(first, last, every, _MOST_ORIGINS)
