"""A distribution's place among the unknowns: its slots, starts and derived quantities."""

import math
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Protocol

import numpy as np

from pyepi import _core
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parametric import Parameter
from pyepi.distributions._base import Distribution
from pyepi.distributions._family import Family
from pyepi.distributions._sum import Sum
from pyepi.inference._scales import Quantity, Scale, Slot, logarithm, positive, read_slots

SUMMARIES = ("mean", "median", "std", "mode")
_LEVELS = {"mean": math.nan, "median": 0.5}  # as a native summary is asked for
_QUANTILE = re.compile(r"quantile\((0?\.\d*[1-9]\d*)\)")


@lru_cache(maxsize=256)
def _scale(kind: str, span: float) -> Scale:
    match kind:
        case "location":
            return Scale(False, -1e4 * span, 1e4 * span, span / 4)
        case "log_time":
            return logarithm(span)
        case "shape":
            return positive(1, 1e5)
        case "time":
            return positive(span)
    return positive(1 / span)


@lru_cache(maxsize=256)
def _guesses(family: type[Family], moments: tuple[tuple[float, float], ...]) -> Floats:
    encoders = [_scale(kind, 1.0).encode for kind in family._kinds]
    rows = (family._guess(*pair) for pair in moments)
    return np.array([[f(value) for f, value in zip(encoders, row, strict=True)] for row in rows])


class _Vector(Protocol):
    """What a delay needs of the `Unknowns` that it joins."""

    names: list[str]
    scales: list[Scale]
    delays: list["Delay"]

    def add(self, name: str, given: Parameter, scale: Scale) -> Slot: ...


class Delay:
    """A distribution laid out in theta. `span` is the length of time that the data cover.

    `shared` gives other names to some parameters; a name that is taken means that same unknown.

    Whether the data determine it is judged by the unknowns in `judged`, and by the summary
    `centre`. A relative standard error below `determined_below` needs no profile for that.
    """

    determined_below = 0.03

    def __init__(
        self,
        distribution: Distribution,
        prefix: str,
        title: str,
        unknowns: _Vector,
        span: float,
        *,
        shared: Mapping[str, str] | None = None,
    ) -> None:
        self.distribution, self.prefix, self.title = distribution, prefix, title
        self.scales, self.span = unknowns.scales, span
        self.centre = "median" if distribution._heavy_tailed else "mean"
        self.slots: list[Slot] = []
        for name, kind in zip(distribution._parameters, distribution._kinds, strict=True):
            key, scale = (shared or {}).get(name, prefix + name), _scale(kind, span)
            if shared and key in unknowns.names:
                self.slots.append((unknowns.names.index(key), 0.0, scale.logged))
            else:
                self.slots.append(unknowns.add(key, getattr(distribution, name), scale))
        self.indices = [index for index, _, _ in self.slots if index >= 0]
        self.judged = list(self.indices)
        unknowns.delays.append(self)

    def at(self, theta: Floats) -> Distribution:
        if not self.indices:
            return self.distribution
        return self.distribution._with(read_slots(self.slots, theta))

    def kernel(self, step: float | None) -> _core.Kernel:
        """Its parameters come from `slots`."""
        return self.distribution._kernel(step)

    def fill_starts(self, points: Floats, moments: tuple[tuple[float, float], ...]) -> None:
        """Write a guess for each (mean, coefficient of variation) along the first axis."""
        if self.indices and isinstance(self.distribution, Family):
            guesses = _guesses(type(self.distribution), moments)
            for column, (index, _, _) in enumerate(self.slots[: guesses.shape[1]]):
                if index >= 0:
                    points[..., index].T[...] = guesses[:, column]

    def quantity(self, name: str) -> Quantity | None:
        """A summary, quantile or parameter of the distribution, if `name` is one."""
        if not name.startswith(self.prefix):
            return None
        key, distribution = name.removeprefix(self.prefix), self.distribution
        scale = positive(self.span, 1e4)
        if distribution._may_be_negative and key != "std":
            scale = Scale(False, -1e3 * self.span, 1e3 * self.span, self.span / 4)
        if key in SUMMARIES:
            native = self._native(_LEVELS[key]) if key in _LEVELS else None
            return Quantity(
                lambda theta: getattr(self.at(theta), key)(), self.indices, scale, native
            )
        if key in distribution._parameters:
            index, known, _ = self.slots[distribution._parameters.index(key)]
            if index < 0:
                return Quantity(lambda theta: known, [], Scale())
            return Quantity(lambda theta: getattr(self.at(theta), key), [index], self.scales[index])
        if not key.startswith("quantile"):
            return None
        if not (match := _QUANTILE.fullmatch(key)):
            raise InputError(f"a quantile is written {self.prefix}quantile(0.95), not {name!r}")
        level = float(match[1])
        return Quantity(
            lambda theta: float(self.at(theta).ppf(level)), self.indices, scale, self._native(level)
        )

    def _native(self, level: float) -> _core.Quantity | None:
        if not isinstance(self.distribution, Family):
            return None
        family = self.distribution._native()
        return _core.family_summary(len(self.scales), family, self.slots, level)

    def _scale_of(self, parameter: str) -> Scale:
        kind = self.distribution._kinds[self.distribution._parameters.index(parameter)]
        return _scale(kind, self.span)

    def relative_error(self, theta: Floats, spreads: list[float]) -> float:
        """The largest of its parameters'. A location near zero is measured by the scale."""
        errors = [0.0]
        for (index, _, _), kind in zip(self.slots, self.distribution._kinds, strict=False):
            if index >= 0:
                size = max(map(abs, read_slots(self.slots[:2], theta))) if kind == "location" else 1
                errors.append(spreads[index] / size)
        return max(errors)


class SumOfFits(Delay):
    """A sum whose fitted `parts` are already laid out. They are listed by their places in it."""

    distribution: Sum

    def __init__(
        self, total: Sum, prefix: str, title: str, unknowns: _Vector, parts: Mapping[int, Delay]
    ) -> None:
        super().__init__(total, prefix, title, unknowns, next(iter(parts.values())).span)
        self._parts = parts
        self.slots = [slot for part in parts.values() for slot in part.slots if slot[0] >= 0]
        self.indices = list(dict.fromkeys(index for index, _, _ in self.slots))

    def at(self, theta: Floats) -> Distribution:
        return self.distribution._with_parts({k: part.at(theta) for k, part in self._parts.items()})

    def kernel(self, step: float | None) -> _core.Kernel:
        return self.distribution._fitted_kernel
