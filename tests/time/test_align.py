import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import DAYS

import pyepi as ep
from pyepi.time._align import align
from pyepi.time._dates import later

EPOCH = np.datetime64("2019-12-30")


def weeks(first, count, **options):
    return ep.Cases(np.arange(1.0, count + 1), start=later(EPOCH, 7 * first), step=7, **options)


@given(st.integers(-300, 300), st.integers(-300, 300))
def test_series_are_placed_by_their_dates_whatever_their_epochs(first, second):
    source, target = weeks(first, 3), weeks(second, 5)
    assert align("it", source, target).offset(source._axis, target._axis) == first - second


@given(st.dates(*(np.datetime64(day).item() for day in ("1950-01-01", "2050-01-01"))))
def test_a_day_comes_back_from_calendar_years(date):
    daily, yearly = ep.Cases([1], start=date), ep.datasets.san_francisco()
    in_years = align("it", daily, yearly).times([0])
    assert date.year <= in_years[0] < date.year + 1
    assert align("it", yearly, daily).times(in_years) == [0]


def test_known_units_are_converted_and_others_refused():
    def cases(unit):
        return ep.Cases([1], unit=unit)

    assert_allclose(align("it", cases("weeks"), cases("Days")).times([2]), [14])
    assert align("it", cases(None), cases("tides")).scale == 1
    with pytest.raises(ep.InputError, match="it has its time in tides, but .* in days"):
        align("it", cases("tides"), cases("days"))


def test_staged_series_that_start_in_other_weeks_are_placed_there():
    data = ep.StagedCases(ep.Cases([9] * 6, EPOCH, 7), late=weeks(2, 3))
    assert_array_equal(data.late.counts, [np.nan, np.nan, 1, 2, 3, np.nan])


@pytest.mark.parametrize(
    "join",
    [
        lambda main, other: ep.StagedCases(main, deaths=other),
        lambda main, other: ep.BackCalculation(DAYS).fit_many([main, other]),
        lambda main, other: ep.BackCalculation(
            DAYS,
            reporting=ep.nowcast(
                ep.Triangle(np.ones((6, 2)), edges=other.edges, calendar=other.calendar)
            ),
        ).fit(main),
    ],
    ids=["staged", "batch", "nowcast"],
)
@pytest.mark.parametrize(
    "other",
    [ep.Cases(np.ones(6), later(EPOCH, 3), 7), ep.Cases(np.ones(6), EPOCH)],
    ids=["offset", "daily"],
)
def test_every_pairing_refuses_other_intervals_in_the_same_words(join, other):
    with pytest.raises(
        ep.InputError, match="same intervals as the counts, which have weeks from 2019"
    ):
        join(weeks(0, 6), other)
