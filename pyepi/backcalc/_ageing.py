"""The convolution by age, in which people grow older as they incubate."""

import itertools
import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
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
from pyepi.inference._solve import score_within
from pyepi.observation._observer import Observer
from pyepi.time._axis import TimeAxis

if TYPE_CHECKING:
    from pyepi.backcalc._ages import AgeBackCalculation

_MOST_CURVES = 50
_ROUGH = 1e-4  # the relative accuracy of the counts, while looking for a start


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
    later, at onset."""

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
        last, sources = self.series - 1, list[Source]()
        for incubation, groups in itertools.groupby(range(last), self._incubation_at):
            flows = {group: list(self._flows(group)) for group in groups}
            # Groups of one width and one incubation age alike, so they share their kernels.
            spans = list(dict.fromkeys(span for *_, span in itertools.chain(*flows.values())))
            eras = [self._aged(incubation, era, spans) for era in range(len(incubation.pieces))]
            sources += [
                aged[span]._replace(curve=group, series=onset, portion=portion)
                for group, aged in itertools.product(flows, eras)
                for onset, portion, span in flows[group]
            ]
        return sources + [source for source in self.carriers if source.curve == last]

    def _flows(self, group: int) -> Iterator[tuple[int, tuple[int, float], Span]]:
        """From each portion of a group, to each group at onset that it can reach."""
        ages = [*self.ages, math.inf]
        low, high = ages[group : group + 2]
        for onset in range(group, self.series):
            if ages[onset] - high < self.span:
                for slope, portion in self.slopes.parts(group):
                    span = Span(high - low, ages[onset] - low, ages[onset + 1] - low, slope)
                    yield onset, portion, span

    def _aged(
        self, incubation: IncubationLayout, era: int, spans: list[Span]
    ) -> dict[Span, Source]:
        piece, delay = incubation.pieces[era], incubation.delays[era].distribution
        if delay._discrete:
            piece, kernels = piece._replace(slots=()), [self._aged_table(delay, s) for s in spans]
        else:
            kernels = _core.ageing_kernels(piece.kernel, spans)
        return {s: piece._replace(kernel=kernel) for s, kernel in zip(spans, kernels, strict=True)}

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
        """Ageing leaves the sum of the groups' counts alone, so a fit to that is a quick start."""
        search = super().search()
        if not self._pools:
            return search
        if self._is_dear:
            return search._replace(starts=cache(self._start_for_eras), tries=1, alternation=None)
        if self.estimated_delays or not self.splines:
            return search
        return search._replace(starts=self._start_for_splines, weights=self._pooled_weights)

    @property
    def _pools(self) -> bool:
        first, *others = self.model._curves
        if self.cases is None or not others or any(curve != first for curve in others):
            return False
        has_breaks = any(spline.breaks for spline in self.splines)
        intervals = int(np.count_nonzero(self.cases._per_interval.sum(axis=0) > 0))
        return not has_breaks and intervals > 4

    @cached_property
    def _pooled(self) -> tuple[Solution, list[str]]:
        """The fit to the sum, and the names of its unknowns."""
        assert self.cases is not None
        middle, observation = self.model._incubations[self.series // 2], self.observer.observation
        pooled = BackCalculation(
            middle,
            self.layouts[0].settled(),
            "poisson",
            observation.reporting,
            weekday=bool(observation.weeks),
        )
        totals = self.cases._with_counts(self.cases._per_interval.sum(axis=0), names=None)
        analysis = pooled._analyse(totals)
        return analysis.solve("scoring"), analysis.problem.unknowns.names

    def _pooled_weights(self) -> Floats:
        return np.tile(self._pooled[0].weights, self.series)

    def _start_for_splines(self) -> Floats:
        starts, each = self.starts(), self._pooled[0].theta[: len(self.splines[0].slots)]
        starts[:, : self.unknowns.banded] = np.tile(each, self.series) - math.log(self.series)
        return starts

    def _start_for_eras(self) -> Floats:
        """The best curves while the incubation stays as in the sum, so that its kernels do too."""
        assert self.cases is not None
        (pooled, names), observer, axis = self._pooled, self.observer, self.axis
        starts, box = self.starts(), np.array(self.unknowns.box)
        for index in (index for delay in self.estimated_delays for index in delay.indices):
            name = self.unknowns.names[index]
            if len(self.incubations) > 1:
                name = "incubation" + name.partition("]")[2]
            if name in names:
                starts[:, index] = box[:2, index] = pooled.theta[names.index(name)]
        onsets = self.convolve(self.sources, self.series, axis.edges, _ROUGH)
        means = observer.observe(onsets, self.series, len(axis))
        objective = observer.objective(means, self.cases._per_interval.ravel(), 0.0, None)
        penalty = self.penalty((axis.start, axis.end))
        observer.add_priors(penalty)
        search = Search(lambda: np.unique(starts, axis=0), tries=2)
        problem = Problem(self.unknowns, lambda: objective, search, penalty)
        return score_within(problem, box).theta[None]
