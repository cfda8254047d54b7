import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyepi as ep
from pyepi.cli import main

PEOPLE = "id,duration|" + "".join(f"p{k},{k}|" for k in range(1, 7))
WINDOWS = "EL,ER,SL,SR|1,2,5,6|1,2,6,7|"


@pytest.fixture
def read(file):
    """A bar stands for the end of a line."""
    return lambda text, **options: ep.read_cohort(file(text.replace("|", "\n")), **options)


def widths(window):
    return (window[1] - window[0]).tolist()


def test_each_cell_has_its_own_precision(read):
    cohort = read(
        "exposure,onset|Feb 2020,2020-Q2|2020-W10,2020-04-05|2019,2020-03-01 12:00"
        "|20200301,2020-04-01 00:00",
        seen_by="2020",
    )
    assert (widths(cohort.exposure), widths(cohort.onset)) == ([29, 7, 365, 1], [91, 1, 0, 0])
    assert cohort.calendar.dates(cohort.seen_by)[0] == np.datetime64("2021-01-01")


def test_a_heading_makes_first_days_their_periods(read):
    cohort = read("exposure month,onset week|2020-03-01,2020-04-06|2020-02-01,2020-04-13")
    assert (widths(cohort.exposure), widths(cohort.onset)) == ([31, 29], [7, 7])


@pytest.mark.parametrize(
    ("text", "options", "width"),
    [
        ("exposure,onset|1984,1990|1985,1986", {}, 1),
        ("exposure,onset|1984,1990|1985,1986", {"calendar_years": False}, 0),
        ("exposure,onset|1665,1666|1665,1667", {"calendar_years": True}, 1),
        ("exposure,onset|1984.5,1990|1985,1986", {}, 0),
        ("exposure day,onset day|1984,1990|1985,1986", {}, 0),
        ("exposure,onset|1984,1990|1985,2300", {}, 0),
    ],
)
def test_numbers_are_whole_years_only_when_they_clearly_are(read, text, options, width):
    cohort = read(text, **options)
    assert widths(cohort.onset) == [width] * 2
    assert cohort.unit == ("years" if width else None)


def test_a_duration_is_put_in_the_unit_of_its_dates(read):
    cohort = read("exposure,years|1984-03-05,2|1985-01-09,4")
    assert_allclose(cohort.onset[0] - cohort.exposure[0], [730.5, 1461])


@pytest.mark.parametrize(
    "footer",
    ["Total,21", "TOTAL (n=6):,22", "N,6|Mean (SD),3.5 (1.9)", "Min,1|Max,6", "Source: x,2020"],
)
def test_a_summary_is_not_a_person(read, footer):
    assert read(PEOPLE + footer).onset[0].tolist() == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    ("text", "people"),
    [
        ("arm,id,duration|a,1,3|a,2,4|a,Total,7|b,3,5|b,4,6|b,Total,11|Total,,18", 4),
        ("arm,duration|a,3|a,4|Mean,3.5|b,5|b,6|Mean,5.5", 4),
        ("id,exposure,onset|a,2020-03,2020-05|b,2020-03,2020-07|Median,2020-03,2020-06", 2),
        ("duration,n|1,5|2,10|3,6|Kaikki,21", 21),
        ("sex,duration,n|M,1,3|F,1,4|T,1,7|M,2,9|F,2,12|T,2,21|M,3,20|F,3,17|T,3,37", 65),
        ("name,duration|Ann,3|Bob,4|Max,5|Total,12", 3),
        ("diagnosis,duration|ALL,3|AML,4|AML,2|ALL,5", 4),
        ("surgery,duration|total,3|partial,4|partial,2|total,5", 4),
        ("duration,n|1,8|2,4|3,2|4,2", 16),
        ("duration,n,censored|1,5,0|2,10,0|3,6,0|9,21,1", 42),
    ],
)
def test_summaries_are_told_from_people_who_look_like_them(read, text, people):
    cohort = read(text)
    assert (len(cohort) if cohort.weights is None else cohort.weights.sum()) == people


@pytest.mark.parametrize(
    ("text", "kept"), [(PEOPLE + "Keskiarvo,3.5", 6), ("duration,n|1,5|2,10|3,6|99,21", 3)]
)
def test_a_total_known_only_by_arithmetic_is_left_out_with_a_warning(read, text, kept):
    with pytest.warns(ep.DataWarning, match=f"ine {kept + 2}"):
        assert len(read(text)) == kept


