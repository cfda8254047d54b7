"""Completes a triangle by the native method, once its irregular cells have been dealt with."""

import numpy as np
from numpy.typing import NDArray

from pyepi import _core
from pyepi._checks import Floats
from pyepi.data._arrivals import cut_at, ending_at, present_of, unfolded
from pyepi.data._triangle import Triangle
from pyepi.delay import _choices, _strays
from pyepi.delay._completion import Completion, unobserved_delays
from pyepi.delay._holes import fill, holes_in, with_skipped_as_zero
from pyepi.delay._revisions import absorb_corrections, made_once
from pyepi.delay._undated import impute_undated
from pyepi.time._align import is_daily
from pyepi.time._axis import TimeAxis


class Adaptive(Completion):
    """Given `value`, the cases still to be added are scaled to reach it."""

    draws = 2000
    _model: _core.Nowcaster
    _open: NDArray[np.int64]

    def __init__(self, triangle: Triangle, value: Floats | None = None) -> None:
        axis = triangle._axis
        given = unfolded(triangle.counts, triangle.arrivals)
        lender = None if triangle.whole is None else completed(triangle.whole)
        counts, self.diagnostics = absorb_corrections(given, _corrections(given, lender))
        self._strays = strays = _strays_in(counts, triangle, lender)
        outcome = "It counts in its own interval's total, and in nothing else."
        self.diagnostics += _strays.describe(strays, axis, outcome)
        self.reported = np.maximum(np.nansum(counts, axis=1), 0)
        sound = _strays.without(counts, strays)[0]
        if lender is None:
            self.diagnostics += unobserved_delays(sound)
        partial = ending_at(given, triangle.arrivals, triangle.until)
        self._is_partial = partial is not None
        if lender is not None and lender._is_partial != self._is_partial:
            lender = None
        cells = sound if partial is None else _cleaned(partial)
        self._fit(cells if lender is None else _shaped(cells, lender._shape), triangle, lender)
        self.choices = list(_choices.describe(self._model, axis, self._first))
        self.diagnostics += _choices.doubts(self._model, sound, axis, self._first)
        if lender is not None:
            self.choices.append("Strata: the delays are those of them all, as far as these agree")
        if self._undated.any():
            self.choices.append(
                f"No time of event: {self._undated.sum():.0f} cases, which are given the delays of "
                "others reported with them"
            )
        if partial is not None:
            self.choices.append(_choices.partial_interval(triangle))
            self.delay = _delay_before_the_end(sound, axis, self.delay)
        if given is not triangle.counts and self.delay.size > (width := triangle.counts.shape[1]):
            self.delay = np.append(self.delay[: width - 1], self.delay[width - 1 :].sum())
        self._factors = np.ones(self._open.size)
        if value is not None:
            self._reach(value)

    def _fit(self, counts: Floats, triangle: Triangle, lender: "Adaptive | None") -> None:
        rows, self._shape = self.reported.size, counts.shape
        self._first = rows - len(counts)
        counts = with_skipped_as_zero(counts)
        self._holes = holes = holes_in(counts)
        self._holed = np.flatnonzero(holes.any(axis=1))
        filled = np.zeros((len(counts), 1))
        if self._holed.size:
            self._ladder, filled = fill(counts, holes)
            counts = np.where(holes, filled, counts)
        self._undated, self._dated_share = np.zeros(rows), np.ones(rows)
        if triangle.undated is not None:
            imputed, dated = impute_undated(counts, triangle.undated, self._first)
            self._undated[self._first :], self._dated_share[self._first :] = imputed.sum(1), dated
            counts = counts + imputed
        since, daily = max(triangle.since - self._first, 0), is_daily(triangle._axis)
        whole = None if lender is None else lender._model
        self._model = model = _core.Nowcaster(counts, daily, since, whole)
        self.delay, self.dispersion = np.maximum(model.delay, 0), model.dispersion
        self._open = np.arange(rows - model.to_add.size, rows)
        self.unfinished = np.union1d(self._open, self._first + self._holed)
        self.unfinished = np.union1d(self.unfinished, np.flatnonzero(self._undated))
        self.value, self.share = self.reported + self._undated, np.ones(rows)
        self.value[self._first :] += filled.sum(axis=1)
        self.value[self._open] += model.to_add - model.to_withdraw
        self.value = np.maximum(self.value, 0)
        self.share[self._open] = model.share
        if self._holed.size:
            missed = holes @ self._ladder.delay
            self.share[self._first :] = np.maximum(self.share[self._first :] - missed, 0)
            self.share[self._first :][np.isnan(counts).all(axis=1) | holes.all(axis=1)] = 0
        self.share *= self._dated_share
        # A row may have cases although its share is put at nothing, as in a skipped report.
        has_some = (self.share == 0) & (self.reported > 0)
        self.share[has_some] = self.reported[has_some] / np.maximum(self.value[has_some], 1)

    @property
    def arrived_share(self) -> Floats:
        return self.share / np.maximum(self._dated_share, 1e-9)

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
        if (undated := self._undated.sum()) > 0:
            totals += random.multinomial(
                round(undated), self._undated[self.unfinished] / undated, count
            )
        return np.maximum(totals, 0)

    def draw_share_errors(self, count: int, random: np.random.Generator) -> Floats:
        errors = self._model.draw_log_share_errors(count, int(random.integers(2**63)))
        return np.pad(errors, ((0, 0), (self.unfinished.size - self._open.size, 0)))


def completed(triangle: Triangle) -> Adaptive:
    """Made once for each triangle, since strata and the fits of one series all ask for it."""
    if "_completed" not in vars(triangle):
        triangle._set(_completed=Adaptive(triangle))
    made: Adaptive = vars(triangle)["_completed"]
    return made


def _corrections(counts: Floats, lender: Adaptive | None) -> NDArray[np.bool_]:
    """Withdrawals that are a habit of the whole are none, however few a stratum has."""
    is_habit = lender is not None and lender._model.withdrawn_share > 0
    return np.zeros(counts.shape, bool) if is_habit else made_once(counts)


def _strays_in(counts: Floats, triangle: Triangle, lender: Adaptive | None) -> list[_strays.Cell]:
    """A stratum has those of the whole, and snapshots have no dates to mistype."""
    if lender is None:
        return [] if triangle.since else _strays.find_strays(counts)
    earlier, width = lender.reported.size - len(counts), counts.shape[1]
    cells = [(row - earlier, delay) for row, delay in lender._strays]
    return [cell for cell in cells if cell[0] >= 0 and cell[1] < width and counts[cell] > 0]


def _shaped(counts: Floats, shape: tuple[int, ...]) -> Floats:
    """With the delays of the whole, and no rows before its own."""
    counts, extra = counts[-shape[0] :, : shape[1]], shape[1] - counts.shape[1]
    if extra <= 0:
        return counts
    return cut_at(np.hstack([counts, np.tile(0 * counts[:, -1:], extra)]), present_of(counts))


def _cleaned(counts: Floats) -> Floats:
    counts = absorb_corrections(counts, made_once(counts))[0]
    return _strays.without(counts, _strays.find_strays(counts))[0]


def _delay_before_the_end(counts: Floats, axis: TimeAxis, otherwise: Floats) -> Floats:
    """That in whole intervals, from the reports before the partial one."""
    before = cut_at(counts, present_of(counts) - 1)
    if not (before > 0).any():
        return otherwise
    return np.maximum(_core.Nowcaster(before, is_daily(axis)).delay, 0)
