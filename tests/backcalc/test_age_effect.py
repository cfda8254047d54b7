import numpy as np
import pytest
from cohorts import HIV, simulate
from numpy.testing import assert_allclose
from support import slope

import pyepi as ep

AGES, MIDDLES = [15, 30, 45], [22.5, 37.5, 52.5]
CURVE = ep.Exponential(level=4, growth=0.12, origin=0)


@pytest.fixture(scope="module")
def records():
    return simulate(HIV, "left-truncated, censored", 120, np.random.default_rng(2), regression=True)


def fitted(records, family=None):
    return ep.fit_distribution(family or ep.Weibull(), records, covariates=["age"])


def counts_from(fit):
    known = [fit.at(age=age).distribution for age in MIDDLES]
    return known, ep.AgeBackCalculation(AGES, known, CURVE).simulate(range(16), seed=1)


def by_age(incubation):
    return ep.AgeBackCalculation(AGES, incubation, ep.Exponential(origin=0), "poisson", slopes=0)


@pytest.mark.native
@pytest.mark.parametrize("family", [ep.Weibull(), ep.LogNormal(), ep.PlateauWeibull(cutoff=14)])
def test_each_group_takes_the_incubation_at_its_middle(records, family):
    fit = fitted(records, family)
    known, cases = counts_from(fit)
    carried, plain = by_age(fit).fit(cases), by_age(known).fit(cases)
    assert_allclose(carried.infections().value, plain.infections().value, rtol=1e-4)
    assert_allclose([own.mean() for own in carried.incubation], [own.mean() for own in known])
    assert carried.interval("incubation[2].mean") == fit.at(age=52.5).interval("mean")
    objective, theta = carried._problem.objective, carried._theta * 1.01
    differences = slope(lambda x: objective.evaluate(x)[0], theta, 1e-6)
    assert_allclose(objective.evaluate(theta)[1], differences, rtol=2e-4, atol=1e-2)


def test_the_groups_share_the_error_of_the_effect(records):
    """Its variance is that among fits with each replicate of the records taken as known."""
    fit = fitted(records)
    known, cases = counts_from(fit)
    name = "infections[2].level"
    moved = [
        by_age([own.at(age=age).distribution for age in MIDDLES]).fit(cases).params[name]
        for own in fit.bootstrap(120, seed=1)
    ]
    added = by_age(fit).fit(cases).stderr[name] ** 2 - by_age(known).fit(cases).stderr[name] ** 2
    assert np.sqrt(added) == pytest.approx(np.std(moved), rel=0.25)


@pytest.mark.native
def test_a_sum_of_fits_with_many_parameters_can_age(records):
    total = fitted(records).at(age=30) + ep.fit_distribution(ep.Gamma(), [0.4, 1, 0.7, 1.5, 0.9])
    known = total.parts[0].distribution + total.parts[1].distribution
    cases = ep.AgeBackCalculation(AGES, known, CURVE).simulate(range(12), seed=1)
    carried, plain = by_age(total).fit(cases), by_age(known).fit(cases)
    assert_allclose(carried.infections().value, plain.infections().value, rtol=1e-3)
    assert carried.stderr["infections[0].level"] > plain.stderr["infections[0].level"]


def test_ages_on_another_scale_and_other_covariates_are_refused(records):
    age = records.covariates["age"]
    for covariates in ({"age": age - 35}, {"age": age / 10}):
        with pytest.raises(ep.InputError, match="not on the scale"):
            by_age(ep.fit_distribution(ep.Weibull(), records, covariates=covariates))
    both = ep.fit_distribution(ep.Weibull(), records)
    with pytest.raises(ep.InputError, match=r"fit\.at\(treated="):
        by_age(both)
    untreated = both.at(treated=False)
    assert by_age(untreated).fit(counts_from(untreated)[1]).converged
