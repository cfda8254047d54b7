"""Carries a fitted design past its last interval."""

from collections.abc import Callable

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.counts._design import Design
from pyepi.counts._process import Continuation, Process
from pyepi.inference._band import Function, PairedDraws
from pyepi.inference._uncertainty import Uncertainty
from pyepi.observation._family import draw_counts, draw_measurements
from pyepi.outputs._replicable import Draws

_MOST_CELLS = 50_000_000

Continuations = Callable[[Process, Floats], list[Continuation]]


class Future:
    """The design on a longer axis. Its theta is linear in the fitted one and in shocks. The
    `continuations` are the process's own unless they are given."""

    def __init__(
        self, past: Design, steps: int, continuations: Continuations | None = None
    ) -> None:
        self._continuations = continuations or past.process.continuations
        axis = past.axis.extended(steps)
        self.past = past
        self.design = Design(past.process.continued(axis), past.observer.eventual())
        unknowns = self.design.unknowns
        if steps * len(unknowns) > _MOST_CELLS:
            raise InputError(
                f"steps must be at most {_MOST_CELLS // len(unknowns)} for this model, "
                f"but is {steps}"
            )
        # The cases of the last closed days are still to be reported.
        self._waiting = past.observer.waiting
        self._means = self.design.expected(axis.edges[len(past.axis) - self._waiting :])
        self._kept = [unknowns.index[name] for name in past.unknowns.names]

    def extend(
        self, fitted: Floats, weights: Floats, random: np.random.Generator | None = None
    ) -> Floats:
        """The longer theta for each row of `fitted`, with shocks if there is a `random`."""
        thetas = np.zeros((len(fitted), len(self.design.unknowns)))
        thetas[:, self._kept] = fitted
        for part in self._continuations(self.design.process, weights):
            thetas[:, part.added] = fitted[:, part.last] @ part.follow.T
            if random is not None:
                noise = random.normal(size=(len(fitted), len(part.added)))
                thetas[:, part.added] += noise @ part.shocks.T
        return thetas

    def means_about(self, past: Uncertainty) -> Function:
        """As a function of the longer theta, with the variance of the fit and of the shocks."""
        weights, rows = past.solution.weights, slice(self._waiting, None)
        (centre,) = self.extend(past.theta[None], weights)
        value, jacobian = (part[rows] for part in self._means.linearise(centre))
        slopes, shocks = jacobian[:, self._kept], np.zeros(value.size)
        for part in self._continuations(self.design.process, weights):
            slopes[:, part.last] += jacobian[:, part.added] @ part.follow
            shocks += ((jacobian[:, part.added] @ part.shocks) ** 2).sum(axis=1)
        return Function(
            value,
            past.variances(slopes) + shocks,
            lambda thetas: self._means.values_near(centre, thetas)[:, rows],
            lambda moves: moves @ jacobian.T,
        )

    def simulate(self, draws: Draws) -> Floats:
        """One run of future counts for each draw."""
        rows = zip(draws.theta, draws.weights, strict=True)
        thetas = np.vstack(
            [self.extend(drawn[None], weights, draws.random) for drawn, weights in rows]
        )
        dispersion = self.past.unknowns.dispersions(draws.theta)[:, None]
        means = self._means.values(thetas, 1)[0][:, self._waiting :]
        is_measured = self.past.observer.observation.noise == "lognormal"
        return (draw_measurements if is_measured else draw_counts)(draws.random, means, dispersion)


class FutureSampler:
    """Draws of the longer theta: a fit's own, carried on with shocks."""

    def __init__(self, future: Future, past: Uncertainty) -> None:
        self._future, self._past, self._weights = future, past, past.solution.weights
        self.theta = future.extend(past.theta[None], self._weights)[0]

    def draw(self, count: int, random: np.random.Generator) -> PairedDraws:
        return self._extended(self._past.draw(count, random), random)

    def fixed_draws(self, count: int) -> PairedDraws:
        return self._extended(self._past.fixed_draws(count), np.random.default_rng(1))

    def _extended(self, twins: PairedDraws, random: np.random.Generator) -> PairedDraws:
        shocks = self._future.extend(np.zeros_like(twins.moves), self._weights, random)
        return PairedDraws(*(self._future.extend(part, self._weights) + shocks for part in twins))
