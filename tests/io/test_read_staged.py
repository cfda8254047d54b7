import shutil
import warnings

import hiv
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyepi as ep

XML = """<Model><IncidenceModel><MinYear>1980</MinYear><MaxYear>1999</MaxYear>
<MinFitPos>1979</MinFitPos><MaxFitPos>1979</MaxFitPos>
<MinFitCD4>1995</MinFitCD4><MaxFitCD4>1999</MaxFitCD4>
<MinFitAIDS>1980</MinFitAIDS><MaxFitAIDS>1996</MaxFitAIDS>
<MinFitHIVAIDS>1997</MinFitHIVAIDS><MaxFitHIVAIDS>1999</MaxFitHIVAIDS>
</IncidenceModel><LondonModel><MinYear>1997</MinYear></LondonModel></Model>"""
FILES = {
    "HIV.csv": "jaar,a,b\n1994,10,20\n1995,11,21\n1996,12,\n"
    "1997,13,23\n1998,14,24\n1999,15,25\n2000,,\n",
    "HIVAIDS.csv": "Year,b,a\n1997,2,1\n1999,4,3\n",
    "aids.CSV": "y;a;b\n1994;1;2\n1995;2;3\n1996;3;4\n1997;4;5\n",
    "Dead.csv": "y,a,b\n1990,1,1\n1999,2,3\n2000,9,9\n",
    **{f"HIV_CD4_{k}.csv": f"y,a,b\n1994,1,1\n1998,{k},2\n" for k in range(1, 5)},
}
RECORDS = """\
id,route,DateOfHIVDiagnosis,DateOfAIDSDiagnosis,FirstCD4Count,DateOfFirstCD4Count,DateOfDeath
1,a,1994-01-01,1994-04-01,30,1994-01-02,1995-06-01
2,a,1994-01-01,1994-04-02,199,1994-01-02,
3,b,1994-12-31,,200,1995-03-31,
4,b,1995-01-01,,350,1995-04-02,
5,a,1995-06-01,,499,1995-05-01,2001-01-01
6,b,1996-12-30,1999-01-01,500,1996-12-30,
7,b,1996-02-03,,<20,1996-02-03,1996-01-01
"""


@pytest.fixture
def folder(tmp_path):
    def write(**changes):
        (tmp_path / "set" / "inner").mkdir(parents=True)
        for name, text in (FILES | changes).items():
            if text is not None:
                (tmp_path / "set" / "inner" / name).write_text(text)
        return tmp_path / "set"

    return write


def test_a_folder_and_its_zip_are_the_sum_of_their_groups(folder):
    path = folder()
    data = ep.read_staged(path)
    assert_array_equal(data.diagnoses.counts, [30, 32, 12, 36, 38, 40])
    assert_array_equal(data.late.counts, [np.nan, np.nan, np.nan, 3, 0, 7])
    assert_array_equal(data.aids.counts, [3, 5, *[np.nan] * 4])
    assert_array_equal(data.deaths.counts, [0, 0, 0, 0, 0, 5])
    assert_array_equal(data.cd4.counts[:, 4], [3, 4, 5, 6])
    zipped = ep.read_staged(shutil.make_archive(path, "zip", path))
    assert_array_equal(zipped.cd4.counts, data.cd4.counts)


def test_groups_are_matched_by_name(folder):
    groups = ep.read_staged(path := folder(), by="group")
    assert [own.late.counts[-1] for own in groups.values()] == [3, 4]
    assert list(ep.read_staged(path, by=["b"])) == ["b"]
    with pytest.raises(ep.InputError, match="some of a, b"):
        ep.read_staged(path, by="c")


def selecting(**groups):
    tags = "".join(
        f"<RiskGroup><Name>{name}</Name>"
        + "".join(
            f"<RiskCategory><Name>{column}</Name><IsSelected>{column in chosen}</IsSelected>"
            "</RiskCategory>"
            for column in "abct"
        )
        + "</RiskGroup>"
        for name, chosen in groups.items()
    )
    return f"<Model><Meta><RiskGroups>{tags}</RiskGroups></Meta></Model>"


