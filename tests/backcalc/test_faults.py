"""Backlogs, dumps, false zeros, schedules, and values that are not counts."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats
from support import DAYS, SIR, codes

import pyepi as ep

pytestmark = pytest.mark.filterwarnings("ignore::pyepi.FitWarning")
MODEL = ep.BackCalculation(DAYS)
AS_GIVEN = ep.BackCalculation(DAYS, ep.Smooth(breaks=[]), weekday=False, outliers="keep")
RATE = 60 + 240 * np.exp(-(((np.arange(-40, 98) - 50) / 20) ** 2))
MEANS = np.convolve(RATE, DAYS.discretize(1).pmf)[40:138]
WEEK = np.array([1.3, 1.2, 1.1, 1.1, 1.0, 0.7, 0.6])


def clean(seed=0, factors=1.0, dispersion=0.0):
    random = np.random.default_rng(seed)
    noise = random.gamma(1 / dispersion, dispersion, MEANS.size) if dispersion else 1
    return random.poisson(MEANS * np.resize(factors, MEANS.size) * noise).astype(float)


def from_monday(counts):
    return ep.Cases(counts, start="2021-01-04", diagnostics=())


def held_back(counts, closed, first=0):
    """Each closed day's cases are reported on the next open one."""
    counts, waiting = counts.copy(), 0
    for day in range(first, counts.size):
        waiting, counts[day] = (
            (waiting + counts[day], 0) if day % 7 in closed else (0, waiting + counts[day])
        )
    return counts


def error(fit):
    return np.abs(fit.infections().value[-98:-6] / RATE[40:-6] - 1).max()


def message(fit, code):
    return " ".join(found.message for found in fit.diagnostics if found.code == code)


def test_clean_counts_are_fitted_as_they_stand():
    for seed in range(10, 16):
        counts = clean(seed, dispersion=0.05 * (seed % 2))
        fit = MODEL.fit(counts)
        assert (fit.diagnostics, fit.weekday, fit.outliers.size) == ((), None, 0)
        assert fit.infections() == AS_GIVEN.fit(counts).infections()


@settings(max_examples=12, phases=[Phase.generate])
@given(day=st.integers(12, 97), length=st.integers(1, 9), seed=st.integers(0, 99))
def test_a_backlog_is_one_accumulated_count(day, length, seed):
    counts = clean(seed)
    counts[day] += counts[day - length : day].sum()
    counts[day - length : day] = 0
    fit = MODEL.fit(from_monday(counts))
    declared = ep.Cases(np.where(counts > 0, counts, np.nan), gaps="accumulated")
    assert_allclose(fit.infections().value, AS_GIVEN.fit(declared).infections().value, rtol=1e-6)
    assert fit.outliers.tolist() == list(range(day - length, day + 1))
    assert fit.cases.labels[day] in message(fit, "outlier")


@settings(max_examples=12, phases=[Phase.generate])
@given(day=st.sampled_from([3, 30, 55, 96, 97]), factor=st.sampled_from([0, 3, 40]))
def test_a_lone_bad_count_is_left_out(day, factor):
    counts, without = clean(), clean()
    counts[day], without[day] = factor * counts[day], np.nan
    fit = MODEL.fit(from_monday(counts))
    assert_allclose(
        fit.forecast(7).value, AS_GIVEN.fit(from_monday(without)).forecast(7).value, rtol=1e-6
    )
    assert fit.outliers.tolist() == [day]
    assert fit.cases.labels[day] in message(fit, "outlier")
    assert abs(fit.residuals().value[day]) > 6


def test_keep_takes_a_dump_at_face_value_and_the_fits_compare():
    counts = clean()
    counts[-1] += 900
    kept, mended = ep.BackCalculation(DAYS, outliers="keep").fit(counts), MODEL.fit(counts)
    assert kept.forecast(1).value > 2 * mended.forecast(1).value
    assert "outlier" not in codes(kept)
    assert ep.compare([kept, mended])["aic"].iloc[0] == mended.aic


