"""The convolution by age, in which people grow older as they incubate."""

import itertools
import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Self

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
from pyepi.inference._band import Cost
from pyepi.inference._penalty import Penalty
from pyepi.inference._problem import Problem, Search
from pyepi.inference._solution import Solution
from pyepi.inference._solve import optimise
from pyepi.observation._observer import Observer
from pyepi.time._axis import TimeAxis

if TYPE_CHECKING:
    from pyepi.backcalc._ages import AgeBackCalculation

_MOST_CURVES = 50
_WITHIN, _SHARED_OUT = (np.arange(6) + 0.5) / 6, 1e-4  # points in an interval; an accuracy


def year_of(axis: TimeAxis) -> float:
    """The unit of ages, in that of time."""
    return 365.25 if axis.calendar is not None and axis.unit == "days" else 1.0


class AgeProcess(Convolution):
    """Its events have a row for each age at onset, and its infections one for each age at
    infection. It has a curve for each of those, or one for all."""

    def __init__(
        self,
        axis: TimeAxis,
        curves: Sequence[Curve],
        model: "AgeBackCalculation",
        cases: Cases | None = None,
        fitted_until: float | None = None,
    ) -> None:
        self.model, self.cases = model, cases
        self.names, self.series = model.labels, len(model.ages)
        self.year = year_of(axis)
        self.ages = [age * self.year for age in model.ages]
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
        prefixes = [f"infections[{a}]." for a in range(self.series)]
        prefixes = prefixes if len(curves) == self.series else ["infections."]
        super().__init__(axis, curves, layouts, [Place(prefix, longest) for prefix in prefixes])
        self._add_ages(axis.end if fitted_until is None else fitted_until)

    @abstractmethod
    def _add_ages(self, fitted_until: float) -> None:
        """Add the unknowns that say how the ages at infection lie."""

    @abstractmethod
    def slopes_at(self, theta: Floats) -> tuple[float, ...]: ...

    @abstractmethod
    def onsets_of(self, age: int) -> _core.MeanModel:
        """The events that follow from the infections of one group."""

    def continued(self, axis: TimeAxis) -> Self:
        return type(self)(axis, self.settled(), self.model, fitted_until=self.axis.end)

    def _incubation_at(self, age: int) -> IncubationLayout:
        return self.incubations[age % len(self.incubations)]

    @cached_property
    def carriers(self) -> list[Source]:
        return [
            piece._replace(curve=age % len(self.layouts), series=age)
            for age in range(self.series)
            for piece in self._incubation_at(age).pieces
        ]

    def records(self, cohort: Cohort) -> Records:
        if len(self.incubations) > 1:
            raise InputError(
                "joined records have no age, so cohort= needs one incubation for all groups; or "
                "give as the incubation their own fit, with age as a covariate"
            )
        return super().records(cohort)


class AgeConvolution(AgeProcess):
    """A curve for each group, and one source for each age at infection and each age, the same or
    later, at onset.

    Many splines are slow to fit from nothing, so they start from one fit to the sum of `cases`.
    """

    sees_counts = True

    def _add_ages(self, fitted_until: float) -> None:
        if self.series > _MOST_CURVES:
            raise InputError(
                f"at most {_MOST_CURVES} age groups can each have a curve, but there are "
                f"{self.series}. More need the default infections and slopes, and even intervals "
                "that are short beside the incubation"
            )
        self.slopes = AgeSlopes(self.model.slopes, self.series - 1, self.unknowns)

    def slopes_at(self, theta: Floats) -> tuple[float, ...]:
        return self.slopes.at(theta)

    def complete(self, observer: Observer) -> None:
        super().complete(observer)
        self.observer = observer

    @cached_property
    def sources(self) -> list[Source]:
        ages = [*self.ages, math.inf]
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

    @property
    def _is_dear(self) -> bool:
        """An estimated hazard that changes with the calendar makes each ageing kernel a double
        integral."""
        return bool(self.switches and self.estimated_delays and self.series > 1)

    @property
    def cost_of_draws(self) -> Cost:
        return Cost.PROHIBITIVE if self._is_dear else super().cost_of_draws

    def _rough_start(self) -> Floats:
        """The peak for `_rough_means`, which is near the true one."""
        assert self.cases is not None
        observer, axis = self.observer, self.axis
        means = observer.observe(self._rough_means(), self.series, len(axis))
        objective = observer.objective(means, self.cases._per_interval.ravel(), 0.0, None)
        penalty = self.penalty((axis.start, axis.end))
        observer.add_priors(penalty)
        return optimise(
            Problem(self.unknowns, lambda: objective, super().search(), penalty), "scoring"
        ).theta[None]

    def _rough_means(self) -> _core.MeanModel:
        """Each interval's onsets through the plain kernel, shared out by their mean ageing."""
        axis = self.axis
        ages, edges = [*self.ages, math.inf], self.history
        spread = np.subtract.outer(_WITHIN, _WITHIN).ravel() * axis.width
        lags = np.maximum(axis.edges[:-1, None] - edges[:-1, None, None] + spread, 0)
        sources, shares = list[Source](), []
        for source in self.carriers:
            a = source.curve
            width = ages[a + 1] - ages[a]
            for slope, portion in self.slopes.parts(a) if width < math.inf else [(0.0, (-1, 1.0))]:
                spans = [
                    Span(width, low - ages[a], high - ages[a], slope)
                    for low, high in itertools.pairwise(ages)
                ]
                inside = np.zeros((self.series, *lags.shape[:2]))
                inside[-1] = 1
                if width < math.inf:
                    inside = np.array([span.inside(lags).mean(axis=-1) for span in spans])
                shares.append(inside.swapaxes(0, 1).reshape(edges.size - 1, -1))
                for start, end in itertools.pairwise(edges.tolist()):
                    window = max(start, source.start), min(end, source.end)
                    sources.append(Source(*source[:3], len(sources), *window, portion))
        onsets = self.convolve(sources, len(sources), axis.edges, max(self.accuracy, _SHARED_OUT))
        rows = np.arange(len(sources) * len(axis)).reshape(len(sources), -1)
        return _core.combined(onsets, np.tile(rows, self.series), np.vstack(shares))

    def onsets_of(self, age: int) -> _core.MeanModel:
        of_age = [source for source in self.sources if source.curve == age]
        return self.convolve(of_age, self.series, self.axis.edges, self.accuracy)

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
        if self._is_dear and self.cases is not None and self.axis.step:
            return search._replace(starts=cache(self._rough_start), tries=1, alternation=None)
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
        reporting, weekday = (
            self.observer.observation.reporting,
            bool(self.observer.observation.weeks),
        )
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
