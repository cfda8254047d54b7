import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from results import made
from scipy import stats
from support import DAYS, WAVE, codes, slope

import pyepi as ep

GENERATION = ep.Gamma(shape=4, scale=1.25)
DAILY = ep.Discrete([0.1, 0.2, 0.3, 0.2, 0.1, 0.05, 0.05], step=1)
MODEL = ep.BackCalculation(DAYS)
FROM_LONG_AGO = ep.BackCalculation(DAYS, ep.Exponential(origin=-70))


def growing(rate, edges, size=1e5):
    return ep.Cases(size * np.diff(np.exp(rate * edges)) / rate, edges=edges)


def euler_lotka(generation, rate):
    if isinstance(generation, ep.Discrete):
        return 1 / (generation.pmf @ np.exp(-rate * np.arange(generation.pmf.size)))
    return (1 + 1.25 * rate) ** 4


@pytest.fixture(scope="module")
def wave():
    means = 20 + 400 * np.exp(-(((np.arange(80) - 45) / 18) ** 2))
    return MODEL.fit(ep.Cases(np.random.default_rng(0).poisson(means), start="2020-03-01"))


@pytest.mark.parametrize("rate", [0.08, -0.05])
@pytest.mark.parametrize("step", [1, 7])
@pytest.mark.parametrize(
    "generation",
    [
        GENERATION,
        DAILY,
        stats.gamma(4, scale=1.25),
        ep.Gamma(shape=1, scale=1.25) + ep.Gamma(shape=3, scale=1.25),
    ],
    ids=["gamma", "pmf", "scipy", "sum"],
)
def test_steady_growth_gives_the_euler_lotka_value_throughout(generation, step, rate):
    fit = MODEL.fit(growing(rate, np.arange(0.0, 85, step)))
    found = fit.reproduction_number(generation)
    assert_array_equal(found.time, fit.infections().time)
    assert_allclose(found.value, euler_lotka(generation, rate), rtol=1e-3)
    assert_allclose(fit.growth_rate().value, rate, rtol=2e-3)


def test_uneven_intervals():
    fit = FROM_LONG_AGO.fit(growing(0.05, np.array([0.0, 3, 10, 12, 20, 21, 30])))
    assert_allclose(fit.reproduction_number(GENERATION).value, 1.0625**4, rtol=1e-3)
    assert_allclose(fit.growth_rate().value, 0.05, rtol=0.05)


def test_it_is_infections_over_their_convolution_with_lag_0_counted(wave):
    infections = wave.infections().value
    ratio = infections / np.convolve(infections, DAILY.pmf)[: infections.size]
    assert_allclose(wave.reproduction_number(DAILY).value[7:], ratio[7:], rtol=1e-5)
    assert_allclose(wave.growth_rate().value, np.gradient(np.log(infections)), atol=1e-9)


def test_a_parametric_band_is_the_growth_rates_carried_through():
    fit = FROM_LONG_AGO.fit(growing(0.05, np.arange(30.0), 20))
    rates = 0.05 + np.array([[-1.96], [1.96]]) * fit.stderr["infections.growth"]
    growth, found = fit.growth_rate(), fit.reproduction_number(GENERATION)
    assert_allclose([growth.lower, growth.upper] - rates, 0, atol=2e-5)
    assert_allclose([found.lower, found.upper] / euler_lotka(GENERATION, rates), 1, atol=1e-3)
    deviate = 0.002 / fit.stderr["infections.growth"]
    assert_allclose(growth.probability_above(0.048), stats.norm.cdf(deviate), atol=2e-3)


