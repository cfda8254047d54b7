"""What a fit must say of its counts, whatever the model."""

from collections.abc import Iterator, Mapping

import numpy as np

from pyepi.data._cases import Cases
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._text import listed


def data_diagnostics(series: Mapping[str, Cases]) -> Iterator[Diagnostic]:
    """The doubts raised when the counts were read, and the periods that are left out."""
    yield from dict.fromkeys(doubt for cases in series.values() for doubt in cases.diagnostics)
    for noun, cases in series.items():
        if found := partial_periods(cases, noun):
            yield from found
            return


def partial_periods(cases: Cases, noun: str = "cases") -> list[Diagnostic]:
    """One diagnostic for them all, or none."""
    if cases.coverage is None or not (cases.coverage < 1).any():
        return []
    coverage, counts = np.atleast_2d(cases.coverage), np.atleast_2d(cases.counts)
    partial, parts = coverage < 1, []
    for interval in np.flatnonzero(partial.any(axis=0)).tolist():
        rows = partial[:, interval]
        share, count = coverage[rows, interval].min(), counts[rows, interval].sum()
        parts.append(f"{_extent(cases, interval, share)}, with {count:.0f} {noun}")
    message = (
        f"The data cover only {listed(parts, 3, '; ')}. Such a count would look like a fall, so it "
        "is left out of the fit. To use those cases, fit shorter periods."
    )
    return [Diagnostic("partial_period", message, "note")]


def _extent(cases: Cases, interval: int, share: float) -> str:
    edges, calendar = cases.edges[interval : interval + 2], cases.calendar
    if calendar is None:
        return f"{100 * share:.0f}% of the interval from {cases.labels[interval]}"
    days = int(np.diff(calendar.dates(edges))[0].astype(int))
    return f"{round(share * days)} of the {days} days from {calendar._days_covered(*edges)}"
