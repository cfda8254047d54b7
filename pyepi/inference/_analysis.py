"""A model joined to its data."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, Self

from pyepi import _core
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._record import Record
from pyepi.inference._problem import Problem
from pyepi.inference._solution import Solution
from pyepi.inference._solve import optimise
from pyepi.inference._unknowns import Unknowns
from pyepi.outputs._result import Call


class Analysis(Record, ABC):
    """There is one subclass for each kind of data, whatever the model: a frozen dataclass, whose
    `_state` is part of the saved format."""

    if TYPE_CHECKING:
        # Each subclass provides these, as fields or as cached properties.
        @property
        def model(self) -> Any: ...
        @property
        def problem(self) -> Problem: ...

    @property
    @abstractmethod
    def likelihood(self) -> str:
        """Likelihoods compare only when they are of one kind."""

    @abstractmethod
    def evidence(self) -> Floats:
        """Everything that the likelihood is of; likelihoods compare only when this agrees."""

    @abstractmethod
    def check(self) -> None:
        """Raise InputError if these data cannot be fitted."""

    @abstractmethod
    def with_data(self, values: Floats) -> Self:
        """This analysis of a replicate."""

    @abstractmethod
    def call(self, method: str | None) -> Call: ...

    @property
    def unit(self) -> str | None:
        return None

    @property
    def unknowns(self) -> Unknowns:
        return self.problem.unknowns

    def solve(self, method: str | None = None) -> Solution:
        self.check()
        return optimise(self.problem, method)

    def failure(self, error: InputError | None = None) -> Solution:
        """What stands for its solution in a batch, where one failure must not stop the rest."""
        problem = self.problem
        reason = None if error is None else str(error)
        return Solution.failed(len(problem.unknowns), problem.penalty.start.size, reason)

    @property
    def refits_natively(self) -> bool:
        """Whether the native loop can draw its replicates and estimate from them."""
        return True

    def replicate(self, theta: Floats, stream: int, index: int) -> Floats:
        """The data of one replicate of the bootstrap."""
        return _core.replicate(self.problem.objective, theta, stream, index)
