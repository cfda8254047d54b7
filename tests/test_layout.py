"""The shape that docs/architecture.md describes."""

import re

import pytest
from support import ROOT

import pyepi as ep

SHARED = ["time", "outputs", "data", "distributions", "inference"]
SHARED += ["cohort", "delay", "observation", "counts"]
PROCESSES = ["backcalc", "staged", "dynamics", "feedback"]
LAYERS = [*SHARED, *PROCESSES, "io", "report", "cli"]


def imported_by(path):
    return set(re.findall(r"from pyepi\.(\w+)", path.read_text("utf-8")))


def test_imports_run_one_way():
    folders = {path.parent.name for path in (ROOT / "pyepi").glob("*/__init__.py")}
    assert folders == {*LAYERS, "_core"}
    for level, layer in enumerate(LAYERS):
        for path in (ROOT / "pyepi" / layer).rglob("*.py"):
            assert not imported_by(path).intersection(LAYERS[level + 1 :]), path


@pytest.mark.parametrize(
    "path",
    [
        *(ROOT / "pyepi" / "report").glob("*.py"),
        ROOT / "pyepi/cli/_emit.py",
        ROOT / "pyepi/io/_saved.py",
    ],
    ids=lambda path: path.name,
)
def test_what_writes_results_out_knows_no_model(path):
    assert not imported_by(path).intersection([*PROCESSES, "cohort", "delay", "counts"])


def test_the_command_line_names_no_output_of_a_fit():
    outputs = {"share_diagnosed", "undiagnosed", "time_to_diagnosis", "prevalence", "expected"}
    assert outputs <= set(dir(ep.StagedFit))
    for path in (ROOT / "pyepi" / "cli").glob("*.py"):
        assert not re.findall(rf"""[."']({"|".join(outputs)})\b""", path.read_text("utf-8")), path
