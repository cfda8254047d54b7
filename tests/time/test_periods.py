import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyepi as ep
from pyepi.time._dates import later
from pyepi.time._stamp import stamp_in

pytestmark = pytest.mark.filterwarnings("error::pyepi.DataWarning")


def series(index):
    return pd.Series(np.resize([5, 9, 4], len(index)), index)


def bounds(cases):
    return [str(day) for day in cases.calendar.dates(cases.edges[[0, -1]])]


@settings(max_examples=40)
@given(st.integers(1, 40), st.integers(0, 400), st.sampled_from(["start", "end"]))
def test_any_regular_step_is_one_interval(step, offset, stamp):
    starts = later(np.datetime64("2019-12-01"), offset) + step * np.arange(9)
    cases = ep.Cases(series(later(starts, (step - 1) * (stamp == "end"))), stamp=stamp)
    assert (len(cases), cases.step) == (9, step)
    assert bounds(cases) == [str(starts[0]), str(later(starts[-1], step))]
    assert f"{starts[0]} to {later(starts[-1], step - 1)}" in repr(cases)


@pytest.mark.parametrize(
    ("frequency", "first", "after", "label"),
    [
        ("YS-JUL", "2019-07-01", "2023-07-01", "2019-07"),
        ("YE-JUN", "2018-07-01", "2022-07-01", "2018-07"),
        ("YE-DEC", "2019-01-01", "2023-01-01", "2019"),
        ("QS-FEB", "2019-02-01", "2020-02-01", "2019-02"),
        ("QE-JAN", "2018-11-01", "2019-11-01", "2018-11"),
        ("QE-DEC", "2019-01-01", "2020-01-01", "2019-Q1"),
        ("ME", "2019-01-01", "2019-05-01", "2019-01"),
        ("BME", "2019-01-01", "2019-05-01", "2019-01"),
        ("6MS", "2019-01-01", "2021-01-01", "2019-Q1"),
        ("2MS", "2019-01-01", "2019-09-01", "2019-01"),
    ],
)
def test_years_and_quarters_start_in_any_month(frequency, first, after, label):
    cases = ep.Cases(series(pd.date_range("2019-01-01", periods=4, freq=frequency)))
    assert (bounds(cases), cases.labels[0], len(cases)) == ([first, after], label, 4)


@pytest.mark.parametrize("frequency", ["Y-JUN", "Q-NOV", "Q-DEC", "W-WED", "2M", "14D"])
def test_periods_cover_the_days_that_pandas_says(frequency):
    index = pd.period_range("2019-01-01", periods=4, freq=frequency)
    days = index[0].start_time, index[-1].end_time + pd.Timedelta(hours=1)
    assert bounds(ep.Cases(series(index))) == [str(day.date()) for day in days]


def test_a_tax_year_ends_on_its_date():
    index = pd.to_datetime(["2019-04-05", "2020-04-05", "2021-04-05"])
    assert bounds(ep.Cases(series(index), stamp="end")) == ["2018-04-06", "2021-04-06"]


def test_an_anchored_week_is_ambiguous_until_something_settles_it():
    weekly = series(pd.date_range("2021-01-04", periods=28)).resample("W").sum()
    for read in (ep.Cases, ep.read_cases):
        with pytest.raises(ep.InputError, match='W-SUN.*stamp="end"'):
            read(weekly)
    for cases in (
        ep.Cases(weekly, stamp="end"),
        ep.Cases(weekly.rename_axis("week ending")),
        ep.Cases(weekly.to_numpy(), "2021-01-10", 7, stamp="end"),
    ):
        assert bounds(cases) == ["2021-01-04", "2021-02-01"]


@pytest.mark.parametrize(
    ("heading", "stamp"),
    [
        *(
            (text, "end")
            for text in ("Week Ending", "weekendingdate", "W/E", "period_end", "DateTo")
        ),
        *((text, "start") for text in ("week commencing", "WeekStart", "date_from")),
        *((text, None) for text in ("date", "calendar week", "from-to", "attendance date")),
    ],
)
def test_a_heading_says_what_its_dates_mark(heading, stamp):
    assert stamp_in(heading) == stamp


def test_indexes_of_intervals_categories_and_mixed_offsets():
    assert ep.Cases(series(pd.IntervalIndex.from_breaks([0, 1, 4]))).edges.tolist() == [0, 1, 4]
    assert ep.Cases(series(pd.CategoricalIndex([3, 4, 5]))).time.tolist() == [3, 4, 5]
    shifted = ["2021-03-27T00:00+01:00", "2021-03-28T00:00+01:00", "2021-03-29T00:00+02:00"]
    assert ep.Cases(series(shifted)).labels == [text[:10] for text in shifted]
    with pytest.raises(ep.InputError, match="one level"):
        ep.Cases(series(pd.MultiIndex.from_product([[2000], [1, 2]])))


def test_results_name_the_length_of_their_intervals():
    with warnings.catch_warnings(action="ignore"):
        fit = ep.BackCalculation(ep.Gamma(shape=4, scale=2)).fit(
            ep.Cases([3, 20, 80, 60, 20, 5], "2021-01-04", 14)
        )
    assert fit.infections()._quantity == "Infections per 14 days"
    assert any(
        "in the 14 days to 14 February 2021" in finding
        for finding in fit._presenter(forecast=0).findings()
    )
