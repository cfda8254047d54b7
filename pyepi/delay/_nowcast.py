"""Completes recent counts from the pattern of past reporting delays."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._output import Reportable
from pyepi._parallel import Seed, generator
from pyepi._record import Record
from pyepi.data._cases import Cases
from pyepi.data._triangle import Triangle
from pyepi.delay._chain_ladder import ChainLadder, absorb_corrections
from pyepi.distributions._base import Discrete
from pyepi.inference._diagnostic import Diagnostic, issue
from pyepi.inference._estimate import Estimate
from pyepi.inference._text import format_number, format_table

if TYPE_CHECKING:
    import pandas as pd

_DRAWS = 4000


@dataclass(frozen=True, eq=False, repr=False)
class Nowcast(Record, Reportable):
    """The eventual `totals`, the `delay` in whole intervals, and the `reported_share` so far.

    Give it as `reporting=` to fit `cases`, the counts reported so far. `dispersion` is the variance
    of a cell over its mean, 1 for the Poisson.
    """

    triangle: Triangle
    totals: Estimate
    delay: Discrete
    reported_share: Floats
    dispersion: float
    diagnostics: tuple[Diagnostic, ...]
    window: int | None = None

    def __post_init__(self) -> None:
        self._freeze()

    @property
    def cases(self) -> Cases:
        return self.triangle.cases

    def to_frame(self) -> "pd.DataFrame":
        """The totals, with the count and the share reported so far."""
        return self.totals.to_frame().assign(
            reported=self.cases.counts, reported_share=self.reported_share
        )

    @property
    def _title(self) -> str:
        return f"a nowcast of {self.triangle!r}"

    def __repr__(self) -> str:
        totals = self.totals
        columns = self.cases.counts, self.reported_share, totals.value, totals.lower, totals.upper
        rows = [
            [label, *map(format_number, numbers)]
            for label, *numbers in zip(totals.labels, *columns, strict=True)
        ]
        shown = max(min(int(np.count_nonzero(self.reported_share < 0.999)), 20), 1)
        band = f"{100 * (totals.level or 0):g}%"
        table = format_table(
            ["time", "reported", "share", "nowcast", f"{band} lower", f"{band} upper"],
            rows[-shown:],
        )
        unit = f" (time in {totals.unit})" if totals.unit else ""
        head = (
            f"Nowcast of {self.triangle!r}{unit}\nMean delay {self.delay.mean():.3g} intervals; "
            f"dispersion {self.dispersion:.3g}"
        )
        return "\n\n".join([head, table, *(f"Warning, {d}" for d in self.diagnostics)])


def nowcast(
    triangle: Triangle, *, level: float = 0.95, window: int | None = None, seed: Seed = 0
) -> Nowcast:
    """Estimate the delay distribution and each interval's eventual total.

    The model gives each cell the product of its interval's total and its delay's probability.
    `window` learns the delays from the reports of only that many latest intervals, for when
    reporting has changed. Prediction intervals are simulated, with a fixed default `seed`.
    """
    if not isinstance(triangle, Triangle):
        triangle = Triangle(triangle)
    tail = (1 - _checks.probability("level", level)) / 2
    counts, notes = absorb_corrections(triangle.counts)
    if not np.nansum(counts) > 0:
        raise InputError("the triangle holds no cases, so there is nothing to nowcast")
    ladder = ChainLadder(counts, None if window is None else _checks.whole("window", window, 2))
    notes += ladder.diagnostics()
    random = generator(seed)
    delays = ladder.draw_delays(random, _DRAWS)
    value, lower, upper = (ladder.reported.copy() for _ in range(3))
    for row in np.flatnonzero(~ladder.seen.all(axis=1)).tolist():
        value[row] += ladder.missing(row)
        ends = np.quantile(
            ladder.draw_missing(random, row, delays), [tail, 1 - tail], method="inverted_cdf"
        )
        lower[row] = min(lower[row] + ends[0], value[row])
        upper[row] = max(upper[row] + ends[1], value[row])
    totals = Estimate(
        triangle.edges[:-1],
        value,
        lower,
        upper,
        name="eventual cases",
        level=level,
        unit=triangle.unit,
        calendar=triangle.calendar,
    )
    issue(notes)
    share = _checks.floats("share", np.minimum(ladder.share, 1))
    return Nowcast(
        triangle, totals, Discrete(ladder.delay), share, ladder.dispersion, tuple(notes), window
    )
