"""The result of fitting any model of counts."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from pyepi import _checks, _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._parallel import count_workers
from pyepi.counts._analysis import CountAnalysis
from pyepi.counts._bands import Formula, Series, function_of
from pyepi.counts._batch_bands import BatchBands, Fields
from pyepi.counts._design import Design
from pyepi.counts._future import Continuations
from pyepi.counts._process import Process
from pyepi.counts._projection import (
    ForecastMethod,
    Projection,
    by_model,
    by_trend,
    check_forecast_method,
    follows_trend,
)
from pyepi.counts._signals import Signals
from pyepi.data._cases import Cases
from pyepi.data._doubts import data_diagnostics
from pyepi.delay._carried import Revisions
from pyepi.delay._nowcast import Nowcast
from pyepi.inference._band import LINEAR, LOG, Band, Cost, Function, Link, Sampler
from pyepi.inference._fit import Fit
from pyepi.inference._solve import resume
from pyepi.observation._fault_notes import backlog_runs, fault_diagnostics
from pyepi.observation._misfit import check_misfit
from pyepi.observation._not_counts import check_counts_are_raw
from pyepi.outputs._declared import output
from pyepi.outputs._diagnostic import Diagnostic, issue
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._paths import Paths
from pyepi.outputs._replicable import Draws


def _expected_together(batch: BatchBands, level: float = 0.95) -> list[Fields | None]:
    """A fit with closed days moves their cases, and so makes its own."""
    means = batch.design.expected(batch.design.axis.edges)
    found = zip(batch.limits(means, level, counted=True)[0].fields(), batch.findings, strict=True)
    return [None if findings.faults.closed else fields for fields, findings in found]


class CountFit(Fit):
    """A fit of any model to counts.

    Beside the model's own parameters it may have "dispersion", "reporting" and "weekday.monday", or
    "weekday[0].monday" in an earlier schedule, and the factors "holiday" and "after_holiday".
    """

    _analysis: CountAnalysis
    _analysis_kind = CountAnalysis
    # By output: the fields of its Estimate for each of a batch, or None where a fit must make it.
    _batch_outputs: ClassVar[Mapping[str, Callable[..., list[Fields | None]]]] = {
        "expected": _expected_together
    }

    @property
    def cases(self) -> Cases:
        """The counts, as they were given."""
        return self._analysis.cases

    @property
    def dispersion(self) -> float:
        """d in: variance = mean + d * mean**2. Zero for the Poisson. For the log-normal, the
        variance of the logs."""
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
        marked = (*self._analysis.faults.outliers, *self._backlogs)
        return self.cases.time[sorted({interval % len(self.cases) for interval in marked})]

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
        self,
        steps: int,
        level: float = 0.95,
        *,
        method: ForecastMethod = "auto",
        signals: Signals = None,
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
            as their own past and earlier seasons suggest, with intervals sized by past errors.
            "auto" takes the trend if there are `signals`, and for a `Smooth` curve unless the
            series is under four weeks long or short beside its incubation.
        signals : mapping of str to Cases or array_like, optional
            Other series of the same place and intervals, in any units, which may lead the counts.

        Returns
        -------
        Estimate
            The expected cases in each, with prediction intervals.

        Raises
        ------
        InputError
            If `steps` or `level` is out of range, the trend is asked of uneven intervals, or a
            signal does not match the counts.

        Examples
        --------
        >>> import pyepi as ep
        >>> model = ep.BackCalculation(ep.Weibull(shape=2.5, scale=10))
        >>> model.fit(ep.datasets.san_francisco()).forecast(2).labels
        ['1989', '1990']
        """
        steps = len(self.cases._axis.extended(steps)) - len(self.cases)
        uncertainty = self._uncertainty  # a fit that failed has none, and no forecast either
        if follows_trend(self._analysis, check_forecast_method(method, signals)):
            projection = by_trend([self], steps, signals, self.cases.names)
        else:
            projection = by_model(
                self._analysis, uncertainty, steps, self._spread, self._continuations
            )
        ahead = self._projected(projection, steps, level, self.cases.names)
        mixture = self._with_rival(
            ahead,
            lambda rival: CountFit.forecast(rival, steps, level, method=method, signals=signals),
        )
        return mixture._ending(*ahead._period_ends)

    def _projected(
        self, projection: Projection, steps: int, level: float, names: tuple[str, ...] | None
    ) -> Estimate:
        edges = self.cases._axis.extended(steps).edges[len(self.cases) :]
        series = Series(f"forecast {self._process.noun}", edges[:-1], names, self._process.measure)
        ahead = self._estimate(
            series, projection.value, projection.paths, level, projection.replicate
        )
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
        residuals, outliers = self._pearson, list(self._analysis.faults.outliers)
        if outliers:
            residuals = residuals.copy()
            residuals[outliers] = self._standardised(self.cases._whole.ravel())[outliers]
        return self._estimate(series, residuals, None, None)

    # How outputs are made.

    @property
    def _continuations(self) -> Continuations | None:
        """How its curves go on, if not as its process says."""
        return None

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
        if self._analysis.observation.noise == "lognormal":
            logs = LOG.forward(np.where(counts > 0, counts, np.nan)) - LOG.forward(mean)
            return np.asarray(logs / np.sqrt(dispersion))
        variance = mean * (1 + dispersion * mean) if dispersion else mean
        return np.asarray((counts - mean) / np.sqrt(variance + 1e-200))

    @property
    def _backlogs(self) -> list[int]:
        return [i for run in backlog_runs(self._analysis.faults, self.cases) for i in run]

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
        limits = value.copy(), value.copy()
        if paths is not None:
            level = _checks.probability("level", level)
            limits = paths.limits(value, level)
        has_rows = series.names or value.size > series.time.size
        shape = (-1, series.time.size) if has_rows else (-1,)
        estimate = Estimate(
            series.time,
            *(part.reshape(shape) for part in (value, *limits)),
            name=series.name,
            level=level,
            unit=self.unit,
            calendar=self.cases.calendar,
            names=series.names,
            measure=series.measure,
            **extra,
        )
        return estimate._replicated_by(replicate)._drawn_from(paths)

    @cached_property
    def _rival(self) -> Self:
        """The fit under the other reading of the latest counts."""
        analysis = self._analysis.with_found(self._analysis.faults.rival, self._analysis.settled)
        return self._of(analysis, resume(analysis.problem, self._solution))

    def _with_rival(self, estimate: Estimate, output: Callable[[Self], Estimate]) -> Estimate:
        """Where the latest counts may or may not be faults, the draws come from both readings in
        proportion. The estimate stays that of the likelier."""
        doubt = self._analysis.faults.doubt
        if not doubt or estimate.level is None:
            return estimate
        return estimate._mixed_with(output(self._rival), doubt)

    def _own_diagnostics(self) -> Iterator[Diagnostic]:
        analysis, means = self._analysis, self._fitted
        yield from fault_diagnostics(analysis.faults, analysis.cases, means)
        if means.size == analysis.cases.counts.size and analysis.observation.counts_people:
            yield from check_counts_are_raw(analysis.cases, means, self._observed(self._pearson))
        yield from self._misfit()
        yield from data_diagnostics(analysis.data._series)
        yield from getattr(analysis.observation.reporting, "diagnostics", ())

    def _misfit(self) -> Iterator[Diagnostic]:
        if self._analysis.observation.noise == "lognormal":
            return iter(())
        if self._analysis.at_most is not None:
            return iter(())  # the counts that are shown were picked for being high
        means, pearson = self._observed(self._fitted), self._observed(self._pearson)
        parameters = self._solution.parameters
        return check_misfit(self._analysis.observed, means, pearson, parameters, self.dispersion)

    def _observed(self, values: Floats) -> Floats:
        """`values` at the observed intervals."""
        analysis = self._analysis
        return (
            values[~np.isnan(analysis.observations)]
            if analysis.observed.size < values.size
            else values
        )

    def _announced(self) -> Self:
        """Doubts about the data were issued when they were read, or nowcast."""
        known = [d for series in self._analysis.data._series.values() for d in series.diagnostics]
        known += getattr(getattr(self._analysis.model, "reporting", None), "diagnostics", ())
        issue(found for found in self.diagnostics if found not in known)
        return self

    def _output(self, name: str, *args: object, **options: object) -> Any:
        """One of the declared outputs, without issuing its warnings."""
        return getattr(self, name)(*args, **options)

    @property
    def _nowcast(self) -> Nowcast | None:
        reporting = self._analysis.observation.reporting
        if isinstance(reporting, Revisions):
            return reporting.nowcast
        return reporting if isinstance(reporting, Nowcast) else None


def _values(means: _core.MeanModel | Formula, draws: Draws) -> Floats:
    if isinstance(means, Formula):
        return means.inverse(means.linked(draws.theta))
    return means.values(draws.theta, count_workers(None))[0]
