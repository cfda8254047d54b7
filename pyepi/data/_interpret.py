"""From the numbers in a table, an array or a Series to the cases that they stand for."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import DataWarning, warn
from pyepi.data._gap_patterns import Pattern, gap_pattern
from pyepi.data._gaps import Gaps, Mask, accumulate, closed_runs
from pyepi.data._looks_cumulative import looks_cumulative
from pyepi.data._running_totals import increases, judge_first_counts
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._text import listed
from pyepi.time._calendar import Calendar, label_times


class Numbers(NamedTuple):
    """`values` has a row for each series, and NaN where there is no number. Some of those are
    `gaps`, and of these some were `skipped` altogether; the rest are suppressed or unknown."""

    values: Floats
    gaps: Mask
    skipped: Mask
    edges: Floats
    calendar: Calendar | None
    names: Sequence[str] | None = None
    heading: str = ""
    at_most: Floats | None = None

    def label(self, interval: int) -> str:
        return label_times(self.edges[[interval]], self.calendar)[0]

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
    counts = _increases(numbers, numbers.values, notes)
    missing = np.isnan(counts)
    between = closed_runs(missing, counts) & np.maximum.accumulate(~missing, axis=1)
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


def _increases(numbers: Numbers, totals: Floats, notes: dict[str, str]) -> Floats:
    counts, falls = increases(totals)
    if (fell := falls > 0).any():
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


def find_doubts(numbers: Numbers, gaps: Gaps | None, cumulative: bool | None) -> list[Diagnostic]:
    """Signs that the numbers mean something else than is assumed for an option left out."""
    if cumulative is None and looks_cumulative(numbers.values, numbers.heading):
        message = "The counts hardly ever fall. If they are running totals, give cumulative=True."
        return [Diagnostic("running_totals", f"{message} If they are not, give cumulative=False.")]
    if cumulative or gaps is not None or not np.count_nonzero(numbers.gaps):
        return []
    pattern = gap_pattern(np.maximum(numbers.values, 0), numbers.gaps, numbers.skipped)
    return [] if pattern is None else [Diagnostic("gaps", _gap_advice(numbers, pattern))]


def _gap_advice(numbers: Numbers, pattern: Pattern) -> str:
    first, last = (numbers.label(int(pattern.gaps[end])) for end in (0, -1))
    where = (
        f"{pattern.gaps.size} intervals{numbers.of_series(pattern.row)}, from {first} to {last},"
    )
    if pattern.gaps.size == 1:
        where = f"The interval at {first}{numbers.of_series(pattern.row)}"
    opening = f"{where} had no count and {'was' if first == last else 'were'} taken as unobserved"
    accumulated = 'If a count holds all the cases since the one before, give gaps="accumulated".'
    zero = 'If only the intervals with cases are listed, give gaps="zero".'
    finding = {
        "accumulated": f"but the count after a gap is as large as the gap is long. {accumulated}",
        "zero": f"but the counts around are small, and not one is zero. {zero}",
        "unclear": f"which makes the epidemic far larger than the cases listed. {accumulated}",
    }[pattern.meaning]
    return f'{opening}, {finding} If they were not observed, give gaps="unobserved".'
