"""What every fit of an infection curve gives."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pyepi import _checks, _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._parallel import count_workers
from pyepi.backcalc import _transmission
from pyepi.backcalc._curve_process import CurveProcess
from pyepi.backcalc._curves import Curve
from pyepi.backcalc._layout import QuadraticLayout
from pyepi.backcalc._reliability import MOST, Evidence, reliable_stretch
from pyepi.counts._bands import Formula, Series, function_of, weighted_sum
from pyepi.counts._fit import CountFit
from pyepi.counts._together import Fields, Together
from pyepi.data._gaps import spread_evenly
from pyepi.distributions._eras import DelayLike
from pyepi.inference._band import LOG, Band, Function
from pyepi.inference._uncertainty import Interval
from pyepi.outputs._declared import output
from pyepi.outputs._diagnostic import Diagnostic, issue
from pyepi.outputs._estimate import Estimate, Measure
from pyepi.outputs._words import value_at
from pyepi.time._calendar import label_times

RECENT = "The band is the 95% interval. In a grey stretch, the counts say little of infections."
_TOTAL = "infections.total"
_VAGUE, _FAR_ABOVE = 10.0, 200.0  # times its own estimate, and times the largest count


class CurveFit(CountFit):
    """A fit of any model with an infection curve.

    It knows the curve's parameters, such as "infections.growth", "infections.break[0]" or
    "infections.time", and also "infections.total".
    """

    _process: CurveProcess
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
        return self._estimate(
            series,
            self._infections.value,
            self._infection_spread,
            level,
            lambda draws: self._infection_means.values(draws.theta, count_workers(None))[0],
            reported_share=share,
            **self._stretch,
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
        return self._since_origin(self._process.prevalence(), name, "people", level)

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
            If `generation` leaves a parameter out, is all at lag 0 or was fitted in another unit.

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
        return _announced(_transmission.reproduction_number(self, generation, level))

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
        return _announced(_transmission.growth_rate(self, level))

    @cached_property
    def _times(self) -> Floats:
        """The start of each interval from the origin on."""
        return np.maximum(self._process.history[:-1], self._process.origin)

    @property
    def _observed_span(self) -> tuple[float, float]:
        return self._analysis.seen._observed_span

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
        return self._times_of(self._reliable)

    def _times_of(self, reliable: tuple[int, int] | None) -> dict[str, float | None]:
        first, last = (None, None) if reliable is None else map(self._times.item, reliable)
        return {"reliable_from": first, "reliable_until": last}

    def _output_together(
        self, name: str, together: Together, size: int, level: float
    ) -> list[Fields | None] | None:
        if name not in ("infections", "prevalence"):
            return super()._output_together(name, together, size, level)
        if name == "infections":
            value, variance, *_ = bands = together.bands(self._infection_means, size, level)
        else:
            bands = together.bands(self._process.prevalence(), size, level)
            value, variance = together.moments(self._infection_means)
        found, shares = bands.fields(), self._shares(self._theta)
        counts = spread_evenly(together.counts, self.cases.accumulated)
        dispersions = self._design.unknowns.dispersions(together.thetas)
        for row, fields in enumerate(found):
            if fields is None:
                continue
            if self._process.estimated_delays:
                shares = self._shares(together.thetas[row])
            own = value[row], variance[row], *shares, counts[row], dispersions[row]
            fields |= self._times_of(self._reliable_given(*own))
            if name == "infections":
                fields["reported_share"] = shares[1]
        return found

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
        total, (lower, upper) = value.item(), spread.quantiles(np.array([1 - level, 1 + level]) / 2)
        return total, min(lower.item(), total), max(upper.item(), total)

    def _shares(self, theta: Floats) -> tuple[Floats, Floats]:
        """Of each interval's infections, the shares that are reported before the first count and by
        the last."""
        observer, weights, (first, last) = self._design.observer, None, self._observed_span
        if not observer.observation.is_complete and np.ptp(observer.shares):
            weights = observer.shares / observer.shares.max()
        reported = self._process.reported_share(theta, last, weights)
        if self._times[0] < first:
            return self._process.reported_share(theta, first, weights), reported
        return np.zeros(reported.size), reported

    @cached_property
    def _own_shares(self) -> tuple[Floats, Floats]:
        return self._shares(self._theta)

    @property
    def _reported_share(self) -> Floats:
        return self._own_shares[1]

    @cached_property
    def _reliable(self) -> tuple[int, int] | None:
        counts, (value, variance, _, _) = self._analysis.seen._per_interval, self._infections
        return self._reliable_given(value, variance, *self._own_shares, counts, self.dispersion)

    def _reliable_given(
        self,
        value: Floats,
        variance: Floats,
        missed: Floats,
        reported: Floats,
        counts: Floats,
        dispersion: float,
    ) -> tuple[int, int] | None:
        """Several series are taken together."""
        cells, counts, observer = self._times.size, np.fmax(counts, 0), self._design.observer
        if value.size > cells or reported.size > cells or counts.ndim > 1:
            value, variance = (own.reshape(-1, cells).sum(axis=0) for own in (value, variance))
            missed, reported = (own.reshape(-1, cells).mean(axis=0) for own in (missed, reported))
            counts = np.atleast_2d(counts).sum(axis=0)
        noise, counts = np.zeros(cells), counts[-cells:]
        noise[-counts.size :] = counts * (1 + dispersion * counts)
        # A share that is never reported leaves that many fewer cases to show anything.
        if not observer.observation.is_complete:
            noise /= observer.shares.max() ** 2
        return reliable_stretch(Evidence(value, np.sqrt(variance), missed, reported, noise))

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
            return getattr(_transmission, name)(self, *args, **options)
        return super()._output(name, *args, **options)


def totals_of(fit: CurveFit) -> Floats:
    """The infections in each interval, of all series together."""
    return np.asarray(fit._infections.value.reshape(-1, fit._times.size).sum(axis=0))


def label_of(fit: CurveFit, interval: int) -> str:
    return label_times(fit._times[[interval]], fit.cases.calendar)[0]


def _announced(estimate: Estimate) -> Estimate:
    issue(estimate.diagnostics)
    return estimate
