"""Running totals keep their cases through slips, codes and restarts, or are refused."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import pyepi as ep

pytestmark = pytest.mark.filterwarnings("error::pyepi.DataWarning")

DATES = pd.date_range("2021-03-01", periods=80)
NEW = np.random.default_rng(0).poisson(20 + 200 * np.exp(-(((np.arange(80) - 35) / 12) ** 2)))


@pytest.mark.parametrize(
    "heading", ["cumulative_cases", "cumCasesByPublishDate", "casos_acumulados", "kumulativ", "YTD"]
)
def test_a_heading_settles_that_counts_are_running_totals(heading):
    totals = pd.Series(NEW.cumsum(), DATES, name=heading)
    for cases in (ep.Cases(totals), ep.read_cases(totals.to_frame())):
        assert_array_equal(cases.counts, NEW)
        assert heading in cases.source["running totals"]
    with pytest.raises(ep.InputError, match="often fall.*cumulative=False"):
        ep.Cases(pd.Series(NEW, DATES, name=heading))


@pytest.mark.parametrize("heading", ["Cumbria", "documented cases", "non-cumulative cases"])
def test_other_headings_do_not(heading):
    assert_array_equal(ep.Cases(pd.Series(NEW, DATES, name=heading)).counts, NEW)


@pytest.mark.parametrize("slip", [0, 541, 99999, 999, 54100, 4100])
@pytest.mark.parametrize("where", [slice(60, 61), slice(60, 63)])
def test_totals_far_out_of_line_are_missed_reports(slip, where):
    totals, blank = NEW.cumsum(), NEW.cumsum().astype(float)
    totals[where], blank[where] = slip, np.nan
    with pytest.warns(ep.DataWarning, match="missed reports: 2021-04-30"):
        cases = ep.Cases(pd.Series(totals, DATES), cumulative=True)
    assert_array_equal(cases._per_interval, ep.Cases(blank, cumulative=True)._per_interval)
    with pytest.raises(ep.InputError, match="cumulative=True"):
        ep.Cases(totals)


@pytest.mark.parametrize("code", [0, -1, -999, 99999])
def test_a_code_at_the_end_takes_no_case(code):
    totals = pd.Series(np.append(NEW.cumsum()[:-2], [code, code]), DATES, name="cases")
    for read in (ep.Cases, ep.read_cases):
        with warnings.catch_warnings(action="ignore"):
            cases = read(totals, cumulative=True)
        assert_array_equal(cases.counts, [*NEW[:-2], np.nan, np.nan])


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.sampled_from(["7D", "MS", "QS"]), st.sampled_from([8, 100, 5000]))
def test_totals_for_the_year_to_date_keep_every_year(seed, frequency, mean):
    dates = pd.date_range("2018-01-01", "2021-09-01", freq=frequency)
    new = pd.Series(np.random.default_rng(seed).poisson(mean, dates.size), dates)
    cases = ep.Cases(new.groupby(dates.year).cumsum(), cumulative=True, stamp="start")
    assert_array_equal(cases.counts, new)


def test_totals_may_restart_with_the_season_and_are_asked_about():
    totals = np.append(NEW.cumsum(), NEW.cumsum())
    assert_array_equal(ep.Cases(totals, cumulative=True).counts, [*NEW, *NEW])
    months = pd.date_range("2018-01-01", periods=36, freq="MS")
    for ambiguous in (totals, pd.Series(NEW[:36], months).groupby(months.year).cumsum()):
        with pytest.raises(ep.InputError, match="cumulative=True"):
            ep.Cases(ambiguous)


def test_a_correction_stays_one_and_a_drastic_one_is_refused():
    totals = NEW.cumsum()
    with pytest.warns(ep.DataWarning, match="1 downward corrections"):
        cases = ep.Cases(totals - 300 * (np.arange(80) > 60), cumulative=True)
    assert cases.counts.sum() == totals[-1] - 300
    with pytest.raises(ep.InputError, match="too many for a correction"):
        ep.Cases(totals - 3000 * (np.arange(80) > 60), cumulative=True)


@pytest.mark.parametrize("code", [-99, -999, 9999])
def test_a_code_among_new_counts_is_a_missing_value(code):
    table = pd.DataFrame({"date": DATES, "cases": np.where(np.arange(80) == 70, code, NEW)})
    expected = np.where(np.arange(80) == 70, np.nan, NEW)
    for corrections in (False, True):
        assert_array_equal(ep.read_cases(table, corrections=corrections).counts, expected)


def test_corrections_are_not_advised_for_what_looks_like_a_code():
    table = pd.DataFrame({"date": DATES, "cases": np.where(np.arange(80) % 9 == 3, -1, NEW)})
    with pytest.raises(ep.InputError, match="negative") as caught:
        ep.read_cases(table)
    assert "corrections" not in str(caught.value)


def test_a_ramp_without_noise_is_no_running_total():
    for ramp in (np.arange(10, 400), np.linspace(10, 900, 61).round()):
        assert_array_equal(ep.Cases(ramp).counts, ramp)


def test_totals_with_zeros_for_weekends_are_asked_about():
    totals = pd.Series(np.where(DATES.day_of_week < 5, NEW.cumsum(), 0), DATES)
    with pytest.raises(ep.InputError, match="cumulative=True"):
        ep.Cases(totals)
    with pytest.warns(ep.DataWarning, match="missed reports"):
        assert np.nansum(ep.Cases(totals, cumulative=True).counts) == NEW.sum()


def test_a_last_total_with_a_digit_too_many_is_a_missed_report():
    with pytest.warns(ep.DataWarning, match="missed reports"):
        cases = ep.Cases(NEW.cumsum() * np.append(np.ones(79), 10), cumulative=True)
    assert_array_equal(cases.counts, [*NEW[:-1], np.nan])


def by_region(totals):
    table = pd.DataFrame(totals.T, DATES.rename("date")).reset_index()
    table = table.melt("date", var_name="region", value_name="cases")
    return ep.read_cases(table, count="cases", cumulative=True, add_repeats=True)


REGIONS = np.random.default_rng(1).poisson([[100], [80], [60], [15]], (4, 80))


def test_one_region_may_restart_or_slip_among_those_added_up():
    totals = REGIONS.cumsum(axis=1)
    totals[1, 50:] -= totals[1, 49]
    assert_array_equal(by_region(totals).counts, REGIONS.sum(axis=0))
    totals[3, 12] = 0
    with pytest.warns(ep.DataWarning, match="missed reports: 2021-03-13 of '3'"):
        assert by_region(totals).counts == pytest.approx(REGIONS.sum(axis=0), abs=10)


def test_cases_that_move_to_another_region_are_no_restart():
    totals = REGIONS.cumsum(axis=1)
    totals[[0, 3], 50:] += totals[3, 49] * np.array([[1], [-1]])
    assert_array_equal(by_region(totals).counts, REGIONS.sum(axis=0))


def test_a_dip_that_one_jump_undoes_is_missed_reports():
    totals = NEW.cumsum()
    totals[55:65] -= 900
    with pytest.warns(ep.DataWarning, match="missed reports"):
        counts = ep.Cases(totals, cumulative=True).counts
    assert_array_equal(counts[:55], NEW[:55])
    assert counts[65] == NEW[55:66].sum()


def test_totals_may_restart_every_week():
    totals = pd.Series(NEW).groupby(np.arange(80) // 7).cumsum()
    assert_array_equal(ep.Cases(totals, cumulative=True).counts, NEW)


def test_quarters_to_date_are_asked_about_and_seasonal_counts_are_not():
    quarters = pd.period_range("2018Q1", periods=16, freq="Q")
    new = pd.Series(np.random.default_rng(0).poisson([90, 40, 20, 70] * 4), quarters)
    assert_array_equal(ep.Cases(new).counts, new)
    with pytest.raises(ep.InputError, match="cumulative=True"):
        ep.Cases(new.groupby(quarters.year).cumsum())


def test_the_label_of_the_chosen_rows_may_say_that_they_are_totals():
    kinds = {"new cases": NEW[:8], "cumulative cases": NEW[:8].cumsum()}
    table = pd.DataFrame({"date": DATES[:8], **kinds}).melt("date")
    for kind in kinds:
        assert_array_equal(ep.read_cases(table, where={"variable": kind}).counts, NEW[:8])


FIRST_DAYS = pd.date_range("2020-03-01", periods=8)
NEW_CASES = np.array([7, 12, 10, 19, 17, 28, 25, 41])


@pytest.mark.parametrize("heading", ["累計", "累计确诊", "누적 확진자", "нарастающим итогом"])
def test_a_heading_in_another_script_shows_running_totals(heading):
    cases = ep.Cases(pd.Series(NEW_CASES.cumsum(), FIRST_DAYS, name=heading))
    assert cases.counts.tolist() == NEW_CASES.tolist()


@pytest.mark.parametrize("heading", ["total_cases", "tot_cases", "Gesamtfälle"])
def test_a_few_totals_that_never_fall_are_asked_about(heading):
    with pytest.raises(ep.InputError, match="cumulative=True"):
        ep.Cases(pd.Series(NEW_CASES.cumsum(), FIRST_DAYS, name=heading))
    assert ep.Cases(pd.Series(NEW_CASES, FIRST_DAYS, name=heading)).counts.sum() == NEW_CASES.sum()


def test_daily_sums_over_a_week_are_not_taken_for_new_cases():
    sums = pd.Series(NEW_CASES, FIRST_DAYS, name="cases_7day")
    with pytest.raises(ep.InputError, match="sums over several days"):
        ep.Cases(sums)
    weekly = sums.set_axis(FIRST_DAYS[0] + pd.to_timedelta(7 * np.arange(8), "D"))
    for sound in (weekly, sums.rename("cases_7day_avg"), sums / 7):
        assert ep.Cases(sound).counts.tolist() == sound.tolist()
