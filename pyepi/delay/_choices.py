"""What the adaptive nowcast chose from the reports, and what it doubts, in words."""

from collections.abc import Iterator

import numpy as np

from pyepi import _core
from pyepi._checks import Floats
from pyepi.data._arrivals import present_of
from pyepi.data._triangle import Triangle
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._text import listed
from pyepi.outputs._words import about
from pyepi.time._axis import TimeAxis, runs_of
from pyepi.time._calendar import WEEKDAYS, label_times
from pyepi.time._dates import later

_DRIFTING = 0.95  # probability
_CLOSED = 0.03  # of an average day's reports
_FEW_DATES = 10
_VAGUE = 0.2  # a standard error of the log share


def describe(model: _core.Nowcaster, axis: TimeAxis, first: int) -> Iterator[str]:
    """Each is a label, a colon and a phrase. The model's rows start at `first`."""
    yield "Level: smooth, so an interval with few reports borrows from its neighbours"
    if model.weekday_factors.size:
        yield f"Weekday of the report: {_weekdays(model.weekday_factors, axis, first)}"
    elif axis.step == 1 and axis.unit == "days":
        yield "Weekday of the report: no effect found"
    lags = np.arange(model.delay.size)
    now, usual = map(about, np.array([model.delay, model.usual_delay]) @ lags)
    if model.drift_probability > _DRIFTING:
        yield f"Delays: drifting, so recent reports count most (mean {now}, and usually {usual})"
    else:
        yield "Delays: no clear drift"
    if model.replayed_dates < _FEW_DATES:
        yield "Intervals: mostly from the model, as there are few past errors to size them by"
    else:
        yield f"Intervals: sized by the past errors of {model.replayed_dates} report dates"
    if model.skipped:
        dates = listed(_runs(model.skipped, axis, first)[::-1], 4)
        yield f"Skipped reports: {dates}, which are not taken for slow reporting"
    if model.backfills:
        dates = listed(_runs(model.backfills, axis, first)[::-1], 4)
        yield f"Backfills: {dates}, which revised the history and are not taken for delays"
    if model.withdrawn_share > 0:
        share = about(100 * model.withdrawn_share)
        yield f"Revisions: {share}% of reports are later withdrawn, so a total may fall"


def partial_interval(triangle: Triangle) -> str:
    axis, passed = triangle._axis, triangle.until or 0.0
    start = axis.start + present_of(triangle.counts) * axis.width
    stop = f"{start + passed:g}"
    if axis.calendar is not None:
        stop = str(later(axis.calendar.dates([start])[0], int(passed)))
    return f"Last interval: reports stop at {stop}, and its total includes the time still to come"


def doubts(model: _core.Nowcaster, counts: Floats, axis: TimeAxis, first: int) -> list[Diagnostic]:
    found = []
    if model.skipped and model.skipped[-1] == present_of(counts):
        message = (
            f"Nothing was reported in {_runs(model.skipped, axis, first)[-1]}, which was taken for "
            "a skipped report, so the latest totals rest on the earlier ones. If the cases have "
            "really stopped, the totals are too high."
        )
        found.append(Diagnostic("skipped_report", message))
    to_come, reported = model.to_add.sum(), np.nansum(counts)
    if to_come > reported and _error_of_shares(model) > _VAGUE:
        message = (
            f"More cases are put as still to come ({about(to_come)}) than have been reported "
            f"({about(reported)}), so the delays are known only from the first few. Quote the "
            "prediction intervals, not the estimates."
        )
        found.append(Diagnostic("mostly_unreported", message))
    return found


def _error_of_shares(model: _core.Nowcaster) -> float:
    """In their logs, averaged over the cases to come."""
    errors = np.average(model.draw_log_share_errors(200, 0), axis=1, weights=model.to_add)
    return float(errors.std())


def _weekdays(factors: Floats, axis: TimeAxis, first: int) -> str:
    factors = factors / factors.mean()
    if axis.calendar is None:
        return f"a cycle of 7, from {factors.min():.2f} to {factors.max():.2f} times the mean"
    days = axis.calendar.dates(axis.start + first + np.arange(7)).tolist()
    week = sorted(zip(days, factors.tolist(), strict=True), key=lambda pair: pair[0].weekday())
    named = {WEEKDAYS[day.weekday()].capitalize(): factor for day, factor in week}
    used = [name for name, factor in named.items() if factor > _CLOSED]
    if len(used) <= 3:
        return f"reports come only on {', '.join(used)}"
    return ", ".join(f"{name[:3]} {factor:.2f}" for name, factor in named.items())


def _runs(dates: list[int], axis: TimeAxis, first: int) -> list[str]:
    ends = (axis.start + (first + np.array(run)[[0, -1]]) * axis.width for run in runs_of(dates))
    return [" to ".join(dict.fromkeys(label_times(pair, axis.calendar))) for pair in ends]
