"""Errors that other data leave in a series, beside those of the fit's own unknowns."""

import numpy as np

from pyepi._checks import Floats
from pyepi.inference._band import Function, PairedDraws, Sampler


class OutsideErrors:
    """Each row of `changes` is what one independent standard error adds to the series' logs. Their
    deviates follow theta in a draw."""

    def __init__(self, changes: Floats) -> None:
        self._changes, self._count = changes, len(changes)

    def function(self, inner: Function) -> Function:
        if not self._count:
            return inner
        cut, changes = -self._count, self._changes
        return Function(
            inner.value,
            inner.variance + ((inner.value * changes) ** 2).sum(axis=0),
            lambda rows: inner.at(rows[:, :cut]) * np.exp(rows[:, cut:] @ changes),
            lambda rows: inner.changes(rows[:, :cut]) + inner.value * (rows[:, cut:] @ changes),
        )

    def sampler(self, inner: Sampler) -> Sampler:
        return _WithDeviates(inner, self._count) if self._count else inner

    def applied(self, rows: Floats, random: np.random.Generator) -> Floats:
        """Rows of the series, each with errors of its own."""
        return rows * np.exp(random.normal(size=(len(rows), self._count)) @ self._changes)


class _WithDeviates:
    def __init__(self, inner: Sampler, count: int) -> None:
        self._own, self._count = inner, count
        self.theta = np.append(inner.theta, np.zeros(count))

    def draw(self, count: int, random: np.random.Generator) -> PairedDraws:
        return self._extended(self._own.draw(count, random), random)

    def fixed_draws(self, count: int) -> PairedDraws:
        return self._extended(self._own.fixed_draws(count), np.random.default_rng(1))

    def _extended(self, twins: PairedDraws, random: np.random.Generator) -> PairedDraws:
        deviates = random.normal(size=(len(twins.theta), self._count))
        return PairedDraws(*(np.hstack([part, deviates]) for part in twins))
