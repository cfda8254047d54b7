"""What a model needs of a delay that was fitted to other data."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

from pyepi.distributions._base import Addable, Distribution


class Estimated(NamedTuple):
    """An unknown, and the distributions a small `step` below and above it, or its log."""

    value: float
    is_logged: bool
    step: float
    below: Distribution
    above: Distribution


class FittedDistribution(Addable, ABC):
    """A fit whose `distribution` may stand as a delay in a model, with its uncertainty."""

    @property
    @abstractmethod
    def model(self) -> Distribution: ...

    @property
    @abstractmethod
    def distribution(self) -> Distribution: ...

    @abstractmethod
    def _estimates(self) -> Iterator[Estimated]:
        """Each of its unknowns."""

    @abstractmethod
    def _require_one_person(self, name: str) -> None:
        """Raise, calling it `name`, if it has covariates that have not been given values."""
