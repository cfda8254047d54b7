import json
import os

import pytest
from support import ROOT

import pyepi as ep
from pyepi.cli import main
from pyepi.io._files import protect
from pyepi.io._folder import write_folder

TABLES = {"cases.csv": "time,value\n0,1\n", "forecast.csv": "time,value\n1,2\n"}
LATER = {"cases.csv": "time,value\n0,5\n"}


def write(folder, tables, pages=None):
    write_folder(folder, ep.Weibull(shape=len(tables) + 1, scale=1), tables, pages or {})


def contents(folder):
    return {
        str(path.relative_to(folder)): path.read_bytes() if path.is_file() else None
        for path in folder.rglob("*")
    }


def simulate(folder, *more):
    with pytest.raises(SystemExit) as stopped:
        main(["simulate", str(ROOT / "examples/sir.toml"), "--out", str(folder), *more])
    return stopped.value.code


def test_a_run_replaces_all_of_the_earlier_one_and_nothing_else(tmp_path):
    (tmp_path / "expected.csv").write_text("time,value\n0,9\n")
    write(tmp_path, TABLES, {tmp_path / "old.html": b"<p>"})
    assert simulate(tmp_path) == 0
    assert set(contents(tmp_path)) == {"expected.csv", "fit.json", "trajectory.csv"}
    assert isinstance(ep.load(tmp_path / "fit.json"), ep.Trajectory)


def test_edited_tables_are_kept_and_named(tmp_path):
    write(tmp_path, TABLES)
    for name in TABLES:
        (tmp_path / name).write_text("mine")
    with pytest.warns(ep.DataWarning) as caught:
        write(tmp_path, LATER)
    assert ["cases.csv.bak" in str(own.message) for own in caught] == [True, False]
    assert "forecast.csv" in str(caught[1].message)
    found = contents(tmp_path)
    assert found["forecast.csv"] == found["cases.csv.bak"] == b"mine"
    assert found["cases.csv"].decode() == LATER["cases.csv"]


@pytest.mark.parametrize("name", ["forecast.csv", "fit.json"])
def test_a_file_of_the_users_is_not_overwritten(tmp_path, name):
    (tmp_path / name).write_text("[1]")
    with pytest.raises(ep.InputError, match=f"{name} is not a file that pyepi wrote"):
        write(tmp_path, TABLES)
    assert contents(tmp_path) == {name: b"[1]"}


def test_a_table_that_became_an_input_stays(tmp_path):
    write(tmp_path, TABLES)
    protect(tmp_path / "forecast.csv")
    write(tmp_path, LATER)
    assert (tmp_path / "forecast.csv").exists()


def test_the_record_reaches_nothing_outside_the_folder(tmp_path):
    write(tmp_path / "out", TABLES)
    (tmp_path / "cases.csv").write_text(TABLES["cases.csv"])
    saved = tmp_path / "out/fit.json"
    saved.write_text(saved.read_text().replace('"cases.csv"', '"../cases.csv"'))
    write(tmp_path / "out", {})
    assert (tmp_path / "cases.csv").exists()


def test_without_a_record_no_table_is_removed(tmp_path):
    write(tmp_path, TABLES)
    document = json.loads((tmp_path / "fit.json").read_text())
    del document["files"]
    (tmp_path / "fit.json").write_text(json.dumps(document))
    with pytest.warns(ep.DataWarning, match="cases.csv.bak"):
        write(tmp_path, LATER)
    assert set(contents(tmp_path)) == {"cases.csv", "cases.csv.bak", "forecast.csv", "fit.json"}


@pytest.mark.parametrize(("call", "calls"), [("fsync", 3), ("replace", 6)])
@pytest.mark.parametrize("error", [OSError(28, "No space left"), KeyboardInterrupt()])
def test_a_failure_at_any_step_changes_nothing(tmp_path, monkeypatch, call, calls, error):
    write(tmp_path / "out", TABLES)
    before, real = contents(tmp_path), getattr(os, call)
    for failing in range(calls):
        steps = iter(range(99))

        def flaky(*arguments, steps=steps, failing=failing):
            if next(steps) == failing:
                raise error
            return real(*arguments)

        monkeypatch.setattr(os, call, flaky)
        with pytest.raises((ep.InputError, KeyboardInterrupt)):
            write(tmp_path / "out", LATER, {tmp_path / "new/report.html": b"<p>"})
        assert contents(tmp_path) == before


def test_a_report_cannot_take_the_name_of_a_table(tmp_path):
    with pytest.raises(ep.InputError, match="the report cannot be"):
        write(tmp_path, TABLES, {tmp_path / "cases.csv": b"<p>"})
