"""The three sentences with which a report opens: what changed, what comes next, and how sure."""

import math
from collections.abc import Sequence

import numpy as np

from pyepi.data._cases import Cases
from pyepi.outputs._diagnostic import Diagnostic, warnings_in
from pyepi.outputs._direction import UNCLEAR, direction_of
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._words import (
    about,
    day_before,
    percent,
    period_of,
    ranged,
    roughly,
    to_figures,
    value_at,
)
from pyepi.report.presenters._direction import doubling_time

CHANGED, NEXT, SURE = "What changed", "What comes next", "How sure this is"

_RECENT = {"day": 84, "week": 26, "month": 24, "quarter": 16, "year": 15, None: 84}
_ENOUGH_FOR_A_PERCENTAGE, _POOR_COVERAGE = 20, 0.75


def recent_start(cases: Cases) -> float | None:
    """Where the stretch that is shown first begins, unless that would be most of the series."""
    count = _RECENT[cases.calendar.period if cases.calendar else None]
    return cases.time.item(-count) if len(cases) > 1.25 * count else None


def data_reach(cases: Cases, end: float | None = None) -> str:
    """The data may `end` within their last interval."""
    if cases.calendar is None:
        return ""
    if end is None:
        covered = (
            1.0 if cases.coverage is None else np.nan_to_num(cases.coverage[..., -1], nan=1).max()
        )
        end = float(np.interp(covered, (0, 1), cases.edges[-2:]))
    return f"Data up to {day_before(cases.calendar, end)}"


def summed_rows(estimate: Estimate) -> Estimate:
    """Its series added up, with the interval of their sum."""
    if estimate.value.ndim == 1:
        return estimate
    total = estimate._derived(lambda rows: rows.sum(axis=-2), slice(None), estimate.name, "flow")
    return total._copied(names=None)


def counted(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else about(value)


def beside(value: float, before: float, *, is_exact: bool = True) -> str:
    number = counted(before) if is_exact else roughly(before)
    change = round(100 * (value / before - 1)) if before >= _ENOUGH_FOR_A_PERCENTAGE else 0
    if not change:
        return f"against {number}"
    return f"{'up' if change > 0 else 'down'} {abs(change):,}% from {number}"


def period_before(cases: Cases, period: int) -> str:
    if cases.calendar is None or cases.step is None:
        return "in the interval before"
    return f"the {cases.calendar._length(period * cases.step)} before"


def trend(change: Estimate, index: int, chance: float) -> str:
    """A clause on one series of growth rates or of reproduction numbers."""
    way, value = direction_of(chance), float(change.value[index])
    words = "not clearly growing or falling" if way == UNCLEAR else way
    text = f"infections were {words} {period_of(change, index)}"
    if change.measure == "reproduction":
        limits = f"95% interval {change.lower[index]:.2f} to {change.upper[index]:.2f}"
        return f"{text}, when the reproduction number was {value:.2f} ({limits})"
    if way == UNCLEAR or change.unit is None or not value:
        return text
    pace = "doubling" if value > 0 else "halving"
    return f"{text}, {pace} in about {_time_to_double(change, value)}"


def growth_finding(growth: Estimate, index: int) -> str:
    """A sentence on the pace, as the percentage that it adds."""
    rate, lower, upper = growth._limited(index).tolist()
    unit = (growth.unit or "interval").removesuffix("s")
    text = (
        f"the growth rate {period_of(growth, index)} was {added(rate)} per {unit} (95% interval "
        f"{added(lower)} to {added(upper)})"
    )
    if growth.unit is not None and lower * upper > 0:
        way = "doubling" if rate > 0 else "halving"
        text += f", a {way} time of about {_time_to_double(growth, rate)}"
    return sentence(text)


def added(rate: float) -> str:
    """The percentage that a rate of growth adds in one unit of time."""
    return f"{math.expm1(min(rate, 20)):+z,.1%}"


def _time_to_double(growth: Estimate, rate: float) -> str:
    return f"{about(to_figures(doubling_time(rate), 2))} {growth.unit}"


def outlook(noun: str, ahead: Estimate, where: str = "") -> str:
    """A sentence on the first period of a forecast and on its last."""
    parts = list[str]()
    for index in sorted({0, len(ahead) - 1}):
        amount = whole_at(ahead, index, "" if parts else f" {noun}")
        parts.append(f"{amount} {period_of(ahead, index)}")
    return f"The forecast{where} is {', and '.join(parts)}."


def whole_at(counts: Estimate, index: int, unit: str = "") -> str:
    """As `value_at`, without fractions of a case unless there are very few."""
    if counts.value.ndim == 2 or counts.level is None:
        return value_at(counts, index, unit)
    parts = counts._limited(index).tolist()
    value, lower, upper = (part if part >= 100 else round(part, int(part < 10)) for part in parts)
    return ranged(value, lower, upper, unit, counts.level)


def certainty(chance: float, subject: str = "infections were") -> str:
    """A clause on the likelier direction."""
    way = "growing" if chance > 0.5 else "falling"
    return f"the probability that {subject} {way} is {percent(max(chance, 1 - chance))}"


def checks(
    diagnostics: Sequence[Diagnostic], replayed: str = "", coverage: float = math.nan
) -> str:
    """Clauses on the warnings, and on the `coverage` of whatever was `replayed` at past dates."""
    count = len(warnings_in(diagnostics))
    clauses = [f"see the {f'{count} warnings' if count > 1 else 'warning'}"] * bool(count)
    held = f"the 95% intervals of recent {replayed} held"
    if coverage < _POOR_COVERAGE:
        clauses.insert(
            0, f"{held} only {coverage:.0%} of what followed, so these may be too narrow"
        )
    elif not math.isnan(coverage):
        clauses.insert(0, f"{held} {coverage:.0%} of what followed")
    return "; ".join(clauses) or "the checks found no reason for doubt"


def sentence(*clauses: str) -> str:
    """Of those that are not empty."""
    text = "; ".join(filter(None, clauses))
    return f"{text[:1].upper()}{text[1:]}."
