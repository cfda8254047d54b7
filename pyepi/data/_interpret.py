"""From the numbers in a table, an array or a Series to the cases that they stand for."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import DataWarning, InputError, warn
from pyepi.data._gaps import Gaps, Mask, accumulate, closed_runs
from pyepi.data._running_totals import increases, judge_first_counts
from pyepi.data._total_faults import mend_totals
from pyepi.outputs._text import listed
from pyepi.time._calendar import Calendar, label_times
from pyepi.time._dates import later

# A correction may take back this share of a series' cases, or so many.
_MOST_CORRECTED, _FEW_CORRECTED = 0.25, 30


class Numbers(NamedTuple):
    """`values` has a row for each series, and NaN where there is no number. Some of those are
    `gaps`, and of these some were `skipped` altogether; the rest are suppressed or unknown."""

    values: Floats
    gaps: Mask
    skipped: Mask
    edges: Floats
    calendar: Calendar | None
    names: Sequence[str] | None = None
    headings: Sequence[str] = ()
    at_most: Floats | None = None

    def label(self, interval: int) -> str:
        return label_times(self.edges[[interval]], self.calendar)[0]

    def new_year(self) -> Mask:
        """Marks the intervals within a week of New Year, unless all are."""
        if self.calendar is None:
            return np.zeros(self.edges.size - 1, bool)
        days = self.calendar.dates(self.edges)
        near = later(days[:-1], -7).astype("M8[Y]") != later(days[1:], 6).astype("M8[Y]")
        return np.asarray(near & ~near.all())

    def of_series(self, row: int) -> str:
        if len(self.values) == 1:
            return ""
        return f" of {self.names[row]!r}" if self.names else f" of series {row}"


class Counted(NamedTuple):
    """The fields of `Cases` that bear these names, each with a row for each series."""

    counts: Floats
    accumulated: Mask | None = None
    coverage: Floats | None = None
    at_most: Floats | None = None

    def take(self, index: Any) -> "Counted":
        others: list[Any] = [None if part is None else part[index] for part in self[1:]]
        return Counted(self.counts[index], *others)


def interpret(
    numbers: Numbers, gaps: Gaps | None, cumulative: bool | None, notes: dict[str, str]
) -> Counted:
    """`notes` gains what was done. A suppressed running total needs no bound, since its cases are
    in the next."""
    if cumulative:
        return _from_totals(numbers, gaps, notes)
    return _from_counts(numbers, gaps, notes)._replace(at_most=numbers.at_most)


def _from_counts(numbers: Numbers, gaps: Gaps | None, notes: dict[str, str]) -> Counted:
    counts = numbers.values
    if (counts < 0).any():
        counts = _increases(numbers, np.nancumsum(counts, axis=1) + 0 * counts, notes)
    if gaps == "zero":
        _note_gaps(notes, numbers.gaps, "taken as zero")
        return Counted(np.where(numbers.gaps, 0.0, counts))
    if gaps != "accumulated":
        return Counted(counts)
    accumulated = accumulate(numbers.gaps, counts)
    first = judge_first_counts(counts, accumulated)
    if not accumulated.any():
        return Counted(counts)
    return _with_gaps(numbers, counts, accumulated, first.baseline | first.reaches_back, notes)


def _from_totals(numbers: Numbers, gaps: Gaps | None, notes: dict[str, str]) -> Counted:
    counts = _increases(numbers, mended(numbers, notes), notes)
    between = np.isnan(counts)
    if between.any():
        between = closed_runs(between, counts) & np.maximum.accumulate(~between, axis=1)
    first = judge_first_counts(counts, between)
    notes["cumulative"] = "differenced"
    if first.baseline.any():
        _note_baselines(numbers, counts, first.baseline, notes)
        counts[first.baseline] = np.nan
    if gaps == "unobserved":
        counts[:, 1:][between[:, :-1]] = np.nan
        return Counted(counts)
    if gaps == "zero":
        zeros = numbers.gaps & between
        _note_gaps(notes, zeros, "taken as zero")
        counts[zeros] = 0
        return Counted(counts, closed_runs(between, counts))
    return _with_gaps(numbers, counts, between, first.reaches_back, notes)


def _with_gaps(
    numbers: Numbers, counts: Floats, accumulated: Mask, unbounded: Mask, notes: dict[str, str]
) -> Counted:
    """`unbounded` marks the first counts that hold cases from an unknown time before."""
    _note_gaps(notes, accumulated, "accumulated into the next count")
    if not unbounded.any():
        return Counted(counts, accumulated)
    row, interval = np.argwhere(unbounded)[0].tolist()
    notes["first count"] = (
        f"{counts[row, interval]:.10g} at {numbers.label(interval)}{numbers.of_series(row)} "
        "reaches back an unknown time, and is not fitted"
    )
    return Counted(counts, accumulated, np.where(unbounded, np.nan, 1.0))


def _note_gaps(notes: dict[str, str], gaps: Mask, fate: str) -> None:
    if count := int(gaps.sum()):
        notes["gaps"] = f"{count} {fate}"


def mended(numbers: Numbers, notes: dict[str, str]) -> Floats:
    """The running totals without their slips and codes, and run on across any restart."""
    totals, missed, restarts = mend_totals(numbers.values, numbers.new_year())
    if restarts.any():
        notes["restarts"] = f"the totals start again at {_places(numbers, restarts)}"
    if missed.any():
        notes["missed reports"] = _places(numbers, missed)
        warn(
            "Some running totals are far out of line with their neighbours, and were taken as "
            f"missed reports: {notes['missed reports']}.",
            DataWarning,
        )
    return totals


def _places(numbers: Numbers, marked: Mask) -> str:
    places = np.argwhere(marked)[:6].tolist()
    return listed([f"{numbers.label(at)}{numbers.of_series(row)}" for row, at in places], 5)


def _increases(numbers: Numbers, totals: Floats, notes: dict[str, str]) -> Floats:
    counts, falls = increases(totals)
    if not (fell := falls > 0).any():
        return counts
    highest = np.nan_to_num(np.fmax.reduce(totals, axis=1, keepdims=True))
    if (drastic := falls > np.maximum(_MOST_CORRECTED * highest, _FEW_CORRECTED)).any():
        row, interval = np.argwhere(drastic)[0].tolist()
        raise InputError(
            f"the number at {numbers.label(interval)}{numbers.of_series(row)} would take back "
            f"{falls[row, interval]:.10g} of {highest[row, 0]:.10g} cases, which is too many for a "
            "correction; mend it, leave it blank, or read the times before and after it apart"
        )
    notes["corrections"] = (
        f"{int(fell.sum())} downward corrections, {falls.sum():.10g} cases in all (the first "
        f"at {numbers.label(int(fell.any(axis=0).argmax()))}), were taken out of the latest "
        "cases before them"
    )
    warn(f"{notes['corrections']}.", DataWarning)
    return counts


def _note_baselines(
    numbers: Numbers, counts: Floats, baseline: Mask, notes: dict[str, str]
) -> None:
    notes["baseline"] = listed(
        [
            f"{counts[row, interval]:.10g} at {numbers.label(interval)}{numbers.of_series(row)}"
            for row, interval in np.argwhere(baseline).tolist()
        ],
        5,
    )
    warn(
        "The first running total is far above the increases that follow, so it was taken as a "
        f"baseline of earlier cases and left out ({notes['baseline']}). If it is one interval's "
        "cases, put a total of 0 before it.",
        DataWarning,
    )
