"""The options that several commands share."""

import inspect
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from pyepi import _checks
from pyepi._errors import FitWarning, InputError
from pyepi._global_state import ignoring
from pyepi.cli._spec import parse_spec
from pyepi.counts._projection import check_forecast_method
from pyepi.data._cases import Cases
from pyepi.data._triangle import Triangle
from pyepi.delay._estimate import nowcast
from pyepi.delay._nowcast import Nowcast
from pyepi.delay._strata import Nowcasts
from pyepi.io.layouts._read_cases import read_cases
from pyepi.io.layouts._read_triangle import read_triangle
from pyepi.io.table._sources import Format
from pyepi.report.presenters._base import ReportOptions
from pyepi.time._dates import Time, check_time, is_date


def text(metavar: str, help: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=help, show_default=False)


File = Annotated[Path, Argument(help="A CSV, TSV or Excel file.", metavar="FILE")]
By = Annotated[list[str] | None, text("COL", "Fit each value of this column.")]
Pool = Annotated[
    bool, Option("--pool/--no-pool", help="Whether the groups of --by borrow from each other.")
]
Generation = Annotated[
    str | None,
    text("DIST", "The generation interval, or a fit.json of it, for the reproduction number."),
]
Workers = Annotated[int | None, text("N", "Threads for --by; by default, every core.")]

Forecast = Annotated[int, Option(min=0, metavar="N", help="Forecast this many intervals.")]
Family = Annotated[
    str, Option(metavar="NAME", help="auto, poisson, negative_binomial or multinomial.")
]
AnyFamily = Annotated[
    str, text("NAME", "auto, poisson, negative_binomial, multinomial, lognormal or proportion.")
]
PlainFamily = Annotated[str, Option(metavar="NAME", help="auto, poisson or negative_binomial.")]
Reporting = Annotated[
    str | None,
    text("SHARE", "The share reported, a delay distribution, or a fit.json from `pyepi nowcast`."),
]
Weekday = Annotated[bool, Option("--weekday", help="Estimate a factor for each day of the week.")]
WeekdayChoice = Annotated[
    bool | None,
    Option(
        "--weekday/--no-weekday",
        help="Estimate a factor for each day of the week; by default, if the counts show one.",
        show_default=False,
    ),
]
Holidays = Annotated[
    str | None,
    text("DAYS", "A country's code such as US or DE-BY, or dates between commas."),
]
Outliers = Annotated[
    str,
    Option(
        metavar="HOW",
        help="auto mends backlogs and leaves out lone bad counts; keep takes them as they are.",
    ),
]
Infections = Annotated[
    str,
    Option(
        metavar="CURVE",
        help=(
            "smooth, smooth(breaks=[DATE]), steps(width=2), exponential, quadratic_exponential or "
            "point_source, with any known parameters."
        ),
    ),
]
Method = Annotated[
    str | None, text("NAME", "The optimiser: scoring, alternating or one of SciPy's.")
]


def _declare(**options: tuple[Any, Any]) -> list[inspect.Parameter]:
    return [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind)
        for name, (kind, default) in options.items()
    ]


def _flag(help: str, name: str) -> tuple[Any, bool]:
    return Annotated[bool, Option(name, help=help)], False


def _text(metavar: str, help: str, kind: Any = str) -> tuple[Any, None]:
    return Annotated[kind | None, text(metavar, help)], None


OUTPUT = _declare(
    as_json=_flag("Print one JSON object.", "--json"),
    out=_text("DIR", "Write tidy CSV files and the saved result here.", Path),
    report=_text("FILE", "Write a self-contained HTML report.", Path),
    title=_text("TEXT", "The report's heading."),
    counted=_text("WORDS", "What the counts are of, such as 'hospital admissions'."),
    verbose=_flag("Print every table, and every group in full.", "--verbose"),
)
FORECAST = _declare(
    forecast_method=_text("HOW", "auto, trend or model, which continues the fitted curve."),
    sums=_text("N", "Add up the forecast in runs of N intervals, such as 7 days.", int),
    rolling=_text("N", "Add up each interval of the forecast and the N - 1 before it.", int),
    quantiles=_text("P,P,...", "Give the forecast, or its sums, at these probabilities."),
    hub=_flag("Give those in a forecast hub's columns; by default, its usual 23.", "--hub"),
)
HUB = _declare(
    hub_config=_text("FILE", "A forecast hub's tasks.json, for --submission.", Path),
    target=_text("NAME", "The hub's target; by default, the only one that suits."),
    task=_text("ID=VALUE", "Another of its task ids, such as a later reference_date.", list[str]),
    submission=_text("FILE", "Write the .csv or .parquet file that the hub asks for.", Path),
)
FILE = _declare(
    where=_text("COL=VALUE", "Keep only these rows. May be repeated.", list[str]),
    encoding=_text("NAME", "The file's encoding, such as cp1252."),
    separator=_text("CHAR", "The character between cells, or tab."),
    decimal=_text("MARK", "The decimal mark: . or ,"),
    dayfirst=(
        Annotated[bool | None, Option("--dayfirst/--monthfirst", help="How to read 01/02/2020.")],
        None,
    ),
    weeks=_text("SYSTEM", "How weeks are numbered: iso or mmwr."),
    sheet=_text("NAME", "The sheet of a workbook."),
)
TIMES = _declare(
    time=_text("COL", "The column of times, or YEAR,WEEK and the like."),
    period=_text("NAME", "Group by day, week, month, quarter or year, or such as '14 days'."),
)
COLUMNS = TIMES + _declare(
    count=_text("COL", "The column of counts."),
    line_list=_flag("Each row is one case.", "--line-list"),
)
MEANING = _declare(
    stamp=_text("start|end", "Which end of its period a date marks."),
    gaps=_text("KIND", "A skipped period is unobserved, zero, or accumulated into the next count."),
    cumulative=(
        Annotated[
            bool | None,
            Option("--cumulative/--not-cumulative", help="The counts are running totals."),
        ],
        None,
    ),
    vintage=_text("COL", "The column of dates, such as as_of, on which each count was known."),
    add_repeats=_flag("Add up rows that share a time.", "--add-repeats"),
    corrections=_flag("Negative counts correct earlier ones.", "--corrections"),
    incomplete=(
        Annotated[
            bool | None,
            Option(
                "--incomplete/--complete",
                help="The latest counts are still coming in; by default, if they go by onset.",
            ),
        ],
        None,
    ),
)
COUNTS = COLUMNS + MEANING
REPORTS = _declare(
    reported=_text("COL", "The column of report dates."),
    delay=_text("COL", "The column of delays to the report."),
    now=(
        Annotated[str | None, text("TIME", "Leave out later reports.", "--now", "--as-of")],
        None,
    ),
    max_delay=_text("N", "Count longer delays as this long.", int),
    drop_invalid=_flag("Leave out reports that come before their events.", "--drop-invalid"),
)


