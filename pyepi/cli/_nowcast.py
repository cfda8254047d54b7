"""pyepi nowcast"""

from typing import Annotated, cast

from typer import Context, Option

import pyepi as ep
from pyepi.cli import _options as o
from pyepi.cli._emit import emit
from pyepi.delay._completion import NowcastMethod
from pyepi.report.presenters._base import ReportOptions


@o.with_options(o.REPORTS, o.OUTPUT, o.COLUMNS, o.FILE)
def nowcast(
    context: Context,
    file: o.File,
    method: Annotated[str | None, o.text("NAME", "adaptive, the default, or chain_ladder.")] = None,
    window: Annotated[
        int | None, o.text("N", "The chain ladder, with the delays of the latest N intervals.")
    ] = None,
    rolling: Annotated[
        int | None, o.text("N", "Add up each total and the N - 1 before it, such as 7 days.")
    ] = None,
    quantiles: Annotated[
        str | None, o.text("P,P,...", "Give the totals, or their sums, at these probabilities.")
    ] = None,
    backtest: Annotated[
        bool, Option("--backtest", help="Replay past dates, and score their nowcasts.")
    ] = False,
    cumulative: Annotated[
        bool | None,
        Option("--cumulative/--not-cumulative", help="The counts are snapshots of running totals."),
    ] = None,
    by: Annotated[
        list[str] | None, o.text("COL", "Nowcast each value of this column, and their total.")
    ] = None,
    workers: o.Workers = None,
    add_repeats: Annotated[
        bool, Option("--add-repeats", help="Rows that share their times are to be added up.")
    ] = False,
    stamp: Annotated[
        str | None, o.text("start|end", "Which end of its period an event's date marks.")
    ] = None,
) -> None:
    """Complete recent counts from the pattern of reporting delays.

    The file is a line list, counts by time and report or delay, or a triangle with a column for
    each delay or report date. To go on to infections, Rt and a forecast, give `pyepi backcalc` the
    same file with --reported.

    \b
    Examples:
      pyepi nowcast cases.csv --time onset_date --reported report_date --rolling 7
      pyepi nowcast snapshots.csv --cumulative --by age_group
    """
    options = ReportOptions(
        rolling=rolling, quantiles=o.probabilities(quantiles), backtest=backtest
    )
    chosen = cast(NowcastMethod | None, method)
    made = o.nowcast_of(o.triangles_from(context), window=window, method=chosen, workers=workers)
    if isinstance(made, ep.Nowcast):
        return emit(context, made, options)
    return emit(context, dict(made), options, total=made.total)
