"""What every fit of an infection curve gives."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pyepi import _checks, _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._parallel import count_workers
from pyepi.backcalc import _batch_outputs, _transmission
from pyepi.backcalc._curve_process import CurveProcess
from pyepi.backcalc._curves import Curve
from pyepi.backcalc._layout import QuadraticLayout
from pyepi.backcalc._reliability import (
    MOST,
    Shares,
    Stretch,
    count_noise,
    reliable_stretches,
    stretch_times,
)
from pyepi.counts._bands import Formula, Series, function_of, weighted_sum
from pyepi.counts._fit import CountFit
from pyepi.distributions._eras import DelayLike
from pyepi.inference._band import LOG, Band, Cost, Function
from pyepi.inference._outside import OutsideErrors
from pyepi.inference._uncertainty import Interval
from pyepi.outputs._declared import output
from pyepi.outputs._diagnostic import Diagnostic, issue
from pyepi.outputs._estimate import Estimate, Measure
from pyepi.outputs._paths import Rescaled
from pyepi.outputs._replicable import Draws
from pyepi.outputs._words import value_at
from pyepi.time._calendar import label_times

RECENT = "The band is the 95% interval. In a grey stretch, the counts say little of infections."
_TOTAL = "infections.total"
_NEARLY_NORMAL = 0.15  # the relative error below which the log of a sum needs no draws
_VAGUE, _FAR_ABOVE = 10.0, 200.0  # times its own estimate, and times the largest count


class CurveFit(CountFit):
    """A fit of any model with an infection curve.

    It knows the curve's parameters, such as "infections.growth", "infections.break[0]" or
    "infections.time", and also "infections.total".
    """

    _process: CurveProcess
    _batch_outputs = {**CountFit._batch_outputs, **_batch_outputs.OUTPUTS}  # noqa: RUF012
    _remedy = "Fix the incubation from other studies, or add individual records with cohort=."

    @property
    def curve(self) -> Curve | tuple[Curve, ...]:
        """The fitted infection curve, or a tuple of them if the model has several."""
        curves = tuple(
            layout.at(self._theta)._dated_by(self.cases.calendar)
            for layout in self._process.layouts
        )
        return curves if len(curves) > 1 else curves[0]

    @property
    def reliable_from(self) -> float | None:
        """The start of the first interval whose infections the counts inform, if there is one."""
        return self._stretch["reliable_from"]

    @property
    def reliable_until(self) -> float | None:
        """The start of the last such interval. Later estimates rest more on the curve's shape than
        on data."""
        return self._stretch["reliable_until"]

    def _interval(self, name: str, level: float = 0.95, *, patient: bool = False) -> Interval:
        if name == _TOTAL and self._process.splines:
            _, lower, upper = self._infected(slice(None), _checks.probability("level", level))
            return Interval(lower, upper)
        return super()._interval(name, level, patient=patient)

    @output("When people were infected", RECENT, shown="headline")
    def infections(self, level: float = 0.95) -> Estimate:
        """The infections in each interval, from the origin on.

        Parameters
        ----------
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            In people, with a pointwise band, the share reported so far and the reliable stretch.

        Raises
        ------
        InputError
            If `level` is not between 0 and 1.
        """
        process = self._process
        share = self._reported_share.reshape((process.series, -1) if process.names else -1)
        series = Series("infections", self._times, process.names)
        estimate = self._estimate(
            series,
            self._infections.value,
            self._infection_spread,
            level,
            lambda draws: self._infection_means.values(draws.theta, count_workers(None))[0],
            reported_share=share,
            **self._stretch,
        )
        return self._with_rival(estimate, lambda rival: rival.infections(level))

    @output(
        "People infected but not yet counted",
        RECENT,
        finding=lambda people: (
            f"At the end, {value_at(people, -1, ' people')} were infected but not yet counted as "
            "cases."
        ),
    )
    def prevalence(self, level: float = 0.95) -> Estimate:
        """The people infected and not yet counted as cases.

        Parameters
        ----------
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            In people, at the end of each interval.

        Raises
        ------
        InputError
            If `level` is not between 0 and 1.
        """
        name = "people infected and not yet ill"
        estimate = self._since_origin(self._process.prevalence(), name, "people", level)
        return self._with_rival(estimate, lambda rival: rival.prevalence(level))

    @output(
        "Reproduction number",
        f"Above the dashed line, each case infected more than one other. {RECENT}",
        shown="nowhere",
    )
    def reproduction_number(self, generation: DelayLike, level: float = 0.95) -> Estimate:
        """The infections in each interval, over their convolution with the generation interval.

        Mass at lag 0 counts, as infections caused within the same interval. Before the origin, the
        curve is carried back at its first rate of growth. Groups are added up.

        Parameters
        ----------
        generation : Distribution or DistributionFit
            The generation interval, in the unit of time of the counts. A fit's uncertainty enters
            the band.
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            On the times of `infections`.

        Raises
        ------
        InputError
            If `generation` leaves a parameter out, is all at lag 0, is longer than the series or
            was fitted in another unit.

        Examples
        --------
        >>> import numpy as np
        >>> import pyepi as ep
        >>> counts = np.random.default_rng(1).poisson(50 * 1.05 ** np.arange(50))
        >>> cases = ep.Cases(counts, start="2024-01-01")
        >>> fit = ep.BackCalculation(ep.Gamma.from_moments(mean=5, std=2)).fit(cases)
        >>> rt = fit.reproduction_number(ep.Gamma.from_moments(mean=4, std=2))
        >>> print(rt.value[rt.labels.index("2024-02-01")].round(1))
        1.2
        """
        return _announced(self._reproduction_number(generation, level))

    @output("Growth rate", f"Above the dashed line, infections were growing. {RECENT}")
    def growth_rate(self, level: float = 0.95) -> Estimate:
        """The slope of the log of infections. Groups are added up.

        Parameters
        ----------
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            Per unit of time. Its printout has the doubling or halving time.

        Raises
        ------
        InputError
            If `level` is not between 0 and 1.
        """
        return _announced(self._growth_rate(level))

    def _reproduction_number(self, generation: DelayLike, level: float = 0.95) -> Estimate:
        return self._ratio(_transmission.reproduction_number(self._process, generation), level)

    def _growth_rate(self, level: float = 0.95) -> Estimate:
        return self._ratio(_transmission.growth_rate(self._process), level)

    def _ratio(self, ratio: _transmission.Ratio, level: float) -> Estimate:
        """A spline's log ratio is so nearly normal that its band needs no draws."""
        function, totals = function_of(ratio.means, self._uncertainty), totals_of(self)
        blanks, errors = ratio.blanks(function.value), [row[None] for row in ratio.errors]
        function = function._replace(
            value=np.where(np.isnan(blanks), 1.0, function.value),
            variance=np.where(np.isnan(blanks), 0.0, function.variance),
        )
        if self._process.splines:
            errors += self._unresolved(ratio, function.value, totals)
        for ends in ratio.displaced:
            low, high = (LOG.forward(means.values(self._theta[None], 1)[0][0]) for means in ends)
            errors.append(np.nan_to_num(high - low)[None] / 2)
        outside = OutsideErrors(np.reshape(errors, (-1, blanks.size)))
        widened, sampler = outside.function(function), outside.sampler(self._uncertainty)
        if self._process.splines:
            band = Band(sampler, widened, LOG, Cost.PROHIBITIVE)
        else:
            band = self._spread(widened, sampler, LOG if ratio.series.measure == "growth" else None)

        def shown(ratios: Floats) -> Floats:
            return ratio.rescale(ratios) * blanks

        def replicate(draws: Draws) -> Floats:
            ratios = np.nan_to_num(ratio.means.values(draws.theta, 1)[0], nan=1.0)
            return shown(outside.applied(ratios, draws.random))

        estimate = self._estimate(
            ratio.series,
            shown(function.value),
            Rescaled(band, shown),
            level,
            replicate,
            diagnostics=ratio.diagnostics(blanks),
            **ratio.stretch(self._reliable, totals),
        )
        return self._with_rival(estimate, lambda rival: rival._ratio(ratio, level))

    def _unresolved(
        self, ratio: _transmission.Ratio, value: Floats, totals: Floats
    ) -> list[Floats]:
        spline, wander = self._process.splines[0], self._uncertainty.covariance.wander
        shape = spline.curve.persistence or 0.0, bool(spline.breaks)
        scales = np.reshape((self._solution.parameters, *shape, wander), (-1, 1))
        return ratio.unresolved(value[None], totals[None], _transmission.Smoothness(*scales))

    @property
    def _times(self) -> Floats:
        return self._process.times

    @property
    def _observed_span(self) -> tuple[float, float]:
        return self._analysis.fitted_span

    def _since_origin(
        self,
        means: _core.MeanModel | Formula,
        name: str,
        measure: Measure,
        level: float,
        **extra: Any,
    ) -> Estimate:
        series = Series(name, self._times, self._process.names, measure)
        return self._band(means, series, level, **self._stretch, **extra)

    @property
    def _stretch(self) -> dict[str, float | None]:
        return stretch_times(self._reliable, self._times)

    @cached_property
    def _infection_means(self) -> _core.MeanModel:
        return self._process.infections()

    @cached_property
    def _infections(self) -> Function:
        return function_of(self._infection_means, self._uncertainty)

    @cached_property
    def _infection_spread(self) -> Band:
        return self._spread(self._infections)

    def _infected(self, stretch: slice, level: float = 0.95) -> tuple[float, float, float]:
        """The infections in some intervals together, and their interval."""
        weights = np.zeros((self._process.series, self._times.size))
        weights[:, stretch] = 1
        slopes = self._infection_means.gradient(self._theta, weights.ravel())
        function = weighted_sum(
            self._infections, weights, self._uncertainty.variances(slopes[None])
        )
        is_positive = function.value.item() > 0 and not self._process.scaling.linear
        value, spread = function.value, self._spread(function, link=LOG if is_positive else None)
        if is_positive and function.variance.item() < (_NEARLY_NORMAL * value.item()) ** 2:
            spread = Band(self._uncertainty, function, LOG, Cost.PROHIBITIVE)
        lower, upper = spread.limits(value, level)
        return value.item(), lower.item(), upper.item()

    @cached_property
    def _shares(self) -> Shares:
        return Shares.of(self._process, self._design.observer, self._theta, self._observed_span)

    @property
    def _reported_share(self) -> Floats:
        return self._shares.reported

    @cached_property
    def _reliable(self) -> Stretch | None:
        """Several series are taken together."""
        cells, (value, variance, _, _) = self._times.size, self._infections
        value, variance = (part.reshape(1, -1, cells).sum(axis=1) for part in (value, variance))
        shares = Shares(*(part.reshape(-1, cells).mean(axis=0) for part in self._shares))
        counts = np.fmax(np.atleast_2d(self._analysis.faults.kept(self.cases._whole)), 0)
        noise = count_noise(counts.sum(axis=0)[None], self.dispersion, self._design.observer)
        return reliable_stretches(value, variance, shares, noise)[0]

    def _own_diagnostics(self) -> Iterator[Diagnostic]:
        yield from super()._own_diagnostics()
        if self._runs_away:
            yield Diagnostic(
                "weakly_identified",
                "The counts barely limit the curve where they do not see it, so its band reaches "
                "hundreds of times above them. Quote only the reliable stretch, or use Smooth().",
            )
        if self._process.splines and self._reported_share.max() < MOST and self._reliable is None:
            yield Diagnostic(
                "too_recent",
                "Even the earliest infections have had too little time to be reported, so the "
                "whole curve is extrapolation. Check the incubation's unit of time.",
            )

    @property
    def _runs_away(self) -> bool:
        """Whether a parametric curve's band is far above all the counts, and far above its own
        estimate. The normal approximation at its ends spares most fits the band itself."""
        for layout in self._process.layouts:
            if not isinstance(layout, QuadraticLayout) or layout.shapes == 1:
                continue
            logs, slopes = layout.at_ends(self._theta)
            reach = 2 * np.sqrt(self._uncertainty.variances(slopes))
            limit = _FAR_ABOVE * self._analysis.observed.max() / self._design.observer.shares.max()
            is_high = logs + reach > math.log(limit / layout.axis.width)
            if (is_high & (reach > math.log(_VAGUE))).any():
                return bool(self.infections().upper.max() > limit)
        return False

    def _output(self, name: str, *args: Any, **options: Any) -> Any:
        if name in ("growth_rate", "reproduction_number"):
            return getattr(self, f"_{name}")(*args, **options)
        return super()._output(name, *args, **options)


def totals_of(fit: CurveFit) -> Floats:
    """The infections in each interval, of all series together."""
    return np.asarray(fit._infections.value.reshape(-1, fit._times.size).sum(axis=0))


def label_of(fit: CurveFit, interval: int) -> str:
    return label_times(fit._times[[interval]], fit.cases.calendar)[0]


def _announced(estimate: Estimate) -> Estimate:
    issue(estimate.diagnostics)
    return estimate
