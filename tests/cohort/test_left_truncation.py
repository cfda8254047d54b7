import numpy as np
import pytest
from cohorts import HIV, recovery, simulate
from numpy.testing import assert_allclose
from support import integral

import pyepi as ep


def test_an_exponential_forgets_its_entry():
    """Its estimate is the time at risk over the number of onsets."""
    entry, end = np.array([0, 1, 2, 0.5, 3]), np.array([2, 4, 2.5, 6, 7])
    cohort = ep.Cohort.from_durations(end, [0, 0, 1, 0, 1], entry=entry)
    fit = ep.fit_distribution(ep.Weibull(shape=1), cohort)
    assert fit.params["scale"] == pytest.approx((end - entry).sum() / 3)
    assert "left-truncated" in repr(cohort)
    assert cohort[1:3].seen_from.tolist() == [1, 2]


@pytest.mark.parametrize("design", ["left-truncated, censored", "left-truncated, visits"])
def test_the_fit_is_unbiased_and_covers(design):
    scores, alarms = recovery(HIV, design, 200, 400, seed=3)
    for bias, coverage in scores.values():
        assert abs(bias) < 0.01
        assert 0.92 <= coverage <= 0.98
    assert alarms <= 0.05


def test_ignoring_it_lengthens_the_delay():
    cohort = simulate(HIV, "left-truncated", 5000, np.random.default_rng(0))
    aware, naive = (
        ep.fit_distribution(ep.Weibull(), own) for own in (cohort, cohort._replace(seen_from=None))
    )
    assert aware.params["mean"] == pytest.approx(HIV.mean(), rel=0.02)
    assert naive.params["mean"] > 1.08 * HIV.mean()


def test_a_date_is_seen_from_its_start():
    dated = ep.Cohort(
        exposure="2020-03-01", onset=["2020-03-05", "2020-03-09"], seen_from="2020-03-05"
    )
    assert dated.seen_from.tolist() == [dated.onset[0][0]] * 2
    with pytest.raises(ep.InputError, match="row 0: onset is before seen_from"):
        ep.Cohort(exposure="2020-03-01", onset="2020-03-04", seen_from="2020-03-05")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"entry": [1, 5]}, r"row 1: onset \(by 4\) is before seen_from \(5\)"),
        ({"entry": [1, np.nan]}, "row 1: seen_from is missing"),
        ({"entry": [1, 2, 3]}, "lengths"),
        ({"entry": 3, "seen_by": 3}, "row 0: seen_from"),
        ({"entry": 1, "seen_from": 1}, "not both"),
    ],
)
def test_impossible_entries_are_named(options, cause):
    with pytest.raises(ep.InputError, match=cause):
        ep.Cohort.from_durations([3, 4], **options)


@pytest.mark.native
@pytest.mark.parametrize("by", ["infection", "calendar"])
def test_records_joined_to_eras_are_truncated_too(by):
    early, late = ep.Weibull(shape=2, scale=6), ep.Weibull(shape=2, scale=9)

    def survival(exposed, time):
        if by == "infection" or exposed >= 5:
            return (early if exposed < 5 else late).sf(time - exposed)
        until = min(time, 5)
        return early.sf(until - exposed) * late.sf(time - exposed) / late.sf(until - exposed)

    def well(time):
        return integral(lambda exposed: survival(exposed, time), 3, 6, [5])

    model = ep.BackCalculation(
        ep.Eras([5], [early, ep.Weibull(shape=2)], by), ep.Exponential(), "poisson"
    )
    counts, record = [1, 2, 4, 7, 9, 12, 15, 19], {"exposure": (3, 6), "onset": (9, 11)}
    values = {"incubation[1].scale": 9, "infections.level": 2, "infections.growth": 0.1}
    problems = [
        model.fit(counts, cohort=ep.Cohort(**record, seen_from=entry))._problem
        for entry in (8, None)
    ]
    truncated, plain = (
        own.objective.evaluate(own.unknowns.from_names(values))[0] for own in problems
    )
    assert_allclose(truncated - plain, np.log(well(8) / 3), rtol=1e-7)


def test_it_is_converted_to_the_unit_of_the_counts():
    years = simulate(HIV, "left-truncated", 200, np.random.default_rng(1))
    days = ep.Cohort(
        exposure=365.25 * years.exposure[0],
        onset=365.25 * years.onset[0],
        seen_from=365.25 * years.seen_from,
        unit="days",
    )
    cases = ep.Cases([1, 2, 4, 7, 9, 12, 15, 19], unit="years")
    model = ep.BackCalculation(ep.Weibull(), ep.Exponential())
    means = [model.fit(cases, cohort=own).params["incubation.mean"] for own in (years, days)]
    assert means[0] == pytest.approx(means[1], rel=1e-3)
