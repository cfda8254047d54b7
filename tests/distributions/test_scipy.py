import pickle

import numpy as np
import pytest
from scipy import stats
from support import WAVE, integral

import pyepi as ep


def taken(frozen):
    return ep.BackCalculation(frozen).incubation


def histogram(counts, width):
    return stats.rv_histogram((counts, width * np.arange(len(counts) + 1.0)), density=False)()


@pytest.mark.parametrize(
    "frozen", [stats.poisson(3), stats.nbinom(2, 0.3, loc=4), stats.randint(0, 5)]
)
def test_a_discrete_delay_keeps_its_moments(frozen):
    assert (taken(frozen).mean(), taken(frozen).var()) == pytest.approx(frozen.stats())


@pytest.mark.parametrize(
    "frozen",
    [
        stats.poisson(4, loc=0.25),
        stats.skellam(4, 1),
        stats.rv_discrete(values=([0, 1.5, 3], [0.3, 0.3, 0.4])),
    ],
)
def test_a_discrete_delay_off_the_whole_lags_is_refused(frozen):
    with pytest.raises(ep.InputError, match="negative or fall between"):
        taken(frozen)


def test_distributions_are_equal_only_if_they_are_the_same():
    members = [
        taken(frozen)
        for frozen in (
            histogram([1, 2, 1], 1),
            histogram([1, 2, 1], 3),
            histogram([1, 3, 1], 1),
            stats.gamma(4),
            stats.gamma(4, scale=2),
        )
    ]
    copies = pickle.loads(pickle.dumps(members))
    assert np.array_equal([[a == b for b in copies] for a in members], np.eye(5))
    assert list(map(hash, members)) == list(map(hash, copies))


class Counting:
    """A distribution of the user's own, which counts the values that it is asked for."""

    def __init__(self, frozen, noise=0.0):
        self.frozen, self.noise, self.calls = frozen, noise, 0

    def cdf(self, t):
        self.calls += 1
        return self.frozen.cdf(t) * (1 - self.noise * np.sin(1e9 * t) ** 2)

    def sf(self, t):
        return 1 - self.cdf(t)

    def ppf(self, q):
        return self.frozen.ppf(q)


@pytest.mark.native
@pytest.mark.parametrize(
    "frozen",
    [
        stats.weibull_min(0.5, scale=3),
        stats.gamma(0.6, loc=2),
        stats.uniform(2, 5),
        stats.norm(4, 3),
        stats.norm(5.5, 0.001),
        stats.fisk(3, scale=5),
        stats.invgauss(0.3, scale=20),
        histogram([3, 0, 9, 4], 1.7),
        Counting(stats.gamma(4)),
        Counting(stats.gamma(4), noise=1e-8),
    ],
)
def test_the_table_is_the_distribution(frozen):
    model = ep.BackCalculation(frozen, ep.Steps(rates=[1], knots=[0], origin=0))
    edges, kinks = np.arange(16.0), [1.7, 2, 3.4, 5.1, 5.49, 5.51, 6.8, 7]
    clean = getattr(frozen, "frozen", frozen)
    areas = [integral(clean.cdf, start, start + 1, kinks) for start in edges[:-1]]
    assert model.expected(edges) == pytest.approx(areas, rel=2e-8, abs=1e-14)


def test_a_distribution_is_tabulated_once():
    own = Counting(stats.gamma(4))
    model = ep.BackCalculation(own, ep.QuadraticExponential())
    model.fit(WAVE)
    own.calls = 0
    fit = model.fit(WAVE[:-2])
    fit.forecast(3), fit.prevalence(), fit.bootstrap(50).expected()
    assert own.calls == 0


def test_the_newer_distributions_serve_as_the_frozen_ones_do():
    counts = np.random.default_rng(1).poisson(100, 30)
    newer = 2 * stats.make_distribution(stats.gamma)(a=4)
    new, old = (
        ep.BackCalculation(delay, ep.Exponential(), reporting=delay).fit(counts)
        for delay in (newer, stats.gamma(4, scale=2))
    )
    assert new.loglik == pytest.approx(old.loglik, rel=1e-8)
    assert new.reproduction_number(newer).value == pytest.approx(
        old.reproduction_number(stats.gamma(4, scale=2)).value, rel=1e-6
    )
    assert "median" in str(new)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="this SciPy has no discrete ones")
def test_a_newer_discrete_distribution_is_a_pmf():
    delay = ep.BackCalculation(stats.Binomial(n=2, p=0.5)).incubation
    assert delay.pmf == pytest.approx([0.25, 0.5, 0.25])


@pytest.mark.parametrize(
    ("make", "frozen"),
    [
        (lambda: 2 * stats.make_distribution(stats.gamma)(a=4) + 1, stats.gamma(4, 1, 2)),
        (lambda: 3 * stats.make_distribution(stats.lognorm)(s=0.5), stats.lognorm(0.5, 0, 3)),
        (lambda: stats.Uniform(a=1, b=9), stats.uniform(1, 8)),
    ],
)
def test_a_newer_distribution_is_saved_as_the_frozen_one(tmp_path, make, frozen):
    fit = ep.BackCalculation(make(), ep.QuadraticExponential()).fit(WAVE)
    opened, times = ep.load(fit.save(tmp_path / "fit.json")), np.arange(20.0)
    assert opened.incubation.cdf(times) == pytest.approx(frozen.cdf(times), abs=1e-12)


def test_a_transformed_distribution_is_fitted_but_not_saved_as_another(tmp_path):
    new, old = (
        ep.BackCalculation(delay, ep.QuadraticExponential()).fit(WAVE)
        for delay in (stats.exp(stats.Normal(mu=0, sigma=0.4)), stats.lognorm(0.4))
    )
    assert new.loglik == pytest.approx(old.loglik, rel=1e-8)
    with pytest.raises(ep.InputError, match="not otherwise transformed"):
        new.save(tmp_path / "fit.json")
