"""Eras that people meet at times spread over a roll-out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import assert_poisson, infection_times, slope

import pyepi as ep

EDGES = np.arange(1980.0, 2011)
CURVE = ep.QuadraticExponential(level=5, growth=0.45, curvature=-0.02, origin=1980)
BEFORE, AFTER, LATER = (
    ep.Weibull(shape=2.5, scale=10),
    ep.Weibull(shape=2.5, scale=18),
    ep.Gamma(shape=3, scale=4),
)
each_kind = pytest.mark.parametrize("by", ["infection", "calendar"])


def lives(by, seed):
    """Times of infection and onset, with a roll-out from 1993 to 1996."""
    random = np.random.default_rng(seed)
    infected = infection_times(CURVE.rate, 1980, 2010, random)
    met = np.maximum(random.uniform(1993, 1996, infected.size) - infected, 0)
    dose = random.exponential(1, infected.size)
    old, spent = 10 * dose**0.4, (met / 10) ** 2.5
    new = 18 * np.maximum(dose - spent + (met / 18) ** 2.5, 0) ** 0.4
    is_new = old > met if by == "calendar" else met == 0
    return infected, infected + np.where(is_new, new, old)


@pytest.mark.native
@each_kind
def test_a_rollout_is_the_mean_of_abrupt_switches(by):
    def expected(delay, over=None):
        eras = ep.Eras([1990.5 + delay, 1991.5 + delay], [BEFORE, AFTER, LATER], by, over=over)
        return ep.BackCalculation(eras, CURVE).expected(EDGES[:18])

    nodes, weights = np.polynomial.legendre.leggauss(5)
    delays = np.add.outer([0, 0.5, 1], (nodes + 1) / 4).ravel()
    mean = np.tile(weights, 3) / 6 @ np.array(list(map(expected, delays)))
    assert_allclose(expected(0, 1.5), mean, rtol=1e-5)


@each_kind
def test_simulated_people_give_back_the_new_scale(by):
    counts = np.histogram(lives(by, 1)[1], EDGES)[0]
    assert_poisson(
        counts,
        ep.BackCalculation(ep.Eras([1993], [BEFORE, AFTER], by, over=3), CURVE).expected(EDGES),
    )
    eras = ep.Eras([1993], [BEFORE, ep.Weibull(shape=2.5)], by, over=3)
    fit = ep.BackCalculation(eras, CURVE._replace(level=None), "poisson").fit(
        ep.Cases(counts, 1980)
    )
    assert fit.params["incubation[1].scale"] == pytest.approx(18, rel=0.04)
    assert fit.incubation.over == 3
    if by == "calendar":
        infected = ep.models.from_fit(fit).initial["infected_1"]
        assert infected == pytest.approx(fit.prevalence().value[-1])
    else:
        with pytest.raises(ep.InputError, match="roll-out"):
            ep.models.from_fit(fit)


@pytest.mark.native
@each_kind
def test_records_have_the_mean_likelihood_of_abrupt_switches(by):
    def objective(start, over, record):
        eras = ep.Eras([start], [ep.Weibull(shape=2.5), ep.Weibull(shape=2.5)], by, over=over)
        analysis = ep.BackCalculation(eras, CURVE)._analyse(
            ep.Cases(np.ones(30), 1980), cohort=ep.Cohort(**record)
        )
        return analysis.records.objective

    theta, delays = np.log([10.0, 18.0]), (np.arange(60) + 0.5) / 20
    for record in (
        {"exposure": [1994.0], "onset": [2001.0]},
        {"exposure": [1988.0], "onset": [1995.0]},
        {"exposure": ([1992.0], [1995.0]), "onset": ([1995.5], [1999.0])},
        {"exposure": [1995.0], "onset": ([2003.0], [np.inf])},
    ):
        gradual = objective(1993, 3, record)
        chances = [
            np.exp(-objective(1993 + delay, 0, record).evaluate(theta)[0]) for delay in delays
        ]
        value, gradient = gradual.evaluate(theta)
        assert np.exp(-value) == pytest.approx(np.mean(chances), rel=1e-3)
        assert_allclose(
            gradient, slope(lambda x, own=gradual: own.evaluate(x)[0], theta), atol=1e-6
        )


def test_a_rollout_needs_a_length_and_continuous_eras():
    assert ep.Eras([1993], [BEFORE, AFTER], over=0) == ep.Eras([1993], [BEFORE, AFTER])
    with pytest.raises(ep.InputError, match="zero or more"):
        ep.Eras([1993], [BEFORE, AFTER], over=-1)
    with pytest.raises(ep.InputError, match="continuous"):
        ep.Eras([1993], [BEFORE, ep.Discrete([1])], over=2)
