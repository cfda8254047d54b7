import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import pyepi as ep

NAN, INF = np.nan, np.inf


def test_dated_windows_are_whole_days_and_a_blank_end_is_censored(file):
    path = file(
        "Exposure start;Exposure "
        "end;onset_from;onset_to\n01/02/2020;03/02/2020;13/02/2020;13/02/2020\n01/02/2020;01/02/2020;11/02/2020;\n"
    )
    cohort = ep.read_cohort(path)
    assert_array_equal(
        np.array([*cohort.exposure, *cohort.onset]) - cohort.exposure[0][0],
        [[0, 0], [3, 1], [12, 10], [13, INF]],
    )
    assert cohort.unit == "days"


def test_spreadsheet_serial_numbers_are_dates(file):
    serial, dated = (
        ep.read_cohort(file(f"exposure,onset\n{row}\n"))
        for row in ("43832,43844", "2020-01-02,2020-01-14")
    )
    assert_array_equal([*serial.exposure, *serial.onset], [*dated.exposure, *dated.onset])
    assert ep.read_triangle(file("onset,report\n43832,43834\n")).cases.labels[0] == "2020-01-02"


def test_durations_with_censoring_weights_and_groups(file):
    cohort = ep.read_cohort(
        file("years,censored,n,arm\n2,no,3,a\n5.5,YES,1,b\nTotal,,4,\n"), by="arm"
    )
    assert (cohort.onset[1].tolist(), cohort.weights.tolist(), cohort.groups) == (
        [2, INF],
        [3, 1],
        ("a", "b"),
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("exposure,onset\n1,4\n\n5,3\n", "line 4: onset"),
        ("exposure,onset\n1,4\n2,\n3,5\n", "line 3.*drop_incomplete"),
        ("exposure,onset\n1,4\n2,soon\n", "line 3, column 'onset'"),
        ("a,b\n1,4\n2,5\n", "exposure="),
        ("exposure_start,onset\n1,4\n2,5\n", "one end of a window"),
        ("duration,censored\n1,0\n2,maybe\n", "line 3.*true or false"),
    ],
)
def test_a_fault_in_a_cohort_names_its_line(file, content, cause):
    with pytest.raises(ep.InputError, match=cause):
        ep.read_cohort(file(content))


def test_incomplete_rows_are_dropped_only_with_a_warning(file):
    with pytest.warns(ep.DataWarning, match="line 3"):
        assert (
            len(ep.read_cohort(file("exposure,onset\n1,4\n2,NA\n3,5\n"), drop_incomplete=True)) == 2
        )


@pytest.mark.parametrize(
    "content",
    [
        "onset,report "
        "date\n2020-01-01,2020-01-01\n2020-01-01,2020-01-03\n2020-01-01,2020-01-03\n2020-01-02,2020-01-03\n",
        "onset,reported,cases\n2020-01-01,2020-01-01,1\n2020-01-01,2020-01-03,2\n2020-01-02,2020-01-03,1\n",
        "date,delay,cases\n2020-01-01,0,1\n2020-01-01,1,0\n2020-01-01,2,2\n2020-01-02,0,0\n2020-01-02,1,1\n2020-01-03,0,0\n",
        "date,0,1,2\n2020-01-01,1,0,2\n2020-01-02,0,1,\n2020-01-03,0,,\n",
        "Reports by "
        "delay\n\ndate,delay_0,delay_1,delay_2,Total\n2020-01-03,0,NA,NA,0\n2020-01-02,0,1,NA,1\n2020-01-01,1,0,2,3\nTotal,1,1,2,4\n",
    ],
    ids=["line list", "counted reports", "long", "wide", "wide with totals"],
)
def test_every_layout_gives_the_same_triangle(file, content):
    triangle = ep.read_triangle(file(content))
    assert_array_equal(triangle.counts, [[1, 0, 2], [0, 1, NAN], [0, NAN, NAN]])
    assert triangle.cases.labels[0] == "2020-01-01"
    assert_array_equal(
        ep.read_triangle(file(content), now="2020-01-02", max_delay=1).counts[0, 0], 1
    )


def test_zeros_that_pad_the_future_are_not_counts(file):
    with pytest.warns(ep.DataWarning, match="not yet observable"):
        triangle = ep.read_triangle(
            file("year,0,1,2,3\n1990,4,3,2,1\n1991,4,3,2,0\n1992,4,3,0,0\n1993,4,0,0,0\n")
        )
    assert np.isnan(triangle.counts).sum() == 6


