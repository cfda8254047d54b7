"""A model joined to its data: all that the shared fitting loop and results need to know."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pyepi import _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._record import Record
from pyepi.data._calendar import Calendar
from pyepi.inference._delays import Delay, Quantity
from pyepi.inference._penalty import Penalty
from pyepi.inference._unknowns import Unknowns

NOTHING = np.empty((0, 0))
_NO_PENALTY = Penalty()

# Twice the gain in log-likelihood below which a fit stops, after taking that last step. A refit is
# then within a ten-thousandth of a standard error, far inside the bootstrap's own noise.
TOLERANCE, REFIT_TOLERANCE = 1e-12, 1e-7


@dataclass(frozen=True, eq=False)
class Solution(Record):
    """Where an optimiser stopped. `value` is the negative log-likelihood."""

    theta: Floats
    weights: Floats
    value: float
    parameters: float
    iterations: int
    converged: bool
    accurate: bool
    method: str = "scoring"


def _movable(box: Floats) -> list[bool]:
    lower, upper, _ = box.tolist()
    return list(map(operator.lt, lower, upper))


class Series(NamedTuple):
    """An output over time, as a native function of theta."""

    means: _core.MeanModel
    name: str
    time: Floats
    names: tuple[str, ...] | None = None
    kind: str = "counts"  # or "infections", or a "stock" of people


class Problem(Record, ABC):
    """Subclasses are frozen dataclasses of a model and data, which cache their native parts."""

    if TYPE_CHECKING:
        # Each subclass provides these, as fields or as cached properties.
        @property
        def model(self) -> Any: ...
        @property
        def unknowns(self) -> Unknowns: ...
        @property
        def objective(self) -> _core.Objective: ...

    @abstractmethod
    def check(self) -> None:
        """Raise InputError if these data cannot be fitted."""

    @abstractmethod
    def starts(self) -> Floats:
        """Points to start from, one in each row."""

    @abstractmethod
    def with_data(self, values: Floats) -> Self:
        """This problem with the data that the native objective drew for a replicate."""

    @abstractmethod
    def observations(self) -> Floats:
        """The numbers fitted."""

    def evidence(self) -> Floats:
        """Everything that the likelihood is of; likelihoods compare only when this agrees."""
        return self.observations()

    def mend(self, solution: Solution) -> Solution:
        """`solution`, or another if it breaks a rule that bounds cannot express."""
        return solution

    def mend_rows(
        self, solutions: tuple[NDArray[Any], ...], data: Callable[[int], Floats]
    ) -> tuple[NDArray[Any], ...]:
        """The same for a batch, given the `data` of each row."""
        return solutions

    def binds(self, solution: Solution) -> bool:
        """Whether such a rule holds `solution` off the likelihood's peak, so that profiles
        mislead."""
        return False

    def settled(self) -> Self:
        """This problem with every default that shapes theta written out, for saving."""
        return self

    @property
    def unit(self) -> str | None:
        return None

    @property
    def calendar(self) -> Calendar | None:
        return None

    @property
    def likelihood(self) -> str:
        """Likelihoods compare only when they are of one kind."""
        return type(self).__name__

    @property
    def delays(self) -> list[Delay]:
        return []

    @property
    def tries(self) -> int:
        return 3

    @property
    def tolerance(self) -> float:
        return TOLERANCE

    @property
    def sharp(self) -> float:
        """A relative standard error below which a delay needs no profile to be called
        determined."""
        return 0.03

    @property
    def penalty(self) -> Penalty:
        return _NO_PENALTY

    @property
    def weights(self) -> Floats:
        """Where the search for the penalty's weights starts."""
        return self.penalty.start

    @property
    def dispersion(self) -> int:
        """The index of the negative binomial's dispersion, or -1."""
        return -1

    @property
    def tests_dispersion(self) -> bool:
        return False

    @property
    def box(self) -> Floats:
        return self.unknowns.box

    @property
    def outside(self) -> Floats:
        """The covariance of the last unknowns, if other data fixed them."""
        return NOTHING

    def settings(
        self,
        box: Floats | None = None,
        *,
        searching: bool = False,
        tries: int = 1,
        tolerance: float = TOLERANCE,
        choose_weights: bool = False,
    ) -> _core.Settings:
        """Native settings. Only while `searching` is the family chosen, and not taken as found."""
        penalty = self.penalty
        dispersion = self.dispersion if searching or penalty else -1
        return _core.Settings(
            self.box if box is None else box,
            penalty.rows,
            penalty.splines,
            searching or choose_weights,
            dispersion,
            searching and self.tests_dispersion,
            tries,
            tolerance,
        )

    def box_at(self, solution: Solution) -> Floats:
        """The box, with the dispersion held at zero if the fit has chosen the Poisson."""
        if not self.tests_dispersion or solution.theta[self.dispersion] != 0:
            return self.box
        box = np.array(self.box)
        box[1, self.dispersion] = 0
        return box

    def box_to_refit(self, solution: Solution) -> Floats:
        """`box_at`, with a spline's dispersion held, since maximum likelihood would shrink it."""
        box = np.array(self.box_at(solution))
        if self.penalty and self.dispersion >= 0:
            box[:2, self.dispersion] = solution.theta[self.dispersion]
        return box

    @cached_property
    def free(self) -> list[bool]:
        """For each unknown, whether the box lets it move."""
        return _movable(self.box)

    def reported(self, box: Floats) -> list[int]:
        """The unknowns that a user sees, those of the delays first."""
        first = [index for delay in self.delays for index in delay.indices]
        free = _movable(box)
        return [j for j in dict.fromkeys([*first, *range(len(free))]) if free[j]]

    def quantity(self, name: str) -> Quantity | None:
        """What `name` means, if it is not an unknown."""
        return next((found for delay in self.delays if (found := delay.quantity(name))), None)

    def derived(self) -> list[str]:
        """The quantities that a summary shows beside the unknowns."""
        return [
            delay.prefix + key
            for delay in self.delays
            if delay.indices
            for key in ("mean", "median")
        ]

    def is_loose(self, index: int, spread: float) -> bool:
        """Whether this standard error of an unknown means that the data say little about it."""
        return index >= self.unknowns.banded and self.unknowns.scales[index].logged and spread > 1.5

    def refit(
        self,
        solution: Solution,
        settings: _core.Settings,
        seed: int,
        varied: Floats,
        workers: int,
        progress: Callable[[int], None] | None,
    ) -> tuple[NDArray[Any], ...]:
        """The bootstrap's loop: one refit for each row of `varied`."""
        start = solution.theta, solution.weights
        return _core.bootstrap(self.objective, settings, *start, seed, varied, workers, progress)

    def replicate(self, solution: Solution, seed: int, index: int) -> Floats:
        """The data of one of those refits."""
        return _core.replicate(self.objective, solution.theta, seed, index)

    def series(self, name: str) -> Series:
        raise AttributeError(f"a {type(self.model).__name__} fit has no {name}")

    def alternation(self) -> tuple[list[int], list[int], Floats] | None:
        """For the alternating method: the two blocks, and a grid of starts."""
        return None
