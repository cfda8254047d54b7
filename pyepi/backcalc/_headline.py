"""What a fit of an infection curve says first: how many were infected, and when."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from pyepi._checks import Floats
from pyepi.inference._unknowns import read_slots
from pyepi.outputs._direction import direction, last_reliable, size, verdict
from pyepi.outputs._estimate import onset
from pyepi.outputs._result import Fact
from pyepi.outputs._text import capitalised
from pyepi.outputs._words import about, moments, ranged, value_at, when
from pyepi.time._calendar import label_times

if TYPE_CHECKING:
    from pyepi.backcalc._curve_fit import CurveFit

_NEGLIGIBLE = 0.005  # of a total, which has three figures


def facts(fit: "CurveFit") -> Iterator[Fact]:
    if exposure := _exposure(fit):
        yield "Exposure", f"centred on {exposure}"
    first, totals = _first_counted(fit), totals_of(fit)
    start = label_of(fit, max(first, onset(totals.cumsum())))
    text = f"{ranged(*fit._infected(slice(first, None)))} from {start} to {label_of(fit, -1)}"
    if is_cut := _leaves_out_many(totals, first):
        text += f"; about {about(totals[:first].sum())} before that are extrapolation"
    yield "Infected", text
    if fit._reliable is not None:
        since, until = (label_of(fit, end) for end in fit._reliable)
        known = ranged(*fit._infected(slice(first, fit._reliable[1] + 1)))
        stretch = f"from {since} up to {until}" if is_cut else f"up to {until}"
        yield "Reliable", f"{stretch}, with {known} infected; the rest is mostly extrapolation"
        change = fit._growth if fit._generation is None else fit._reproduction
        if (index := last_reliable(change)) is not None:
            yield "Trend", f"{verdict(change, index)} {when(change, index)}"


def findings(fit: "CurveFit") -> Iterator[str]:
    cases, first, totals = fit.cases, _first_counted(fit), totals_of(fit)
    span, calendar = f"{cases.labels[0]} to {cases.labels[-1]}", cases.calendar
    if calendar is not None and (calendar.unit == "days" or calendar.first_month > 1):
        span = calendar._days_covered(cases.edges[0], cases.edges[-1])
    is_cut = _leaves_out_many(totals, first)
    since = f"from {label_of(fit, first)} " if is_cut else ""
    yield (
        f"{np.nansum(cases.counts):,.0f} cases were reported from {span}. They imply "
        f"{ranged(*fit._infected(slice(first, None)), ' infections')} {since}up to then."
    )
    if is_cut:
        yield (
            f"The curve puts about {about(totals[:first].sum())} more before that, but the counts "
            "say little of them."
        )
    if not totals.any():
        return
    if exposure := _exposure(fit):
        yield f"The exposure was centred on {exposure}."
    if fit._process.exposure is not None:
        return
    yield _peak(fit, first)
    if fit._generation is None:
        yield direction(fit._growth)
    elif (index := last_reliable(fit._growth)) is not None:
        yield f"{capitalised(when(fit._growth, index))}, {size(fit._growth, index)}."
    if (trusted := 0 if fit._reliable is None else fit._reliable[1] + 1) < totals.size:
        after = f" after {label_of(fit, trusted - 1)}" if trusted else ""
        yield (
            f"Too few of the infections{after} have been reported to tell much, so estimates of "
            f"them lean on the shape of the curve. That is "
            f"{about(100 * totals[trusted:].sum() / totals.sum())}% of the total."
        )


def totals_of(fit: "CurveFit") -> Floats:
    """The infections in each interval, of all series together."""
    return np.asarray(fit._infections.value.reshape(-1, fit._times.size).sum(axis=0))


def label_of(fit: "CurveFit", interval: int) -> str:
    return label_times(fit._times[[interval]], fit.cases.calendar)[0]


def _first_counted(fit: "CurveFit") -> int:
    """Where the headline total starts, so that it does not rest on a guess at the past."""
    return 0 if fit._reliable is None or fit._process.exposure is not None else fit._reliable[0]


def _leaves_out_many(totals: Floats, first: int) -> bool:
    return bool(totals[:first].sum() > _NEGLIGIBLE * totals.sum())


def _peak(fit: "CurveFit", first: int) -> str:
    infections, totals = fit.infections(), totals_of(fit)
    peak = first + int(totals[first:].argmax())
    height, time = value_at(infections, peak), when(infections, peak)
    if peak == totals.size - 1:
        return f"Infections were still rising at the end, and reached {height} {time}."
    if first and peak == first:
        return f"Infections were already falling {time}, from {height}."
    if infections.value.ndim == 2:
        return f"Infections peaked {time}, at {height}."
    _, earliest, latest = infections.peak().labels
    return f"Infections peaked {time}, at {height}. The peak was between {earliest} and {latest}."


def _exposure(fit: "CurveFit") -> str:
    """The middle of a point source, if its time is estimated."""
    layout, name = fit._process.exposure, "infections.time"
    if layout is None or name not in fit.params:
        return ""
    ends = np.clip(fit._interval(name)[:2], layout.start, layout.end)
    half = read_slots(layout.slots, fit._theta)[2] / 2
    time, lower, upper = (np.append(fit.params[name], ends) + half).tolist()
    return moments(time, lower, upper, fit.cases.calendar)
