"""Whether an epidemic is growing, in words."""

import math

import numpy as np

from pyepi.outputs._direction import UNCLEAR, direction_of
from pyepi.outputs._estimate import STEADY, Estimate
from pyepi.outputs._text import capitalised
from pyepi.outputs._words import about, percent, ranged, when


def last_reliable(estimate: Estimate) -> int | None:
    """The interval of which the direction is stated."""
    if estimate.reliable_until is None:
        return None
    index = int(estimate.time.searchsorted(estimate.reliable_until))
    return None if np.isnan(estimate.value[..., index]).all() else index


def direction(estimate: Estimate) -> str:
    """A sentence on one series of growth rates or of reproduction numbers."""
    if (index := last_reliable(estimate)) is None:
        return f"The counts give no reliable {estimate.name}."
    opening = f"{capitalised(when(estimate, index))}, the last reliable date,"
    if estimate._paths is None:
        return f"{opening} {size(estimate, index)}."
    return f"{opening} infections were {verdict(estimate, index)}: {size(estimate, index)}."


def verdict(estimate: Estimate, index: int) -> str:
    chance = float(estimate.probability_above(STEADY[str(estimate.measure)])[index])
    if (way := direction_of(chance)) != UNCLEAR:
        return f"{way} (probability {percent(max(chance, 1 - chance))})"
    return f"not clearly growing or falling (probability of growth {percent(chance)})"


def size(estimate: Estimate, index: int) -> str:
    value, lower, upper = (
        round(float(part[index]), 9) for part in (estimate.value, estimate.lower, estimate.upper)
    )
    level = estimate.level or 0.95
    if estimate.measure != "growth":
        return f"the {estimate.name} was {ranged(value, lower, upper, level=level)}"
    per = f" per {estimate.unit.removesuffix('s')}" if estimate.unit else ""
    text = f"the {estimate.name} was {ranged(value, lower, upper, per, level)}"
    if not value:
        return text
    way, unit = "doubling" if value > 0 else "halving", estimate.unit or "units of time"
    time, (least, most) = doubling_time(value), sorted(map(doubling_time, (lower, upper)))
    if lower * upper > 0:
        return f"{text}, a {way} time of {ranged(time, least, most, f' {unit}', level)}"
    return f"{text}, a {way} time of {about(time)} {unit} at the estimate"


def doubling_time(rate: float) -> float:
    """Or the halving time, if the rate is negative."""
    return math.log(2) / abs(rate) if rate else math.inf
