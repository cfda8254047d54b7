"""The rates of diagnosis, laid out on a time axis and among the unknowns."""

import math

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.inference._penalty import Penalty
from pyepi.inference._unknowns import LOOSE_LOG, Scale, Unknowns, logarithm, positive
from pyepi.staged._inputs import Diagnosis
from pyepi.time._axis import TimeAxis

_PIECES = 10  # of the smooth diagnosis rate
_RANGE = 300  # a rate lies within this factor of one over the time to AIDS
_RATIO = Scale(True, -7.0, 7.0, loose=LOOSE_LOG)


class DiagnosisRates:
    """Their unknowns run from `first`: `over_time` of them for time, and then those for stages.

    `typical` is the mean time to AIDS. From `fitted_until` on, the rates stay as they last were.
    """

    def __init__(
        self,
        diagnosis: Diagnosis,
        stages: int,
        typical: float,
        axis: TimeAxis,
        fitted_until: float,
        unknowns: Unknowns,
    ) -> None:
        self.diagnosis, self.stages, self.typical, self.width = (
            diagnosis,
            stages,
            typical,
            axis.width,
        )
        self.start = -math.inf if diagnosis.start is None else axis.time("start", diagnosis.start)
        self.periods = axis.times("periods", diagnosis.periods or ())
        self.changes = tuple(t for t in (self.start, *self.periods.tolist()) if math.isfinite(t))
        if self.periods.size and self.periods[0] <= self.start:
            raise InputError("periods must come after the start of diagnosis")
        self.is_smooth = diagnosis.periods is None
        self.first, self.over_time = len(unknowns), 0
        if diagnosis.rates is None:
            self._add_unknowns(unknowns, max(axis.start, self.start), fitted_until)
        elif diagnosis.rates.size // len(diagnosis.rates) not in (1, stages):
            raise InputError(
                f"rates must have a column for each of the {stages} stages, but has "
                f"{diagnosis.rates.shape[1]}"
            )
        self.indices = slice(self.first, len(unknowns))

    def _add_unknowns(self, unknowns: Unknowns, start: float, end: float) -> None:
        if max([start, *self.changes]) >= end:
            raise InputError(f"diagnosis must start, and change, before the counts end at {end:g}")
        if self.is_smooth:
            self.pieces = min(_PIECES, math.ceil((end - start) / self.width / 2))
            self.first_knot, self.gap = start, (end - start) / self.pieces
            name, self.over_time = "diagnosis.coefficient", self.pieces + 3
            scale = logarithm(1 / self.typical, _RANGE)._replace(coefficient=True)
        else:
            name, self.over_time = "diagnosis.rate", self.periods.size + 1
            scale = positive(1 / self.typical, _RANGE)
        for index, _, _ in unknowns.add_run(name, self.over_time, scale, banded=False):
            unknowns.typical[index] = math.log(2 / self.typical)
        for stage in range(1, self.stages) if self.diagnosis.by_stage else ():
            unknowns.add(f"diagnosis.ratio[{stage}]", None, _RATIO)

    def terms(self, times: Floats) -> tuple[Floats, Floats]:
        """The rate at each time and stage is base * exp(terms . theta[indices])."""
        base = np.repeat((times > self.start)[:, None], self.stages, 1).astype(float)
        terms = np.zeros((times.size, self.stages, self.indices.stop - self.first))
        period = np.searchsorted(self.periods, times)
        if (known := self.diagnosis.rates) is not None:
            return base * known.reshape(len(known), -1)[period], terms
        if self.is_smooth:
            last = self.pieces - self.width / self.gap / 2
            position = np.clip((times - self.first_knot) / self.gap, 0, last)
            distance = np.abs(position[:, None] + 1 - np.arange(self.over_time))
            splines = (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6
            terms[..., : self.over_time] = splines[:, None]
        else:
            terms[np.arange(times.size), :, period] = 1
        if self.diagnosis.by_stage:
            terms[:, 1:, self.over_time :] = np.eye(self.stages - 1)
        return base, terms

    def add_penalty(self, penalty: Penalty) -> None:
        """One smoothness throughout; and the rate may change by a factor of about e in the time
        that infection takes to reach AIDS."""
        firsts = self.first + np.arange(self.over_time - 2)
        penalty.add_bends(firsts, None, window=1e3, log_width=-100.0)
        penalty.add_slopes(self.first, np.full(self.over_time - 1, self.typical / self.gap))
