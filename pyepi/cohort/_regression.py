"""A family whose times are multiplied by a ratio that depends on covariates.

Theta holds the family's parameters for a person with the mean covariates, which are nearly
independent of the effects. Those for any other person, such as one of age zero, follow from them.
"""

import math
from collections.abc import Mapping

import numpy as np

from pyepi import _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._parametric import Free
from pyepi.cohort._design import Design
from pyepi.distributions._base import Distribution
from pyepi.distributions._family import Family
from pyepi.inference._delays import Delay
from pyepi.inference._scales import Quantity, Scale, read_slots
from pyepi.inference._unknowns import Unknowns

TYPICAL = "typical."
LARGEST_LOG_RATIO = 600.0  # the parameters would soon overflow
# An effect's large step, loose standard error and bound, each as the log of the time ratio between
# its covariate's least and greatest values.
_STEP, _LOOSE, _BOUND = 2.0, 3.0, 60.0


class Regression:
    """`centre` is the covariates at which theta holds the family's parameters. It is zero if one
    that a time ratio changes is known or bounded, since that is where the user means it."""

    def __init__(self, family: Family, design: Design) -> None:
        self.family, self.design = family, design
        self.scaling = _core.Scaling(*zip(*family._scaling(), strict=True))
        self.scaled = [
            name
            for name, own in zip(family._parameters, family._scaling(), strict=True)
            if any(own)
        ]
        self.is_centred = all(_is_unbounded(getattr(family, name)) for name in self.scaled)
        self.centre = design.means if self.is_centred else np.zeros_like(design.means)

    @cached_property
    def centred(self) -> Floats:
        return np.asarray(self.design.matrix - self.centre[:, None])

    def completed(self, values: Mapping[str, float]) -> dict[str, float]:
        """With the covariates that are left out at the centre. Once some are given, it is of one
        person, who has the first of any labels."""
        centre = self.centre * ~(self.design.is_flag & bool(values))
        return dict(zip(self.design.names, centre.tolist(), strict=True)) | dict(values)

    def name_in_theta(self, parameter: str) -> str:
        if parameter not in self.scaled:
            return parameter
        return (TYPICAL if self.is_centred else "at_zero.") + parameter


def _is_unbounded(given: object) -> bool:
    return given is None or (isinstance(given, Free) and given.lower is given.upper is None)


class PersonDelay(Delay):
    """The delay of a person with the covariates `values`. Any that are left out are at the centre,
    or for its named parameters at zero, as a regression's intercepts are. Its unknowns are named
    after `owner`, and are shared with the others of that owner."""

    distribution: Family

    def __init__(
        self,
        regression: Regression,
        values: Mapping[str, float],
        prefix: str,
        title: str,
        unknowns: Unknowns,
        span: float,
        owner: str,
    ) -> None:
        family, design = regression.family, regression.design
        names = {name: owner + regression.name_in_theta(name) for name in family._parameters}
        super().__init__(family, prefix, title, unknowns, span, shared=names)
        self.regression, self.effects = regression, []
        for name, width in zip(design.names, design.ranges.tolist(), strict=True):
            key, width = f"{owner}effect.{name}", width or 1.0
            if key not in unknowns.names:
                bound, step, loose = _BOUND / width, _STEP / width, _LOOSE / width
                unknowns.add(key, None, Scale(False, -bound, bound, step, loose=loose))
            self.effects.append(unknowns.names.index(key))
        self.slots += [(index, 0.0, False) for index in self.effects]
        self.indices += self.effects
        self.offsets = np.array([*regression.completed(values).values()]) - regression.centre
        self.intercept_offsets = (
            np.array([values.get(name, 0.0) for name in design.names]) - regression.centre
        )
        self._person = _core.Person(regression.scaling, self.offsets.tolist())

    def log_ratio(self, theta: Floats) -> float:
        """Beside a person at the centre."""
        return float(theta[self.effects] @ self.offsets)

    def _values_at(self, theta: Floats, offsets: Floats) -> list[float]:
        log_ratio = min(
            max(float(theta[self.effects] @ offsets), -LARGEST_LOG_RATIO), LARGEST_LOG_RATIO
        )
        pairs = zip(read_slots(self.slots, theta), self.distribution._scaling(), strict=False)
        return [
            value * math.exp(min(max(power * log_ratio, -690), 690)) + shift * log_ratio
            for value, (power, shift) in pairs
        ]

    def at(self, theta: Floats) -> Distribution:
        return self.distribution._with(self._values_at(theta, self.offsets))

    def kernel(self, step: float | None) -> _core.Kernel:
        return _core.person_kernel(super().kernel(step), self._person)

    def quantity(self, name: str) -> Quantity | None:
        key = name.removeprefix(self.prefix)
        if name.startswith(self.prefix) and key in self.regression.scaled:
            place = self.distribution._parameters.index(key)
            offsets = self.intercept_offsets
            scale = self._widened(self._scale_of(key), offsets)
            return Quantity(lambda at: self._values_at(at, offsets)[place], self.indices, scale)
        found = super().quantity(name)
        if found is None or key in self.distribution._parameters:
            return found
        return found._replace(scale=self._widened(found.scale, self.offsets))

    def _widened(self, scale: Scale, offsets: Floats) -> Scale:
        """With room for every time ratio that the effects' bounds allow."""
        bounds = [self.scales[index].upper for index in self.effects]
        room = min(float(np.abs(offsets) @ bounds), LARGEST_LOG_RATIO)
        if self.distribution._may_be_negative and not scale.logged:
            room = scale.upper * math.expm1(room)
        return scale._replace(lower=scale.lower - room, upper=scale.upper + room)

    def _native(self, level: float) -> _core.Quantity | None:
        family = self.distribution._native()
        return _core.family_summary(len(self.scales), family, self.slots, level, self._person)
