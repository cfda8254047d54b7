import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import DAYS, HIV

import pyepi as ep

WEEKLY = ep.Cases([3, 20, 80, 160, 120, 50, 12, 3], "2021-01-04", 7)


def test_a_delay_fitted_in_another_unit_is_refused_in_every_form():
    fit = ep.fit_distribution(ep.Gamma(), ep.Cohort.from_durations(DAYS.rvs(50, 1), unit="days"))
    years, bare = ep.datasets.san_francisco(), pickle.loads(pickle.dumps(fit.distribution))
    assert bare == ep.Gamma(shape=bare.shape, scale=bare.scale)
    ep.BackCalculation(ep.Gamma(shape=bare.shape, scale=bare.scale)).fit(years)
    for delay in (fit, bare, bare.discretize()):
        for model in (ep.BackCalculation(delay), ep.BackCalculation(HIV, reporting=delay)):
            with pytest.raises(ep.InputError, match="in days, but the counts have theirs in years"):
                model.fit(years)
    with pytest.raises(ep.InputError, match="in days"):
        ep.back_project(years, bare)


def test_a_daily_pmf_is_regrouped_for_weekly_counts():
    daily, weekly = DAYS.discretize(1), DAYS.discretize(7)
    curve = ep.Steps(rates=[1, 5, 9, 2, 0, 0, 0, 0], width=1)
    by_day = ep.BackCalculation(daily, curve._replace(width=7)).expected(np.arange(57.0))
    by_week = ep.BackCalculation(daily, curve).expected(WEEKLY)
    assert_allclose(by_week, by_day.reshape(-1, 7).sum(axis=1), atol=1e-9)
    assert_allclose(by_week, ep.BackCalculation(weekly, curve).expected(WEEKLY), atol=1e-6)
    with pytest.raises(ep.InputError, match="step of 7, but the intervals are 1 long"):
        ep.BackCalculation(weekly).fit([1, 5, 3, 2])


def test_the_printout_says_what_a_lag_was_taken_to_be():
    pmf = [0, 0.5, 0.5]
    printed = str(ep.BackCalculation(ep.Discrete(pmf)).fit(WEEKLY))
    assert "each lag is one week, so the mean delay is 10.5 days; a daily pmf is" in printed
    printed = str(ep.BackCalculation(DAYS, reporting=ep.Discrete(pmf, step=1)).fit(WEEKLY))
    assert "each lag is one day, so the mean delay is 1.5 days" in printed


def nowcast(**times):
    cells = np.outer(np.full(12, 100.0), [0.5, 0.3, 0.2])
    cells[np.add.outer(range(12), range(3)) >= 12] = np.nan
    return ep.nowcast(ep.Triangle(cells, **times), method="chain_ladder")


def shares(reporting, cases):
    return ep.BackCalculation(DAYS, reporting=reporting)._analyse(cases).design.observer.shares


@pytest.mark.parametrize(
    ("triangle", "counts", "length", "last"),
    [
        ({"start": 1}, {"start": 1}, 8, [1, 1]),
        ({"start": 1}, {"start": 4}, 8, [1, 0.8]),
        ({}, {}, 11, [1, 0.8]),
        # Plain arrays state no times, so they end together.
        ({}, {}, 30, [0.8, 0.5]),
        ({"start": 1}, {}, 12, [0.8, 0.5]),
        ({"start": "2021-01-04"}, {}, 8, [0.8, 0.5]),
    ],
)
def test_a_nowcast_is_lined_up_by_its_times(triangle, counts, length, last):
    assert_allclose(shares(nowcast(**triangle), ep.Cases(np.ones(length), **counts))[-2:], last)


@pytest.mark.parametrize(
    ("counts", "cause"), [({"start": 9}, "does not cover"), ({"start": 1, "step": 7}, "steps of 7")]
)
def test_a_nowcast_of_other_times_is_refused(counts, cause):
    with pytest.raises(ep.InputError, match=cause):
        shares(nowcast(start=1), ep.Cases(np.ones(8), **counts))


def test_the_delay_of_a_daily_nowcast_stays_in_days():
    delay = nowcast(start="2021-01-04").delay
    assert_allclose(shares(delay, WEEKLY)[-2:], [1, 1 - delay.mean() / 7])


def test_a_long_pmf_needs_its_step_on_weekly_counts():
    pmf = DAYS.discretize(1).pmf
    for model in (
        ep.BackCalculation(ep.Discrete(pmf)),
        ep.BackCalculation(DAYS + ep.Discrete(pmf)),
        ep.BackCalculation(DAYS, reporting=ep.Discrete(pmf)),
    ):
        with pytest.raises(ep.InputError, match="without a step.*step=1"):
            model.fit(WEEKLY)
