"""The convolution by age, in which people grow older as they incubate."""

import itertools
import math
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from pyepi import _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.backcalc._age_slopes import AgeSlopes, Span
from pyepi.backcalc._convolution import Convolution
from pyepi.backcalc._curve_process import Source
from pyepi.backcalc._curves import Curve
from pyepi.backcalc._incubation import IncubationLayout
from pyepi.backcalc._layout import Place
from pyepi.backcalc._model import BackCalculation
from pyepi.counts._process import Records
from pyepi.data._cases import Cases
from pyepi.data._cohort import Cohort
from pyepi.distributions._base import Distribution
from pyepi.inference._penalty import Penalty
from pyepi.inference._problem import Search
from pyepi.inference._solution import Solution
from pyepi.observation._observer import Observer
from pyepi.time._axis import TimeAxis

if TYPE_CHECKING:
    from pyepi.backcalc._ages import AgeBackCalculation


class AgeConvolution(Convolution):
    """One source for each age at infection and each age, the same or later, at onset.

    Many splines are slow to fit from nothing, so they start from one fit to the sum of `cases`.
    """

    sees_counts = True

    def __init__(
        self,
        axis: TimeAxis,
        curves: Sequence[Curve],
        model: "AgeBackCalculation",
        cases: Cases | None = None,
    ) -> None:
        self.model, self.cases = model, cases
        self.names, self.series = model.labels, len(model.ages)
        if model._own_incubations:
            layouts = [
                IncubationLayout(delay, axis, f"incubation[{a}]", f" at ages {model.labels[a]}")
                for a, delay in enumerate(model._own_incubations)
            ]
        else:
            layouts = [IncubationLayout(model._incubations[0], axis)]
        # One guide, the longest incubation, gives every group the same knots.
        longest = cache(
            lambda: max((delay.guide(0)() for delay in layouts), key=lambda d: d.median())
        )
        places = [Place(f"infections[{a}].", longest) for a in range(self.series)]
        super().__init__(axis, curves, layouts, places)
        self.slopes = AgeSlopes(model.slopes, self.series - 1, self.unknowns)

    def complete(self, observer: Observer) -> None:
        super().complete(observer)
        self.observation = observer.observation

    def continued(self, axis: TimeAxis) -> "AgeConvolution":
        return AgeConvolution(axis, self.settled(), self.model)

    def _incubation_at(self, age: int) -> IncubationLayout:
        return self.incubations[age % len(self.incubations)]

    @cached_property
    def carriers(self) -> list[Source]:
        return [
            piece._replace(curve=age, series=age)
            for age in range(self.series)
            for piece in self._incubation_at(age).pieces
        ]

    @cached_property
    def sources(self) -> list[Source]:
        in_days = self.axis.calendar is not None and self.axis.unit == "days"
        ages = [age * (365.25 if in_days else 1) for age in (*self.model.ages, math.inf)]
        # Groups of one width and one incubation age alike, so they share their kernels.
        aged, last, sources = cache(self._aged), self.series - 1, []
        for a in range(last):
            incubation, width = self._incubation_at(a), ages[a + 1] - ages[a]
            reached = [j for j in range(a, self.series) if ages[j] - ages[a + 1] < self.span]
            eras, parts = range(len(incubation.pieces)), self.slopes.parts(a)
            for era, onset, (slope, portion) in itertools.product(eras, reached, parts):
                span = Span(width, ages[onset] - ages[a], ages[onset + 1] - ages[a], slope)
                piece = aged(incubation, era, span)
                sources.append(piece._replace(curve=a, series=onset, portion=portion))
        return sources + [source for source in self.carriers if source.curve == last]

    def _aged(self, incubation: IncubationLayout, era: int, span: Span) -> Source:
        piece, delay = incubation.pieces[era], incubation.delays[era].distribution
        if delay._discrete:
            return piece._replace(kernel=self._aged_table(delay, span), slots=())
        return piece._replace(kernel=_core.ageing_kernel(piece.kernel, *span))

    def _aged_table(self, delay: Distribution, span: Span) -> _core.Kernel:
        if delay._free:
            raise InputError("an incubation in whole intervals must be known in a model by age")
        step = self.axis.width
        masses = delay._lag_masses(round(self.span / step) + 1)
        lags: Floats = np.arange(masses.size, dtype=float) * step
        return _core.table_kernel(np.multiply(masses, span.inside(lags)), step)

    def onsets_of(self, age: int) -> _core.MeanModel:
        """The events that follow from the infections of one group."""
        of_age = [source for source in self.sources if source.curve == age]
        return self.convolve(of_age, self.series, self.axis.edges, self.accuracy)

    def records(self, cohort: Cohort) -> Records:
        if len(self.incubations) > 1:
            raise InputError(
                "joined records have no age, so cohort= needs one incubation for all groups; or "
                "give as the incubation their own fit, with age as a covariate"
            )
        return super().records(cohort)

    def penalty(self, span: tuple[float, float]) -> Penalty:
        """Neighbouring groups reach the same ages at onset, so the counts alone cannot share
        infections out between them; the last two can hardly be told apart at all."""
        penalty = super().penalty(span)
        self.slopes.add_penalty(penalty)
        for younger, older in itertools.pairwise(self.splines):
            if np.array_equal(younger.knots, older.knots) and younger.pieces == older.pieces:
                younger.add_link(penalty, older)
        return penalty

    def search(self) -> Search:
        search = super().search()
        if not self._pools:
            return search
        return search._replace(starts=self._pooled_starts, weights=self._pooled_weights)

    @property
    def _pools(self) -> bool:
        splines = self.splines
        if self.cases is None or self.estimated_delays or not 1 < len(splines) == self.series:
            return False
        alike = all(s.curve == splines[0].curve for s in splines)
        return (
            alike
            and not splines[0].breaks
            and int(np.count_nonzero(self.cases._per_interval.sum(axis=0) > 0)) > 4
        )

    @cached_property
    def _pooled(self) -> Solution:
        assert self.cases is not None
        middle = self.model._incubations[self.series // 2]
        reporting, weekday = self.observation.reporting, bool(self.observation.weeks)
        curve = self.splines[0].settled()
        pooled = BackCalculation(middle, curve, "poisson", reporting, weekday=weekday)
        totals = self.cases._with_counts(self.cases._per_interval.sum(axis=0), names=None)
        return pooled._analyse(totals).solve("scoring")

    def _pooled_weights(self) -> Floats:
        return np.tile(self._pooled.weights, self.series)

    def _pooled_starts(self) -> Floats:
        starts, each = self.starts(), self._pooled.theta[: len(self.splines[0].slots)]
        starts[:, : self.unknowns.banded] = np.tile(each, self.series) - math.log(self.series)
        return starts
