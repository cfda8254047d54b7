import numpy as np
import pandas as pd
import pytest
from cohorts import EFFECTS, HIV, recovery, simulate
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import FAMILIES, codes, family_name, slope, values_of

import pyepi as ep

INF = np.inf
# Exposure, onset and seen_from, for each kind of record.
RECORDS = np.array(
    [
        [0, 0, 5, 5, -INF],
        [1, 1, 7, INF, 3],
        [0, 0, 3, 8, 2],
        [0, 3, 8, 8, 4],
        [0, 4, 6, 9, -INF],
        [0, 6, 2, 7, 1],
        [0, 2, 6, INF, 5],
        [0, 0, 0, 6, -INF],
    ]
)
COVARIATES = {"x": np.linspace(-1, 2, 8), "z": np.array([0, 1, 1, 0, 1, 0, 0, 1.0])}


def cohort_of(records, **options):
    exposure, onset = tuple(records.T[:2]), tuple(records.T[2:4])
    return ep.Cohort(exposure=exposure, onset=onset, seen_from=records[:, 4], **options)


def theta_of(fit, values):
    unknowns = fit._problem.unknowns
    return unknowns.encode(np.array(values, dtype=float))


def stretched(d, ratio):
    """Written out by hand, as the definition that the fit must meet."""
    values = values_of(d)
    for name in values:
        if name in ("scale", "loc", "cutoff"):
            values[name] *= ratio
        elif name in ("contact_rate", "infectivity"):
            values[name] /= ratio
        elif name == "meanlog":
            values[name] += np.log(ratio)
        elif name == "rate":
            values[name] /= ratio**2
    return type(d)(**values)


def check_likelihood(d, records, options):
    fit = ep.fit_distribution(type(d)(), cohort_of(records, covariates=COVARIATES, **options))
    logs = 0.2 * COVARIATES["x"] - 0.3 * COVARIATES["z"]
    expected = sum(
        ep.fit_distribution(stretched(d, ratio), cohort_of(records[[row]], **options)).loglik
        for row, ratio in enumerate(np.exp(logs - logs.mean()))
    )
    objective, theta = fit._problem.objective, theta_of(fit, [*values_of(d).values(), 0.2, -0.3])
    value, gradient = objective.evaluate(theta)
    assert -value == pytest.approx(expected, rel=1e-9)
    differences = slope(lambda x: objective.evaluate(x)[0], theta, 1e-5)
    assert_allclose(gradient, differences, rtol=1e-4, atol=1e-5)


@pytest.mark.native
@pytest.mark.parametrize("d", FAMILIES, ids=family_name)
@pytest.mark.parametrize("options", [{}, {"seen_by": 11}, {"growth": 0.3}], ids=str)
def test_each_record_has_its_own_stretched_distribution(d, options):
    check_likelihood(d, RECORDS, options)


@pytest.mark.native
def test_whole_intervals_take_covariates_too():
    records = RECORDS.copy()
    records[:, :2] = 0
    check_likelihood(ep.LinearHazard(rate=0.05), records, {"seen_by": 11})


def test_a_log_normal_regression_is_least_squares():
    random = np.random.default_rng(0)
    age, sex = random.uniform(15, 65, 60), random.choice(["male", "female"], 60)
    logs = 2.5 - 0.02 * age + 0.3 * (sex == "male") + random.normal(0, 0.4, 60)
    design = np.column_stack([np.ones(60), age, sex == "male"])
    (intercept, *effects), (squares,), *_ = np.linalg.lstsq(design, logs)
    frame = pd.DataFrame({"age": age, "sex": sex})
    fit = ep.fit_distribution(ep.LogNormal(), np.exp(logs), covariates=frame)
    assert list(fit.params) == ["meanlog", "sdlog", "effect.age", "effect.sex[male]"]
    assert_allclose(list(fit.params.values()), [intercept, (squares / 60) ** 0.5, *effects], 1e-5)
    covariance = squares / 60 * np.linalg.inv(design.T @ design)
    errors = [fit.stderr[name] for name in ("meanlog", "effect.age", "effect.sex[male]")]
    assert_allclose(errors, np.sqrt(covariance.diagonal()), rtol=1e-4)
    # The profile of a coefficient is n/2 log(1 + z**2 / n).
    margin = np.sqrt(60 * np.expm1(3.841459 / 60)) * errors[1]
    assert_allclose(
        fit.time_ratios()["age"], np.exp(effects[0] + np.array([0, -1, 1]) * margin), 1e-5
    )
    man = fit.at(age=30, sex="male")
    assert man.params["meanlog"] == pytest.approx(intercept + 30 * effects[0] + effects[1], 1e-5)
    assert man.distribution.median() == pytest.approx(man.quantile(0.5)[0])
    assert man.stderr["meanlog"] == pytest.approx(
        np.sqrt([1, 30, 1] @ covariance @ [1, 30, 1]), 1e-4
    )
    assert "where age = 30, sex = male" in str(man)


@pytest.fixture(scope="module")
def cohort():
    random = np.random.default_rng(1)
    return simulate(HIV, "left-truncated, censored, visits", 400, random, regression=True)


@pytest.mark.parametrize(
    ("truth", "design"),
    [(HIV, "left-truncated, censored"), (ep.Gamma(shape=4, scale=1.5), "visits")],
)
def test_effects_are_unbiased_and_their_intervals_cover(truth, design):
    scores, alarms = recovery(truth, design, 200, 400, seed=4, regression=True)
    for bias, coverage in scores.values():
        assert abs(bias) < 0.03
        assert 0.92 <= coverage <= 0.98
    assert alarms <= 0.05


