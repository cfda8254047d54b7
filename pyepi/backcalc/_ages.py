"""Back-calculation by age group."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks, _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._output import Displayable
from pyepi._parametric import Parameter
from pyepi._record import Record
from pyepi.backcalc._convolved import ConvolvedDesign
from pyepi.backcalc._curves import Curve
from pyepi.backcalc._design import Source
from pyepi.backcalc._fit import BackCalculationFit
from pyepi.backcalc._joined import JoinedProblem
from pyepi.backcalc._layout import Place
from pyepi.backcalc._model import SMOOTH, BackCalculation, CurveModel, check_curves
from pyepi.backcalc._reporting import check_reporting
from pyepi.data._cases import Cases, as_cases
from pyepi.distributions._base import Distribution
from pyepi.distributions._scipy import as_distribution
from pyepi.inference._counts import check_family
from pyepi.inference._delays import Delay
from pyepi.inference._penalty import Penalty
from pyepi.inference._problem import Solution
from pyepi.inference._solve import solve
from pyepi.inference._text import format_number, format_table

if TYPE_CHECKING:
    import pandas as pd

_MOST_GROUPS = 50


class AgeDesign(ConvolvedDesign):
    """One source for each age at infection and each age, the same or later, at onset."""

    @cached_property
    def names(self) -> tuple[str, ...]:
        return self.model.labels  # type: ignore[no-any-return]

    def _places(self) -> list[Place]:
        """One guide, the longest incubation, gives every group the same knots."""
        guides = [self._guide(member) for member in dict.fromkeys(self.model._incubations)]
        longest = cache(
            lambda: max((guide() for guide in guides), key=lambda delay: delay.median())
        )
        return [Place(f"infections[{a}].", longest) for a in range(len(self.names))]

    def penalty(self, seen_from: float, seen_until: float) -> Penalty:
        """Neighbouring groups reach the same ages at onset, so the counts alone cannot share
        infections out between them; the last two can hardly be told apart at all."""
        penalty = super().penalty(seen_from, seen_until)
        for younger, older in itertools.pairwise(self.splines):
            if np.array_equal(younger.knots, older.knots):
                younger.add_link(penalty, older)
        return penalty

    def _add_own(self) -> None:
        if not isinstance(self.model.incubation, tuple):
            self.delays = [Delay(self.model.incubation, "incubation.", self.unknowns, self.span)]
            return
        self.delays = [
            Delay(
                member,
                f"incubation[{a}].",
                self.unknowns,
                self.span,
                title=f"the incubation at ages {name}",
            )
            for a, (member, name) in enumerate(zip(self.model.incubation, self.names, strict=True))
        ]

    @cached_property
    def carriers(self) -> list[Source]:
        delays = [(d.distribution._kernel(self.timeline.step), d.slots) for d in self.delays]
        delays *= len(self.names) // len(delays)
        return [Source(a, kernel, slots, a) for a, (kernel, slots) in enumerate(delays)]

    @cached_property
    def sources(self) -> list[Source]:
        in_days = self.timeline.calendar is not None and self.timeline.calendar.unit == "days"
        ages = [age * (365.25 if in_days else 1) for age in (*self.model.ages, math.inf)]
        sources = []
        # Groups of one width and one incubation age alike, so they share their kernels.
        aged: dict[Any, Source] = {}
        for a, whole in enumerate(self.carriers[:-1]):
            for onset in range(a, len(self.carriers)):
                if ages[onset] - ages[a + 1] < self.span:
                    group = ages[a + 1] - ages[a], ages[onset] - ages[a], ages[onset + 1] - ages[a]
                    if (key := (a % len(self.delays), group)) not in aged:
                        aged[key] = self._aged(whole, self.model._incubations[a], *group)
                    sources.append(Source(a, aged[key].kernel, aged[key].slots, onset))
        return [*sources, self.carriers[-1]]

    def _aged(
        self, whole: Source, incubation: Distribution, width: float, start: float, end: float
    ) -> Source:
        if not incubation._discrete:
            return whole._replace(kernel=_core.ageing_kernel(whole.kernel, width, start, end))
        step = self.timeline.width
        lags = np.arange(round(self.span / step) + 1)
        pmf = getattr(incubation, "pmf", None)
        mass = pmf[: lags.size] if isinstance(pmf, np.ndarray) else incubation.pdf(lags + 1)
        aged = step * lags[: mass.size]
        inside = np.clip(end - aged, 0, width) - np.clip(start - aged, 0, width)
        return whole._replace(kernel=_core.table_kernel(mass * inside / width, step), slots=())


class AgeProblem(JoinedProblem):
    """Many splines are slow to fit from nothing, so they start from one fit to the summed
    counts."""

    @cached_property
    def _pooled(self) -> Solution | None:
        splines, model = self.design.splines, self.model
        shared = len(splines) == len(model.ages) > 1 and all(
            s.settled() == splines[0].settled() for s in splines
        )
        counts = self.cases.counts.sum(axis=0)
        if (
            not shared
            or any(delay.indices for delay in self.delays)
            or not np.count_nonzero(counts > 0) > 4
        ):
            return None
        middle = model._incubations[len(splines) // 2]
        pooled = BackCalculation(middle, splines[0].settled(), "poisson", model.reporting)
        return solve(pooled._problem(self.cases._replace(counts=counts, names=None)), "scoring")

    def starts(self) -> Floats:
        starts = super().starts()
        if self._pooled is not None:
            starts[:, : self.unknowns.banded] = np.tile(
                self._pooled.theta, len(self.model.ages)
            ) - math.log(len(self.model.ages))
        return starts

    @property
    def weights(self) -> Floats:
        return (
            super().weights
            if self._pooled is None
            else np.tile(self._pooled.weights, len(self.model.ages))
        )


@dataclass(frozen=True, eq=False, repr=False)
class AgeMatrix(Record, Displayable):
    """value[a, j] cases were infected at ages `labels[a]` and fell ill at ages `labels[j]`."""

    labels: tuple[str, ...]
    value: Floats

    def __post_init__(self) -> None:
        self._freeze()

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(
            self.value,
            pd.Index(self.labels, name="age at infection"),
            pd.Index(self.labels, name="age at onset"),
        )

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.value, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        rows = [
            [label, *map(format_number, row.round(1))]
            for label, row in zip(self.labels, self.value, strict=True)
        ]
        return format_table(["infection \\ onset", *self.labels], rows)


class AgeFit(BackCalculationFit):
    """Counts and forecasts have a row for each age at onset; infections and prevalence have one for
    each age at infection."""

    def age_matrix(self) -> AgeMatrix:
        """The expected onsets over the whole series, by age at infection and age at onset."""
        design = self._problem.design
        assert isinstance(design, AgeDesign)
        groups = len(design.names)
        apart = [
            source._replace(series=source.curve * groups + source.series)
            for source in design.sources
        ]
        values, _ = design.convolve(apart, self.cases.edges, design.exact).values(
            self._theta[None], 1
        )
        return AgeMatrix(
            design.names, _checks.floats("value", values.reshape(groups, groups, -1).sum(axis=2))
        )


@dataclass(frozen=True, eq=False, repr=False)
class AgeBackCalculation(CurveModel):
    """Back-calculation from counts by time and by age at onset, with people ageing as they
    incubate.

    `ages` holds the lower bound of each group, in the unit of time (in years for dated counts); the
    last group has no upper bound. Ages at infection are even within a group. `incubation` is one
    distribution that all groups share, or a list with one for each age at infection. Each group has
    its own curve, of the one form given or from a list. The rest is as for `BackCalculation`.
    """

    ages: Sequence[float]
    incubation: Any
    infections: Any = SMOOTH
    family: str = "auto"
    reporting: Any = None
    _: KW_ONLY
    dispersion: Parameter = None

    _design = AgeDesign

    def __post_init__(self) -> None:
        given = _checks.floats("ages", self.ages)
        ages = _checks.increasing(
            "ages", given[:-1] if given.ndim == 1 and given[-1:] == np.inf else given
        )
        _checks.whole("the number of age groups", ages.size, 1, _MOST_GROUPS)
        incubation: Any = self.incubation
        if not isinstance(incubation, list | tuple):
            incubation = as_distribution("incubation", incubation)
        elif len(incubation) == ages.size:
            incubation = tuple(
                as_distribution(f"incubation[{a}]", d) for a, d in enumerate(incubation)
            )
        else:
            raise InputError(
                f"incubation must be one distribution, or one for each age group ({ages.size}), "
                f"but there are {len(incubation)}"
            )
        self._set(
            ages=tuple(ages.tolist()),
            incubation=incubation,
            infections=check_curves(self.infections, ages.size, "age group"),
            dispersion=check_family(self.family, self.dispersion),
            reporting=check_reporting(self.reporting),
        )
        if any(member._discrete and member._free for member in self._incubations):
            raise InputError("an incubation in whole intervals must be known in a model by age")

    @property
    def labels(self) -> tuple[str, ...]:
        """Each group as "15-25", from 15 up to but not including 25, or as "65+"."""
        closed = (f"{low:g}-{high:g}" for low, high in zip(self.ages, self.ages[1:], strict=False))
        return (*closed, f"{self.ages[-1]:g}+")

    @property
    def _curves(self) -> tuple[Curve, ...]:
        return (
            self.infections
            if isinstance(self.infections, tuple)
            else (self.infections,) * len(self.ages)
        )

    @property
    def _incubations(self) -> tuple[Distribution, ...]:
        return (
            self.incubation
            if isinstance(self.incubation, tuple)
            else (self.incubation,) * len(self.ages)
        )

    @property
    def _problem_kind(self) -> type[JoinedProblem]:
        return AgeProblem

    def _blank(self, edges: ArrayLike) -> Cases:
        grid = super()._blank(edges)
        return grid._replace(counts=np.zeros((len(self.ages), len(grid))), names=self.labels)

    def fit(self, cases: Cases | ArrayLike, method: str | None = None) -> AgeFit:
        """Fit counts that have one row for each age at onset, youngest first."""
        table = as_cases(cases)
        counts = np.atleast_2d(table.counts)
        if len(counts) != len(self.ages):
            raise InputError(
                f"cases must have one row for each of the {len(self.ages)} age groups, but has "
                f"{len(counts)}"
            )
        return AgeFit._solve(
            self._problem(table._replace(counts=counts, names=table.names or self.labels)), method
        )
