"""A fit's parameters as a table, as sentences and as profiles."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from pyepi.inference._uncertainty import Interval
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._result import Picture, Table
from pyepi.outputs._text import format_number, format_table, listed
from pyepi.outputs._words import ranged

if TYPE_CHECKING:
    from pyepi.inference._fit import Fit

_MOST_SENTENCES, _MOST_PROFILES = 8, 4
_COLUMNS = ("name", "estimate", "stderr", "lower", "upper")


def parameter_table(fit: "Fit", level: float = 0.95) -> Table:
    return table_of(fit, fit._listed_intervals(level), level)


def table_of(fit: "Fit", intervals: Mapping[str, Interval], level: float) -> Table:
    rows = [
        (name, fit._uncertainty.followed(name).value, fit.stderr[name], found.lower, found.upper)
        for name, found in intervals.items()
    ]
    return Table.of_rows(
        "parameters", f"Parameters, with {100 * level:g}% intervals", _COLUMNS, rows
    )


def unfound_limits(intervals: Mapping[str, Interval], remedy: str) -> Iterator[Diagnostic]:
    names = [
        f"both limits of {name}" if len(sides) > 1 else f"the {sides[0]} limit of {name}"
        for name, found in intervals.items()
        if (sides := found.unfound)
    ]
    if names:
        yield Diagnostic(
            "limit_not_found",
            f"The search ran out of work before it found {listed(names, 30)}. What is given in "
            f"place of a limit errs wide. {remedy}",
        )


def printed_parameters(table: Table) -> str:
    rows = [
        [name, *map(format_number, numbers)]
        for name, *numbers in zip(*table.columns.values(), strict=True)
    ]
    return format_table(["", "estimate", "std. error", "95% lower", "95% upper"], rows)


def in_words(fit: "Fit", name: str, *, timed: bool = False) -> str:
    unit = f" {fit.unit}" if timed and fit.unit else ""
    return ranged(fit.params[name], *fit._interval(name)[:2], unit)


def delay_findings(fit: "Fit") -> Iterator[str]:
    for delay in fit._problem.unknowns.delays:
        if delay.indices:
            yield f"{mean_and_median(fit, delay.prefix, delay.title)}."


def mean_and_median(fit: "Fit", prefix: str, title: str) -> str:
    mean, median = (in_words(fit, prefix + key, timed=True) for key in ("mean", "median"))
    return f"The mean of {title} is {mean}, and its median is {median}"


def parameter_findings(fit: "Fit") -> Iterator[str]:
    derived = [name for name in fit._uncertainty.listed if name in fit._problem.unknowns.printed]
    for name in [*derived, *fit.params][:_MOST_SENTENCES]:
        yield f"The estimate of {name} is {in_words(fit, name)}."


def profile_pictures(fit: "Fit") -> Iterator[Picture]:
    unknowns = fit._problem.unknowns
    if unknowns.has_fitted_delay:
        return
    for delay in unknowns.delays[:_MOST_PROFILES]:
        name = delay.prefix + delay.centre
        if delay.judged and 0 < (value := fit.params[name]) < math.inf:
            profile = fit.profile(name, _around(value, *fit._interval(name)[:2]))
            yield Picture(
                f"How well the data fix the {delay.centre} of {delay.title}",
                "Values above the dashed line fit the data about as well as the estimate does.",
                profile._chart(),
            )


def _around(value: float, lower: float, upper: float) -> list[float]:
    """Values that reach a little past an interval, or some way into one that is very wide."""
    low = lower
    if math.isfinite(upper) or lower <= 0:
        low = max(lower, value / 1000)
    first = low * math.sqrt(low / min(value, 2 * low))
    last = upper * math.sqrt(upper / value) if upper < 20 * low else 20 * low
    return list(np.geomspace(first, last, 15))
