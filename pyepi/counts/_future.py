"""Carries a fitted design past its last interval."""

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.counts._design import Design
from pyepi.observation._family import draw_counts
from pyepi.outputs._estimate import Draws

_MOST_CELLS = 50_000_000


class Future:
    """The design on a longer axis. Its theta is linear in the fitted one and in shocks."""

    def __init__(self, past: Design, steps: int) -> None:
        axis = past.axis.extended(steps)
        self.past = past
        self.design = Design(past.process.continued(axis), past.observer.observation.eventual())
        unknowns = self.design.unknowns
        if steps * len(unknowns) > _MOST_CELLS:
            raise InputError(
                f"steps must be at most {_MOST_CELLS // len(unknowns)} for this model, "
                f"but is {steps}"
            )
        self.edges = axis.edges[len(past.axis) :]
        self.means = self.design.expected(self.edges)
        self.kept = [unknowns.index[name] for name in past.unknowns.names]

    def _theta(
        self, fitted: Floats, weights: Floats, random: np.random.Generator | None = None
    ) -> Floats:
        theta = np.zeros(len(self.design.unknowns))
        theta[self.kept] = fitted
        for part in self.past.process.continuations(self.design.process, weights):
            theta[part.added] = part.follow @ fitted[part.last]
            if random is not None:
                theta[part.added] += part.shocks @ random.normal(size=len(part.added))
        return theta

    def linearise(self, fitted: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """The means, their gradients by the fitted theta, and the variance that shocks add."""
        value, jacobian = self.means.linearise(self._theta(fitted, weights))
        slopes, variance = jacobian[:, self.kept], np.zeros(value.size)
        for part in self.past.process.continuations(self.design.process, weights):
            slopes[:, part.last] += jacobian[:, part.added] @ part.follow
            variance += ((jacobian[:, part.added] @ part.shocks) ** 2).sum(axis=1)
        return value, slopes, variance

    def simulate(self, draws: Draws) -> Floats:
        """One run of future counts for each draw."""
        rows = zip(draws.theta, draws.weights, strict=True)
        extended = np.array([self._theta(theta, weights, draws.random) for theta, weights in rows])
        index = self.past.unknowns.dispersion
        dispersion = draws.theta[:, [index]] if index >= 0 else 0.0
        return draw_counts(draws.random, self.means.values(extended, 1)[0], dispersion)