def test_a_fitted_generation_interval_brings_its_error():
    records = ep.fit_distribution(ep.Gamma(), GENERATION.rvs(150, 1))
    fit = FROM_LONG_AGO.fit(growing(0.1, np.arange(30.0), 1e7))
    gradient = slope(lambda logs: np.exp(logs[0]) * np.log1p(0.1 * np.exp(logs[1])), records._theta)
    error = np.sqrt(gradient @ records._covariance @ gradient)
    found, refits = (
        fit.reproduction_number(records),
        fit.bootstrap(600, 1).reproduction_number(records),
    )
    assert np.log(found.upper / found.lower)[-1] == pytest.approx(3.92 * error, rel=0.02)
    assert np.log(refits.upper / refits.lower)[-1] == pytest.approx(3.92 * error, rel=0.1)
    known = fit.reproduction_number(records.distribution)
    assert_array_equal(known.value, found.value)
    assert known.upper[-1] - known.lower[-1] < error / 100


def test_a_fitted_incubation_widens_the_band():
    records = ep.fit_distribution(ep.Gamma(), DAYS.rvs(20, 1))
    counts = 1e6 * np.exp(-(((np.arange(40) - 25) / 12) ** 2))
    curve, widths = ep.QuadraticExponential(origin=-30), []
    for incubation in (records, records.distribution):
        found = ep.BackCalculation(incubation, curve).fit(counts).reproduction_number(GENERATION)
        widths.append(np.log(found.upper / found.lower)[-10])
    assert widths[0] > 20 * widths[1]


def test_draws_and_the_bootstrap_agree_with_the_band(wave):
    found = wave.reproduction_number(GENERATION)
    refits = wave.bootstrap(300, 1).reproduction_number(GENERATION)
    drawn = np.quantile(found.sample(1000, 1), [0.025, 0.975], axis=0)
    for lower, upper in (drawn, (refits.lower, refits.upper)):
        ratios = (upper - lower) / (found.upper - found.lower)
        assert np.median(ratios[25:]) == pytest.approx(1, abs=0.15)


def test_a_step_is_covered_though_the_curve_blurs_it():
    truth, infections = np.where(np.arange(110) < 70, 1.15, 0.8), np.full(110, 100.0)
    pmf, random = np.array([0, 0.1, 0.2, 0.3, 0.2, 0.1, 0.1]), np.random.default_rng(1)
    for day in range(7, 110):
        infections[day] = truth[day] * pmf[1:] @ infections[day - 1 : day - 7 : -1]
    means, covered = np.convolve(infections, DAYS.discretize().pmf)[30:110], []
    model = ep.BackCalculation(DAYS, ep.Smooth(breaks=[]))
    for _ in range(10):
        found = model.fit(random.poisson(means)).reproduction_number(ep.Discrete(pmf))
        covered.append((found.lower[-80:] <= truth[30:]) & (truth[30:] <= found.upper[-80:]))
    assert np.mean(covered) > 0.9


def test_the_direction_is_stated_at_the_last_reliable_date(wave):
    found = wave.growth_rate()
    last = int(np.flatnonzero(found.time == wave.reliable_until)[0])
    words = " ".join(str(found).split())
    assert f"On {found.labels[last]}, the last reliable date, infections were" in words
    assert f"halving time of {np.log(2) / -found.value[last]:.3g} days" in words
    rising = MODEL.fit(growing(0.05, np.arange(40.0), 50))
    assert "Trend: growing (probability over 99%)" in " ".join(str(rising).split())
    assert "not clearly" in str(MODEL.fit([50] * 40).reproduction_number(GENERATION))


def test_a_batch_has_each_members_own_and_blanks_for_a_failure(wave):
    rows = [wave.cases.counts, np.full(80, np.nan)]
    with pytest.warns(ep.FitWarning, match="1 of 2"):
        fits = MODEL.fit_many(ep.Cases(rows, start="2020-03-01"))
    found, single = fits.reproduction_number(GENERATION), wave.reproduction_number(GENERATION)
    assert_allclose(found.upper[0], single.upper, rtol=1e-3)
    assert_allclose(found.probability_above(1)[0], single.probability_above(1), atol=0.01)
    assert np.isnan([found.value[1], fits.growth_rate().probability_above(0)[1]]).all()