@pytest.mark.parametrize(
    ("xml", "whole", "groups"),
    [
        (None, 70, {"a": 10, "b": 20, "c": 40}),
        (selecting(all="t"), 70, {"t": 70}),
        (selecting(some="ac"), 50, {"a": 10, "c": 40}),
        (selecting(all="abc", total="t", men="ab", women="c"), 70, {"men": 30, "women": 40}),
    ],
)
def test_only_selected_columns_count_and_a_total_counts_once(tmp_path, xml, whole, groups):
    (tmp_path / "HIV.csv").write_text("y,a,b,c,t\n2001,10,20,40,70\n2002,11,19,42,72\n")
    if xml:
        (tmp_path / "model.xml").write_text(xml)
    assert ep.read_staged(tmp_path).diagnoses.counts[0] == whole
    found = ep.read_staged(tmp_path, by="group")
    assert {name: data.diagnoses.counts[0] for name, data in found.items()} == groups


def test_diagnoses_are_fitted_after_the_late_ones_stop(folder):
    xml = XML.replace("<MaxFitHIVAIDS>1999", "<MaxFitHIVAIDS>1997")
    assert_array_equal(ep.read_staged(folder(**{"m.xml": xml})).diagnoses._whole[3:], [36, 38, 40])


def test_the_xml_gives_the_years_that_are_fitted(folder):
    data = ep.read_staged(folder(**{"Model.xml": XML}))
    years = {
        name: own.time[~np.isnan(np.atleast_2d(own._whole)[0])]
        for name, own in data._series.items()
    }
    assert {name: (own[0], own[-1]) for name, own in years.items()} == {
        "diagnoses": (1997, 1999),
        "cd4": (1995, 1998),
        "late": (1997, 1999),
        "aids": (1994, 1996),
        "deaths": (1994, 1999),
    }


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"HIV.csv": None}, "has no HIV.csv"),
        ({"HIV_CD4_3.csv": None}, "has no HIV_CD4_3.csv"),
        ({"Dead.csv": "y,a,c\n1999,1,1\n"}, "same groups"),
        ({"Dead.csv": "y,a,b\n1999,1,1\n1999,1,1\n"}, "Dead.csv: line 3 repeats a year"),
        ({"Dead.csv": "y,a,b\n1999,1,-1\n"}, "line 2 has a negative count"),
        ({"HIVAIDS.csv": "y,a,b\n1999,99,1\n"}, "at most the diagnoses"),
        ({"m.xml": XML[:-9]}, "cannot read inner/m.xml"),
        ({"m.xml": XML.replace("1997", "soon")}, "must be a year"),
    ],
)
def test_faults_in_the_files_are_named(folder, changes, cause):
    with pytest.raises(ep.InputError, match=cause):
        ep.read_staged(folder(**changes))


def test_records_are_counted_by_the_ninety_day_rules(tmp_path):
    (path := tmp_path / "records.csv").write_text(RECORDS)
    data = ep.read_staged(path)
    assert data.diagnoses.labels == ["1994", "1995", "1996"]
    assert_array_equal(data.diagnoses.counts, [3, 2, 2])
    assert_array_equal(data.late.counts, [1, 0, 0])
    assert_array_equal(data.cd4.counts, [[0, 0, 1], [0, 1, 0], [1, 0, 0], [1, 0, 1]])
    assert_array_equal(data.aids.counts, [2, 0, np.nan])
    assert_array_equal(data.deaths.counts, [0, 1, 1])
    assert_array_equal(ep.read_staged(path, by="route")["b"].diagnoses.counts, [1, 1, 2])
    assert len(ep.read_staged(path, period="quarter").diagnoses) == 12


def test_dates_share_a_convention_or_differ_in_kind_and_an_empty_column_is_unknown():
    frame = pd.DataFrame(
        {"diagnosis": ["25/03/2010", "01/02/2011"], "aids": ["02/06/2010", ""], "death": ["", ""]}
    )
    data = ep.read_staged(frame)
    assert (data.late.counts.tolist(), data.deaths) == ([1, 0], None)
    by_year = ep.read_staged(frame.assign(aids=["2010", "2013"], death=["", "2011"]))
    assert (by_year.late.counts.tolist(), by_year.deaths.counts.tolist()) == ([1, 0], [0, 1])


