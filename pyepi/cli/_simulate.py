"""pyepi simulate"""

import contextlib
import math
from typing import Annotated, Any

import numpy as np
from typer import Argument, Context, Option

from pyepi import _checks
from pyepi._errors import InputError
from pyepi.cli import _options as o
from pyepi.cli._emit import Outcome, emit
from pyepi.cli._spec import parse_spec
from pyepi.io._model_file import BUILT_IN, ModelFile, built_in, read_model


@o.with_options(o.OUTPUT)
def simulate(
    context: Context,
    model: Annotated[
        str, Argument(metavar="MODEL", help=f"A TOML file, or one of: {', '.join(BUILT_IN)}.")
    ],
    initial: Annotated[
        list[str] | None,
        o.text("NAME=VALUE", "People in a compartment at the start. May be repeated."),
    ] = None,
    param: Annotated[
        list[str] | None,
        o.text(
            "NAME=VALUE",
            "A parameter: a number, a list for an ensemble, or schedule([0, 30], [0.4, 0.1]).",
        ),
    ] = None,
    option: Annotated[
        list[str] | None,
        o.text("NAME=VALUE", "An option of a built-in model, such as therapies=2."),
    ] = None,
    start: Annotated[float | None, o.text("TIME", "The first time; by default 0.")] = None,
    end: Annotated[float | None, o.text("TIME", "The last time.")] = None,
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
    if any(mark in model for mark in "./\\"):
        given = read_model(model)
    else:
        options = {
            name: text
            if text.isidentifier() and text not in ("true", "false")
            else parse_spec(name, text)
            for name, text in o.pairs("--option", option)
        }
        given = ModelFile(built_in(model, options), {}, {}, {})
    if show:
        return print(f"{given.model!r}\n\nParameters: {', '.join(given.model.parameters)}")
    states, params = (
        own | {name: parse_spec(name, text) for name, text in o.pairs(flag, items)}
        for own, flag, items in (
            (given.initial, "--initial", initial),
            (given.params, "--param", param),
        )
    )
    span = (
        {"start": 0.0, "every": 1.0}
        | given.times
        | {
            name: value
            for name, value in (("start", start), ("end", end), ("every", every))
            if value is not None
        }
    )
    run = given.model.solve(states, params, _times(span), method, step=step, rtol=rtol)
    outcome = Outcome(run, converged=not run.failed.all())
    outcome.tables["trajectory"] = run._columns()
    # Some models have no threshold, such as those with constant forces of infection.
    with contextlib.suppress(InputError):
        if run.members is None:
            setting = states, params, span["start"]
            outcome.fields |= {
                "r0": (r0 := given.model.r0(*setting)),
                "doubling_time": (doubling := given.model.doubling_time(*setting)),
            }
            outcome.shown.append(f"R0 {r0:.4g}; doubling time {doubling:.4g}")
    return emit(context, outcome)


def _times(span: dict[str, Any]) -> Any:
    if "end" not in span:
        raise InputError("give the last time with --end, or as end under [times]")
    start, end, every = (
        _checks.number(name, span[name], positive=name == "every")
        for name in ("start", "end", "every")
    )
    if not 0 < (count := (end - start) / every) <= 1e6:
        raise InputError(
            f"end must come after start, by at most a million outputs, but they are {end:g} "
            f"and {start:g}"
        )
    return np.append(start + every * np.arange(math.ceil(count - 1e-9)), end)
