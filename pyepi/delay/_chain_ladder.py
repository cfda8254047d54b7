"""The Poisson row-and-column model of a reporting triangle."""

import numpy as np
from numpy.typing import NDArray

from pyepi._checks import Floats
from pyepi.data._arrivals import present_of, report_dates
from pyepi.outputs._diagnostic import Diagnostic

# A row with no reports yet, or too small a share of them to divide by, takes a gamma prior of this
# shape about the nearest rows.
_PRIOR_SHAPE, _PRIOR_ROWS, _LEAST_SHARE = 1.0, 3, 0.05


class ChainLadder:
    """Maximum likelihood, through the reverse-time hazard of each delay: the share of the reports
    made by that delay that were made at it."""

    def __init__(self, counts: Floats, window: int | None) -> None:
        self.seen = ~np.isnan(counts)
        self.counts = np.nan_to_num(counts)
        self.reported = self.counts.sum(axis=1)
        self.used = self.seen
        if window is not None:
            self.used = self.seen & (report_dates(counts) > present_of(counts) - window)
        holes = ~self.seen & np.maximum.accumulate(self.seen[:, ::-1], axis=1)[:, ::-1]
        filled = self.counts
        # One pass is exact unless cells are missing inside the triangle; EM fills those.
        for _ in range(5000 if holes.any() else 1):
            counted = self.used | holes
            self.at_delay = (filled * counted).sum(axis=0)
            self.by_delay = (np.cumsum(filled, axis=1) * counted).sum(axis=0)
            self.delay = _from_hazards(_ratio(self.at_delay, self.by_delay))
            self.share = self.seen @ self.delay
            self.fitted = np.outer(_ratio(self.reported, self.share), self.delay)
            before, filled = filled, np.where(holes, self.fitted, self.counts)
            if np.abs(filled - before).max() < 1e-10 * self.reported.max():
                break
        self.dispersion = self._pearson()

    def _pearson(self) -> float:
        """From the cells that expect enough for their residuals to be steady."""
        live = self.used & (self.fitted > 0)
        cells = live & (self.fitted >= 0.5)
        spare = cells.sum() * (
            1 - (live.any(axis=1).sum() + live.any(axis=0).sum() - 1) / max(int(live.sum()), 1)
        )
        squares = ((self.counts - self.fitted)[cells] ** 2 / self.fitted[cells]).sum()
        return max(float(squares / spare), 1.0) if spare >= 3 else 1.0

    def _prior(self, row: int) -> tuple[float, float]:
        """What a row's prior adds to its count and to its share reported."""
        if self.reported[row] > 0 and self.share[row] >= _LEAST_SHARE:
            return 0.0, 0.0
        informed = np.flatnonzero(self.share >= min(_LEAST_SHARE, self.share.max()))
        near = informed[np.argsort(np.abs(informed - row + 0.5), kind="stable")]
        near = near[near != row][:_PRIOR_ROWS]
        level = (self.reported[near].sum() + 0.5) / max(self.share[near].sum(), _LEAST_SHARE)
        return _PRIOR_SHAPE * self.dispersion, _PRIOR_SHAPE * self.dispersion / level

    def level(self, row: int) -> float:
        """The expected total."""
        count, share = self._prior(row)
        return float((self.reported[row] + count) / (self.share[row] + share))

    def draw_delays(self, random: np.random.Generator, count: int) -> Floats:
        """Delay distributions as uncertain as the data leave them, one in each row."""
        at, before = (
            self.at_delay / self.dispersion,
            (self.by_delay - self.at_delay) / self.dispersion,
        )
        hazards = random.beta(at + 1 / (1 + at.size), np.maximum(before, 0) + 0.5, (count, at.size))
        return _from_hazards(hazards * (self.by_delay > 0))

    def draw_cells(
        self, random: np.random.Generator, row: int, delays: Floats, cells: NDArray[np.bool_]
    ) -> Floats:
        """The sum of some of a row's unseen `cells`, under each row of `delays`."""
        count, prior = self._prior(row)
        shape = (self.reported[row] + count) / self.dispersion + 0.5 * (count == 0)
        share = np.clip(delays @ self.seen[row], 1e-9, 1)
        means = random.gamma(shape, self.dispersion / (share + prior)) * (delays @ cells)
        if (extra := self.dispersion - 1) > 1e-9:
            means = random.gamma(means / extra, extra)
        return np.asarray(random.poisson(np.minimum(means, 1e17)), dtype=float)

    def diagnostics(self) -> list[Diagnostic]:
        found = []
        if (thin := int(np.count_nonzero((self.share < _LEAST_SHARE) & self.seen.any(axis=1)))) > 1:
            found.append(
                Diagnostic(
                    "mostly_unreported",
                    f"{thin} intervals have had under {_LEAST_SHARE:.0%} of their reports, so "
                    "their totals lean on "
                    "their neighbours. Quote the prediction intervals, not the estimates.",
                )
            )
        if abs(z := self._trend()) > 3.3:
            found.append(
                Diagnostic(
                    "delay_changing",
                    f"Delays have grown {'longer' if z > 0 else 'shorter'} over time (z = "
                    f"{z:.1f}), so the latest totals "
                    f"are probably too {'low' if z > 0 else 'high'}. Set window to learn from "
                    "recent reports alone.",
                )
            )
        return found

    def _trend(self) -> float:
        """The score test for a term in time multiplied by delay, over the cells that were used."""
        weights = self.fitted * self.used
        term = np.outer(np.arange(len(weights)), np.arange(weights.shape[1])).astype(float)
        for _ in range(30):
            term -= _ratio((term * weights).sum(axis=1), weights.sum(axis=1))[:, None]
            term -= _ratio((term * weights).sum(axis=0), weights.sum(axis=0))
        variance = self.dispersion * float((weights * term**2).sum())
        score = float(((self.counts - self.fitted) * (weights > 0) * term).sum())
        return score / variance**0.5 if variance > 1e-6 else 0.0


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros(top.shape), where=bottom > 0)


def _from_hazards(hazards: Floats) -> Floats:
    """Delay probabilities from reverse-time hazards, along the last axis."""
    by_before = np.cumprod(1 - hazards[..., :0:-1], axis=-1)[..., ::-1]
    return np.diff(by_before, axis=-1, prepend=0.0, append=1.0)
