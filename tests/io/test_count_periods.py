import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import DAYS, codes

import pyepi as ep
from pyepi.cli._flags import as_flags

pytestmark = pytest.mark.filterwarnings("error::pyepi.DataWarning")

NAN = np.nan


def daily(counts, start="2021-01-04", heading="cases"):
    return pd.DataFrame({"date": pd.date_range(start, periods=len(counts)), heading: counts})


def line_list(counts, start="2021-01-04"):
    return pd.DataFrame({"onset": pd.date_range(start, periods=len(counts)).repeat(counts)})


def test_a_partial_period_is_kept_named_and_not_fitted():
    for table in (daily(np.full(58, 30)), line_list(np.full(58, 30))):
        cases = ep.read_cases(table, period="week")
        assert (cases.counts[-1], cases.coverage[-1]) == (60, pytest.approx(2 / 7))
        fit = ep.BackCalculation(DAYS).fit(cases)
        assert codes(fit) == {"partial_period"}
        assert "2 of the 7 days from 2021-03-01 to 2021-03-07, with 60" in str(fit.diagnostics[0])
        assert fit.forecast(1).value[0] == pytest.approx(210, rel=0.01)


def test_a_first_month_and_a_month_with_a_lost_day_are_partial():
    table = daily(np.full(101, 50), "2021-01-20").drop(index=50)
    assert_allclose(ep.read_cases(table, period="month").coverage, [12 / 31, 1, 30 / 31, 1])


@pytest.mark.parametrize("period", ["week", "month"])
def test_an_outbreak_that_begins_and_ends_within_its_periods_has_no_partial_one(period):
    means = 60 * np.exp(-(((np.arange(100) - 50) / 16) ** 2))
    partial = [
        ep.read_cases(line_list(np.random.default_rng(seed).poisson(means)), period=period).coverage
        for seed in range(10)
    ]
    assert all(coverage is None for coverage in partial)


def test_running_totals_are_differenced_before_they_are_grouped():
    totals = daily(10 * np.arange(1, 22), heading="total")
    for table in (totals, totals.iloc[[0, 3, 8, 12, 17, 20]]):
        cases = ep.read_cases(table, cumulative=True, period="week", add_repeats=True)
        assert_allclose(cases.counts, [70, 70, 70])


def test_a_weekly_running_total_is_dated_by_its_last_day():
    cases = ep.read_cases(daily(10 * np.arange(1, 29))[6::7], cumulative=True)
    assert (cases.labels[0], cases.counts.tolist()) == ("2021-01-04", [70] * 4)


def test_a_region_that_misses_a_report_takes_nothing_from_the_running_total():
    both = pd.concat([daily(10 * np.arange(1, 7)).assign(region=name) for name in "ab"])
    cases = ep.read_cases(both.iloc[np.arange(12) != 8], cumulative=True, add_repeats=True)
    assert cases.counts.tolist() == [20] * 6


def test_weeks_are_shared_between_months_by_their_days():
    weeks = daily(np.full(63, 70), "2021-02-01")[::7]
    assert_allclose(ep.read_cases(weeks, period="month").counts, [280, 310, 40])


def test_gaps_are_blank_or_skipped_but_never_suppressed(file):
    path = file("day,cases\n1,4\n2,\n3,NA\n4,12\n5,<5\n6,5\n")
    assert_array_equal(ep.read_cases(path, gaps="zero").counts, [4, 0, 0, 12, NAN, 5])
    assert np.flatnonzero(ep.read_cases(path, gaps="accumulated").accumulated).tolist() == [1, 2]


def test_a_line_list_of_working_days_can_be_accumulated():
    cases = ep.read_cases(line_list([2, 2, 2, 2, 2, 0, 0, 6, 2]), gaps="accumulated")
    assert cases._per_interval.tolist() == [2] * 9


def test_numbers_are_grouped_only_if_their_unit_is_known():
    days = np.repeat(np.arange(1, 22), 2)
    cases = ep.read_cases(pd.DataFrame({"day": days}), count=False, period="week")
    assert (cases.edges.tolist(), cases.counts.tolist()) == ([1, 8, 15, 22], [14] * 3)
    years = pd.DataFrame({"t": 1990 + np.arange(8) / 4, "cases": range(8)})
    assert ep.read_cases(years, period="year").counts.tolist() == [6, 22]
    with pytest.raises(ep.InputError, match="plain numbers"):
        ep.read_cases(pd.DataFrame({"t": days}), count=False, period="quarter")


def test_period_picks_among_years_and_their_quarters(file):
    quarters = "".join(f"{year}-Q{q},{q}\n" for year in (2019, 2020) for q in range(1, 5))
    path = file(f"time,cases\n2019,10\n2020,10\n{quarters}")
    with pytest.raises(ep.InputError, match='period="quarter" or period="year"'):
        ep.read_cases(path)
    assert ep.read_cases(path, period="year").counts.tolist() == [10, 10]
    assert ep.read_cases(path, period="quarter").counts.tolist() == [1, 2, 3, 4] * 2