def test_a_record_without_a_date_is_refused_or_counted_out(tmp_path):
    (path := tmp_path / "records.csv").write_text(RECORDS.replace("1995-06-01,,", ",,"))
    with pytest.raises(ep.InputError, match=r"line 6.*drop_invalid=True"):
        ep.read_staged(path)
    with pytest.warns(ep.DataWarning, match="without a date"):
        assert ep.read_staged(path, drop_invalid=True).diagnoses.counts.sum() == 6


def records_of(each, until):
    seen = (each["found"] < np.minimum(each["died"], until)) & (each["found"] > 1980)
    frame = pd.DataFrame({name: own[seen] for name, own in each.items()})
    return frame.assign(
        ill=frame["aids"]
        .where((frame["stage"] == 4) | (frame["aids"] > frame["found"] + 0.3))
        .where(lambda t: t < until),
        count=frame["stage"].map({0: 700, 1: 400, 2: 300, 3: 100}),
        died=frame["died"].where(frame["died"] < until),
        away=np.where(frame["infected"] < frame["here"], "yes", "no"),
    )[["found", "ill", "count", "died", "away"]]


def test_named_columns_give_the_counts_and_a_part_year_is_left_out_aloud():
    each = hiv.people(1, arrivals=300)
    names = {
        "diagnosed": "found",
        "aids": "ill",
        "cd4": "count",
        "deaths": "died",
        "abroad": "away",
    }
    data = ep.read_staged(records_of(each, 2023.4), **names)
    wanted = hiv.counted(each, recorded=[1] * 4)
    for name in ("diagnoses", "cd4", "late"):
        assert_array_equal(
            data._series[name].counts[..., :-1], wanted._series[name].counts[..., :-1]
        )
    assert (
        data.abroad.diagnoses.counts[-2]
        == hiv.counted(each, hiv.from_abroad(each)).diagnoses.counts[-2]
    )
    fit = ep.StagedBackCalculation().fit(data)
    assert (fit.undiagnosed().labels[-1], fit.diagnostics[0].code) == ("2022", "partial_period")


@pytest.mark.parametrize("period", ["year", "quarter"])
def test_notifications_give_the_shares_reported(period):
    random = np.random.default_rng(1)
    found = random.uniform(2005, 2020, 60_000)
    told = found + random.exponential(0.7, found.size)
    frame = pd.DataFrame({"diagnosis_date": found, "date_notified": told})[told < 2020]
    data = ep.read_staged(frame, period=period)
    wanted = data.diagnoses.counts / np.histogram(found, data.diagnoses.edges)[0]
    assert_allclose(data.reported.counts, wanted, atol=0.04)


@pytest.mark.parametrize(
    ("loaded", "share", "stray"), [(2017.5, 1, 2000), (2018.2, 0.2, 2000), (2000, 0, 2031)]
)
def test_a_load_of_old_records_or_a_stray_date_is_no_reporting_delay(loaded, share, stray):
    random = np.random.default_rng(1)
    found = random.uniform(2005, 2020, 60_000)
    told = found + random.exponential(0.7, found.size)
    told = np.where(random.random(found.size) < share, np.maximum(told, loaded), told)
    frame = pd.DataFrame({"diagnosis_date": found, "date_notified": told})[told < 2020]
    frame.iloc[0, 1] = stray
    data = ep.read_staged(frame)
    wanted = data.diagnoses.counts / np.histogram(found, data.diagnoses.edges)[0]
    assert_allclose(data.reported.counts, wanted, atol=0.02)


def test_the_date_of_an_extract_is_no_reporting_delay():
    found = np.random.default_rng(1).uniform(2005, 2020, 5000)
    data = ep.read_staged(pd.DataFrame({"diagnosis_date": found, "report_date": 2020.1}))
    assert data.reported is None
    assert "notifications unused" in data.diagnoses.source


def test_ecdcs_records_need_no_option(shared):
    fit = ep.StagedBackCalculation().fit(
        ep.read_staged(shared / "data" / "exports" / "ecdc_case_records_dummy.zip")
    )
    assert fit.model.reporting[-1] == pytest.approx(0.5, abs=0.05)
    assert fit.infections().value[-2] == pytest.approx(380, rel=0.2)


