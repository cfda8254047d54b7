"""A forecast or a nowcast as the table that a hub's task asks for."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import DataWarning, InputError, warn
from pyepi.outputs._hub_task import OUTPUT_TYPES, Allowed, HubTask
from pyepi.outputs._text import listed

_USUAL_SAMPLES = 100


class Predictions(NamedTuple):
    """Series by intervals, which have the last days `ends`. `quantiles` and `draws` give such a
    table for each probability, and for each of a number of joint draws."""

    names: Sequence[str] | None
    last_day: np.datetime64
    ends: np.ndarray
    mean: Floats
    quantiles: Callable[[Floats], Floats]
    draws: Callable[[int], Floats]


def submission(task: HubTask, made: Predictions) -> dict[str, list[Any]]:
    """Every type of output that can be made, for each of the series and intervals that it takes."""
    reference = task.reference(made.last_day, is_ahead=bool(made.ends[-1] > made.last_day))
    places, steps = _places(task, made), _steps(task, made.ends, reference)
    table: dict[str, list[Any]] = {
        name: [] for name in (*task.columns, "output_type", "output_type_id", "value")
    }
    for kind, output in task.outputs.items():
        if kind not in OUTPUT_TYPES:
            if output.get("is_required", Allowed.of(output.get("output_type_id") or {}).required):
                raise InputError(f"the hub requires a {kind} of {task.target!r}, which is not made")
            continue
        ids, values = _output(kind, output, made)
        values, units = _within(values, output["value"]), dict[tuple[Any, ...], int]()
        params = output.get("output_type_id_params", {})
        for (row, place), (step, dates) in itertools.product(places.items(), steps.items()):
            cells = task.fixed | {task.origin: str(reference)} | place | dates
            if kind == "sample":
                unit = tuple(cells.get(name) for name in params.get("compound_taskid_set") or ())
                ids = _sample_ids(units.setdefault(unit, len(units)), len(values), params)
            for name in task.columns:
                table[name] += [cells.get(name)] * len(values)
            table["output_type"] += [kind] * len(values)
            table["output_type_id"] += ids
            table["value"] += values[:, row, step].tolist()
    if any(isinstance(name, str) for name in table["output_type_id"]):
        table["output_type_id"] = [i if i is None else str(i) for i in table["output_type_id"]]
    return table


def _places(task: HubTask, made: Predictions) -> dict[int, dict[str, Any]]:
    """By row, the values of the columns that tell the series apart."""
    names, rows = made.names or (), np.flatnonzero(~np.isnan(made.mean).all(axis=1)).tolist()
    places: dict[int, dict[str, Any]] = {row: {} for row in rows}
    split = None
    for column in task.open_columns:
        allowed = task.columns[column]
        if split is None and any(allowed.spelling_of(name) is not None for name in names):
            split, values = column, {row: allowed.spelling_of(names[row]) for row in rows}
        elif len(only := allowed.required or allowed.every) == 1:
            values = dict.fromkeys(places, only[0])
        else:
            raise InputError(
                f"the hub needs a {column}, such as {allowed.every[0]!r}; name the series by its "
                "codes, or give one with tasks="
            )
        places = {
            r: cells | {column: values[r]} for r, cells in places.items() if values[r] is not None
        }
        _require(column, allowed, [cells[column] for cells in places.values()], "")
    if split is None and len(made.mean) > 1:
        raise InputError(f"the hub has no column for the series {listed(list(names))}")
    if lost := [repr(name) for row, name in enumerate(names) if row not in places]:
        warn(
            f"Left out {listed(lost)}, which the hub does not take or which have no forecast.",
            DataWarning,
        )
    return places


def _steps(task: HubTask, ends: np.ndarray, reference: np.datetime64) -> dict[int, dict[str, Any]]:
    """By interval, its horizon and its last day."""
    steps, column = {}, task.end_column
    dates = set(task.columns[column].every) if column else set()
    for step, end in enumerate(ends):
        horizon = task.horizon_of(end, reference)
        is_on_grid = task.unit != "week" or not (end - reference).astype(int) % 7
        if (str(end) in dates if dates else is_on_grid) and (
            horizon in task.horizons.every or not task.horizons.every
        ):
            steps[step] = {"horizon": horizon, **({column: str(end)} if column else {})}
    if not steps:
        raise InputError(
            f"no interval is one that the hub takes for its {task.origin} of {reference}: they end "
            f"from {ends[0]} to {ends[-1]}. Check that the counts are up to date, and end on the "
            f"last day of the hub's {task.unit}"
        )
    horizons = [cells["horizon"] for cells in steps.values()]
    _require("horizon", task.horizons, horizons, f" from {reference}")
    return steps


def _require(column: str, allowed: Allowed, present: list[Any], when: str) -> None:
    if missing := [str(value) for value in allowed.required if value not in present]:
        raise InputError(f"the hub requires the {column} {listed(missing)}{when}, which this lacks")


def _output(kind: str, output: Mapping[str, Any], made: Predictions) -> tuple[list[Any], Floats]:
    """The ids, and a table for each."""
    if kind == "sample":
        params = output["output_type_id_params"]
        count = min(_USUAL_SAMPLES, params["max_samples_per_task"])
        return [], made.draws(max(count, params["min_samples_per_task"]))
    if kind in ("mean", "median"):
        return [None], made.mean[None] if kind == "mean" else made.quantiles(np.array([0.5]))
    ids = sorted(Allowed.of(output["output_type_id"]).every)
    if kind == "quantile":
        return ids, made.quantiles(np.clip(ids, 1e-4, 1 - 1e-4))
    draws = made.draws(4000)
    return ids, np.array([(draws <= float(limit)).mean(axis=0) for limit in ids])


def _within(values: Floats, rules: Mapping[str, Any]) -> np.ndarray:
    values = np.clip(values, rules.get("minimum", -np.inf), rules.get("maximum", np.inf))
    return np.nan_to_num(values).round().astype(np.int64) if rules["type"] == "integer" else values


def _sample_ids(unit: int, count: int, params: Mapping[str, Any]) -> list[Any]:
    """Rows share an id if they are one draw of one of the hub's units of modelling."""
    ids = range(unit * count + 1, (unit + 1) * count + 1)
    return [str(number) if params.get("type") == "character" else number for number in ids]
