"""Prints a command's result, and writes its files."""

import json
import math
import shlex
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import typer

from pyepi import _output
from pyepi.data._cases import Cases
from pyepi.inference._estimate import Estimate
from pyepi.inference._fit import Fit
from pyepi.io._files import check_output, csv_text, write_text
from pyepi.io._saved import save

Columns = dict[str, Any]


class Outcome:
    """One result: its `text`, the `fields` of its JSON object, and its `tables` of columns."""

    def __init__(self, result: Any, **fields: Any) -> None:
        self.result, self.shown = result, [result]
        notes = [{"code": note.code, "message": note.message} for note in result.diagnostics]
        self.fields: dict[str, Any] = {**fields, "diagnostics": notes}
        self.tables: dict[str, Columns] = {}
        if isinstance(result, Fit):
            self.fields |= {
                "params": dict(result.params),
                "loglik": result.loglik,
                "aic": result.aic,
                "converged": result.converged,
                "unit": result.unit,
            }
            rows = result._table()
            self.tables["parameters"] = {
                name: [row[j] for row in rows]
                for j, name in enumerate(("name", "estimate", "stderr", "lower", "upper"))
            }

    def add(self, name: str, series: Cases | Estimate | None, *, show: bool = False) -> None:
        """None is a series that was not asked for, whose arrays are empty."""
        if isinstance(series, Cases):
            series = Estimate(
                series.time,
                *[series.counts] * 3,
                level=None,
                calendar=series.calendar,
                names=series.names,
            )
        columns = (
            dict.fromkeys(("time", "value", "lower", "upper"), ())
            if series is None
            else series._columns()
        )
        self.tables[name] = {
            key: values
            for key, values in columns.items()
            if series is None or series.level or key not in ("lower", "upper")
        }
        self.shown += [series] * (show and series is not None)

    @property
    def failed(self) -> bool:
        return not self.fields.get("converged", True)


def count_outcome(fit: Any, forecast: int, *outputs: str) -> Outcome:
    """The counts, the fit to them, and `outputs`, of which the first is printed."""
    outcome = Outcome(fit, source=fit.cases.source)
    outcome.add("cases", fit.cases)
    for position, name in enumerate(("expected", *outputs)):
        outcome.add(name, None if fit._failure else getattr(fit, name)(), show=position == 1)
    outcome.add(
        "forecast", fit.forecast(forecast) if forecast and not fit._failure else None, show=True
    )
    return outcome


def emit(
    context: typer.Context, outcome: Outcome | Mapping[str, Outcome], whole: Any = None
) -> None:
    """Groups come as a mapping; `whole` then holds them all, for saving."""
    given, grouped = context.params, not isinstance(outcome, Outcome)
    groups = {"": outcome} if isinstance(outcome, Outcome) else outcome
    results = {name: own.result for name, own in groups.items()} if grouped else groups[""].result
    files = {}
    if given["out"] is not None:
        tables = {
            name: _stacked(name, groups, grouped) for name in next(iter(groups.values())).tables
        }
        files = {
            Path(given["out"], f"{name}.csv"): csv_text(columns)
            for name, columns in tables.items()
            if columns
        }
        for path in (*files, saved := Path(given["out"], "fit.json")):
            check_output(path)
    if given["report"] is not None:
        command = shlex.join(["pyepi", *(context.obj or ())])
        _output.call(
            "report",
            "write_report",
            results,
            given["report"],
            forecast=given.get("forecast") or None,
            command=command,
        )
    if given["out"] is not None:
        save(results if whole is None else whole, saved)
        for path, text in files.items():
            write_text(path, text)
    if given["as_json"]:
        objects = {name: own.fields | own.tables for name, own in groups.items()}
        print(json.dumps(_plain({"groups": objects} if grouped else objects[""]), allow_nan=False))
    else:
        blocks = (
            "\n\n".join([f"== {name} =="] * grouped + list(map(str, own.shown)))
            for name, own in groups.items()
        )
        print("\n\n".join([*_reading(next(iter(groups.values())).fields.get("source")), *blocks]))
    for written in filter(None, (given["report"], given["out"])):
        print(f"wrote {written}", file=sys.stderr)
    if all(own.failed for own in groups.values()):
        raise typer.Exit(1)


def _reading(source: Mapping[str, str] | None) -> list[str]:
    usual = (
        ("encoding", "utf-8"),
        ("separator", "comma"),
        ("header", "line 1"),
        ("layout", "long"),
        ("times", "numbers"),
        ("decimal mark", "point"),
    )
    notes = [
        f"{key}: {value}"
        for key, value in (source or {}).items()
        if key != "file" and (key, value) not in usual
    ]
    return [f"Read {source['file']} ({'; '.join(notes)})"] if source else []


def _stacked(table: str, groups: Mapping[str, Outcome], grouped: bool) -> Columns:
    joined: dict[str, list[Any]] = {}
    for name, own in groups.items():
        if size := len(next(iter(own.tables[table].values()))):
            for key, values in {
                **({"group": [name] * size} if grouped else {}),
                **own.tables[table],
            }.items():
                joined.setdefault(key, []).extend(
                    values.tolist() if isinstance(values, np.ndarray) else values
                )
    return joined


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity, so an unobserved count or an absent limit is null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
