"""DataFrames, archives, workbooks, Parquet and Stata."""

import bz2
import datetime as dt
import gzip
import io
import lzma
import tarfile
import zipfile
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import pyepi as ep
from pyepi.io import _files
from pyepi.io.table._table import open_table

pytestmark = pytest.mark.filterwarnings("error::pyepi.DataWarning")

TEXT = b"year,cases\n2001,5\n2002,3\n2003,7\n"
DAYS = pd.date_range("2020-03-28", periods=3)
DAILY = pd.DataFrame({"date": DAYS, "cases": [5, 3, 7]})


def by_index(index):
    return pd.DataFrame({"cases": [5, 3, 7]}, index)


FRAMES = {
    "dates": (DAILY, "2020-03-28"),
    "zoned": (DAILY.assign(date=DAYS.tz_localize("Europe/Paris")), "2020-03-28"),
    "nullable": (DAILY.convert_dtypes(), "2020-03-28"),
    "categorical": (DAILY.astype("category"), "2020-03-28"),
    "objects": (DAILY.assign(date=DAYS.date).astype(object), "2020-03-28"),
    "shuffled": (DAILY.iloc[[2, 0, 1]], "2020-03-28"),
    "kept index": (DAILY.set_index("date", drop=False), "2020-03-28"),
    "series": (DAILY.set_index("date")["cases"], "2020-03-28"),
    "unnamed dates": (by_index(DAYS), "2020-03-28"),
    "unnamed years": (by_index([2001, 2002, 2003]), "2001"),
    "float years": (by_index(pd.Index([2001.0, 2002.0, 2003.0], name="year")), "2001"),
    "quarters": (by_index(pd.period_range("2001Q4", periods=3, freq="Q")), "2001-Q4"),
    "levels": (
        by_index(pd.MultiIndex.from_product([[2001], [4, 5, 6]], names=["year", "month"])),
        "2001-04",
    ),
    "numbered columns": (pd.DataFrame([[2001, 5], [2002, 3], [2003, 7]]), "2001"),
    "wide": (pd.DataFrame([[5, 3, 7]], ["North"], DAYS), "2020-03-28"),
    "another library's": (SimpleNamespace(to_pandas=lambda: DAILY), "2020-03-28"),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_every_kind_of_frame(kind):
    frame, first = FRAMES[kind]
    cases = ep.read_cases(frame)
    assert (cases.counts.tolist(), cases.labels[0]) == ([5, 3, 7], first)
    assert cases.source["file"] == "a DataFrame"


@pytest.mark.parametrize(("freq", "period"), [("W-SAT", "week"), ("Q-JAN", "quarter")])
def test_periods_start_when_pandas_says(freq, period):
    periods = pd.period_range("2020-03-01", periods=3, freq=freq)
    with open_table(by_index(periods), {}, [], None) as table:
        times = table.times([0])
    assert times.period == period
    assert_array_equal(times.values[0], periods.start_time)


@pytest.mark.parametrize("dtype", ["float64", "float32", "Float32", "object"])
def test_typed_numbers_are_not_guessed_at(dtype):
    frame = DAILY.assign(cases=pd.Series([1.336, None, 7], dtype=dtype))
    for options in ({}, {"decimal": ","}):
        assert_array_equal(ep.read_cases(frame, **options).counts, [1.336, np.nan, 7])


def test_a_frames_own_labels_and_values_pick_its_columns_and_rows():
    frame = pd.DataFrame({1: DAYS, 0: [5, 3, 7], "kept": [True, True, False]})
    assert ep.read_cases(frame, time=1, count=0, where={"kept": True}).counts.tolist() == [5, 3]
    assert ep.read_cases(DAILY, where={"date": DAYS[1:]}, time="date").counts.tolist() == [3, 7]
    levels = pd.MultiIndex.from_product([["HIV", "AIDS"], ["m", "f"]])
    frame = pd.DataFrame(np.arange(12).reshape(3, 4), DAYS, levels)
    assert ep.read_cases(frame, count="aids m").counts.tolist() == [2, 6, 10]
    with pytest.raises(ep.InputError, match="'AIDS m', 'AIDS f'"):
        ep.read_cases(frame, count="AIDS")


def test_truths_are_counted_and_lengths_of_time_are_days():
    flagged = DAILY.assign(ill=[True, False, True], note=["a", None, None])
    assert ep.read_cases(flagged, count="ill", where={"note": None}).counts.tolist() == [0, 1]
    weeks = pd.date_range("2020-03-02", periods=3, freq="7D").repeat(2)[:5]
    delays = pd.to_timedelta([0, 7, 0, 7, 0], "D")
    frame = pd.DataFrame({"date": weeks, "delay": delays, "cases": [5, 1, 6, 2, 7]})
    assert_array_equal(ep.read_triangle(frame, delay="delay").counts, [[5, 1], [6, 2], [7, np.nan]])


def test_a_fault_in_a_frame_names_its_row():
    with pytest.raises(ep.InputError, match="the DataFrame: row 1, column 'cases'"):
        ep.read_cases(DAILY.assign(cases=[5, "some", 7]))


def zipped(files):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def tarred(content):
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w:gz") as archive:
        member = tarfile.TarInfo("a.csv")
        member.size = len(content)
        archive.addfile(member, io.BytesIO(content))
    return stream.getvalue()


def with_litter(content):
    return zipped(
        {"__MACOSX/._a.csv": b"\0", ".DS_Store": b"\0", "README.txt": b"1", "a.csv": content}
    )


def workbook(rows, change=lambda book: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, tarred, with_litter])
def test_packed_files_are_known_by_content_and_limited_unpacked(file, monkeypatch, pack):
    assert ep.read_cases(file(pack(TEXT))).counts.tolist() == [5, 3, 7]
    with pytest.raises(ep.InputError, match="damaged or cut short"):
        ep.read_cases(file(pack(TEXT)[:-9]))
    monkeypatch.setattr(_files, "MOST_BYTES", 20_000)
    with pytest.raises(ep.InputError, match="unpacked, it is over the limit"):
        ep.read_cases(file(pack(TEXT + b"\n" * 20_000)))


