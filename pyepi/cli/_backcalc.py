"""pyepi backcalc"""

from typing import Annotated, cast

from typer import Context, Option

import pyepi as ep
from pyepi._global_state import ignoring
from pyepi.backcalc._generation import check_generation
from pyepi.cli import _options as o
from pyepi.cli._emit import emit
from pyepi.cli._hub import read_as_target_data
from pyepi.cli._spec import parse_holidays, parse_spec
from pyepi.inference._solve import Method
from pyepi.io.layouts._read_triangle import Triangles
from pyepi.io.layouts._reported_counts import with_triangles
from pyepi.observation._family import AnyFamily
from pyepi.observation._faults import Outliers
from pyepi.outputs._diagnostic import issue
from pyepi.report.presenters._base import present


@o.with_options(o.FORECAST, o.HUB, o.OUTPUT, o.COUNTS, o.REPORTS, o.FILE)
def backcalc(
    context: Context,
    file: o.File,
    incubation: Annotated[
        str,
        Option(
            metavar="DIST",
            help=(
                "The incubation, in the data's unit of time; parameters left out are estimated. Or "
                "a fit.json from `pyepi incubation`. Join delays with +."
            ),
        ),
    ],
    infections: o.Infections = "smooth",
    generation: o.Generation = None,
    forecast: o.Forecast = 0,
    family: o.AnyFamily = "auto",
    reporting: o.Reporting = None,
    weekday: o.WeekdayChoice = None,
    holidays: o.Holidays = None,
    outliers: o.Outliers = "auto",
    method: o.Method = None,
    out_of: Annotated[str | None, o.text("COL", "The denominators of a proportion.")] = None,
    imported: Annotated[
        str | None, o.text("COL", "How many of the cases were infected elsewhere.")
    ] = None,
    by: o.By = None,
    pool: o.Pool = True,
    workers: o.Workers = None,
) -> None:
    """Estimate past infections, or the incubation, from counts of cases.

    Time is in days for daily and weekly data, and in years otherwise. With --reported or --delay,
    the file is read as by `pyepi nowcast`, and the fit allows for the reports still to come.

    \b
    Examples:
      pyepi backcalc cases.csv --incubation "weibull(shape=2.5, scale=10)" --forecast 3
      pyepi backcalc daily.csv --incubation "gamma(mean=5.5, std=2.3)" --by region --out results
      pyepi backcalc daily.csv --incubation "gamma(mean=5.5, std=2.3)"
        --generation "gamma(mean=5, std=2.5)" --forecast 14 --sums 7 --hub
      pyepi backcalc list.csv --time onset --reported report --incubation "gamma(mean=5.5, std=2.3)"
        --generation "gamma(mean=5, std=2.5)" --forecast 14 --report report.html
      pyepi backcalc target.csv --incubation "gamma(mean=7, std=4)" --hub-config tasks.json
        --target "wk inc flu hosp" --submission 2025-01-11-team-model.csv
    """
    model = ep.BackCalculation(
        parse_spec("--incubation", incubation),
        parse_spec("--infections", infections),
        cast(AnyFamily, family),
        parse_spec("--reporting", reporting),
        weekday="auto" if weekday is None else weekday,
        holidays=parse_holidays(holidays),
        outliers=cast(Outliers, outliers),
    )
    read_as_target_data(context)
    options = o.forecast_options(context)._replace(
        generation=parse_spec("--generation", generation)
    )
    if options.generation is not None:
        check_generation(options.generation)

    arrivals = None if imported is None else o.cases_from(context, imported, gaps="zero")

    def fitted(
        cases: ep.Cases, name: str | None = None, nowcast: ep.Nowcast | None = None
    ) -> ep.BackCalculationFit:
        revised = model if nowcast is None else model._replace(reporting=nowcast)
        came = arrivals if arrivals is None or name is None else arrivals.series(name)
        fit = revised.fit(cases, cast(Method, method), imported=came)
        issue(found for found in present(fit, options).warnings() if found not in fit.diagnostics)
        return fit

    if not _wants_nowcast(context):
        cases = o.cases_from(context, out_of=out_of)
    elif by and pool and method in (None, "scoring"):
        cases = with_triangles(cast(Triangles, o.triangles_from(context)))
    elif isinstance(made := o.nowcast_of(o.triangles_from(context), workers=workers), ep.Nowcast):
        return emit(context, fitted(made.cases, None, made), options)
    else:
        with ignoring(ep.FitWarning):
            each = {name: fitted(part.cases, name, part) for name, part in made.items()}
        return emit(context, each, options)
    if cases.counts.ndim == 1:
        return emit(context, fitted(cases), options)
    if method not in (None, "scoring"):
        raise ep.InputError(f"several series are fitted by scoring, so --method cannot be {method}")
    names = cases.names or ()
    fits: ep.SeriesFits[ep.BackCalculationFit]
    with ignoring(ep.FitWarning):
        if pool:
            fits = model.fit_pooled(cases, workers, imported=arrivals)
        elif arrivals is None:
            fits = model.fit_many(cases, workers)
        else:
            return emit(context, {n: fitted(cases.series(n), n) for n in names}, options)
    return emit(context, dict(zip(names, fits, strict=True)), options, fits)


def _wants_nowcast(context: Context) -> bool:
    given, asked = context.params, o.named_in(context, o.REPORTS)
    if not {"reported", "delay"}.intersection(asked):
        if asked:
            flag = asked[0].replace("_", "-")
            raise ep.InputError(f"--{flag} is for a nowcast, so it needs --reported or --delay")
        return False
    for name in ("reporting", "gaps", "corrections", "vintage"):
        if given[name]:
            raise ep.InputError(f"--{name} does not apply with --{asked[0]}, which makes a nowcast")
    return True
