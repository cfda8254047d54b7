import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import pyepi as ep


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"counts": [1, -2]}, r"counts\[1\] is -2"),
        ({"counts": [1, np.inf]}, "finite"),
        ({"counts": []}, "empty"),
        ({"counts": ["a"]}, "real numbers"),
        ({"counts": [1, 2], "edges": [0, 2, 1]}, "increasing"),
        ({"counts": [1, 2], "edges": [0, 1]}, "one more"),
        ({"counts": [1, 2], "step": 0}, "step must be positive"),
    ],
)
def test_bad_counts_are_named(arguments, cause):
    with pytest.raises(ep.InputError, match=cause):
        ep.Cases(**arguments)


def test_leading_zeros_are_kept_and_slices_keep_their_times():
    cases = ep.Cases([0, 0, 1, 26], start=1978)
    assert_array_equal(cases.counts, [0, 0, 1, 26])
    assert_array_equal(cases[1:3].edges, [1979, 1980, 1981])
    assert pickle.loads(pickle.dumps(cases)) == cases


def test_later_edits_of_the_input_do_not_reach_the_counts():
    counts = np.array([1.0, 2.0])
    cases = ep.Cases(counts)
    counts[0] = 9
    assert cases.counts[0] == 1
    assert not cases.counts.flags.writeable


@pytest.mark.parametrize(
    ("index", "unit", "labels"),
    [
        (
            pd.to_datetime(["2020-03-01", "2020-03-02", "2020-03-04"]),
            "days",
            ["2020-03-01", "2020-03-04"],
        ),
        (
            pd.to_datetime(["2020-03-02", "2020-03-09", "2020-03-23"]),
            "days",
            ["2020-03-02", "2020-03-23"],
        ),
        (
            pd.PeriodIndex(["1984-11", "1984-12", "1985-02"], freq="M"),
            "years",
            ["1984-11", "1985-02"],
        ),
        (pd.PeriodIndex(["1984Q3", "1984Q4", "1985Q2"], freq="Q"), "years", ["1984-Q3", "1985-Q2"]),
        ([1990, 1991, 1993], "years", ["1990", "1993"]),
    ],
)
def test_a_series_brings_its_times_and_skipped_periods_are_unobserved(index, unit, labels):
    cases = ep.Cases(pd.Series([1, 2, 4], index))
    assert_array_equal(cases.counts, [1, 2, np.nan, 4])
    assert (cases.unit, cases.labels[::3]) == (unit, labels)


def test_a_line_list_makes_a_triangle():
    events, reports = (
        ["2020-01-01", "2020-01-01", "2020-01-02"],
        ["2020-01-01", "2020-01-03", "2020-01-03"],
    )
    assert_array_equal(
        ep.Triangle.from_line_list(events, reports).counts,
        [[1, 0, 1], [0, 1, np.nan], [0, np.nan, np.nan]],
    )
    with pytest.raises(ep.InputError, match="row 1"):
        ep.Triangle.from_line_list(reports, events)
