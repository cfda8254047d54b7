"""The results of back-calculation."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi.backcalc._ceiling import ceiling
from pyepi.backcalc._forecast import Future
from pyepi.backcalc._joined import JoinedProblem
from pyepi.backcalc._ordered import OrderedProblem
from pyepi.backcalc._problem import CurveProblem
from pyepi.backcalc._reporting import WEEKDAYS
from pyepi.data._calendar import label_times
from pyepi.distributions._eras import Eras
from pyepi.inference._counts import CountFit, draw_counts
from pyepi.inference._diagnostic import Diagnostic
from pyepi.inference._estimate import Estimate
from pyepi.inference._problem import Series

_RELIABLE_SHARE = 0.5


class CurveFit(CountFit):
    """A fit of any model with an infection curve. It also knows "infections.total"."""

    _problem: CurveProblem
    _remedy = "Fix the incubation from other studies, or add individual records with cohort=."

    @property
    def curve(self) -> Any:
        """The fitted infection curve, or a tuple of them if the model has several."""
        design = self._problem.design
        curves = tuple(
            layout.at(design.unknowns.read(layout.slots, self._theta)) for layout in design.layouts
        )
        return curves if len(curves) > 1 else curves[0]

    @property
    def reliable_until(self) -> float | None:
        """The start of the last interval of whose infections at least half could have been
        reported.

        Later estimates rest more on the curve's shape than on data. None if no interval has half.
        """
        design = self._problem.design
        share = self._reported_share.reshape(-1, design.history.size - 1).mean(axis=0)
        reliable = np.flatnonzero(share >= _RELIABLE_SHARE - 1e-9)
        return max(float(design.history[reliable[-1]]), design.origin) if reliable.size else None

    def infections(self, level: float = 0.95) -> Estimate:
        """The infections in each interval from the origin on."""
        series = self._problem.series("infections")
        share = self._reported_share.reshape((-1, series.time.size) if series.names else -1)
        return self._band(series, level, reported_share=share, reliable_until=self.reliable_until)

    def prevalence(self, level: float = 0.95) -> Estimate:
        """The people infected and not yet counted as cases, at the end of each interval."""
        return self._band(
            self._problem.series("prevalence"), level, reliable_until=self.reliable_until
        )

    def forecast(self, steps: int, level: float = 0.95) -> Estimate:
        """The expected counts of the next `steps` intervals, with prediction intervals."""
        future = Future(self._problem.design, steps)
        value, slopes, shocks = future.linearise(self._theta, self._solution.weights)
        return self._prediction(
            future.series, value, self._uncertainty.variances(slopes) + shocks, level
        )

    def _ceiling(self, series: Series, z: float) -> Floats | float:
        return (
            ceiling(self._problem, series, z)
            if self._problem.design.splines
            else super()._ceiling(series, z)
        )

    def _futures(
        self, steps: int, thetas: Floats, weights: Floats, random: np.random.Generator
    ) -> Floats:
        """One simulated future for each row of `thetas`."""
        future, index = Future(self._problem.design, steps), self._problem.dispersion
        extended = np.array(
            [future.theta(*row, random) for row in zip(thetas, weights, strict=True)]
        )
        return draw_counts(
            random,
            future.series.means.values(extended, 1)[0],
            thetas[:, [index]] if index >= 0 else 0.0,
        )

    @cached_property
    def _reported_share(self) -> Floats:
        return self._problem.design.reported_share(self._theta, self._problem.seen)

    def _own_diagnostics(self) -> Iterator[Diagnostic]:
        yield from super()._own_diagnostics()
        if self._problem.design.splines and self.reliable_until is None:
            yield Diagnostic(
                "too_recent",
                "Even the earliest infections have had too little time to be reported, "
                "so the whole "
                "curve is extrapolation. Check the incubation's unit of time.",
            )

    def _facts(self) -> list[tuple[str, str]]:
        facts = [
            ("Infections", ", ".join(map(repr, self.model._curves))),
            ("Data", repr(self.cases)),
        ]
        if self._failure:
            return facts
        chosen = " (chosen from the counts)" if self._problem.tests_dispersion else ""
        facts.append(("Family", self.family.replace("_", " ") + chosen))
        infections = self.infections()
        first, last = label_times(infections.time[[0, -1]], infections.calendar)
        facts.append(("Infected", f"{infections.value.sum():.0f} from {first} to {last}"))
        if self.reliable_until is not None:
            (until,) = label_times([self.reliable_until], infections.calendar)
            known = infections.value[..., infections.time <= self.reliable_until].sum()
            facts.append(
                (
                    "Reliable",
                    f"up to {until} ({known:.0f} infected); later values are mostly extrapolation",
                )
            )
        return facts


class BackCalculationFit(CurveFit):
    _problem: JoinedProblem

    @cached_property
    def incubation(self) -> Any:
        """The incubation, with any estimates in place."""
        fitted = [delay.at(self._theta) for delay in self._problem.delays]
        given = self.model.incubation
        if isinstance(given, Eras):
            return given._replace(distributions=fitted, shared=())
        return tuple(fitted) if isinstance(given, tuple) else fitted[0]

    @property
    def weekday(self) -> dict[str, float] | None:
        """Each weekday's reports over the weekly average, if the model has a weekday effect."""
        if not getattr(self.model, "weekday", False):
            return None
        ratios = np.array([*(self.params[f"weekday.{day}"] for day in WEEKDAYS[:6]), 1.0])
        return dict(zip(WEEKDAYS, (ratios / ratios.mean()).tolist(), strict=True))

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        prior = self._problem.prior
        if prior is not None and isinstance(name, str) and name.startswith("incubation."):
            return prior.interval(name.removeprefix("incubation."), level)
        return super().interval(name, level)

    def _own_diagnostics(self) -> Iterator[Diagnostic]:
        yield from super()._own_diagnostics()
        problem = self._problem
        if isinstance(problem, OrderedProblem) and (pairs := problem.tied(self._solution)):
            tied = ", and of ".join(f"eras {shorter} and {longer}" for shorter, longer in pairs)
            yield Diagnostic(
                "at_bound",
                f"The order holds the means of {tied} equal. Intervals and profiles ignore it; "
                "bootstrap() keeps to it.",
            )
        if problem.prior is not None:
            for found in problem.prior.diagnostics:
                yield Diagnostic(
                    found.code, f"In the fit that gave the incubation: {found.message}"
                )
        elif (
            problem.design.splines
            and problem.cohort is None
            and not problem.design.switches
            and any(d.indices for d in problem.delays)
        ):
            yield Diagnostic(
                "weakly_identified",
                "A Smooth curve can match the counts with almost any incubation, so this estimate "
                f"of it comes from the smoothing alone. {self._remedy}",
            )

    def _facts(self) -> list[tuple[str, str]]:
        given = self.model.incubation
        shown = (
            given._title
            if hasattr(given, "_title")
            else repr(given if self._failure else self.incubation)
        )
        facts = [("Incubation", shown), *super()._facts()]
        if self._problem.cohort is not None:
            facts.insert(3, ("Records", repr(self._problem.cohort)))
        return facts
