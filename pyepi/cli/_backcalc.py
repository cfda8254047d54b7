"""pyepi backcalc"""

from typing import Annotated

from typer import Context, Option

import pyepi as ep
from pyepi._parallel import progress_bar
from pyepi.cli import _options as o
from pyepi.cli._emit import count_outcome, emit
from pyepi.cli._spec import parse_spec
from pyepi.inference._diagnostic import issue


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
    reporting: Annotated[
        str | None,
        o.text(
            "SHARE", "The share reported, a delay distribution, or a fit.json from `pyepi nowcast`."
        ),
    ] = None,
    weekday: Annotated[
        bool, Option("--weekday", help="Estimate a factor for each day of the week.")
    ] = False,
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
    shares = None if reporting is None else parse_spec("--reporting", reporting)
    model = ep.BackCalculation(
        parse_spec("--incubation", incubation),
        parse_spec("--infections", infections),
        family,
        shares,
        weekday=weekday,
    )
    cases = o.cases_from(context)
    if cases.counts.ndim == 1:
        return emit(
            context, count_outcome(model.fit(cases, method), forecast, "infections", "prevalence")
        )
    if method not in (None, "scoring"):
        raise ep.InputError(f"several series are fitted by scoring, so --method cannot be {method}")
    fits, outcomes = model.fit_many(cases, workers), {}
    with progress_bar("Summarising", len(fits)) as report:
        for name, fit in zip(cases.names or (), fits, strict=True):
            outcomes[name] = count_outcome(fit, forecast, "infections", "prevalence")
            if report is not None:
                report(len(outcomes))
    for name, outcome in outcomes.items():
        issue(
            ep.Diagnostic(d.code, f"{d.message} (group {name})") for d in outcome.result.diagnostics
        )
    return emit(context, outcomes, fits)
