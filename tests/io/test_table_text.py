"""Headings, quotation marks, code pages and times, as text has them."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import pyepi as ep
from pyepi.data._sum_names import is_total
from pyepi.io.table import _words
from pyepi.io.table._delimited import settle_separator, text_rows
from pyepi.io.table._table import open_table
from pyepi.time._parse import parse_times

pytestmark = pytest.mark.filterwarnings("error::pyepi.DataWarning")

BODY = "2001,1,2,3,4\n2002,5,6,7,8\n2003,4,3,2,1\n"


@pytest.mark.parametrize(
    "head",
    [
        "Year,HIV,,AIDS,\n,Male,Female,Male,Female\n",
        ",HIV,,AIDS,\nYear,Male,Female,Male,Female\n",
        "Table 1\nYear,HIV,HIV,AIDS,AIDS\nYear,Male,Female,Male,Female\n",
        ",HIV,HIV,AIDS,AIDS\n,Male,Female,Male,Female\nYear,,,,\n",
        "Year,Diagnoses,,,\n,HIV,,AIDS,\n,Male,Female,Male,Female\n",
    ],
)
def test_a_heading_over_several_columns_is_asked_about(file, head):
    with pytest.raises(ep.InputError, match="AIDS Male', '.*AIDS Female'.*count="):
        ep.read_cases(file(head + BODY), count="AIDS")
    assert ep.read_cases(file(head + BODY), count="aids female").counts.tolist() == [4, 8, 1]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Area,2019,,2020,\n,Q3,Q4,Q1,Q2\nN,1,2,3,4\nS,1,2,3,4\n", ["Area", "2019 Q3", "2019 Q4"]),
        ("Area,Cases,,\n,2019,2020,2021\nN,1,2,3\nS,1,2,3\n", ["Area", "2019", "2020"]),
        ("Onset,Delay,,\n,0,1,2\n2020-01-01,1,2,3\n2020-01-02,1,2,3\n", ["Onset", "0", "1"]),
        ("Exported:,today\n,date,cases\n0,2020-01-01,1\n", ["column 1", "date", "cases"]),
        (
            "K,EL,SL,SR,Remark\n" + "a,2020-01-01,2020-01-03,2020-01-04,a case\n" * 3,
            ["K", "EL", "SL"],
        ),
        ("K,EL,SL,SR,Remark\n" + "a,1,5,7,a case\n" * 3, ["K", "EL", "SL"]),
    ],
)
def test_headings_are_told_from_titles_and_records(file, text, names):
    with open_table(file(text), {}, [], None) as table:
        assert table.names[:3] == names


def test_a_rate_under_the_same_heading_is_not_a_count(file):
    path = file("Year,Cases,\n,Number,Rate\n2001,5,0.1\n2002,3,0.2\n")
    assert ep.read_cases(path, count="Cases").counts.tolist() == [5, 3]


@pytest.mark.parametrize(
    "notes",
    [('"big', "a", "b"), ('"big', "a", '"x y"'), ('"', "a", '"'), ("a", '"big', '5 ft 3"')],
)
@pytest.mark.parametrize("row", ["200{0},{0},{1}", "200{0},{1},{0}", "{1},200{0},{0}"])
def test_a_stray_quotation_mark_never_swallows_rows(row, notes):
    text = "\n".join(["a,b,c", *(row.format(k, note) for k, note in enumerate(notes))])
    with pytest.raises(ep.InputError, match="line [23]: a quotation mark"):
        list(text_rows(text.encode(), ","))


@settings(max_examples=25)
@given(
    st.lists(st.sampled_from(["\n", "12 High St", ", ", "; ", '"', "\t", "bed 2"])),
    st.integers(0, 2),
)
def test_what_a_csv_writer_writes_is_read(words, column):
    rows = [[f"2020-03-0{k}", str(k)] for k in range(1, 4)]
    for row in rows:
        row.insert(column, "".join(["note", *words, "\n"]))
    csv.writer(text := io.StringIO()).writerows([["a", "b", "c"], *rows])
    assert [row for _, row in text_rows(*settle_separator(text.getvalue().encode(), None))][
        1:
    ] == rows


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        *(("cp1251", labels) for labels in ("Север Юг", "Київ Львів")),
        *(("cp1252", labels) for labels in ("Süd", "Crète Tromsø São", "Forlì", "Ísafjörður")),
        *(("cp1250", labels) for labels in ("Łódź Śląskie", "Plzeň Středočeský")),
        ("cp932", "東京都 大阪府"),
        ("cp1253", "Αττική Κρήτη"),
        ("cp1254", "İstanbul Muğla"),
        ("cp1255", "צפון דרום"),
        ("cp1256", "الرياض جدة"),
        ("gb18030", "北京 上海"),
        ("cp949", "서울 부산"),
    ],
)
def test_a_few_words_tell_their_code_page(file, encoding, labels):
    text = "date,region,cases\n" + "".join(f"2020-03-01,{label},1\n" for label in labels.split())
    with pytest.warns(ep.DataWarning, match="encoding="):
        assert ep.read_cases(file(text.encode(encoding)), by=1).names == tuple(labels.split())


def test_an_encoding_can_be_named(file):
    path = file("year,region,cases\n2020,Zürich,1\n".encode("mac-roman"))
    assert ep.read_cases(path, by="region", encoding="mac-roman").names == ("Zürich",)


def test_a_letter_far_down_shows_the_encoding(file):
    text = "onset,region\n" + "2020-03-01,North\n" * 20_000 + "2020-03-02,Süd\n"
    assert ep.read_cases(file(text), by="region").names == ("North", "Süd")


@pytest.mark.parametrize("size", [3, 8, 40])
@pytest.mark.parametrize("separator", [";", "\t", "|"])
def test_commas_in_notes_and_decimals_do_not_separate(file, separator, size):
    rows = [f"{1980 + k};{10 + k % 4};{k},5" for k in range(size)]
    lines = ["Report, North", "Jahr;Fälle;Inzidenz", *rows, "Source: us, 2023", "Notes, more"]
    cases = ep.read_cases(file("\n".join(lines).replace(";", separator)), count="Fälle")
    assert cases.counts.tolist() == [10 + k % 4 for k in range(size)]


@pytest.mark.parametrize(
    "head",
    [
        "år,veckonummer,fall",
        "År,Uge,Antal tilfælde",
        "vuosi,viikko,tapaukset",
        "jaar,weeknummer,aantal",
        "anno,settimana,casi",
        "ano,semana,casos",
        "rok,tydzień,liczba przypadków",
    ],
)
def test_headings_in_other_languages(file, head):
    cases = ep.read_cases(file(f"{head}\n2022,52,5\n2023,1,3\n"))
    assert (cases.counts.tolist(), list(cases.labels)) == ([5, 3], ["2022-W52", "2023-W01"])


def test_totals_and_errors_in_other_languages():
    for label in ("Totalt", "I alt", "Yhteensä", "Eindtotaal", "Ogółem", "Total geral", "UK total"):
        assert is_total(label)
    for text in ("#N/A", "#DIV/0!", "#NAME?", "#WERT!", "#¡REF!", "#####", "Err:502"):
        assert _words.is_error(text)
        assert _words.is_missing(text)
    assert not any(map(_words.is_error, ("", "NA", "#12", "East")))


def dated(form, step, count, start="2021-03-10"):
    return list(pd.date_range(start, periods=count, freq=step).strftime(form))


@pytest.mark.parametrize("name", ["", "date", "month"])
@pytest.mark.parametrize(
    "texts",
    [
        ["March 10", "March 11", "March 12"],
        ["March 3", "March 10"],
        ["10 March", "11 March"],
        dated("%b-%d", "D", 365),
        dated("%b-%d", "7D", 30),
        dated("%d-%b", "D", 40),
    ],
)
def test_a_day_without_a_year_is_refused(texts, name):
    with pytest.raises(ep.InputError, match="has no year"):
        parse_times(texts, name, None, None)


@pytest.mark.parametrize(
    ("texts", "name"),
    [
        (dated("%b-%y", "MS", 5, "2010-03"), ""),
        (dated("%B %y", "MS", 30, "2010-03"), ""),
        (dated("%y-%b", "3MS", 8, "2010-03"), ""),
        (["March 10", "April 10"], "month"),
        (["Mar '10"], ""),
    ],
)
def test_a_column_can_show_that_it_has_months_of_years(texts, name):
    assert parse_times(texts, name, None, None).values[0] == np.datetime64("2010-03-01")


def test_fiscal_years_are_never_taken_silently_for_calendar_years():
    for texts in (["2019/20", "2020/21"], ["FY2019", "FY 2020"], ["FY19/20", "FY20/21"]):
        with pytest.warns(ep.DataWarning, match="calendar year 2019"):
            assert parse_times(texts, "year", None, None).values.tolist() == [2019, 2020]
    for text in ("2019-20 Q1", "Q1 FY20", "2019/2020 W40"):
        with pytest.raises(ep.InputError, match="first month is not known"):
            parse_times([text], "", None, None)


def test_times_keep_their_local_date_and_their_offset(file):
    texts = ["2020-03-01T23:30-05:00", "2020-03-02 00:10:00Z", "2020-03-02 9:00+0530", "2020-03-03"]
    path = file("\n".join(["onset", *texts]))
    assert ep.read_cases(path).counts.tolist() == [1, 2, 1]
    with open_table(path, {}, [], None) as table:
        times = table.times([0])
    assert_array_equal(times.offsets[0] / np.timedelta64(1, "h"), [-5, 0, 5.5, np.nan])
    assert times.timed[0].tolist() == [True, True, True, False]
