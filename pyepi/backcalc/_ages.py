"""Back-calculation by age group."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parametric import Parameter
from pyepi.backcalc._age_effect import fits_by_age, has_age_effect
from pyepi.backcalc._age_matrix import AgeMatrix
from pyepi.backcalc._age_slopes import check_slopes
from pyepi.backcalc._age_surface import MOST_GROUPS
from pyepi.backcalc._ageing import AgeConvolution, AgeProcess, year_of
from pyepi.backcalc._convolution import Convolution
from pyepi.backcalc._curves import Curve, Smooth
from pyepi.backcalc._fit import BackCalculationFit
from pyepi.backcalc._incubation import (
    Incubation,
    IncubationLayout,
    IncubationLike,
    check_incubation,
)
from pyepi.backcalc._model import SMOOTH, ConvolutionModel, check_curves
from pyepi.backcalc._surface_convolution import SurfaceConvolution
from pyepi.counts._analysis import CountAnalysis
from pyepi.counts._bands import Formula, Series
from pyepi.data._age_groups import age_labels, in_age_order
from pyepi.data._cases import Cases
from pyepi.data._series import as_cases
from pyepi.distributions._base import Distribution
from pyepi.observation._effects import Holidays, HolidaysLike
from pyepi.observation._family import CountFamily
from pyepi.observation._faults import Outliers
from pyepi.observation._observer import check_observation, check_outliers
from pyepi.observation._reporting import Reporting, ReportingLike
from pyepi.observation._weekday import WeekdayChoice
from pyepi.outputs._declared import output
from pyepi.time._axis import TimeAxis
from pyepi.time._dates import TimesLike

# A surface needs an incubation of at least so many intervals, and of this share of the narrowest
# group. With less, hardly anyone changes group, and each keeps a curve of its own.
_LEAST_INTERVALS, _LEAST_AGEING = 4, 0.1
_MOST_INTERVALS = 400


class AgeFit(BackCalculationFit):
    """What `AgeBackCalculation.fit` gives.

    Counts and forecasts have a row for each age at onset; infections and prevalence have one for
    each age at infection. Its parameters have names such as "infections[0].growth",
    "incubation[2].mean", and "incubation[0][1].scale" for era 1 of group 0's own `Eras`.
    """

    model: "AgeBackCalculation"  # type: ignore[assignment]
    _process: AgeProcess

    @property
    def slopes(self) -> tuple[float, ...]:
        """Those of the ages at infection within each group but the last, from -1 to 1."""
        return self._process.slopes_at(self._theta)

    @output("Age at infection and at onset", "Expected cases over the whole series.")
    def age_matrix(self, level: float = 0.95) -> AgeMatrix:
        """The expected onsets over the whole series, by age at infection and age at onset.

        Parameters
        ----------
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        AgeMatrix
            In cases, with intervals.

        Raises
        ------
        InputError
            If `level` is not between 0 and 1.
        """
        process, labels = self._process, self.model.labels
        groups, size = len(labels), self._theta.size
        by_age = [process.onsets_of(age) for age in range(groups)]

        def logs(thetas: Floats) -> Floats:
            onsets = [
                means.values(thetas, 1)[0].reshape(len(thetas), groups, -1) for means in by_age
            ]
            with np.errstate(divide="ignore"):
                return np.asarray(np.log(np.hstack([table.sum(axis=2) for table in onsets])))

        slopes = np.zeros((groups, groups, size))
        for age, means in enumerate(by_age):
            value, jacobian = means.linearise(self._theta)
            totals = np.maximum(value.reshape(groups, -1).sum(axis=1), 1e-100)
            slopes[age] = (
                jacobian.reshape(groups, len(self.cases), size).sum(axis=1) / totals[:, None]
            )
        formula = Formula.in_logs(logs, slopes.reshape(groups * groups, size))
        cells = self._band(formula, Series("onsets", np.arange(float(groups)), labels), level)
        matrix = AgeMatrix(labels, cells.value, cells.lower, cells.upper, level)
        return matrix._replicated_by(cells._replicate)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class AgeBackCalculation(ConvolutionModel[AgeFit]):
    """Back-calculation from counts by age at onset, with people ageing as they incubate.

    Counts have one row for each age at onset, youngest first. The noise and the reporting are
    common to all ages.

    Parameters
    ----------
    ages : array_like
        The lower bound of each group, in the unit of time, or in years for dated counts. The last
        group has no upper bound.
    incubation : Distribution, Eras, DistributionFit or list
        Any that `BackCalculation` takes, or a list with one for each age at infection. A fit with
        the covariate "age" gives each group the incubation at its middle, and the last that of a
        group as wide as the one before.
    infections : Curve or list of Curve, optional
        The form of every group's own curve, or one for each. One `Smooth` is the curve of all ages
        together, which a smooth surface in time and age shares out; but not if `slopes` are given,
        or the incubation is too short for people to age.
    family : {"auto", "poisson", "negative_binomial", "multinomial"}, optional
        The noise of the counts. "auto" is the Poisson unless they are overdispersed. The
        multinomial sets the level so that the totals match.
    reporting : float, array_like, Distribution, Nowcast or Free, optional
        The share reported, for all intervals or for each; or a reporting delay. `Free()` estimates
        one share, if the curve's level is given.
    weekday : bool or "auto", optional
        Whether to estimate a factor for each day of the week. "auto" does if daily counts show a
        pattern, and also finds days without reports and changes of schedule.
    dispersion : float or Free, optional
        The negative binomial's d, in variance = mean + d * mean**2.
    slopes : float or array_like, optional
        Within a group, the density of ages at infection runs straight from 1 - slope to 1 + slope
        times its mean. Give one for all, or one for each group but the last. Left out, they are
        estimated, or in a simulation are zero.
    outliers : {"auto", "keep"}, optional
        "auto" allows for backlogs and faults in each age's counts. "keep" takes them at face value.
    holidays : str or list of dates, optional
        Dates, or a country's code such as "US" or "DE-BY". Reports on them, and on the day after,
        get factors of their own.

    Raises
    ------
    InputError
        If the ages do not increase, a list has the wrong length, or a fitted age is on another
        scale.

    Examples
    --------
    >>> import pyepi as ep
    >>> incubation, curve = ep.Weibull(shape=2.5, scale=10), ep.Exponential(level=4, growth=0.1)
    >>> counts = ep.AgeBackCalculation([15, 30, 45], incubation, curve).simulate(range(20), seed=1)
    >>> fit = ep.AgeBackCalculation([15, 30, 45], incubation, ep.Exponential()).fit(counts)
    >>> fit.infections().names
    ('15-30', '30-45', '45+')
    """

    ages: tuple[float, ...]
    incubation: Incubation | tuple[Incubation, ...]
    infections: Curve | tuple[Curve, ...] = SMOOTH
    family: CountFamily = "auto"
    reporting: Reporting = None
    weekday: WeekdayChoice = "auto"
    dispersion: Parameter = None
    slopes: tuple[float, ...] | None = None
    outliers: Outliers = "auto"
    holidays: Holidays = None

    _fit_kind = AgeFit
    _takes_one_series = False

    def __init__(
        self,
        ages: ArrayLike,
        incubation: IncubationLike | Sequence[IncubationLike],
        infections: Curve | Sequence[Curve] = SMOOTH,
        family: CountFamily = "auto",
        reporting: ReportingLike = None,
        *,
        weekday: WeekdayChoice = "auto",
        dispersion: Parameter = None,
        slopes: ArrayLike | None = None,
        outliers: Outliers = "auto",
        holidays: HolidaysLike = None,
    ) -> None:
        bounds = _checks.floats("ages", ages)
        if bounds.ndim == 1 and bounds.size and bounds[-1] == np.inf:
            bounds = bounds[:-1]
        bounds = _checks.increasing("ages", bounds)
        groups = _checks.whole("the number of age groups", bounds.size, 1, MOST_GROUPS)
        self._set(
            ages=tuple(bounds.tolist()),
            incubation=_check_incubations(incubation, groups),
            infections=check_curves(infections, groups, "age group"),
            slopes=check_slopes(slopes, groups - 1),
            **check_observation(family, dispersion, reporting, weekday, holidays),
            outliers=check_outliers(outliers),
        )
        if any(isinstance(d, Distribution) and d._discrete and d._free for d in self._incubations):
            raise InputError("an incubation in whole intervals must be known in a model by age")

    @property
    def labels(self) -> tuple[str, ...]:
        """Each group as "15-25", from 15 up to but not including 25, or as "65+"."""
        return age_labels(self.ages)

    @property
    def _curves(self) -> tuple[Curve, ...]:
        given = self.infections
        return given if isinstance(given, tuple) else (given,) * len(self.ages)

    @cached_property
    def _own_incubations(self) -> tuple[Incubation, ...] | None:
        """One for each group, unless they have one in common."""
        given = self.incubation
        if has_age_effect(given):
            return fits_by_age(given, self.ages)
        return given if isinstance(given, tuple) else None

    @property
    def _incubations(self) -> tuple[Incubation, ...]:
        return self._own_incubations or (cast(Incubation, self.incubation),) * len(self.ages)

    def expected(self, edges: Cases | TimesLike) -> Floats:
        """The expected counts of a model whose parameters, but for the slopes, are all known.

        Parameters
        ----------
        edges : array_like or Cases
            The increasing times or dates that bound the intervals.

        Returns
        -------
        numpy.ndarray
            A row for each age at onset, and a column for each interval.

        Raises
        ------
        InputError
            If a parameter was left out.
        """
        if self.slopes is None:
            return self._replace(slopes=0.0).expected(edges)
        return super().expected(edges)

    def _process(self, analysis: CountAnalysis) -> Convolution:
        if analysis.settled is None and self._suits_a_surface(analysis.cases._axis):
            analysis = analysis._replace(settled=self._curves[:1])
        return super()._process(analysis)

    def _suits_a_surface(self, axis: TimeAxis) -> bool:
        curve = self.infections
        is_free = isinstance(curve, Smooth) and curve.coefficients is None and self.slopes is None
        if not is_free or len(self.ages) < 2 or not axis.step or len(axis) > _MOST_INTERVALS:
            return False
        guide = IncubationLayout(self._incubations[0], axis).guide(0)()
        delay = guide.median() * (axis.width if guide._counts_intervals else 1)
        narrowest = np.diff(self.ages).min() * year_of(axis)
        return bool(delay >= max(_LEAST_INTERVALS * axis.width, _LEAST_AGEING * narrowest))

    def _convolution(self, cases: Cases, curves: Sequence[Curve]) -> AgeProcess:
        kind = AgeConvolution if len(curves) == len(self.ages) else SurfaceConvolution
        return kind(cases._axis, curves, self, cases)

    def _blank(self, edges: Cases | TimesLike) -> Cases:
        grid = super()._blank(edges)
        return grid._with_counts(np.zeros((len(self.ages), len(grid))), names=self.labels)

    def _check_data(self, data: object) -> Cases:
        table = in_age_order(as_cases(data))
        counts = np.atleast_2d(table.counts)
        if len(counts) != len(self.ages):
            raise InputError(
                f"cases must have one row for each of the {len(self.ages)} age groups, but has "
                f"{len(counts)}"
            )
        return table._mapped(np.atleast_2d, names=table.names or self.labels)


def _check_incubations(given: object, groups: int) -> Incubation | tuple[Incubation, ...]:
    if has_age_effect(given):
        return given
    if not isinstance(given, list | tuple):
        return check_incubation("incubation", given)
    if len(given) != groups:
        raise InputError(
            f"incubation must be one distribution, or one for each age group ({groups}), but "
            f"there are {len(given)}"
        )
    return tuple(check_incubation(f"incubation[{a}]", delay) for a, delay in enumerate(given))
