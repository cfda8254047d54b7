import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from results import made
from scipy import stats
from support import DAYS, HIV, WAVE

import pyepi as ep
from pyepi import _core

MODEL = ep.BackCalculation(DAYS)
WEEK = np.array([1.3, 1.2, 1.1, 1.0, 0.9, 0.8, 0.7])


def daily(counts):
    return ep.Cases(counts, start="2021-01-04")


@pytest.fixture(scope="module")
def rising():
    means = 300 * np.exp(0.03 * np.arange(63)) * np.tile(WEEK, 9)
    return MODEL.fit(daily(np.random.default_rng(0).poisson(means)))


def outlook(counts, exposure, members, turn=np.nan):
    """The median, spread and dispersion of the next count. A few tiny changes leave the regression
    far less sure than the trends are, so that it has no weight."""
    flags, size = np.zeros((1, len(counts))), len(counts)
    history = [counts], flags, flags, [[*exposure, 1]], np.zeros((1, size + 1)), [size]
    dynamics = np.repeat(np.transpose([[*member, turn] for member in members]), 4, axis=1)
    table = _core.forecast_series(*history, np.empty((1, 0, size)), dynamics, 1, 0, 1, 1)
    return table[0, 0, [0, 1, 5]]


@pytest.mark.native
def test_on_large_counts_the_filter_is_kalmans_on_their_logs():
    noise, level, growth, damping = 1e-6, 4e-7, 2e-7, 0.8
    logs = 30 + np.random.default_rng(0).normal(0, 1e-3, 12).cumsum()
    move, shocks = np.array([[1, damping], [0, damping]]), np.diag([level, 0]) + growth
    mean, covariance = np.array([logs[0], 0]), np.diag([noise, 2.5**2])
    for value in logs[1:]:
        mean, covariance = move @ mean, move @ covariance @ move.T + shocks
        spread = covariance[0, 0] + noise
        gain = covariance[0] / spread
        mean, covariance = (
            mean + gain * (value - mean[0]),
            covariance - np.outer(gain, gain) * spread,
        )
    median, spread, _ = outlook(np.exp(logs), [1] * 12, [[noise, level, growth, damping, 0]])
    assert np.log(median) == pytest.approx((move @ mean)[0], abs=5e-6)
    variance = (move @ covariance @ move.T + shocks)[0, 0]
    assert (spread / 0.77) ** 2 == pytest.approx(variance, rel=1e-4)


@pytest.mark.native
def test_a_trend_that_jumped_follows_the_growth_since_its_turn():
    counts = np.exp(30 + 1e-3 * np.maximum(np.arange(12) - 8, 0))
    straight = [1e-12, 0, 0, 1, 0]
    median, *_ = outlook(counts, [1] * 12, [straight], turn=3)
    assert np.log(median) == pytest.approx(30.004, abs=1e-5)
    assert np.log(outlook(counts, [1] * 12, [straight])[0]) < 30.003


@pytest.mark.native
@pytest.mark.parametrize("count", [0, 4, 300])
def test_trends_are_weighted_by_the_negative_binomial_chance_of_a_count(count):
    dispersions = np.array([0.2, 3.0])
    variances = np.log1p(0.1 + dispersions) + 0.1
    sizes = 1 / (dispersions / 2 + variances + dispersions / 2 * variances)
    chances = stats.nbinom.pmf(count, sizes, sizes / (sizes + 20))
    *_, found = outlook([9.5, count], [1, 2], [[each, 0.1, 0, 0, 0] for each in dispersions])
    assert found == pytest.approx(np.average(dispersions, weights=chances), rel=1e-4)


@pytest.mark.native
@pytest.mark.parametrize("mean", [0.7, 10, 37.5, 1e6])
def test_counts_about_a_known_rate_are_poisson(mean):
    table = np.zeros((1, 1, 7))
    table[..., 0] = mean
    (draws,) = _core.draw_forecasts(table, 1, 200_000, 0, [0], 1)
    counts = stats.poisson.ppf([0.001, 0.03, 0.5, 0.97, 0.999], mean)
    chances = stats.poisson.cdf(counts, mean)
    errors = (draws[:, None] <= counts).mean(axis=0) - chances
    assert (np.abs(errors) < 4 * np.sqrt(chances * (1 - chances) / draws.size)).all()


def test_growth_goes_on_with_its_weekdays_but_is_damped(rising):
    ahead, truth = rising.forecast(14), 300 * np.exp(0.03 * np.arange(63, 77)) * np.tile(WEEK, 2)
    assert_allclose(ahead.value[:7], truth[:7], rtol=0.06)
    assert ((ahead.lower < truth) & (truth < ahead.upper)).all()
    assert 1 < ahead.value[13] / ahead.value[6] < np.exp(0.21)
    assert_allclose(ahead.sample(4000, 1).mean(axis=0), ahead.value, rtol=0.02)
    assert_array_equal(rising.forecast(3).upper, ahead.upper[:3])


