"""What every fit of an infection curve gives."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pyepi import _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi.backcalc._ceiling import ceiling
from pyepi.backcalc._curve_process import CurveProcess
from pyepi.backcalc._curves import Curve
from pyepi.counts._bands import Formula, Series
from pyepi.counts._fit import CountFit
from pyepi.inference._unknowns import read_slots
from pyepi.outputs._declared import output
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._estimate import Estimate, Measure
from pyepi.outputs._result import Fact
from pyepi.outputs._words import about, value_at, when
from pyepi.time._calendar import label_times

_RELIABLE_SHARE = 0.5
RECENT = (
    "The band is the 95% interval. In the grey stretch, most infections cannot have been reported "
    "yet."
)


class CurveFit(CountFit):
    """A fit of any model with an infection curve. It also knows "infections.total"."""

    _process: CurveProcess
    _remedy = "Fix the incubation from other studies, or add individual records with cohort=."

    @property
    def curve(self) -> Curve | tuple[Curve, ...]:
        """The fitted infection curve, or a tuple of them if the model has several."""
        curves = tuple(
            layout.at(read_slots(layout.slots, self._theta))._dated_by(self.cases.calendar)
            for layout in self._process.layouts
        )
        return curves if len(curves) > 1 else curves[0]

    @property
    def reliable_until(self) -> float | None:
        """The start of the last interval of whose infections at least half could have been
        reported.

        Later estimates rest more on the curve's shape than on data. None if no interval has half.
        """
        share = self._reported_share.reshape(-1, self._times.size).mean(axis=0)
        reliable = np.flatnonzero(share >= _RELIABLE_SHARE - 1e-9)
        return float(self._times[reliable[-1]]) if reliable.size else None

    @output("When people were infected", RECENT, shown="headline")
    def infections(self, level: float = 0.95) -> Estimate:
        """The infections in each interval from the origin on."""
        process = self._process
        share = self._reported_share.reshape((process.series, -1) if process.names else -1)
        return self._since_origin(
            process.infections(), "infections", "flow", level, reported_share=share
        )

    @output(
        "People infected but not yet counted",
        RECENT,
        finding=lambda people: (
            f"At the end, {value_at(people, -1, ' people')} were infected but not yet counted as "
            "cases."
        ),
    )
    def prevalence(self, level: float = 0.95) -> Estimate:
        """The people infected and not yet counted as cases, at the end of each interval."""
        name = "people infected and not yet ill"
        return self._since_origin(self._process.prevalence(), name, "people", level)

    @property
    def _times(self) -> Floats:
        """The start of each interval from the origin on."""
        return np.maximum(self._process.history[:-1], self._process.origin)

    def _since_origin(
        self,
        means: _core.MeanModel | Formula,
        name: str,
        measure: Measure,
        level: float,
        **extra: Any,
    ) -> Estimate:
        series = Series(name, self._times, self._process.names, measure, precede_counts=True)
        return self._band(means, series, level, reliable_until=self.reliable_until, **extra)

    def _ceiling(self, series: Series, z: float) -> Floats | float:
        if not self._process.splines:
            return super()._ceiling(series, z)
        return ceiling(
            self._process.splines[0], self.cases, self._design.observer.shares, series, z
        )

    @cached_property
    def _reported_share(self) -> Floats:
        observer, seen_until = self._design.observer, self.cases._observed_span[1]
        shares = None
        if not observer.observation.is_complete and np.ptp(observer.shares):
            shares = observer.shares / observer.shares.max()
        return self._process.reported_share(self._theta, seen_until, shares)

    def _own_diagnostics(self) -> Iterator[Diagnostic]:
        yield from super()._own_diagnostics()
        if self._process.splines and self.reliable_until is None:
            yield Diagnostic(
                "too_recent",
                "Even the earliest infections have had too little time to be reported, so the "
                "whole curve is extrapolation. Check the incubation's unit of time.",
            )

    def _heading(self) -> str:
        return "Back-calculation of infections"

    def _main_findings(self) -> Iterator[str]:
        infections, labels = self.infections(), self.cases.labels
        totals = np.atleast_2d(infections.value).sum(axis=0)
        span, calendar = f"{labels[0]} to {labels[-1]}", self.cases.calendar
        if calendar is not None and (calendar.unit == "days" or calendar.first_month > 1):
            span = calendar._days_covered(self.cases.edges[0], self.cases.edges[-1])
        yield (
            f"{np.nansum(self.cases.counts):,.0f} cases were reported from {span}. They imply "
            f"about {about(totals.sum())} infections up to then."
        )
        peak = int(totals.argmax())
        height, time = value_at(infections, peak), when(infections, peak)
        if peak < totals.size - 1:
            yield f"Infections peaked {time}, at {height}."
        else:
            yield f"Infections were still rising at the end, and reached {height} {time}."
        until = -np.inf if self.reliable_until is None else self.reliable_until
        if (trusted := int(np.count_nonzero(infections.time <= until))) < totals.size:
            since = f" after {infections.labels[trusted - 1]}" if trusted else ""
            share = 100 * totals[trusted:].sum() / max(totals.sum(), 1e-300)
            yield (
                f"Most infections{since} cannot have been reported yet, so estimates of them lean "
                f"on the shape of the curve. That is {about(share)}% of the total."
            )

    def _curve_fact(self) -> Fact:
        return "Infections", ", ".join(map(repr, self._analysis.model._curves))

    def _infection_facts(self) -> Iterator[Fact]:
        if self._failure:
            return
        infections = self.infections()
        first, last = label_times(infections.time[[0, -1]], infections.calendar)
        yield "Infected", f"{infections.value.sum():.0f} from {first} to {last}"
        if self.reliable_until is not None:
            (until,) = label_times([self.reliable_until], infections.calendar)
            known = infections.value[..., infections.time <= self.reliable_until].sum()
            text = f"up to {until} ({known:.0f} infected); later values are mostly extrapolation"
            yield "Reliable", text

    def _assumptions(self) -> Iterator[str]:
        yield "Infections follow a curve of the stated form; a wrong form is not allowed for."
        yield from super()._assumptions()
