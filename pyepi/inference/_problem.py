"""All that an optimiser, a profile or a covariance needs: a few parts, side by side."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from pyepi import _checks, _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi.inference._delays import SUMMARIES
from pyepi.inference._penalty import NO_PENALTY, Penalty
from pyepi.inference._scales import Quantity
from pyepi.inference._solution import Solution
from pyepi.inference._unknowns import Unknowns

# Twice the gain in log-likelihood below which a fit stops, after taking that last step. A refit is
# then within a ten-thousandth of a standard error, far inside the bootstrap's own noise.
TOLERANCE, REFIT_TOLERANCE = 1e-12, 1e-7


class Alternation(NamedTuple):
    """For the alternating method: two blocks of unknowns, and a grid of sets of starts."""

    incubation: list[int]
    curve: list[int]
    grid: Floats


class Search(NamedTuple):
    """How to look for the maximum: `starts` gives a point in each row, and the best `tries` of
    them are followed. `weights` gives a better start for the penalty's weights than its own."""

    starts: Callable[[], Floats]
    tries: int = 3
    tolerance: float = TOLERANCE
    weights: Callable[[], Floats] | None = None
    alternation: Callable[[], Alternation | None] | None = None


class Constraint(Protocol):
    """A rule that bounds cannot express."""

    def margins(self, theta: Floats) -> Floats:
        """None is negative where the rule is kept."""

    def is_active(self, theta: Floats) -> bool:
        """Whether it holds `theta` off the likelihood's peak, so that profiles mislead."""


class Problem:
    """The objective is made on first use, because a fit that failed may have none."""

    def __init__(
        self,
        unknowns: Unknowns,
        objective: Callable[[], _core.Objective],
        search: Search,
        penalty: Penalty = NO_PENALTY,
        constraint: Constraint | None = None,
        total_count: Callable[[], float] = lambda: 1.0,
    ) -> None:
        self.unknowns, self._make_objective, self.search = unknowns, objective, search
        self.penalty, self.constraint, self.total_count = penalty, constraint, total_count
        self._quantities: dict[str, tuple[Quantity, int | None]] = {}

    @cached_property
    def objective(self) -> _core.Objective:
        return self._make_objective()

    def start_weights(self) -> Floats:
        return self.penalty.start if self.search.weights is None else self.search.weights()

    def search_settings(self, box: Floats | None = None) -> _core.Settings:
        """For a whole fit, which also chooses the family and the penalty's weights."""
        unknowns, search = self.unknowns, self.search
        return _core.Settings(
            unknowns.box if box is None else box,
            self.penalty.rows,
            self.penalty.splines,
            True,
            unknowns.dispersion,
            unknowns.tests_dispersion,
            search.tries,
            search.tolerance,
        )

    def settings(
        self,
        box: Floats,
        *,
        tries: int = 1,
        tolerance: float = TOLERANCE,
        choose_weights: bool = False,
    ) -> _core.Settings:
        """For a fit within `box`, which takes the family as found."""
        penalty = self.penalty
        dispersion = self.unknowns.dispersion if penalty else -1
        return _core.Settings(
            box, penalty.rows, penalty.splines, choose_weights, dispersion, False, tries, tolerance
        )

    def box_at(self, solution: Solution) -> Floats:
        """The box, with the dispersion held at zero if the fit has chosen the Poisson, and the
        unknowns from other data held where this fit has them."""
        unknowns = self.unknowns
        poisson = unknowns.tests_dispersion and solution.theta[unknowns.dispersion] == 0
        if not poisson and not unknowns.external:
            return unknowns.box
        box = np.array(unknowns.box)
        if poisson:
            box[1, unknowns.dispersion] = 0
        if unknowns.external:
            box[:2, unknowns.external] = solution.theta[unknowns.external]
        return box

    def box_to_refit(self, solution: Solution) -> Floats:
        """`box_at`, with a spline's dispersion held, since maximum likelihood would shrink it."""
        box, dispersion = np.array(self.box_at(solution)), self.unknowns.dispersion
        if self.penalty and dispersion >= 0:
            box[:2, dispersion] = solution.theta[dispersion]
        return box

    def constraint_is_active(self, solution: Solution) -> bool:
        return self.constraint is not None and self.constraint.is_active(solution.theta)

    def quantity(self, name: str) -> tuple[Quantity, int | None]:
        """What `name` refers to, and its index in theta if it is an unknown itself."""
        if name not in self._quantities:
            self._quantities[name] = self._find_quantity(name)
        return self._quantities[name]

    def _find_quantity(self, name: str) -> tuple[Quantity, int | None]:
        unknowns = self.unknowns
        if (index := unknowns.index.get(name)) is not None:
            scale = unknowns.scales[index]
            return Quantity(lambda theta: scale.decode(float(theta[index])), [index], scale), index
        if name in unknowns.quantities:
            return unknowns.quantities[name](self.total_count()), None
        for delay in unknowns.delays if isinstance(name, str) else ():
            if quantity := delay.quantity(name):
                return quantity, None
        keys = (*SUMMARIES, "quantile(0.95)")
        summaries = [delay.prefix + key for delay in unknowns.delays for key in keys]
        raise _checks.not_one_of("name", name, [*unknowns.names, *unknowns.quantities, *summaries])
