"""Says which counts were mended, and what to do if that was wrong."""

from collections.abc import Iterator

import numpy as np

from pyepi._checks import Floats
from pyepi.data._cases import Cases
from pyepi.observation._mending import ReportingFaults
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._text import listed
from pyepi.outputs._words import about
from pyepi.time._axis import runs_of

_MOST_NAMED = 8
_KEEP = 'To take every count at face value, give outliers="keep".'


def fault_diagnostics(
    mending: ReportingFaults, cases: Cases, means: Floats
) -> Iterator[Diagnostic]:
    """`means` are those of the counts, as they were fitted."""
    if not mending.has_faults:
        return
    labels, counts = cases.labels, np.nan_to_num(cases.counts)

    def span(run: list[int]) -> str:
        return labels[run[0]] if len(run) == 1 else f"{labels[run[0]]} to {labels[run[-1]]}"

    def named(parts: list[str]) -> str:
        """The latest come first, since they bear most on what comes next."""
        return listed(parts[::-1], _MOST_NAMED, "; ")

    if mending.backlogs:
        parts = [
            f"{span(run[:-1])}, then {counts[run[-1]]:,.0f} at {labels[run[-1]]}"
            for run in backlog_runs(mending, cases)
        ]
        yield Diagnostic(
            "outlier",
            f"Reports stopped and then caught up: none at {named(parts)}. Each backlog is fitted "
            f"as one count over its whole stretch. {_KEEP}",
        )
    if mending.outliers:
        parts = [
            f"{counts[run].sum():,.0f} at {span(run)}, where about {about(means[run].sum())} were "
            "expected"
            for run in runs_of(mending.outliers)
        ]
        latest = ""
        if mending.outliers[-1] == np.flatnonzero(~np.isnan(cases._whole)).max(initial=0):
            latest = " If the latest is the start of a real change, the next counts will show it."
        yield Diagnostic(
            "outlier",
            f"Some counts are too far from their neighbours to be chance, and are left out of the "
            f"fit: {named(parts)}.{latest} Move cases that belong to other dates. {_KEEP}",
        )
    if mending.stopped:
        yield Diagnostic(
            "outlier",
            f"The counts drop at once to zero and stay there, at "
            f"{named(list(map(span, runs_of(mending.stopped))))}. They are fitted as they stand. "
            "If reporting stopped, give those counts as NaN, or cut the series short.",
        )


def backlog_runs(mending: ReportingFaults, cases: Cases) -> list[list[int]]:
    """Each backlog's intervals, with the count that cleared it last."""
    carried = mending.accumulated(cases)
    runs = runs_of([] if carried is None else np.flatnonzero(carried).tolist())
    backlogs = set(mending.backlogs)
    return [[*run, run[-1] + 1] for run in runs if backlogs.intersection(run)]
