"""The people who are already infected when the counts begin, in place of a curve before them."""

import math

import numpy as np

from pyepi._checks import Floats
from pyepi.inference._penalty import Penalty
from pyepi.inference._scales import Scale, Slot
from pyepi.inference._unknowns import Unknowns
from pyepi.staged._progression import Progression

_PEOPLE = Scale(True, -30.0, 30.0, 2.0, coefficient=True)
# Priors on logs, about the proportions of a steady epidemic. The primary stage is so short that it
# follows the rate of infection. The others only keep a number that the counts hardly see finite.
_PRIMARY_SPREAD, _STAGE_SPREAD, _DIAGNOSED_SPREAD = 0.2, 1.0, 1.5


class InitialStock:
    """Its slots are the first `carried` of: the undiagnosed in the primary stage and in each other,
    and then the diagnosed in each, who matter only to counts of AIDS."""

    def __init__(self, carried: int, progression: Progression, unknowns: Unknowns) -> None:
        self.steady = np.maximum(progression._steady_stock, 1e-6)
        self.slots: list[Slot] = []
        if carried:
            hidden = self.steady.size
            self.slots = unknowns.add_run("initial.undiagnosed", hidden, _PEOPLE, banded=False)
            self.slots += unknowns.add_run(
                "initial.diagnosed", carried - hidden, _PEOPLE, banded=False
            )
        self.indices = [index for index, _, _ in self.slots]
        self.pinned = max(carried - 1, 0)

    def fill_starts(self, points: Floats, rate: float) -> None:
        """As after a steady `rate` of infection."""
        people = np.append(self.steady, self.steady[1:])[: len(self.indices)]
        points[:, self.indices] = np.log(rate * people)

    def add_penalty(self, penalty: Penalty, log_rate: int | None) -> None:
        """`log_rate` is the index of the log of the first rate of infection, if there is one."""
        hidden, diagnosed = self.indices[: self.steady.size], self.indices[self.steady.size :]
        if hidden and log_rate is not None:
            penalty.add_difference(log_rate, hidden[0], math.log(self.steady[0]), _PRIMARY_SPREAD)
        for index, step in zip(hidden[1:], np.diff(np.log(self.steady)), strict=False):
            penalty.add_difference(index - 1, index, step, _STAGE_SPREAD)
        for undiagnosed, index in zip(hidden[1:], diagnosed, strict=False):
            penalty.add_difference(undiagnosed, index, 0.0, _DIAGNOSED_SPREAD)
