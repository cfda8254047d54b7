"""The counts of a staged model, as the rows that are fitted.

Each interval has a row for its diagnoses, one for the late ones, one for each stage, and one for
AIDS; the first and last leave out the late diagnoses where those are known. The stages' means are
scaled to the number with a known CD4 count, which makes their Poisson terms the multinomial given
that number.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyepi._checks import Floats
from pyepi.data._gaps import spread_evenly
from pyepi.staged._abroad import Counts

DIAGNOSES, LATE, STAGES, AIDS = 0, 1, slice(2, -1), -1


class Sums(NamedTuple):
    """Weights that pick each output from an interval's quantities, which are those of
    csrc/convolution/staged.hpp."""

    hidden: Floats  # a row for the undiagnosed in the primary stage, and in each other
    stages: Floats  # a row for the diagnoses in each
    late: Floats
    aids_after_diagnosis: Floats

    @classmethod
    def of(cls, stages: int) -> "Sums":
        unit = np.eye(2 * stages + 3)
        return cls(unit[: stages + 1], unit[stages + 1 : -2], unit[-2], unit[-1])

    @property
    def undiagnosed(self) -> Floats:
        return np.asarray(self.hidden.sum(axis=0))

    @property
    def diagnoses(self) -> Floats:
        return np.asarray(self.stages.sum(axis=0) + self.late)


class StagedRows:
    """`untested` marks the intervals in which the model allows only late diagnoses. There every
    diagnosis is late, however it was recorded; `recounted` is how many were recorded otherwise."""

    def __init__(
        self, data: Counts, untested: NDArray[np.bool_], accumulated: NDArray[np.bool_] | None
    ) -> None:
        self.counts = rows = _as_recorded(data)
        self.accumulated = accumulated
        early = np.nansum(rows[DIAGNOSES, untested & ~np.isnan(rows[LATE])])
        self.recounted = float(max(early, np.nansum(rows[STAGES, untested])))
        rows[DIAGNOSES, untested] = data.diagnoses[untested]
        rows[LATE, untested & ~np.isnan(rows[DIAGNOSES])] = np.nan
        rows[STAGES, untested] = np.nan
        # Then AIDS cases and diagnoses are the same people, and count once.
        whole = untested & ~np.isnan(data.aids)
        rows[:, whole] = np.nan
        rows[AIDS, whole] = data.aids[whole]

    def weights(self, sums: Sums, recorded: Floats) -> tuple[Floats, Floats]:
        """For each count, the numerator of its mean, and the denominator if it has one. `recorded`
        is each stage's relative chance of having its CD4 count known.

        Within a gap they are those of the count that closes it, spread evenly, so that the sum of
        the stages' means is still the number with a known CD4 count.
        """
        rows = spread_evenly(self.counts, self.accumulated)
        top, bottom = np.zeros((2, *rows.shape, sums.late.size))
        unsplit = np.isnan(rows[LATE])[:, None] * sums.late
        top[DIAGNOSES] = sums.stages.sum(axis=0) + unsplit
        top[LATE] = sums.late
        known = sums.stages * recorded[:, None]
        top[STAGES] = known[:, None] * np.nansum(rows[STAGES], axis=0)[:, None]
        top[AIDS] = sums.aids_after_diagnosis + unsplit
        top[np.isnan(rows)] = 0
        bottom[STAGES] = ~np.isnan(rows[STAGES]).T @ known
        return top.reshape(rows.size, -1), bottom.reshape(rows.size, -1)


def _as_recorded(data: Counts) -> Floats:
    late = np.nan_to_num(data.late)
    stages = np.where(np.nansum(data.cd4, axis=0) > 0, data.cd4, np.nan)
    early, others = np.maximum(data.diagnoses - late, 0), np.maximum(data.aids - late, 0)
    return np.vstack([early, data.late, stages, others])
