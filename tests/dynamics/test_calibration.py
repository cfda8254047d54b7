"""Fits of transmission models to one flow."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.integrate import solve_ivp
from support import SIR, codes, slope

import pyepi as ep

pytestmark = pytest.mark.native
START, RATES, FREE = {"S": 9990, "I": 10}, {"beta": 0.4, "gamma": 0.1}, ep.Free()
SEIR = ep.Compartments(
    ep.Flow("S", "E", "beta * S * I / N", infection=True),
    ep.Flow("E", "I", "sigma * E"),
    ep.Flow("I", "R", "gamma * I"),
    define={"N": "S + E + I + R"},
)


def noisy(means, seed=1):
    return np.random.default_rng(seed).poisson(np.maximum(means, 0))


def onsets_by_scipy(beta, gamma, seed, sigma=0.25, days=90):
    def slopes(_, y):
        infections = beta * y[0] * y[2] / (1e5 + seed)
        return [-infections, infections - sigma * y[1], sigma * y[1] - gamma * y[2], sigma * y[1]]

    times, options = np.arange(days + 1.0), {"rtol": 1e-11, "atol": 1e-11}
    method = "LSODA" if sigma > 100 else "DOP853"
    return np.diff(solve_ivp(slopes, (0, days), [1e5, 0, seed, 0], method, times, **options).y[3])


@pytest.mark.parametrize("method", ["L-BFGS-B", "Nelder-Mead", "scoring"])
def test_calibration_returns_the_parameters_of_exact_counts(method):
    counts = 0.5 * SIR.solve(START, RATES, range(64)).incidence("S->I")
    fit = SIR.fit(counts[:60], "S->I", START | {"I": ep.Free()}, reporting=0.5, method=method)
    assert isinstance(fit, ep.Fit)
    assert dict(fit.params) == pytest.approx({"beta": 0.4, "gamma": 0.1, "initial.I": 10}, rel=1e-4)
    assert_allclose(fit.forecast(3).value, counts[60:], rtol=1e-3)
    assert_allclose(fit.infections().value, 2 * counts[:60], rtol=1e-3)


def test_calibration_intervals_cover_and_agree_with_the_bootstrap():
    means = SIR.solve(START, RATES, range(41)).incidence()
    fits = [
        SIR.fit(row, initial=START, params={"gamma": 0.1}, method="scoring")
        for row in np.random.default_rng(0).poisson(means, (100, 40))
    ]
    assert (
        0.9
        <= np.mean([abs(fit.params["beta"] - 0.4) < 1.96 * fit.stderr["beta"] for fit in fits])
        <= 0.99
    )
    replicates = fits[0].bootstrap(200, seed=1)
    assert replicates.interval("beta") == pytest.approx(fits[0].interval("beta"), rel=2e-3)
    assert fits[0].solve(range(50), replicates)["I"].shape == (200, 50)


@pytest.mark.parametrize(("sigma", "rtol"), [(0.25, 1e-6), (1e5, 1e-4)], ids=["plain", "stiff"])
def test_means_and_sensitivities_are_scipys(sigma, rtol):
    logs = np.log([0.5, 0.2, 20])
    expected = onsets_by_scipy(*np.exp(logs), sigma, 60)
    initial, params = {"S": 1e5, "I": FREE}, {"sigma": sigma}
    fit = SEIR.fit(expected, "E->I", initial, params, family="poisson")
    assert list(fit.params.values()) == pytest.approx([0.5, 0.2, 20], rel=1e-4)
    means, jacobian = fit._process.events(fit.cases.edges).linearise(logs)
    assert_allclose(means, expected, rtol=1e-7)
    differences = slope(lambda x: onsets_by_scipy(*np.exp(x), sigma, 60), logs, 1e-4)
    assert_allclose(jacobian.T, differences, atol=10 * rtol * np.abs(differences).max())


@pytest.mark.parametrize(
    "rate",
    [
        "a * exp(-b * t) * S",
        "a * sqrt(S) * log(2 + b * t)",
        "a * S ** b",
        "a * S * (2 + sin(b * t) + cos(t * b / 2)) / 3",
        "a * S * (1 + tanh(b * (t - 4)))",
        "min(a * S, 150 * b) + max(b, a * S / 150) + abs(b - 3 * a)",
    ],
)
def test_every_function_has_its_derivative(rate):
    model, theta = ep.Compartments(ep.Flow("S", "V", rate)), np.log([0.1, 0.5])

    def passages(logs):
        params = dict(zip("ab", np.exp(logs).tolist(), strict=True))
        return model.solve({"S": 1000}, params, range(9), rtol=1e-13).incidence("S->V")

    process = model.fit(noisy(passages(theta)), "S->V", {"S": 1000})._process
    jacobian = process.events(np.arange(9.0)).jacobian(np.append(theta, 0))[:, :2]
    assert_allclose(jacobian.T, slope(passages, theta, 1e-4), rtol=1e-4, atol=1e-4)


def test_more_unknowns_than_lanes():
    times, values = np.arange(0, 55, 5), np.resize([0.4, 0.2, 0.3], 11)
    params = RATES | {"beta": ep.Schedule(times, values, linear=True)}
    means = SIR.solve(START, params, range(61)).incidence()
    free = RATES | {"beta": ep.Schedule(times, [FREE] * 11, linear=True)}
    fit = SIR.fit(means, initial=START, params=free, family="poisson")
    assert list(fit.params.values()) == pytest.approx(values, rel=1e-4)


def test_the_optimum_and_r0s_interval_are_scipys():
    counts = noisy(onsets_by_scipy(0.5, 0.2, 20))
    fit = SEIR.fit(counts, "E->I", {"S": 1e5, "I": FREE}, {"sigma": 0.25}, family="poisson")
    beta, gamma, seed = fit.params.values()
    assert fit.params["r0"] == pytest.approx(beta / gamma, rel=1e-12)
    best = stats.poisson.logpmf(counts, onsets_by_scipy(beta, gamma, seed)).sum()
    assert fit.loglik == pytest.approx(best, abs=1e-4)
    for r0 in fit.interval("r0"):

        def residuals(logs, r0=r0):
            means = onsets_by_scipy(r0 * np.exp(logs[0]), *np.exp(logs))
            fall = stats.poisson.logpmf(counts, counts) - stats.poisson.logpmf(counts, means)
            return np.sign(counts - means) * np.sqrt(2 * np.maximum(fall, 0))

        held = optimize.least_squares(residuals, np.log([gamma, seed]), diff_step=1e-6, ftol=1e-6)
        fall = held.cost - (stats.poisson.logpmf(counts, counts).sum() - best)
        assert fall == pytest.approx(1.9207, abs=2e-3)
    assert "r0" in str(fit)
    assert fit.bootstrap(400, seed=1).interval("r0") == pytest.approx(fit.interval("r0"), rel=0.01)


def test_r0_of_several_groups_is_the_models():
    model = ep.Compartments(
        ep.Flow("S", "I", "a * S * J / 1000", infection=True),
        ep.Flow("T", "J", "b * T * I / 1000", infection=True),
        ep.Flow("I", None, "0.1 * I"),
        ep.Flow("J", None, "J / duration"),
    ).with_stages("I", 3, "I->")
    initial, params = {"S": 900, "T": 1200, "J": 5}, {"a": 0.5, "b": 0.2, "duration": 6}
    counts = noisy(model.solve(initial, params, range(61)).incidence())
    fit = model.fit(counts, initial=initial, params={"b": 0.2})
    fitted = {"b": 0.2, "a": fit.params["a"], "duration": fit.params["duration"]}
    assert fit.params["r0"] == pytest.approx(model.r0(initial, fitted), rel=1e-9)


def test_a_model_without_r0_prints_without_it():
    fit = ep.Compartments(ep.Flow("A", "B", "k * A")).fit([40, 22, 15, 9], "A->B", {"A": 100})
    assert "r0" not in str(fit)
    with pytest.raises(ep.InputError, match="infection=True"):
        fit.interval("r0")


@settings(max_examples=40)
@given(
    people=st.floats(3, 9),
    unit=st.sampled_from([1, 1 / 365, 24]),
    r0=st.floats(1.3, 6),
    days=st.floats(3, 10),
    step=st.sampled_from([1, 7]),
    seed=st.integers(0, 99),
)
def test_no_fit_falls_short_of_the_truth_at_any_scale(people, unit, r0, days, step, seed):
    model = ep.Compartments(
        ep.Flow("S", "I", "beta * S * I", infection=True), ep.Flow("I", "R", "I / duration")
    )
    size, edges = 10**people, unit * np.arange(0, 141, step)
    params = {"beta": r0 / (days * unit * size), "duration": days * unit}
    means = np.maximum(model.solve({"S": size, "I": 8}, params, edges).incidence(), 1e-300)
    cases = ep.Cases(noisy(means, seed), edges=edges, cumulative=False)
    fit = model.fit(cases, initial={"S": size, "I": FREE}, family="poisson", outliers="keep")
    assert fit.loglik > stats.poisson.logpmf(cases.counts, means).sum() - 0.01


def test_an_unknown_population_and_a_later_start():
    means = SIR.solve(START, RATES, range(71)).incidence()
    cases = ep.Cases(means[20:], start=20)
    fit = SIR.fit(cases, initial={"S": FREE, "I": FREE}, params={"gamma": 0.1}, start=0)
    assert list(fit.params.values()) == pytest.approx([0.4, 9990, 10], rel=1e-4)


def test_a_lockdown_is_estimated_with_its_interval():
    truth = RATES | {"beta": ep.Schedule([0, 15], [0.4, 0.08])}
    rows = np.random.default_rng(2).poisson(
        SIR.solve(START, truth, range(61)).incidence(), (150, 60)
    )
    params = RATES | {"beta": ep.Schedule([0, 15], [FREE, FREE])}
    fits = SIR.fit_many(rows, initial=START | {"I": FREE}, params=params)
    assert len(fits._analyses) == 1
    assert fits[3] == SIR.fit(rows[3], initial=START | {"I": FREE}, params=params)
    lower, upper = np.transpose([fit.interval("beta[1]") for fit in fits])
    assert 0.9 <= np.mean((lower < 0.08) & (upper > 0.08)) <= 0.99
    assert np.median(fits.params["r0"]) == pytest.approx(4, rel=0.02)


def test_early_growth_fixes_only_the_difference_of_the_rates():
    counts = noisy(30 * np.exp(0.2 * np.arange(15)))
    fit = SIR.fit(counts, initial={"S": 1e9, "I": FREE})
    lower, upper = fit.interval("beta")
    assert "weakly_identified" in codes(fit)
    assert lower == pytest.approx(0.2, abs=0.015)
    assert upper > 100


def test_no_band_exceeds_the_population():
    small = {"S": 300, "I": 2}
    means = SIR.solve(small, {"beta": 1.2, "gamma": 0.3}, range(0, 71, 7)).incidence()
    counts = np.random.default_rng(3).poisson(means * np.resize([0.3, 1.6], 10))
    options = {"family": "negative_binomial", "dispersion": 8.0}
    fit = SIR.fit(ep.Cases(counts[:2], step=7), initial=small, params={"gamma": 0.3}, **options)
    for estimate in (fit.infections(), fit.expected(), fit.forecast(6), fit.forecast(6, 0.9999)):
        assert max(estimate.upper.max(), estimate.sample(300, 1).max()) <= 302 * (1 + 1e-6)
    ended = SIR.fit(np.append(counts, [0] * 30), initial=small, params={"gamma": 2})
    assert ended.forecast(5).upper.max() < 1


def test_a_short_campaign_is_not_stepped_over():
    model = ep.Compartments(ep.Flow("S", "V", "dose * max(0, 1 - abs(t - 200) * 4) * S"))
    fit = model.fit(ep.Cases([0, 0, 500, 0], step=90), "S->V", {"S": 1e4}, family="poisson")
    assert fit.params["dose"] == pytest.approx(-4 * np.log(0.95), rel=1e-6)


@pytest.mark.parametrize(("days", "expected"), [(70, {"weakly_identified"}), (150, set())])
def test_a_share_is_doubted_until_the_epidemic_bends(days, expected):
    """At 70 days its standard error is small, and yet its profile is level above the estimate."""
    means = SIR.solve({"S": 1e7, "I": 10}, {"beta": 0.3, "gamma": 0.2}, range(days + 1)).incidence()
    counts = np.random.default_rng(1).poisson(0.3 * means)
    fit = SIR.fit(counts, initial={"S": 1e7, "I": FREE}, params={"gamma": 0.2}, reporting=FREE)
    assert fit.stderr["reporting"] < fit.params["reporting"]
    assert codes(fit) == expected
