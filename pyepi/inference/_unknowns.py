"""The vector of unknowns, theta: its names, scales and bounds."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._parametric import Free, Parameter

# The index in theta (negative if known), the known value, and whether theta holds the log.
Slot = tuple[int, float, bool]


class Scale(NamedTuple):
    """How an unknown is held in theta. The bounds and the unit, a large step, are in theta's terms.

    Unless `hard`, the bounds only keep a search finite and stand for no limit at all.
    """

    logged: bool = False
    lower: float = -math.inf
    upper: float = math.inf
    unit: float = 1.0
    hard: bool = False

    def encode(self, value: float) -> float:
        return value if not self.logged else math.log(value) if value > 0 else -math.inf

    def decode(self, value: float) -> float:
        return value if not self.logged else math.inf if value > 709 else math.exp(value)


def positive(typical: float = 1.0, factor: float = 1e7) -> Scale:
    """A positive unknown within `factor` of `typical`."""
    return Scale(True, math.log(typical / factor), math.log(typical * factor))


class Unknowns:
    """Filled once, in theta's order, while a model is laid out."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.scales: list[Scale] = []
        self.limits: dict[int, tuple[float | None, float | None]] = {}  # those that a user set
        self.starts: dict[int, float] = {}  # likewise, in theta's terms
        self.banded = 0

    def __len__(self) -> int:
        return len(self.names)

    def add(self, name: str, given: Parameter, scale: Scale) -> Slot:
        """Make room for a parameter unless it is known, and say where its value comes from."""
        if given is not None and not isinstance(given, Free):
            return -1, given, False
        index = len(self.names)
        if given is not None:
            scale = self._steer(index, given, scale)
        self.names.append(name)
        self.scales.append(scale)
        return index, 0.0, scale.logged

    def add_run(self, name: str, count: int, scale: Scale, *, banded: bool) -> list[Slot]:
        first = len(self.names)
        self.names += [f"{name}[{j}]" for j in range(count)]
        self.scales += [scale] * count
        self.banded += count * banded
        return [(first + j, 0.0, scale.logged) for j in range(count)]

    def _steer(self, index: int, free: Free, scale: Scale) -> Scale:
        lower = None if scale.logged and (free.lower or 0) <= 0 else free.lower
        if scale.hard and lower is not None:
            lower = max(lower, scale.lower)
        self.limits[index] = lower, free.upper
        given = [scale.encode(v) for v in (lower, free.start, free.upper) if v is not None]
        if free.start is not None:
            self.starts[index] = scale.encode(free.start)
        room = 0 if scale.hard else scale.unit
        return scale._replace(
            lower=min([scale.lower, *(v - room for v in given)]) if lower is None else given[0],
            upper=max([scale.upper, *(v + room for v in given)])
            if free.upper is None
            else given[-1],
        )

    @cached_property
    def box(self) -> Floats:
        """The rows lower, upper and unit."""
        box = np.array(list(zip(*self.scales, strict=True))[1:4] or [(), (), ()], dtype=float)
        box.setflags(write=False)
        return box

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: j for j, name in enumerate(self.names)}

    def limit(self, index: int, side: int) -> float | None:
        """The real lower (0) or upper (1) limit of an unknown, or None if it has none."""
        given = self.limits.get(index, (None, None))[side]
        scale = self.scales[index]
        return scale.lower if given is None and side == 0 and scale.hard else given

    def read(self, slots: Sequence[Slot], theta: Floats) -> list[float]:
        return [known if j < 0 else self.scales[j].decode(float(theta[j])) for j, known, _ in slots]

    def decode(self, thetas: Floats) -> Floats:
        """Natural values, for one theta or for rows of them."""
        logged = np.array([scale.logged for scale in self.scales], dtype=bool)
        return np.exp(thetas, out=np.array(thetas), where=logged)

    def steered(self, points: Floats) -> Floats:
        """The starting points, with the user's own starts in place."""
        if not self.starts:
            return points
        points[:, list(self.starts)] = list(self.starts.values())
        return np.unique(points, axis=0)
