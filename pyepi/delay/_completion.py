"""What every method of nowcasting gives."""

from abc import ABC, abstractmethod
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi.outputs._diagnostic import Diagnostic

NowcastMethod: TypeAlias = Literal["adaptive", "chain_ladder"]

_ERROR_DRAWS, _MOST_ROWS = 500, 24
_MOST_ERRORS, _EXPLAINED, _LEAST_ERROR = 8, 0.97, 0.005
_AMPLE = 100  # cases, beyond which a count is no more telling to a fit


class Completion(ABC):
    """A triangle's eventual totals. Only those of the `unfinished` rows are uncertain."""

    draws: int  # how many give its limits and quantiles
    reported: Floats
    value: Floats
    share: Floats
    unfinished: NDArray[np.int64]
    delay: Floats
    dispersion: float
    diagnostics: list[Diagnostic]
    choices: list[str]

    @property
    def arrived_share(self) -> Floats:
        """`share`, but with the cases that have come without a time."""
        return self.share

    @abstractmethod
    def draw_unfinished(self, count: int, random: np.random.Generator) -> Floats:
        """A row of their totals for each draw."""

    @abstractmethod
    def draw_share_errors(self, count: int, random: np.random.Generator) -> Floats:
        """Likewise for the errors in the logs of their shares."""

    def draw(self, count: int, random: np.random.Generator, last: int | None = None) -> Floats:
        """Those of every row, or of so many `last` ones."""
        return self.with_finished(self.draw_unfinished(count, random), last)

    def with_finished(self, unfinished: Floats, last: int | None = None) -> Floats:
        first = 0 if last is None else max(self.reported.size - last, 0)
        totals, kept = (
            np.tile(self.reported[first:], (len(unfinished), 1)),
            self.unfinished >= first,
        )
        totals[:, self.unfinished[kept] - first] = unfinished[:, kept]
        return totals

    @cached_property
    def share_errors(self) -> Floats | None:
        """The principal components of those errors, over the last rows, with each row weighted by
        how much it tells a fit."""
        rows = self.unfinished
        if not rows.size:
            return None
        errors = self.draw_share_errors(_ERROR_DRAWS, np.random.default_rng(0))
        errors -= errors.mean(axis=0)
        weighted = errors * np.sqrt(np.minimum(self.value * self.share, _AMPLE)[rows])
        scores = _principal_scores(weighted)
        parts = np.einsum("dk,dr->kr", scores, errors) / np.sqrt(_ERROR_DRAWS)
        parts = parts[np.abs(parts).max(axis=1) > _LEAST_ERROR]
        if not len(parts):
            return None
        # The signs of eigenvectors are the library's to choose.
        parts *= np.where(parts.sum(axis=1, keepdims=True) < 0, -1, 1)
        table = np.zeros((len(parts), self.value.size - rows[0]))
        table[:, rows - rows[0]] = parts
        return table


def _principal_scores(draws: Floats) -> Floats:
    """Orthonormal columns. The work is kept too small for the linear algebra to start threads,
    which would take many times as long on a busy machine."""
    widest = draws[:, np.argsort(-(draws**2).sum(axis=0), kind="stable")[:_MOST_ROWS]]
    variances, vectors = np.linalg.eigh(np.einsum("dr,ds->rs", widest, widest))
    variances, vectors = np.maximum(variances[::-1], 0), vectors[:, ::-1]
    before = np.cumsum(variances) - variances
    kept = np.flatnonzero(before < _EXPLAINED * variances.sum())[:_MOST_ERRORS]
    return np.asarray(np.einsum("dr,rk->dk", widest, vectors[:, kept] / np.sqrt(variances[kept])))


def unobserved_delays(counts: Floats) -> list[Diagnostic]:
    followed = np.count_nonzero(np.nancumsum(counts, axis=1) * ~np.isnan(counts), axis=0)
    if followed[-1]:
        return []
    first = int(np.flatnonzero(followed).max(initial=-1)) + 1
    message = (
        f"No case has been followed for {first} intervals or more, so the totals leave out any "
        "later reports."
    )
    return [Diagnostic("unobserved_delays", message)]
