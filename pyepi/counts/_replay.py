"""Refits ever longer beginnings of a series, and forecasts from each."""

import math
from typing import NamedTuple

import numpy as np

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import DataWarning, FitWarning, InputError, warn
from pyepi._parallel import Progress, progress_bar
from pyepi.counts._analysis import CountAnalysis
from pyepi.counts._backtest import Backtest
from pyepi.counts._baseline import no_change, running_sums
from pyepi.counts._projection import ForecastMethod, check_forecast_method
from pyepi.data._cases import Cases
from pyepi.inference._scores import SCORED
from pyepi.time._align import is_daily
from pyepi.time._dates import DateLike, is_date

_MOST_ORIGINS = 200  # by default
_RECENT_ORIGINS, _LEAST_RECENT, _LEAST_FITTED = 8, 3, 6


class Target(NamedTuple):
    """What is forecast from each origin: `horizon` intervals, in runs of `sums`."""

    horizon: int
    level: float = 0.95
    sums: int = 1
    method: ForecastMethod = "auto"


def run_backtest(
    analysis: CountAnalysis,
    method: str | None,
    target: Target,
    start: int | DateLike | None,
    every: int | None,
) -> Backtest:
    target = _checked(target)
    ends = _ends(analysis.cases, target.horizon, start, every)
    with progress_bar("Backtest", len(ends)) as report:
        backtest, failures = _replay(analysis, method, target, ends, report)
    if len(failures) == len(ends):
        raise failures[-1]
    if failures:
        warn(
            f"not_converged: {len(failures)} of {len(ends)} origins could not be fitted: "
            f"{failures[0]}",
            FitWarning,
        )
    if analysis.cases.accumulated is not None and np.isnan(backtest.observed).any():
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
    backtest, _ = _replay(analysis, method, target, ends, None)
    return backtest if math.isfinite(backtest.relative_wis) else None


def _checked(target: Target) -> Target:
    horizon = _checks.whole("horizon", target.horizon)
    sums = _checks.divisor("sums", target.sums, horizon, f"the horizon of {horizon}")
    level = _checks.probability("level", target.level)
    return Target(horizon, level, sums, check_forecast_method(target.method))


def _replay(
    analysis: CountAnalysis, method: str | None, target: Target, ends: range, report: Progress
) -> tuple[Backtest, list[InputError]]:
    cases, shares, (horizon, level, sums, _) = (
        analysis.cases,
        analysis.design.observer.shares,
        target,
    )
    totals, steps = running_sums(cases, sums), horizon // sums
    shape = (*cases.counts.shape[:-1], len(ends), steps)
    table, baseline = np.full((3 + SCORED.size, *shape), np.nan), np.empty((*shape, SCORED.size))
    mean_shares, failures = np.convolve(shares, np.ones(sums))[: shares.size] / sums, []
    for row, end in enumerate(ends):
        # A forecast is of the eventual reports, and the counts may still be short of those.
        before, after = (
            slice((end - 1) % sums, end, sums),
            slice(end + sums - 1, end + horizon, sums),
        )
        known = np.where(mean_shares[before] > 0, mean_shares[before], np.nan)
        rival = [no_change(series[before] / known, steps) for series in np.atleast_2d(totals)]
        baseline[..., row, :, :] = (
            np.reshape(rival, (*shape[:-2], steps, -1)) * mean_shares[after, None]
        )
        try:
            found = _forecast(analysis.beginning(end), method, target)
        except InputError as error:
            failures.append(error)
        else:
            table[..., row, :] = found * mean_shares[after] / shares[:end].max()
        if report is not None:
            report(row)
    observed = np.stack([totals[..., end + sums - 1 : end + horizon : sums] for end in ends], -2)
    value, lower, upper, quantiles = *table[:3], np.moveaxis(table[3:], 0, -1)
    origins = cases.edges[list(ends)]
    made = Backtest(cases, origins, observed, value, lower, upper, level, quantiles, baseline, sums)
    return made, failures


def _forecast(analysis: CountAnalysis, method: str | None, target: Target) -> Floats:
    """The value, its limits, and the quantiles that are scored."""
    fit = analysis.model._solve(analysis, method)
    ahead = fit.forecast(target.horizon, target.level, method=target.method)
    if target.sums > 1:
        ahead = ahead.sums(target.sums)
    return np.array([ahead.value, ahead.lower, ahead.upper, *ahead.quantiles(SCORED)])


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
