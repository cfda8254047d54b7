"""Keeps the last few designs, because users fit one model on one grid again and again.

A design holds nothing that depends on the counts. Only small ones are kept: there, laying one out
costs more than the fit does.
"""

from typing import Any

from pyepi._record import fingerprint
from pyepi.backcalc._curves import Curve
from pyepi.backcalc._design import Design
from pyepi.backcalc._timeline import Timeline
from pyepi.data._cases import Cases
from pyepi.distributions._family import Family

_MOST_KEPT, _MOST_INTERVALS = 16, 128

kept: dict[Any, Design] = {}


def design_for(model: Any, cases: Cases, curves: tuple[Curve, ...]) -> Design:
    key = None
    if (
        cases.edges.size <= _MOST_INTERVALS
        and isinstance(getattr(model, "incubation", None), Family)
        and model.reporting is None
    ):
        own = len(curves) == 1 and curves[0] is model.infections
        key = (
            fingerprint(model),
            own or fingerprint(curves),
            cases.edges.tobytes(),
            fingerprint(cases.calendar),
        )
    if (design := kept.get(key)) is None:
        design = model._design(model, Timeline(cases.edges, cases.calendar), curves)
        if key is not None and design.history.size <= 4 * _MOST_INTERVALS:
            if len(kept) >= _MOST_KEPT:
                kept.clear()
            kept[key] = design
    return design
