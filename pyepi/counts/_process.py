"""What a model of an epidemic must say for itself. Everything else about a fit is shared."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from pyepi import _core
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.data._cases import Cases
from pyepi.data._cohort import Cohort
from pyepi.inference._band import Cost
from pyepi.inference._penalty import Penalty
from pyepi.inference._problem import Constraint, Search
from pyepi.inference._unknowns import Unknowns
from pyepi.observation._observer import Observer, Scaling
from pyepi.outputs._estimate import Measure
from pyepi.time._align import days_in
from pyepi.time._axis import TimeAxis


class Rows(NamedTuple):
    """The means that are fitted: `series` runs over the axis. Those in `splits` share out a
    recorded total, so that what is reported does not scale them."""

    means: _core.MeanModel
    series: int = 1
    splits: Sequence[int] = ()


class Records(NamedTuple):
    """The likelihood of individual records, whose unknowns are theta[indices]. `note` says how they
    were read, and `informative` whether they bear on anything that is estimated."""

    objective: _core.Objective
    indices: list[int]
    note: str = ""
    informative: bool = True


class Continuation(NamedTuple):
    """A longer process's `added` unknowns are follow @ theta[last] + shocks @ unit normals."""

    added: list[int]
    last: list[int]
    follow: Floats
    shocks: Floats


class Process(ABC):
    """Expected events in each interval of `axis`, as a native function of `unknowns`.

    The constructor adds its unknowns, and refuses a model that does not suit the axis. The
    observation adds its own afterwards, so native models are made later, on request. Only the
    three abstract methods are needed.
    """

    noun = "cases"  # what its events are
    measure: Measure = "flow"  # "people" if they are counted at one time
    series = 1  # how many rows of events it has
    adds_up = True  # whether those rows are parts of one whole
    origin = -math.inf  # there are no events before this
    scaling = Scaling()
    constraint: Constraint | None = None
    pinned_by_penalty = 0  # how many of its unknowns need no observation of their own
    fits_zeros = False  # whether it has an estimate for counts that are all zero
    # Whether it was made from the counts' values. If not, one process serves a whole batch.
    sees_counts = True
    # Whether even its means depend on them, so that they must outlast a bootstrap's replicate.
    feeds_on_counts = False

    def __init__(self, axis: TimeAxis) -> None:
        self.axis, self.unknowns = axis, Unknowns()

    @abstractmethod
    def events(self, edges: Floats) -> _core.MeanModel:
        """The events between `edges`, which are the last of the axis, one series after another."""

    @abstractmethod
    def search(self) -> Search: ...

    @abstractmethod
    def continued(self, axis: TimeAxis) -> "Process":
        """This process on a longer axis, for a forecast. Its unknowns keep their names."""

    def complete(self, observer: Observer) -> None:  # noqa: B027
        """Called once the observation has its unknowns: the place to add any that must be last."""

    def fitted_rows(self) -> Rows:
        return Rows(self.events(self.axis.edges), self.series)

    def observations(self, cases: Cases) -> Floats:
        """The numbers that `fitted_rows` are the means of. NaN is left out of the fit."""
        return cases._whole.ravel()

    def check(self) -> None:  # noqa: B027
        """Raise InputError if the counts that it was made from do not suit it."""

    @property
    def change_scale(self) -> float:
        """How far a sudden real change moves the log of its events from one interval to the next.
        A curve of a few parameters has hardly any such change."""
        return 0.03

    def spline_search(
        self, span: tuple[float, float], finds_breaks: bool
    ) -> _core.SplineSearch | None:
        """What counts over `span` may choose of its only spline, if anything."""
        return None

    def with_spline(self, breaks: Sequence[tuple[float, float]], persistence: float) -> object:
        """What is `settled` once that search has found these."""
        raise NotImplementedError

    @property
    def may_be_zero(self) -> bool:
        """Whether some of its events may be exactly zero, which leaves their logs of no use."""
        return self.scaling.linear

    @property
    def cost_of_draws(self) -> Cost:
        return Cost.DEAR

    def is_better_by_trend(self, span: float) -> bool:
        """Whether their recent trend forecasts counts better than it does itself, so long after the
        first case."""
        return False

    @property
    def intervals_in_a_period(self) -> float:
        """A period is the time over which a trend tends to change: a week, or else an interval."""
        days = days_in(self.axis.unit)
        return 1.0 if days is None else max(7 / (days * self.axis.width), 1.0)

    def penalty(self, span: tuple[float, float]) -> Penalty:
        """For counts that are observed over `span`."""
        return Penalty()

    def records(self, cohort: Cohort) -> Records:
        raise InputError("cohort= holds records of an incubation period, and this model has none")

    def continuations(self, longer: "Process", weights: Floats) -> list[Continuation]:
        """How the unknowns that `longer` adds follow from the fitted ones."""
        return []

    def settled(self) -> object:
        """Whatever defaults gave its unknowns their meaning, to be saved and handed back."""
        return None
