"""pyepi incubation"""

from typing import Annotated, cast

from typer import Context, Option

import pyepi as ep
from pyepi._errors import InputError
from pyepi._global_state import ignoring
from pyepi.cli import _options as o
from pyepi.cli._emit import emit
from pyepi.cli._spec import parse_spec
from pyepi.cohort._fit_distribution import Estimator
from pyepi.report.presenters._base import ReportOptions
from pyepi.time._align import days_in


@o.with_options(o.OUTPUT, o.FILE)
def incubation(
    context: Context,
    file: o.File,
    distribution: Annotated[
        str, Option(metavar="DIST", help="The family, with any known parameters.")
    ] = "lognormal",
    exposure: Annotated[
        str | None, o.text("COL[,COL]", "The time of exposure, or its earliest and latest.")
    ] = None,
    onset: Annotated[
        str | None, o.text("COL[,COL]", "The time of onset, or its earliest and latest.")
    ] = None,
    duration: Annotated[
        str | None, o.text("COL[,COL]", "In place of --onset, the time since exposure.")
    ] = None,
    event: Annotated[
        str | None, o.text("COL", "The column that is 1 for an onset, and 0 for none yet.")
    ] = None,
    no_event: Annotated[
        bool, Option("--no-event", help="A column such as status does not say who had an onset.")
    ] = False,
    censored: Annotated[
        str | None, o.text("COL", "True where onset had not come by the time given.")
    ] = None,
    not_yet: Annotated[
        str | None, o.text("VALUE", "The latest onset that means there has been none.")
    ] = None,
    seen_by: Annotated[
        str | None, o.text("COL|TIME", "Only onsets by this time are in the file.")
    ] = None,
    weights: Annotated[str | None, o.text("COL", "The number of people in each row.")] = None,
    growth: Annotated[
        float, Option(metavar="RATE", help="The epidemic's growth rate during exposure.")
    ] = 0.0,
    unit: Annotated[str | None, o.text("NAME", "The unit of numeric times, such as days.")] = None,
    drop_incomplete: Annotated[
        bool, Option("--drop-incomplete", help="Leave out rows that lack a time.")
    ] = False,
    method: Annotated[str | None, o.text("NAME", "An optimiser, or moments.")] = None,
    by: o.By = None,
    earliest: Annotated[
        str | None, o.text("COL|TIME", "The earliest possible exposure, where that cell is blank.")
    ] = None,
    drop_invalid: Annotated[
        bool, Option("--drop-invalid", help="Leave out impossible rows, and say how many.")
    ] = False,
    calendar_years: Annotated[
        bool | None,
        Option(
            "--calendar-years/--not-calendar-years",
            help="Whether a number such as 1984 is that whole year, or an exact time.",
        ),
    ] = None,
    seen_from: Annotated[
        str | None, o.text("COL|TIME", "Only those with no onset by this time are in the file.")
    ] = None,
    entry: Annotated[
        str | None, o.text("COL", "In place of --seen-from, the time since exposure.")
    ] = None,
    covariates: Annotated[
        list[str] | None,
        o.text("COL[,COL]", "Estimate a time ratio for each.", "--covariates", "--covariate"),
    ] = None,
    at: Annotated[
        list[str] | None,
        o.text("COL=VALUE", "Give the results for a person with this covariate. May be repeated."),
    ] = None,
    negative: Annotated[
        bool | None,
        Option(
            "--negative/--no-negative",
            help="Allow an onset before its exposure; by default, if the family does.",
            show_default=False,
        ),
    ] = None,
    quantiles: Annotated[
        str | None, o.text("P,P,...", "Give the delay at these probabilities.")
    ] = None,
) -> None:
    """Fit a distribution to people's times of exposure and onset.

    \b
    Example:
      pyepi incubation people.csv --distribution weibull --exposure EL,ER --onset SL,SR
    """
    family = parse_spec("--distribution", distribution)
    if calendar_years is None and unit is not None and days_in(unit) != days_in("years"):
        calendar_years = False
    if negative is None and not drop_invalid and getattr(family, "_may_be_negative", False):
        negative = True
    cohort = ep.read_cohort(
        file,
        o.columns(exposure),
        o.columns(onset),
        duration=o.columns(duration),
        censored=censored,
        event=False if no_event else event,
        seen_by=seen_by,
        weights=weights,
        by=by or None,
        not_yet=not_yet,
        drop_incomplete=drop_incomplete,
        earliest=earliest,
        drop_invalid=drop_invalid,
        calendar_years=calendar_years,
        seen_from=seen_from,
        entry=entry,
        covariates=[name for given in covariates or () for name in o.columns(given) or ()],
        negative=negative,
        **o.file_options(context),
    )
    cohort = cohort._replace(unit=cohort.unit or unit)
    estimator = cast(Estimator, method)
    person, options = _person(cohort, at), ReportOptions(quantiles=o.probabilities(quantiles))

    def shown(fit: ep.DistributionFit) -> ep.DistributionFit:
        return fit.at(person) if person and fit.converged else fit

    if not by:
        return emit(
            context, shown(ep.fit_distribution(family, cohort, estimator, growth=growth)), options
        )
    with ignoring(ep.FitWarning):
        fits = ep.fit_distribution(family, cohort, estimator, growth=growth, by=True)
    return emit(context, {str(group): shown(fit) for group, fit in fits.items()}, options)


def _person(cohort: ep.Cohort, at: list[str] | None) -> dict[str, object]:
    if at and not cohort.covariates:
        raise InputError("--at gives the value of a covariate, so it needs --covariates")
    labelled = [name for name, own in (cohort.covariates or {}).items() if isinstance(own, tuple)]
    return {
        name: value if name in labelled else parse_spec("--at", value)
        for name, value in o.pairs("--at", at)
    }
