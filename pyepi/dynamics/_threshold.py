"""New infections and transitions, linearised about a population without infection."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.dynamics._system import System


class Linearised(NamedTuple):
    """F and V of van den Driessche and Watmough, over the compartments that lead to
    transmission."""

    infections: Floats
    transitions: Floats

    def r0(self) -> float:
        # An infected compartment that nobody leaves transmits for ever.
        if np.linalg.eigvals(self.transitions).real.min() <= 1e-13 * np.abs(self.transitions).max():
            return np.inf
        generation = np.linalg.solve(self.transitions, self.infections)
        return float(np.abs(np.linalg.eigvals(generation)).max())

    def growth_rate(self) -> float:
        return float(np.linalg.eigvals(self.infections - self.transitions).real.max())

    def doubling_time(self) -> float:
        rate = self.growth_rate()
        return math.log(2) / rate if rate > 0 else math.inf


def _reach(start: Iterable[int], links: Iterable[tuple[int, int]]) -> list[int]:
    onward: dict[int, list[int]] = {}
    for source, target in links:
        onward.setdefault(source, []).append(target)
    found = set(start)
    pending = list(found)
    while pending:
        new = set(onward.get(pending.pop(), ())) - found
        found |= new
        pending += new
    return sorted(found)


class Threshold:
    def __init__(self, system: System, ramps: tuple[str, ...]) -> None:
        self.system, self.program = system, system.rates(ramps)
        self.marked = np.array([flow.infection for flow in system.flows])
        if not self.marked.any():
            raise InputError(
                "no flow is marked infection=True, so new infections cannot be told "
                "from other flows"
            )
        # None is the extra, last row.
        self.sources, self.targets = np.array(
            [
                [system.position.get(name or "", -1) for name in (f.source, f.target)]
                for f in system.flows
            ]
        ).T
        entered = set(self.targets[self.marked].tolist())
        outside = {-1, *self.sources[self.marked].tolist()} - entered
        moves = zip(
            self.sources[~self.marked].tolist(), self.targets[~self.marked].tolist(), strict=True
        )
        self.moves = [(a, b) for a, b in moves if a not in outside and b not in outside]
        self.carriers = _reach(entered, self.moves)

    def infected(self, row: Floats) -> list[int]:
        """The compartments that lead to transmission. `row` holds time, the states and the
        parameters."""
        used = (self._slopes(row, self.carriers)[self.marked] != 0).any(axis=0)
        if not used.any():
            raise InputError(
                "no infection depends on the number infected, so nothing reproduces. Give the "
                "susceptibles in initial, and forces of infection that follow prevalence"
            )
        infected = _reach(
            np.compress(used, self.carriers).tolist(), ((b, a) for a, b in self.moves)
        )
        return [j for j in infected if j in self.carriers]

    def routes(self, infected: list[int]) -> list[tuple[int, int, bool]]:
        """Each flow's ends as places among `infected`, or else -1, and whether it infects."""
        place = {state: k for k, state in enumerate(infected)}
        flows = zip(self.sources.tolist(), self.targets.tolist(), self.marked.tolist(), strict=True)
        return [(place.get(a, -1), place.get(b, -1), infects) for a, b, infects in flows]

    def at(self, row: Floats) -> Linearised:
        infected = self.infected(row)
        slopes = self._slopes(row, infected)
        gains, net = np.zeros((2, len(self.system.states) + 1, len(infected)))
        np.add.at(gains, self.targets[self.marked], slopes[self.marked])
        np.add.at(net, self.targets, slopes)
        np.subtract.at(net, self.sources, slopes)
        return Linearised(gains[infected], (gains - net)[infected])

    def _slopes(self, row: Floats, infected: list[int]) -> Floats:
        """Each flow's derivative by each of `infected`, when all of those are empty."""
        scale, columns = (
            max(float(row[1 : 1 + len(self.system.states)].sum()), 1e-200),
            np.add(infected, 1),
        )
        base = np.array(row)
        base[columns] = 0

        def nudged(step: float) -> Floats:
            rows = np.tile(base, (columns.size, 1))
            rows[np.arange(columns.size), columns] = step * scale
            return self.program.evaluate(rows).T

        # A flow that is zero there has no rounding to fear, so a tiny step gives its slope exactly.
        still = self.program.evaluate(base[None]).T
        with np.errstate(invalid="ignore"):
            near, far = nudged(1e-6) - still, nudged(2e-6) - still
            slopes = np.where(still == 0, nudged(1e-30) / 1e-30, (4 * near - far) / 2e-6) / scale
        if not np.isfinite(slopes).all():
            flow = self.system.flows[int(np.argwhere(~np.isfinite(slopes))[0, 0])]
            raise InputError(
                f"the rate of {flow.label} ({flow.rate!s:.80}) is not finite without infection; "
                "give the susceptibles in initial"
            )
        return slopes
