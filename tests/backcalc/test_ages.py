import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import HIV, WAVE, assert_poisson, infection_times, integral, slope

import pyepi as ep

AGES, EDGES = [15, 20, 30], np.arange(21.0)
INCUBATIONS = [
    ep.Weibull(shape=2.5, scale=9),
    ep.Gamma(shape=4, scale=2),
    ep.Weibull(shape=2, scale=6),
]
CURVES = [
    ep.QuadraticExponential(level=level, growth=0.5, curvature=-0.03, origin=0)
    for level in (5, 6, 4)
]
TRUTH = ep.AgeBackCalculation(AGES, INCUBATIONS, CURVES)


@pytest.mark.native
def test_expected_counts_match_quadrature():
    bounds = [*AGES, 1e9]

    def onsets(a, j, t):
        """Those infected in group a whose onset in [t, t + 1] is in group j, by their delay."""
        low, high = bounds[a : a + 2]

        def given_delay(d):
            inside = (
                max(min(high + d, bounds[j + 1]) - max(low + d, bounds[j]), 0) / (high - low)
                if a < 2
                else j == 2
            )
            return (
                INCUBATIONS[a].pdf(d) * inside * integral(CURVES[a].rate, max(t - d, 0), t + 1 - d)
            )

        return integral(given_delay, 0, t + 1, [t, 5, 10, 15])

    expected = [[sum(onsets(a, j, t) for a in range(j + 1)) for t in (2, 12)] for j in range(3)]
    assert_allclose(TRUTH.expected(EDGES)[:, [2, 12]], expected, rtol=1e-7)


def test_counts_and_the_age_matrix_match_simulated_people():
    random, counts, matrix = np.random.default_rng(1), 0, []
    for low, high, curve, incubation in zip(AGES, [20, 30, 60], CURVES, INCUBATIONS, strict=True):
        infected = infection_times(curve.rate, 0, 20, random)
        delay = incubation.rvs(infected.size, random)
        table = np.histogram2d(
            random.uniform(low, high, delay.size) + delay, infected + delay, [[*AGES, 999], EDGES]
        )[0]
        counts, matrix = counts + table, [*matrix, table.sum(axis=1)]
    assert_poisson(counts, TRUTH.expected(EDGES))
    assert_poisson(matrix, TRUTH.fit(counts).age_matrix().value)


@pytest.mark.parametrize("curve", [ep.Smooth(), ep.QuadraticExponential()])
def test_one_group_is_the_plain_model(curve):
    grouped, plain = (
        ep.AgeBackCalculation([15], HIV, curve).fit([WAVE]),
        ep.BackCalculation(HIV, curve).fit(WAVE),
    )
    assert grouped.loglik == pytest.approx(plain.loglik)
    assert_allclose(grouped.infections().upper[0], plain.infections().upper, rtol=1e-6)


def test_intervals_cover():
    model = ep.AgeBackCalculation(AGES, INCUBATIONS, ep.QuadraticExponential(), "poisson")
    fits = [model.fit(TRUTH.simulate(EDGES, seed)) for seed in range(120)]
    names = [f"infections[{a}].growth" for a in range(3)]
    assert (
        0.92
        <= np.mean(
            [
                abs(fit.params[name] - 0.5) < 1.96 * fit.stderr[name]
                for fit in fits
                for name in names
            ]
        )
        <= 0.98
    )


def test_each_group_has_its_own_incubation():
    fit = ep.AgeBackCalculation(AGES, [type(d)() for d in INCUBATIONS], CURVES).fit(
        TRUTH.expected(EDGES)
    )
    assert [d.mean() for d in fit.incubation] == pytest.approx(
        [d.mean() for d in INCUBATIONS], rel=1e-4
    )


@pytest.mark.native
@pytest.mark.parametrize("origins", [[0] * 6, [0, 0, -2.5, 3, 0, 0]])
@pytest.mark.parametrize(
    "incubation", [HIV, ep.Weibull(shape=2.5), ep.Discrete([0.1] * 10)], ids=repr
)
def test_groups_that_share_an_incubation_match_groups_with_a_copy_each(incubation, origins):
    ages = [15, 20, 25, 30, 40, 45]
    curves = [
        ep.QuadraticExponential(
            level=4 + a / 3, growth=0.5 - a / 20, curvature=-0.03, origin=origin
        )
        for a, origin in enumerate(origins)
    ]
    known = ep.Weibull(shape=2.5, scale=7) if incubation._free else incubation
    apart = ep.AgeBackCalculation(ages, [known] * 6, curves).expected(EDGES)
    assert_allclose(ep.AgeBackCalculation(ages, known, curves).expected(EDGES), apart, rtol=1e-12)
    free = [ep.QuadraticExponential(origin=origin) for origin in origins]
    fit = ep.AgeBackCalculation(ages, incubation, free, "poisson").fit(apart)
    levels = [fit.params[f"infections[{a}].level"] for a in range(6)]
    assert levels == pytest.approx([curve.level for curve in curves], abs=1e-3)


def test_the_rows_must_match_the_groups():
    with pytest.raises(ep.InputError, match="3 age groups"):
        TRUTH.fit([WAVE, WAVE])


@pytest.mark.native
@pytest.mark.parametrize(
    ("groups", "years", "family"), [(3, 90, "poisson"), (7, 23, "negative_binomial")]
)
@pytest.mark.parametrize("incubation", [ep.Weibull(shape=2.5, scale=8), ep.Weibull(shape=2.5)])
def test_a_wide_band_is_inverted_as_a_dense_matrix_would_be(groups, years, family, incubation):
    counts = np.random.default_rng(1).negative_binomial(20, 0.1, (groups, years))
    model = ep.AgeBackCalculation(
        15 + 5 * np.arange(groups), incubation, ep.Smooth(smoothing=30), family
    )
    fit = model.fit(counts)
    problem, theta = fit._problem, fit._theta
    *_, penalty = problem.penalty.at(problem.start_weights(), theta)
    dense = problem.objective.information(theta) + penalty
    free = np.less(*fit._uncertainty.box[:2])
    assert_allclose(
        fit._uncertainty.covariance.diagonal()[free],
        np.diag(np.linalg.inv(dense[free][:, free])),
        rtol=1e-3,
    )


