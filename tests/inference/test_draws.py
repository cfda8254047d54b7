"""Draws, and the intervals that come from them."""

import pickle

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from results import made
from scipy import stats
from support import DAYS, HIV

import pyepi as ep
from pyepi import _core
from pyepi.time._dates import later

AT_ONCE = ep.Discrete([1.0])
TIMES = np.arange(80)
RATE = 200 * np.exp(-(((TIMES - 40) / 11) ** 2))
COUNTS = np.random.default_rng(0).poisson(np.convolve(RATE, DAYS.discretize(1).pmf)[:80])
SAN_FRANCISCO = ep.datasets.san_francisco()


@pytest.fixture(scope="module")
def wave():
    return ep.BackCalculation(DAYS).fit(ep.Cases(COUNTS, start="2020-03-02"))


@pytest.mark.native
def test_draws_of_a_steady_rate_follow_its_exact_posterior():
    fit = ep.BackCalculation(AT_ONCE, ep.Exponential(growth=0), "poisson").fit([1, 0, 2, 0, 0, 0])
    posterior, infections = stats.gamma(3, scale=1 / 6), fit.infections()
    assert stats.kstest(infections.sample(2000, 1)[:, 0], posterior.cdf).pvalue > 0.01
    assert_allclose([infections.lower[0], infections.upper[0]], posterior.interval(0.95), rtol=0.25)


@pytest.mark.native
def test_draws_of_a_spline_match_importance_sampling():
    """The oracle weighs normal draws by the likelihood, with dense algebra."""
    counts = np.random.default_rng(1).poisson(3, 24)
    fit = ep.BackCalculation(AT_ONCE, ep.Smooth(spacing=8, smoothing=8.0), "poisson").fit(counts)
    theta, problem = fit._theta, fit._problem
    *_, penalty = problem.penalty.at(fit._solution.weights, theta)
    proposal = stats.multivariate_t(
        theta, np.linalg.inv(problem.objective.information(theta) + penalty), 8
    )
    thetas = proposal.rvs(20_000, random_state=1)
    means = fit._analysis.means.values_near(theta, thetas)
    logs = stats.poisson.logpmf(counts, means).sum(axis=1) - (thetas @ penalty * thetas).sum(1) / 2
    weights = np.exp(logs - proposal.logpdf(thetas) - logs.max())
    exact = np.quantile(means, [0.05, 0.5, 0.95], axis=0, weights=weights, method="inverted_cdf")
    assert_allclose(fit.infections().quantiles([0.05, 0.5, 0.95]), exact, rtol=0.07)


