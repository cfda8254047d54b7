import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import DAYS, FAMILIES, codes, family_name, integral, slope, values_of

import pyepi as ep

INF = math.inf
# Exact, right-censored, interval-censored, a window of exposure, two windows, overlapping windows,
# a narrow window, and a window with no onset yet.
RECORDS = np.array(
    [
        [0, 0, 5, 5],
        [1, 1, 7, INF],
        [0, 0, 3, 8],
        [0, 3, 8, 8],
        [0, 4, 6, 9],
        [0, 6, 2, 7],
        [0, 1e-6, 5, 6],
        [0, 2, 6, INF],
    ]
)


def chance(d, record, seen_by, growth):
    first, last, early, late = record

    def onset(s):
        return (
            d.pdf(early - s) if early == late else d.cdf(min(late, seen_by) - s) - d.cdf(early - s)
        )

    def average(function):
        kinks = [t - lag for t in (early, late, seen_by) for lag in (0, 5.3, 6.4)]
        tilted = integral(lambda s: function(s) * math.exp(growth * s), first, last, kinks)
        return (
            function(first)
            if first == last
            else tilted / integral(lambda s: math.exp(growth * s), first, last)
        )

    return average(onset) / average(lambda s: d.cdf(seen_by - s))


def cohort(seen_by=None, growth=0.0):
    return ep.Cohort(
        exposure=tuple(RECORDS.T[:2]),
        onset=tuple(RECORDS.T[2:]),
        seen_by=seen_by,
        growth=growth,
        weights=np.arange(1, 9),
    )


@pytest.mark.native
@pytest.mark.parametrize("d", FAMILIES, ids=family_name)
@pytest.mark.parametrize(("seen_by", "growth"), [(None, 0), (11, 0), (None, 0.3), (11, -0.2)])
def test_the_likelihood_matches_quadrature_and_its_gradient_differences(d, seen_by, growth):
    expected = np.arange(1, 9) @ np.log(
        [chance(d, record, seen_by or INF, growth) for record in RECORDS]
    )
    assert ep.fit_distribution(d, cohort(seen_by, growth)).loglik == pytest.approx(
        expected, rel=1e-8
    )
    problem = ep.fit_distribution(type(d)(), cohort(seen_by, growth))._problem
    theta = [
        scale.encode(value)
        for scale, value in zip(problem.unknowns.scales, values_of(d).values(), strict=True)
    ]
    assert_allclose(
        problem.objective.evaluate(theta)[1],
        slope(lambda x: problem.objective.evaluate(x)[0], theta, 1e-5),
        rtol=1e-4,
        atol=1e-5,
    )


@pytest.mark.parametrize("d", FAMILIES, ids=family_name)
def test_every_family_is_recovered_from_whole_intervals(d):
    days = np.floor(np.maximum(d.rvs(3000, seed=1), 0))
    fit = ep.fit_distribution(type(d)(), ep.Cohort.from_durations((days, days + 1)))
    assert fit.converged
    assert all(
        abs(fit.params[name] - value) < 4 * fit.stderr[name] for name, value in values_of(d).items()
    )


def test_truncation_is_corrected_and_intervals_cover():
    random, aware, naive, covered = np.random.default_rng(1), [], [], []
    for _ in range(200):
        exposed = random.uniform(0, 20, 300)
        onset = exposed + DAYS.rvs(300, random)
        days = np.floor([exposed, onset])[:, onset < 20]
        (exposed, onset), people = np.unique(days, axis=1, return_counts=True)
        windows = {"exposure": (exposed, exposed + 1), "onset": (onset, onset + 1)}
        windows["weights"] = people
        fit = ep.fit_distribution(ep.Gamma(), ep.Cohort(**windows, seen_by=20))
        aware.append(fit.params["mean"])
        if len(naive) < 20:
            naive.append(ep.fit_distribution(ep.Gamma(), ep.Cohort(**windows)).params["mean"])
        covered.append(
            [
                lower < truth < upper
                for truth, (lower, upper) in (
                    (DAYS.mean(), fit.interval("mean")),
                    (DAYS.ppf(0.95), fit.quantile(0.95)[1:]),
                )
            ]
        )
    assert np.mean(aware) == pytest.approx(DAYS.mean(), rel=0.008)
    assert np.mean(naive) < 0.95 * DAYS.mean()
    assert all(0.92 <= share <= 0.98 for share in np.mean(covered, axis=0))


