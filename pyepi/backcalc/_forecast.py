"""Carries a fitted design past its last interval."""

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.backcalc._design import Design

_MOST_CELLS = 50_000_000


class Future:
    """The design on a longer timeline. Its theta is linear in the fitted one and in shocks."""

    def __init__(self, past: Design, steps: int) -> None:
        timeline = past.timeline.extended(steps)
        self.past = past
        self.design: Design = past.continued(timeline)
        if steps * len(self.design.unknowns) > _MOST_CELLS:
            raise InputError(
                f"steps must be at most {_MOST_CELLS // len(self.design.unknowns)} for this model, "
                f"but is {steps}"
            )
        self.series = self.design.onsets(timeline.edges[-int(steps) - 1 :])
        self.kept = [self.design.unknowns.index[name] for name in past.unknowns.names]

    def _continuations(self, weights: Floats) -> list[tuple[list[int], list[int], Floats, Floats]]:
        """For each spline: its new coefficients, its last two old ones, and how they follow."""
        found = []
        for old, weight in zip(self.past.splines, self.past.last_weights(weights), strict=True):
            new = self.design.layouts[self.past.layouts.index(old)]
            added = [index for index, _, _ in new.slots[len(old.slots) :]]
            found.append(
                (
                    added,
                    [index for index, _, _ in old.slots[-2:]],
                    *old.continuation(len(added), weight),
                )
            )
        return found

    def theta(
        self, fitted: Floats, weights: Floats, random: np.random.Generator | None = None
    ) -> Floats:
        theta = np.zeros(len(self.design.unknowns))
        theta[self.kept] = fitted
        for added, last, follow, shocks in self._continuations(weights):
            theta[added] = follow @ fitted[last] + (
                shocks @ random.normal(size=len(added)) if random else 0
            )
        return theta

    def linearise(self, fitted: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """The means, their gradients by the fitted theta, and the variance that shocks add."""
        theta = self.theta(fitted, weights)
        value, jacobian = (
            self.series.means.values(theta[None], 1)[0][0],
            self.series.means.jacobian(theta),
        )
        slopes, variance = jacobian[:, self.kept], np.zeros(value.size)
        for added, last, follow, shocks in self._continuations(weights):
            slopes[:, last] += jacobian[:, added] @ follow
            variance += ((jacobian[:, added] @ shocks) ** 2).sum(axis=1)
        return value, slopes, variance
