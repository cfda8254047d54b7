"""The back-calculation model."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parallel import Seed, generator
from pyepi._parametric import Parameter, describe
from pyepi.backcalc._cache import cached_design
from pyepi.backcalc._convolution import Convolution
from pyepi.backcalc._curves import Curve, Exponential, Smooth, Steps
from pyepi.backcalc._fit import BackCalculationFit
from pyepi.backcalc._imported import local_cases
from pyepi.backcalc._incubation import (
    Incubation,
    IncubationLayout,
    IncubationLike,
    check_incubation,
)
from pyepi.backcalc._likelihood import Likelihood
from pyepi.backcalc._outbreak import are_narrow, as_outbreak, is_left_to_data
from pyepi.backcalc._point_source import PointSource
from pyepi.backcalc.linked._backtest import pooled_past
from pyepi.backcalc.linked._pooled import PooledFits
from pyepi.backcalc.linked._pooling import fit_pooled
from pyepi.counts._analysis import CountAnalysis
from pyepi.counts._design import Design
from pyepi.counts._model import CountFitT, CountModel, ManyCountsLike
from pyepi.counts._replay import Past
from pyepi.data._cases import Cases
from pyepi.data._cohort import Cohort
from pyepi.data._series import as_cases, blank_cases, one_series
from pyepi.distributions._aligned import aligned_delay
from pyepi.distributions._eras import Eras
from pyepi.distributions._family import Family
from pyepi.distributions._location import Logistic
from pyepi.distributions._multivariate import MultivariateLogistic
from pyepi.inference._solve import Method
from pyepi.observation._effects import Holidays, HolidaysLike
from pyepi.observation._family import ALL_FAMILIES, AnyFamily, simulate_counts
from pyepi.observation._faults import Outliers
from pyepi.observation._not_counts import family_of_values
from pyepi.observation._observer import Observation, check_observation, check_outliers
from pyepi.observation._reporting import Reporting, ReportingLike
from pyepi.observation._weekday import WeekdayChoice
from pyepi.time._dates import TimesLike

SMOOTH = Smooth()


def check_curves(infections: object, count: int, each: str) -> Curve | tuple[Curve, ...]:
    """One curve, or a tuple of `count`."""
    if isinstance(infections, Curve):
        return infections
    curves = [infections]
    if isinstance(infections, Sequence) and not isinstance(infections, str):
        curves = list(infections)
    for curve in curves:
        if not isinstance(curve, Curve):
            raise InputError(
                f"infections must be a curve such as Smooth() or Exponential(), but is {curve!r}"
            )
    if len(curves) != count:
        raise InputError(
            f"infections must be one curve, or one for each {each} ({count}), but there are "
            f"{len(curves)}"
        )
    return tuple(curve for curve in curves if isinstance(curve, Curve))


class ConvolutionModel(CountModel[CountFitT]):
    """What the models that convolve curves with incubations have in common."""

    family: AnyFamily
    dispersion: Parameter

    @property
    @abstractmethod
    def _curves(self) -> tuple[Curve, ...]: ...

    @abstractmethod
    def _convolution(self, cases: Cases, curves: Sequence[Curve]) -> Convolution: ...

    def _blank(self, edges: Cases | TimesLike) -> Cases:
        """Counts of this model's shape."""
        return blank_cases(edges)

    def _process(self, analysis: CountAnalysis) -> Convolution:
        curves = analysis.settled or self._curves
        if self.family == "multinomial":
            curves = _without_levels(curves)
        return self._convolution(analysis.cases, curves)

    def _analyse(self, data: object, **options: object) -> CountAnalysis:
        analysis = super()._analyse(data, **options)
        if any(isinstance(curve, Smooth) and curve.breaks for curve in self._curves):
            process = analysis.design.process
            assert isinstance(process, Convolution)
            for spline in process.splines:
                spline.check_breaks()
        return analysis

    def fit(
        self,
        cases: Cases | ArrayLike,
        method: Method | None = None,
        *,
        cohort: Cohort | None = None,
    ) -> CountFitT:
        """Estimate what the model leaves out.

        Parameters
        ----------
        cases : Cases, array_like or pandas.Series
            The counts in each interval.
        method : str, optional
            "scoring", "alternating" or any method of `scipy.optimize.minimize`. By default native
            scoring runs, with SciPy as its fallback.
        cohort : Cohort, optional
            Records of the incubation, for the same likelihood. With `Eras`, their times say which
            era they are of.

        Returns
        -------
        BackCalculationFit or AgeFit
            The estimates, and what follows from them.

        Raises
        ------
        InputError
            If the counts are too few or all missing, or their unit or dates do not suit the model.

        Warns
        -----
        FitWarning
            For each of the fit's `diagnostics`.

        Examples
        --------
        >>> import pyepi as ep
        >>> counts = [0, 7, 24, 61, 149, 253, 378, 507, 591, 640, 634, 598, 507, 358, 293]
        >>> curve = ep.QuadraticExponential(growth=1.2, curvature=-0.15)
        >>> fit = ep.BackCalculation(ep.Weibull(), curve).fit(counts)
        >>> round(fit.params["incubation.mean"], 1)
        6.3
        """
        if cohort is None:
            return self._fit(cases, method)
        if not isinstance(cohort, Cohort):
            raise InputError(f"cohort must be a Cohort, but is {type(cohort).__name__}")
        return self._fit(cases, method, cohort=cohort)

    def objective(self, cases: Cases | ArrayLike) -> Likelihood:
        """The likelihood as a plain function, for your own optimiser.

        Parameters
        ----------
        cases : Cases, array_like or pandas.Series
            The counts in each interval.

        Returns
        -------
        Likelihood
            Maps the free parameters to (negative log-likelihood, gradient).

        Raises
        ------
        InputError
            If the counts are too few or all missing, or their unit or dates do not suit the model.
        """
        return Likelihood(self._analyse(cases))

    def expected(self, edges: Cases | TimesLike) -> Floats:
        """The expected counts of a model whose parameters are all known.

        Parameters
        ----------
        edges : array_like or Cases
            The increasing times or dates that bound the intervals.

        Returns
        -------
        numpy.ndarray
            One for each interval.

        Raises
        ------
        InputError
            If a parameter was left out.
        """
        grid = self._blank(edges)
        design = Design(self._convolution(grid, self._curves), self._observation({}))
        return design.known_values(design.expected(grid.edges)).reshape(grid.counts.shape)

    def simulate(self, edges: Cases | TimesLike, seed: Seed = None) -> Cases:
        """Random counts from a model whose parameters are all known.

        Parameters
        ----------
        edges : array_like or Cases
            The increasing times or dates that bound the intervals.
        seed : int or numpy.random.Generator, optional
            Makes the draws repeatable.

        Returns
        -------
        Cases
            The counts, ready to fit.

        Raises
        ------
        InputError
            If a parameter was left out.

        Examples
        --------
        >>> import pyepi as ep
        >>> curve = ep.Exponential(level=3, growth=0.1)
        >>> model = ep.BackCalculation(ep.Gamma(shape=4, scale=1), curve)
        >>> len(model.simulate(range(21), seed=1))
        20
        """
        counts = simulate_counts(
            generator(seed), self.expected(edges), self.family, self.dispersion
        )
        return self._blank(edges)._replace(counts=counts)

    def __repr__(self) -> str:
        return describe(self)


