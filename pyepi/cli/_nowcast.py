"""pyepi nowcast"""

from typing import Annotated

from typer import Context

import pyepi as ep
from pyepi.cli import _options as o
from pyepi.cli._emit import emit


@o.with_options(o.OUTPUT, o.COLUMNS, o.FILE)
def nowcast(
    context: Context,
    file: o.File,
    reported: Annotated[str | None, o.text("COL", "The column of report dates.")] = None,
    delay: Annotated[str | None, o.text("COL", "The column of delays, in whole intervals.")] = None,
    now: Annotated[str | None, o.text("TIME", "Leave out what was reported after this.")] = None,
    max_delay: Annotated[int | None, o.text("N", "Count longer delays as this long.")] = None,
    window: Annotated[
        int | None, o.text("N", "Learn the delays from only the latest N intervals.")
    ] = None,
) -> None:
    """Complete recent counts from the pattern of reporting delays.

    The file is a line list, counts by time and delay, or a triangle with a column for each delay.

    \b
    Example:
      pyepi nowcast cases.csv --time onset_date --reported report_date --now 2011-06-02
    """
    given = context.params
    triangle = ep.read_triangle(
        file,
        given["time"],
        report=reported,
        delay=delay,
        count=False if given["line_list"] else given["count"],
        now=now,
        max_delay=max_delay,
        period=given["period"],
        **o.file_options(context),
    )
    emit(context, ep.nowcast(triangle, window=window))
