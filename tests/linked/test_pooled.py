"""Regions that borrow from each other, and the total of a batch."""

import json
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, optimize
from support import DAYS, MONDAY
from typer.testing import CliRunner

import pyepi as ep
from pyepi.backcalc.linked._growth import innovation_taps
from pyepi.backcalc.linked._uncertainty import _TRUST
from pyepi.cli._app import app

pytestmark = pytest.mark.filterwarnings("ignore::pyepi.FitWarning")
MODEL, GENERATION = ep.BackCalculation(DAYS), ep.Gamma.from_moments(mean=5, std=2.5)
TIMES = np.arange(-40, 90) + 0.5
WAVE, GROWTH = np.exp(np.sin(TIMES / 14)), np.cos(TIMES[40:] / 14) / 14


def regions(sizes, seed=0, rates=WAVE):
    means = np.convolve(rates, DAYS.discretize(1).pmf)[40 : rates.size]
    counts = np.random.default_rng(seed).poisson(np.outer(sizes, means))
    return ep.Cases(counts, start=MONDAY, names=[f"r{k}" for k in range(len(sizes))])


def dense_taps(root, count):
    rows = np.zeros((count, count + 3))
    for step, taps in enumerate(innovation_taps(root, count)):
        rows[step, step : step + 4] = taps
    return rows[:, 2:]


def test_the_innovations_are_those_of_a_stationary_autoregression():
    root, lags = 0.7, np.arange(9)
    correlations = root**lags * (1 + lags * (1 - root**2) / (1 + root**2))
    of_growth = dense_taps(root, 9) @ np.tri(10, 9, -1)
    assert_allclose(of_growth @ linalg.toeplitz(correlations) @ of_growth.T, np.eye(9), atol=1e-12)


def test_a_small_region_gains_from_the_large_ones():
    cases = regions([300, 200, 100, 1])
    alone, pooled = (
        np.abs(fit(cases).growth_rate().value[3, -90:] - GROWTH)[:-7].mean()
        for fit in (MODEL.fit_many, MODEL.fit_pooled)
    )
    assert pooled < 0.006 < alone / 2


def test_a_region_that_goes_its_own_way_is_let_go():
    others, falling = regions([300] * 6), regions([300], 1, np.exp(-0.03 * TIMES))
    pooled = MODEL.fit_pooled(np.vstack([others.counts, falling.counts]))
    assert pooled.growth_rate().value[6, -80:-15] == pytest.approx(-0.03, abs=0.015)


def test_a_sudden_lockdown_stays_sharp():
    rates = np.where(TIMES < 40, np.exp(0.12 * (TIMES - 40)), 0.4 * np.exp(-0.04 * (TIMES - 40)))
    counts = np.vstack([regions([100, 100]).counts, regions([2000], 1, rates).counts])
    assert MODEL.fit_pooled(counts)[2].curve.breaks == pytest.approx([40], abs=1)


@pytest.mark.native
def test_the_block_solver_gives_the_covariance_of_the_dense_problem():
    pooled = ep.BackCalculation(DAYS, family="poisson").fit_pooled(regions([8, 3, 5]))
    members, shared = list(pooled), pooled[0]._region.shared
    size = members[0]._theta.size
    taps, reduced = dense_taps(shared.root, size - 1), np.zeros((size - 1, size - 1))
    for fit in members:
        weights = np.diag(fit._region.weights)
        block = fit._problem.objective.information(fit._theta) + taps.T @ weights @ taps
        reduced += weights - weights @ taps @ np.linalg.solve(block, taps.T @ weights)
    precision = np.linalg.inv(shared.errors.T @ shared.errors)
    assert_allclose(np.tril(precision, -1), np.tril(reduced, -1), atol=1e-6 * reduced.max())

    fit, weights = members[1], _TRUST * np.diag(members[1]._region.weights)
    inverse = np.linalg.inv(
        fit._problem.objective.information(fit._theta) + taps.T @ weights @ taps
    )
    response = inverse @ taps.T @ weights
    covariance = inverse + response @ np.linalg.solve(precision, response.T)
    assert_allclose(np.square(fit._uncertainty.spreads), np.diag(covariance), rtol=1e-4)
    draws = fit._uncertainty.draw(4000, np.random.default_rng(0)).moves
    assert_allclose(draws.var(axis=0), np.diag(covariance), rtol=0.15)


