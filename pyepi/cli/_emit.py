"""Prints a command's result, and writes its files, from what the result lists of itself."""

import json
import math
import shlex
import sys
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import typer

from pyepi._parallel import progress_bar
from pyepi.io._files import csv_text, held_back
from pyepi.io._folder import write_folder
from pyepi.io._folder_record import table_texts
from pyepi.io._together import write_together
from pyepi.outputs._groups import Groups
from pyepi.outputs._result import Result, Table

_USUAL_READING = {
    "encoding": "utf-8",
    "separator": "comma",
    "header": "line 1",
    "layout": "long",
    "times": "numbers",
    "decimal mark": "point",
}


def emit(
    context: typer.Context,
    result: Result | Mapping[str, Result],
    whole: object = None,
    total: Result | None = None,
) -> None:
    """Groups come as a mapping; `whole` is then what to save, if not that. Their `total` is set
    apart from them, so that a program which adds them up does not count it."""
    given, grouped = context.params, isinstance(result, Mapping)
    groups = result if isinstance(result, Mapping) else {"": result}
    forecast, wants_tables = given.get("forecast", 0), given["as_json"] or given["out"] is not None
    tables: dict[str, dict[str, Table]] = {}
    printouts: list[str] = []
    with progress_bar("Summarising", len(groups)) as report:
        for done, (name, own) in enumerate(groups.items(), 1):
            if wants_tables:
                tables[name] = {t.name: t for t in own._tables(forecast) if t.in_files}
            if not given["as_json"]:
                if grouped:
                    printouts.append(f"== {name} ==")
                printouts += own._printout(forecast)
            if report is not None:
                report(done)
    totals: dict[str, Table] = {}
    if total is not None and wants_tables:
        totals = {table.name: table for table in total._tables(forecast) if table.in_files}
    if total is not None and not given["as_json"]:
        printouts += [f"== {Groups.TOTAL} ==", *total._printout(forecast)]
    shown = next(iter(groups.values()))
    if grouped and given["report"] is not None:
        shown = Groups(list(groups), groups.values(), total)
    texts = {}
    if given["out"] is not None:
        texts = table_texts(tables, grouped=grouped)
        texts |= {f"total_{name}.csv": csv_text(own.columns) for name, own in totals.items()}
    _write_files(context, shown, result if whole is None else whole, texts)
    if given["as_json"]:
        objects = {name: _object(own, tables[name]) for name, own in groups.items()}
        document: dict[str, object] = {"groups": objects} if grouped else objects[""]
        if total is not None:
            document["total"] = _object(total, totals)
        print(json.dumps(_plain(document), allow_nan=False))
    else:
        print("\n\n".join([*_reading(next(iter(groups.values()))._source()), *printouts]))
    for written in filter(None, (given["report"], given["out"])):
        print(f"wrote {written}", file=sys.stderr)
    if not any(own._succeeded() for own in groups.values()):
        raise typer.Exit(1)


def _write_files(
    context: typer.Context,
    shown: Result,
    saved: object,
    texts: Mapping[str, str],
) -> None:
    """All of them or none."""
    folder, page = context.params["out"], context.params["report"]
    files: dict[Path, bytes] = {}
    if page is not None:
        command = shlex.join(["pyepi", *(context.obj or ())])
        with held_back() as files:
            shown.report(page, forecast=context.params.get("forecast") or None, command=command)
    if folder is None:
        write_together(files)
    else:
        write_folder(Path(folder), saved, texts, files)


def _object(result: Result, tables: Mapping[str, Table]) -> dict[str, object]:
    return {
        "source": result._source(),
        "diagnostics": [{"code": d.code, "message": d.message} for d in result._warnings()],
        **result._fields(),
        **{name: table.columns for name, table in tables.items()},
    }


def _reading(source: Mapping[str, str] | None) -> list[str]:
    if not source:
        return []
    notes = [
        f"{key}: {value}"
        for key, value in source.items()
        if key != "file" and value != _USUAL_READING.get(key)
    ]
    return [f"Read {source['file']} ({'; '.join(notes)})"]


def _plain(value: object) -> object:
    """JSON has no NaN or infinity, so an unobserved count or an absent limit is null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