def test_one_of_several_files_in_a_zip_is_chosen(file, monkeypatch):
    book = workbook([["year", "cases"], [2001, 1], [2002, 2]])
    path = file(zipped({"data/hiv.csv": TEXT, "aids.xlsx": book}))
    with pytest.raises(ep.InputError, match="'data/hiv.csv', 'aids.xlsx'.*sheet="):
        ep.read_cases(path)
    totals = [
        ep.read_cases(path, sheet=own).counts.sum() for own in ("hiv.csv", "aids.xlsx/Sheet", 1)
    ]
    assert totals == [15, 3, 3]
    monkeypatch.setattr(_files, "MOST_BYTES", len(book))
    with pytest.raises(ep.InputError, match="unpacked, it is over the limit"):
        ep.read_cases(file(book))


@pytest.mark.parametrize("kind", ["parquet", "stata"])
def test_parquet_and_stata(file, kind):
    getattr(DAILY, f"to_{kind}")(stream := io.BytesIO())
    cases = ep.read_cases(file(stream.getvalue()))
    assert (cases.counts.tolist(), cases.labels[0]) == ([5, 3, 7], "2020-03-28")
    with pytest.raises(ep.InputError, match="damaged or cut short"):
        ep.read_cases(file(stream.getvalue()[:300]))


@pytest.mark.parametrize("first", [42434, dt.date(2020, 3, 6)])
def test_a_workbook_that_counts_from_1904(file, first):
    content = workbook(
        [["date", "cases"], [first, 4]], lambda b: setattr(b, "epoch", CALENDAR_MAC_1904)
    )
    assert ep.read_cases(file(content)).labels[0] == "2020-03-06"


