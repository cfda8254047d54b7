"""pyepi nowcast"""

from collections.abc import Mapping
from typing import Annotated, Any

from typer import Context, Option

import pyepi as ep
from pyepi._errors import warn
from pyepi._global_state import ignoring
from pyepi.cli import _options as o
from pyepi.cli._emit import emit
from pyepi.outputs._diagnostic import issue


@o.with_options(o.OUTPUT, o.COLUMNS, o.FILE)
def nowcast(
    context: Context,
    file: o.File,
    reported: Annotated[str | None, o.text("COL", "The column of report dates.")] = None,
    delay: Annotated[str | None, o.text("COL", "The column of delays.")] = None,
    now: Annotated[str | None, o.text("TIME", "Leave out what was reported after this.")] = None,
    max_delay: Annotated[int | None, o.text("N", "Count longer delays as this long.")] = None,
    window: Annotated[
        int | None, o.text("N", "Learn the delays from only the latest N intervals.")
    ] = None,
    cumulative: Annotated[
        bool | None,
        Option("--cumulative/--not-cumulative", help="The counts are snapshots of running totals."),
    ] = None,
    by: o.By = None,
    drop_invalid: Annotated[
        bool, Option("--drop-invalid", help="Leave out reports that come before their events.")
    ] = False,
    add_repeats: Annotated[
        bool, Option("--add-repeats", help="Rows that share their times are to be added up.")
    ] = False,
    stamp: Annotated[
        str | None, o.text("start|end", "Which end of its period an event's date marks.")
    ] = None,
) -> None:
    """Complete recent counts from the pattern of reporting delays.

    The file is a line list, counts by time and report or delay, or a triangle with a column for
    each delay or report date.

    \b
    Examples:
      pyepi nowcast cases.csv --time onset_date --reported report_date --now 2011-06-02
      pyepi nowcast snapshots.csv --cumulative --by age_group
    """
    given = context.params
    options: dict[str, Any] = {
        "report": reported,
        "delay": delay,
        "count": False if given["line_list"] else given["count"],
        "now": now,
        "max_delay": max_delay,
        "cumulative": cumulative,
        "drop_invalid": drop_invalid,
        "add_repeats": add_repeats,
        "stamp": stamp,
        "period": given["period"],
        **o.file_options(context),
    }
    if not by:
        triangle = ep.read_triangle(file, given["time"], by=None, **options)
        return emit(context, ep.nowcast(triangle, window=window))
    triangles = ep.read_triangle(file, given["time"], by=list(by), **options)
    return emit(context, _nowcast_each(triangles, window))


def _nowcast_each(
    triangles: Mapping[str, ep.Triangle], window: int | None
) -> dict[str, ep.Nowcast]:
    """A group that fails is left out with a warning, unless they all do."""
    results, faults = {}, {}
    for name, triangle in triangles.items():
        try:
            with ignoring(ep.FitWarning):
                results[name] = result = ep.nowcast(triangle, window=window)
        except ep.InputError as error:
            faults[name] = error
        else:
            issue(ep.Diagnostic(d.code, f"{d.message} (group {name})") for d in result.diagnostics)
    if not results:
        raise next(iter(faults.values()))
    for name, fault in faults.items():
        warn(f"Left out group {name}: {fault}.", ep.DataWarning)
    return results
