"""Figures from the papers, each recomputed independently."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pyepi as ep


@pytest.mark.parametrize(
    ("scale", "shape", "cutoff", "stepped", "plateau"),
    [
        (13.6145, 8.7706, 15, (12.8552, 2.9473), (12.8934, 3.1926)),
        (14.1684, 7.1572, 13, (12.9772, 3.7379), (14.2088, 13.9805)),
        (8.8730, 5.3745, 9, (8.0561, 2.5545), (8.3585, 4.4082)),
    ],
)
def test_truncated_weibull_moments(scale, shape, cutoff, stepped, plateau):
    for family, moments in ((ep.SteppedWeibull, stepped), (ep.PlateauWeibull, plateau)):
        d = family(shape=shape, scale=scale, cutoff=cutoff)
        assert (d.mean(), d.var()) == pytest.approx(moments, abs=6e-5)


@pytest.mark.parametrize(
    ("scale", "shape", "moments", "within"),
    [
        (13.6139, 8.7792, (12.8773, 3.0670), 6e-5),
        (9.0131, 5.2173, (8.2959, 3.3405), 6e-5),
        (13.8914, 7.3355, (13.026, 4.391), 6e-4),
    ],
)
def test_plain_weibull_moments(scale, shape, moments, within):
    d = ep.Weibull(shape=shape, scale=scale)
    assert (d.mean(), d.var()) == pytest.approx(moments, abs=within)


def test_means_of_the_two_sexes():
    means = [
        ep.Weibull(shape=shape, scale=scale).mean() for scale, shape in ((10, 10.9), (11.6, 13.8))
    ]
    assert means == pytest.approx([9.547, 11.171], abs=6e-4)


@pytest.mark.parametrize(
    ("base", "expected"), [(math.e, (1.597444, -0.053935)), (10, (0.693761, -0.023424))]
)
def test_india_prevalence_curve(base, expected):
    curve = ep.QuadraticExponential.from_prevalence(*ep.datasets.india_prevalence(), origin=1980)
    assert np.array([curve.growth, curve.curvature]) / math.log(base) == pytest.approx(
        expected, abs=1e-6
    )
    assert curve.level is None


def test_seroconversion_with_equal_rates():
    assert ep.Seroconversion(contact_rate=0.3, infectivity=0.3).mean() == pytest.approx(
        (math.e - 1) / 0.3
    )


@pytest.mark.parametrize(
    ("method", "censored", "rate", "mean", "std"),
    [
        ("moments", False, 0.091523, 4.1905, 2.1515),
        ("median", False, 0.069315, 4.8019, 2.4762),
        (None, False, 0.101225, 3.9894, 2.0443),
    ],
)
def test_linear_hazard_estimates(method, censored, rate, mean, std):
    fit = ep.fit_distribution(ep.LinearHazard(), ep.datasets.san_francisco_cohort(censored), method)
    assert fit.params["rate"] == pytest.approx(rate, abs=1e-6)
    assert (fit.distribution.mean(), fit.distribution.std()) == pytest.approx((mean, std), abs=6e-5)
    assert fit.interval("rate")[0] < rate < fit.interval("rate")[1]


def test_the_censored_men_double_the_mean():
    fit = ep.fit_distribution(ep.LinearHazard(), ep.datasets.san_francisco_cohort(censored=True))
    assert (fit.params["rate"], fit.params["mean"]) == pytest.approx((0.017465, 9.504), rel=1e-4)


def test_chi_square_agrees_with_scipy():
    test = ep.fit_distribution(ep.LinearHazard(), ep.datasets.san_francisco_cohort()).chi_square(
        [2, 3, 4, 5]
    )
    assert test.observed.tolist() == [3, 5, 3, 6, 4]
    assert (test.statistic, test.pvalue) == pytest.approx(
        tuple(stats.chisquare(test.observed, test.expected, 1))
    )


def test_multivariate_logistic():
    d, point = ep.MultivariateLogistic(loc=[10, 12], scale=[1, 2]), np.array([10.5, 11.0])
    assert d.cdf(point) == pytest.approx(1 / (1 + math.exp(-0.5) + math.exp(0.5)))
    corners = point + 1e-3 * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    assert d.pdf(point) == pytest.approx(d.cdf(corners) @ [1, -1, -1, 1] / 4e-6, rel=1e-5)
    sample = d.rvs(20_000, seed=1)
    assert (sample <= point).all(axis=1).mean() == pytest.approx(d.cdf(point), abs=0.012)
    assert stats.kstest(sample[:, 1], d.marginal(1).cdf).pvalue > 0.01
    fit = ep.fit_distribution(ep.MultivariateLogistic(), sample[:3000])
    assert_allclose(list(fit.params.values()), [10, 12, 1, 2], atol=4 * max(fit.stderr.values()))
    assert fit.bootstrap(20, seed=1).params["loc[0]"].std() == pytest.approx(
        fit.stderr["loc[0]"], rel=0.5
    )
