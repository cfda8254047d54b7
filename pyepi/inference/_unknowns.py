"""The vector of unknowns, theta: its names, scales and bounds, and what follows from it."""

import operator
from collections.abc import Callable, Mapping
from itertools import groupby

import numpy as np

from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parametric import Free, Parameter
from pyepi.inference._delays import Delay
from pyepi.inference._scales import Quantity, Scale, Slot, safe_exp, safe_log

NO_COVARIANCE = np.empty((0, 0))


class Unknowns:
    """Filled once, in theta's order, by each part of a model in turn."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.scales: list[Scale] = []
        self.runs: dict[int, str] = {}  # the name that the members of a run have in common
        self.restated: dict[int, str] = {}  # the quantities that results list in their places
        self.banded = 0  # how many lead theta, each reaching only a stretch of the counts
        self.limits: dict[int, tuple[float | None, float | None]] = {}  # those that a user set
        self.starts: dict[int, float] = {}  # likewise, in theta's terms
        self.typical: dict[int, float] = {}  # where to search, for those that have no better guess
        self.delays: list[Delay] = []
        self.quantities: dict[str, Callable[[float], Quantity]] = {}  # given the total count
        self.printed: list[str] = []  # those of them that a printout lists, where they exist
        self.has_profiles = True  # for intervals; if not, those are normal
        self.dispersion = -1  # the index of the negative binomial's, if there is one
        self.tests_dispersion = False  # it is kept only if the counts demand it
        self.external = range(0)  # the last unknowns, if other data fixed them
        self.external_covariance = NO_COVARIANCE

    def __len__(self) -> int:
        return len(self.names)

    def add(self, name: str, given: Parameter, scale: Scale, typical: float | None = None) -> Slot:
        """Make room for a parameter unless it is known, and say where its value comes from."""
        if given is not None and not isinstance(given, Free):
            return -1, given, False
        if name in self.names:
            raise InputError(f"the fit has a {name} of its own, so rename the model's")
        index = len(self.names)
        if given is not None:
            scale = self._steer(index, given, scale)
        if typical is not None:
            self.typical[index] = scale.encode(typical)
        self.names.append(name)
        self.scales.append(scale)
        return index, 0.0, scale.logged

    def add_run(self, name: str, count: int, scale: Scale, *, banded: bool) -> list[Slot]:
        indices = range(len(self), len(self) + count)
        self.names += [f"{name}[{j}]" for j in range(count)]
        self.scales += [scale] * count
        self.runs |= dict.fromkeys(indices, name)
        if banded:
            self.banded += count
        return [(index, 0.0, scale.logged) for index in indices]

    def dispersions(self, thetas: Floats) -> Floats:
        """That of each row, which is zero for the Poisson."""
        return thetas[:, self.dispersion] if self.dispersion >= 0 else np.zeros(len(thetas))

    def hold_last(self, theta: Floats, covariance: Floats) -> None:
        """Fix the unknowns just added at what other data gave. Nothing of its own may follow."""
        before, size = len(self.external), theta.size
        self.external = range(len(self) - before - size, len(self))
        self.starts |= enumerate(theta.tolist(), len(self) - size)
        self.external_covariance = np.pad(self.external_covariance, (0, size))
        self.external_covariance[before:, before:] = covariance

    @property
    def has_fitted_delay(self) -> bool:
        return any(index in self.external for delay in self.delays for index in delay.indices)

    def _steer(self, index: int, free: Free, scale: Scale) -> Scale:
        lower = None if scale.logged and (free.lower or 0) <= 0 else free.lower
        if scale.hard and lower is not None:
            lower = max(lower, scale.lower)
        self.limits[index] = lower, free.upper
        if free.start is not None:
            self.starts[index] = scale.encode(free.start)
        # A side that the user leaves open makes room for the values that they did give.
        given = [scale.encode(v) for v in (lower, free.start, free.upper) if v is not None]
        room = 0 if scale.hard else scale.unit
        lowest = min([scale.lower, *(v - room for v in given)]) if lower is None else given[0]
        highest = max([scale.upper, *(v + room for v in given)])
        return scale._replace(lower=lowest, upper=highest if free.upper is None else given[-1])

    @cached_property
    def box(self) -> Floats:
        """The rows lower, upper and unit. Equal bounds hold an unknown still."""
        runs = [(scale[1:4], len(list(run))) for scale, run in groupby(self.scales)]
        limits, lengths = zip(*runs, strict=True) if runs else (np.empty((0, 3)), ())
        box = np.array(limits, float).T.repeat(np.array(lengths, int), axis=1)
        for j in self.external:
            box[:2, j] = self.starts[j]
        box.setflags(write=False)
        return box

    @cached_property
    def movable(self) -> list[bool]:
        return _movable(self.box)

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: j for j, name in enumerate(self.names)}

    @cached_property
    def _logged(self) -> list[int]:
        return [j for j, scale in enumerate(self.scales) if scale.logged]

    def estimated(self, box: Floats) -> list[int]:
        """The unknowns that `box` lets move, those of the delays first."""
        first = [index for delay in self.delays for index in delay.indices]
        movable = _movable(box)
        return [j for j in dict.fromkeys([*first, *range(len(self))]) if movable[j]]

    def listed_name(self, index: int) -> str:
        return self.restated.get(index) or self.names[index]

    def limit(self, index: int, side: int) -> float | None:
        """The real lower (0) or upper (1) limit of an unknown, or None if it has none."""
        given = self.limits.get(index, (None, None))[side]
        scale = self.scales[index]
        return scale.lower if given is None and side == 0 and scale.hard else given

    def decode(self, thetas: Floats) -> Floats:
        """Natural values, for one theta or for rows of them."""
        return self._convert(thetas, safe_exp)

    def encode(self, values: Floats) -> Floats:
        return self._convert(values, safe_log)

    def _convert(self, given: Floats, convert: Callable[[float], float]) -> Floats:
        """Not through NumPy's exp and log, whose last bit depends on the processor."""
        table = np.array(given, dtype=float, ndmin=2)
        for j in self._logged:
            table[:, j] = list(map(convert, table[:, j].tolist()))
        return table.reshape(np.shape(given))

    def rounded(self, theta: Floats) -> Floats:
        """`theta` as its own values give it back, so that a saved fit is the same to the bit."""
        rounded = theta.copy()
        for j in self._logged:
            rounded[j] = safe_log(safe_exp(theta.item(j)))
        return rounded

    def by_name(self, thetas: Floats) -> dict[str, float | Floats]:
        """Every natural value: a number for one theta, or an array for rows of them."""
        values = self.decode(thetas).T
        return dict(zip(self.names, values.tolist() if thetas.ndim == 1 else values, strict=True))

    def from_names(self, values: Mapping[str, float | Floats]) -> Floats:
        if values.keys() != self.index.keys():
            raise ValueError("its estimates are not those of its model")
        return self.encode(np.ascontiguousarray(np.transpose([values[n] for n in self.names])))

    def steered(self, points: Floats) -> Floats:
        """The starting points, with the user's own starts and the held values in place."""
        if not self.starts:
            return points
        points[:, list(self.starts)] = list(self.starts.values())
        return points if len(points) == 1 else np.unique(points, axis=0)


def _movable(box: Floats) -> list[bool]:
    lower, upper, _ = box.tolist()
    return list(map(operator.lt, lower, upper))
