"""A distribution's place among the unknowns: its slots, starts and derived quantities."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.distributions._base import Distribution
from pyepi.distributions._family import Family
from pyepi.inference._unknowns import Scale, Slot, Unknowns, positive

SUMMARIES = ("mean", "median", "std", "mode")
_QUANTILE = re.compile(r"quantile\((0?\.\d*[1-9]\d*)\)")


class Quantity(NamedTuple):
    """A function of theta that can be given an interval; `indices` are the unknowns it reads."""

    of: Callable[[Floats], float]
    indices: Sequence[int]
    scale: Scale


@lru_cache(maxsize=256)
def _scale(kind: str, span: float) -> Scale:
    if kind == "location":
        return Scale(False, -1e4 * span, 1e4 * span, span / 4)
    if kind == "log_time":
        return positive(span)._replace(logged=False)
    return positive(1, 1e5) if kind == "shape" else positive(span if kind == "time" else 1 / span)


@lru_cache(maxsize=256)
def _guesses(family: type[Family], moments: tuple[tuple[float, float], ...]) -> Floats:
    encoders = [_scale(kind, 1.0).encode for kind in family._kinds]
    rows = (family._guess(*pair) for pair in moments)
    return np.array([[f(value) for f, value in zip(encoders, row, strict=True)] for row in rows])


class Delay:
    """A distribution laid out in theta. `span` is the length of time that the data cover."""

    def __init__(
        self,
        distribution: Distribution,
        prefix: str,
        unknowns: Unknowns,
        span: float,
        shared: Mapping[str, str] | None = None,
        title: str = "the incubation period",
    ) -> None:
        self.title = title
        self.distribution, self.prefix, self.unknowns, self.span = (
            distribution,
            prefix,
            unknowns,
            span,
        )
        self.slots: list[Slot] = []
        for name, kind in zip(
            distribution._parameters, getattr(distribution, "_kinds", ()), strict=True
        ):
            key, scale = (shared or {}).get(name, prefix + name), _scale(kind, span)
            if shared and key in unknowns.names:
                self.slots.append((unknowns.names.index(key), 0.0, scale.logged))
            else:
                self.slots.append(unknowns.add(key, getattr(distribution, name), scale))
        self.indices = [index for index, _, _ in self.slots if index >= 0]

    def at(self, theta: Floats) -> Distribution:
        if not self.indices:
            return self.distribution
        return self.distribution._with(self.unknowns.read(self.slots, theta))

    def fill_starts(self, points: Floats, moments: tuple[tuple[float, float], ...]) -> None:
        """Write a guess for each (mean, coefficient of variation) along the first axis."""
        if isinstance(self.distribution, Family):
            guesses = _guesses(type(self.distribution), moments)
            for column, (index, _, _) in enumerate(self.slots):
                if index >= 0:
                    points[..., index].T[...] = guesses[:, column]

    def quantity(self, name: str) -> Quantity | None:
        """A summary, quantile or parameter of the distribution, if `name` is one."""
        if not name.startswith(self.prefix):
            return None
        key = name.removeprefix(self.prefix)
        signed = "location" in getattr(self.distribution, "_kinds", ()) and key != "std"
        scale = (
            Scale(False, -1e3 * self.span, 1e3 * self.span, self.span / 4)
            if signed
            else positive(self.span, 1e4)
        )
        if key in SUMMARIES:
            return Quantity(lambda theta: getattr(self.at(theta), key)(), self.indices, scale)
        if key in self.distribution._parameters:
            index = self.slots[self.distribution._parameters.index(key)][0]
            scale = self.unknowns.scales[index] if index >= 0 else Scale()
            return Quantity(
                lambda theta: getattr(self.at(theta), key), [index] * (index >= 0), scale
            )
        if not key.startswith("quantile"):
            return None
        if not (match := _QUANTILE.fullmatch(key)):
            raise InputError(f"a quantile is written {self.prefix}quantile(0.95), not {name!r}")
        level = float(match[1])
        return Quantity(lambda theta: float(self.at(theta).ppf(level)), self.indices, scale)

    def centre(self) -> str:
        """The name of the summary by which to judge whether the data determine this delay."""
        heavy = type(self.distribution).__name__ == "LogLogistic"
        return self.prefix + ("median" if heavy else "mean")


def encoded_slope(quantity: Quantity, theta: Floats, units: Floats) -> Floats:
    """The gradient of a quantity, on its own scale, by `quantity.indices`."""
    moved = np.array(theta)

    def at(index: int, step: float) -> float:
        moved[index] = theta[index] + step
        value = quantity.scale.encode(quantity.of(moved))
        moved[index] = theta[index]
        return value

    steps = [
        (j, 1e-5 * (units[j] if math.isfinite(units[j]) else abs(theta[j]) + 1e-3))
        for j in quantity.indices
    ]
    return np.array([(at(j, h) - at(j, -h)) / (2 * h) for j, h in steps])
