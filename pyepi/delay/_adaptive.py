"""Completes a triangle by the native method, once its irregular cells have been dealt with."""

import numpy as np

from pyepi import _core
from pyepi._checks import Floats
from pyepi.data._arrivals import cut_at, ending_at, present_of
from pyepi.data._triangle import Triangle
from pyepi.delay import _choices, _strays
from pyepi.delay._completion import Completion, unobserved_delays
from pyepi.delay._holes import fill, holes_in, with_skipped_as_zero
from pyepi.delay._revisions import absorb_corrections, made_once
from pyepi.time._align import is_daily
from pyepi.time._axis import TimeAxis


class Adaptive(Completion):
    """Given `value`, the cases still to be added are scaled to reach it."""

    draws = 2000

    def __init__(self, triangle: Triangle, value: Floats | None = None) -> None:
        axis = triangle._axis
        counts, self.diagnostics = absorb_corrections(triangle.counts, made_once(triangle.counts))
        strays = _strays.find_strays(counts)
        outcome = "It counts in its own interval's total, and in nothing else."
        self.diagnostics += _strays.describe(strays, axis, outcome)
        self.reported = np.maximum(np.nansum(counts, axis=1), 0)
        whole, self._first = _strays.without(counts, strays)
        self.diagnostics += unobserved_delays(whole)
        partial = ending_at(triangle.counts, triangle.arrivals, triangle.until)
        self._fit(whole if partial is None else _cleaned(partial), axis)
        self.choices = list(_choices.describe(self._model, axis, self._first))
        self.diagnostics += _choices.doubts(self._model, whole, axis, self._first)
        if partial is not None:
            self.choices.append(_choices.partial_interval(triangle))
            self.delay = _delay_before_the_end(whole, axis, self.delay)
        self._factors = np.ones(self._open.size)
        if value is not None:
            self._reach(value)

    def _fit(self, counts: Floats, axis: TimeAxis) -> None:
        rows = self.reported.size
        self._first = rows - len(counts)
        counts = with_skipped_as_zero(counts)
        self._holes = holes = holes_in(counts)
        self._holed = np.flatnonzero(holes.any(axis=1))
        filled = np.zeros((len(counts), 1))
        if self._holed.size:
            self._ladder, filled = fill(counts, holes)
            counts = np.where(holes, filled, counts)
        self._model = model = _core.Nowcaster(counts, is_daily(axis))
        self.delay, self.dispersion = np.maximum(model.delay, 0), model.dispersion
        self._open = np.arange(rows - model.to_add.size, rows)
        self.unfinished = np.union1d(self._open, self._first + self._holed)
        self.value, self.share = self.reported.copy(), np.ones(rows)
        self.value[self._first :] += filled.sum(axis=1)
        self.value[self._open] += model.to_add - model.to_withdraw
        self.value = np.maximum(self.value, 0)
        self.share[self._open] = model.share
        if self._holed.size:
            missed = holes @ self._ladder.delay
            self.share[self._first :] = np.maximum(self.share[self._first :] - missed, 0)
            self.share[self._first :][np.isnan(counts).all(axis=1) | holes.all(axis=1)] = 0
        # A row may have cases although its share is put at nothing, as in a skipped report.
        has_some = (self.share == 0) & (self.reported > 0)
        self.share[has_some] = self.reported[has_some] / np.maximum(self.value[has_some], 1)

    def _reach(self, value: Floats) -> None:
        to_add, short = self._model.to_add, (value - self.value)[self._open]
        self._factors += np.divide(short, to_add, out=np.zeros(short.size), where=to_add > 0)
        self._factors = np.maximum(self._factors, 0)
        self.share *= np.divide(self.value, value, out=np.ones(value.size), where=value > 0)
        self.value = value

    def draw_unfinished(self, count: int, random: np.random.Generator) -> Floats:
        totals = np.tile(self.reported[self.unfinished], (count, 1))
        changes = self._model.draw_changes(self._factors, count, int(random.integers(2**63)))
        totals[:, self.unfinished.size - self._open.size :] += changes
        if self._holed.size:
            delays = self._ladder.draw_delays(random, count)
            columns = self.unfinished.searchsorted(self._first + self._holed)
            for row, column in zip(self._holed.tolist(), columns.tolist(), strict=True):
                totals[:, column] += self._ladder.draw_cells(random, row, delays, self._holes[row])
        return np.maximum(totals, 0)

    def draw_share_errors(self, count: int, random: np.random.Generator) -> Floats:
        errors = self._model.draw_log_share_errors(count, int(random.integers(2**63)))
        return np.pad(errors, ((0, 0), (self.unfinished.size - self._open.size, 0)))


def _cleaned(counts: Floats) -> Floats:
    counts = absorb_corrections(counts, made_once(counts))[0]
    return _strays.without(counts, _strays.find_strays(counts))[0]


def _delay_before_the_end(counts: Floats, axis: TimeAxis, otherwise: Floats) -> Floats:
    """That in whole intervals, from the reports before the partial one."""
    before = cut_at(counts, present_of(counts) - 1)
    if not (before > 0).any():
        return otherwise
    return np.maximum(_core.Nowcaster(before, is_daily(axis)).delay, 0)
