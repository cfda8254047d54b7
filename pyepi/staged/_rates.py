"""The rates of diagnosis, laid out on a time axis and among the unknowns.

The log rate of a stage is a function of time that all stages share, plus the log of its multiple
of the first stage's rate, plus that of any shock.
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyepi import _core
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.inference._penalty import SLOPE, Penalty
from pyepi.inference._scales import LOOSE_LOG, Scale, logarithm, positive
from pyepi.inference._unknowns import Unknowns
from pyepi.staged._diagnosis import Diagnosis, stretch_of
from pyepi.staged._plan import Plan
from pyepi.staged._progression import Progression
from pyepi.time._axis import TimeAxis
from pyepi.time._dates import show_time

_PIECES = 10  # of the smooth rate of diagnosis, and of each stage's drift
_RANGE = 300  # a rate lies within this factor of one over the time to AIDS
_RATIO = Scale(True, -7.0, 7.0, loose=LOOSE_LOG)
_DRIFT = Scale(False, -7.0, 7.0, coefficient=True)
_SLACK = 1e-6  # of an interval
# Priors on the log of a stage's rate over that of the stage before. These are its standard
# deviation, that of its random walk over the time to AIDS, and that of its change in a shock, when
# the sick are still tested. The counts are all spent on infections and the stages' rates, so
# tighter priors trade coverage for width; chosen from the counts, they are too tight.
_RATIO_SPREAD, _DRIFT_SPREAD, _SHOCK_SPREAD = 1.0, 0.5, 0.3
SUSPECTED_SPREAD = 0.4  # of a shock's log factor, where there may have been none
# Symptoms prompt tests in the last stage. Without CD4 counts, its rate is taken to be twice that of
# the others, and probably between 0.75 and 5.3 times.
_SYMPTOMS = math.log(2), 0.5


class DiagnosisRates:
    """Their unknowns run from `first`: those for time, the stages' latest multiples, the drift of
    each stage's multiple of the one before, the shocks, and how those differ from stage to
    stage.

    Outside the times `fitted`, the rates stay as they last were, but for shocks that end. A trial
    shock lies between each two of `trials`, for a score test.
    """

    def __init__(
        self,
        plan: Plan,
        progression: Progression,
        axis: TimeAxis,
        fitted: tuple[float, float],
        unknowns: Unknowns,
        trials: Floats | None = None,
    ) -> None:
        diagnosis = plan.diagnosis
        self.diagnosis, self.stages, self.width = diagnosis, progression.exit.size, axis.width
        self.typical = progression.time_to_diagnosis()
        self.start = -math.inf if diagnosis.start is None else axis.time("start", diagnosis.start)
        self.periods = axis.times("periods", diagnosis.periods or ())
        if self.periods.size and self.periods[0] <= self.start:
            raise InputError("periods must come after the start of diagnosis")
        self.span = max(fitted[0], self.start), fitted[1]
        self.is_smooth = diagnosis.periods is None
        self.first = len(unknowns)
        self.over_time = self.ratios = self.drifts = 0  # how many of each, the last for each stage
        if diagnosis.rates is None:
            self._add_rates(unknowns, progression._usual_rate)
        elif diagnosis.rates.size // len(diagnosis.rates) not in (1, self.stages):
            raise InputError(
                f"rates must have a column for each of the {self.stages} stages, but has "
                f"{diagnosis.rates.shape[1]}"
            )
        self.shocks: list[tuple[float, float]] = []
        self.priors: list[tuple[int, float, float]] = []  # each an index, a mean and a spread
        self.symptoms = plan.symptoms and diagnosis.rates is None
        if self.symptoms:
            index, _, _ = unknowns.add(f"diagnosis.ratio[{self.stages - 1}]", None, _RATIO)
            self.priors.append((index, *_SYMPTOMS))
        declared = [stretch_of(shock, axis) for shock in diagnosis.shocks]
        for k, stretch in enumerate([*declared, *plan.suspected]):
            if _overlaps(stretch, self.span, axis.width):  # a backtest meets some still to come
                self.shocks.append(stretch)
                index, _, _ = unknowns.add(f"diagnosis.shock[{k}]", None, _RATIO)
                self.priors += [(index, 0.0, SUSPECTED_SPREAD)] * (k >= len(declared))
        count = len(self.shocks) * self.ratios if self.drifts else 0
        self.by_shock = unknowns.add_run("diagnosis.shock_drift", count, _DRIFT, banded=False)
        self._tried = [] if trials is None else list(pairwise(trials.tolist()))
        slots = unknowns.add_run("diagnosis.trial", len(self._tried), _RATIO, banded=False)
        self.trials = [index for index, _, _ in slots]
        times = (
            self.start,
            *self.periods.tolist(),
            *(end for shock in self.shocks for end in shock),
        )
        self.changes = tuple(time for time in times if math.isfinite(time))
        self.indices = slice(self.first, len(unknowns))
        self.pinned = self.ratios * (1 + self.drifts) + count if self.drifts else 0
        self.pinned += len(self.priors)
        if self.is_smooth:
            self.pinned += self.over_time - 1

    def _add_rates(self, unknowns: Unknowns, usual: float) -> None:
        start, end = self.span
        if max([start, *self.periods]) >= end:
            raise InputError(f"diagnosis must start, and change, before the counts end at {end:g}")
        if self.is_smooth:
            self.pieces = min(_PIECES, math.ceil((end - start) / self.width / 2))
            name, self.over_time = "diagnosis.coefficient", self.pieces + 3
            scale = logarithm(1 / self.typical, _RANGE)._replace(coefficient=True)
        else:
            name, self.over_time = "diagnosis.rate", self.periods.size + 1
            scale = positive(1 / self.typical, _RANGE)
        for index, _, _ in unknowns.add_run(name, self.over_time, scale, banded=False):
            unknowns.typical[index] = math.log(usual)
        self.ratios = self.stages - 1 if self.diagnosis.by_stage else 0
        for stage in range(1, 1 + self.ratios):
            unknowns.add(f"diagnosis.ratio[{stage}]", None, _RATIO)
        if self.ratios and self.diagnosis.drift:
            self.drifts = self.pieces if self.is_smooth else self.periods.size
            for stage in range(1, self.stages):
                unknowns.add_run(f"diagnosis.drift[{stage}]", self.drifts, _DRIFT, banded=False)

    def terms(self, times: Floats) -> tuple[Floats, Floats]:
        """The rate at each time and stage is base * exp(terms . theta[indices])."""
        base = np.repeat((times > self.start)[:, None], self.stages, 1).astype(float)
        period = np.searchsorted(self.periods, times)
        columns: list[NDArray[Any]] = [np.empty((times.size, 1, 0))]
        if (known := self.diagnosis.rates) is not None:
            base *= known.reshape(len(known), -1)[period]
        elif self.is_smooth:
            distance = np.abs(self._position(times, self.pieces) + 1 - np.arange(self.over_time))
            splines = (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6
            columns.append(splines[:, None])
        else:
            columns.append(np.eye(self.over_time)[period, None])
        if self.ratios:
            columns.append(np.eye(self.stages)[None, :, 1:])
        if self.drifts:
            # Each unknown is the change over one piece, and so counts against all before it.
            passed = self._position(times, self.drifts) if self.is_smooth else period[:, None]
            to_come = np.clip(np.arange(1, self.drifts + 1) - passed, 0, 1)
            columns.append(np.kron(np.tri(self.stages, self.ratios, -1), -to_come[:, None]))
        if self.symptoms:
            columns.append(np.eye(self.stages)[None, :, -1:])
        during = [((times > a) & (times < b))[:, None, None] for a, b in self.shocks]
        columns += during
        if self.by_shock:
            columns += [shock * np.tri(self.stages, self.ratios, -1) for shock in during]
        columns += [((times > a) & (times < b))[:, None, None] for a, b in self._tried]
        blocks = [np.broadcast_to(column, (*base.shape, column.shape[-1])) for column in columns]
        return base, np.concatenate(blocks, axis=-1)

    def _position(self, times: Floats, pieces: int) -> Floats:
        """A column of times in pieces of the span, held beyond the middle of the last interval."""
        start, end = self.span
        within = np.clip(times, start, max(end - self.width / 2, start))
        return np.asarray((within - start)[:, None] * pieces / (end - start))

    def add_penalty(self, penalty: Penalty) -> None:
        """The shared rate has one smoothness throughout, and may change by a factor of about e in
        the time that infection takes to reach AIDS."""
        length = self.span[1] - self.span[0]
        if self.is_smooth:
            knots = np.arange(self.over_time - 2.0)
            prior = _core.SplinePrior(self.first, knots, (), 0, 0, 1e3, -100.0, 1, ())
            penalty.add_spline(prior, knots.size)
            weights = np.full(self.over_time - 1, self.typical * self.pieces / length)
            penalty.add_slopes(self.first, weights)
        for index, mean, spread in self.priors:
            penalty.add_prior(index, mean, spread)
        if not self.drifts:
            return
        ratios = self.first + self.over_time + np.arange(self.ratios)
        penalty.add_prior(ratios[0], 0.0, _RATIO_SPREAD)
        penalty.add(ratios[:-1], SLOPE, _RATIO_SPREAD**-2)
        drifts = ratios[-1] + 1 + np.arange(self.ratios * self.drifts)
        penalty.add(drifts, {0: 1}, self.typical * self.drifts / length / _DRIFT_SPREAD**2)
        for index, _, _ in self.by_shock:
            penalty.add_prior(index, 0.0, _SHOCK_SPREAD)


def check_shocks(diagnosis: Diagnosis, axis: TimeAxis) -> None:
    """In a fit that a user asks for, every shock must be one that the counts can show."""
    stretches = [stretch_of(shock, axis) for shock in diagnosis.shocks]
    start = axis.start if diagnosis.start is None else axis.time("start", diagnosis.start)
    start = max(start, axis.start)
    for shock, stretch in zip(diagnosis.shocks, stretches, strict=True):
        shown = show_time(shock[0] if isinstance(shock, tuple) else shock)
        if not _overlaps(stretch, (start, axis.end), axis.width):
            raise InputError(
                f"shocks must lie between {start:g} and {axis.end:g}, where there are counts and "
                f"testing, but one is at {shown}"
            )
        if stretches.count(stretch) > 1:
            raise InputError(f"shocks must be in different intervals, but two are at {shown}")


def _overlaps(stretch: tuple[float, float], span: tuple[float, float], width: float) -> bool:
    return stretch[1] > span[0] + _SLACK * width and stretch[0] < span[1] - _SLACK * width
