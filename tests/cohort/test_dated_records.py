import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pyepi as ep


def day(text):
    return (np.datetime64(text, "s") - np.datetime64(0, "s")) / np.timedelta64(1, "D")


PERIODS = [
    ("2020-02", "2020-02-01", "2020-03-01"),
    ("2020", "2020-01-01", "2021-01-01"),
    ("2020-Q4", "2020-10-01", "2021-01-01"),
    ("2020-W10", "2020-03-02", "2020-03-09"),
    ("2020-3-1", "2020-03-01", "2020-03-02"),
    ("2020-03-01 06:00", "2020-03-01T06", "2020-03-01T06"),
    (np.datetime64("2020-02"), "2020-02-01", "2020-03-01"),
    (np.datetime64("2020-02-01"), "2020-02-01", "2020-02-02"),
    (np.datetime64("2020"), "2020-01-01", "2021-01-01"),
    (pd.Period("2020", "Y-MAR"), "2019-04-01", "2020-04-01"),
    (pd.Period("2020-03-04", "W"), "2020-03-02", "2020-03-09"),
    (dt.date(2020, 3, 1), "2020-03-01", "2020-03-02"),
    (dt.datetime(2020, 3, 1), "2020-03-01", "2020-03-01"),
]


def test_each_date_is_the_period_that_it_names():
    dates, starts, ends = zip(*PERIODS, strict=True)
    cohort = ep.Cohort(exposure=list(dates), onset=2021, seen_by="2021-06")
    assert_allclose(cohort.exposure, [list(map(day, starts)), list(map(day, ends))], rtol=1e-12)
    assert (cohort.onset[1][0], cohort.seen_by[0]) == (day("2022"), day("2021-07"))


def test_years_as_text_are_windows_but_numbers_are_exact():
    assert ep.Cohort(exposure=["1984"], onset=["1990"]).onset == (1990, 1991)
    assert ep.Cohort(exposure=[1984], onset=[1990]).onset == (1990, 1990)


@pytest.mark.parametrize(("hours", "width"), [([0, 6, 12, 18], 0), ([0, 24, 48, 18], 1)])
def test_midnight_is_a_bare_date_only_where_it_is_heaped(hours, width):
    stamps = np.datetime64("2020-03-02T00:00") + np.array(hours, "m8[h]")
    first, last = ep.Cohort(exposure=stamps, onset="2020-04").exposure
    assert (last[0] - first[0], last[3] - first[3]) == (width, 0)


ZONES = st.sampled_from(["UTC", "Asia/Tokyo", "Europe/Berlin", "America/St_Johns"])


@settings(max_examples=12)
@given(ZONES, ZONES, st.integers(1, 2000), st.booleans())
def test_time_elapsed_is_the_same_in_any_zones(here, there, hours, as_text):
    exposure = pd.date_range("2020-03-01 00:07", periods=4, freq="241h", tz="UTC")
    columns = exposure.tz_convert(here), (exposure + pd.Timedelta(hours=hours)).tz_convert(there)
    if as_text:
        columns = [[stamp.isoformat() for stamp in column] for column in columns]
    table = {"exposure": columns[0], "onset": columns[1]}
    for cohort in (ep.Cohort(**table), ep.read_cohort(pd.DataFrame(table))):
        assert_allclose(cohort.onset[1] - cohort.exposure[0], hours / 24)


def test_a_time_without_a_zone_beside_others_is_pointed_out():
    with pytest.warns(ep.DataWarning, match="earliest onset has times without one"):
        ep.Cohort(exposure="2020-03-01T12:00+09:00", onset="2020-03-02T12:00")


def test_firsts_of_months_are_pointed_out():
    firsts = pd.date_range("2020-01-01", periods=8, freq="MS")
    with pytest.warns(ep.DataWarning, match="exposure is the first of a month"):
        ep.Cohort(exposure=firsts, onset="2021")


def test_a_window_reversed_by_one_day_is_not_an_instant():
    with pytest.raises(ep.InputError, match=r"row 0: the latest exposure.*2 rows"):
        ep.Cohort(exposure=(["2020-03-05"] * 2, ["2020-03-04"] * 2), onset="2020-03-09")


@pytest.mark.parametrize("form", ["months", "years", "censored years"])
def test_coarse_dates_give_an_unbiased_fit(form):
    random = np.random.default_rng(3)
    exposed = random.uniform(0, 7, 1500)
    onset = exposed + 3 * random.weibull(2.5, exposed.size)
    seen, per_step = onset < 8, 1
    table = pd.DataFrame({"exposure": exposed, "onset": np.minimum(onset, 7.9)}).astype(int)
    if form == "months":
        months, per_step = np.datetime64("2020-01") + table[seen].to_numpy().T, 30.5
        cohort = ep.Cohort(exposure=months[0], onset=months[1], seen_by="2020-08")
    elif form == "years":
        cohort = ep.read_cohort(table[seen] + 1980, seen_by=1987)
    else:
        cohort = ep.read_cohort((table + 1980).assign(censored=~seen))
    found = ep.fit_distribution(ep.Weibull(), cohort).params
    assert (found["shape"], found["scale"] / per_step) == pytest.approx((2.5, 3), rel=0.05)


def test_nullable_columns_serve_as_arrays_and_groups():
    labels = pd.Series(["a", None, "a"], dtype="string")
    assert ep.Cohort.from_durations([1, 2, 3], groups=labels).groups == ("a", None, "a")
    frame = pd.DataFrame([[1, 2], [3, None]], dtype="Int64")
    assert_allclose(ep.Triangle(frame).counts, [[1, 2], [3, np.nan]])