def test_days_and_years_give_the_same_fit():
    years, days = (
        ep.fit_distribution(
            ep.LogNormal(),
            ep.Cohort(exposure=tuple(k * RECORDS.T[:2]), onset=tuple(k * RECORDS.T[2:])),
        )
        for k in (1, 365.25)
    )
    assert_allclose(days.quantile(0.5), np.multiply(years.quantile(0.5), 365.25), rtol=1e-4)


def test_weights_count_people_and_groups_are_fitted_apart():
    weighted = ep.fit_distribution(ep.Weibull(), cohort())
    repeated = cohort()._replace(weights=None)[np.repeat(range(8), range(1, 9))]
    assert weighted.stderr == pytest.approx(
        ep.fit_distribution(ep.Weibull(), repeated).stderr, rel=1e-4
    )
    fits = ep.fit_distribution(ep.Weibull(), [1, 2, 4, 10, 20, 40, 5], by=list("aaabbbc"))
    assert fits["b"].params["scale"] == pytest.approx(10 * fits["a"].params["scale"])
    assert codes(fits["c"]) == {"not_converged"}


def test_the_bootstrap_agrees_with_the_profile():
    fit = ep.fit_distribution(ep.Gamma(), DAYS.rvs(500, seed=3))
    assert fit.bootstrap(1000, seed=1).interval("quantile(0.9)") == pytest.approx(
        fit.quantile(0.9)[1:], rel=0.015
    )


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ep.Cohort(exposure=[0, 5, 0], onset=[3, 4, 6]), "row 1: onset"),
        (lambda: ep.Cohort(exposure=[0, 0], onset=[3, np.nan]), "row 1"),
        (lambda: ep.Cohort(exposure=[0, 0], onset=[3, 9], seen_by=8), "row 1: onset"),
        (lambda: ep.Cohort.from_durations([3, 4], [True, True]), "right-censored"),
        (lambda: ep.Cohort.from_durations([3]), "single record"),
        (lambda: ep.Cohort.from_durations([3.5, 0, 2]), "row 1"),
        (lambda: ep.Cohort(exposure=[0, 0], onset=[1, 2, 3]), "lengths"),
    ],
)
def test_bad_records_are_named(make, cause):
    with pytest.raises(ep.InputError, match=cause):
        ep.fit_distribution(ep.Weibull(), make())


def test_covid_matches_coarsedatatools(shared):
    records = ep.read_cohort(shared / "data" / "incubation_covid_lauer.csv")
    fits = [ep.fit_distribution(d, records) for d in (ep.LogNormal(), ep.Weibull(), ep.Gamma())]
    expected = [[1.62075, 0.41821], [2.45261, 6.25781], [5.80695, 0.94787]]
    assert_allclose([list(fit.params.values()) for fit in fits], expected, rtol=1e-4)
    assert [fit.loglik - fits[0].loglik for fit in fits[1:]] == pytest.approx(
        [-3.2773, -1.0767], abs=1e-4
    )


def test_transfusion(shared):
    fits = ep.fit_distribution(
        ep.Weibull(),
        ep.read_cohort(shared / "data" / "transfusion_aids_lagakos.csv", seen_by=8, by="adult"),
        by=True,
    )
    assert [*fits["0"].params.values(), fits["0"].loglik] == pytest.approx(
        [1.41824, 3.61109, -38.0773], rel=1e-4
    )
    assert fits["1"].params["shape"] == pytest.approx(2.105, abs=2e-3)
    assert "weakly_identified" in codes(fits["1"])
    assert fits["1"].interval("mean")[1] == INF


def test_haemophilia(shared):
    path = shared / "data" / "haemophilia_degruttola_lagakos.csv"
    records = ep.read_cohort(path, ("onsetL", "onsetU"), ("failureL", "failureU"), not_yet=99)
    fit = ep.fit_distribution(ep.Weibull(), records[records.exposure[1] < 99])
    assert fit.converged
    assert 12 < fit.params["median"] < 30  # half-years
