import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from support import (
    FAMILIES,
    HIV,
    WAVE,
    family_name,
    integral,
    onsets_by_quadrature,
    reference,
    slope,
    values_of,
)

import pyepi as ep

pytestmark = pytest.mark.native
CURVE = ep.QuadraticExponential(level=3, growth=1.2, curvature=-0.15, origin=0)


@pytest.mark.parametrize("case", reference("convolution.json"), ids=lambda c: c["case"])
def test_expected_counts_match_forty_digit_values(case):
    incubation = getattr(ep, case["distribution"])(**case["params"])
    found = ep.BackCalculation(incubation, ep.QuadraticExponential(**case["curve"])).expected(
        case["edges"]
    )
    expected = np.array(case["expected"])
    large = expected >= 1e-9 * expected.sum()
    assert_allclose(found[large], expected[large], rtol=1e-8)
    assert np.isfinite(found).all()
    assert (found >= 0).all()


@given(
    st.sampled_from(FAMILIES), st.lists(st.floats(0.05, 4), min_size=1, max_size=5), st.floats(0, 5)
)
def test_uneven_intervals_after_the_origin_match_quadrature(d, widths, start):
    edges = start + np.cumsum([0, *widths])
    expected = onsets_by_quadrature(
        CURVE.rate, lambda s, t: d.cdf(t - s), 0, edges, lambda t: [t - 6.4, t - 5.3]
    )
    assert_allclose(
        ep.BackCalculation(d, CURVE).expected(edges),
        expected,
        rtol=1e-7,
        atol=1e-9 * expected.sum(),
    )


@pytest.mark.parametrize(
    "curve",
    [
        ep.Steps(knots=[0, 2.5, 6], rates=[5, 0, 30], origin=0),
        ep.Smooth(knots=[0, 4, 8, 12], coefficients=[0, 1, 3, 4, 2, 1], origin=0),
    ],
)
def test_known_steps_and_splines_match_quadrature(curve):
    edges = np.arange(13.0)
    expected = onsets_by_quadrature(
        curve.rate, lambda s, t: HIV.cdf(t - s), 0, edges, lambda t: curve.knots
    )
    assert_allclose(ep.BackCalculation(HIV, curve).expected(edges), expected, rtol=1e-7)


def test_a_frozen_scipy_distribution_is_a_known_incubation():
    frozen, edges = stats.weibull_min(2.5, scale=10), np.arange(16)
    assert_allclose(
        ep.BackCalculation(frozen, CURVE).expected(edges),
        ep.BackCalculation(HIV, CURVE).expected(edges),
        rtol=1e-8,
    )


@pytest.mark.parametrize("pmf", [[0.2, 0.5, 0.3], [0, 0, 0, 1], np.full(40, 1 / 40)])
def test_a_pmf_is_a_plain_convolution(pmf):
    rates = np.arange(1.0, 11)
    found = ep.BackCalculation(ep.Discrete(pmf), ep.Steps(rates=rates)).expected(np.arange(11))
    assert_allclose(found, np.convolve(rates, pmf)[:10], atol=1e-12)


@pytest.mark.parametrize("d", FAMILIES, ids=family_name)
@pytest.mark.parametrize("family", ["poisson", "negative_binomial", "multinomial"])
def test_gradients_match_finite_differences(d, family):
    counts = np.where(np.arange(15) == 6, np.nan, WAVE)
    objective = ep.BackCalculation(type(d)(), ep.QuadraticExponential(), family).objective(counts)
    point = {f"incubation.{name}": value for name, value in values_of(d).items()}
    point |= {
        "infections.level": 4,
        "infections.growth": 1.1,
        "infections.curvature": -0.13,
        "dispersion": 0.05,
    }
    x = [point[name] for name in objective.names]
    assert_allclose(
        objective(x)[1], slope(lambda x: objective(x)[0], x, 1e-5), rtol=2e-5, atol=1e-3
    )


@pytest.mark.parametrize("curve", [ep.Smooth(origin=0), ep.Steps(width=3)])
def test_gradients_by_coefficients_match_finite_differences(curve):
    objective = ep.BackCalculation(ep.Gamma(), curve, "poisson", np.linspace(1, 0.5, 15)).objective(
        WAVE
    )
    x = objective.start + 0.1
    assert_allclose(
        objective(x)[1], slope(lambda x: objective(x)[0], x, 1e-5), rtol=1e-4, atol=1e-3
    )


def test_likelihoods_include_their_constants():
    means = ep.BackCalculation(HIV, CURVE).expected(np.arange(16))
    assert ep.BackCalculation(HIV, CURVE, "poisson").fit(WAVE).loglik == pytest.approx(
        stats.poisson.logpmf(WAVE, means).sum()
    )
    spread = ep.BackCalculation(HIV, CURVE, "negative_binomial", dispersion=0.2).fit(WAVE)
    assert spread.loglik == pytest.approx(stats.nbinom.logpmf(WAVE, 5, 5 / (5 + means)).sum())
    assert ep.BackCalculation(HIV, CURVE, "multinomial").fit(WAVE).loglik == pytest.approx(
        WAVE @ np.log(means / means.sum())
    )


def test_infections_and_prevalence_match_quadrature():
    fit = ep.BackCalculation(HIV, CURVE, "poisson").fit(ep.Cases(WAVE[2:], start=2))
    assert_allclose(
        fit.infections().value, [integral(CURVE.rate, t, t + 1) for t in range(15)], rtol=1e-8
    )
    carriers = [integral(lambda s, t=t: CURVE.rate(s) * HIV.sf(t - s), 0, t) for t in range(1, 16)]
    assert_allclose(fit.prevalence().value, carriers, rtol=1e-8)
    shares = [integral(lambda s: HIV.cdf(15 - s), t, t + 1) for t in range(15)]
    assert_allclose(fit.infections().reported_share, shares, rtol=1e-7)