def test_period_picks_years_among_months_with_short_years(file):
    path = file("time,cases\n2019,10\n2020,7\nNov-19,4\nDec-19,6\nJan-20,7\n")
    assert ep.read_cases(path, period="year").counts.tolist() == [10, 7]
    assert ep.read_cases(path, period="month").counts.tolist() == [4, 6, 7]


def test_a_date_in_words_is_left_out_with_its_cases(file):
    path = file("dato,antal\n2021-01-04,1\n2021-01-05,2\nUkendt dato,7\n2021-01-06,4\n")
    with pytest.warns(ep.DataWarning, match=r"line 4\), with 7 cases"):
        assert ep.read_cases(path).counts.tolist() == [1, 2, 4]


def strata(**columns):
    return pd.concat([daily(counts).assign(group=name) for name, counts in columns.items()])


def test_a_row_that_is_the_sum_of_the_others_is_a_total():
    young, old = np.array([11, 25, 31, 18, 40, 22]), np.array([7, 12, 45, 30, 9, 14])
    table = strata(young=young, everyone=young + old, old=old)
    for form in (table, table.replace({"young": 1, "old": 2, "everyone": 0})):
        assert_array_equal(ep.read_cases(form, count="cases").counts, young + old)
    wide = table.pivot(index="group", columns="date", values="cases")
    assert ep.read_cases(wide).names == ("old", "young")


def test_a_stratum_without_counts_is_named():
    with pytest.raises(ep.InputError, match="no count for 'b' in 'group'"):
        ep.read_cases(strata(a=[1, 2, 3], b=[NAN] * 3), add_repeats=True)
    with pytest.warns(ep.DataWarning, match="no count for 'b' in 'group'"):
        ep.read_cases(strata(a=[1, 2, 3], b=[1, NAN, 1]), add_repeats=True)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (pd.concat([daily([3, 4, 5])] * 2), {}),
        (strata(cases=[3, 4], deaths=[1, 0]).rename(columns={"group": "indicator"}), {}),
        (pd.concat([daily([3, 4, 5]), daily([4])]), {"cumulative": True}),
    ],
    ids=["copies", "measures", "totals"],
)
def test_adding_up_is_not_advised_where_it_would_be_wrong(table, options):
    with pytest.raises(ep.InputError, match="repeats the time") as caught:
        ep.read_cases(table, **options)
    assert "add_repeats" not in str(caught.value)
    assert "count=False" not in str(caught.value)


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("Rows differ. Pick with where=, or split with by=.", "Rows differ. Pick with --where."),
        ("Rows differ; split with by=, or pick with where=", "Rows differ; pick with --where"),
        ("Odd. Split with by=. Or use where=.", "Odd. Or use --where."),
        ('Give gaps="zero" or cumulative=False', 'Give --gaps "zero" or --not-cumulative'),
        ("the column for by= is absent", "the column for by is absent"),
        (
            "Use Weibull(shape=2, scale=3) or level=0.9",
            "Use Weibull(shape=2, scale=3) or level=0.9",
        ),
    ],
)
def test_a_command_advises_only_its_own_options(message, shown):
    own = {"--where", "--gaps", "--not-cumulative"}
    assert as_flags(message, own, own | {"--by"}) == shown


def test_numbered_delays_are_not_regrouped_into_another_unit():
    table = pd.DataFrame({"day": np.arange(21), "delay": np.arange(21) % 3})
    with pytest.raises(ep.InputError, match="cannot be grouped"):
        ep.read_triangle(table, count=False, period="week")


def test_a_week_of_working_days_is_whole_on_its_friday():
    assert ep.read_cases(line_list([*[9, 9, 9, 9, 9, 0, 0] * 6]), period="week").coverage is None


def test_a_table_with_both_ends_of_its_weeks_needs_no_option():
    table = daily([3, 9, 4] * 7).rename(columns={"date": "week_start"})[::7]
    cases = ep.read_cases(table.assign(week_end=table["week_start"] + pd.Timedelta(days=6)))
    assert (cases.labels[0], cases.step) == ("2021-01-04", 7)


@pytest.mark.parametrize(
    ("heading", "first"), [("quarter", "2019-02"), ("quarter ending", "2018-12")]
)
def test_quarters_may_be_named_by_a_month(file, heading, first):
    cases = ep.read_cases(file(f"{heading},cases\n2019-02,4\n2019-05,9\n2019-08,7\n2019-11,3\n"))
    assert (cases.labels[0], cases.step) == (first, 0.25)