@pytest.mark.native
@pytest.mark.parametrize(
    "incubation",
    [HIV, HIV.discretize(1), ep.Eras([6], [HIV, INCUBATIONS[2]], "calendar")],
    ids=["plain", "discrete", "eras"],
)
def test_a_sloping_group_is_a_mixture_of_even_ones(incubation):
    """The falling density is the mean of even ones from the first age, weighted by their widths."""

    def youngest(width, slopes):
        curves = [CURVES[0], *[ep.Exponential(level=-60, growth=0)] * 2]
        model = ep.AgeBackCalculation([15, 15 + width, 20.001], incubation, curves, slopes=slopes)
        return model.expected(EDGES[:9])[:2].sum(axis=0)

    nodes, weights = np.polynomial.legendre.leggauss(8)
    mean = sum(
        w * (x + 1) / 2 * youngest(2.5 * (x + 1), 0) for x, w in zip(nodes, weights, strict=True)
    )
    assert_allclose(youngest(5, -1), mean, rtol=5e-3)
    assert_allclose(youngest(5, 0.5), 1.5 * youngest(5, 0) - 0.5 * youngest(5, -1), rtol=1e-6)


@pytest.mark.native
@pytest.mark.parametrize("curve", [ep.Smooth(), ep.Exponential()])
def test_the_gradient_by_the_slopes_matches_finite_differences(curve):
    model = ep.AgeBackCalculation(AGES, HIV, curve, "poisson")
    fit = model.fit(TRUTH.simulate(EDGES[:13], 1))
    objective, theta = fit._problem.objective, fit._theta + 0.05
    numeric = slope(lambda x: objective.evaluate(x)[0], theta, 1e-5)
    assert_allclose(objective.evaluate(theta)[1], numeric, rtol=1e-4, atol=1e-3)


def test_the_youngest_group_is_right_when_its_ages_slope():
    random, ages = np.random.default_rng(2), [15, 25, 35, 45]
    curve = ep.QuadraticExponential(level=6.5, growth=0.6, curvature=-0.04, origin=0)
    infected = infection_times(curve.rate, 0, 20, random)
    age, delay = 15 + random.weibull(2.2, infected.size) * 17, HIV.rvs(infected.size, random)
    counts = np.histogram2d(age + delay, infected + delay, [[*ages, 999], EDGES])[0]
    truth = np.sum((age < 25) & (infected < 12))

    def youngest(fit):
        return fit.infections().value[0, fit.infections().time < 12].sum()

    fit = ep.AgeBackCalculation(ages, HIV).fit(counts)
    assert youngest(fit) == pytest.approx(truth, rel=0.15)
    assert fit.slopes[0] > 0.7
    assert youngest(ep.AgeBackCalculation(ages, HIV, slopes=0).fit(counts)) < 0.6 * truth
    with pytest.raises(ep.InputError, match="between -1 and 1"):
        ep.AgeBackCalculation(ages, HIV, slopes=2)


def test_the_quick_search_for_a_calendar_era_returns_exact_counts():
    ages, after = [15, 25, 40], ep.Weibull(shape=2.5, scale=16)
    counts = ep.AgeBackCalculation(ages, ep.Eras([10], [HIV, after], "calendar"), CURVES).expected(
        EDGES
    )
    eras = ep.Eras([10], [HIV, ep.Weibull(shape=2.5)], "calendar")
    fit = ep.AgeBackCalculation(ages, eras, ep.QuadraticExponential(origin=0), slopes=0).fit(counts)
    assert fit.params["incubation[1].scale"] == pytest.approx(16, rel=1e-4)
    assert_allclose(fit.expected().value, counts, rtol=1e-4)


def test_the_quick_search_serves_groups_with_eras_of_their_own():
    ages, scales = [15, 30], [16, 12]
    known = [ep.Eras([10], [HIV, ep.Weibull(shape=2.5, scale=s)], "calendar") for s in scales]
    counts = ep.AgeBackCalculation(ages, known, CURVES[:2]).expected(EDGES)
    eras = [ep.Eras([10], [HIV, ep.Weibull(shape=2.5)], "calendar")] * 2
    fit = ep.AgeBackCalculation(ages, eras, ep.QuadraticExponential(origin=0), slopes=0).fit(counts)
    found = [fit.params[f"incubation[{a}][1].scale"] for a in range(2)]
    assert found == pytest.approx(scales, rel=1e-3)


@pytest.mark.native
@pytest.mark.parametrize("slope", [-1, 0.4])
def test_single_years_of_age_keep_their_digits_after_long_delays(slope):
    """Those infected in a steady epidemic at 15 who fall ill at 55, once that flow has settled."""
    incubation, ages = ep.Gamma(shape=6, scale=6), [15, 16, 55, 56]
    curves = [ep.Exponential(level=level, growth=0) for level in (0, -90, -90, -90)]
    found = ep.AgeBackCalculation(ages, incubation, curves, slopes=slope).expected(np.arange(46))

    def at(age):
        return (1 + slope * (2 * age - 31)) * (incubation.cdf(56 - age) - incubation.cdf(55 - age))

    assert found[2, -1] == pytest.approx(integral(at, 15, 16), rel=1e-9)