@pytest.mark.native
def test_draws_depend_on_the_seed_and_not_on_the_workers(wave):
    uncertainty = wave._uncertainty
    fit = wave._problem.objective, wave._problem.settings(uncertainty.box), uncertainty.covariance
    alone, shared = (_core.draw(*fit, wave._solution.weights, 5, n, n // 9)[0] for n in (9, 30))
    assert_array_equal(alone, shared[:9])
    infections = wave.infections()
    assert_array_equal(infections.sample(5, 1), infections.sample(5, 1))
    assert not np.array_equal(infections.sample(5, 1), infections.sample(5, 2))


def test_draws_neither_rise_through_zeros_nor_leave_large_counts():
    counts = np.concatenate([COUNTS, np.zeros(40), COUNTS])
    infections = ep.BackCalculation(DAYS).fit(counts).infections()
    quiet = (infections.time > 85) & (infections.time < 110)
    assert infections.sample(500, 1)[:, quiet].max() < 2
    assert infections.upper[quiet].max() < 0.3

    means = ep.BackCalculation(HIV, ep.QuadraticExponential(level=9, growth=0.5, curvature=-0.02))
    fit = ep.BackCalculation(HIV, family="poisson").fit(means.simulate(np.arange(26), 1))
    totals = fit.expected().sample(200, 1).sum(axis=1)
    assert totals.std() == pytest.approx(np.sqrt(fit.cases.counts.sum()), rel=0.3)


def test_a_parametric_band_respects_leading_zeros():
    model = ep.BackCalculation(ep.Weibull(shape=2.3, scale=3.8), ep.QuadraticExponential())
    assert model.fit([0, 0, 0, 0, 0, 0, 1, 5, 17, 36]).infections().upper[:3].max() < 3


def test_the_band_is_the_quantiles_of_the_draws(wave):
    infections = wave.infections()
    assert_allclose(infections.quantiles([0.025, 0.975]), [infections.lower, infections.upper])
    busy = infections.value > 3
    drawn = np.quantile(infections.sample(2000, 1), [0.025, 0.25, 0.975], axis=0)
    assert_allclose(infections.quantiles([0.025, 0.25, 0.975])[:, busy], drawn[:, busy], rtol=0.1)


def test_sums_have_intervals_of_their_own(wave):
    infections = wave.infections()
    total, weekly = infections.cumulative(), infections.rolling(7)
    assert_allclose(total.value, infections.value.cumsum())
    poisson = stats.gamma(COUNTS.sum()).interval(0.95)
    assert_allclose([total.lower[-1], total.upper[-1]], poisson, rtol=0.006)
    assert_allclose(weekly.value, np.convolve(infections.value, np.ones(7), "valid"))
    assert_array_equal(weekly.time, infections.time[6:])
    assert (weekly.upper < np.convolve(infections.upper, np.ones(7), "valid"))[30:60].all()
    assert_allclose(weekly.sample(3, 1)[:, 0], infections.sample(3, 1)[:, :7].sum(axis=1))


def test_the_peak_has_an_interval_and_dates(wave):
    time, lower, upper = peak = wave.infections().peak()
    assert lower <= min(time, 40) <= max(time, 40) <= upper < lower + 6
    assert peak.labels[0] == str(later(np.datetime64("2020-03-02"), int(time)))
    assert pickle.loads(pickle.dumps(peak)).labels == peak.labels


def test_the_long_form_has_a_row_for_each_time_and_probability(wave):
    ahead = wave.forecast(3)
    frame = ahead.to_frame(quantiles=[0.1, 0.9])
    assert list(frame) == ["time", "label", "quantile", "value"]
    assert_array_equal(
        frame.pivot(index="quantile", columns="time")["value"], ahead.quantiles([0.1, 0.9])
    )


@pytest.mark.parametrize("name", ["wave", "smooth", "steps", "carried", "joint", "eras", "ages"])
def test_draws_of_a_forecast_are_counts_within_its_band(name):
    ahead = made(name).forecast(2)
    draws = ahead.sample(400, 1)
    assert draws.shape == (400, *ahead.value.shape)
    assert_array_equal(draws, draws.round())
    assert 0.91 < np.mean((ahead.lower <= draws) & (draws <= ahead.upper)) < 0.99


@pytest.mark.parametrize(
    "estimate",
    [
        lambda: made("staged").undiagnosed(),
        lambda: made("feedback").forecast(2),
        lambda: made("bootstrap").infections(),
        lambda: pickle.loads(pickle.dumps(made("nowcast"))).totals,
    ],
)
def test_every_other_kind_of_estimate_draws_within_its_band(estimate):
    estimate = estimate()
    draws = estimate.sample(100, 1)[:, -1]
    assert np.ptp(draws) > 0
    assert np.mean((estimate.lower[-1] <= draws) & (draws <= estimate.upper[-1])) > 0.8


def test_a_batch_draws_each_series():
    infections = made("many").infections()
    assert np.isnan(infections.sample(4, 1)).all(axis=(0, 2)).tolist() == [False, True]
    assert_array_equal(
        infections.quantiles([0.3])[:, 0], made("many")[0].infections().quantiles([0.3])
    )


def test_what_cannot_be_drawn_says_why(wave):
    with pytest.raises(ep.InputError, match="keep the fit"):
        pickle.loads(pickle.dumps(wave.infections())).sample(5)
    with pytest.raises(ep.InputError, match="no intervals"):
        ep.back_project(COUNTS, DAYS.discretize(1)).quantiles([0.5])
    with pytest.raises(ep.InputError, match="probabilities"):
        wave.infections().quantiles([0.5, 1])
    with pytest.raises(ep.InputError, match="width"):
        wave.forecast(3).rolling(4)


def test_the_bootstrap_of_a_spline_is_as_wide_as_its_band_at_the_end():
    fit = ep.BackCalculation(DAYS).fit(COUNTS[:55])
    band, refits = fit.infections(), fit.bootstrap(200, 1).infections()
    widths = [np.log(own.upper[-1] / own.lower[-1]) for own in (band, refits)]
    assert widths[1] == pytest.approx(widths[0], rel=0.3)


def test_the_reliable_stretch_follows_the_information():
    assert 1981 <= ep.BackCalculation(HIV).fit(SAN_FRANCISCO).reliable_until <= 1984
    few, many = (
        ep.BackCalculation(ep.Gamma(shape=4, scale=3.5)).fit(
            np.random.default_rng(1).poisson(mean, 90)
        )
        for mean in (2, 20_000)
    )
    assert many.reliable_from < few.reliable_from < 0
    assert few.reliable_until < many.reliable_until < 88


def test_the_headline_total_leaves_out_a_guess_at_the_past():
    falling = ep.BackCalculation(DAYS).fit(COUNTS[50:])
    infections = falling.infections()
    before = infections.value[infections.time < falling.reliable_from].sum()
    (line,) = (line for line in str(falling).splitlines() if line.startswith("Infected"))
    assert f"from {falling.reliable_from:g} to" in line
    assert f"about {float(f'{before:.3g}'):,.0f} before that are extrapolation" in line
    assert "95% interval" in line


def test_printouts_and_plots_start_with_the_epidemic():
    infections = ep.BackCalculation(HIV).fit(SAN_FRANCISCO).infections()
    first_row = str(infections).splitlines()[2].split()
    assert infections.time[0] == 1956
    assert (
        infections.value[infections.time < int(first_row[0])].sum() < infections.value.sum() / 100
    )
    assert first_row[0] == "1978"
    assert "." not in "".join(first_row[:4])
    axes = infections.plot()
    assert 1975 <= axes.get_xlim()[0] <= 1977
    pyplot.close("all")


def test_a_plot_does_not_clip_the_reliable_band():
    value = np.ones(5)
    upper = np.array([1.1, 9, 1.1, 1.1, 500])
    axes = ep.Estimate(np.arange(5), value, value / 2, upper, reliable_until=3).plot()
    assert 9 < axes.get_ylim()[1] < 20
    pyplot.close("all")


def test_a_parametric_band_far_above_the_counts_is_named():
    model = ep.BackCalculation(HIV, ep.QuadraticExponential())
    with pytest.warns(ep.FitWarning, match="barely limit the curve"):
        fit = model.fit([1, 2, 2, 5, 7, 12, 16, 30])
    assert fit.infections().upper.max() > 1000 * 30
