"""Says which counts were taken for faults, and what to do if that was wrong."""

from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from pyepi._checks import Floats
from pyepi.data._cases import Cases
from pyepi.observation._faults import ReportingFaults
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._text import listed
from pyepi.outputs._words import about
from pyepi.time._axis import runs_of
from pyepi.time._calendar import label_times

_MOST_NAMED = 8
_KEEP = 'To take every count at face value, give outliers="keep".'


def fault_diagnostics(faults: ReportingFaults, cases: Cases, means: Floats) -> Iterator[Diagnostic]:
    """`means` are those of the counts, as they were fitted."""
    if not faults.has_faults:
        return
    counts, size = np.fmax(cases.counts, 0).ravel(), len(cases)
    backlogs = backlog_runs(faults, cases) if faults.backlogs else []
    marked = [*chain(*backlogs), *faults.outliers, *faults.stopped]
    dates = label_times(cases.time[np.array(marked, int) % size], cases.calendar)
    date_of = dict(zip(marked, dates, strict=True))

    def label(interval: int) -> str:
        date = date_of[interval]
        return date if cases.names is None else f"{date} ({cases.names[interval // size]})"

    def span(run: list[int]) -> str:
        return label(run[0]) if len(run) == 1 else f"{label(run[0])} to {label(run[-1])}"

    def named(runs: list[list[int]], describe: Callable[[list[int]], str]) -> str:
        """The latest come first, since they bear most on what comes next."""
        parts = [describe(run) if k < _MOST_NAMED else "" for k, run in enumerate(runs[::-1])]
        return listed(parts, _MOST_NAMED, "; ")

    def backlog(run: list[int]) -> str:
        return f"{span(run[:-1])}, then {counts[run[-1]]:,.0f} at {label(run[-1])}"

    def outlier(run: list[int]) -> str:
        found, expected = counts[run].sum(), about(means[run].sum())
        value = about(found) if found % 1 else f"{found:,.0f}"
        return f"{value} at {span(run)}, where about {expected} were expected"

    if backlogs:
        yield Diagnostic(
            "outlier",
            f"Reports stopped and then caught up: none at {named(backlogs, backlog)}. Each backlog "
            f"is fitted as one count over its whole stretch. {_KEEP}",
            "note",
        )
    if faults.outliers:
        outliers = named(runs_of(faults.outliers), outlier)
        latest = ""
        if leaves_out_latest(faults, cases._whole):
            latest = (
                " If the latest is the start of a real change, the latest trend and the forecast "
                "are wrong; the next counts will show it."
            )
        yield Diagnostic(
            "outlier",
            f"Some counts are too far from their neighbours to be chance, and are left out of the "
            f"fit: {outliers}.{latest} Move cases that belong to other dates. {_KEEP}",
            "warning" if latest else "note",
        )
    if faults.stopped:
        yield Diagnostic(
            "outlier",
            f"The counts drop at once to zero and stay there, at "
            f"{named(runs_of(faults.stopped), span)}. They are fitted as they stand, so if "
            "reporting stopped, the infections from then on are too low. Give those counts as NaN "
            "in that case, or cut the series short.",
        )


def leaves_out_latest(faults: ReportingFaults, counts: Floats) -> bool:
    """Whether the latest cases are left out, and the intervals do not allow for their being real.
    No later count shows yet that they were a fault."""
    if not faults.outliers or faults.doubt:
        return False
    from_then = counts.ravel()[faults.outliers[-1] :]
    return bool(from_then[0] > 0 and np.isnan(from_then[1:]).all())


def backlog_runs(faults: ReportingFaults, cases: Cases) -> list[list[int]]:
    """Each backlog's intervals, with the count that cleared it last."""
    carried = faults.accumulated(cases)
    runs = runs_of([] if carried is None else np.flatnonzero(carried).tolist())
    backlogs = set(faults.backlogs)
    return [[*run, run[-1] + 1] for run in runs if backlogs.intersection(run)]
