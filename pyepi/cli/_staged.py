"""pyepi staged"""

from pathlib import Path
from typing import Annotated, Any, Literal, cast

from typer import Argument, Context, Option

import pyepi as ep
from pyepi import _checks
from pyepi._checks import Floats
from pyepi.cli import _options as o
from pyepi.cli._emit import emit
from pyepi.cli._spec import parse_holidays, parse_spec
from pyepi.data._age_groups import first_ages
from pyepi.io.layouts._ecdc import EcdcFiles
from pyepi.io.layouts._staged_series import COUNTS, as_staged, series_of_columns, usual_years
from pyepi.observation._family import PlainFamily
from pyepi.outputs._diagnostic import issue
from pyepi.time._dates import Time

Text = str | None


@o.with_options(o.FORECAST, o.OUTPUT, o.TIMES, o.MEANING, o.FILE)
def staged(
    context: Context,
    file: Annotated[
        Path, Argument(help="ECDC's folder or zip, case records, or a table.", metavar="FILE")
    ],
    diagnoses: Annotated[Text, o.text("COL", "Counts of all HIV diagnoses, late ones too.")] = None,
    diagnosed: Annotated[Text, o.text("COL", "In case records, the date of diagnosis.")] = None,
    cd4: Annotated[
        Text, o.text("COL,...", "Counts in each CD4 stage, highest first; or a record's first CD4.")
    ] = None,
    cd4_date: Annotated[Text, o.text("COL", "The date of a record's first CD4 count.")] = None,
    late: Annotated[Text, o.text("COL", "Counts of those who already had AIDS.")] = None,
    aids: Annotated[Text, o.text("COL", "All new AIDS cases, or a record's date of AIDS.")] = None,
    deaths: Annotated[
        Text, o.text("COL", "Deaths among the diagnosed, or a record's date.")
    ] = None,
    abroad: Annotated[
        Text, o.text("COL", "Diagnoses of those infected abroad, or a record's yes or no.")
    ] = None,
    emigrants: Annotated[
        Text, o.text("COL", "Diagnosed people who left the country, or a record's date of that.")
    ] = None,
    diagnosed_abroad: Annotated[
        Text, o.text("COL", "People who arrived already diagnosed, or a record's yes or no.")
    ] = None,
    notified: Annotated[
        Text, o.text("COL", "A record's date of notification, for the reporting delay.")
    ] = None,
    living_diagnosed: Annotated[
        list[str] | None,
        o.text(
            "YEAR=COUNT", "A register's count at the end of a year; with --by, GROUP:YEAR=COUNT."
        ),
    ] = None,
    by: Annotated[
        list[str] | None,
        o.text("COL", "Fit each risk group, and their total. For ECDC's files: --by group."),
    ] = None,
    age: Annotated[
        Text, o.text("COL", "Fit by age: the column of ages at diagnosis, or of their groups.")
    ] = None,
    ages: Annotated[
        Text, o.text("AGE,AGE,...", "The first age of each group; by default, as the labels say.")
    ] = None,
    age_effect: Annotated[
        float | None, o.text("FACTOR", "What ten more years of age multiply progression by.")
    ] = None,
    workers: o.Workers = None,
    drop_invalid: Annotated[
        bool, Option("--drop-invalid", help="Leave out records without a date of diagnosis.")
    ] = False,
    complete_from: Annotated[Text, o.text("YEAR", "Fit no diagnoses before this.")] = None,
    aids_before: Annotated[
        Text, o.text("YEAR", "Fit no AIDS from this on, because of therapy; by default 1996.")
    ] = None,
    testing_from: Annotated[
        Text, o.text("YEAR", "Nobody was diagnosed before AIDS until this.")
    ] = None,
    periods: Annotated[
        Text, o.text("YEAR,...", "When the diagnosis rate changes; by default it does so smoothly.")
    ] = None,
    shocks: Annotated[Text, o.text("YEAR,...", "Intervals whose testing was out of line.")] = None,
    find_shocks: Annotated[
        bool, Option("--find-shocks/--no-find-shocks", help="Allow for shocks that are not listed.")
    ] = True,
    by_stage: Annotated[
        bool | None,
        Option(
            "--by-stage/--no-by-stage",
            help="Give each stage its own diagnosis rate; by default, if there are CD4 counts.",
            show_default=False,
        ),
    ] = None,
    drift: Annotated[
        bool, Option("--drift/--no-drift", help="Let the stages' rates drift apart over time.")
    ] = True,
    progression: Annotated[
        Literal["ecdc", "uk"], Option(help="The published rates of passing through the stages.")
    ] = "ecdc",
    mortality: Annotated[
        float | None, o.text("RATE", "Yearly deaths before diagnosis, per person.")
    ] = None,
    cd4_recorded: Annotated[
        Text, o.text("P,P,...", "The chance of a CD4 count in each stage.")
    ] = None,
    infections: o.Infections = "smooth",
    family: o.PlainFamily = "auto",
    forecast: o.Forecast = 0,
    reporting: o.Reporting = None,
    weekday: o.Weekday = False,
    holidays: o.Holidays = None,
) -> None:
    """Estimate HIV infections, the undiagnosed and the share diagnosed, from CD4 stages.

    Columns that are left out are found from their headings.

    \b
    Examples:
      pyepi staged ecdc.zip --report report.html
      pyepi staged records.csv --by route --progression uk --out results
      pyepi staged records.csv --ages 15,25,35,45
      pyepi staged hiv.csv --diagnoses HIV --cd4 CD4_1,CD4_2,CD4_3,CD4_4 --late HIVAIDS
        --living-diagnosed 2023=24000
    """
    if by and (age or ages):
        raise ep.InputError("give either --by, for risk groups, or --age and --ages")
    bounds, groups = _read_by_age(context) if age or ages else (None, _read(context, by))
    diagnosis = ep.Diagnosis(
        start=o.time_or_date("--testing-from", testing_from),
        periods=o.listed_in("--periods", periods),
        by_stage=by_stage,
        drift=drift,
        shocks=o.listed_in("--shocks", shocks),
        find_shocks=find_shocks,
    )
    model = ep.StagedBackCalculation(
        parse_spec("--infections", infections),
        diagnosis,
        getattr(ep.Progression, progression)(mortality=mortality, age_effect=age_effect),
        cast(PlainFamily, family),
        parse_spec("--reporting", reporting),
        weekday=weekday,
        holidays=parse_holidays(holidays),
        cd4_recorded=o.listed_in("--cd4-recorded", cd4_recorded),
        ages=bounds,
    )
    options = o.forecast_options(context)
    if bounds is not None:
        groups = {"": model._check_data(groups)}
    groups = _with_registers(groups, living_diagnosed)
    if not by:
        fit = model.fit(groups[""])
        issue(fit._census.doubts)
        return emit(context, fit, options)
    fits = model.fit_many(groups, workers)
    if fits._lacking:
        issue([ep.Diagnostic("not_converged", fits._no_total)])
    return emit(context, fits._by_name, options, fits, None if fits._lacking else fits.total)


