"""What a fit of an infection curve says first: how many were infected, and when."""

from collections.abc import Iterator

import numpy as np

from pyepi._cached import cached_property
from pyepi.backcalc._curve_fit import CurveFit, label_of, totals_of
from pyepi.counts._periods import Periods
from pyepi.inference._scales import read_slots
from pyepi.outputs._estimate import Estimate, onset
from pyepi.outputs._result import Fact
from pyepi.outputs._words import (
    about,
    bare,
    day_at,
    day_before,
    moments,
    period_of,
    ranged,
    value_at,
)

_NEGLIGIBLE = 0.005  # of a total, which has three figures


class Headline:
    """The total starts at the `first` reliable interval, so that it does not rest on a guess at the
    past. It `is_cut` if that leaves out many infections.

    Unless it `knows_share`, the curve has only the infections that lead to the `noun` counted, so
    its findings give their timing and not their number.
    """

    def __init__(self, fit: CurveFit, noun: str, periods: Periods, *, knows_share: bool) -> None:
        self.noun, self.knows_share, self.adds_up = noun, knows_share, periods.kind == "count"
        self.fit, self.totals, self.reliable = fit, totals_of(fit), fit._reliable
        self.is_point_source = fit._process.exposure is not None
        self.first = 0 if self.reliable is None or self.is_point_source else self.reliable[0]
        self.earlier = self.totals[: self.first].sum()
        self.is_cut = self.earlier > _NEGLIGIBLE * self.totals.sum()

    def facts(self) -> Iterator[Fact]:
        fit = self.fit
        if exposure := self.exposure():
            yield "Exposure", f"centred on {exposure}"
        start = label_of(fit, max(self.first, onset(self.totals.cumsum())))
        text = f"{self.infected()} from {start} to {label_of(fit, -1)}"
        if self.is_cut:
            text += f"; about {about(self.earlier)} before that are extrapolation"
        yield "Infected", text
        if not self.adds_up:
            yield "Scale", "relative, since the data are not counts of people"
        elif not self.knows_share:
            yield "Scale", f"only infections that lead to {self.noun}, as their share is not given"
        if self.reliable is not None:
            since, until = (label_of(fit, end) for end in self.reliable)
            known = self.infected(self.reliable[1] + 1)
            stretch = f"from {since} up to {until}" if self.is_cut else f"up to {until}"
            yield "Reliable", f"{stretch}, with {known} infected; the rest is mostly extrapolation"

    def findings(self) -> Iterator[str]:
        cases, calendar = self.fit.cases, self.fit.cases.calendar
        span = f"{cases.labels[0]} to {cases.labels[-1]}"
        if calendar is not None and (calendar.unit == "days" or calendar.first_month > 1):
            span = f"{day_at(calendar, cases.edges[0])} to {day_before(calendar, cases.edges[-1])}"
        since = f"from {self.named(self.first)} " if self.is_cut else ""
        reported = f"{np.nansum(cases.counts):,.0f} {self.noun} were reported from {span}."
        if not self.adds_up:
            yield "These data give the timing and the trend of infections, but not their number."
        elif not self.knows_share:
            yield f"{reported} How many people were infected is not known from these alone."
        else:
            yield f"{reported} They imply {self.infected(unit=' infections')} {since}up to then."
        if self.is_cut and self.knows_share:
            yield (
                f"The curve puts about {about(self.earlier)} more before that, but the counts say "
                "little of them."
            )
        if self.totals.any() and (exposure := self.exposure()):
            yield f"The exposure was centred on {exposure}."

    def peak(self, *, with_interval: bool) -> str:
        """Its interval needs draws of the whole curve."""
        infections, first = self.infections, self.first
        peak = first + int(self.totals[first:].argmax())
        height, time = value_at(infections, peak), period_of(infections, peak)
        height = f", at {height}" * self.knows_share
        if peak == self.totals.size - 1:
            return f"Infections were highest at the end, {time}{height}."
        if peak == first:
            return f"Infections were already falling {time}{height}."
        peaked = f"Infections peaked {time}{height}."
        if infections.value.ndim == 2 or not with_interval:
            return peaked
        _, earliest, latest = map(
            self.named, infections.time.searchsorted(np.array(infections.peak()))
        )
        if earliest == latest:
            return peaked
        return f"{peaked} The peak was between {earliest} and {latest}."

    def extrapolation(self) -> Iterator[str]:
        totals, trusted = self.totals, 0 if self.reliable is None else self.reliable[1] + 1
        if trusted < totals.size:
            after = f" after {self.named(trusted - 1)}" if trusted else ""
            share = totals[trusted:].sum() / totals.sum()
            yield (
                f"Too few of the infections{after} have been reported to tell much, so estimates "
                "of them lean on the shape of the curve."
            ) + f" That is {share:.0%} of the total." * bool(self.knows_share and share > 0.01)

    @cached_property
    def infections(self) -> Estimate:
        return self.fit.infections()

    def named(self, index: int) -> str:
        if self.infections.calendar is None:
            return self.infections.labels[index]
        return bare(period_of(self.infections, index))

    def infected(self, end: int | None = None, unit: str = "") -> str:
        return ranged(*self.fit._infected(slice(self.first, end)), unit)

    def exposure(self) -> str:
        """The middle of a point source, if its time is estimated."""
        fit, layout, name = self.fit, self.fit._process.exposure, "infections.time"
        if layout is None or name not in fit.params:
            return ""
        ends = np.clip(fit._interval(name)[:2], layout.start, layout.end)
        half = read_slots(layout.slots, fit._theta)[2] / 2
        time, lower, upper = (np.append(fit.params[name], ends) + half).tolist()
        return moments(time, lower, upper, fit.cases.calendar)