@settings(max_examples=15, deadline=None)
@given(
    st.sampled_from([ep.Weibull(), ep.Logistic(), ep.Gamma()]),
    st.floats(-2000, 2000),
    st.sampled_from([1e-6, -1, 365.25, 1e6]),
)
def test_the_origin_and_unit_of_a_covariate_do_not_matter(cohort, family, origin, unit):
    age = cohort.covariates["age"]
    plain = ep.fit_distribution(family, cohort, covariates=["age"])
    moved = ep.fit_distribution(family, cohort, covariates={"age": (age + origin) * unit})
    assert codes(moved) == codes(plain)
    assert moved.params["effect.age"] * unit == pytest.approx(plain.params["effect.age"], 1e-4)
    same = moved.at(age=(30 + origin) * unit)
    assert_allclose(same.quantile(0.9), plain.at(age=30).quantile(0.9), rtol=1e-3)


def test_a_known_parameter_is_for_covariates_of_zero(cohort):
    free = ep.fit_distribution(ep.Weibull(), cohort)
    held = ep.fit_distribution(ep.Weibull(scale=free.params["scale"]), cohort)
    assert held.distribution.scale == free.params["scale"]
    assert held.params["effect.age"] == pytest.approx(free.params["effect.age"], rel=1e-4)
    assert held.at(age=40).params["scale"] == pytest.approx(free.at(age=40).params["scale"], 1e-4)


def test_the_bootstrap_groups_and_comparisons_keep_the_covariates(cohort):
    fit = ep.fit_distribution(ep.Weibull(), cohort)
    replicates = fit.bootstrap(600, seed=1)
    for name in ("scale", "effect.age"):
        assert replicates.params[name].std() == pytest.approx(fit.stderr[name], rel=0.15)
    assert replicates[0].params["scale"] == pytest.approx(replicates.params["scale"][0])
    table = ep.compare(ep.fit_distribution(ep.Weibull(), cohort, covariates=[]), fit)
    assert list(table["model"]) == ["Weibull() with age and treated", "Weibull()"]
    arms = ep.fit_distribution(
        ep.Weibull(), cohort, covariates=["age"], by=cohort.covariates["treated"]
    )
    for own in arms.values():
        assert own.params["effect.age"] == pytest.approx(EFFECTS["age"], abs=0.007)


def test_a_group_without_onsets_is_doubted():
    cohort = ep.Cohort.from_durations(
        [*HIV.rvs(40, 1), 3, 4, 5], [0] * 40 + [1] * 3, covariates={"rare": [0] * 40 + [1] * 3}
    )
    fit = ep.fit_distribution(ep.Weibull(), cohort)
    assert "weakly_identified" in codes(fit)
    assert fit.interval("effect.rare")[1] == INF


@pytest.mark.parametrize(
    ("covariates", "cause"),
    [
        ({"age": [1, 2, 3]}, "each of the 6 records"),
        ({"age": [1, 2, np.nan, 4, 5, 6]}, "row 2: the covariate age is missing"),
        ({"sex": ["f", None, "m", "f", "m", "m"]}, "row 1: the covariate sex is missing"),
        ({"age": [1, 2, "old", 4, 5, 6]}, "both text and numbers"),
        ({"age": [7] * 6}, "age is the same for every record"),
        ({"sex": ["f"] * 6}, "same for every record"),
        ({"a": range(6), "b": 3 - 2 * np.arange(6)}, "b follows from a"),
        ({"day": 1e6 + np.arange(6)}, "subtract"),
        ([1, 2, 3, 4, 5, 6], "map each name"),
    ],
)
def test_bad_covariates_are_named(covariates, cause):
    with pytest.raises(ep.InputError, match=cause):
        ep.fit_distribution(ep.Weibull(), [2, 4, 3, 7, 6, 9], covariates=covariates)


def test_a_model_must_be_told_whose_delay_it_is(cohort):
    fit = ep.fit_distribution(ep.Weibull(), cohort)
    for use in (ep.BackCalculation, lambda own: own + HIV, lambda own: ep.Eras([1], [own, HIV])):
        with pytest.raises(ep.InputError, match=r"fit\.at\(age=\.\.\., treated=\.\.\.\)"):
            use(fit)
    with pytest.raises(ep.InputError, match="has covariates"):
        ep.BackCalculation(ep.Weibull()).fit([1, 3, 7, 12, 20], cohort=cohort)
    with pytest.raises(ep.InputError, match="did you mean 'age'"):
        fit.at(aeg=3)


def test_fewer_onsets_than_parameters_are_refused():
    """A line through them all would have a likelihood without limit."""
    cohort = ep.Cohort.from_durations([2, 4, 3, 7, 6], [0, 0, 1, 1, 1], covariates={"x": range(5)})
    with pytest.raises(ep.InputError, match="only 2 of the records have an onset"):
        ep.fit_distribution(ep.Weibull(), cohort)


def test_summaries_are_for_typical_covariates():
    random = np.random.default_rng(2)
    year = random.integers(1985, 1996, 500)
    delays = random.weibull(2.5, 500) * 10 * np.exp(0.01 * (year - 1990))
    fit = ep.fit_distribution(ep.Weibull(), delays, covariates={"year": year})
    assert fit.quantile(0.5) == pytest.approx(fit.at(year=year.mean()).quantile(0.5))
    assert fit.distribution.median() == pytest.approx(np.median(delays), rel=0.05)
    assert fit.params["scale"] == pytest.approx(fit.at(year=0).params["scale"])