@pytest.mark.native
def test_a_long_series_of_alike_regions_is_covered():
    times = np.arange(-40, 900) + 0.5
    pooled = MODEL.fit_pooled(regions([40, 20, 2], rates=np.exp(np.sin(times / 14))))
    assert pooled[2]._region.shared.path.size > 200
    assert pooled.converged.all()
    growth = pooled[2].growth_rate()
    truth = np.cos(times[40:] / 14) / 14
    assert ((growth.lower[-900:] < truth) & (truth < growth.upper[-900:])).mean() > 0.9


@pytest.mark.parametrize("method", ["fit_many", "fit_pooled"])
def test_the_total_adds_up_the_regions_and_their_draws(method):
    fits = getattr(MODEL, method)(regions([100, 30, 10]))
    for name, *arguments in (["infections"], ["prevalence"], ["expected"], ["forecast", 5]):
        rows, total = (getattr(of, name)(*arguments) for of in (fits, fits.total))
        assert_allclose(total.value, rows.value.sum(axis=0))
        assert_allclose(total.sample(5, seed=1), rows.sample(5, seed=1).sum(axis=1))
    total = fits.total.infections()
    assert (
        (total.lower[-90:] < 140 * WAVE[40:]) & (140 * WAVE[40:] < total.upper[-90:])
    ).mean() > 0.85
    assert (total.upper < fits.infections().upper.sum(axis=0))[-90:].all()
    assert fits.total.growth_rate().value[-85:-10] == pytest.approx(GROWTH[5:-10], abs=0.012)


def test_the_reproduction_number_of_a_total_is_that_of_the_summed_infections():
    fits = MODEL.fit_many(np.vstack([regions([900]).counts, regions([900], 1, WAVE[::-1]).counts]))
    pmf = ep.Discrete([0, 0.2, 0.5, 0.3])
    infections = fits.infections().value.sum(axis=0)
    ratios = infections / np.convolve(infections, pmf.pmf)[: infections.size].clip(1e-9)
    assert_allclose(fits.total.reproduction_number(pmf).value[-80:], ratios[-80:], rtol=1e-3)


def test_pooled_draws_move_together():
    draws = MODEL.fit_pooled(regions([5] * 8)).growth_rate().sample(500, seed=0)[:, :, -8]
    assert np.corrcoef(draws.T)[0, 1:].min() > 0.5


def test_regions_share_an_incubation_that_is_estimated():
    def model(incubation, level=None):
        return ep.BackCalculation(
            incubation, ep.QuadraticExponential(level=level, growth=1.2, curvature=-0.15), "poisson"
        )

    means = [
        model(ep.Weibull(shape=2.5, scale=7), level).expected(range(16)) for level in (2, 3, 4)
    ]
    counts = np.random.default_rng(0).poisson(means)
    pooled = model(ep.Weibull()).fit_pooled(counts)

    def minus_loglik(logs):
        return (
            -model(ep.Weibull(shape=np.exp(logs[0]), scale=np.exp(logs[1])))
            .fit_many(counts)
            .loglik.sum()
        )

    best = optimize.minimize(minus_loglik, np.log([2.5, 7]), method="Nelder-Mead", tol=1e-6)
    assert_allclose(pooled.params["incubation.scale"], np.exp(best.x[1]), rtol=1e-3)
    # With one shape of curve, the sum of the counts says all that they can of the incubation.
    summed = model(ep.Weibull()).fit(counts.sum(axis=0))
    assert pooled[0].interval("incubation.mean") == pytest.approx(
        summed.interval("incubation.mean"), rel=0.005
    )


@pytest.mark.parametrize("method", ["fit_many", "fit_pooled"])
def test_a_multivariate_logistic_gives_each_region_its_marginal(method):
    joint = ep.MultivariateLogistic(loc=[5, 12], scale=[0.8, 1.5])
    means = [np.convolve(WAVE, delay.discretize(1).pmf)[40:130] for delay in joint.marginals()]
    counts = np.random.default_rng(0).poisson(500 * np.array(means))
    fits = getattr(ep.BackCalculation(joint), method)(counts)
    assert [fit.incubation for fit in fits] == joint.marginals()
    assert_allclose(fits.infections().value[:, -85:-15], [500 * WAVE[45:-15]] * 2, rtol=0.12)
    with pytest.raises(ep.InputError, match="2 coordinates, but there are 3"):
        getattr(ep.BackCalculation(joint), method)(counts[[0, 1, 1]])
    with pytest.raises(ep.InputError, match="for each region"):
        ep.BackCalculation(joint).fit(counts[0])


