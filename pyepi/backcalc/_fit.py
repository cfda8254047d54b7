"""The result of a back-calculation through an incubation."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np

from pyepi._cached import cached_property
from pyepi._parametric import brief
from pyepi.backcalc import _transmission
from pyepi.backcalc._convolution import Convolution
from pyepi.backcalc._curve_fit import CurveFit
from pyepi.backcalc._imported import imports, with_local
from pyepi.backcalc._outbreak import sharp_diagnostics
from pyepi.data._doubts import data_diagnostics
from pyepi.distributions._base import Distribution
from pyepi.distributions._eras import DelayLike, Eras
from pyepi.inference._uncertainty import Interval
from pyepi.outputs._diagnostic import Diagnostic, prefixed
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._result import Call
from pyepi.outputs._words import about

if TYPE_CHECKING:
    from pyepi.backcalc._model import BackCalculation


class BackCalculationFit(CurveFit):
    """What `BackCalculation.fit` gives.

    It also knows the incubation's quantities, such as "incubation.shape", "incubation.mean" and
    "incubation.quantile(0.95)"; "incubation[1].scale" for an era, and "incubation.part[0].mean" in
    a sum.
    """

    model: "BackCalculation"
    _process: Convolution
    _local = cast("BackCalculationFit | None", None)  # that of the cases which were not imported

    @cached_property
    def incubation(self) -> Distribution | Eras | tuple[Distribution | Eras, ...]:
        """The incubation, with any estimates in place; a tuple if each age has its own."""
        fitted = tuple(layout.at(self._theta) for layout in self._process.incubations)
        return fitted if self._process.incubations[0].whose else fitted[0]

    def _interval(self, name: str, level: float = 0.95, *, patient: bool = False) -> Interval:
        for prefix, fit in self._process.fitted.items():
            if isinstance(name, str) and name.startswith(prefix):
                return fit._interval(name.removeprefix(prefix), level, patient=patient)
        return super()._interval(name, level, patient=patient)

    @cached_property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """What this fit allowed for, and every reason found to doubt it."""
        if self._failure or not self._process.fits_zeros or self._analysis.observed.any():
            return super().diagnostics
        first, last = self.cases.labels[0], self.cases.labels[-1]
        message = (
            f"Every count from {first} to {last} is zero, so the estimate is zero. Quote the upper "
            f"limit: {about(self.infections().upper.max())} infections an interval, if steady."
        )
        return (Diagnostic("at_bound", message), *data_diagnostics(self.cases._series))

    def _own_diagnostics(self) -> Iterator[Diagnostic]:
        yield from super()._own_diagnostics()
        yield from sharp_diagnostics(self)
        process, records = self._process, self._analysis.records
        if process.constraint is not None and (tied := process.constraint.tied(self._theta)):
            yield Diagnostic(
                "at_bound",
                f"The order holds the means of {', and of '.join(tied)} equal. Intervals and "
                "profiles ignore it; bootstrap() keeps to it.",
            )
        for found in dict.fromkeys(d for fit in process.fitted.values() for d in fit.diagnostics):
            yield prefixed("In the fit that gave the incubation", found)
        informed = records is not None and records.informative
        if records is not None and not informed:
            yield Diagnostic(
                "records_unused",
                "Every record falls in an era whose incubation is known, so none bears on an "
                "estimate. Check that their times are on the clock of the counts.",
            )
        by_calendar = any(layout.by_calendar for layout in process.incubations)
        if process.splines and process.estimated_delays and not informed and not by_calendar:
            yield Diagnostic(
                "weakly_identified",
                "A Smooth curve can match the counts with almost any incubation, so this estimate "
                f"of it comes from the smoothing alone. {self._remedy}",
            )

    def _reproduction_number(self, generation: DelayLike, level: float = 0.95) -> Estimate:
        """With imports, it is the local infections over the infectiousness of all."""
        whole = super()._reproduction_number(generation, level)
        if (local := self._local) is None:
            return whole
        ratio = _transmission.reproduction_number(local._process, generation)
        (alone,), _ = ratio.means.values(local._theta[None], 1)
        infected = local._infections
        with np.errstate(all="ignore"):
            shares = (infected.value / alone) / (self._infections.value / whole.value)
            # A share's relative variance is that of its part, less that of its whole.
            errors = np.sqrt(np.maximum(1 - shares, 0) * infected.variance) / infected.value
        if not infected.value.any():
            return whole._amended(value=0 * whole.value, lower=0 * whole.value)._drawn_from(None)
        shares, errors = np.clip(np.nan_to_num(shares), 0, 1), np.minimum(np.nan_to_num(errors), 3)
        ratio = ratio._replace(rescale=lambda ratios: ratios * shares, errors=[errors])
        found = local._ratio(ratio, level)
        return found._amended(
            reliable_from=whole.reliable_from, reliable_until=whole.reliable_until
        )._replicated_by(None)

    def _state(self) -> dict[str, Any]:
        return with_local(super()._state(), self._local)

    @classmethod
    def _restore(cls, **state: Any) -> Self:
        local = state.pop("local", None)
        fit = super()._restore(**state)
        fit._set(_local=local)
        return fit

    def _call(self) -> Call:
        call = super()._call()
        if self._local is None:
            return call
        imported = imports(self.cases, self._local.cases)
        return call._replace(options={**call.options, "imported": imported})

    def _label(self) -> str:
        return f"{brief(self.model.incubation)}, {brief(self.model.infections)}"
