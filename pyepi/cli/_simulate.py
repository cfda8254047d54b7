"""pyepi simulate"""

import math
from typing import Annotated, Any, Literal, cast

import numpy as np
from typer import Context, Option

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.cli import _options as o
from pyepi.cli._emit import emit
from pyepi.cli._model import Initial, Model, Options, model_from
from pyepi.time._calendar import Calendar
from pyepi.time._dates import as_date, is_date


@o.with_options(o.OUTPUT)
def simulate(
    context: Context,
    model: Model,
    initial: Initial = None,
    param: Annotated[
        list[str] | None,
        o.text(
            "NAME=VALUE",
            "A parameter: a number, a list for an ensemble, or schedule([0, 30], [0.4, 0.1]).",
        ),
    ] = None,
    option: Options = None,
    start: Annotated[str | None, o.text("TIME", "The first time or date; by default 0.")] = None,
    end: Annotated[str | None, o.text("TIME", "The last time or date.")] = None,
    every: Annotated[
        float | None, o.text("TIME", "The time between outputs; by default 1.")
    ] = None,
    method: Annotated[str, Option(metavar="NAME", help="adaptive or rk4.")] = "adaptive",
    step: Annotated[float | None, o.text("TIME", "The step of rk4.")] = None,
    rtol: Annotated[
        float, Option(metavar="TOL", help="The adaptive method's relative tolerance.")
    ] = 1e-8,
    show: Annotated[
        bool, Option("--show", help="Print the model's flows and parameters, and stop.")
    ] = False,
) -> None:
    """Solve a transmission model.

    \b
    Examples:
      pyepi simulate sir.toml --param beta=0.3 --report sir.html
      pyepi simulate basic --initial susceptible=1e6 --end 30 --param recruitment=14000
        --param mortality=0.014 --param force=0.003 --param progression=0.1 --param
        aids_mortality=0.5
    """
    given = model_from(model, option, initial, param)
    if show:
        return print(f"{given.model!r}\n\nParameters: {', '.join(given.model.parameters)}")
    flags = {
        "start": o.time_or_date("--start", start),
        "end": o.time_or_date("--end", end),
        "every": every,
    }
    times, calendar = _times(given.times | {name: v for name, v in flags.items() if v is not None})
    how = cast(Literal["adaptive", "rk4"], method)
    run = given.model.solve(
        given.initial, given.params, times, how, step=step, rtol=rtol, calendar=calendar
    )
    return emit(context, run)


def _times(span: dict[str, Any]) -> tuple[Floats, Calendar | None]:
    if "end" not in span:
        raise InputError("give the last time with --end, or as end under [times]")
    start, end, calendar = span.get("start", 0.0), span["end"], None
    if is_date(start):
        calendar = Calendar("day", as_date("start", start).isoformat())
        start, end = 0.0, calendar.time_of(end) if is_date(end) else end
    elif is_date(end):
        raise InputError("end is a date, so start must be one too")
    start, end = _checks.number("start", start), _checks.number("end", end)
    every = _checks.number("every", span.get("every", 1.0), positive=True)
    if not 0 < (count := (end - start) / every) <= 1e6:
        raise InputError(
            f"end must come after start, by at most a million outputs, but they are {end:g} "
            f"and {start:g}"
        )
    return np.append(start + every * np.arange(math.ceil(count - 1e-9)), end), calendar