@pytest.mark.parametrize("mark", ["#N/A", "#REF!", "#WERT!", "unknown", "?"])
def test_an_unknown_latest_onset_is_not_censoring(read, mark):
    text = f"{WINDOWS}1,2,5,{mark}|1,2,5,NA"
    with pytest.raises(ep.InputError, match="line 4 has no 'SR'"):
        read(text)
    with pytest.warns(ep.DataWarning, match="line 4"):
        assert read(text, drop_incomplete=True).onset[1].tolist() == [6, 7, np.inf]
    assert read(text, not_yet=mark).onset[1].tolist() == [6, 7, np.inf, np.inf]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (WINDOWS + ",2,5,6", {}, "line 4 has no 'EL'.* earliest="),
        (WINDOWS + "#REF!,2,5,6", {"earliest": 0}, "line 4 has no 'EL'"),
        (WINDOWS + ",2,5,6", {"earliest": "2020-01-01"}, "earliest= must be a number"),
        ("exposure,onset|1,4|2,99", {"not_yet": 99}, "line 3 .* until when"),
        ("exposure,onset|1,4|5,3|2,6|9,1", {}, "2 impossible rows, on lines 3, 5.* drop_invalid"),
        ("exposure,onset|4,1|5,3", {"drop_invalid": True}, "No row is possible"),
        ("exposure,onset|2020-03,2020-04|2020-03,5", {}, "line 3, column 'onset': '5' is not a"),
        ("duration|4|5|#N/A", {}, "line 4 has no 'duration'"),
    ],
)
def test_a_refusal_names_its_cause(read, text, options, cause):
    with pytest.raises(ep.InputError, match=cause):
        read(text, **options)


def test_dropped_rows_take_their_groups_and_weights_with_them(read):
    with pytest.warns(ep.DataWarning, match=r"impossible rows: 2 \(line 3, 5\)"):
        cohort = read(
            "exposure,onset,n,arm|1,4,2,a|5,3,3,b|2,6,4,c|1,2,-1,d", by="arm", drop_invalid=True
        )
    assert (cohort.groups, cohort.weights.tolist()) == (("a", "c"), [2, 4])


def test_the_command_fills_in_the_earliest_exposure_and_drops_impossible_rows(file, capsys):
    path = file((WINDOWS + ",2,5,6|8,9,5,6|2,3,9,10|1,2,3,4").replace("|", "\n"))
    with pytest.raises(SystemExit):
        main(["incubation", str(path), "--earliest", "-3", "--drop-invalid", "--json"])
    cohort = ep.Cohort(
        exposure=([1, 1, -3, 2, 1], [2, 2, 2, 3, 2]), onset=([5, 6, 5, 9, 3], [6, 7, 6, 10, 4])
    )
    expected = ep.fit_distribution(ep.LogNormal(), cohort).loglik
    assert json.loads(capsys.readouterr().out)["loglik"] == pytest.approx(expected)


def test_a_frame_of_periods_timestamps_and_nullable_columns():
    frame = pd.DataFrame(
        {
            "exposure": pd.period_range("2020-01", periods=2, freq="M"),
            "onset_from": pd.to_datetime(["2020-03-02", "2020-03-05"]),
            "onset_to": pd.to_datetime(["2020-03-03", None]),
            "n": pd.array([2, 3], "Int64"),
        }
    )
    cohort = ep.read_cohort(frame)
    assert (widths(cohort.exposure), widths(cohort.onset)) == ([31, 29], [2, np.inf])
    assert cohort.weights.tolist() == [2, 3]


def test_a_frame_is_read_as_its_columns_are():
    columns = {
        "exposure": pd.period_range("2019", periods=4, freq="Q-MAR"),
        "onset": pd.date_range("2020-03-02", periods=4, freq="6h"),
    }
    read, made = ep.read_cohort(pd.DataFrame(columns)), ep.Cohort(**columns)
    assert widths(read.onset) == [0] * 4
    assert_allclose([*read.exposure, *read.onset], [*made.exposure, *made.onset], rtol=1e-12)