def _without_levels(curves: tuple[Curve, ...]) -> tuple[Curve, ...]:
    """The multinomial always sets the level, whatever the curve says."""
    if any(curve._has_known_values for curve in curves):
        raise InputError(
            'the multinomial cannot rescale a known Steps or Smooth curve; use family="poisson"'
        )
    curves = tuple(c._replace(size=None) if isinstance(c, PointSource) else c for c in curves)
    levels = [curve.level for curve in curves if isinstance(curve, Exponential)]
    if len(curves) > 1 and any(isinstance(level, float) for level in levels):
        raise InputError(
            "the multinomial sets the levels itself, so several curves must leave them out"
        )
    if all(level is None for level in levels):
        return curves
    return tuple(c._replace(level=None) if isinstance(c, Exponential) else c for c in curves)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class BackCalculation(ConvolutionModel[BackCalculationFit]):
    """Counts as the convolution of an infection curve with an incubation distribution.

    A parameter that you give is known, and one that you leave out is estimated. Times are in the
    unit of the counts: days for daily or weekly dates, and years for longer periods.

    Parameters
    ----------
    incubation : Distribution, Eras or DistributionFit
        The delay from infection to the count. A frozen SciPy distribution serves too. A fit's
        uncertainty enters every interval. A `MultivariateLogistic` gives each series of a batch its
        own marginal.
    infections : Curve or list of Curve, optional
        The form of the infections; with `Eras`, there may be one for each era.
    family : {"auto", "poisson", "negative_binomial", "multinomial", "lognormal", "proportion"}
        The noise of the counts. "auto" is the Poisson unless they are overdispersed. The
        multinomial sets the level so that the totals match. The last two are for concentrations or
        rates, and for shares; "auto" chooses them for values that are not counts.
    reporting : float, array_like, Distribution, Nowcast or Free, optional
        The share reported, for all intervals or for each; or a reporting delay. `Free()` estimates
        one share, if the curve's level is given.
    weekday : bool or "auto", optional
        Whether to estimate a factor for each day of the week. "auto" does if daily counts show a
        pattern, and also finds days without reports and changes of schedule.
    dispersion : float or Free, optional
        The negative binomial's d, in variance = mean + d * mean**2; or the variance of the
        log-normal's logs.
    outliers : {"auto", "keep"}, optional
        "auto" fits a backlog as one count over its stretch, and leaves out a count that is more
        likely a fault than a real change. "keep" takes every count at face value.
    holidays : str or list of dates, optional
        Dates, or a country's code such as "US" or "DE-BY". Reports on them, and on the day after,
        get factors of their own.

    Raises
    ------
    InputError
        If an argument is of the wrong kind, or out of range.

    Examples
    --------
    >>> import pyepi as ep
    >>> model = ep.BackCalculation(ep.Weibull(shape=2.5, scale=10))
    >>> fit = model.fit(ep.datasets.san_francisco())
    >>> fit.infections().peak().labels
    ['1982', '1981', '1982']
    """

    incubation: Incubation | MultivariateLogistic
    infections: Curve | tuple[Curve, ...] = SMOOTH
    family: AnyFamily = "auto"
    reporting: Reporting = None
    weekday: WeekdayChoice = "auto"
    dispersion: Parameter = None
    outliers: Outliers = "auto"
    holidays: Holidays = None

    _fit_kind = BackCalculationFit
    _finds_breaks = True

    def __init__(
        self,
        incubation: IncubationLike | MultivariateLogistic,
        infections: Curve | Sequence[Curve] = SMOOTH,
        family: AnyFamily = "auto",
        reporting: ReportingLike = None,
        *,
        weekday: WeekdayChoice = "auto",
        dispersion: Parameter = None,
        outliers: Outliers = "auto",
        holidays: HolidaysLike = None,
    ) -> None:
        is_regional = isinstance(incubation, MultivariateLogistic)
        checked = incubation if is_regional else check_incubation("incubation", incubation)
        curves = check_curves(infections, len(checked) if isinstance(checked, Eras) else 1, "era")
        self._set(
            incubation=checked,
            infections=curves[0] if isinstance(curves, tuple) and len(curves) == 1 else curves,
            **check_observation(family, dispersion, reporting, weekday, holidays, ALL_FAMILIES),
            outliers=check_outliers(outliers),
        )

    @property
    def _curves(self) -> tuple[Curve, ...]:
        return self.infections if isinstance(self.infections, tuple) else (self.infections,)

    def _convolution(self, cases: Cases, curves: Sequence[Curve]) -> Convolution:
        if isinstance(self.incubation, MultivariateLogistic):
            raise InputError(
                "a MultivariateLogistic has an incubation for each region, so give their counts to "
                "fit_pooled or fit_many; for one series, give its marginal(index)"
            )
        return Convolution(cases._axis, curves, [IncubationLayout(self.incubation, cases._axis)])

    def fit(
        self,
        cases: Cases | ArrayLike,
        method: Method | None = None,
        *,
        cohort: Cohort | None = None,
        imported: Cases | ArrayLike | None = None,
    ) -> BackCalculationFit:
        """Estimate what the model leaves out.

        Parameters
        ----------
        cases : Cases, array_like or pandas.Series
            The counts in each interval.
        method : str, optional
            "scoring", "alternating" or any method of `scipy.optimize.minimize`. By default native
            scoring runs, with SciPy as its fallback.
        cohort : Cohort, optional
            Records of the incubation, for the same likelihood. With `Eras`, their times say which
            era they are of.
        imported : Cases, array_like or pandas.Series, optional
            How many of each interval's cases were infected elsewhere. They infect others, but the
            reproduction number does not count them as new infections.

        Returns
        -------
        BackCalculationFit
            The estimates, and what follows from them.

        Raises
        ------
        InputError
            If the counts are too few or all missing, their unit or dates do not suit the model, or
            more were imported than counted.

        Warns
        -----
        FitWarning
            For each of the fit's `diagnostics` that is a warning.

        Examples
        --------
        >>> import pyepi as ep
        >>> counts = [0, 7, 24, 61, 149, 253, 378, 507, 591, 640, 634, 598, 507, 358, 293]
        >>> curve = ep.QuadraticExponential(growth=1.2, curvature=-0.15)
        >>> fit = ep.BackCalculation(ep.Weibull(), curve).fit(counts)
        >>> round(fit.params["incubation.mean"], 1)
        6.3
        """
        if imported is None:
            return super().fit(cases, method, cohort=cohort)
        counts = one_series(cases)
        local = local_cases(counts, imported)
        fit = super().fit(counts, method, cohort=cohort)
        alike = self._with_incubation_of(fit)
        fit._set(_local=alike._solve(alike._analyse(local), None))
        return fit

    def fit_pooled(
        self,
        cases: ManyCountsLike,
        workers: int | None = None,
        executor: Executor | None = None,
        *,
        progress: bool | None = None,
        imported: ManyCountsLike | None = None,
    ) -> PooledFits[BackCalculationFit]:
        """Fit regions that borrow from each other, as far as their counts agree.

        With the default curve, each region's growth is a shared path plus its own. With any curve,
        the regions share an incubation that is left to be estimated.

        Parameters
        ----------
        cases : Cases, array_like, list or dict
            The regions' counts, on one grid.
        workers : int, optional
            The number of threads; by default, every core. It does not change the result.
        executor : concurrent.futures.Executor, optional
            Is sent the regions in chunks, for the search of each one's calendar and faults.
        progress : bool, optional
            Whether to show a progress bar; by default, on a terminal.
        imported : Cases, array_like, list or dict, optional
            As for `fit`, with a row for each region. Named regions that it lacks have none.

        Returns
        -------
        PooledFits
            A fit for each, their outputs as rows, and their `total`.

        Raises
        ------
        InputError
            If there are no regions, or they are not on one grid.

        Examples
        --------
        >>> import numpy as np
        >>> import pyepi as ep
        >>> means = np.outer([1, 3, 10], 1.03 ** np.arange(60))
        >>> counts = np.random.default_rng(1).poisson(means)
        >>> pooled = ep.BackCalculation(ep.Gamma(shape=4, scale=1.5)).fit_pooled(counts)
        >>> pooled.growth_rate().value[:, -20].round(2).tolist()
        [0.03, 0.03, 0.03]
        """
        regions = as_cases(cases)
        local = None if imported is None else local_cases(regions, imported)
        pooled = fit_pooled(self, regions, workers, executor, progress)
        if local is not None:
            alike = self._with_incubation_of(pooled[pooled._usable()[0]])
            pooled._set(_local=fit_pooled(alike, local, workers, executor, False))
        return pooled._announced()

    def _with_incubation_of(self, fit: BackCalculationFit) -> "BackCalculation":
        return self._replace(incubation=fit.incubation) if fit._process.estimated_delays else self

    def _past(self, cases: object) -> Past:
        regions = as_cases(cases)
        is_one = len(np.atleast_2d(regions.counts)) == 1
        return super()._past(regions) if is_one else pooled_past(self, regions)

    def _for_each_series(self, count: int) -> Sequence["BackCalculation"]:
        if not isinstance(joint := self.incubation, MultivariateLogistic):
            return [self] * count
        given = [
            [None] * count if part is None else part.tolist() for part in (joint.loc, joint.scale)
        ]
        if (size := max(map(len, given), key=lambda size: size != count)) != count:
            raise InputError(f"the incubation has {size} coordinates, but there are {count} series")
        marginals = (Logistic(loc=loc, scale=scale) for loc, scale in zip(*given, strict=True))
        return [self._replace(incubation=marginal) for marginal in marginals]

    def _observation(self, options: Mapping[str, Any]) -> Observation:
        return super()._observation(options)._replace(**options.get("as_stream", {}))

    def _family_for(self, cases: Cases) -> str:
        if cases.out_of is not None:
            return "proportion"
        return family_of_values(cases) if isinstance(self.infections, Smooth) else "auto"

    def _design(self, analysis: CountAnalysis) -> Design:
        if analysis.observation.reporting is None and isinstance(self.incubation, Family):
            aligned_delay("the incubation", self.incubation, analysis.cases._axis)
            return cached_design(analysis, super()._design)
        return super()._design(analysis)

    def _solve(self, analysis: CountAnalysis, method: str | None) -> BackCalculationFit:
        if not isinstance(self.infections, Smooth):
            return super()._solve(analysis, method)
        process = analysis.design.process
        assert isinstance(process, Convolution)
        if process.splines and not process.estimated_delays and not analysis.observed.any():
            # Zeros show no shape, and no log rate fits them. One steady rate has an upper limit.
            steady = Steps(origin=process.origin, knots=[process.origin])
            return super()._solve(analysis.with_settled((steady,)), method)
        fit = super()._solve(analysis, method)
        return as_outbreak(fit) or fit

    def _has_rival(
        self, analysis: CountAnalysis, rows: Floats, dispersions: Floats
    ) -> NDArray[np.bool_]:
        if not is_left_to_data(analysis):
            return super()._has_rival(analysis, rows, dispersions)
        return are_narrow(analysis, rows, dispersions)
