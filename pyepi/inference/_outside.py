"""Errors that other data leave in a series, beside those of the fit's own unknowns."""

import numpy as np

from pyepi._checks import Floats
from pyepi.inference._band import Function, PairedDraws, Sampler


class OutsideErrors:
    """Each row of `changes` is what one independent standard error adds to the series' logs. Their
    deviates follow theta in a draw."""

    def __init__(self, changes: Floats) -> None:
        self._changes, self._count = changes, len(changes)

    def function(self, own: Function) -> Function:
        if not self._count:
            return own
        cut, changes = -self._count, self._changes
        return Function(
            own.value,
            own.variance + ((own.value * changes) ** 2).sum(axis=0),
            lambda rows: own.at(rows[:, :cut]) * np.exp(rows[:, cut:] @ changes),
            lambda rows: own.changes(rows[:, :cut]) + own.value * (rows[:, cut:] @ changes),
        )

    def sampler(self, own: Sampler) -> Sampler:
        return _WithDeviates(own, self._count) if self._count else own

    def applied(self, rows: Floats, random: np.random.Generator) -> Floats:
        """Rows of the series, each with errors of its own."""
        return rows * np.exp(random.normal(size=(len(rows), self._count)) @ self._changes)


class _WithDeviates:
    def __init__(self, own: Sampler, count: int) -> None:
        self._own, self._count = own, count
        self.theta = np.append(own.theta, np.zeros(count))

    def draw(self, count: int, random: np.random.Generator) -> PairedDraws:
        return self._extended(self._own.draw(count, random), random)

    def fixed_draws(self, count: int) -> PairedDraws:
        return self._extended(self._own.fixed_draws(count), np.random.default_rng(1))

    def _extended(self, twins: PairedDraws, random: np.random.Generator) -> PairedDraws:
        deviates = random.normal(size=(len(twins.theta), self._count))
        return PairedDraws(*(np.hstack([own, deviates]) for own in twins))
