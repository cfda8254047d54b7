"""Prints a command's result, and writes its files."""

import json
import math
import shlex
import sys
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

import numpy as np
import typer

from pyepi._parallel import progress_bar
from pyepi.cli._hub import quantile_texts, submission_file
from pyepi.io._files import csv_text, held_back
from pyepi.io._folder import write_folder
from pyepi.io._folder_record import table_texts
from pyepi.io._together import write_together
from pyepi.outputs._result import Result, Table
from pyepi.report.presenters._base import Presenter, ReportOptions, present
from pyepi.report.presenters._groups import TOTAL, GroupsPresenter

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
    options: ReportOptions | None = None,
    whole: object = None,
    total: Result | None = None,
) -> None:
    """Groups come as a mapping; `whole` is then what to save, if not that. Their `total` is set
    apart from them, so that a program which adds them up does not count it."""
    given, grouped = context.params, isinstance(result, Mapping)
    options = options or ReportOptions(forecast=0)
    results = result if isinstance(result, Mapping) else {"": result}
    groups = {name: present(member, options) for name, member in results.items()}
    wants_tables = given["as_json"] or given["out"] is not None
    tables: dict[str, dict[str, Table]] = {}
    printouts: list[str] = []
    with progress_bar("Summarising", len(groups)) as report:
        for done, (name, group) in enumerate(groups.items(), 1):
            if wants_tables:
                tables[name] = group.files()
            if not given["as_json"]:
                if grouped:
                    printouts.append(f"== {name} ==")
                printouts += group.printout()
            if report is not None:
                report(done)
    summed = None if total is None else present(total, options)
    totals = summed.files() if summed is not None and wants_tables else {}
    if summed is not None and not given["as_json"]:
        printouts += [f"== {TOTAL} ==", *summed.printout()]
    texts = {}
    if given["out"] is not None:
        texts = table_texts(tables, grouped=grouped)
        texts |= {f"total_{name}.csv": csv_text(table.columns) for name, table in totals.items()}
        texts |= (
            quantile_texts(context, result if whole is None else whole, options) if grouped else {}
        )
    # The files are written all or none.
    pages = {} if given["report"] is None else _report(context, result, options, total)
    pages |= submission_file(context, result if whole is None else whole, options)
    if given["out"] is None:
        write_together(pages)
    else:
        write_folder(Path(given["out"]), result if whole is None else whole, texts, pages)
    if given["as_json"]:
        objects = {name: _object(group, tables[name]) for name, group in groups.items()}
        document: dict[str, object] = {"groups": objects} if grouped else objects[""]
        if summed is not None:
            document["total"] = _object(summed, totals)
        print(json.dumps(_plain(document), allow_nan=False))
    else:
        print("\n\n".join([*_reading(next(iter(groups.values())).source()), *printouts]))
    for written in filter(None, (given["report"], given["out"], given.get("submission"))):
        print(f"wrote {written}", file=sys.stderr)
    if not any(group.succeeded() for group in groups.values()):
        raise typer.Exit(1)


def _report(
    context: typer.Context, result: object, options: ReportOptions, total: Result | None
) -> dict[Path, bytes]:
    """The page, by its path. It has a forecast even if none was asked for."""
    from pyepi.report._html import write_report

    options = options._replace(forecast=options.forecast or None)
    presenter = (
        GroupsPresenter(result, options, total)
        if isinstance(result, Mapping)
        else present(result, options)
    )
    command = shlex.join(["pyepi", *(context.obj or ())])
    with held_back() as files:
        write_report(presenter, context.params["report"], None, command)
    return files


def _object(presenter: Presenter, tables: Mapping[str, Table]) -> dict[str, object]:
    return {
        "source": presenter.source(),
        "diagnostics": [asdict(found) for found in presenter.warnings()],
        **presenter.fields(),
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
