"""Prints a command's result, and writes its files."""

import json
import math
import shlex
import sys
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TypeVar

import numpy as np
import typer

from pyepi._cached import cached_property
from pyepi._parallel import progress_bar
from pyepi.cli._hub import quantile_texts, submission_file
from pyepi.io._files import csv_text, held_back
from pyepi.io._folder import write_folder
from pyepi.io._folder_record import table_texts
from pyepi.io._together import write_together
from pyepi.outputs._diagnostic import issue
from pyepi.outputs._result import Result, Table
from pyepi.report._notices import wrapped
from pyepi.report.presenters._base import Presenter, ReportOptions, present
from pyepi.report.presenters._groups import TOTAL, present_groups

Made = TypeVar("Made")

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
    apart from them, so that a program which adds them up does not count it. The warnings of
    groups are raised here, once for each kind."""
    given, whole = context.params, result if whole is None else whole
    options = (options or ReportOptions(forecast=0))._replace(counted=given.get("counted"))
    output = _Output(result, options, whole, total)
    for kind in () if output.groups is None else output.groups.kinds:
        issue([kind.example], kind.whose)
    text = output.json() if given["as_json"] else output.text(given.get("verbose", False))
    # The files are written all or none.
    pages = {} if given["report"] is None else _report(context, output.shown)
    pages |= submission_file(context, whole, options)
    if given["out"] is None:
        write_together(pages)
    else:
        quantiles = {} if output.groups is None else quantile_texts(context, whole, options)
        write_folder(Path(given["out"]), whole, output.files() | quantiles, pages)
    print(text)
    for written in filter(None, (given["report"], given["out"], given.get("submission"))):
        print(f"wrote {written}", file=sys.stderr)
    if not output.shown.succeeded():
        raise typer.Exit(1)


class _Output:
    """A single result is the one member, under an empty name."""

    def __init__(
        self, result: object, options: ReportOptions, whole: object, total: object
    ) -> None:
        # A page, or a table of groups, has a forecast even if none was asked for.
        fuller, self.groups = options._replace(forecast=options.forecast or None), None
        if isinstance(result, Mapping):
            self.groups = present_groups(result, fuller, total, None if whole is result else whole)
        self.shown = self.groups or present(result, fuller)
        self.on_screen = self.groups or present(result, fuller._replace(replays=False))
        results = result if isinstance(result, Mapping) else {"": result}
        self.members = {name: present(member, options) for name, member in results.items()}
        self.total = None if total is None else present(total, options)

    def text(self, is_verbose: bool) -> str:
        """One screen, or everything of every group."""
        blocks = _reading(self.shown.source())
        if self.groups is None:
            blocks += self.members[""].printout() if is_verbose else self.on_screen.screen()
        elif is_verbose:
            named = self.members | ({} if self.total is None else {TOTAL: self.total})
            for name, printout in _each(named, lambda member: list(member.printout())).items():
                blocks += [f"== {name} ==", *printout]
        else:
            blocks += self.groups.screen()
            blocks.append("For each group in full, give --verbose, --out or --report.")
        return "\n\n".join(blocks)

    def json(self) -> str:
        objects = {name: _object(one, self.tables[name]) for name, one in self.members.items()}
        document: dict[str, object] = objects[""] if self.groups is None else {"groups": objects}
        if self.groups is not None:
            document |= {name: table.columns for name, table in self.groups.shared_files().items()}
        if self.total is not None:
            document["total"] = _object(self.total, self.total.files())
        return json.dumps(_plain(document), allow_nan=False)

    def files(self) -> dict[str, str]:
        """The text of each CSV file, by its name."""
        tables = {
            name: self.tables[name] | {"diagnostics": _diagnostics_table(member)}
            for name, member in self.members.items()
        }
        others = {} if self.groups is None else self.groups.shared_files()
        if self.total is not None:
            others |= {f"total_{name}": table for name, table in self.total.files().items()}
        texts = table_texts(tables, grouped=self.groups is not None)
        return texts | {f"{name}.csv": csv_text(table.columns) for name, table in others.items()}

    @cached_property
    def tables(self) -> dict[str, dict[str, Table]]:
        return _each(self.members, lambda member: member.files())


def _each(members: Mapping[str, Presenter], work: Callable[[Presenter], Made]) -> dict[str, Made]:
    made = {}
    with progress_bar("Summarising", len(members)) as report:
        for name, member in members.items():
            made[name] = work(member)
            if report is not None:
                report(len(made))
    return made


def _diagnostics_table(presenter: Presenter) -> Table:
    rows = [(found.severity, found.code, found.message) for found in presenter.warnings()]
    return Table.of_rows("diagnostics", "", ("severity", "code", "message"), rows)


def _report(context: typer.Context, presenter: Presenter) -> dict[Path, bytes]:
    """The page, by its path."""
    from pyepi.report._html import write_report

    command = shlex.join(["pyepi", *(context.obj or ())])
    with held_back() as files:
        write_report(presenter, context.params["report"], context.params.get("title"), command)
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
    return [wrapped(f"Read {source['file']} ({'; '.join(notes)})")]


def _plain(value: object) -> object:
    """JSON has no NaN or infinity, so an unobserved count or an absent limit is null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
