"""Which files in a folder an earlier run wrote, and whether they are still as it wrote them."""

import csv
import hashlib
import io
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pyepi._errors import DataWarning, FitWarning, InputError
from pyepi._global_state import ignoring
from pyepi.io._files import csv_text, read_bytes
from pyepi.io._saved import load
from pyepi.outputs._result import Result, Table, stacked

SAVED = "fit.json"
RECORD = "files"  # the key in SAVED that holds the checksum of each of the run's other files

_SIGNATURE = b'{"format": "pyepi"'
# All that pyepi wrote before it kept a record.
_UNRECORDED_TABLES = (
    "parameters", "cases", "expected", "infections", "prevalence", "forecast", "quantiles",
    "totals", "delay", "trajectory", "undiagnosed", "share_diagnosed", "time_to_diagnosis",
    "diagnosis_rate",
)  # fmt: skip
# Above what another build's arithmetic changes in a number, and below what a person does.
_SAME_NUMBER = 1e-6


class EarlierRun(NamedTuple):
    """Names of files: those just as pyepi wrote them, and those that it wrote or may have
    written, which someone may have changed since."""

    intact: set[str]
    doubtful: set[str]


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def table_texts(tables: Mapping[str, Mapping[str, Table]], *, grouped: bool) -> dict[str, str]:
    """Each file's name and text, from the tables of each group. An empty table has no file."""
    texts = {}
    for name, table in {
        name: table for own in tables.values() for name, table in own.items()
    }.items():
        if grouped:
            table = stacked((group, own[name]) for group, own in tables.items() if name in own)
        if table.length:
            texts[f"{name}.csv"] = csv_text(table.columns)
    return texts


def earlier_run(folder: Path) -> EarlierRun:
    if not (folder / SAVED).is_file():
        return EarlierRun(set(), set())
    content = read_bytes(folder / SAVED)
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        return EarlierRun(set(), {SAVED} if content.startswith(_SIGNATURE) else set())
    if not isinstance(document, dict) or document.get("format") != "pyepi":
        return EarlierRun(set(), set())
    # Names come from the folder, never from the record, which could point anywhere.
    files = {path.name: path for path in folder.iterdir() if path.is_file()}
    if isinstance(record := document.get(RECORD), dict):
        known = {name for name in files if name in record}
        intact = {name for name in known if digest(read_bytes(files[name])) == record[name]}
    else:
        known = {f"{name}.csv" for name in _UNRECORDED_TABLES} & files.keys()
        intact = _reproduced(folder, files) if known else set()
    return EarlierRun(intact | {SAVED}, known - intact)


def _reproduced(folder: Path, files: Mapping[str, Path]) -> set[str]:
    """Without a record, a table is pyepi's if the saved result gives the same table again."""
    try:
        # A warning about that result would seem to be about this run's.
        with ignoring(FitWarning), ignoring(DataWarning):
            groups = _groups(load(folder / SAVED))
            steps = _forecast_length(files.get("forecast.csv"))
            tables = {
                group: result._presenter(forecast=steps).files() for group, result in groups.items()
            }
        texts = table_texts(tables, grouped=list(groups) != [""]) if tables else {}
    except (InputError, KeyError):  # damaged, or a dictionary of unlike results from a program
        return set()
    return {
        name
        for name, text in texts.items()
        if name in files and _same_table(_rows_in(files[name]), _rows(text))
    }


def _groups(saved: Any) -> dict[str, Result]:
    if isinstance(saved, dict):
        members = saved
    elif hasattr(saved, "__len__") and getattr(saved, "names", None):
        members = dict(zip(saved.names, saved, strict=True))
    else:
        members = {"": saved}
    return {str(name): own for name, own in members.items() if isinstance(own, Result)}


def _forecast_length(path: Path | None) -> int:
    rows = _rows_in(path) if path else []
    if not rows or "time" not in rows[0]:
        return 0
    column = rows[0].index("time")
    return len({row[column] for row in rows[1:] if len(row) > column})


def _rows_in(path: Path) -> list[list[str]]:
    return _rows(read_bytes(path).decode("utf-8", "replace"))


def _rows(text: str) -> list[list[str]]:
    try:
        return list(csv.reader(io.StringIO(text, newline="")))
    except csv.Error:
        return []


def _same_table(found: list[list[str]], wanted: list[list[str]]) -> bool:
    return len(found) == len(wanted) and all(
        len(left) == len(right) and all(map(_same_cell, left, right))
        for left, right in zip(found, wanted, strict=True)
    )


def _same_cell(found: str, wanted: str) -> bool:
    try:
        return found == wanted or math.isclose(float(found), float(wanted), rel_tol=_SAME_NUMBER)
    except ValueError:
        return False
