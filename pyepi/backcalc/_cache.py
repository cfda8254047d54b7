"""Keeps the last few designs, because users fit one model on one grid again and again.

Only small ones are kept: there, laying one out costs more than the fit does.
"""

from collections.abc import Callable, Hashable

from pyepi._record import fingerprint
from pyepi.counts._analysis import CountAnalysis
from pyepi.counts._design import Design

_MOST_KEPT, _MOST_INTERVALS = 16, 128

kept: dict[Hashable, Design] = {}


def cached_design(analysis: CountAnalysis, make: Callable[[CountAnalysis], Design]) -> Design:
    """For a design that follows from its model and the axis alone."""
    cases = analysis.cases
    if cases.edges.size > _MOST_INTERVALS or analysis.settled is not None:
        return make(analysis)
    key = (
        fingerprint(analysis.model),
        cases.edges.tobytes(),
        fingerprint(cases.calendar),
        cases.unit,
        analysis.observation.family,
        analysis.observation[3:],
    )
    if (design := kept.get(key)) is None:
        design = make(analysis)
        if design.axis.end - design.process.origin <= 4 * _MOST_INTERVALS * design.axis.width:
            if len(kept) >= _MOST_KEPT:
                kept.clear()
            kept[key] = design
    return design
