import contextlib
import datetime as dt
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import pyepi as ep

NAN = np.nan
TABLE = "date,region,cases\n2020-03-12,Süd,5\n2020-03-13,Süd,1200\n2020-03-14,Süd,7\n"
ROWS = TABLE.splitlines()
SAME = {
    "bom": TABLE.encode("utf-8-sig"),
    "utf-16": TABLE.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": TABLE.encode("utf-16-le"),
    "windows line ends": TABLE.replace("\n", "\r\n"),
    "mac line ends": TABLE.replace("\n", "\r"),
    "semicolons": TABLE.replace(",", ";"),
    "bars": TABLE.replace(",", " | "),
    "spaces": TABLE.replace(",", "   "),
    "declared separator": "sep=;\n" + TABLE.replace(",", ";"),
    "capitals": TABLE.upper(),
    "decomposed accent": TABLE.replace("ü", "u\u0308", 1),
    "titles": "Cases, by day\nExported,2021-01-01\n\n" + TABLE,
    "group names": "When,,What\n" + TABLE,
    "units": TABLE.replace("cases\n", "cases\nday,,people\n"),
    "footer": TABLE + "\n,,\n* provisional\nSource: the agency, 2021\n",
    "total": TABLE + "Total,,1212\n",
    "blank rows": TABLE.replace("\n", "\n \n"),
    "reversed": "\n".join([ROWS[0], *ROWS[:0:-1]]),
    "repeated header": "\n".join([*ROWS[:2], ROWS[0], *ROWS[2:]]),
    "index column": "\n".join(f"{n - 1 if n else ''},{row}" for n, row in enumerate(ROWS)),
    "empty column": TABLE.replace("\n", ",\n"),
    "thousands comma": TABLE.replace("1200", '"1,200"'),
    "thousands space": TABLE.replace("1200", "1\u00a0200"),
    "decimal comma": TABLE.replace(",", ";").replace("1200", "1.200,0"),
    "exponent": TABLE.replace("1200", "1.2E+03"),
    "full-width digits": TABLE.replace("1200", "１２００"),
    "footnote mark": TABLE.replace("1200", "1200*"),
    "code fence": f"```csv\n{TABLE}```\n",
    "wide": "region,3/12/20,3/13/20,3/14/20\nSüd,5,1200,7\n",
}


@pytest.mark.parametrize("way", SAME)
def test_every_way_of_saving_gives_the_same_counts(file, way):
    with warnings.catch_warnings(action="error"):
        cases = ep.read_cases(file(SAME[way]), where={"Region": "süd"})
    assert (cases.counts.tolist(), cases.labels[0]) == ([5, 1200, 7], "2020-03-12")


@pytest.mark.parametrize(
    ("label", "encoding"), [("Süd", "cp1252"), ("Северный район города", "cp1251")]
)
def test_legacy_encodings_are_read_with_a_warning(file, label, encoding):
    with pytest.warns(ep.DataWarning, match="encoding="):
        assert ep.read_cases(
            file(TABLE.replace("Süd", label).encode(encoding)), by="region"
        ).names == (label,)


@pytest.mark.parametrize(
    ("header", "times", "labels"),
    [
        *(
            ("date", pair, ("2020-03-12", "2020-03-13"))
            for pair in (
                ("12/03/2020", "13/03/2020"),
                ("3/12/20", "3/13/20"),
                ("12.03.2020", "13.03.2020"),
                ("12 Mar 2020", "13-MAR-20"),
                ('"March 12, 2020"', "Mar 13 2020"),
                ("20200312", "20200313"),
                ("43902", "43903"),
                ("2020-03-12T00:00:00Z", "2020/03/13 5:30 PM"),
            )
        ),
        *(
            ("month", pair, ("1984-12", "1985-01"))
            for pair in (
                ("1984-12", "1985-01"),
                ("Dec 1984", "Jan-85"),
                ("198412", "198501"),
                ("1984M12", "1985M01"),
                ("1984-12-31", "1985-01-31"),
            )
        ),
        ("year,month", ("1984,December", "1985,Jan"), ("1984-12", "1985-01")),
        ("year,month,day", ("2020,2,29", "2020,3,1"), ("2020-02-29", "2020-03-01")),
        ("quarter", ("1984Q4", "Q1 1985"), ("1984-Q4", "1985-Q1")),
        ("quarter,year", ("Q4,1984", "Q1,1985"), ("1984-Q4", "1985-Q1")),
        ("week", ("2015-W53", "2016-W01"), ("2015-W53", "2016-W01")),
        ("year,quarter", ("1984.0,4e0", "1.985E+03,1.0"), ("1984-Q4", "1985-Q1")),
        ("year,week", ("2014,53", "2015,1"), ("2014-W53", "2015-W01")),
        ("year", ("2019", "2020 (provisional)"), ("2019", "2020")),
        ("year", ("2011/12", "2012/13"), ("2011", "2012")),
        ("day", ("0", "1"), ("0", "1")),
    ],
)
@pytest.mark.filterwarnings("ignore:.*calendar year:pyepi.DataWarning")
def test_every_way_of_writing_time(file, header, times, labels):
    cases = ep.read_cases(file(f"{header},cases\n{times[0]},1\n{times[1]},2\n"))
    assert (tuple(cases.labels), cases.counts.tolist()) == (labels, [1, 2])


