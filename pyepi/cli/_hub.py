"""The files that a command writes for a forecast hub."""

import io
import math
from pathlib import Path
from typing import Any, cast

import numpy as np
from typer import Context

from pyepi._errors import InputError
from pyepi.cli._options import HUB, file_options, named_in, pairs
from pyepi.counts._stacking import stacked
from pyepi.io._files import csv_text, protect
from pyepi.io.table._sources import Format
from pyepi.io.table._table import open_table
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._hub import HUB_QUANTILES
from pyepi.outputs._hub_task import HubTask, read_task
from pyepi.report.presenters._base import ReportOptions
from pyepi.time._dates import later

# The headings of the hubverse's target data.
_HEADINGS = {"count": ("observation", "value"), "time": ("target_end_date", "date")}
_MOST_STEPS = 400


def read_as_target_data(context: Context) -> None:
    """With --hub-config, the options that were left out are those of a hub's own target file."""
    given = context.params
    if not (asked := named_in(context, HUB)):
        return
    if given["hub_config"] is None or given["submission"] is None:
        raise InputError(f"--{asked[0].replace('_', '-')} needs both --hub-config and --submission")
    if Path(given["submission"]).suffix.lower() not in (".csv", ".parquet"):
        raise InputError("--submission must be a .csv or a .parquet file")
    options = file_options(context)
    where = options.pop("where")
    with open_table(given["file"], cast(Format, options), [], None) as table:
        names = table.names
    for option, headings in _HEADINGS.items():
        given[option] = given[option] or next((name for name in headings if name in names), None)
    if "location" in names and "location" not in where:
        given["by"] = given["by"] or ["location"]
    if "target" in names and "target" not in where and given["target"]:
        given["where"] = [*(given["where"] or ()), f"target={given['target']}"]


def quantile_texts(context: Context, groups: object, options: ReportOptions) -> dict[str, str]:
    """The one table of --hub for several groups, which has their total too."""
    if not context.params.get("hub"):
        return {}
    ahead = _forecast(groups, options.forecast or 1, options)
    return {
        "forecast_quantiles.csv": csv_text(ahead._hub_columns(options.quantiles or HUB_QUANTILES))
    }


def submission_file(context: Context, fitted: Any, options: ReportOptions) -> dict[Path, bytes]:
    """Without --forecast, it goes as far as the hub's horizons."""
    given = context.params
    if given.get("submission") is None:
        return {}
    protect(given["hub_config"])
    cases = (next(iter(fitted.values())) if isinstance(fitted, dict) else fitted).cases
    if cases.calendar is None:
        raise InputError("a submission needs counts with dates")
    before, end = cases.calendar.dates(cases.edges[-2:])
    where = {
        name: values[0]
        for name, values in file_options(context)["where"].items()
        if len(values) == 1
    }
    about = later(end, -1), float(np.nanmax(cases.counts))
    task = read_task(given["hub_config"], given["target"], {}, *about)
    tasks = {name: where[name] for name in task.open_columns if name in where}
    tasks |= dict(pairs("--task", given["task"]))
    task = read_task(given["hub_config"], task.target, tasks, *about)
    needed = math.ceil(task.days_ahead(about[0]) / (end - before).astype(int))
    ahead = _forecast(fitted, options.forecast or min(max(needed, 1), _MOST_STEPS), options)
    columns = ahead._submission(given["hub_config"], task.target, tasks)
    path = Path(given["submission"])
    if path.suffix.lower() == ".parquet":
        return {path: _parquet(columns, task)}
    texts = {
        name: ["NA" if cell is None else cell for cell in cells] for name, cells in columns.items()
    }
    return {path: csv_text(texts).encode()}


def _parquet(columns: dict[str, list[Any]], task: HubTask) -> bytes:
    """With the hubverse's types, in which dates are not text."""
    import pyarrow as pa
    from pyarrow import parquet

    types = {task.origin: pa.date32(), task.end_column: pa.date32(), "horizon": pa.int32()}
    arrays = {name: pa.array(cells) for name, cells in columns.items()}
    arrays |= {name: arrays[name].cast(kind) for name, kind in types.items() if name in arrays}
    content = io.BytesIO()
    parquet.write_table(pa.table(arrays), content)
    return content.getvalue()


def _forecast(fitted: Any, steps: int, options: ReportOptions) -> Estimate:
    if isinstance(fitted, dict):
        each = (fit.forecast(steps, method=options.forecast_method) for fit in fitted.values())
        ahead = stacked(dict(enumerate(each)), tuple(fitted), len(fitted))
    else:
        ahead = fitted.forecast(steps, method=options.forecast_method)
    if options.sums:
        return ahead.sums(options.sums)
    return ahead.rolling(options.rolling) if options.rolling else ahead