def test_age_groups_are_added_up():
    infections = made("ages").infections().value.sum(axis=0)
    assert_allclose(made("ages").growth_rate().value, np.gradient(np.log(infections)), rtol=1e-6)


@pytest.mark.parametrize("name", ["point source", "steps"])
def test_without_infections_to_compare_it_is_nan_and_says_so(name):
    with pytest.warns(ep.FitWarning, match="undefined"):
        found = made(name).growth_rate()
    assert "undefined" in codes(found)
    assert np.isnan(found.value).any()
    assert_array_equal(np.isnan(found.upper), np.isnan(found.value))


def test_a_pmf_without_a_step_on_weekly_counts_is_queried():
    fit = MODEL.fit(ep.Cases(WAVE, start="2020-03-02", step=7))
    with pytest.raises(ep.InputError, match=r"step=1.*step=7"):
        fit.reproduction_number(ep.Discrete(DAILY.pmf))


@pytest.mark.parametrize(
    ("generation", "cause"),
    [
        (ep.Gamma(shape=2), "leaves out scale"),
        (ep.Discrete([1.0]), "lag 0"),
        (5, "must be a distribution"),
        (ep.Eras([3], [DAYS, DAYS]), "not Eras"),
        (GENERATION._in_unit("years"), "years"),
    ],
)
def test_a_generation_interval_that_will_not_do_is_refused(wave, generation, cause):
    with pytest.raises(ep.InputError, match=cause):
        wave.reproduction_number(generation)


def test_plots_and_reports_take_the_generation_interval(wave):
    ax = wave.plot(Figure().add_subplot(), kind="reproduction_number", generation=GENERATION)
    assert ax.get_ylabel() == "Reproduction number"
    assert list(ax.lines[1].get_ydata()) == [1, 1]
    for result in (wave, wave.bootstrap(5, 1), MODEL.fit_many([wave.cases])):
        shown = result._presenter(forecast=0, generation=GENERATION).page()
        opening = [shown.lead[0][1], *(detail.findings[0] for detail in shown.details)]
        assert "the reproduction number was" in opening[-1]
        assert shown.panels or "reproduction_number" in [table.name for table in shown.tables]
    assert "reproduction" not in "".join(wave._presenter(forecast=0).findings())
    with pytest.raises(ep.InputError, match="give generation="):
        wave.plot(ax, kind="reproduction_number")
    with pytest.raises(ep.InputError, match="back-calculation's report"):
        made("nowcast").report("never.html", generation=GENERATION)


@settings(max_examples=20)
@given(
    counts=st.lists(st.integers(0, 10**6) | st.integers(0, 3), min_size=4, max_size=25),
    mean=st.floats(0.3, 30),
)
def test_any_counts_give_ordered_limits_or_a_reason(counts, mean):
    with warnings.catch_warnings(action="ignore", category=ep.FitWarning):
        fit = MODEL.fit(counts)
        if mean > fit.infections().time.size:
            with pytest.raises(ep.InputError, match="longer than"):
                fit.reproduction_number(ep.Gamma(shape=2, scale=mean / 2))
            return
        estimates = fit.growth_rate(), fit.reproduction_number(ep.Gamma(shape=2, scale=mean / 2))
    for found in estimates:
        is_ordered = (found.lower <= found.value) & (found.value <= found.upper)
        assert (is_ordered & np.isfinite(found.upper)).all() or "undefined" in codes(found)
        assert str(found)


def test_a_long_tail_does_not_reach_an_endless_past(wave):
    found = wave.reproduction_number(ep.LogLogistic(shape=1.2, scale=3))
    assert (found.lower[-40:] > found.value[-40:] / 100).all()


def test_nothing_is_said_of_the_direction_once_the_epidemic_is_over():
    counts = np.random.default_rng(0).poisson(80 * np.exp(-(((np.arange(110) - 30) / 10) ** 2)))
    assert 40 < MODEL.fit(counts).growth_rate().reliable_until < 55
