"""Completes a triangle by the chain ladder alone."""

import numpy as np

from pyepi._checks import Floats
from pyepi.data._arrivals import ending_at
from pyepi.data._triangle import Triangle
from pyepi.delay import _strays
from pyepi.delay._chain_ladder import ChainLadder
from pyepi.delay._completion import Completion, unobserved_delays
from pyepi.delay._revisions import absorb_corrections
from pyepi.outputs._diagnostic import Diagnostic


class ByLadder(Completion):
    draws = 4000

    def __init__(self, triangle: Triangle, window: int | None) -> None:
        counts, self.diagnostics = absorb_corrections(triangle.counts, triangle.counts < 0)
        self._ladder = ladder = ChainLadder(counts, window)
        self.reported, self.delay = ladder.reported, ladder.delay
        self.share, self.dispersion = np.minimum(ladder.share, 1), ladder.dispersion
        self.unfinished = rows = np.flatnonzero(~ladder.seen.all(axis=1))
        self.value = self.reported.copy()
        self.value[rows] += [ladder.level(row) * (1 - self.share[row]) for row in rows.tolist()]
        self.choices = []
        self.diagnostics += unobserved_delays(np.where(ladder.used, counts, np.nan))
        self.diagnostics += ladder.diagnostics()
        remedy = "Correct it, or use the default method, which it does not move."
        strays = _strays.find_strays(counts)
        self.diagnostics += _strays.describe(strays, triangle._axis, remedy)
        if ending_at(triangle.counts, triangle.arrivals, triangle.until) is not None:
            message = (
                f"The reports stop part of the way through {triangle.cases.labels[-1]}, so the "
                "latest totals are too low. The default method allows for that."
            )
            self.diagnostics.append(Diagnostic("partial_period", message))

    def draw_unfinished(self, count: int, random: np.random.Generator) -> Floats:
        ladder = self._ladder
        delays = ladder.draw_delays(random, count)
        draws = [
            ladder.draw_cells(random, row, delays, ~ladder.seen[row])
            for row in self.unfinished.tolist()
        ]
        return np.asarray(self.reported[self.unfinished] + np.reshape(draws, (-1, count)).T)

    def draw_share_errors(self, count: int, random: np.random.Generator) -> Floats:
        shares = self._ladder.draw_delays(random, count) @ self._ladder.seen[self.unfinished].T
        return np.asarray(np.log(np.maximum(shares, 1e-3)))
