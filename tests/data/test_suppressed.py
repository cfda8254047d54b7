"""Counts that are known only by a bound, or that are still coming in."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import pyepi as ep
from pyepi.data._age_groups import by_age_group
from pyepi.data._series import as_cases

NAN = np.nan


def daily(cells, heading="date"):
    return pd.DataFrame({heading: pd.date_range("2024-01-01", periods=len(cells)), "cases": cells})


def test_one_number_bounds_every_missing_count():
    cases = ep.Cases([7, NAN, 9, NAN], at_most=4)
    assert_array_equal(cases.at_most, [NAN, 4, NAN, 4])
    assert "2 suppressed" in repr(cases)
    assert "unobserved" not in repr(cases)
    assert ep.Cases([7, 9], at_most=4).at_most is None


@pytest.mark.parametrize("at_most", [[4, 4], [NAN, -1], [NAN, np.inf], [4, 4, 4]])
def test_a_bound_must_suit_the_counts(at_most):
    with pytest.raises(ep.InputError, match="at_most"):
        ep.Cases([7, NAN], at_most=at_most)


def test_a_suppressed_count_is_no_gap():
    days = pd.to_datetime(["2024-01-01", "2024-01-02", "2024-01-03", "2024-01-05"])
    cases = ep.Cases(pd.Series([7, NAN, 9, 16], days), at_most=4, gaps="accumulated")
    assert_array_equal(cases.at_most, [NAN, 4, NAN, NAN, NAN])
    assert cases.accumulated.tolist() == [False, False, False, True, False]


def test_bounds_travel_with_their_counts(tmp_path):
    one = ep.Cases([7, NAN, 9], at_most=4, incomplete=True)
    both = as_cases({"a": one, "b": ep.Cases([1, 2, 3])})
    assert_array_equal(both.at_most, [[NAN, 4, NAN], [NAN] * 3])
    assert both.incomplete
    assert both.series("a") == one
    assert both.series("b").at_most is None
    assert_array_equal(one[1:].at_most, [4, NAN])
    assert_array_equal(one.to_frame()["at_most"], one.at_most)
    assert ep.load(ep.save(both, tmp_path / "cases.json")) == both


def test_only_a_slice_with_the_last_interval_is_incomplete():
    cases = ep.Cases([7, 8, 9], incomplete=True)
    assert (cases[1:].incomplete, cases[:2].incomplete) == (True, False)


@pytest.mark.parametrize("cell", ["<5", "< 5", "≤4", "<=4", "1-4", "1 to 4", "Fewer than 5", "<5*"])
def test_the_reader_finds_the_bound(cell):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        cases = ep.read_cases(daily([7, cell, 9, "X", 8]), gaps="accumulated")
    assert_array_equal(cases.counts, [7, NAN, 9, NAN, 8])
    assert_array_equal(cases.at_most, [NAN, 4, NAN, NAN, NAN])
    assert cases.accumulated is None
    assert cases.source["unobserved"].startswith("1 ")


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 9), min_size=28, max_size=28))
def test_a_sum_has_its_count_or_a_sound_bound_or_neither(counts):
    cells = ["<5" if 0 < count < 5 else count for count in counts]
    regions = pd.concat(
        [daily(cells[:14]).assign(region="a"), daily(cells[14:]).assign(region="b")]
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ep.DataWarning)
        weeks = ep.read_cases(daily(cells), period="week", cumulative=False)
        sums = [(weeks, np.reshape(counts, (4, 7)).sum(axis=1))]
        if any(type(a) is type(b) is int for a, b in zip(cells, cells[14:], strict=False)):
            added = ep.read_cases(regions, add_repeats=True, cumulative=False)
            sums.append((added, np.add(counts[:14], counts[14:])))
    for cases, truth in sums:
        known = ~np.isnan(cases.counts)
        assert_array_equal(cases.counts[known], truth[known])
        assert cases.at_most is None or not (cases.at_most < truth).any()


def test_a_week_of_suppressed_days_has_the_sum_of_their_bounds():
    cases = ep.read_cases(daily(["<5", 0, "<5", 0, 0, 6, 0, *[50] * 6, "<5"]), period="week")
    assert_array_equal(cases.at_most, [14, NAN])


@pytest.mark.parametrize(
    ("heading", "is_incomplete"),
    [
        ("onset_date", True),
        ("SpecimenDate", True),
        ("Erkrankungsbeginn", True),
        ("date de prélèvement", True),
        ("fecha_inicio_síntomas", True),
        ("Prøvetakingsdato", True),
        ("report_date", False),
        ("latest date", False),
    ],
)
def test_the_heading_shows_whether_counts_are_still_coming_in(heading, is_incomplete):
    table = daily([7, 9, 8], heading)
    cases, people = ep.read_cases(table), ep.read_cases(table, count=False)
    assert cases.incomplete == people.incomplete == ("incomplete" in cases.source) == is_incomplete
    assert ep.read_cases(table, incomplete=not is_incomplete).incomplete != is_incomplete


def test_merged_ages_keep_a_sound_bound():
    counts = [[NAN, NAN, 2], [1, 30, 3], [7, 8, NAN]]
    cases = ep.Cases(counts, names=["0-14", "15-44", "45+"], at_most=4)
    assert_array_equal(by_age_group(cases, [0, 45])[1].at_most, [[5, NAN, NAN], [NAN, NAN, 4]])
