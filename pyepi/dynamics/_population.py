"""The most people that a calibrated model can have, which no band should exceed."""

from graphlib import CycleError, TopologicalSorter

import numpy as np

from pyepi._checks import Floats
from pyepi.dynamics._calibration import Calibration
from pyepi.dynamics._counted import Counted
from pyepi.dynamics._system import System
from pyepi.inference._uncertainty import Uncertainty

_ERRORS = 4.0  # standard errors, by which an estimated population may be larger
_ROOM = 3.0  # times its estimate, for a flow that the population does not bound


def ceiling(process: Calibration, uncertainty: Uncertainty, edges: Floats, value: Floats) -> Floats:
    """For each value of a series that ends with `edges`."""
    everyone = Counted("everyone", states=tuple((j, 1.0) for j in range(len(process.initial))))
    people, variance = uncertainty.propagate(process.means([everyone], edges))
    at_start = sum(process.values(uncertainty.theta)[0].values())
    most = max(at_start, np.nanmax(people + _ERRORS * np.sqrt(variance), initial=0))
    if _has_one_passage(process.system):
        return np.full(value.shape, most)
    return np.asarray(np.maximum(most, _ROOM * value))


def _has_one_passage(system: System) -> bool:
    """Whether nobody enters the model, and nobody can pass along a flow twice."""
    order: TopologicalSorter[str | None] = TopologicalSorter()
    for flow in system.flows:
        if flow.source is None:
            return False
        order.add(flow.target, flow.source)
    try:
        order.prepare()
    except CycleError:
        return False
    return True