def test_a_report_before_its_event_names_its_line(file):
    with pytest.raises(ep.InputError, match="line 3"):
        ep.read_triangle(file("onset,report\n2020-01-01,2020-01-02\n2020-01-05,2020-01-04\n"))


@pytest.mark.parametrize(
    ("heading", "flags"),
    [
        ("event", [1, 0, 1]),
        ("Status", [True, False, True]),
        ("event_observed", ["yes", "no", "yes"]),
        ("status", ["event", "censored", "event"]),
    ],
)
def test_a_column_of_events_says_who_had_an_onset(heading, flags):
    table = pd.DataFrame({"duration": [6.5, 9.1, 4.2], heading: flags})
    named = ep.read_cohort(table.rename(columns={heading: "aids"}), event="aids")
    for people in (ep.read_cohort(table), named):
        assert people.onset[1].tolist() == [6.5, np.inf, 4.2]
    assert ep.read_cohort(table, event=False).onset[1].tolist() == [6.5, 9.1, 4.2]


def test_a_status_that_may_mean_something_else_is_asked_about_or_passed_over():
    table = pd.DataFrame({"duration": [6.5, 9.1, 4.2]})
    with pytest.raises(ep.InputError, match="'status' may say who had an onset.*event=False"):
        ep.read_cohort(table.assign(status=[2, 1, 2]))
    people = ep.read_cohort(table.assign(status=["confirmed", "probable", "confirmed"]))
    assert np.isfinite(people.onset[1]).all()


def test_whole_delays_with_zeros_are_differences_of_dates():
    delays = np.array([0, 2, 1, 0, 5, 3])
    start = np.datetime64("2021-03-01")
    dated = ep.Cohort(exposure=start, onset=start + delays.astype("m8[D]"))
    first = dated.exposure[0]
    for people in (
        ep.read_cohort(pd.DataFrame({"delay": delays})),
        ep.Cohort.from_durations(delays),
    ):
        assert_array_equal(
            [*people.exposure, *people.onset], [*dated.exposure, *dated.onset] - first
        )
    assert_array_equal(*ep.Cohort.from_durations(delays + 1).onset)


@pytest.mark.parametrize("bad", [{"onset": np.nan}, {"onset": -5.0}])
def test_dropping_rows_is_advised_only_if_they_are_few(bad):
    table = pd.DataFrame({"exposure": np.arange(20.0), "onset": np.arange(20.0) + 4.5})
    for count, is_advised in ((2, True), (10, False)):
        table.loc[3 : 2 + count, "onset"] = bad["onset"]
        with pytest.raises(ep.InputError) as caught:
            ep.read_cohort(table)
        assert ("drop_in" in str(caught.value)) == is_advised


@pytest.mark.parametrize("cell", ["", "about 5"])
def test_a_fault_in_the_first_record_is_no_note(file, cell):
    with pytest.raises(ep.InputError, match="line 2"):
        ep.read_cohort(file(f"duration,event\n{cell},1\n4.5,0\n6.1,1\n"))


@pytest.mark.parametrize("heading", ["died", "cens", "E"])
def test_another_flag_beside_a_time_of_follow_up_is_asked_about(heading):
    table = pd.DataFrame({"time": [6.5, 9.1, 4.2], heading: [1, 0, 1]})
    with pytest.raises(ep.InputError, match="event=.*censored=.*event=False"):
        ep.read_cohort(table)
    assert ep.read_cohort(table, event=heading).onset[1].tolist() == [6.5, np.inf, 4.2]
    complete = ep.read_cohort(table.rename(columns={"time": "incubation"}))
    assert complete.onset[1].tolist() == [6.5, 9.1, 4.2]


def test_right_censored_is_a_column_of_flags():
    table = pd.DataFrame({"time": [6.5, 9.1], "right_censored": [False, True]})
    assert ep.read_cohort(table).onset[1].tolist() == [6.5, np.inf]


def test_the_one_word_beside_censored_names_the_event():
    table = pd.DataFrame({"time": [6.5, 9.1, 4.2], "status": ["AIDS", "Censored", "AIDS"]})
    assert ep.read_cohort(table).onset[1].tolist() == [6.5, np.inf, 4.2]