def test_it_is_saved_whole_and_is_the_same_on_any_workers(tmp_path):
    counts = regions([90, 20, 5, 0, 9]).counts.copy()
    counts[0, 50] *= 9
    counts[4] = np.nan
    pooled = MODEL.fit_pooled(counts, workers=1)
    with ProcessPoolExecutor(1) as executor:
        assert MODEL.fit_pooled(counts, 2, executor) == pooled
    assert pooled.converged.tolist() == [True] * 4 + [False]
    assert pooled[0].outliers.tolist() == [50]
    for result in (pooled, pooled[1]):
        for copy in (
            ep.load(result.save(tmp_path / "fit.json")),
            pickle.loads(pickle.dumps(result)),
        ):
            assert copy == result
            assert copy.reproduction_number(GENERATION) == result.reproduction_number(GENERATION)
    assert np.isfinite(pooled.total.infections().upper[-90:]).all()


def test_a_region_forecasts_by_its_model_and_refuses_a_refit():
    fit = MODEL.fit_pooled(regions([300, 30]))[1]
    truth = 30 * np.convolve(
        np.exp(np.sin((np.arange(-40, 97) + 0.5) / 14)), DAYS.discretize(1).pmf
    )
    assert fit.forecast(7, method="model").value == pytest.approx(truth[130:137], rel=0.2)
    with pytest.raises(ep.InputError, match="no bootstrap"):
        fit.bootstrap(10)
    with pytest.raises(ep.InputError, match="no profiles"):
        fit.profile("infections.coefficient[9]", [1.0])


@pytest.mark.native
@settings(max_examples=15, phases=[Phase.generate])
@given(seed=st.integers(0, 10**6), days=st.integers(6, 70), count=st.integers(1, 6))
def test_any_regions_give_ordered_limits(seed, days, count):
    random = np.random.default_rng(seed)
    logs = random.uniform(-3, 9, (count, 1)) + random.normal(0, 0.2, (count, days)).cumsum(axis=1)
    counts = np.where(random.random(logs.shape) < 0.1, np.nan, random.poisson(np.exp(logs)))
    counts[0, 0] = 3
    pooled = MODEL.fit_pooled(ep.Cases(counts, start=MONDAY, gaps="unobserved", cumulative=False))
    assert pooled.converged[np.isfinite(pooled.loglik)].all()
    found = pooled.total.infections()
    assert (found.lower <= found.value).all()
    assert np.isfinite(found.value).all()


@pytest.mark.native
def test_a_national_lockdown_stays_sudden_and_does_not_widen_the_forecast():
    after = TIMES - 45
    locked = np.exp(np.where(after < 0, 0.06 * after, -0.05 * after - 0.7))
    pooled = MODEL.fit_pooled(regions([100] * 20, rates=locked))
    found = pooled.infections().value[:, -90:]
    assert np.median(found[:, 42] / found[:, 47]) == pytest.approx(locked[82] / locked[87], rel=0.1)
    ahead = pooled.total.forecast(7, method="model")
    assert ahead.upper[-1] < 2 * ahead.value[-1]


def test_a_backtest_of_regions_scores_their_pooled_forecasts():
    cases = regions([200, 30, 5])
    past = MODEL.backtest(cases, 7, start=69, every=7)
    assert past.value.shape == (3, 3, 7)
    assert_allclose(past.observed[:, -1], cases.counts[:, -7:])
    assert_allclose(past.value[:, 0], MODEL.fit_pooled(cases[:69]).forecast(7).value)
    assert past.relative_wis < 1


def test_a_backtest_does_not_take_earlier_counts_for_incomplete():
    cases = regions([200, 30])
    delayed = MODEL._replace(reporting=ep.Gamma.from_moments(mean=2, std=1))
    plain, past = (model.backtest(cases, 7, start=55, every=28) for model in (MODEL, delayed))
    assert_allclose(past.value[:, 0], plain.value[:, 0], rtol=0.01)
    assert (past.value[:, 1, -1] < plain.value[:, 1, -1] / 3).all()