def _read_by_age(context: Context) -> tuple[list[float], dict[str, ep.StagedCases]]:
    """Records are cut at the ages. Counts are in groups already."""
    column, ages = context.params["age"], o.listed_in("--ages", context.params["ages"])
    if column and ages is None:
        groups = _read(context, [column])
        return first_ages(list(groups)), groups
    bounds = _checks.increasing("ages", ages)
    return bounds.tolist(), _read(context, [column] if column else None, bounds)


def _read(
    context: Context, by: list[str] | None, ages: Floats | None = None
) -> dict[str, ep.StagedCases]:
    """By group; without groups, under an empty name."""
    given, by = context.params, list(by or ()) or None
    context.params["by"] = by or ()
    options: dict[str, Any] = {name: given[name] for name in COUNTS} | {
        "cd4": o.columns(given["cd4"])
    }
    for name in ("aids_before", "complete_from"):
        if given[name] is not None:
            options[name] = o.time_or_date("--" + name.replace("_", "-"), given[name])
    if given["diagnoses"] and not given["diagnosed"] and not _is_ecdc(context):
        columns = {name: options[name] for name in COUNTS}
        groups = series_of_columns(
            lambda name: o.cases_from(context, str(name)), columns, grouped=bool(by)
        )
        return {name: as_staged(usual_years(series, options)) for name, series in groups.items()}
    for name in o.named_in(context, o.MEANING):
        raise ep.InputError(
            f"--{name.replace('_', '-')} is for a table of counts, named by --diagnoses"
        )
    options |= {
        name: given[name]
        for name in ("time", "period", "diagnosed", "cd4_date", "notified", "drop_invalid")
    }
    options |= o.file_options(context)
    options["where"] = options["where"] or None
    if ages is not None:
        return ep.read_staged(given["file"], by, ages=ages, **options)
    if by is None:
        return {"": ep.read_staged(given["file"], **options)}
    return ep.read_staged(given["file"], by, **options)


def _is_ecdc(context: Context) -> bool:
    given = context.params
    return given["sheet"] is None and EcdcFiles.at(given["file"], given["diagnoses"]) is not None


def _with_registers(
    groups: dict[str, ep.StagedCases], given: list[str] | None
) -> dict[str, ep.StagedCases]:
    registers: dict[str, dict[Time | None, float]] = {}
    for item in given or ():
        key, _, count = item.rpartition("=" if "=" in item else ",")
        group, _, time = key.rpartition(":")
        if not time or group not in groups:
            form = "YEAR=COUNT" if "" in groups else f"GROUP:YEAR=COUNT for {', '.join(groups)}"
            raise ep.InputError(f"--living-diagnosed takes {form}, but is {item!r}")
        when = o.time_or_date("--living-diagnosed", time)
        registers.setdefault(group, {})[when] = parse_spec("--living-diagnosed", count)
    return groups | {
        name: groups[name]._replace(living_diagnosed=counts) for name, counts in registers.items()
    }
