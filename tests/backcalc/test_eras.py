import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from support import assert_poisson, codes, infection_times, onsets_by_quadrature, slope

import pyepi as ep

EDGES = np.arange(25.0)
CURVE = ep.QuadraticExponential(level=6, growth=0.35, curvature=-0.02, origin=0)
BEFORE, AFTER, LATER = (
    ep.Weibull(shape=2.5, scale=5),
    ep.Weibull(shape=2.5, scale=8),
    ep.Gamma(shape=3, scale=4),
)
each_kind = pytest.mark.parametrize("by", ["infection", "calendar"])


@pytest.mark.native
@each_kind
def test_expected_counts_match_quadrature(by):
    members, bounds = [BEFORE, AFTER, LATER], [-math.inf, 7.5, 13, math.inf]

    def cdf(s, t):
        if by == "infection":
            return members[np.searchsorted(bounds, s) - 1].cdf(t - s)
        spans = np.clip(bounds, s, t) - s
        return -math.expm1(
            sum(
                math.log(d.sf(b) / d.sf(a))
                for d, a, b in zip(members, spans, spans[1:], strict=False)
                if b > a
            )
        )

    expected = onsets_by_quadrature(CURVE.rate, cdf, 0, EDGES[:19], lambda t: bounds)
    assert_allclose(
        ep.BackCalculation(ep.Eras([0, 7.5, 13], members, by), CURVE).expected(EDGES[:19]),
        expected,
        rtol=1e-7,
    )


@each_kind
def test_expected_counts_match_simulated_people(by):
    random = np.random.default_rng(1)
    infected = infection_times(CURVE.rate, 0, 24, random)
    delay = BEFORE.rvs(infected.size, random)
    waited = np.maximum(9 - infected, 0) * (by == "calendar")
    switched = infected + delay > 9 if by == "calendar" else infected > 9
    delay[switched] = AFTER.ppf(1 - AFTER.sf(waited) * random.random(infected.size))[switched]
    expected = ep.BackCalculation(ep.Eras([9], [BEFORE, AFTER], by), CURVE).expected(EDGES)
    assert_poisson(np.histogram(infected + delay, EDGES)[0], expected)


@each_kind
def test_identical_eras_are_the_plain_model(by):
    counts = ep.BackCalculation(BEFORE, CURVE).simulate(EDGES, 1)
    plain, split = (
        ep.BackCalculation(d, ep.QuadraticExponential()).fit(counts)
        for d in (BEFORE, ep.Eras([6.3, 11], [BEFORE] * 3, by))
    )
    assert split.loglik == pytest.approx(plain.loglik, abs=1e-5)
    assert_allclose(split.prevalence().upper, plain.prevalence().upper, rtol=1e-5)
    assert_allclose(split.infections().reported_share, plain.infections().reported_share, rtol=1e-6)


@pytest.mark.native
@each_kind
def test_gradients_match_finite_differences(by):
    model = ep.BackCalculation(
        ep.Eras([9.5], [ep.Weibull(), ep.Weibull()], by, shared="shape"),
        ep.QuadraticExponential(),
        "poisson",
    )
    objective = model.objective(ep.BackCalculation(BEFORE, CURVE).simulate(EDGES, 1))
    x = [2.2, 5, 7, 6, 0.3, -0.02]
    assert_allclose(objective(x)[1], slope(lambda x: objective(x)[0], x, 1e-5), rtol=1e-4)


@each_kind
def test_intervals_cover_a_shared_shape_and_a_new_scale(by):
    truth = ep.BackCalculation(ep.Eras([9], [BEFORE, AFTER], by), CURVE)
    model = ep.BackCalculation(
        ep.Eras([9], [ep.Weibull(), ep.Weibull()], by, shared="shape"), CURVE, "poisson"
    )
    means = truth.expected(EDGES)
    fits = list(model.fit_many(np.random.default_rng(2).poisson(means, (200, 24))))
    for name, value in (("incubation.shape", 2.5), ("incubation[1].scale", 8)):
        assert (
            0.91
            <= np.mean([abs(fit.params[name] - value) < 1.96 * fit.stderr[name] for fit in fits])
            <= 0.99
        )
    assert (
        fits[0].interval("incubation[1].mean", 0.999)[0]
        < AFTER.mean()
        < fits[0].interval("incubation[1].mean", 0.999)[1]
    )


def test_order_binds_only_when_the_data_break_it():
    for members, tied in (([BEFORE, AFTER], False), ([AFTER, BEFORE], True)):
        counts = ep.BackCalculation(ep.Eras([9], members), CURVE).simulate(EDGES, 3)
        eras = ep.Eras([9], [ep.Weibull(shape=2.5)] * 2, ordered=True)
        first, second = ep.BackCalculation(eras, CURVE, "poisson").fit(counts).incubation.means()
        assert first <= second * (1 + 1e-6)
        assert (second / first < 1.001) == tied


def test_ordered_fits_match_slsqp_and_stay_ordered_in_batches():
    members = [ep.Weibull(shape=2.5, scale=scale) for scale in (8, 5, 9)]
    counts = ep.BackCalculation(ep.Eras([6, 12], members), CURVE).simulate(np.arange(30), 1)
    model = ep.BackCalculation(ep.Eras([6, 12], [ep.Weibull()] * 3, ordered=True), CURVE, "poisson")

    def gaps(x):
        return np.diff(
            [ep.Weibull(shape=shape, scale=scale).mean() for shape, scale in x.reshape(3, 2)]
        )

    options = {"jac": True, "method": "SLSQP", "bounds": [(0.3, 30)] * 6, "tol": 1e-10}
    peer = minimize(
        model.objective(counts),
        [2.5, 6, 2.5, 7, 2.5, 8],
        constraints={"type": "ineq", "fun": gaps},
        **options,
    )
    fit = model.fit(counts)
    assert fit.loglik == pytest.approx(-peer.fun, abs=1e-4)
    assert "at_bound" in codes(fit)
    for member in (*fit.bootstrap(4, seed=1), *model.fit_many([counts.counts])):
        assert np.diff(member.incubation.means()).min() > -1e-6


def test_each_era_may_have_its_own_curve():
    eras, curves = (
        ep.Eras([10], [BEFORE, AFTER]),
        [ep.Exponential(level=4, growth=0.3), ep.Exponential(level=6, growth=-0.1)],
    )
    counts = ep.BackCalculation(eras, curves).expected(EDGES)
    fit = ep.BackCalculation(eras, [ep.Exponential()] * 2).fit(counts)
    assert [fit.params[f"infections[{era}].growth"] for era in (0, 1)] == pytest.approx(
        [0.3, -0.1], rel=1e-4
    )


def test_the_undetermined_era_is_named():
    counts = ep.BackCalculation(BEFORE, CURVE).simulate(EDGES, 4)
    fit = ep.BackCalculation(ep.Eras([22.5], [ep.Weibull(), ep.Weibull()]), CURVE).fit(counts)
    (message,) = (d.message for d in fit.diagnostics if d.code == "weakly_identified")
    assert "era 1" in message
    assert "not_converged" not in codes(fit)
