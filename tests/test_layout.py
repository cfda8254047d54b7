"""The shape that docs/architecture.md describes."""

import ast
import re
from graphlib import TopologicalSorter

import pytest
from support import ROOT

import pyepi as ep

SHARED = ["time", "outputs", "data", "distributions", "inference"]
SHARED += ["cohort", "delay", "observation", "counts"]
PROCESSES = ["backcalc", "staged", "dynamics", "feedback"]
LAYERS = [*SHARED, *PROCESSES, "io", "report", "cli"]

# Public types that name each other, as a model gives a fit and the fit has its `model`.
MUTUAL_TYPES = {
    "data._cases": "data._triangle",
    "inference._fits": "inference._fit",
    "distributions._base": "distributions._discrete",
    "backcalc._fit": "backcalc._model",
    "backcalc._ageing": "backcalc._ages",
    "staged._fit": "staged._model",
    "dynamics._calibration_fit": "dynamics._compartments",
    "dynamics._trajectory": "dynamics._compartments",
    "feedback._fit": "feedback._model",
}


def imported_by(path):
    return set(re.findall(r"from pyepi\.(\w+)", path.read_text("utf-8")))


def test_imports_run_one_way():
    folders = {path.parent.name for path in (ROOT / "pyepi").glob("*/__init__.py")}
    assert folders == {*LAYERS, "_core"}
    for level, layer in enumerate(LAYERS):
        for path in (ROOT / "pyepi" / layer).rglob("*.py"):
            assert not imported_by(path).intersection(LAYERS[level + 1 :]), path


def modules_imported_by(path):
    """Within functions and for type checkers too. A name that is no module does no harm."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_no_files_import_each_other_in_a_circle():
    graph = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): set(modules_imported_by(path))
        for path in (ROOT / "pyepi").rglob("*.py")
    }
    for module, imported in MUTUAL_TYPES.items():
        graph[f"pyepi.{module}"].remove(f"pyepi.{imported}")
    TopologicalSorter(graph).prepare()  # its error names the files of a circle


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
