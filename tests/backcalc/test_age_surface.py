"""The surface that shares one curve of infections among the ages."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import HIV, assert_poisson, slope

import pyepi as ep

AGES, EDGES = [15, 20, 25, 30, 35, 45], np.arange(31.0)
RANDOM = np.random.default_rng(3)
INFECTED = RANDOM.normal(13, 5, 40_000).clip(0)
AGE = 15 + RANDOM.gamma(3, np.interp(INFECTED, [0, 25], [4.5, 5.5]))
DELAY = HIV.rvs(INFECTED.size, RANDOM)


def counts(ages):
    return np.histogram2d(AGE + DELAY, INFECTED + DELAY, [[*ages, 999], EDGES])[0]


@pytest.mark.parametrize(("ages", "merged"), [(AGES, 1), (range(15, 75), 5)])
def test_narrow_groups_are_right_from_the_youngest(ages, merged):
    fit = ep.AgeBackCalculation(ages, HIV).fit(counts(ages))
    infections = fit.infections()
    found = infections.value[:, infections.time < 20].sum(axis=1).reshape(-1, merged).sum(axis=1)
    truth = np.histogram(AGE[INFECTED < 20], AGES[:5])[0]
    assert_allclose(found[:4], truth, rtol=0.1)
    assert fit.slopes[0] > 0


def test_the_outputs_follow_the_people(tmp_path):
    fit, bounds = ep.AgeBackCalculation(AGES, HIV).fit(counts(AGES)), [*AGES, 999]
    assert_poisson(counts(AGES), fit.expected().value)
    seen = INFECTED + DELAY < 30
    matrix = np.histogram2d(AGE[seen], (AGE + DELAY)[seen], [bounds, bounds])[0]
    assert_allclose(fit.age_matrix().value, matrix, rtol=0.12, atol=40)
    waiting = np.histogram(AGE[(INFECTED < 18) & (INFECTED + DELAY > 18)], bounds)[0]
    assert_allclose(fit.prevalence().value[:, -13], waiting, rtol=0.12)
    assert ep.load(fit.save(tmp_path / "fit.json")).forecast(3) == fit.forecast(3)
    assert fit.report(tmp_path / "ages.html").exists()


@pytest.mark.native
@pytest.mark.parametrize(
    "incubation",
    [
        ep.Eras([14], [HIV, ep.Weibull(shape=2.5)], "calendar"),
        ep.Eras([14.5], [HIV, ep.Weibull(shape=2.5)]),
        [HIV, ep.Weibull(shape=2.5), ep.Gamma(shape=5, scale=2)],
        HIV.discretize(1),
    ],
    ids=["calendar", "infection", "by age", "discrete"],
)
def test_the_gradient_matches_finite_differences(incubation):
    fit = ep.AgeBackCalculation([15, 25, 35], incubation, family="poisson").fit(
        counts([15, 25, 35])
    )
    objective = fit._problem.objective
    theta = fit._theta + np.random.default_rng(1).normal(0, 0.03, fit._theta.size)
    numeric = slope(lambda x: objective.evaluate(x)[0], theta, 1e-5)
    assert_allclose(objective.evaluate(theta)[1], numeric, rtol=1e-4, atol=1e-2)


@pytest.mark.native
@settings(max_examples=10)
@given(st.lists(st.floats(1, 20), min_size=1, max_size=6))
def test_ageing_loses_nobody(widths):
    ages = 15 + np.cumsum([0, *widths])
    fit = ep.AgeBackCalculation(ages, HIV).fit(counts(ages))
    infections = fit.infections().value.sum(axis=0)
    steps = ep.Steps(origin=fit.infections().time[0], rates=infections)
    wanted = ep.BackCalculation(HIV, steps).expected(EDGES)
    assert_allclose(fit.expected().value.sum(axis=0), wanted, rtol=1e-3, atol=1e-6)


def test_a_calendar_era_is_recovered():
    curve = ep.QuadraticExponential(level=5, growth=0.4, curvature=-0.015)
    truth = ep.Eras([16], [HIV, ep.Weibull(shape=2.5, scale=16)], "calendar")
    cases = ep.AgeBackCalculation([15, 30, 45], truth, curve).simulate(EDGES, 1)
    eras = ep.Eras([16], [HIV, ep.Weibull(shape=2.5)], "calendar")
    lower, upper = (
        ep.AgeBackCalculation([15, 30, 45], eras).fit(cases).interval("incubation[1].scale")
    )
    assert 14 < lower < 16 < upper < 18
