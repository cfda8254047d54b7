"""An incubation laid out on a time axis: one delay, or one for each era, any of them fitted."""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

from pyepi import _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi.backcalc._curve_process import Source
from pyepi.backcalc._layout import Place, rough_delay
from pyepi.cohort._fit import DistributionFit
from pyepi.distributions._aligned import aligned_delay
from pyepi.distributions._base import Distribution
from pyepi.distributions._eras import DelayLike, Eras, as_delay, point_estimate
from pyepi.distributions._fitted import FittedDistribution
from pyepi.distributions._sum import Sum
from pyepi.inference._delays import Delay, SumOfFits
from pyepi.inference._unknowns import Unknowns
from pyepi.time._align import align
from pyepi.time._axis import TimeAxis

Incubation: TypeAlias = Distribution | FittedDistribution | Eras
IncubationLike: TypeAlias = DelayLike | Eras


def check_incubation(name: str, given: object) -> Incubation:
    return given if isinstance(given, Eras) else as_delay(name, given)


def _is_sum_of_fits(delay: Distribution) -> bool:
    return isinstance(delay, Sum) and bool(delay._fits)


class IncubationLayout:
    """`name` starts the names of its unknowns, and `whose` ends its title."""

    def __init__(
        self, given: Incubation, axis: TimeAxis, name: str = "incubation", whose: str = ""
    ) -> None:
        self.given, self.axis, self.name, self.whose = given, axis, name, whose
        self.eras = given if isinstance(given, Eras) else None
        self.members = given.distributions if isinstance(given, Eras) else (given,)
        self.changes: tuple[float, ...] = ()
        self.by_calendar, self.over = False, 0.0
        if self.eras is not None and self.eras.changes:
            self.changes = tuple(axis.times("Eras", self.eras.changes).tolist())
            self.by_calendar, self.over = self.eras.by == "calendar", self.eras.over or 0.0
        # The times at which its kernel bends, if one serves all the eras.
        self.switches: tuple[float, ...] = ()
        if self.by_calendar or self.over:
            self.switches = tuple(sorted({*self.changes, *(t + self.over for t in self.changes)}))
        self.bounds = [-math.inf, *self.changes, math.inf]
        self._delays: dict[int, Delay] = {}

    @cached_property
    def delays(self) -> list[Delay]:
        """One for each era, once they have all been added."""
        return [self._delays[era] for era in range(len(self.members))]

    def guide(self, era: int) -> Callable[[], Distribution]:
        """Gives a known delay that is roughly like that of the era."""
        member = point_estimate(self.members[era])
        if isinstance(member, Sum):
            member = aligned_delay("the incubation", member, self.axis)
        return partial(rough_delay, member, self.axis.end - self.axis.start)

    def places(self, curves: int) -> list[Place]:
        """Those of one curve, or of one for each era."""
        if curves == 1:
            return [Place("infections.", self.guide(0))]
        return [
            Place(f"infections[{era}].", self.guide(era), *self.bounds[era : era + 2])
            for era in range(curves)
        ]

    def add_own(self, unknowns: Unknowns, span: float) -> None:
        """Lay out the eras that are known or to be estimated."""
        for era, member in enumerate(self.members):
            if isinstance(member, Distribution) and not _is_sum_of_fits(member):
                member = aligned_delay("the incubation", member, self.axis)
                names = self._names(era)
                self._delays[era] = Delay(member, *names, unknowns, span, shared=self._shared(era))

    def add_fitted(self, unknowns: Unknowns, span: float, used: dict[str, DistributionFit]) -> None:
        """Lay out the rest, held at their estimates. `used` gains each under its prefix; a fit that
        serves twice keeps one set of unknowns, so that its error is the same in both places."""

        def add(fit: FittedDistribution, prefix: str, title: str) -> Delay:
            assert isinstance(fit, DistributionFit)
            align("the fit given as the incubation", fit.cohort, self.axis).require_same_unit()
            first = next((key for key, other in used.items() if other._shares_estimates(fit)), None)
            delay = fit._analysis.lay_out(unknowns, prefix, title, span, first)
            used[prefix] = fit
            if first is None and fit._theta.size:
                unknowns.hold_last(fit._theta, fit._covariance)
            return delay

        for era, member in enumerate(self.members):
            if isinstance(member, FittedDistribution):
                self._delays[era] = add(member, *self._names(era))
            elif _is_sum_of_fits(member):
                total = aligned_delay("the incubation", member, self.axis)
                assert isinstance(total, Sum)
                prefix, title = self._names(era)
                parts = {
                    k: add(fit, f"{prefix}part[{k}].", f"part {k} of {title}")
                    for k, fit in total._fits.items()
                }
                self._delays[era] = SumOfFits(total, prefix, title, unknowns, parts)

    def _names(self, era: int) -> tuple[str, str]:
        """The prefix of an era's unknowns, and its title."""
        if self.eras is None:
            return f"{self.name}.", f"the incubation{self.whose or ' period'}"
        title = f"the incubation of era {era} ({self.eras._labels[era]}){self.whose}"
        return f"{self.name}[{era}].", title

    def _shared(self, era: int) -> dict[str, str]:
        """The names of the parameters that this era has in common with others."""
        names = {}
        for name, eras in self.eras.shared if self.eras is not None else ():
            if era in eras:
                which = "" if len(eras) == len(self.members) else f"[{','.join(map(str, eras))}]"
                names[name] = f"{self.name}{which}.{name}"
        return names

    @cached_property
    def pieces(self) -> list[Source]:
        """Its kernels, each with the window of infection times that it serves."""
        kernels = [delay.kernel(self.axis.step) for delay in self.delays]
        if self.switches:
            slots = [slot for delay in self.delays for slot in delay.slots]
            if not self.over:
                return [Source(0, _core.calendar_kernel(kernels, self.changes), slots)]
            gradual = _core.rollout_kernel(kernels, self.changes, self.over, self.by_calendar)
            return [Source(0, gradual, slots)]
        return [
            Source(0, kernel, delay.slots, 0, self.bounds[era], self.bounds[era + 1])
            for era, (kernel, delay) in enumerate(zip(kernels, self.delays, strict=True))
        ]

    def at(self, theta: Floats) -> Distribution | Eras:
        """With any estimates in place."""
        fitted = [
            given if isinstance(given, Distribution) and not delay.indices else delay.at(theta)
            for given, delay in zip(self.members, self.delays, strict=True)
        ]
        if self.eras is None:
            return fitted[0]
        return self.eras._replace(distributions=fitted, shared=())
