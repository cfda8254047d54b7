"""What a hub's tasks.json asks of one target."""

import json
import math
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pyepi._errors import InputError
from pyepi.outputs._text import listed

HubConfig: TypeAlias = str | PathLike[str] | Mapping[str, Any]

OUTPUT_TYPES = ("quantile", "median", "mean", "cdf", "sample")
_ORIGINS = ("reference_date", "origin_date", "forecast_date", "nowcast_date")
_END_DATES = ("target_end_date", "target_date")
_DAYS = {"day": 1, "week": 7}


class Allowed(NamedTuple):
    """The values of one column."""

    required: list[Any]
    every: list[Any]

    @classmethod
    def of(cls, entry: Mapping[str, Any]) -> "Allowed":
        required, optional = (list(entry.get(kind) or ()) for kind in ("required", "optional"))
        return cls(required, required + optional)

    def spelling_of(self, value: object) -> Any:
        """The hub's own, or None. A code may have lost its leading zeros."""
        return next((known for known in self.every if _plain(known) == _plain(value)), None)


class HubTask(NamedTuple):
    """`columns` are the task ids, of which `fixed` have one value in a submission. `origin` is the
    column of the date from which the horizons count, in `unit`s."""

    target: str
    columns: dict[str, Allowed]
    fixed: dict[str, Any]
    outputs: dict[str, Any]
    origin: str
    unit: str

    @property
    def end_column(self) -> str | None:
        return next((name for name in _END_DATES if name in self.columns), None)

    @property
    def open_columns(self) -> list[str]:
        """Those that neither the dates nor the caller settle, such as the location."""
        settled = {self.origin, "horizon", self.end_column, *self.fixed}
        return [
            name for name, allowed in self.columns.items() if allowed.every and name not in settled
        ]

    @property
    def horizons(self) -> Allowed:
        return self.columns.get("horizon", Allowed([], []))

    def reference(self, last_day: np.datetime64, *, is_ahead: bool = True) -> np.datetime64:
        """The first round after the counts. Where horizon 0 is no forecast, that may be their last
        day."""
        if self.origin in self.fixed:
            return np.datetime64(self.fixed[self.origin], "D")
        rounds = np.array(self.columns[self.origin].every, "M8[D]")
        is_later = is_ahead and min(self.horizons.every, default=1) <= 0
        rounds = rounds[rounds > last_day if is_later else rounds >= last_day]
        if (
            not rounds.size
            or (rounds.min() - last_day).astype(int) > 2 * _DAYS.get(self.unit, 31) + 6
        ):
            raise InputError(
                f"the hub has no {self.origin} soon after the counts, which end on {last_day}; "
                "to forecast for a later one, give it in tasks="
            )
        first: np.datetime64 = rounds.min()
        return first

    def horizon_of(self, end: np.datetime64, reference: np.datetime64) -> int:
        """That of the period which ends on a day."""
        if self.unit == "month":
            return int((end.astype("M8[M]") - reference.astype("M8[M]")).astype(int))
        return math.ceil(int((end - reference).astype(int)) / _DAYS[self.unit])

    def days_ahead(self, last_day: np.datetime64) -> int:
        """From the end of the counts to that of the furthest horizon."""
        furthest = max(self.horizons.every, default=4) * _DAYS.get(self.unit, 31)
        return int((self.reference(last_day) - last_day).astype(int) + furthest)


def read_task(
    config: HubConfig,
    target: str | None,
    given: Mapping[str, object],
    last_day: np.datetime64,
    highest: float,
) -> HubTask:
    """`given` are values of task ids. If there is no `target`, it is the only one that could be as
    high as the `highest` value. Of several rounds that have it, this is the next."""
    try:
        tasks = _tasks(config if isinstance(config, Mapping) else _document(config))
    except (LookupError, TypeError, AttributeError) as error:
        raise InputError(
            f"config is not a hub's tasks.json: it lacks or misplaces {error}"
        ) from None
    names = list(dict.fromkeys(task.target for task in tasks))
    if target is None:
        tasks = [task for task in tasks if highest <= _ceiling(task)]
    else:
        tasks = [task for task in tasks if task.target == target]
    if len({task.target for task in tasks}) != 1:
        choices = listed(list(map(repr, names)), 8) or "none"
        raise InputError(
            f"choose with target= among the hub's targets that go step by step: {choices}"
        )
    task = min(tasks, key=lambda task: _wait(task, given, last_day))
    if highest > 2 * _ceiling(task):
        raise InputError(
            f"{task.target!r} is at most {_ceiling(task):g}, but these values reach {highest:g}; "
            "give that target's own data, and shares in place of percentages"
        )
    for name, value in given.items():
        if name not in task.columns:
            raise InputError(
                f"the hub has no task id {name!r}, but {listed(list(task.columns), 8)}"
            )
        if (known := task.columns[name].spelling_of(value)) is None:
            raise InputError(f"the hub has no {name} {value!r}")
        task.fixed[name] = known
    return task


def period_of(first: np.datetime64, last: np.datetime64) -> str | None:
    """The hubs' name for the period with these first and last days."""
    days = int((last - first).astype(int)) + 1
    return "month" if 28 <= days <= 31 else {n: unit for unit, n in _DAYS.items()}.get(days)


def _document(path: str | PathLike[str]) -> Any:
    try:
        return json.loads(Path(path).read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"{path} cannot be read as a hub's tasks.json: {error}") from None


def _tasks(document: Any) -> list[HubTask]:
    """One for each round's targets that are numbers at some steps ahead."""
    found = []
    for round_ in document["rounds"]:
        names = dict.fromkeys(name for task in round_["model_tasks"] for name in task["task_ids"])
        for task in round_["model_tasks"]:
            columns = {name: Allowed.of(task["task_ids"].get(name) or {}) for name in names}
            dated = [name for name in (round_["round_id"], *_ORIGINS) if name in columns]
            if not dated or not task["output_type"].keys() & set(OUTPUT_TYPES):
                continue
            for about in task["target_metadata"]:
                if about.get("is_step_ahead") and about.get("time_unit") in (*_DAYS, "month"):
                    fixed = dict(about.get("target_keys") or {})
                    parts = columns, fixed, task["output_type"], dated[0], about["time_unit"]
                    found.append(HubTask(about["target_id"], *parts))
    return found


def _ceiling(task: HubTask) -> float:
    outputs = (output for kind, output in task.outputs.items() if kind not in ("cdf", "pmf"))
    return min((output["value"].get("maximum", math.inf) for output in outputs), default=math.inf)


def _wait(task: HubTask, given: Mapping[str, object], last_day: np.datetime64) -> float:
    if task.origin in given:
        return 0 if task.columns[task.origin].spelling_of(given[task.origin]) else math.inf
    try:
        return float((task.reference(last_day) - last_day).astype(int))
    except InputError:
        return math.inf


def _plain(value: object) -> str:
    return str(value).strip().casefold().lstrip("0")
