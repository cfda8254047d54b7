"""The result of fitting several streams together."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self, cast

import numpy as np

from pyepi import _checks, _special
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._values import Values
from pyepi.backcalc._convolution import Convolution
from pyepi.backcalc._reliability import Stretch
from pyepi.backcalc.linked._fit import LinkedFit
from pyepi.backcalc.linked._region import Region, View
from pyepi.backcalc.linked._uncertainty import LinkedUncertainty
from pyepi.counts._bands import Series
from pyepi.counts._fit import CountFit
from pyepi.counts._projection import ForecastMethod, check_forecast_method, follows_trend
from pyepi.counts._signals import Signals
from pyepi.data._cases import Cases
from pyepi.inference._band import LOG, Band, Cost, Function
from pyepi.inference._uncertainty import Interval
from pyepi.observation._effects import drift_columns
from pyepi.outputs._declared import output
from pyepi.outputs._diagnostic import Diagnostic, prefixed
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._result import Call
from pyepi.outputs._words import roughly

# A stream contradicts the others if it fits so much worse with them than alone that chance would do
# it this seldom, or if its share drifts so as to undo this much of their growth.
_SELDOM, _UNDONE = 1e-4, 0.7
_UNSETTLED = Diagnostic(
    "not_converged", "The search did not reach a maximum. Fit each stream alone, to find the cause."
)


@dataclass(frozen=True, eq=False, repr=False)
class JointFit(LinkedFit):
    """What `JointBackCalculation.fit` gives.

    Its parameters are those of each stream, as "deaths.share" or "cases.dispersion". Where an
    output takes a `stream`, the default is the first.
    """

    @classmethod
    def _of_region(cls, model: Any, region: Region, stream: int = 0) -> Self:
        return cls(*_of_the_curve(region), model, region, 0)

    @cached_property
    def streams(self) -> Mapping[str, LinkedFit]:
        """The fit as each stream sees it, with its counts, weekdays, outliers and plots."""
        fits = {}
        for k, name in enumerate(self._model.streams):
            fit = fits[name] = LinkedFit._of_region(
                self._region.views[k].analysis.model, self._region, k
            )
            fit._set(_errors=self._errors)
        return fits

    @property
    def drifting(self) -> tuple[str, ...]:
        """The streams whose shares change over time."""
        spreads = zip(self._model.streams, self._region.shared.drifts, strict=True)
        return tuple(name for name, spread in spreads if spread)

    @property
    def family(self) -> str:
        """That of the first stream."""
        return self._view(None).family

    @property
    def dispersion(self) -> float:
        """That of the first stream."""
        return self._view(None).dispersion

    @property
    def weekday(self) -> dict[str, float] | None:
        """That of the first stream."""
        return self._view(None).weekday

    @property
    def outliers(self) -> Floats:
        """Those of the first stream."""
        return self._view(None).outliers

    @cached_property
    def params(self) -> Values[float]:
        """The estimated parameters of each stream."""
        return Values({name: self._value(name) for name in self._listed}, self._value)

    @cached_property
    def stderr(self) -> Values[float]:
        """Standard errors from the curvature of the likelihood."""
        return Values({name: self._stderr(name) for name in self._listed}, self._stderr)

    @output("Expected counts", shown="table")
    def expected(self, stream: str | None = None, level: float = 0.95) -> Estimate:  # type: ignore[override]
        """The expected value of one stream in each of its intervals.

        Parameters
        ----------
        stream : str, optional
            Its name.
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            With a confidence band for the mean.

        Raises
        ------
        InputError
            If there is no such stream, or `level` is not between 0 and 1.
        """
        if isinstance(stream, float):  # in the place that the level has for any other fit
            stream, level = None, stream
        return self._view(stream).expected(level)

    @output("Forecast", shown="nowhere")
    def forecast(
        self,
        steps: int,
        level: float = 0.95,
        *,
        method: ForecastMethod = "auto",
        signals: Signals = None,
        stream: str | None = None,
    ) -> Estimate:
        """The next values of one stream.

        Parameters
        ----------
        steps : int
            How many of its intervals to look ahead.
        level : float, optional
            The probability of the interval, between 0 and 1.
        method : {"auto", "trend", "model"}, optional
            "model" continues the infections that all the streams have shown, and "trend" follows
            this stream alone. "auto" is the model, except for the stream with the shortest delay,
            which no other leads: that is forecast as it would be alone.
        signals : mapping of str to Cases or array_like, optional
            Other series that may lead this stream. With any, the forecast is by trend.
        stream : str, optional
            Its name.

        Returns
        -------
        Estimate
            The expected value in each, with prediction intervals.

        Raises
        ------
        InputError
            If there is no such stream, or `steps` or `level` is out of range.
        """
        chosen = self._forecast_method(stream, check_forecast_method(method, signals))
        return self._view(stream).forecast(steps, level, method=chosen, signals=signals)

    @output("Residuals", shown="plot")
    def residuals(self, stream: str | None = None) -> Estimate:
        """Pearson residuals.

        Parameters
        ----------
        stream : str, optional
            The name of one.

        Returns
        -------
        Estimate
            Each of its values less its mean, in standard deviations.

        Raises
        ------
        InputError
            If there is no such stream.
        """
        return self._view(stream).residuals()

    @output("Ratio of two streams", shown="nowhere")
    def ratio(self, a: str, b: str, level: float = 0.95) -> Estimate:
        """What one stream will see of each interval's infections, over what another will.

        Parameters
        ----------
        a, b : str
            The names of the streams: "deaths" and "cases" give the deaths for each case.
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            By date of infection, so that the streams' delays do not bias it. It is level unless one
            of their shares drifts.

        Raises
        ------
        InputError
            If there is no such stream, or `level` is not between 0 and 1.
        """
        (above, known_above), (below, known_below) = map(self._log_shares, (a, b))
        slopes, whole = above - below, self._whole_uncertainty

        def at(thetas: Floats) -> Floats:
            return np.asarray(np.exp(thetas @ slopes.T) * known_above / known_below)

        value = at(whole.theta)
        variance = value**2 * whole.variances(slopes)
        function = Function(value, variance, at, lambda moves: value * (moves @ slopes.T))
        band = Band(whole, function, LOG, Cost.PROHIBITIVE)
        series = Series(f"{a} over {b}", self._times, None, "share")
        return self._estimate(series, value, band, level, None, **self._stretch)

    @cached_property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """Every reason found to doubt this fit, and what it allowed for."""
        found = [] if self.converged else [_UNSETTLED]
        for name, fit in self.streams.items():
            if fit._analysis.observed.size:
                of_stream = CountFit._own_diagnostics(fit)
                found += (prefixed(f"In {name}", doubt) for doubt in of_stream)
        return (*found, *self._disagreements())

    def _disagreements(self) -> Iterator[Diagnostic]:
        steady = " and ".join(name for name in self.streams if name not in self.drifting)
        for (name, fit), alone in zip(self.streams.items(), self._region.alone, strict=True):
            drifts = name in self.drifting
            shares = self._log_shares(name)[0] @ self._errors.theta if drifts else np.empty(0)
            loss = 0.0 if alone is None else 2 * (fit._solution.value - alone[0])
            fits_worse = alone and _special.chdtr(alone[1], max(loss, 0)) > 1 - _SELDOM
            if fits_worse or (drifts and self._growth_undone(shares) > _UNDONE):
                yield Diagnostic(
                    "contradiction",
                    f"The stream {name} contradicts the others, so the infections may be wrong. "
                    "Check its delay and its dates, or leave it out.",
                )
            if drifts:
                yield Diagnostic(
                    "drift",
                    f"The fit allows the share of infections that is seen in {name} to change over "
                    f"time, by a factor of {roughly(math.exp(np.ptp(shares)))}, and takes the "
                    f"share in {steady} to be steady. Give Stream(drift=) to choose which changes.",
                    "note",
                )

    def _growth_undone(self, log_shares: Floats) -> float:
        """Minus the regression of a share's growth on that of the infections, while it drifts."""
        (infections,), _ = self._infection_means.values(self._theta[None], 1)
        drift, growth = np.diff(log_shares), np.diff(LOG.forward(infections))
        growth = growth * (drift != 0)
        # Infections that hardly change cannot be contradicted.
        return float(-drift @ growth / (growth @ growth + 1 / growth.size))

    def _view(self, stream: str | None) -> LinkedFit:
        name = next(iter(self.streams)) if stream is None else stream
        return self.streams[_checks.choice("stream", name, self.streams)]

    def _forecast_method(self, stream: str | None, asked: ForecastMethod) -> ForecastMethod:
        view = self._view(stream)
        delay = view._process._median_delay
        others = (fit._process._median_delay for fit in self.streams.values() if fit is not view)
        if asked == "auto" and delay >= min(others, default=math.inf):
            return "model"
        return "trend" if follows_trend(view._analysis, asked) else "model"

    def _log_shares(self, stream: str) -> tuple[Floats, float]:
        """The gradient of the log of a stream's share of each interval's infections, and the part
        of that share which is known."""
        fit = self._view(stream)
        view, places = self._region.views[fit._stream], self._region.places(fit._stream)
        observation, index = view.analysis.observation, view.analysis.unknowns.index
        slopes = np.zeros((self._times.size, self._errors.theta.size))
        if observation.has_share:
            slopes[:, places[index["share"]]] = 1
        # A share drifts by the date of the report, which comes one delay after the infection.
        middles = self._times + self._process.axis.width / 2
        for chance in (0.1, 0.3, 0.5, 0.7, 0.9) if view.drift else ():
            seen = middles + fit._process.splines[0].reach(chance)
            slopes[:, places[view.drift]] += drift_columns(observation.drift, seen).T / 5
        known = observation.reporting if isinstance(observation.reporting, float) else 1.0
        return slopes, known * observation.ceiling

    @cached_property
    def _whole_uncertainty(self) -> LinkedUncertainty:
        theta = self._errors.theta
        solution = self._solution._replace(theta=theta)
        return LinkedUncertainty(self._problem, solution, self._errors, np.arange(theta.size))

    @cached_property
    def _listed(self) -> list[str]:
        return [
            f"{stream}.{name}"
            for stream, fit in self.streams.items()
            for name in fit._uncertainty.listed
            if fit._analysis.observed.size
        ]

    def _holder(self, name: str) -> tuple[LinkedFit | None, str]:
        """The stream that a parameter belongs to, and its name there."""
        for stream, fit in self.streams.items():
            if isinstance(name, str) and name.startswith(f"{stream}."):
                return fit, name.removeprefix(f"{stream}.")
        return None, name

    def _value(self, name: str) -> float:
        fit, name = self._holder(name)
        return super()._value(name) if fit is None else fit._value(name)

    def _stderr(self, name: str) -> float:
        fit, name = self._holder(name)
        return (fit or self)._uncertainty.stderr(name)

    def _interval(self, name: str, level: float = 0.95, *, patient: bool = False) -> Interval:
        fit, name = self._holder(name)
        return super()._interval(name, level) if fit is None else fit._interval(name, level)

    def _listed_intervals(self, level: float = 0.95) -> dict[str, Interval]:
        return {name: self._interval(name, level) for name in self._listed}

    def _estimate_and_error(self, name: str) -> tuple[float, float]:
        return self._value(name), self._stderr(name)

    @cached_property
    def _reliable(self) -> Stretch | None:
        """It is reliable where any stream is."""
        fits = [fit for fit in self.streams.values() if fit._analysis.observed.size]
        ends = [fit._times[end] for fit in fits for end in fit._reliable or ()]
        if not ends:
            return None
        first, last = self._times.searchsorted([min(ends), max(ends)], "right") - 1
        return max(int(first), 0), int(last)

    @property
    def _people_to_an_infection(self) -> float:
        """At least as many were infected as the fullest stream of counts has seen."""
        shares = [
            fit.params.get("share", 1.0)
            for fit in self.streams.values()
            if fit._process.counts_people and fit._analysis.observed.size
        ]
        return max(shares, default=math.inf)

    def _shared_changes(self, name: str, *args: object) -> Floats:
        if name == "expected":
            return self._view(None)._shared_changes(name)
        return super()._shared_changes(name, *args)

    def _label(self) -> str:
        return ", ".join(self.streams)

    def _call(self) -> Call:
        return Call(self._model, "fit", [{k: fit.cases for k, fit in self.streams.items()}], {})


def _of_the_curve(region: Region) -> View:
    """The infections alone, on the grid of the first stream, up to the end of the last."""
    (analysis, solution), views = region.views[0], region.views
    cases, end = analysis.cases, max(view.analysis.cases._axis.end for view in views)
    steps = math.ceil((end - cases._axis.end) / cases._axis.width - 1e-6)
    edges = cases._axis.extended(steps).edges if steps > 0 else cases.edges
    counts = np.append(cases._single, np.full(edges.size - cases.edges.size, np.nan))
    padded = Cases(counts, edges=edges, unit=cases.unit, calendar=cases.calendar, diagnostics=())
    plain = {"family": "poisson", "reporting": None, "weekday": False, "holidays": None}
    curve = analysis.model._replace(**plain)._analyse(padded)
    anchor = next(view for view in views if not view.analysis.observation.has_share)
    cast(
        Convolution, curve.design.process
    ).counts_people = anchor.analysis.observation.counts_people
    whole = solution._replace(
        theta=solution.theta[: len(curve.design.unknowns)],
        value=sum(view.solution.value for view in views),
        parameters=sum(view.solution.parameters for view in views),
    )
    return View(curve, whole)
