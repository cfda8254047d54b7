"""Suppressed counts, and counts that are still coming in."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support import DAYS, MONDAY

import pyepi as ep
from pyepi import _core

pytestmark = pytest.mark.filterwarnings("ignore::pyepi.FitWarning", "ignore::pyepi.DataWarning")
AT_ONCE = ep.Discrete([1.0])
GENERATION = ep.Gamma.from_moments(mean=5, std=2.5)


def suppressed(counts, bound=4):
    is_hidden = counts <= bound
    return ep.Cases(np.where(is_hidden, np.nan, counts), at_most=np.where(is_hidden, bound, np.nan))


@pytest.mark.native
def test_a_steady_rate_is_the_peak_of_the_censored_likelihood():
    counts = np.random.default_rng(0).poisson(4, 80)

    def minus_loglik(mean):
        shown = stats.poisson.logpmf(counts[counts > 4], mean).sum()
        return -shown - np.count_nonzero(counts <= 4) * stats.poisson.logcdf(4, mean)

    best = optimize.minimize_scalar(minus_loglik, bounds=(1, 9), options={"xatol": 1e-9})
    model = ep.BackCalculation(AT_ONCE, ep.Exponential(growth=0), "poisson")
    fit = model.fit(suppressed(counts))
    assert fit.infections().value[-1] == pytest.approx(best.x, rel=1e-5)
    assert fit.loglik == pytest.approx(-best.fun)


@pytest.mark.native
@pytest.mark.parametrize(("mean", "dispersion"), [(0.3, 0.5), (4, 0.2), (60, 0.1)])
def test_the_mean_under_a_bound_is_that_of_the_distribution(mean, dispersion):
    counts = np.arange(10)
    chances = stats.nbinom.pmf(counts, 1 / dispersion, 1 / (1 + dispersion * mean))
    assert_allclose(_core.censored_mean(mean, dispersion, 9), counts @ chances / chances.sum())


def test_suppressed_counts_keep_the_total_and_the_forecast_low():
    days = np.arange(120)
    counts = np.random.default_rng(1).poisson(1.5 + 12 * np.exp(-(((days - 60) / 12) ** 2)))
    fit = ep.BackCalculation(DAYS).fit(suppressed(counts))
    assert fit.expected().value.sum() == pytest.approx(counts.sum(), rel=0.2)
    assert fit.forecast(3).value.max() < 3.5


def by_date(heading, counts):
    return ep.read_cases(pd.DataFrame({heading: MONDAY + np.arange(len(counts)), "cases": counts}))


def test_the_latest_onsets_are_short_and_not_a_fall():
    shares = stats.gamma.cdf(np.arange(90)[::-1] + 1, 2, scale=2)
    counts = np.random.default_rng(0).poisson(300 * shares)
    rt = ep.BackCalculation(DAYS).fit(by_date("onset_date", counts)).reproduction_number(GENERATION)
    assert rt.value[-20:] == pytest.approx(1, abs=0.15)
    assert ((rt.lower < 1) & (rt.upper > 1))[-8:].all()
    told = ep.BackCalculation(DAYS, reporting=shares).fit(by_date("onset_date", counts))
    assert not any(name.startswith("shortfall") for name in told.params)
    assert ep.BackCalculation(DAYS).fit(by_date("report_date", counts)).growth_rate().value[-5] < 0


def test_complete_onsets_lose_little_to_the_allowance():
    counts = np.random.default_rng(0).poisson(3000 * np.exp(-0.03 * np.arange(90)))
    fit = ep.BackCalculation(DAYS).fit(by_date("onset_date", counts))
    assert fit.growth_rate().value[-30:-7] == pytest.approx(-0.03, abs=0.008)
    assert not fit.diagnostics


def test_years_that_hardly_reach_the_counts_are_not_reliable():
    counts = np.random.default_rng(0).poisson(500, 15)
    fit = ep.BackCalculation(ep.Weibull(shape=2.5, scale=10), ep.Exponential(origin=1940)).fit(
        ep.Cases(counts, start=2000)
    )
    assert 1980 < fit.reliable_from < 2000