def test_leaving_out_a_marginal_count_never_lowers_the_likelihood():
    counts, gains = np.random.default_rng(3).poisson(10 * MEANS), []
    keeping = ep.BackCalculation(DAYS, family="poisson", outliers="keep")
    for errors in np.arange(4, 9, 0.25):
        counts[60] = 10 * MEANS[60] + errors * np.sqrt(10 * MEANS[60])
        if (mended := MODEL.fit(counts)).outliers.size:
            gains.append(mended.loglik - keeping.fit(counts).loglik)
    assert min(gains) > 0
    without = keeping.fit(np.where(np.arange(98) == 60, np.nan, counts))
    assert mended.loglik < without.loglik + np.log(0.01)


def test_a_real_rise_is_accepted_by_its_second_day():
    counts = np.random.default_rng(0).poisson([100] * 60 + [600] * 5)
    assert [MODEL.fit(counts[:end]).outliers.size for end in range(61, 66)] == [1, 0, 0, 0, 0]


def test_zeros_between_waves_are_real_and_an_abrupt_silence_is_named():
    days = np.arange(140)
    means = 80 * np.exp(-(((days - 30) / 7) ** 2)) + 50 * np.exp(-(((days - 105) / 7) ** 2))
    assert not MODEL.fit(np.random.default_rng(0).poisson(means)).diagnostics
    stopped = MODEL.fit(from_monday(np.append(clean()[:60], np.zeros(30))))
    assert "2021-03-05 to 2021-04-03" in message(stopped, "outlier")


def test_an_outbreak_within_one_interval_is_not_an_outlier():
    weeks = ep.Cases([2, 1, 3, 2, 0, 1, 2, 90, 4, 2, 1, 3, 2, 1], start="2021-01-04", step=7)
    assert (
        ep.BackCalculation(ep.Gamma.from_moments(mean=1.5, std=0.5)).fit(weeks).outliers.size == 0
    )


def test_faults_are_marked_in_the_plot():
    counts = clean()
    counts[70], counts[32], counts[30:32] = 3000, counts[30:33].sum(), 0
    marks = {line.get_label(): line.get_ydata() for line in MODEL.fit(counts).plot().lines}
    assert marks["left out"].tolist() == [3000]
    assert marks["backlog"].tolist() == counts[30:33].tolist()
    pyplot.close("all")


def test_other_processes_are_mended_too():
    start, rates = {"S": 50_000, "I": 20}, {"beta": 0.4, "gamma": 0.2}
    counts = np.random.default_rng(0).poisson(SIR.solve(start, rates, range(61)).incidence("S->I"))
    counts[30] *= 5
    fit = SIR.fit(counts, "S->I", start, {"gamma": 0.2}, method="scoring")
    assert fit.outliers.tolist() == [30]
    assert fit.params["beta"] == pytest.approx(0.4, rel=0.005)


def test_a_weekday_effect_is_found():
    fit = MODEL.fit(from_monday(clean(1, WEEK)))
    assert_allclose(list(fit.weekday.values()), WEEK, rtol=0.08)
    assert not fit.diagnostics
    assert fit.family == "poisson"


@pytest.mark.parametrize("days", [95, 96, 97, 98])
def test_closed_days_are_exactly_zero_and_their_cases_wait(days):
    fit = MODEL.fit(from_monday(held_back(clean(), {5, 6})[:days]))
    assert (fit.weekday["saturday"], fit.weekday["sunday"], fit.diagnostics) == (0, 0, ())
    ahead = fit.forecast(7)
    weekday = (ahead.time % 7).astype(int)
    assert not ahead.upper[weekday >= 5].any()
    assert ahead.value[weekday == 0] == pytest.approx(3 * 60, rel=0.25)


def test_the_schedule_may_change():
    counts = held_back(clean(), {0, 1, 2, 3, 4, 5}, first=56)
    counts[:56] = clean(0, WEEK)[:56]
    fit = MODEL.fit(from_monday(counts))
    assert fit.weekday["sunday"] == pytest.approx(7)
    assert fit.params["weekday[0].monday"] == pytest.approx(1.3 / 0.6, rel=0.15)
    assert "from 2021-03-01, reports only on Sunday" in str(fit)
    assert error(fit) < 0.2


def test_a_total_far_from_the_counts_is_never_silent():
    counts = held_back(np.random.default_rng(1).poisson(200.0, 112), set(range(6)), first=70)
    fit = ep.BackCalculation(DAYS, weekday=True, outliers="keep").fit(counts)
    assert f"where {counts.sum():,} were reported" in message(fit, "poor_fit")


