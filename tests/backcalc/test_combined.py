"""Eras, ages, fitted incubations and records, with each other."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import HIV, assert_poisson, codes, infection_times

import pyepi as ep

YEARS, AGES = np.arange(1980.0, 2005), [15, 25, 40]
CURVE = ep.QuadraticExponential(level=5, growth=0.4, curvature=-0.015, origin=1980)
FREE = ep.QuadraticExponential(origin=1980)
TREATED, CHANGE = ep.Weibull(shape=2.5, scale=16), 1992.5
YEARLY = ep.Cases(np.zeros(YEARS.size - 1), 1980, calendar=ep.Calendar("year"))


def delays(infected, by, random):
    """Person by person, from the cumulative hazards."""
    hazard = random.exponential(size=infected.size)
    if by == "infection":
        return np.where(infected < CHANGE, 10, 16) * hazard**0.4
    before = np.maximum(CHANGE - infected, 0)
    untreated = 10 * hazard**0.4
    left = np.maximum(hazard - (before / 10) ** 2.5, 0)
    return np.where(untreated < before, untreated, 16 * (left + (before / 16) ** 2.5) ** 0.4)


def known(by):
    return ep.Eras([CHANGE], [HIV, TREATED], by)


def to_estimate(by):
    return ep.Eras([CHANGE], [HIV, ep.Weibull(shape=2.5)], by)


def records_fit(count, seed=1):
    return ep.fit_distribution(ep.Weibull(), HIV.rvs(count, seed))


@pytest.mark.parametrize("by", ["infection", "calendar"])
def test_ages_under_eras_match_people_simulated_one_by_one(by):
    random, counts = np.random.default_rng(2), 0
    for low, high in ((15, 25), (25, 40), (40, 60)):
        infected = infection_times(CURVE.rate, 1980, 2004, random)
        waits = delays(infected, by, random)
        age = random.uniform(low, high, infected.size) + waits
        counts += np.histogram2d(age, infected + waits, [[*AGES, 200], YEARS])[0]
    assert_poisson(counts, ep.AgeBackCalculation(AGES, known(by), CURVE).expected(YEARS))


@pytest.mark.parametrize("by", ["infection", "calendar"])
def test_an_era_is_estimated_by_age(by):
    edges, truth = np.arange(1980.0, 2007, 2), ep.AgeBackCalculation(AGES[:2], known(by), CURVE)
    cases = ep.Cases(truth.expected(edges), edges=edges)
    fit = ep.AgeBackCalculation(AGES[:2], to_estimate(by), CURVE, "poisson").fit(cases)
    assert fit.params["incubation[1].scale"] == pytest.approx(16, rel=1e-4)
    assert fit.incubation.means() == pytest.approx(known(by).means(), rel=1e-4)
    assert fit.age_matrix().value.sum() == pytest.approx(cases.counts.sum())


def test_each_age_may_have_its_own_kind_of_incubation():
    incubations = [known("infection"), records_fit(80), stats.gamma(5, scale=2)]
    cases = ep.AgeBackCalculation(AGES, incubations, CURVE).simulate(YEARS, 1)
    fit = ep.AgeBackCalculation(AGES, incubations).fit(cases)
    assert fit.interval("incubation[1].mean") == incubations[1].interval("mean")
    assert fit.params["incubation[0][1].mean"] == TREATED.mean()
    assert fit.infections().value[:, -16].sum() == pytest.approx(3 * CURVE.rate(1988.5), rel=0.1)


@pytest.mark.parametrize(
    "model",
    [
        lambda incubation: ep.AgeBackCalculation(AGES[:2], incubation, FREE, "poisson", slopes=0),
        lambda incubation: ep.BackCalculation(ep.Eras([1990], [incubation, HIV]), FREE, "poisson"),
    ],
    ids=["ages", "eras"],
)
def test_a_fitted_incubation_carries_its_uncertainty(model):
    """The band's width is that of refits to other draws of the incubation and of the counts."""
    prior = records_fit(150)
    cases = model(HIV)._replace(infections=CURVE).simulate(YEARS, 1)
    carried, fixed = model(prior).fit(cases), model(prior.distribution).fit(cases)
    assert_allclose(carried.infections().value, fixed.infections().value, rtol=1e-5)

    def width(result):
        band = result.infections()
        return np.atleast_2d(band.upper - band.lower)[0, 8]

    assert width(carried) > 1.5 * width(fixed)
    assert width(carried) == pytest.approx(width(carried.bootstrap(400, seed=1)), rel=0.2)


def test_one_fit_that_serves_twice_errs_alike_in_both_places():
    prior = records_fit(60)
    cases = ep.BackCalculation(HIV, CURVE).simulate(YEARS, 1)
    once = ep.BackCalculation(prior, FREE).fit(cases).infections()
    twice = ep.BackCalculation(ep.Eras([1990], [prior, prior]), FREE).fit(cases).infections()
    assert_allclose([twice.lower, twice.upper], [once.lower, once.upper], rtol=1e-4)