def test_migrants_and_ages_are_read_from_records():
    frame = pd.DataFrame(
        {
            "date_of_diagnosis": [
                "2010-02-01",
                "2010-12-01",
                "2011-01-01",
                "2011-12-30",
                "2010-01-05",
            ],
            "date_of_emigration": ["2011-05-01", None, None, None, None],
            "date_of_death": ["2011-09-01", None, None, None, None],
            "hivstatus": ["NEG", "UNK", "PREVPOS", "UNK", "UNK"],
            "cd4": [100, 400, 600, 250, None],
            "cd4_date": ["2010-02-03", None, None, "2012-12-01", None],
            "age": [24.5, 25, 40, 18, None],
        }
    )
    data = ep.read_staged(frame)
    names = "diagnoses", "diagnosed_abroad", "emigrants", "deaths"
    assert [data._series[name].counts.tolist() for name in names] == [
        [3, 1],
        [0, 1],
        [0, 1],
        [0, 0],
    ]
    assert data.cd4.counts.tolist() == [[0, 0], [1, 0], [0, 0], [1, 0]]
    groups = ep.read_staged(frame, ages=[15, 25])
    assert list(groups) == ["15-25", "25+"]
    assert_allclose([data.diagnoses.counts for data in groups.values()], [[1.5, 1], [1.5, 0]], 1e-5)


def test_migrants_are_read_from_counts():
    table = {"year": [2021, 2022], "diagnoses": [41, 39], "late": [6, 5], "emigrants": [3, 2]}
    data = ep.read_staged(pd.DataFrame(table | {"came": [7, 4]}), diagnosed_abroad="came")
    assert (data.emigrants.counts.tolist(), data.diagnosed_abroad.counts.tolist()) == (
        [3, 2],
        [7, 4],
    )


def ecdc_table(shared, test):
    with warnings.catch_warnings(action="ignore"):
        return ep.read_staged(shared / "data" / f"ecdc_test{test}_inputs.csv")


def test_ecdcs_zip_is_its_table_and_is_fitted_as_well_as_by_its_tool(shared):
    data = ep.read_staged(shared / "data" / "exports" / "ecdc_test2.zip")
    assert_allclose(data.diagnoses._whole, ecdc_table(shared, 2).diagnoses._whole[:-1])
    fit = ep.StagedBackCalculation().fit(data)
    assert all(found.severity == "note" for found in fit.diagnostics)
    assert sum(fit.deviance.values()) < 203
    assert fit.undiagnosed().lower[-1] < 1945 < fit.undiagnosed().upper[-1]


@pytest.mark.parametrize("test", [1, 2])
def test_ecdcs_counts_from_2002_give_the_same_undiagnosed(shared, test):
    data = ecdc_table(shared, test)
    whole, cut = (ep.StagedBackCalculation().fit(own).undiagnosed() for own in (data, data[22:]))
    assert cut.value[-1] == pytest.approx(whole.value[-1], rel=0.1)


def test_european_records_are_read_by_their_whole_dates():
    records = pd.DataFrame(
        {
            "dateofdiagnosisyear": [2010, 2010, 2011],
            "dateofdiagnosisisodate": ["2010-02-17", "2010-06-01", "2011-11-30"],
            "dateofaidsdiagnosisyear": [2010, None, None],
            "dateofaidsdiagnosisisodate": ["2010-04-20", None, None],
            "cd4latestdateisodate": ["2015-01-01"] * 3,
            "firstcd4dateyear": [2010, 2010, 2011],
            "firstcd4dateisodate": ["2010-02-20", "2010-06-03", "2011-12-01"],
            "cd4_num": [90, 610, 240],
            "cd4_200": ["<200", "200+", "200+"],
        }
    )
    staged = ep.read_staged(records)
    assert (staged.diagnoses.counts.tolist(), staged.late.counts.tolist()) == ([2, 1], [1, 0])
    assert staged.cd4.counts.tolist() == [[1, 0], [0, 0], [0, 1], [0, 0]]
