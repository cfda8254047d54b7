import math
import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from support import FAMILIES, family_name, integral, reference, slope, values_of

import pyepi as ep

pytestmark = pytest.mark.native
each_family = pytest.mark.parametrize("d", FAMILIES, ids=family_name)


@pytest.mark.parametrize("case", reference("distributions.json"), ids=lambda c: c["distribution"])
@pytest.mark.parametrize("tail", ["cdf", "sf"])
def test_tails_match_forty_digit_values(case, tail):
    found = getattr(getattr(ep, case["distribution"])(**case["params"]), tail)(case["t"])
    assert_allclose(found, case[tail], rtol=1e-12, atol=1e-280)


@given(st.floats(-3, 8), st.floats(-4, 1.5))
def test_gamma_tails_match_mpmath(log_shape, log_ratio):
    shape = math.exp(log_shape)
    t = shape * math.exp(log_ratio / max(1, shape**0.5 / 3))
    d = ep.Gamma(shape=shape, scale=1)
    with mpmath.workdps(60):
        upper = mpmath.gammainc(shape, t, mpmath.inf, regularized=True)
        assert_allclose(
            [d.cdf(t), d.sf(t)], [float(1 - upper), float(upper)], rtol=2e-12, atol=1e-45
        )


@pytest.mark.parametrize(
    ("d", "peer"),
    [
        (ep.Weibull(shape=0.7, scale=3), stats.weibull_min(0.7, scale=3)),
        (ep.Gamma(shape=4, scale=1.5), stats.gamma(4, scale=1.5)),
        (ep.LogNormal(meanlog=1.6, sdlog=0.45), stats.lognorm(0.45, scale=math.exp(1.6))),
        (ep.Logistic(loc=3, scale=2), stats.logistic(3, 2)),
        (ep.Normal(loc=3, scale=2), stats.norm(3, 2)),
        (ep.LogLogistic(shape=4.5, scale=6), stats.fisk(4.5, scale=6)),
    ],
)
def test_methods_follow_scipy(d, peer):
    t, q = np.linspace(0.05, 25, 37), np.linspace(0.001, 0.999, 23)
    for name in ("cdf", "sf", "pdf", "logpdf"):
        assert_allclose(getattr(d, name)(t), getattr(peer, name)(t), rtol=1e-10)
    assert_allclose(d.ppf(q), peer.ppf(q), rtol=1e-10)
    for name in ("mean", "var", "std", "median"):
        assert getattr(d, name)() == pytest.approx(getattr(peer, name)(), rel=1e-10)
    assert d.moment(3) == pytest.approx(peer.moment(3), rel=1e-7)


@each_family
def test_density_hazard_mode_and_moments_agree_with_the_tails(d):
    t = np.array([0.7, 3.1, 6.0, 9.9, 14.0])
    assert_allclose(d.pdf(t), (d.sf(t - 1e-5) - d.sf(t + 1e-5)) / 2e-5, rtol=1e-6)
    assert_allclose(d.hazard(t), d.pdf(t) / d.sf(t), rtol=1e-10)
    assert_allclose(d.ppf(d.cdf(t)), t, rtol=1e-7)
    mean = integral(lambda x: x * d.pdf(x), -60, 3000, [0, 5.3, 6.4, 20, 100])
    assert d.mean() == pytest.approx(mean, rel=1e-8)
    assert d.pdf(d.mode()) >= d.pdf(np.linspace(0, 20, 2001)).max() * (1 - 1e-6)
    assert stats.kstest(d.rvs(2000, seed=1), d.cdf).pvalue > 0.01


@each_family
def test_parameter_derivatives_match_finite_differences(d):
    t, x, native = np.array([0.4, 3.0, 6.0, 7.5, 15.0]), list(values_of(d).values()), d._native()
    for table, function in (
        (native.sloped_cdf(x, t), native.cdf),
        (native.sloped_logpdf(x, t), lambda p, t: np.log(native.pdf(p, t))),
    ):
        assert_allclose(table[1:], slope(lambda p, f=function: f(p, t), x), rtol=1e-5, atol=1e-8)


@each_family
def test_ends_shapes_and_missing_values(d):
    assert_allclose(d.cdf([-np.inf, np.inf, np.nan]), [0, 1, np.nan])
    assert d.cdf(np.ones((2, 3))).shape == (2, 3)
    assert isinstance(d.sf(2), float)
    assert d.pdf([]).size == 0


@each_family
def test_moments_give_back_the_member_and_discretize_keeps_the_mean(d):
    known = {"cutoff": d.cutoff} if hasattr(d, "cutoff") else {}
    again = type(d).from_moments(mean=d.mean(), std=d.std(), **known)
    assert values_of(again) == pytest.approx(values_of(d), rel=1e-5)
    assert d.discretize(0.5).mean() == pytest.approx(d.mean(), rel=1e-4)


@each_family
def test_immutable_and_picklable(d):
    assert pickle.loads(pickle.dumps(d)) == d
    with pytest.raises(AttributeError):
        d.scale = 1
    with pytest.raises(TypeError):
        type(d)(1, 2)


@given(st.sampled_from(FAMILIES), st.lists(st.floats(-1e300, 1e300), min_size=1, max_size=40))
def test_tails_are_ordered_and_sum_to_one(d, times):
    t = np.sort(times)
    assert (np.diff(d.cdf(t)) >= -1e-15).all()
    assert_allclose(d.cdf(t) + d.sf(t), 1, rtol=1e-14)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ep.Weibull(shape=-1, scale=2), "shape must be positive"),
        (lambda: ep.Gamma(shape=1, scale=math.inf), "scale must be finite"),
        (lambda: ep.LogNormal(meanlog="1", sdlog=1), "meanlog must be a number"),
        (lambda: ep.Weibull(shape=2).mean(), "needs a value for scale"),
        (lambda: FAMILIES[0].ppf(1.5), "between 0 and 1"),
        (lambda: ep.Free(lower=2, upper=1), "below upper"),
        (lambda: ep.Discrete([0.5, 0.3]), "0.8"),
        (lambda: ep.Discrete([1.2, -0.2]), "non-negative"),
    ],
)
def test_impossible_values_are_named(make, cause):
    with pytest.raises(ep.InputError, match=cause):
        make()


def test_discrete_forgives_rounding():
    d = ep.Discrete([0, 0.33, 0.33, 0.33])
    assert (d.mean(), d.cdf(1), d.ppf(0.5)) == pytest.approx((2, 1 / 3, 2))
