"""What the forecaster learns from earlier years, other regions and signals."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import DAYS, HIV

import pyepi as ep

pytestmark = pytest.mark.native

MODEL = ep.BackCalculation(DAYS)
LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
OUTBREAK = [20, 53, 123, 329, 849]


@pytest.fixture(autouse=True)
def _quietly():
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        yield


def weekly(counts, start="2019-07-07", **options):
    return ep.Cases(counts, start=start, step=7, cumulative=False, gaps="unobserved", **options)


def together(cases, steps=4, signals=None):
    return MODEL.fit_pooled(cases).forecast(steps, signals=signals)


def score(ahead, truth):
    return ep.interval_score(ahead.quantiles(LEVELS), truth, LEVELS, log=True).wis.mean()


def waves(random, rows, weeks, shock=0.1):
    """Logs of rates whose growth wanders, without seasons."""
    logs, growth = np.zeros((rows, weeks)), np.zeros(rows)
    for week in range(1, weeks):
        growth = 0.8 * growth - 0.03 * logs[:, week - 1] + random.normal(0, shock, rows)
        logs[:, week] = logs[:, week - 1] + growth
    return logs


def winters(weeks):
    return 8 + 600 * np.exp(-0.5 * ((np.arange(weeks) % 52 - 27) / 3) ** 2)


def test_zeros_before_an_outbreak_change_nothing():
    plain = MODEL.fit(weekly(OUTBREAK)).forecast(2)
    assert 1.5 * 849 < plain.quantiles(0.5)[0, 0] < 3 * 849
    assert_array_equal(MODEL.fit(weekly([0] * 11 + OUTBREAK)).forecast(2).upper, plain.upper)
    patchy = MODEL.fit(weekly([3, 0, np.nan, 40, 0, 2, np.nan, 0, 0, 0, 0, *OUTBREAK])).forecast(2)
    assert_allclose(patchy.quantiles(0.5), plain.quantiles(0.5), rtol=0.1)


def old_reports(random, level, shape):
    yield random.poisson(0.5, shape)
    yield random.poisson(level, shape) * (random.random(shape) < 0.08)
    yield random.poisson(level * random.random(shape) ** 2)
    yield np.where(random.random(shape) < 0.6, np.nan, random.poisson(level * random.random(shape)))


def test_old_patchy_reports_hardly_change_a_forecast():
    random = np.random.default_rng(0)
    wave = 60 + 900 * np.exp(-0.5 * ((np.arange(16) - 19) / 5) ** 2)
    counts = random.poisson(np.outer(random.uniform(0.5, 3, 12), wave))
    for fit in (MODEL.fit_many, MODEL.fit_pooled):
        plain = fit(weekly(counts)).forecast(4).quantiles(0.5)
        for old in old_reports(random, counts[:, :1], (12, 70)):
            medians = fit(weekly(np.hstack([old, counts]))).forecast(4).quantiles(0.5)
            assert np.abs(np.log(medians / plain)).mean() < 0.1


@pytest.mark.parametrize("baseline", [0.5, 10])
def test_an_outbreak_after_a_long_baseline_is_not_pulled_back_to_it(baseline):
    counts = [*np.random.default_rng(0).poisson(baseline, 80), *OUTBREAK]
    ahead, plain = (MODEL.fit(weekly(given)).forecast(2) for given in (counts, OUTBREAK))
    assert_allclose(ahead.quantiles(0.5), plain.quantiles(0.5), rtol=0.2)


def test_reporting_that_is_still_patchy_keeps_its_wide_intervals():
    random = np.random.default_rng(0)
    counts = random.poisson(300 * random.random((40, 61)) ** 2)
    ahead = MODEL.fit_many(weekly(counts[:, :-1])).forecast(1)
    assert np.mean((ahead.lower <= counts[:, -1:]) & (counts[:, -1:] <= ahead.upper)) >= 0.85


def test_a_forecast_for_years_ahead_neither_explodes_nor_sinks():
    outbreak = MODEL.fit(weekly(OUTBREAK)).forecast(104).quantiles(0.5)[0]
    assert outbreak[26:].max() < outbreak[:26].max()
    steady = MODEL.fit(weekly(np.random.default_rng(0).poisson(300, 150))).forecast(104)
    assert_allclose(steady.quantiles(0.5), 300, rtol=0.1)


def test_next_winter_is_foreseen_from_this_one():
    rates = winters(6 * 52 + 28)
    ahead = MODEL.fit(weekly(np.random.default_rng(0).poisson(rates[:-40]))).forecast(40)
    assert ahead.quantiles(0.5)[0, -1] > 10 * rates.min()
    assert ahead.lower[-1] < rates[-1] < ahead.upper[-1]


def test_regions_with_a_few_weeks_of_fast_growth_know_that_they_are_unsure():
    random = np.random.default_rng(0)
    counts = random.poisson(np.outer(random.lognormal(2, 1, 30), np.exp(0.7 * np.arange(10))))
    ahead = together(weekly(counts[:, :6]))
    assert np.mean((ahead.lower <= counts[:, 6:]) & (counts[:, 6:] <= ahead.upper)) > 0.8


def test_the_zeros_around_a_sporadic_case_still_count():
    assert MODEL.fit(weekly([0] * 40 + [1])).forecast(1, method="trend").value < 0.3


@pytest.mark.parametrize("week", [17, 24, 30])
def test_the_rise_peak_and_fall_of_a_season_are_foreseen(week):
    rates = winters(5 * 52 + week + 4)
    counts = np.random.default_rng(0).poisson(rates, (8, rates.size))
    medians = MODEL.fit_many(weekly(counts[:, :-4])).forecast(4).quantiles(0.5)[0]
    assert_allclose(np.median(medians, axis=0), rates[-4:], rtol=0.4)


def test_seasons_are_seen_in_days_and_months():
    random, days = np.random.default_rng(0), np.arange(3 * 365 + 153)
    rates = 2 + 100 * np.exp(-0.5 * ((days % 365 - 190) / 21) ** 2)
    ahead = MODEL.fit(ep.Cases(random.poisson(rates[:-28]), start="2019-07-07")).forecast(28)
    assert 0.5 < ahead.value[-7:].sum() / rates[-7:].sum() < 2
    rates = np.tile([900, 600, 200, 100, 100, 100, 100, 100, 100, 100, 200, 600], 8)[:-1]
    months = pd.Series(random.poisson(rates[:-1]), pd.period_range("2010-01", periods=94, freq="M"))
    model = ep.BackCalculation(ep.Gamma.from_moments(mean=0.05, std=0.03))
    assert_allclose(model.fit(months).forecast(2, method="trend").value, [200, 600], rtol=0.35)


def test_a_dip_of_every_christmas_is_foreseen_in_part():
    days = pd.date_range("2018-01-07", "2023-12-30")
    rates = 200 * np.exp(np.cos(2 * np.pi * np.arange(days.size) / 365.25))
    rates *= np.where((days.month == 12) & (days.day >= 24) & (days.day <= 30), 0.7, 1)
    counts = np.random.default_rng(0).poisson(rates).reshape(-1, 7).sum(axis=1)
    before, dip, after = MODEL.fit(weekly(counts[:-2], "2018-01-07")).forecast(3).value
    assert 0.6 < 2 * dip / (before + after) < 0.92


def test_steady_growth_is_not_pulled_back_to_last_year():
    rates = 20 * np.exp(0.03 * np.arange(160))
    ahead = MODEL.fit(weekly(np.random.default_rng(0).poisson(rates[:-4]))).forecast(4)
    assert_allclose(ahead.value, rates[-4:], rtol=0.06)


def test_yearly_counts_go_on_growing():
    rates = 1000 * np.exp(0.08 * np.arange(25))
    cases = ep.Cases(np.random.default_rng(0).poisson(rates[:-2]), start=1990, unit="years")
    ahead = ep.BackCalculation(HIV).fit(cases).forecast(2, method="trend")
    assert_allclose(ahead.value, rates[-2:], rtol=0.06)


@pytest.mark.parametrize(("alike", "most"), [(True, 0.95), (False, 1.1)])
def test_regions_gain_from_each_other_if_alike_and_lose_little_if_not(alike, most):
    random, scores = np.random.default_rng(0), np.zeros(2)
    for _ in range(8):
        logs = waves(random, 1 if alike else 12, 44)
        counts = random.poisson(np.exp(logs) * random.uniform(10, 60, (12, 1)))
        cases = weekly(counts[:, :-4])
        forecasts = together(cases), MODEL.fit_many(cases).forecast(4)
        scores += [score(ahead, counts[:, -4:]) for ahead in forecasts]
    assert scores[0] < most * scores[1]


def test_a_region_with_hardly_a_case_is_not_lifted_by_the_others():
    random, rates = np.random.default_rng(0), winters(2 * 52 + 22)
    counts = random.poisson(np.outer([0, 1e-4, *[1] * 10], rates))
    ahead = together(weekly(counts))
    assert not ahead.quantiles(0.75)[0, :2].any()
    assert (ahead.value[2:, -1] > 2 * rates[-1]).all()


def test_the_total_of_regions_is_as_unsure_as_they_have_in_common():
    random, ratios = np.random.default_rng(0), []
    for rows in (1, 16):
        counts = random.poisson(2000 * np.exp(waves(random, rows, 48)) * np.ones((16, 1)))
        logs = np.log(together(weekly(counts), 2).sample(2000, 0)[:, :, 1])
        ratios.append(logs.mean(axis=1).std() / logs.std(axis=0).mean())
    assert ratios[0] > 0.9
    assert ratios[1] < 0.6


def test_a_leading_signal_helps_and_an_unrelated_one_does_little_harm():
    random, scores = np.random.default_rng(0), np.zeros(3)
    for _ in range(20):
        logs, other = waves(random, 2, 52)
        counts = random.poisson(500 * np.exp(logs[:50]))
        fit = MODEL.fit(weekly(counts[:-2]))
        given = None, {"ahead": np.exp(logs[2:50]) / 100}, {"other": np.exp(other[:48])}
        scores += [score(fit.forecast(2, signals=signals), counts[-2:]) for signals in given]
    assert scores[1] < 0.7 * scores[0]
    assert scores[2] < 1.15 * scores[0]


def test_signals_are_matched_by_place_and_date_in_any_units():
    random = np.random.default_rng(0)
    rates = 300 * np.exp(waves(random, 3, 36))
    cases = weekly(random.poisson(rates[:, 2:32]), "2019-07-21", names=["a", "b", "c"])
    plain = together(cases, signals={"visits": rates[:, 3:33]})
    shuffled = weekly(rates[[2, 0, 1, 0], 1:] / 1e4, names=["c", "a", "b", "elsewhere"])
    assert_allclose(together(cases, signals={"visits": shuffled}).value, plain.value, rtol=1e-6)
    assert not np.allclose(together(cases).value, plain.value, rtol=0.01)
    assert plain.names == ("a", "b", "c")


@pytest.mark.parametrize(
    ("signals", "message"),
    [
        ([1.0] * 8, "must map names"),
        (3, "must map names"),
        ({"v": [1.0] * 7}, "each of the 8 intervals"),
        ({"v": [-1.0] * 8}, "not negative"),
        ({"v": np.ones((3, 8))}, "has 3 series"),
        ({"v": ep.Cases([1] * 56, start="2019-07-07")}, "same intervals"),
        ({"v": weekly([1, 2], "2021-07-04")}, "no value"),
    ],
)
def test_a_signal_that_does_not_match_is_refused(signals, message):
    with pytest.raises(ep.InputError, match=message):
        MODEL.fit(weekly([5, 8, 9, 14, 12, 20, 22, 25])).forecast(2, signals=signals)


def test_the_model_cannot_use_signals():
    with pytest.raises(ep.InputError, match="cannot use signals"):
        MODEL.fit(weekly(OUTBREAK)).forecast(2, method="model", signals={"v": OUTBREAK})


def test_a_batch_is_its_members_alone_on_any_number_of_workers():
    counts = np.random.default_rng(0).poisson(100 * np.exp(waves(np.random.default_rng(1), 5, 30)))
    cases = weekly(np.vstack([counts, np.full(30, np.nan)]))
    fits = MODEL.fit_many(cases, workers=3)
    ahead = fits.forecast(3)
    for row in range(5):
        assert_allclose(ahead.value[row], fits[row].forecast(3).value)
        assert_array_equal(ahead.quantiles(LEVELS)[:, row], fits[row].forecast(3).quantiles(LEVELS))
    assert abs(np.corrcoef(ahead.sample(2000, 0)[:, :2, 0].T)[0, 1]) < 0.1
    joint = fits._forecast_together(3, 0.95)
    assert_array_equal(
        joint.upper, MODEL.fit_many(cases, workers=1)._forecast_together(3, 0.95).upper
    )
    assert np.isnan([ahead.value[5], joint.value[5], joint.upper[5]]).all()
    assert np.isfinite(joint.upper[:5]).all()


def test_a_fit_that_failed_has_no_forecast():
    fits = MODEL.fit_many(weekly([[np.nan] * 29 + [4], [5] * 30]))
    with pytest.raises(ep.InputError, match="no estimates"):
        fits[0].forecast(2, method="trend")


def test_regions_keep_their_closed_days():
    open_all_week, closed = np.tile([100] * 7, 8), np.tile([300, 100, 100, 100, 100, 0, 0], 8)
    ahead = together(ep.Cases([open_all_week[:-1], closed[:-1]], start="2021-01-04"), 3)
    assert_allclose(ahead.value, [[100, 100, 100], [0, 300, 100]], rtol=0.03)


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(*[st.integers(0, 10**9) | st.integers(0, 2) | st.just(np.nan)] * 3),
        min_size=3,
        max_size=70,
    )
)
def test_any_regions_and_signal_give_a_finite_forecast(weeks):
    *counts, signal = np.transpose([(5, 7, 1), (6, 7, 1), (6, 9, 1), (8, 9, 1), *weeks])
    fits = MODEL.fit_many(weekly(counts))
    ahead, has_fit = fits._forecast_together(30, 0.95, {"v": signal}), np.isfinite(fits.loglik)
    assert np.isfinite([ahead.value[has_fit], ahead.upper[has_fit]]).all()
    assert (ahead.lower[has_fit] >= 0).all()


def test_noise_about_one_level_is_not_taken_for_growth():
    counts = np.random.default_rng(0).poisson(90, (20, 60))
    counts[:, -2:] = 75, 106
    medians = MODEL.fit_many(weekly(counts)).forecast(4).quantiles(0.5)[0]
    assert_allclose(medians.mean(axis=0), 90, rtol=0.05)
