"""pyepi ages"""

from typing import Annotated, cast

from typer import Context, Option

import pyepi as ep
from pyepi.cli import _options as o
from pyepi.cli._emit import emit
from pyepi.cli._spec import parse_holidays, parse_spec
from pyepi.data._age_groups import by_age_group
from pyepi.observation._family import CountFamily
from pyepi.observation._faults import Outliers


@o.with_options(o.FORECAST, o.OUTPUT, o.COUNTS, o.FILE)
def ages(
    context: Context,
    file: o.File,
    incubation: Annotated[
        str,
        Option(metavar="DIST", help="As for backcalc, or a [list] with one for each age group."),
    ],
    by: Annotated[
        list[str] | None,
        o.text("COL", "The column of ages at onset, or of their groups.", "--by", "--age"),
    ] = None,
    ages: Annotated[
        str | None,
        o.text("AGE,AGE,...", "The first age of each group; by default, as their labels say."),
    ] = None,
    slopes: Annotated[
        str | None, o.text("S,...", "Known slopes of ages within the groups, from -1 to 1.")
    ] = None,
    infections: o.Infections = "smooth",
    forecast: o.Forecast = 0,
    family: o.Family = "auto",
    reporting: o.Reporting = None,
    weekday: o.WeekdayChoice = None,
    holidays: o.Holidays = None,
    outliers: o.Outliers = "auto",
) -> None:
    """Estimate infections by age at infection, from cases by age at onset.

    The ages are in one column (--age), or each group has a column of counts (--count A,B,C).

    \b
    Examples:
      pyepi ages aids.csv --age age_group --incubation "weibull(shape=2.5, scale=10)"
      pyepi ages list.csv --time onset --period year --line-list --age age --ages 15,25,35,50
        --incubation "weibull(shape=2.5, scale=10)"
    """
    columns = o.columns(context.params["count"]) or []
    if len(by or ()) + (len(columns) > 1) != 1:
        raise ep.InputError(
            "give one column of ages with --age, or one for each with --count A,B,C"
        )
    cases = o.cases_from(context, columns if len(columns) > 1 else None)
    bounds, cases = by_age_group(cases, o.listed_in("--ages", ages))
    known = o.listed_in("--slopes", slopes)
    model = ep.AgeBackCalculation(
        bounds,
        parse_spec("--incubation", incubation),
        parse_spec("--infections", infections),
        cast(CountFamily, family),
        parse_spec("--reporting", reporting),
        weekday="auto" if weekday is None else weekday,
        holidays=parse_holidays(holidays),
        outliers=cast(Outliers, outliers),
        slopes=known[0] if known and len(known) == 1 else known,
    )
    emit(context, model.fit(cases), o.forecast_options(context))
