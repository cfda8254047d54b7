import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import DAYS, codes

import pyepi as ep

pytestmark = pytest.mark.filterwarnings("error::pyepi.DataWarning")

NAN = np.nan
DATES = pd.date_range("2021-01-04", periods=84)
WAVE = 20 + 300 * np.exp(-(((np.arange(84) - 40) / 14) ** 2))
WORKING_DAYS = DATES.day_of_week < 5


def drawn(means, seed=1):
    return pd.Series(np.random.default_rng(seed).poisson(means), DATES[: len(means)])


def lumped(daily, listed):
    totals = daily.cumsum()[listed]
    return totals.diff().fillna(totals)


def test_each_meaning_of_a_gap():
    given = pd.Series([4, 5, 12, 6], [0, 1, 4, 5])
    assert_array_equal(ep.Cases(given, gaps="unobserved").counts, [4, 5, NAN, NAN, 12, 6])
    assert_array_equal(ep.Cases(given, gaps="zero").counts, [4, 5, 0, 0, 12, 6])
    cases = ep.Cases([4, 5, NAN, NAN, 12, 6, NAN], gaps="accumulated")
    assert cases.to_frame()["intervals"].tolist() == [1, 1, 0, 0, 3, 1, 1]
    assert "2 intervals accumulated into the next count, 1 unobserved" in repr(cases)
    assert_array_equal(cases._chart().counts.value, [4, 5, 4, 4, 4, 6, NAN])


def test_a_missing_value_among_skipped_periods_stays_unobserved():
    given = pd.Series([4, NAN, 5, 6], [0, 3, 4, 7])
    assert_array_equal(ep.Cases(given, gaps="zero").counts, [4, 0, 0, NAN, 5, 0, 0, 6])
    assert np.flatnonzero(ep.Cases(given, gaps="accumulated").accumulated).tolist() == [5, 6]


def test_a_slice_through_a_gap_fits_no_count_of_unknown_span():
    cases = ep.Cases([4, NAN, NAN, 12, 6], gaps="accumulated")
    assert_array_equal(cases[2:]._whole, [NAN, NAN, 6])
    assert cases[:3].accumulated is None


@settings(max_examples=40)
@given(st.lists(st.tuples(st.integers(1, 6), st.integers(0, 50)), min_size=1, max_size=12))
def test_running_totals_at_any_times_lose_no_case(reports):
    times, totals = np.cumsum([(0, 0), (1, 0), *reports], axis=0).T
    cases = ep.Cases(pd.Series(totals, times), cumulative=True)
    assert_array_equal(np.nancumsum(cases.counts)[times], totals)
    assert np.sum(cases._per_interval) == pytest.approx(totals[-1])


def test_a_first_total_far_above_the_increases_is_a_baseline():
    daily = drawn(WAVE)
    with pytest.warns(ep.DataWarning, match=f"baseline.*{5000 + daily.iloc[0]} at 2021-01-04"):
        cases = ep.Cases(5000 + daily.cumsum(), cumulative=True)
    assert_array_equal(cases.counts, [NAN, *daily[1:]])
    assert_array_equal(ep.Cases(daily.cumsum(), cumulative=True).counts, daily)


def test_a_first_total_as_large_as_a_gap_is_kept_but_not_fitted():
    totals = drawn(np.full(84, 50)).cumsum().iloc[np.cumsum(np.resize([5, 3, 6], 17))]
    cases = ep.Cases(totals, cumulative=True)
    assert (np.nansum(cases.counts), np.isnan(cases._whole[0])) == (totals.iloc[-1], True)
    fit = ep.BackCalculation(DAYS).fit(cases)
    assert (codes(fit), fit.expected().value.mean()) == (set(), pytest.approx(50, rel=0.05))


@pytest.mark.parametrize(
    ("given", "meaning"),
    [
        (lumped(drawn(WAVE), WORKING_DAYS), "accumulated"),
        (lumped(drawn(WAVE), (np.arange(84) < 56) | (DATES.day_of_week == 6)), "accumulated"),
        (lumped(drawn(WAVE / 10), np.isin(DATES.day_of_week, [0, 3])), "accumulated"),
        (lumped(drawn(np.full(21, 100)), DATES[np.r_[:12, 14, 17, 20]]), "accumulated"),
        (drawn(np.full(84, 0.6)).loc[lambda counts: counts > 0], "zero"),
    ],
)
def test_the_counts_settle_what_their_gaps_mean(given, meaning):
    cases, told = ep.Cases(given), ep.Cases(given, gaps=meaning)
    assert "meaning of gaps" in cases.source
    assert cases._replace(source=None) == told._replace(source=None)
    assert np.isnan(ep.Cases(given, gaps="unobserved")._per_interval).any()


@pytest.mark.parametrize(
    ("given", "option"),
    [
        (drawn(WAVE).cumsum().to_numpy(), "cumulative=True"),
        (drawn(WAVE[::4]).cumsum(), "cumulative=True"),
        (drawn(WAVE).cumsum()[np.isin(DATES.day_of_week, [0, 3])], "cumulative=True"),
        (drawn(WAVE).iloc[np.cumsum(np.resize([5, 2, 9, 3], 16))], "gaps="),
    ],
)
def test_counts_that_could_mean_two_things_are_asked_about(given, option):
    with pytest.raises(ep.InputError, match=option):
        ep.Cases(given)
    assert np.nansum(ep.Cases(given, gaps="unobserved", cumulative=False).counts) == given.sum()


