"""Holds a function of the unknowns at a value while the rest are fitted."""

import math

import numpy as np

from pyepi import _core
from pyepi._checks import Floats
from pyepi.inference._delays import encoded_slope
from pyepi.inference._unknowns import Quantity

# The pull of the likelihood across the constraint leaves a gain of its square over the stiffness,
# which a search must be told not to chase.
_STIFFNESS, CONSTRAINED_TOLERANCE = 1e9, 1e-6


def constrained(
    objective: _core.Objective,
    quantity: Quantity,
    target: float,
    box: Floats,
    spread: float,
    *,
    budget: float = math.inf,
) -> _core.Objective:
    """`objective`, with `quantity` held at `target` on its own scale; `spread` is a small change in
    it.

    Before each evaluation theta is moved onto the constraint, and a stiff pseudo-observation keeps
    the next step along it. Either alone would crawl where the constraint curves. After `budget`
    evaluations the objective turns infinite, which ends a search at its best point so far.
    """
    indices = list(quantity.indices)
    lower, upper, unit = box[:, indices]
    stiffness, theta = _STIFFNESS / spread**2, np.clip(np.zeros(box.shape[1]), box[0], box[1])
    metric = np.minimum(unit, 1e100) ** 2
    impossible = math.inf, np.zeros(len(indices)), np.zeros((len(indices), len(indices)))

    def miss_at(point: Floats) -> float:
        return quantity.scale.encode(quantity.of(point)) - target

    def project(point: Floats, miss: float) -> float:
        """Secant steps along the gradient, which is taken afresh only when they falter."""
        rate, direction = 0.0, np.zeros(len(indices))
        for _ in range(20):
            part = point[indices]
            if not rate > 0:
                slope = encoded_slope(quantity, point, box[2])
                direction = slope * metric * np.where(miss * slope > 0, part > lower, part < upper)
                if not 0 < (rate := float(slope @ direction)) < math.inf:
                    break
            length = -miss / rate
            length /= max(float(np.abs(length * direction / unit).max()), 1)
            point[indices] = np.clip(part + length * direction, lower, upper)
            before, miss = miss, miss_at(point)
            if not 1e-10 * spread < abs(miss) < math.inf:
                break
            rate = (miss - before) / length if abs(miss) < 0.5 * abs(before) else 0.0
        return miss

    def local(part: Floats, may_move: bool) -> tuple[float, Floats, Floats]:
        nonlocal budget
        if (budget := budget - 1) < 0:
            return impossible
        point = theta.copy()
        point[indices] = part
        miss = miss_at(point)
        if may_move and 1e-10 * spread < abs(miss) < math.inf:
            miss, part[:] = project(point, miss), point[indices]
        slope = encoded_slope(quantity, point, box[2])
        if not math.isfinite(miss + slope.sum()):
            return impossible
        return (
            stiffness * miss * miss / 2,
            stiffness * miss * slope,
            stiffness * np.outer(slope, slope),
        )

    return _core.joint(objective, _core.python_objective(len(indices), local), indices)