def test_the_forecast_of_a_batch_s_total_allows_for_regions_that_move_alike():
    fits = MODEL.fit_many(regions([100] * 12))
    rows, total = fits.forecast(14), fits.total.forecast(14)
    widths = (rows.upper - rows.lower)[:, -1]
    assert_allclose(total.value, rows.value.sum(axis=0))
    assert 2 * np.linalg.norm(widths) < (total.upper - total.lower)[-1] < 1.1 * widths.sum()
    assert total.sample(3, seed=0).shape == (3, 14)


def test_regions_may_have_imported_cases(tmp_path):
    cases = regions([400, 400, 400], rates=np.ones(130))
    arrived = np.random.default_rng(1).binomial(cases.counts.astype(int), [[0.4], [0.2], [0]])
    by_name = {f"r{k}": ep.Cases(arrived[k], start=MONDAY) for k in (1, 0)}
    pooled = MODEL.fit_pooled(cases, imported=by_name)
    rt = pooled.reproduction_number(GENERATION)
    assert_allclose(rt.value[:, -40], [0.6, 0.8, 1], atol=0.03)
    assert rt == MODEL.fit_pooled(cases, imported=arrived).reproduction_number(GENERATION)
    listed = [ep.Cases(row, start=MONDAY) for row in arrived]
    assert rt == MODEL.fit_pooled(cases, imported=listed).reproduction_number(GENERATION)
    total = pooled.total.reproduction_number(GENERATION)
    assert total.value[-40] == pytest.approx(0.8, abs=0.015)
    assert pooled.latest(GENERATION).rt["r0"] == pytest.approx(0.6, abs=0.05)
    assert ep.load(pooled.save(tmp_path / "all.json")).reproduction_number(GENERATION) == rt
    first = ep.load(pooled["r0"].save(tmp_path / "one.json"))
    assert_allclose(first.reproduction_number(GENERATION).value, rt.value[0])
    with pytest.raises(ep.InputError, match="a region of imported"):
        MODEL.fit_pooled(cases, imported={"elsewhere": by_name["r0"]})


@pytest.mark.parametrize("pool", ["--pool", "--no-pool"])
def test_the_command_takes_imports_by_region(pool, tmp_path):
    frame = regions([400, 400], rates=np.ones(130)).to_frame()
    frame["abroad"] = frame.value // 2 * (frame.series == "r0")
    frame.drop(columns="time").to_csv(tmp_path / "cases.csv", index=False)
    options = f"--time label --count value --imported abroad --by series {pool} --json"
    delays = "--incubation gamma(mean=5,std=2) --generation gamma(mean=5,std=2.5)"
    words = ["backcalc", str(tmp_path / "cases.csv"), *options.split(), *delays.split()]
    groups = json.loads(CliRunner().invoke(app, words, catch_exceptions=False).stdout)["groups"]
    found = [groups[name]["reproduction_number"]["value"][-40] for name in ("r0", "r1")]
    assert_allclose(found, [0.5, 1], atol=0.03)


@pytest.mark.native
def test_a_region_whose_cases_die_out_does_not_hold_up_the_rest():
    cases = regions([20] * 12, rates=np.ones(400))
    counts = cases.counts.copy()
    counts[0] = np.random.default_rng(0).poisson(20 * np.exp(-np.arange(360) / 12))
    pooled = MODEL.fit_pooled(cases._replace(counts=counts))
    assert pooled.converged.all()
    assert pooled[1].iterations <= 12
    assert_allclose(pooled.infections().value[1:, -300:-10], 20, rtol=0.15)


@pytest.mark.native
def test_very_many_regions_do_not_bend_the_path_before_their_counts():
    """Their first counts are 3% too high, which wild early infections could explain."""
    falling = np.exp(-0.08 * TIMES[:80])
    means = 3000 * np.convolve(falling, DAYS.discretize(1).pmf)[40:80] * np.append(1.03, [1] * 39)
    pooled = MODEL.fit_pooled(np.random.default_rng(0).poisson(means, (1000, 40)))
    assert pooled.converged.all()
    found = pooled[0].infections()
    assert np.abs(np.log(found.value / 3000) + 0.08 * (found.time + 0.5)).max() < 0.9
