"""Concentrations, proportions and imported cases."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from support import DAYS, MONDAY

import pyepi as ep

pytestmark = pytest.mark.filterwarnings("ignore::pyepi.FitWarning")
MODEL, AT_ONCE = ep.BackCalculation(DAYS), ep.Discrete([1.0])
TIMES = np.arange(-40, 120) + 0.5
SEEN = np.convolve(np.exp(np.sin(TIMES / 15)), DAYS.discretize(1).pmf)[40:160]
GROWTH = np.cos(TIMES[40:] / 15) / 15


def growth_error(fit):
    return np.abs(fit.growth_rate().value[-120:] - GROWTH)[10:-10].mean()


@pytest.mark.native
def test_the_lognormal_finds_the_peak_of_a_censored_likelihood():
    values = np.random.default_rng(0).lognormal(3, 0.8, 60)
    is_low = values < 12

    def minus_loglik(point):
        law = stats.lognorm(np.exp(point[1]), scale=np.exp(point[0]))
        return -law.logpdf(values[~is_low]).sum() - is_low.sum() * law.logcdf(12)

    best = optimize.minimize(minus_loglik, [3, 0], method="Nelder-Mead", tol=1e-9)
    cases = ep.Cases(np.where(is_low, np.nan, values), at_most=np.where(is_low, 12, np.nan))
    fit = ep.BackCalculation(AT_ONCE, ep.Exponential(growth=0), "lognormal").fit(cases)
    assert fit.loglik == pytest.approx(-best.fun)
    assert (fit.expected().value[0], fit.dispersion) == pytest.approx(
        np.exp(best.x * [1, 2]), rel=1e-4
    )
    assert fit.bootstrap(200, seed=0).params["dispersion"].mean() == pytest.approx(
        fit.dispersion, rel=0.1
    )


@pytest.mark.native
def test_the_unit_of_a_concentration_does_not_matter():
    values = SEEN * np.random.default_rng(0).lognormal(0, 0.25, 120)
    values[np.arange(120) % 7 > 2] = np.nan
    model = ep.BackCalculation(DAYS, family="lognormal")
    small, large = (model.fit(ep.Cases(k * values, gaps="unobserved")) for k in (1e-4, 1e7))
    assert_allclose(small.growth_rate().upper, large.growth_rate().upper, atol=1e-3)
    assert growth_error(small) < 0.012
    assert small.dispersion == pytest.approx(0.25**2, rel=0.35)
    ahead = large.forecast(3)
    assert_allclose(np.quantile(ahead.sample(3000, seed=0), 0.975, axis=0), ahead.upper, rtol=0.1)


def test_a_proportion_is_not_misled_by_its_denominators():
    random, tests = np.random.default_rng(0), np.geomspace(200, 5000, 120).round().astype(int)
    positive = random.binomial(tests, SEEN / (3 + SEEN))
    with_tests = MODEL.fit(ep.Cases(positive, out_of=tests))
    assert with_tests == MODEL.fit(ep.Cases(positive, out_of=tests))
    assert_allclose(
        MODEL.fit(ep.Cases(positive / tests, out_of=tests)).expected().value,
        with_tests.expected().value,
        1e-6,
    )
    percent = ep.BackCalculation(DAYS, family="proportion").fit(100 * positive / tests)
    for fit in (with_tests, MODEL.fit(positive / tests), percent):
        assert fit.family == "proportion"
        assert growth_error(fit) < 0.006 < growth_error(MODEL.fit(positive)) / 3
    with pytest.raises(ep.InputError, match="at most out_of"):
        ep.Cases([3, 9], out_of=[5, 8])


def test_each_series_of_a_batch_has_its_own_family_and_denominators():
    random, tests = np.random.default_rng(0), np.outer([1, 9], np.resize([100, 300], 120))
    positive = ep.Cases(random.binomial(tests, SEEN / 9), out_of=tests)
    assert list(MODEL.fit_many(positive)) == [MODEL.fit(positive.series(k)) for k in range(2)]
    assert max(map(growth_error, MODEL.fit_pooled(positive))) < 0.01
    mixed = [random.poisson(50 * SEEN), 7.3 * SEEN * random.lognormal(0, 0.2, 120)]
    assert [fit.family for fit in MODEL.fit_many(mixed)] == ["poisson", "lognormal"]
    with pytest.raises(ep.InputError, match="do not add up"):
        MODEL.fit_many(positive).total.infections()


def test_imported_cases_infect_others_and_are_not_new_infections(tmp_path):
    """Steady imports of 46 a day, with a reproduction number of 0.54, make 100 cases a day."""
    random, generation = np.random.default_rng(0), ep.Gamma.from_moments(mean=5, std=2.5)
    imported, local = random.poisson([[46], [54]], (2, 90))
    cases = ep.Cases(imported + local, start=MONDAY)
    fit = MODEL.fit(cases, imported=imported)
    found = fit.reproduction_number(generation)
    assert found.value[-80:-10] == pytest.approx(0.54, abs=0.04)
    assert ((found.lower < 0.54) & (found.upper > 0.54))[-80:].mean() > 0.9
    assert fit.infections() == MODEL.fit(cases).infections()
    assert ep.load(fit.save(tmp_path / "fit.json")).reproduction_number(generation) == found
    by_date = pd.Series(imported, pd.date_range(str(MONDAY), periods=90))[::-1]
    assert MODEL.fit(cases, imported=by_date) == fit
    assert not MODEL.fit(cases, imported=cases).reproduction_number(generation).value.any()
    with pytest.raises(ep.InputError, match="at most the cases"):
        MODEL.fit(cases, imported=9 * imported)


def sampled(values, every):
    is_sampled = np.arange(values.size)[::-1] % every == 0
    return ep.Cases(np.where(is_sampled, values, np.nan), start=MONDAY, gaps="unobserved")


@pytest.mark.native
@pytest.mark.parametrize(("unit", "factor"), [(1e-5, 40), (1e6, 40), (1.0, 0.01)])
def test_a_spoilt_sample_is_left_out(unit, factor):
    values = unit * SEEN * np.random.default_rng(1).lognormal(0, 0.25, 120)
    model = ep.BackCalculation(DAYS, family="lognormal")
    without = model.fit(sampled(np.where(np.arange(120) == 59, np.nan, values), 3))
    values[59] *= factor
    fit = model.fit(sampled(values, 3))
    assert fit.outliers.tolist() == [fit.cases.time[59]]
    assert_allclose(fit.expected().value, without.expected().value, rtol=0.02)
    # The sample keeps its part in the likelihood, as a fault whose density is in its own unit.
    assert 3 < without.loglik - fit.loglik - np.log(values[59]) < 15
    assert not model._replace(outliers="keep").fit(sampled(values, 3)).outliers.size


@pytest.mark.parametrize("every", [1, 3, 7])
@pytest.mark.parametrize("spread", [0.1, 0.8])
def test_a_surge_at_the_end_is_no_spoilt_sample(every, spread):
    surge = np.convolve(np.exp(0.25 * np.maximum(TIMES - 100, 0)), DAYS.discretize(1).pmf)[40:160]
    values = surge * np.random.default_rng(every).lognormal(0, spread, 120)
    assert (
        not ep.BackCalculation(DAYS, family="lognormal").fit(sampled(values, every)).outliers.size
    )


def test_a_proportion_and_a_concentration_are_backtested():
    random, tests = np.random.default_rng(0), np.full(120, 2000)
    positive = ep.Cases(random.binomial(tests, SEEN / (9 + SEEN)), out_of=tests)
    for cases in (positive, ep.Cases(50 * SEEN * random.lognormal(0, 0.1, 120))):
        past = MODEL.backtest(cases, 7, every=6)
        assert past.relative_wis < 1
        assert past.coverage_95 > 0.85


@pytest.mark.parametrize("usual", [100, 100_000])
def test_the_trend_of_a_steady_proportion_is_level_whatever_its_denominators(usual):
    random = np.random.default_rng(0)
    tests = random.poisson(usual, (20, 40))
    positive = ep.Cases(random.binomial(tests, 0.3), "2025-01-05", 7, out_of=tests)
    for fits in (MODEL.fit_many(positive), MODEL.fit_pooled(positive)):
        assert (fits.forecast(1).value / tests[:, -1:]).mean() == pytest.approx(0.3, rel=0.05)
