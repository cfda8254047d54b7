"""pyepi feedback"""

from typing import Annotated

from typer import Context, Option

import pyepi as ep
from pyepi.cli import _options as o
from pyepi.cli._emit import emit
from pyepi.cli._spec import parse_holidays, parse_spec


@o.with_options(o.FORECAST, o.OUTPUT, o.COUNTS, o.FILE)
def feedback(
    context: Context,
    file: o.File,
    diagnosis_lag: Annotated[
        int | None, o.text("N", "Intervals from exposure to diagnosis; searched for if left out.")
    ] = None,
    response_lag: Annotated[
        int | None,
        o.text("N", "Intervals until cases lower transmission; searched for if left out."),
    ] = None,
    infectious_from: Annotated[
        int, Option(metavar="N", help="Intervals from exposure to being infectious.")
    ] = 1,
    infectious_until: Annotated[
        int, Option(metavar="N", help="Intervals before diagnosis at which that ends.")
    ] = 0,
    exponent: Annotated[
        str | None,
        o.text("R", "The power of cases in the response, such as 2/3; estimated if left out."),
    ] = None,
    depletion: Annotated[
        str | None, o.text("K", "1 / the number who could become cases; estimated if left out.")
    ] = None,
    free_running: Annotated[
        bool, Option("--free-running", help="Fit the model's own path, not one step ahead.")
    ] = False,
    given: Annotated[
        int, Option(metavar="N", help="The number of first counts that start the recursion.")
    ] = 1,
    forecast: o.Forecast = 0,
    reporting: o.Reporting = None,
    weekday: o.Weekday = False,
    holidays: o.Holidays = None,
) -> None:
    """Fit the delayed-feedback model of cases and the response to them.

    \b
    Example:
      pyepi feedback cases.csv --diagnosis-lag 5 --response-lag 5 --exponent 2/3 --depletion 3.8e-6
    """
    model = ep.DelayedFeedback(
        diagnosis_lag=diagnosis_lag,
        response_lag=response_lag,
        infectious_from=infectious_from,
        infectious_until=infectious_until,
        exponent=parse_spec("--exponent", exponent or None),
        depletion=parse_spec("--depletion", depletion or None),
        reporting=parse_spec("--reporting", reporting),
        weekday=weekday,
        holidays=parse_holidays(holidays),
    )
    fit = model.fit(o.cases_from(context), free_running=free_running, given=given)
    emit(context, fit, o.forecast_options(context))