@pytest.mark.parametrize("cell", ["", "NA", "n/a", ".", "-", "X", "Data suppressed", "#N/A", "*"])
def test_missing_cells_and_skipped_periods_are_unobserved(file, cell):
    cases = ep.read_cases(file(f"year,cases\n1990,0\n1991,{cell}\n1993,4\n"))
    assert_array_equal(cases.counts, [0, NAN, NAN, 4])
    assert cases.source["unobserved"].startswith("2")


@pytest.mark.parametrize(
    ("content", "cause", "option", "counts"),
    [
        (
            "date,cases\n01/02/2020,1\n02/02/2020,2\n",
            "line 2.*dayfirst=",
            {"dayfirst": True},
            [1, 2],
        ),
        (
            "year,cases,deaths\n1990,1,3\n1991,2,4\n",
            "'cases', 'deaths'.*count=",
            {"count": "DEATHS"},
            [3, 4],
        ),
        ("year,total,num. of sites\n1990,1,3\n1991,2,4\n", "count=", {"count": 1}, [1, 2]),
        (
            "year,cases\n1990,1\n1991,2\n1990,3\n",
            "line 4.*line 2.*add_repeats=",
            {"add_repeats": True},
            [4, 2],
        ),
        ("year,sex,cases\n1990,f,1\n1990,m,2\n", "'sex'.*by=", {"where": {"sex": "m"}}, [2]),
        ("year;cases\n1990;1.336\n1991;2\n", "line 2.*decimal=", {"decimal": ","}, [1336, 2]),
        (
            "onset,death\n2020-01-01,2020-01-03\n2020-01-01,2020-01-05\n2020-01-03,2020-01-05\n",
            "time=",
            {"time": "onset"},
            [2, 0, 1],
        ),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(file, content, cause, option, counts):
    with pytest.raises(ep.InputError, match=cause):
        ep.read_cases(file(content))
    assert ep.read_cases(file(content), **option).counts.tolist() == counts


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("year,cases\n", "no rows"),
        ("year,cases\n1990,about 3\n1991,2\n", "line 2, column 'cases'"),
        ("year,cases\n1990,1\n1991,inf\n", "line 3"),
        ("year,cases\n1990,1\n1991,-1\n", "line 3.*negative"),
        ("year,cases\n1990,1\n1991,2\n199O,2\n", "line 4"),
        ("date,cases\n2020-02-28,1\n2020-02-30,2\n", "line 3.*not a date"),
        ("year,week,cases\n2019,52,1\n2019,53,2\n", "line 3.*not a week"),
        ("year,cases\n1990,36,528\n1991,2\n1992,2\n", "line 2 has more cells"),
        ('year,note,cases\n1990,"a,1\n1991,b,2\n1992,c,3\n', "line 2.*quotation"),
        ("year,note\n1990,a\n1991,b\n", "no column of counts"),
        (b"\x1f\x8b\x08\x00", "binary"),
        (b"PK\x03\x04 broken", "workbook"),
    ],
)
def test_a_fault_names_its_cause(file, content, cause):
    with pytest.raises(ep.InputError, match=cause):
        ep.read_cases(file(content))


def test_rows_without_a_time_and_stray_times_are_reported(file):
    with pytest.warns(ep.DataWarning, match="without a time.*line 4"):
        assert ep.read_cases(file("year,cases\n1990,1\n1991,2\nUnknown,7\n")).counts.tolist() == [
            1,
            2,
        ]
    with pytest.warns(ep.DataWarning, match="mistyped.*line 4"):
        ep.read_cases(file("year,cases\n1990,1\n1991,2\n2192,3\n"))
    with pytest.raises(ep.InputError, match="limit.*line 4"):
        ep.read_cases(file("date,cases\n2020-01-01,1\n2020-01-02,1\n9020-01-03,1\n"), gaps="zero")


def test_corrections_come_out_of_the_latest_cases(file):
    for counts, option in (([2, 10, 14, 9, 12], "cumulative"), ([2, 8, 4, -5, 3], "corrections")):
        with pytest.warns(ep.DataWarning, match="1 downward corrections, 5 cases"):
            cases = ep.read_cases(
                file("day,cases\n" + "".join(f"{day},{n}\n" for day, n in enumerate(counts))),
                **{option: True},
            )
        assert cases.counts.tolist() == [2, 7, 0, 0, 3]


