"""One region of a linked fit as plain data: a view through each stream, and what is shared."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pyepi import _core
from pyepi._checks import Floats
from pyepi.counts._analysis import CountAnalysis
from pyepi.inference._penalty import Penalty
from pyepi.inference._solution import Solution, fields_of, state_of

_NONE = np.empty(0)


class View(NamedTuple):
    """A stream's own analysis. Its theta begins with the region's coefficients."""

    analysis: CountAnalysis
    solution: Solution

    @property
    def drift(self) -> range:
        """The unknowns that are the steps of its share's drift."""
        steps = max(len(self.analysis.observation.drift) - 1, 0)
        first = self.analysis.unknowns.index.get("drift[0]", 0)
        return range(first, first + steps)

    def state(self) -> dict[str, Any]:
        return self.analysis._state() | state_of(self.solution, self.analysis.unknowns)

    @classmethod
    def restore(cls, estimates: Any, search: Any, **state: Any) -> "View":
        analysis = CountAnalysis._restore(**state)
        return cls(analysis, Solution(**fields_of(estimates, search, analysis.unknowns)))


class Shared(NamedTuple):
    """What the regions have in common.

    Growth has a prior with the double `root`. The shared `path` is of its innovations, without any
    breaks, and is empty for one region. With its breaks it has an effective number of `parameters`,
    and each row of `errors` is an independent error of it. `drifts`
    has the standard deviation of a step for each stream. The unknowns of a shared `delay` have a
    `covariance`.
    """

    root: float = 0.0
    path: Floats = _NONE
    errors: Floats = _NONE
    parameters: float = 0.0
    drifts: tuple[float, ...] = (0.0,)
    delay: tuple[int, ...] = ()
    covariance: Floats = _NONE


class Region(NamedTuple):
    """`weights` are those of its growth about the shared path; there are none if its curve keeps
    its own prior. Its theta has the coefficients once, and then each view's other unknowns."""

    views: tuple[View, ...]
    shared: Shared
    weights: Floats = _NONE
    # For each stream, the negative log-likelihood and the parameters of any fit of it alone.
    alone: tuple[tuple[float, float] | None, ...] = ()
    curve_parameters: float = 0.0  # the effective number

    @property
    def banded(self) -> int:
        return self.views[0].analysis.unknowns.banded

    def places(self, stream: int) -> np.ndarray:
        """Where the unknowns of one view lie in theta."""
        sizes = [view.solution.theta.size - self.banded for view in self.views]
        others = self.banded + sum(sizes[:stream]) + np.arange(sizes[stream])
        return np.append(np.arange(self.banded), others)

    def joined(self, parts: list[Floats]) -> Floats:
        """From an array for each view, whose last axis is by its unknowns."""
        return np.hstack([parts[0], *(part[..., self.banded :] for part in parts[1:])])

    @property
    def theta(self) -> Floats:
        return self.joined([view.solution.theta for view in self.views])

    @property
    def dispersions(self) -> list[int]:
        """Where they lie in theta."""
        indices = [view.analysis.unknowns.dispersion for view in self.views]
        return [self.places(stream).item(j) for stream, j in enumerate(indices) if j >= 0]

    def objectives(self) -> list[_core.Objective]:
        return [view.analysis.objective() for view in self.views]

    def box(self) -> Floats:
        """With the unknowns that other data or all the regions decide held still."""
        box = self.joined([view.analysis.unknowns.box for view in self.views])
        held = list(self.shared.delay)
        box[:2, held] = self.theta[held]
        return box

    def priors(self) -> Penalty:
        """Those of the holidays, shortfalls and shares."""
        penalty = Penalty()
        for stream, view in enumerate(self.views):
            first = len(penalty.rows)
            view.analysis.design.observer.add_priors(penalty)
            if len(rows := penalty.rows[first:]):
                rows[:, :4] = self.places(stream)[rows[:, :4].astype(int)]
        return penalty

    def state(self) -> dict[str, Any]:
        views = tuple(view.state() for view in self.views)
        return self._asdict() | {"views": views, "shared": None}

    @classmethod
    def restore(cls, state: Mapping[str, Any], shared: Shared) -> "Region":
        views = tuple(View.restore(**view) for view in state["views"])
        return cls(**{**state, "views": views, "shared": shared})
