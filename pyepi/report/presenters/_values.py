"""The latest values of a series and their forecast, in words."""

import numpy as np

from pyepi._checks import Floats
from pyepi.counts._periods import Periods
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._words import about, during, period_of, roughly, to_figures
from pyepi.report.presenters import _lead


def amount(periods: Periods, value: float) -> str:
    if periods.kind == "count":
        return _lead.counted(value)
    return f"{about(100 * value)}%" if periods.kind == "share" else about(value)


def estimated(periods: Periods, value: float) -> str:
    """As `amount`, with fewer figures."""
    return roughly(value) if periods.kind == "count" else amount(periods, to_figures(value, 2))


def latest_values(
    noun: str, periods: Periods, values: Floats, *, doubt: str = "", where: str = ""
) -> str:
    """A clause on the last period that has a value. It is set beside the one before, unless there
    is some `doubt` of them."""
    cases, width = periods.cases, periods.width
    if not (known := np.flatnonzero(~np.isnan(values))).size:
        return f"no whole {'week' if width == 7 else 'interval'} of {noun} was reported"
    last = int(known[-1])
    end = len(cases) - width * (values.size - 1 - last)
    when = during(cases.calendar, cases.edges[end - width], cases.edges[end])
    text = f"there were {amount(periods, values[last])} {noun}{where} {when}"
    if periods.kind != "count":
        text = f"{noun} averaged {amount(periods, values[last])}{where} {when}"
    if doubt:
        return f"{text}, {doubt}"
    if not last or np.isnan(before := values[last - 1]):
        return text
    change = f"against {amount(periods, before)}"
    if periods.kind == "count":
        change = _lead.beside(values[last], before)
    return f"{text}, {change} {_lead.period_before(cases, width)}"


def outlook(noun: str, periods: Periods, ahead: Estimate, where: str = "") -> str:
    """A sentence on the first period of a forecast by periods, and on its last."""
    if periods.kind == "count":
        return _lead.outlook(noun, ahead, where)
    parts = []
    for index in sorted({0, len(ahead) - 1}):
        value, lower, upper = (estimated(periods, part) for part in ahead._limited(index))
        limits = f" (95% interval {lower} to {upper})" * (ahead.level is not None)
        parts.append(f"{value}{limits} {period_of(ahead, index)}")
    return f"The forecast for {noun} is {', and '.join(parts)}."