def test_two_fits_keep_their_own_errors():
    first, second = records_fit(40, 1), records_fit(400, 2)
    cases = ep.BackCalculation(HIV, CURVE).simulate(YEARS, 1)
    fit = ep.BackCalculation(ep.Eras([1990], [first, second]), FREE).fit(cases)
    for era, prior in enumerate((first, second)):
        assert fit.stderr[f"incubation[{era}].mean"] == pytest.approx(
            prior.stderr["mean"], rel=1e-4
        )


def followed(by, count=1500):
    random = np.random.default_rng(4)
    infected = random.uniform(1984, 2000, count)
    onset = infected + delays(infected, by, random)
    exposure = np.floor(infected), np.floor(infected) + 1
    return exposure, (np.minimum(onset, 2015), np.where(onset < 2015, onset, np.inf))


@pytest.mark.parametrize("by", ["infection", "calendar"])
def test_records_inform_the_eras_that_they_lived_through(by):
    exposure, onset = followed(by)
    cases = ep.BackCalculation(known(by), CURVE).simulate(YEARS[:16], 1)
    model = ep.BackCalculation(ep.Eras([CHANGE], [ep.Weibull()] * 2, by, shared="shape"), FREE)
    fit = model.fit(cases, cohort=ep.Cohort(exposure=exposure, onset=onset))
    truth = {"incubation.shape": 2.5, "incubation[0].scale": 10, "incubation[1].scale": 16}
    for name, value in truth.items():
        assert abs(fit.params[name] - value) < 3 * fit.stderr[name] < 0.1 * value
    assert codes(fit) == set()
    spread = fit.bootstrap(60, seed=1).params["incubation[1].scale"].std()
    assert spread == pytest.approx(fit.stderr["incubation[1].scale"], rel=0.35)


def test_dated_records_join_yearly_counts():
    (first, last), (early, late) = followed("calendar", 300)
    cases = ep.BackCalculation(known("calendar"), CURVE).simulate(YEARLY[:15], 1)
    model = ep.BackCalculation(to_estimate("calendar"), FREE)

    def dated(years):
        return (years - 1970) * 365.25

    in_days = ep.Cohort(
        exposure=(dated(first), dated(last)),
        onset=(dated(early), dated(late)),
        calendar=ep.Calendar("day", "1970-01-01"),
    )
    in_years = ep.Cohort(exposure=(first, last), onset=(early, late))
    fit = model.fit(cases, cohort=in_days)
    assert fit.params == pytest.approx(model.fit(cases, cohort=in_years).params, rel=1e-3)
    assert "converted from days" in str(fit)
    with pytest.raises(ep.InputError, match="counts have none"):
        model.fit(ep.Cases(cases.counts, 1980), cohort=in_days)


def test_plain_durations_belong_to_the_one_era_that_is_estimated():
    durations = ep.Cohort.from_durations(TREATED.rvs(200, 1))
    cases = ep.BackCalculation(known("infection"), CURVE).simulate(YEARS[:14], 1)
    fit = ep.BackCalculation(to_estimate("infection"), FREE).fit(cases, cohort=durations)
    alone = ep.fit_distribution(ep.Weibull(shape=2.5), durations)
    assert fit.params["incubation[1].scale"] == pytest.approx(alone.params["scale"], rel=1e-3)
    assert "taken as of era 1" in str(fit)
    with pytest.raises(ep.InputError, match="their era is unknown"):
        ep.BackCalculation(ep.Eras([1990], [ep.Weibull()] * 2), FREE).fit(cases, cohort=durations)


def test_records_that_inform_nothing_are_named():
    early = ep.Cohort(exposure=np.arange(1.0, 21), onset=np.arange(1.0, 21) + HIV.rvs(20, 1))
    cases = ep.BackCalculation(known("calendar"), CURVE).simulate(YEARS, 1)
    fit = ep.BackCalculation(to_estimate("calendar"), FREE).fit(cases, cohort=early)
    assert "records_unused" in codes(fit)


def test_records_join_a_model_by_age():
    cohort = ep.Cohort.from_durations(HIV.rvs(300, 1))
    cases = ep.AgeBackCalculation(AGES[:2], HIV, CURVE).simulate(YEARS[:12], 1)
    fit = ep.AgeBackCalculation(AGES[:2], ep.Weibull(), FREE).fit(cases, cohort=cohort)
    lower, upper = fit.interval("incubation.mean")
    assert 8 < lower < HIV.mean() < upper < 10
    with pytest.raises(ep.InputError, match="records have no age"):
        ep.AgeBackCalculation(AGES[:2], [ep.Weibull(), HIV], FREE).fit(cases, cohort=cohort)


def test_a_fit_in_another_unit_is_refused():
    prior = ep.fit_distribution(ep.Gamma(), ep.Cohort.from_durations(HIV.rvs(30, 1), unit="days"))
    cases = ep.datasets.san_francisco()
    for model in (
        ep.BackCalculation(ep.Eras([1984], [HIV, prior])),
        ep.AgeBackCalculation([0], prior),
    ):
        with pytest.raises(ep.InputError, match="in days, but the counts have theirs in years"):
            model.fit(cases)
