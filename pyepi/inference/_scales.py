"""How one unknown is held in theta, and the quantities that follow from it."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from pyepi import _core
from pyepi._checks import Floats

# The index in theta (negative if known), the known value, and whether theta holds the log.
Slot = tuple[int, float, bool]

# A standard error of the log beyond this gives a 95% interval that spans a factor of over 350.
LOOSE_LOG = 1.5


class Scale(NamedTuple):
    """How an unknown is held in theta. The bounds and the unit, a large step, are in theta's terms.

    Unless `hard`, the bounds only keep a search finite and stand for no limit at all. A standard
    error above `loose`, times the total count if `per_count`, leaves the unknown undetermined. A
    smaller one proves nothing where the profile `may_level_off` above the estimate. A spline's
    `coefficient` means nothing on its own, so it is not printed.
    """

    logged: bool = False
    lower: float = -math.inf
    upper: float = math.inf
    unit: float = 1.0
    hard: bool = False
    loose: float = math.inf
    per_count: bool = False
    coefficient: bool = False
    may_level_off: bool = False

    def encode(self, value: float) -> float:
        return safe_log(value) if self.logged else value

    def decode(self, value: float) -> float:
        return safe_exp(value) if self.logged else value


def safe_log(value: float) -> float:
    return -math.inf if value <= 0 else math.log(value)


def safe_exp(value: float) -> float:
    return math.inf if value > 709 else math.exp(value)


def positive(typical: float = 1.0, factor: float = 1e7) -> Scale:
    """A positive unknown within `factor` of `typical`."""
    return Scale(True, math.log(typical / factor), math.log(typical * factor), loose=LOOSE_LOG)


def logarithm(typical: float = 1.0, factor: float = 1e7) -> Scale:
    """An unknown that is itself the log of such a number."""
    return Scale(False, math.log(typical / factor), math.log(typical * factor))


class Quantity(NamedTuple):
    """A function of theta that can be given an interval; `indices` are the unknowns it reads.
    A profile calls `native`, if there is one, in place of `of`."""

    of: Callable[[Floats], float]
    indices: Sequence[int]
    scale: Scale
    native: _core.Quantity | None = None


def read_slots(slots: Sequence[Slot], theta: Floats) -> list[float]:
    values = []
    for index, known, logged in slots:
        value = known if index < 0 else theta.item(index)
        values.append(safe_exp(value) if logged else value)
    return values
