"""A long file goes through pandas' parser, and must come out as it would row by row."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import pyepi as ep
from pyepi.io import _bulk, _cells
from pyepi.io._delimited import text_rows
from pyepi.io._sheet import RowSheet
from pyepi.io._table import open_table

ROWS = _cells.MANY + 200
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
    return rows, sheet.lines.tolist(), sheet.filled.tolist(), [first.texts[k] for k in first.codes]


@settings(max_examples=40)
@given(
    st.lists(st.lists(CELLS, max_size=4).map(",".join), min_size=2, max_size=8),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from([30, 1000]),
)
def test_both_parsers_give_the_same_cells_lines_and_errors(lines, end, piece):
    text = end.join(["a,b,c", "1,2,3", *lines]).encode()
    with pytest.MonkeyPatch.context() as patch:
        for name, value in (("FEWEST_LINES", 1), ("PIECE", piece), ("_HEAD_ROWS", 2)):
            patch.setattr(_bulk, name, value)
        fast = contents(lambda: _bulk.bulk_sheet(text, ","))
    assert fast in (None, contents(lambda: RowSheet(text_rows(text, ","))))


@pytest.fixture
def moments(monkeypatch):
    monkeypatch.setattr(_bulk, "FEWEST_LINES", ROWS)
    monkeypatch.setattr(_bulk, "PIECE", 100_000)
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
    assert _bulk.bulk_sheet(text.getvalue().encode(), ",") is not None
    cases = ep.read_cases(file(text.getvalue()), count=False, by="sex")
    assert_array_equal(cases.counts[1], np.bincount(moments.day_of_year[1::2] - 61))
    assert cases.source["skipped repeated headers"] == f"1 (line {ROWS + 4})"
    with open_table(file(text.getvalue()), {}, [], None) as table:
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


def test_texts_with_one_hash_are_kept_apart(monkeypatch):
    monkeypatch.setattr(_cells, "_SCRAMBLER", np.uint64(1))
    raw = np.array([b"aaaaaaabaaaaaaaa", b"aaaaaaaabaaaaaaa", b"aaaaaaabaaaaaaaa"])
    assert _cells.number_distinct(raw)[0].tolist() == [0, 1, 0]
