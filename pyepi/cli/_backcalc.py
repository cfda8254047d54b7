"""pyepi backcalc"""

from typing import Annotated, cast

from typer import Context, Option

import pyepi as ep
from pyepi.cli import _options as o
from pyepi.cli._emit import emit
from pyepi.cli._spec import parse_spec
from pyepi.inference._solve import Method
from pyepi.observation._family import CountFamily
from pyepi.observation._mending import Outliers
from pyepi.outputs._diagnostic import issue


@o.with_options(o.OUTPUT, o.COUNTS, o.FILE)
def backcalc(
    context: Context,
    file: o.File,
    incubation: Annotated[
        str,
        Option(
            metavar="DIST",
            help=(
                "The incubation, in the data's unit of time; parameters left out are estimated. Or "
                "a fit.json from `pyepi incubation`."
            ),
        ),
    ],
    infections: o.Infections = "smooth",
    forecast: o.Forecast = 0,
    family: o.Family = "auto",
    reporting: o.Reporting = None,
    weekday: Annotated[
        bool | None,
        Option(
            "--weekday/--no-weekday",
            help="Estimate a factor for each day of the week; by default, if the counts show one.",
            show_default=False,
        ),
    ] = None,
    outliers: Annotated[
        str,
        Option(
            metavar="HOW",
            help="auto mends backlogs and leaves out lone bad counts; keep takes them as they are.",
        ),
    ] = "auto",
    method: o.Method = None,
    by: o.By = None,
    workers: Annotated[int | None, o.text("N", "Threads for --by; by default, every core.")] = None,
) -> None:
    """Estimate past infections, or the incubation, from counts of cases.

    Time is in days for daily and weekly data, and in years otherwise.

    \b
    Examples:
      pyepi backcalc cases.csv --incubation "weibull(shape=2.5, scale=10)" --forecast 3
      pyepi backcalc daily.csv --incubation "gamma(mean=5.5, std=2.3)" --by region --out results
    """
    model = ep.BackCalculation(
        parse_spec("--incubation", incubation),
        parse_spec("--infections", infections),
        cast(CountFamily, family),
        parse_spec("--reporting", reporting),
        weekday="auto" if weekday is None else weekday,
        outliers=cast(Outliers, outliers),
    )
    cases = o.cases_from(context)
    if cases.counts.ndim == 1:
        return emit(context, model.fit(cases, cast(Method, method)))
    if method not in (None, "scoring"):
        raise ep.InputError(f"several series are fitted by scoring, so --method cannot be {method}")
    fits = model.fit_many(cases, workers)
    groups = dict(zip(cases.names or (), fits, strict=True))
    for name, fit in groups.items():
        issue(ep.Diagnostic(d.code, f"{d.message} (group {name})") for d in fit.diagnostics)
    return emit(context, groups, fits)
