"""pyepi calibrate"""

from typing import Annotated, Any, cast

from typer import Context

import pyepi as ep
from pyepi import _checks
from pyepi.cli import _options as o
from pyepi.cli._emit import emit
from pyepi.cli._model import Initial, Model, Options, model_from
from pyepi.cli._spec import parse_holidays, parse_spec
from pyepi.dynamics._counted import counted
from pyepi.io._model_file import ModelFile


@o.with_options(o.FORECAST, o.OUTPUT, o.COUNTS, o.FILE)
def calibrate(
    context: Context,
    model: Model,
    file: o.File,
    flow: Annotated[
        str | None,
        o.text(
            "NAME",
            "What the counts are of: a flow such as S->I, or a compartment; by default, "
            "infections. With --count A,B, one for each column.",
            "--flow",
            "--of",
        ),
    ] = None,
    free: Annotated[
        list[str] | None,
        o.text("NAME,...", "Estimate these parameters or initial states, whatever the file says."),
    ] = None,
    initial: Initial = None,
    param: Annotated[
        list[str] | None,
        o.text(
            "NAME=VALUE",
            "A parameter: a number, free(upper=1), or schedule([0, 30], [free, free]).",
        ),
    ] = None,
    option: Options = None,
    start: Annotated[
        str | None, o.text("TIME", "The time of the initial state; by default, the first count's.")
    ] = None,
    forecast: o.Forecast = 0,
    family: o.PlainFamily = "auto",
    reporting: Annotated[
        str | None,
        o.text("SHARE", "The share reported, or free. With --count A,B, one for each column."),
    ] = None,
    weekday: o.WeekdayChoice = None,
    holidays: o.Holidays = None,
    outliers: o.Outliers = "auto",
    method: o.Method = None,
    by: o.By = None,
    workers: o.Workers = None,
) -> None:
    """Fit a transmission model to counts.

    Parameters that have no value are estimated, as is any value that is "free". Time is in days for
    daily and weekly data, and in years otherwise.

    \b
    Examples:
      pyepi calibrate sir.toml cases.csv --flow "S->I" --free beta,I --forecast 14
      pyepi calibrate seir.toml daily.csv --count cases,in_hospital --flow "E->I,H"
        --reporting free,1 --report seir.html
    """
    given, shown = (
        _freed(model_from(model, option, initial, param), free),
        o.forecast_options(context),
    )
    data, flows = _counts(context, given.model, o.columns(flow))
    options: dict[str, Any] = {
        "flow": flows[0] if len(flows) == 1 else "infections",
        "initial": given.initial,
        "params": given.params,
        "start": given.times.get("start") if start is None else o.time_or_date("--start", start),
        "reporting": _shares(reporting, flows),
        "weekday": "auto" if weekday is None else weekday,
        "holidays": parse_holidays(holidays),
        "outliers": outliers,
        "family": family,
        "method": method,
    }
    if not by:
        return emit(context, given.model.fit(data, **options), shown)
    fits = given.model.fit_many(data, workers=workers, **options)
    groups = {name: fits[name] for name in fits.names or ()}
    return emit(context, groups, shown, fits)


def _freed(given: ModelFile, lists: list[str] | None) -> ModelFile:
    """A schedule keeps its times."""
    model, initial, params = given.model, dict(given.initial), dict(given.params)
    for text in (name for own in lists or () for name in o.columns(own) or ()):
        known = [*model.parameters, *model.compartments]
        name = _checks.choice("a name in --free", text.removeprefix("initial."), known)
        if name in model.compartments:
            initial[name] = ep.Free()
        elif isinstance(schedule := params.get(name), ep.Schedule):
            params[name] = schedule._replace(values=[ep.Free()] * len(schedule.times))
        else:
            params[name] = ep.Free()
    return given._replace(initial=initial, params=params)


def _counts(
    context: Context, model: ep.Compartments, flows: list[str] | None
) -> tuple[Any, list[str]]:
    """Several columns come as a dictionary. Their headings may name what they count."""
    columns = o.columns(context.params["count"]) or []
    flows = flows or (columns if len(columns) > 1 else ["infections"])
    if len(flows) != max(len(columns), 1):
        raise ep.InputError(
            f"--flow names {len(flows)} series, so --count must name as many columns"
        )
    if len(set(flows)) < len(flows):
        raise ep.InputError("--flow must name each series once")
    read = {}
    for name, column in zip(flows, columns or [""], strict=True):
        if not counted(model._system, name).states:
            read[name] = o.cases_from(context, column)
        elif context.params["period"] or context.params["line_list"]:
            raise ep.InputError(
                f"{name} is a compartment, whose counts cannot be added up by --period or from a "
                "line list; name a flow"
            )
        else:
            read[name] = o.cases_from(
                context, column, cumulative=bool(context.params["cumulative"])
            )
    if len(flows) == 1:
        return read[flows[0]], flows
    if not context.params["by"]:
        return read, flows
    groups = cast(tuple[str, ...], read[flows[0]].names)
    return {group: {name: read[name].series(group) for name in flows} for group in groups}, flows


def _shares(given: str | None, flows: list[str]) -> object:
    if given is None:
        return 1.0
    if len(flows) == 1:
        return parse_spec("--reporting", given)
    shares = o.listed_in("--reporting", given) or []
    if len(shares) not in (1, len(flows)):
        raise ep.InputError(
            f"--reporting must be one share, or one for each of {len(flows)} series"
        )
    return shares[0] if len(shares) == 1 else dict(zip(flows, shares, strict=True))