def with_options(
    *groups: list[inspect.Parameter],
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Add shared options to a command, whose helpers find their values in `context.params`."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        own = inspect.signature(command)
        parameters = [*own.parameters.values(), *(option for group in groups for option in group)]

        @wraps(command)
        def run(**given: Any) -> None:
            command(**{name: given[name] for name in own.parameters})

        run.__signature__ = own.replace(parameters=parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def pairs(option: str, given: Sequence[str] | None) -> list[tuple[str, str]]:
    for item in given or ():
        if "=" not in item:
            raise InputError(f"{option} takes NAME=VALUE, but is {item!r}")
    return [
        (name.strip(), value.strip())
        for name, _, value in (item.partition("=") for item in given or ())
    ]


def time_or_date(option: str, given: str | None) -> Time | None:
    """A number, or a date."""
    if given is None:
        return None
    return check_time(option, given) if is_date(given) else float(given)


def columns(given: str | None) -> list[str] | None:
    return None if given is None else [name.strip() for name in given.split(",")]


def file_options(context: Context) -> dict[str, Any]:
    """The filter and the format, as every reader takes them."""
    where: dict[str, list[str]] = {}
    for column, value in pairs("--where", context.params["where"]):
        where.setdefault(column, []).append(value)
    return {"where": where, **{name: context.params[name] for name in Format.__annotations__}}


def listed_in(option: str, given: str | None) -> list[Any] | None:
    """Values with commas between them."""
    return None if given is None else list(parse_spec(option, f"[{given}]"))


def probabilities(given: str | None) -> list[float] | None:
    if given is None:
        return None
    numbers = parse_spec("--quantiles", f"[{given}]") or [None]
    return [_checks.probability("each of --quantiles", own) for own in numbers]


def named_in(context: Context, group: list[inspect.Parameter]) -> list[str]:
    """Those of the options that were given."""
    return [own.name for own in group if context.params[own.name] is not own.default]


def forecast_options(context: Context) -> ReportOptions:
    """What the options ask of a forecast."""
    given = context.params
    asked = named_in(context, FORECAST)
    if (needy := [name for name in asked if name != "forecast_method"]) and not given["forecast"]:
        raise InputError(f"--{needy[0]} is of a forecast, so it needs --forecast")
    if "sums" in asked and "rolling" in asked:
        raise InputError("give --sums or --rolling, not both")
    if "rolling" in asked:
        _checks.whole("--rolling", given["rolling"], 1, given["forecast"])
    if "sums" in asked:
        _checks.divisor(
            "--sums", given["sums"], given["forecast"], f"--forecast {given['forecast']}"
        )
    return ReportOptions(
        quantiles=probabilities(given["quantiles"]),
        forecast_method=check_forecast_method(given["forecast_method"] or "auto"),
        **{name: given[name] for name in ("forecast", "sums", "rolling", "hub")},
    )


def cases_from(
    context: Context,
    count: str | list[str] | None = None,
    out_of: str | None = None,
    **meaning: Any,
) -> Cases:
    """The counts that a command's options describe, in the column `count` if that is given, and
    with the column of their denominators. `meaning` overrides those options."""
    if out_of is not None:
        parts, wholes = (cases_from(context, column, None, **meaning) for column in (count, out_of))
        return parts._replace(out_of=wholes.counts, totals=None)
    given = context.params | meaning
    return read_cases(
        given["file"],
        count=count or (False if given["line_list"] else given["count"]),
        by=list(given.get("by") or ()) or None,
        **{option.name: given[option.name] for option in TIMES + MEANING},
        **file_options(context),
    )


def triangles_from(context: Context) -> Triangle | dict[str, Triangle]:
    """The triangle that a command's options describe, or one for each group."""
    given = context.params
    names = "delay", "now", "max_delay", "cumulative", "drop_invalid", "add_repeats", "stamp"
    return read_triangle(
        given["file"],
        given["time"],
        report=given["reported"],
        count=False if given["line_list"] else given["count"],
        by=list(given["by"] or ()) or None,
        period=given["period"],
        **{name: given[name] for name in names},
        **file_options(context),
    )


def nowcast_of(triangles: Triangle | dict[str, Triangle], **options: Any) -> Nowcast | Nowcasts:
    """The warnings of groups are left to `emit`, which tells each kind once."""
    if isinstance(triangles, Triangle):
        return nowcast(triangles, **options)
    with ignoring(FitWarning):
        return nowcast(triangles, **options)