def test_hidden_sheets_margins_merged_cells_and_errors(file):
    def change(book):
        book.create_sheet("Old").append([1990, 1])
        book["Old"].append([1991, 2])
        book["Old"].sheet_state = "hidden"
        for cells in ("B2:B3", "D1:E1", "E2:E3"):
            book.active.merge_cells(cells)

    rows = [["year", "quarter", "cases"], ["2001", 1, 5, 9], [None, 2, 3], ["2002", 1, "#REF!", 1]]
    with open_table(file(workbook([[None, *row] for row in rows], change)), {}, [], None) as table:
        assert table.names[:3] == ["year", "quarter", "cases"]
        assert [table.sheet.row(row) for row in table.rows[1:]] == [
            ["2001", "2", "3", ""],
            ["2002", "1", "#REF!", "1"],
        ]
        assert table.find("time", 1) == 0
        with pytest.raises(ep.InputError, match="merged over the columns at positions 3, 4"):
            table.find("count", "cases")


def open_document(rows, end=""):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "manifest")
    )

    def cell(value):
        """A tuple has a value and the number of rows that it is merged over."""
        if value is None:
            return "<table:covered-table-cell/>"
        value, height = value if isinstance(value, tuple) else (value, 1)
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        return (
            f'<table:table-cell table:number-rows-spanned="{height}" office:value-type={kind}>'
            f"<text:p>{value}</text:p></table:table-cell>"
        )

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    body += end
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": f"<manifest:manifest {spaces}/>",
            "content.xml": f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Counts">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        }
    )


@pytest.mark.filterwarnings("error::DeprecationWarning")
@pytest.mark.parametrize("write", [open_document, workbook])
def test_opendocument_and_excel_are_read_alike(file, write):
    cases = ep.read_cases(file(write([["year", "cases"], [2015, 3], [2016, 5], [2017, 8]])))
    assert cases.labels == ["2015", "2016", "2017"]
    assert_array_equal(cases.counts, [3, 5, 8])


def test_a_merged_label_holds_for_each_row_of_an_opendocument_sheet(file):
    rows = [["year", "sex", "cases"], [(2015, 2), "m", 3], [None, "f", 5], [2016, "m", 8]]
    empty = '<table:table-cell table:number-columns-repeated="1024"/>'
    end = f'<table:table-row table:number-rows-repeated="1048000">{empty}</table:table-row>'
    cases = ep.read_cases(file(open_document(rows, end)), by="sex")
    assert_array_equal(cases.counts, [[3, 8], [5, np.nan]])


def test_a_stray_cell_is_passed_over_or_named(file):
    rows = [["year", "cases"], [2015, 3], [2016, 5]]

    def with_stray(place):
        return file(workbook(rows, lambda book: book.active.__setitem__(place, " ")))

    assert ep.read_cases(with_stray("Z9000")).counts.tolist() == [3, 5]
    with pytest.raises(ep.InputError, match="row 1048576 and column 16384.*stray"):
        ep.read_cases(with_stray("XFD1048576"))
    far = (
        '<table:table-row table:number-rows-repeated="900000"><table:table-cell/></table:table-row>'
        '<table:table-row><table:table-cell table:number-columns-repeated="999"/>'
        '<table:table-cell office:value-type="float" office:value="1"/></table:table-row>'
    )
    with pytest.raises(ep.InputError, match="row 900004 and column 1000.*stray"):
        ep.read_cases(file(open_document(rows, far)))


@pytest.mark.parametrize("blank", [b"\n", b",,\r\n"])
def test_blank_lines_by_the_million_are_passed_over_or_refused(file, blank):
    assert ep.read_cases(file(TEXT + blank * 3_000_000)).counts.tolist() == [5, 3, 7]
    with pytest.raises(ep.InputError, match="mostly blank lines"):
        ep.read_cases(file(TEXT + blank * 3_000_000 + b"2004,1\n"))
    with pytest.raises(ep.InputError, match="mostly blank lines"):
        ep.read_cases(file(gzip.compress(TEXT) + gzip.compress(blank * 1_000_000) * 900))


@pytest.mark.parametrize(
    "content", ["id,exposure,onset\na,#N/A,#N/A\nb,1,4\nc,2,7\n", "duration\n#N/A\n4\n5\n7\n"]
)
def test_a_first_record_of_error_cells_is_not_a_heading(file, content):
    with pytest.raises(ep.InputError, match="line 2"):
        ep.read_cohort(file(content))