def test_hidden_small_counts_are_not_taken_for_zeros():
    counts = drawn(np.full(84, 3.0))
    assert_array_equal(ep.Cases(counts.where(counts > 2)).counts, counts.where(counts > 2))


def test_clean_series_are_taken_as_they_are():
    random, alarms = np.random.default_rng(5), 0
    for _ in range(100):
        size = random.choice([15, 40, 84])
        shape = random.choice([WAVE[:size], np.exp(np.linspace(-5, 5.7, size)), np.full(size, 300)])
        daily = drawn(shape * 10 ** random.uniform(-2, 1), random)
        for kept in (slice(None), random.random(size) > 0.2, WORKING_DAYS[:size]):
            try:
                alarms += ep.Cases(daily[kept]).source is not None
            except ep.InputError:
                alarms += 1
    assert alarms <= 3


@pytest.mark.native
@pytest.mark.parametrize("curve", [ep.Smooth(spacing=6), ep.Steps(width=12), ep.Exponential()])
def test_the_likelihood_compares_a_count_with_the_sum_over_its_gap(curve):
    listed = WORKING_DAYS & ~np.isin(np.arange(84), range(30, 45))
    given = lumped(drawn(WAVE), listed)
    model = ep.BackCalculation(DAYS, curve, "poisson", reporting=np.linspace(1, 0.5, 82))
    analysis = model._analyse(ep.Cases(given, gaps="accumulated"))
    theta = analysis.problem.search.starts()[0] + 0.01
    closing = np.flatnonzero(listed)
    for daily, summed in zip(
        analysis.design.means.linearise(theta), analysis.means.linearise(theta), strict=True
    ):
        assert_allclose(summed[closing], np.add.reduceat(daily, np.append(0, closing[:-1] + 1)))
        assert not summed[~listed[:82]].any()


def test_accumulated_counts_fit_as_uneven_intervals_do():
    given, model = (
        lumped(drawn(WAVE), WORKING_DAYS),
        ep.BackCalculation(DAYS, ep.QuadraticExponential(origin=-20)),
    )
    fit = model.fit(ep.Cases(given, gaps="accumulated"))
    uneven = model.fit(ep.Cases(given.to_numpy(), edges=[0, *np.flatnonzero(WORKING_DAYS) + 1]))
    assert fit.loglik == pytest.approx(uneven.loglik, rel=1e-7)
    assert len(fit.expected()) == 82
    assert fit.bootstrap(20, seed=1).converged.all()


@pytest.mark.parametrize("other", [WORKING_DAYS, DATES.day_of_week % 2 == 0])
def test_a_batch_fits_each_series_with_its_own_gaps(other):
    table = pd.DataFrame(
        {"a": lumped(drawn(WAVE), WORKING_DAYS), "b": lumped(drawn(WAVE, 2), other)}
    )
    cases, model = ep.Cases(table, gaps="accumulated"), ep.BackCalculation(DAYS)
    for name, fit in zip(cases.names, model.fit_many(cases), strict=True):
        assert fit.loglik == pytest.approx(model.fit(cases.series(name)).loglik, rel=1e-6)


def test_a_backtest_scores_no_forecast_of_a_day_against_a_lump():
    cases = ep.Cases(lumped(drawn(np.full(28, 100)), WORKING_DAYS[:28]), gaps="accumulated")
    with pytest.warns(ep.DataWarning, match="not scored"):
        assert ep.BackCalculation(DAYS).backtest(cases, 1, start=19).mae < 15


def test_staged_series_must_share_their_gaps():
    diagnoses = ep.Cases([9, NAN, 20, 9], gaps="accumulated")
    with pytest.raises(ep.InputError, match="late must be accumulated over the same gaps"):
        ep.StagedCases(diagnoses, late=[1, 1, 2, 1])


@pytest.mark.native
@pytest.mark.parametrize(
    ("listed", "factors"),
    [
        (WORKING_DAYS, [0.8, 1.3, 1.2, 1.1, 1.0, 0.8, 0.8]),
        (np.isin(DATES.day_of_week, [0, 3]), [0.85, 1.2, 1.2, 1.2, 0.85, 0.85, 0.85]),
    ],
)
def test_days_that_are_counted_together_share_a_weekday_factor(listed, factors):
    curve = ep.QuadraticExponential(level=3, growth=0.1, curvature=-0.001)
    means = ep.BackCalculation(DAYS, curve).expected(np.arange(85)) * np.resize(factors, 84)
    cases = ep.Cases(lumped(pd.Series(means, DATES), listed), gaps="accumulated")
    fit = ep.BackCalculation(DAYS, ep.QuadraticExponential(), weekday=True).fit(cases)
    assert_allclose(list(fit.weekday.values()), factors, rtol=1e-4)
    assert codes(fit) == set()
    assert np.all(fit.forecast(7).lower > 0)
