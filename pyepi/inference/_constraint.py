"""Holds a function of the unknowns at a value, or below one, while the rest are fitted."""

import math

import numpy as np

from pyepi import _core
from pyepi._checks import Floats
from pyepi.inference._delays import Quantity, encoded_slope

_STIFFNESS = 1e6


def constrained(
    objective: _core.Objective,
    quantity: Quantity,
    target: float,
    box: Floats,
    spread: float,
    *,
    at_most: bool = False,
) -> _core.Objective:
    """`objective`, with `quantity` held at `target` on its own scale; `spread` is a small change in
    it.

    Before each evaluation theta is moved onto the constraint, and a stiff pseudo-observation keeps
    the next step along it. Either alone would crawl where the constraint curves.
    """
    indices = list(quantity.indices)
    lower, upper, unit = box[:, indices]
    stiffness, theta = _STIFFNESS / spread**2, np.zeros(box.shape[1])
    theta[:] = np.clip(theta, box[0], box[1])

    def local(part: Floats, may_move: bool) -> tuple[float, Floats, Floats]:
        point = theta.copy()
        for _ in range(12):
            point[indices] = part
            value, slope = encoded_slope(quantity, point, box[2])
            miss = value - target
            if not math.isfinite(miss + slope.sum()):
                return math.inf, np.zeros(part.size), np.zeros((part.size, part.size))
            if at_most and miss < -1e-6 * spread:
                return 0.0, np.zeros(part.size), np.zeros((part.size, part.size))
            direction = (
                slope
                * np.minimum(unit, 1e100) ** 2
                * np.where(miss * slope > 0, part > lower, part < upper)
            )
            if (
                not may_move
                or abs(miss) < 1e-9 * spread
                or not (rate := float(slope @ direction)) > 0
            ):
                break
            step = -miss / rate * direction
            part[:] = np.clip(part + step / max(np.abs(step / unit).max(), 1), lower, upper)
        else:
            part[:] = point[indices]
        return (
            stiffness * miss * miss / 2,
            stiffness * miss * slope,
            stiffness * np.outer(slope, slope),
        )

    return _core.joint(objective, _core.python_objective(len(indices), local), indices)