def test_the_intervals_follow_the_series_own_errors():
    random, widths = np.random.default_rng(1), {0.0: [], 0.1: [], 0.4: []}
    for shock in [*widths] * 6:
        counts = random.poisson(1e5 * np.exp(random.normal(0, shock, 20).cumsum()))
        ahead = MODEL.fit(ep.Cases(counts, step=7, unit="days")).forecast(1)
        widths[shock].append(np.log(ahead.upper / ahead.lower).item() / 3.92)
    assert np.median(widths[0]) < 0.02
    assert_allclose([np.median(widths[0.1]), np.median(widths[0.4])], [0.1, 0.4], rtol=0.7)


def test_noise_on_a_few_large_counts_is_not_taken_for_a_turn():
    thousands = [96, 118, 171, 160, 235, 262, 241, 268, 222, 194, 137, 123]
    fit = MODEL.fit(ep.Cases(1000 * np.array(thousands), step=7, unit="days"))
    assert (fit.forecast(2).value < 123_000).all()
    assert fit.forecast(2).lower[0] < 76_000
    assert fit.degrees_of_freedom < 9


@pytest.mark.parametrize("seed", range(4))
def test_a_curve_leaves_some_counts_spare_to_judge_the_noise_by(seed):
    means = 2e5 * np.exp(0.6 * np.sin(0.9 * np.arange(12)))
    fit = MODEL.fit(ep.Cases(np.random.default_rng(seed).gamma(500, means / 500).round(), step=7))
    assert fit.degrees_of_freedom < 10.7
    assert 0.002 / 5 < fit.dispersion < 0.002 * 5


def test_closed_days_hold_their_cases_back():
    counts = np.tile([300, 100, 100, 100, 100, 0, 0], 8)[:-1]
    ahead = MODEL.fit(daily(counts)).forecast(8)
    assert_allclose(ahead.value, [0, 300, 100, 100, 100, 100, 0, 0], rtol=0.02)
    assert_array_equal(ahead.upper[[0, 6, 7]], 0)


def test_counts_that_are_still_incomplete_are_not_a_fall():
    shares = np.append(np.ones(37), [0.8, 0.5, 0.2]) / 2
    ahead = ep.BackCalculation(DAYS, reporting=shares).fit(daily(1000 * shares)).forecast(3)
    assert_allclose(ahead.value, 500, rtol=0.01)


def test_which_fits_follow_the_trend(rising):
    aids = ep.BackCalculation(HIV).fit(ep.datasets.san_francisco())
    brief = MODEL.fit(daily([0] * 20 + WAVE))
    kinds = (rising, "trend"), (aids, "model"), (brief, "model"), (made("wave"), "model")
    for fit, method in kinds:
        other = {"trend": "model", "model": "trend"}[method]
        assert fit.forecast(2) == fit.forecast(2, method=method) != fit.forecast(2, method=other)
    with pytest.raises(ep.InputError, match="'trend'"):
        rising.forecast(2, method="arima")


def test_several_series_and_the_bootstrap(rising):
    ahead = rising.forecast(7)
    assert_allclose(rising.bootstrap(300, 1).forecast(7).upper, ahead.upper, rtol=0.06)
    by_age = made("ages").forecast(2, method="trend")
    assert by_age.sample(5, 1).shape == (5, 2, 2)
    assert (by_age.value[:, 0] > made("ages").cases.counts[:, -1]).all()


def test_weekly_sums_for_a_hub(rising):
    ahead = rising.forecast(14)
    weeks = ahead.sums(7)
    assert weeks.labels == ["2021-03-08", "2021-03-15"]
    assert_array_equal(weeks.upper, ahead.rolling(7).upper[::7])
    assert_allclose(weeks.value, ahead.value.reshape(2, 7).sum(axis=1))
    table = weeks.to_hub()
    assert table.shape == (46, 6)
    assert table.iloc[-1].tolist() == [
        "2021-03-07", 2, "2021-03-21", "quantile", 0.99, weeks.quantiles(0.99)[0, 1],
    ]  # fmt: skip
    assert rising.forecast(7).sums(7).to_hub([0.5])["target_end_date"].tolist() == ["2021-03-14"]
    assert (table["value"] % 1 == 0).all()
    with pytest.raises(ep.InputError, match="whole runs"):
        ahead.sums(4)


def test_a_batch_names_its_locations(rising):
    fits = MODEL.fit_many({"north": rising.cases, "south": daily([50] * 63)})
    table = fits.forecast(7).sums(7).to_hub([0.5]).set_index("location")
    assert table.loc["south", "value"] == pytest.approx(350, rel=0.03)
    assert table.loc["north", "target_end_date"] == "2021-03-14"


@settings(max_examples=20)
@given(
    st.lists(st.integers(0, 10**9) | st.integers(0, 2) | st.just(np.nan), min_size=6, max_size=30)
)
def test_any_counts_give_a_finite_forecast(counts):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        ahead = MODEL.fit(daily([5, 7, 6, *counts])).forecast(20, method="trend")
    assert np.isfinite([ahead.value, ahead.upper]).all()
    assert (ahead.lower >= 0).all()
