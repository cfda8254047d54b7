"""The result of fitting any model of counts."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pyepi import _checks, _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._parallel import count_workers
from pyepi.counts._analysis import CountAnalysis
from pyepi.counts._bands import Formula, Series, function_of
from pyepi.counts._design import Design
from pyepi.counts._doubts import count_diagnostics
from pyepi.counts._process import Process
from pyepi.counts._projection import (
    ForecastMethod,
    by_model,
    by_trend,
    check_forecast_method,
    follows_trend,
)
from pyepi.counts._together import Fields, Together
from pyepi.data._cases import Cases
from pyepi.delay._nowcast import Nowcast
from pyepi.inference._band import LINEAR, LOG, Band, Cost, Function, Link, Sampler
from pyepi.inference._fit import Fit
from pyepi.observation._faults import backlog_runs
from pyepi.observation._misfit import check_misfit
from pyepi.outputs._declared import output
from pyepi.outputs._diagnostic import Diagnostic, issue
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._paths import Paths
from pyepi.outputs._replicable import Draws


class CountFit(Fit):
    """A fit of any model to counts.

    Beside the model's own parameters it may have "dispersion", "reporting" and "weekday.monday", or
    "weekday[0].monday" in an earlier schedule.
    """

    _analysis: CountAnalysis
    _analysis_kind = CountAnalysis

    @property
    def cases(self) -> Cases:
        """The counts, as they were given."""
        return self._analysis.cases

    @property
    def dispersion(self) -> float:
        """d in: variance = mean + d * mean**2. Zero for the Poisson."""
        index = self._design.unknowns.dispersion
        return float(self._solution.theta[index]) if index >= 0 else 0.0

    @property
    def family(self) -> str:
        """The family fitted, which "auto" has chosen."""
        if (given := self._analysis.observation.family) != "auto":
            return given
        return "negative_binomial" if self.dispersion > 0 else "poisson"

    @property
    def weekday(self) -> dict[str, float] | None:
        """Each weekday's reports over the weekly average, if the fit has a weekday effect. Where
        the schedule changed, these are the latest."""
        weekdays = self._design.observer.weekdays
        return None if weekdays is None else weekdays.latest(self._solution.theta)

    @property
    def outliers(self) -> Floats:
        """The start of each interval whose count was left out, or is part of a backlog."""
        return self.cases.time[sorted({*self._analysis.mending.outliers, *self._backlogs})]

    @property
    def degrees_of_freedom(self) -> float:
        """The number of parameters fitted; for a spline, the effective number."""
        return self._solution.parameters - (self.family == "multinomial")

    @output("Expected counts", shown="table")
    def expected(self, level: float = 0.95) -> Estimate:
        """The expected count in each interval.

        Parameters
        ----------
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            In cases, with a confidence band for the mean.

        Raises
        ------
        InputError
            If `level` is not between 0 and 1.
        """
        cases, design = self.cases, self._design
        series = Series(
            f"expected {design.process.noun}", cases.time, cases.names, design.process.measure
        )
        return self._band(design.expected(cases.edges), series, level)

    @output("Forecast", shown="nowhere")
    def forecast(
        self, steps: int, level: float = 0.95, *, method: ForecastMethod = "auto"
    ) -> Estimate:
        """The counts of the next intervals.

        Parameters
        ----------
        steps : int
            How many intervals to look ahead.
        level : float, optional
            The probability of the interval, between 0 and 1.
        method : {"auto", "trend", "model"}, optional
            "model" continues the fitted model. "trend" continues the recent growth of the counts,
            damped, with intervals sized by its own past errors. "auto" takes the trend for a
            `Smooth` curve, unless the series is under four weeks long or short beside its
            incubation.

        Returns
        -------
        Estimate
            The expected cases in each, with prediction intervals.

        Raises
        ------
        InputError
            If `steps` or `level` is out of range, or the trend is asked of uneven intervals.

        Examples
        --------
        >>> import pyepi as ep
        >>> model = ep.BackCalculation(ep.Weibull(shape=2.5, scale=10))
        >>> model.fit(ep.datasets.san_francisco()).forecast(2).labels
        ['1989', '1990']
        """
        edges = self.cases._axis.extended(steps).edges[len(self.cases) :]
        project = by_trend if follows_trend(self, check_forecast_method(method)) else by_model
        value, paths, replicate = project(self, edges.size - 1)
        noun, measure = self._process.noun, self._process.measure
        series = Series(f"forecast {noun}", edges[:-1], self.cases.names, measure)
        ahead = self._estimate(series, value, paths, level, replicate)
        return ahead._ending(float(edges[0]), edges[1:])

    @output("Residuals", shown="plot")
    def residuals(self) -> Estimate:
        """Pearson residuals.

        Returns
        -------
        Estimate
            Each count less its mean, in standard deviations.
        """
        series = Series("Pearson residuals", self.cases.time, self._row_names, "residual")
        residuals, outliers = self._pearson, list(self._analysis.mending.outliers)
        if outliers:
            residuals = residuals.copy()
            residuals[outliers] = self._standardised(self.cases._whole)[outliers]
        return self._estimate(series, residuals, None, None)

    # How outputs are made.

    @property
    def _design(self) -> Design:
        return self._analysis.design

    @property
    def _process(self) -> Process:
        return self._design.process

    @property
    def _row_names(self) -> tuple[str, ...] | None:
        """Those of the series that were fitted."""
        return self.cases.names

    @cached_property
    def _fitted(self) -> Floats:
        return np.asarray(self._analysis.means.values(self._theta[None], 1)[0][0])

    @cached_property
    def _pearson(self) -> Floats:
        return self._standardised(self._analysis.observations)

    def _standardised(self, counts: Floats) -> Floats:
        mean, dispersion = self._fitted, self.dispersion
        variance = mean * (1 + dispersion * mean) if dispersion else mean
        return np.asarray((counts - mean) / np.sqrt(variance + 1e-200))

    @property
    def _backlogs(self) -> list[int]:
        return [i for run in backlog_runs(self._analysis.mending, self.cases) for i in run]

    def _band(
        self, means: _core.MeanModel | Formula, series: Series, level: float, **extra: Any
    ) -> Estimate:
        """`means` at the estimate, with its confidence band. `extra` goes to the Estimate."""
        if isinstance(means, Formula):
            linked, slopes, inverse = means
            centre, variance = linked(self._theta[None])[0], self._uncertainty.variances(slopes)
            function = Function(centre, variance, linked, lambda moves: moves @ slopes.T)
            value, spread = (
                inverse(centre),
                self._spread(function, link=Link(LINEAR.forward, inverse)),
            )
        else:
            function = function_of(means, self._uncertainty)
            value, spread = function.value, self._spread(function)
        return self._estimate(series, value, spread, level, partial(_values, means), **extra)

    def _spread(
        self, function: Function, sampler: Sampler | None = None, link: Link | None = None
    ) -> Band:
        """By default under the fit's own draws, and in logs unless it may be zero."""
        link = link or (LINEAR if self._process.may_be_zero else LOG)
        decisive = self._decisive(function.value.size)
        return Band(sampler or self._uncertainty, function, link, self._cost_of_draws, decisive)

    def _decisive(self, size: int) -> NDArray[np.bool_] | bool:
        """Those of so many values that matter enough to call for dear draws."""
        return True

    @cached_property
    def _cost_of_draws(self) -> Cost:
        """Draws are worth their cost for every output once a rate may be zero, since the normal
        approximation would let it be negative."""
        cost, rates = self._process.cost_of_draws, self._design.unknowns.banded
        if cost is Cost.DEAR and self._process.scaling.linear:
            errors = np.array(self._uncertainty.spreads[:rates])
            return Cost.MODEST if (self._theta[:rates] < 2 * errors).any() else cost
        return cost

    def _estimate(
        self,
        series: Series,
        value: Floats,
        paths: Paths | None,
        level: float | None,
        replicate: Callable[[Draws], Floats] | None = None,
        **extra: Any,
    ) -> Estimate:
        limits = np.array([value, value])
        if paths is not None:
            level = _checks.probability("level", level)
            limits = paths.quantiles(np.array([1 - level, 1 + level]) / 2)
        shape = (-1, series.time.size) if series.names else (-1,)
        parts = value, np.minimum(limits[0], value), np.maximum(limits[1], value)
        estimate = Estimate(
            series.time,
            *(part.reshape(shape) for part in parts),
            name=series.name,
            level=level,
            unit=self.unit,
            calendar=self.cases.calendar,
            names=series.names,
            measure=series.measure,
            **extra,
        )
        return estimate._replicated_by(replicate)._drawn_from(paths)

    def _own_diagnostics(self) -> Iterator[Diagnostic]:
        return count_diagnostics(self)

    def _misfit(self) -> Iterator[Diagnostic]:
        means, pearson = self._observed(self._fitted), self._observed(self._pearson)
        parameters = self._solution.parameters
        return check_misfit(self._analysis.observed, means, pearson, parameters, self.dispersion)

    def _observed(self, values: Floats) -> Floats:
        """Those of the observations that are not NaN."""
        analysis = self._analysis
        return (
            values[~np.isnan(analysis.observations)]
            if analysis.observed.size < values.size
            else values
        )

    def _announced(self) -> Self:
        """Doubts about the data were issued when they were read, or nowcast."""
        known = [doubt for own in self._analysis.data._series.values() for doubt in own.diagnostics]
        known += () if self._nowcast is None else self._nowcast.diagnostics
        issue(found for found in self.diagnostics if found not in known)
        return self

    def _output(self, name: str, *args: object, **options: object) -> Any:
        """One of the declared outputs, without issuing its warnings."""
        return getattr(self, name)(*args, **options)

    def _output_together(
        self, name: str, together: Together, size: int, level: float
    ) -> list[Fields | None] | None:
        """For fits like this one, what their output of `size` values has of its own; None if each
        must make it."""
        if name != "expected":
            return None
        return together.bands(self._design.expected(self.cases.edges), size, level).fields()

    @property
    def _nowcast(self) -> Nowcast | None:
        reporting = self._analysis.observation.reporting
        return reporting if isinstance(reporting, Nowcast) else None


def _values(means: _core.MeanModel | Formula, draws: Draws) -> Floats:
    if isinstance(means, Formula):
        return means.inverse(means.linked(draws.theta))
    return means.values(draws.theta, count_workers(None))[0]
