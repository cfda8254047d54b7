import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from support import DAYS, FAMILIES, family_name, integral, slope

import pyepi as ep

pytestmark = pytest.mark.native

TO_DEATH = ep.LogNormal(meanlog=2.3, sdlog=0.4)
CURVE = ep.QuadraticExponential(level=4, growth=0.15, curvature=-0.003)


@settings(max_examples=6)
@given(shapes=st.lists(st.floats(0.7, 200), min_size=2, max_size=3), scale=st.floats(1e-3, 1e3))
def test_gammas_of_one_scale_add_their_shapes(shapes, scale):
    total = sum(ep.Gamma(shape=shape, scale=scale) for shape in shapes)
    exact, levels = stats.gamma(sum(shapes), scale=scale), np.linspace(1e-6, 1 - 1e-6, 41)
    times = exact.ppf(levels)
    assert_allclose(total.cdf(times), levels, atol=2e-8, rtol=0)
    assert_allclose(total.sf(times), 1 - levels, rtol=2e-4)
    assert_allclose(total.pdf(times), exact.pdf(times), rtol=3e-4)
    assert_allclose(total.ppf(levels), times, rtol=1e-4)
    assert_allclose([total.var(), total.moment(3)], [exact.var(), exact.moment(3)], rtol=1e-9)


@pytest.mark.parametrize("first", [own for own in FAMILIES if not own._discrete], ids=family_name)
def test_every_family_matches_quadrature(first):
    exact = integral(lambda u: first.cdf(16 - u) * TO_DEATH.pdf(u), 0, 60, (9.6, 10.7, 16))
    assert (first + TO_DEATH).cdf(16.0) == pytest.approx(exact, abs=2e-6)


def test_a_pmf_or_a_number_shifts_a_continuous_delay():
    times = np.linspace(-1, 30, 63)
    assert_allclose((2.5 + DAYS).cdf(times), DAYS.cdf(times - 2.5), atol=1e-8)
    mixed = stats.expon(scale=2) + ep.Discrete([0.3, 0, 0.7], step=3.5)
    exact = 0.3 * stats.expon.cdf(times, 0, 2) + 0.7 * stats.expon.cdf(times, 7, 2)
    assert_allclose(mixed.cdf(times), exact, atol=1e-7)


def test_pmfs_add_to_a_pmf():
    coin, weeks = ep.Discrete([0.5, 0.5]), ep.Discrete([0.5, 0.5], step=7)
    assert coin + coin + 1 == ep.Discrete([0, 0.25, 0.5, 0.25])
    assert_allclose((weeks + 2).pdf([2, 9]), 0.5)
    assert_allclose(coin + np.ones(2), 1.5)
    with pytest.raises(ep.InputError, match="step=1"):
        coin + weeks


def test_a_sum_serves_as_an_incubation():
    total, edges = DAYS + ep.Gamma(shape=3, scale=0.95), np.arange(0.0, 61)
    exact = ep.BackCalculation(ep.Gamma(shape=8.8, scale=0.95), CURVE).expected(edges)
    assert_allclose(ep.BackCalculation(total, CURVE).expected(edges), exact, 1e-6, 1e-7)


def test_a_pmf_without_a_step_counts_the_intervals_that_it_meets():
    weeks = np.arange(0.0, 71, 7)
    plain = ep.BackCalculation(DAYS, CURVE).expected(weeks)
    later = ep.BackCalculation(DAYS + ep.Discrete([0, 1]), CURVE).expected(weeks)
    assert_allclose(later[1:], plain[:-1], rtol=1e-6)


def test_the_errors_of_fitted_parts_reach_the_model():
    first = ep.fit_distribution(ep.Gamma(), DAYS.rvs(50, 1))
    second = ep.fit_distribution(ep.LogNormal(), TO_DEATH.rvs(50, 2))
    counts = ep.BackCalculation(first + second, CURVE).expected(np.arange(61.0))
    fit = ep.BackCalculation(first + second, ep.QuadraticExponential()).fit(counts)
    errors = [own.stderr["mean"] for own in (first, second)]
    assert fit.stderr["incubation.mean"] == pytest.approx(np.hypot(*errors), rel=1e-4)

    def exact(logs):
        parts = ep.Gamma(shape=np.exp(logs[0]), scale=np.exp(logs[1])), second.distribution
        return ep.BackCalculation(ep.Sum(parts), CURVE).expected(np.arange(61.0))

    jacobian = fit._design.means.jacobian(fit._theta)[:, -4:-2]
    assert_allclose(jacobian.T, slope(exact, first._theta, 1e-3), rtol=1e-3, atol=0.01)


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (ep.Gamma(shape=2), "leaves out scale"),
        (-1, "fixed delay"),
        (DAYS._in_unit("years"), "days and years"),
    ],
)
def test_parts_that_cannot_be_added_are_refused(other, cause):
    with pytest.raises(ep.InputError, match=cause):
        DAYS._in_unit("days") + other
