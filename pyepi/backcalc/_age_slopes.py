"""How the ages at infection lie within each group: a density that may slope."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.inference._penalty import Penalty
from pyepi.inference._scales import Scale
from pyepi.inference._unknowns import Unknowns

_LOG_ODDS = Scale(False, -20.0, 20.0, 2.0, coefficient=True)
# That of the logistic distribution, under which every slope from -1 to 1 is as likely.
_SPREAD = math.pi / math.sqrt(3)


def check_slopes(slopes: ArrayLike | None, count: int) -> tuple[float, ...] | None:
    if slopes is None:
        return None
    given = _checks.floats("slopes", slopes)
    _checks.reject("slopes", given, ~(np.abs(given) <= 1), "between -1 and 1")
    if given.shape not in ((), (count,)):
        raise InputError(
            f"slopes must be one number, or one for each group but the last ({count}), but has "
            f"shape {given.shape}"
        )
    return tuple(np.broadcast_to(given, count).tolist())


class Span(NamedTuple):
    """A group `width` wide, and the ages at onset from `start` to `end` past its first age."""

    width: float
    start: float
    end: float
    slope: float

    def inside(self, lags: Floats) -> Floats:
        """The share of the group that is of those ages, so long after infection."""
        ends = np.clip(np.subtract.outer([self.start, self.end], lags) / self.width, 0, 1)
        younger = ends + self.slope * ends * (ends - 1)
        return np.asarray(younger[1] - younger[0])


class AgeSlopes:
    """An estimated slope mixes the two steepest densities, so that the kernels stay known. Its
    unknown is the log odds of the rising one."""

    def __init__(self, given: tuple[float, ...] | None, count: int, unknowns: Unknowns) -> None:
        self.given, self.indices = given, list[int]()
        if given is None:
            slots = unknowns.add_run("ages.tilt", count, _LOG_ODDS, banded=False)
            self.indices = [index for index, _, _ in slots]

    def parts(self, group: int) -> list[tuple[float, tuple[int, float]]]:
        """The slope of each part of a group, and its portion."""
        if self.given is not None:
            return [(self.given[group], (-1, 1.0))]
        return [(sign, (self.indices[group], sign)) for sign in (-1.0, 1.0)]

    def at(self, theta: Floats) -> tuple[float, ...]:
        return self.given or tuple(np.tanh(theta[self.indices] / 2).tolist())

    def add_penalty(self, penalty: Penalty) -> None:
        for index in self.indices:
            penalty.add_prior(index, 0.0, _SPREAD)