@pytest.mark.parametrize(
    "change",
    [
        lambda counts: counts.rolling(7, center=True).mean(),
        lambda counts: counts.rolling(7).sum(),
        lambda counts: pd.Series(clean()).rolling(7).mean().round(),
    ],
)
def test_averages_are_named(change):
    assert "not_counts" in codes(MODEL.fit(change(pd.Series(clean(2, dispersion=0.1))).to_numpy()))


def test_rates_keep_their_curve_or_are_named():
    counts = clean(2, dispersion=0.1)
    for rates in (counts / 1e4, (counts / 13.7).round(1)):
        growth = MODEL.fit(rates).growth_rate().value[-80:-10]
        assert_allclose(growth, MODEL.fit(counts).growth_rate().value[-80:-10], atol=0.015)
        assert "not_counts" in codes(ep.BackCalculation(DAYS, family="poisson").fit(rates))


def test_a_curve_without_noise_is_let_be():
    assert [codes(MODEL.fit(values)) for values in (MEANS, MEANS.round())] == [set(), set()]


def test_zeros_give_an_upper_limit():
    infections = MODEL.fit(np.zeros(30)).infections()
    assert not infections.value.any()
    assert_allclose(infections.upper, stats.gamma.ppf(0.975, 0.5) / 30, rtol=0.35)


def test_a_batch_mends_each_series_as_a_fit_would(tmp_path):
    rows = np.array([clean(), clean(), clean(1, WEEK), held_back(clean(), {6}), np.zeros(98)])
    rows[0, 40] = rows[1, -1] = 4000
    with pytest.warns(ep.FitWarning, match=r"outlier: 1 of 5 series .* \(1\)"):
        fits = MODEL.fit_many(from_monday(rows))
    assert list(fits) == [MODEL.fit(from_monday(row)) for row in rows]
    loaded = ep.load(fits.save(tmp_path / "fits.json"))
    assert loaded.forecast(3) == fits.forecast(3)
    assert loaded[1].diagnostics == fits[1].diagnostics


def test_a_batch_of_parametric_curves_does_too():
    model = ep.BackCalculation(DAYS, ep.Exponential(origin=-30))
    rows = np.random.default_rng(0).poisson(100, (3, 15))
    rows[2, 7] = 900
    assert [fit.outliers.tolist() for fit in model.fit_many(rows)] == [[], [], [7]]


@pytest.mark.parametrize("option", [{"outliers": "drop"}, {"weekday": "yes"}])
def test_a_wrong_choice_is_refused(option):
    with pytest.raises(ep.InputError, match=f"{next(iter(option))} must be"):
        ep.BackCalculation(DAYS, **option)


def test_rounding_below_zero_in_a_pmf_is_forgiven():
    assert ep.Discrete([0.5, 0.5, -1e-16]).pmf.tolist() == [0.5, 0.5, 0]


def test_a_few_wild_counts_are_noise_and_not_a_curve():
    counts = ep.Cases([6e4, 4e4, 3e4, 7e4, 5e5, 4e5, 4e5, 8e5, 2e5, 4e5], start=1990)
    fit = ep.BackCalculation(ep.LogNormal(meanlog=1.1, sdlog=0.5)).fit(counts)
    assert (fit.converged, fit.family) == (True, "negative_binomial")


@pytest.mark.parametrize("seed", [105, 134, 183])
def test_zeros_in_a_long_gap_are_not_left_out_for_a_curve_that_soars_there(seed):
    random, gap = np.random.default_rng(seed), [np.nan] * 6
    winters = random.poisson(2 + 300 * np.exp(-0.5 * ((np.arange(118) % 62 - 45) / 4) ** 2))
    patchy = [0, *gap, 0, 0, 0, 0, *gap, 0, 0, np.nan, 0, np.nan, 0, 90, 0, 4]
    rise = random.poisson([25, 25, 20, 35, 60, 120, 270, 700, 1300, 1400])
    cases = ep.Cases([*winters, *patchy, *rise], start="2022-01-02", step=7, gaps="unobserved")
    fit = ep.BackCalculation(ep.Gamma.from_moments(mean=7, std=4)).fit(cases)
    assert fit.expected().value.max() < 2 * rise.max()
