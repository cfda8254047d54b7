"""A long file goes through Arrow's parser, and must come out as it would row by row."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import pyepi as ep
from pyepi.io.table import _long_text
from pyepi.io.table._arrow_sheet import ArrowSheet
from pyepi.io.table._delimited import text_rows
from pyepi.io.table._sheet import RowSheet
from pyepi.io.table._table import open_table

ROWS = 5200
CELLS = st.sampled_from(
    [
        *("", " ", "\u00a0", "a", " b ", "007", "1.50", "NA", "Süd", "2020-03-01", "\ufeffx"),
        *('"x,y"', '"x\ny"', '"x\r\n\r\ny"', '"say ""no"""', '"a"b', ' "c" ', '5"', '"', "é" * 50),
        '"' + "long " * 20 + '\nend"',
    ]
)


def contents(make):
    try:
        sheet = make()
    except ep.InputError as error:
        return str(error)
    if sheet is None:
        return None
    rows = [",".join(sheet.row(row)).rstrip(",") for row in range(len(sheet))]
    first = sheet.cells(np.arange(len(sheet)), 0)
    return rows, sheet.lines.tolist(), [first.texts[k] for k in first.codes]


@settings(max_examples=300)
@given(
    st.lists(st.lists(CELLS, max_size=4).map(",".join), min_size=2, max_size=8),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([1, 9, 1000]),
)
def test_both_parsers_give_the_same_cells_lines_and_errors(lines, end, piece):
    text = end.join(["a,b,c", "1,2,3", *lines]).encode()
    with pytest.MonkeyPatch.context() as patch:
        for name, value in (("HEAD_CELLS", 0), ("HEAD_ROWS", 2), ("SMALLEST_PIECE", piece)):
            patch.setattr(_long_text, name, value)
        fast = contents(lambda: _long_text.long_sheet(text, ","))
    assert fast in (None, contents(lambda: RowSheet(text_rows(text, ","))))


@pytest.fixture
def moments():
    seconds = np.random.default_rng(0).integers(0, 40 * 86400, ROWS)
    return pd.Timestamp("2020-03-01") + pd.to_timedelta(seconds, "s")


def test_a_long_line_list_is_counted_by_day(file, moments):
    form = "%m/%d/%Y  %I:%M:%S %p"
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_ALL).writerows(
        [
            ["Cases to date"],
            ["id", "onset", "sex", "note"],
            *(
                [f"P{k}", t, "fm"[k % 2], "a\nb" * (k == 7)]
                for k, t in enumerate(moments.strftime(form))
            ),
            ["id", "onset", "sex", "note"],
            ["Total", "", "", ROWS],
        ]
    )
    cases = ep.read_cases(file(text.getvalue()), count=False, by="sex")
    assert_array_equal(cases.counts[1], np.bincount(moments.day_of_year[1::2] - 61))
    assert cases.source["skipped repeated headers"] == f"1 (line {ROWS + 4})"
    with open_table(file(text.getvalue()), {}, [], None) as table:
        assert isinstance(table.sheet, ArrowSheet)
        assert np.flatnonzero(table.totals([0])).tolist() == [ROWS]
        table.rows = table.rows[:ROWS]
        assert_array_equal(table.times([1]).values[0].astype("M8[m]"), moments.floor("min"))


@pytest.mark.parametrize(
    ("row", "cause"),
    [("2020-02-30 10:00:00,f", "not a date"), ('2020-03-02 10:00:00,"f', "quotation")],
)
def test_a_fault_far_down_names_its_line(file, moments, row, cause):
    rows = [f"{moment},m" for moment in moments.astype(str)]
    rows[5100] = row
    with pytest.raises(ep.InputError, match=f"line 5103.*{cause}"):
        ep.read_cases(file("\n".join(["onset,sex", "", *rows])), count=False)


@pytest.mark.parametrize("title", ["", "Cases by day\n\n"])
def test_a_wide_table_has_every_cell_in_full(file, title):
    counts = np.random.default_rng(0).poisson(30, (40, 1000))
    counts[35, 700] = 123456789012
    names = [f"Région {k}" for k in range(39)] + ["The one, with a much longer name" * 3]
    frame = pd.DataFrame(counts, names, pd.date_range("2020-01-01", periods=1000).date)
    cases = ep.read_cases(file(title + frame.to_csv(index_label="region")))
    assert cases.names == tuple(names)
    assert_array_equal(cases.counts, counts)


def test_a_column_that_was_passed_over_is_read_when_it_is_used(file, moments):
    frame = pd.DataFrame({"onset": moments, "place": np.resize(["North", "Northwest"], ROWS)})
    cases = ep.read_cases(file(frame.to_csv(index=False)), by=1)
    assert cases.names == ("North", "Northwest")
    assert cases.counts.sum(axis=1).tolist() == [ROWS / 2] * 2


def test_counts_at_different_times_of_one_day_are_no_repeats(file, moments):
    frame = pd.DataFrame({"time": moments.unique(), "cases": 2})
    for source in (frame, file(frame.to_csv(index=False))):
        assert ep.read_cases(source, period="day").counts.sum() == 2 * len(frame)


@pytest.mark.parametrize(
    ("cell", "value"), [("", np.nan), ("-999", np.nan), ("99999", np.nan), ('"1,336"', 1336)]
)
def test_a_wide_table_reads_a_cell_that_is_not_plain_digits(file, cell, value):
    counts = np.random.default_rng(0).poisson(30, (40, 1000)).astype(float)
    rows = [[f'"St. Anne-{k}, N"', *map("{:.0f}".format, row)] for k, row in enumerate(counts)]
    rows[35][701], counts[35, 700] = cell, value
    days = pd.date_range("2020-01-01", periods=1000).astype(str)
    text = "\n".join(map(",".join, [["region", *days], *rows]))
    assert_array_equal(ep.read_cases(file(text)).counts, counts)


def test_spaces_before_cells_far_down_are_skipped(file):
    rows = ["2020-03-01,North"] * 9000 + ['2020-03-02, "South, east"', "2020-03-03, North"]
    cases = ep.read_cases(file("\n".join(["onset,place", *rows])), by="place")
    assert cases.names == ("North", "South, east")
    assert cases.counts.sum(axis=1).tolist() == [9001, 1]


@pytest.mark.parametrize("rows", [1, 30])
def test_too_many_columns_are_refused(file, rows):
    text = "date" + ",c" * 20_000 + ("\n2020-03-01" + ",1" * 20_000) * rows
    with pytest.raises(ep.InputError, match="limit of 20000 columns"):
        ep.read_cases(file(text))


def test_blank_lines_under_many_columns_are_not_filled_out():
    text = b"date,cases" + b"," * 50 + b"\n2020-03-01,3" + b"\n" * 500_000 + b"2020-03-02,5"
    assert _long_text.long_sheet(text, ",") is None