def test_a_line_list_is_counted_by_group_and_period(file):
    path = file(
        "id,age,onset "
        "date,sex\n1,30,2020-01-05,f\n2,41,2020-01-20,M\n3,25,2020-03-01,m\n4,25,2020-03-01,m\n"
    )
    cases = ep.read_cases(path, by="sex", period="month")
    assert (cases.names, cases.counts.tolist()) == (("f", "M"), [[1, 0, 0], [1, 0, 2]])


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read the notes first"])
    for row in (
        ["Weekly cases"],
        [],
        ["Date", "Cases"],
        [dt.date(2020, 3, 2), 1.336],
        [dt.datetime(2020, 3, 9), 1200],
    ):
        (book["data"] if "data" in book else book.create_sheet("data")).append(row)
    book.save(path := tmp_path / "cases.XLSX")
    cases = ep.read_cases(path)
    assert (cases.counts.tolist(), cases.step, cases.source["sheet"]) == ([1.336, 1200], 7, "data")
    book.copy_worksheet(book["data"])
    book.save(path)
    with pytest.raises(ep.InputError, match="sheet="):
        ep.read_cases(path)


CELLS = st.sampled_from(
    [
        "",
        "year",
        "date",
        "cases",
        "report",
        "onset",
        "exposure",
        "delay",
        "week",
        "Total",
        "1990",
        "1991",
        "3",
        "-1",
        "0",
        "1,5",
        "2020-01-02",
        "2020-01-05",
        "1/2/20",
        "2020-W01",
        '"',
        "NA",
        "1e999",
    ]
)


@pytest.mark.filterwarnings("ignore::pyepi.DataWarning")
@settings(max_examples=400)
@given(
    st.lists(st.lists(CELLS, min_size=1, max_size=4).map(",".join), max_size=6)
    .map("\n".join)
    .map(str.encode)
    | st.binary(max_size=60)
)
def test_any_file_gives_data_or_a_clean_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "odd.csv"
    path.write_bytes(content)
    for read in (ep.read_cases, ep.read_cohort, ep.read_triangle):
        with contextlib.suppress(ep.InputError):
            assert len(read(path)) > 0


@pytest.mark.filterwarnings("ignore::pyepi.DataWarning")
def test_the_agencies_exports(shared):
    folder = shared / "data" / "exports"
    national = ep.read_cases(folder / "cdc_atlasplus_hiv_national.csv")
    assert (len(national), national.time[0], national.counts[-1]) == (12, 2008, 36528)
    assert_array_equal(
        ep.read_cases(folder / "cdc_atlasplus_hiv_county_suppressed.csv").counts[-5:],
        [10, NAN, 7, 8, NAN],
    )
    wonder = ep.read_cases(folder / "cdc_wonder_aids_by_year_diagnosed.txt")
    assert_array_equal(
        wonder.counts, pd.read_csv(shared / "data" / "aids_us_metro_annual_cdc.csv")["diagnosed"]
    )
    assert (
        ep.read_cases(folder / "cdc_wonder_aids_by_year_diagnosed.txt", by="Location").counts.sum()
        == 711739
    )
    assert ep.read_cases(folder / "rki_nowcasting_semicolon.csv", count=1).counts[
        [0, 6]
    ].tolist() == [304, 1336]
    jhu = ep.read_cases(
        folder / "jhu_confirmed_global_first150.csv", by="Country/Region", cumulative=True
    )
    last = (
        pd.read_csv(folder / "jhu_confirmed_global_first150.csv")
        .groupby("Country/Region", sort=False)
        .sum()
        .iloc[:, -1]
    )
    assert dict(zip(jhu.names, jhu.counts.sum(axis=1), strict=True)) == last.to_dict()
    weeks = ep.read_cases(folder / "cdc_ilinet_national_mmwr.csv", count="ILITOTAL")
    assert (len(weeks), weeks.counts[0], np.isnan(weeks.counts).any()) == (1168, 570, False)


def test_a_stray_mark_after_a_label_makes_no_other_series(file):
    path = file(TABLE.replace("Süd", "Süd.", 1))
    assert ep.read_cases(path, by="region").counts.tolist() == [[5, 1200, 7]]


@pytest.mark.parametrize(("corner", "labels"), [(",region", (",North", ",South")), ("", ("",))])
def test_a_wide_table_may_have_its_labels_last_or_none(file, corner, labels):
    rows = [f"4,9,7{label}" for label in labels]
    cases = ep.read_cases(file("\n".join([f"2020-03-01,2020-03-02,2020-03-03{corner}", *rows])))
    assert np.atleast_2d(cases.counts).tolist() == [[4, 9, 7]] * len(labels)
