"""What lets an output be drawn from, and worked out again for the replicates of a bootstrap."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import NamedTuple, Self

import numpy as np

from pyepi._checks import Floats
from pyepi._record import Record
from pyepi.outputs._paths import Paths
from pyepi.outputs._result import Displayable


class Draws(NamedTuple):
    """Other values of a fit's unknowns and of its penalty's weights, one set in each row."""

    theta: Floats
    weights: Floats
    random: np.random.Generator


@dataclass(frozen=True, eq=False, repr=False)
class Replicable(Record, Displayable):
    """An output that, while it is fresh from its fit, can be evaluated at other `Draws`."""

    _replicate: Callable[[Draws], Floats] | None = field(default=None, init=False)
    _paths: Paths | None = field(default=None, init=False)

    def _amended(self, **changes: object) -> Self:
        """With other public fields, and all that is private."""
        amended = self._replace(**changes)
        amended._set(
            **{
                hidden.name: getattr(self, hidden.name)
                for hidden in fields(self)
                if not hidden.init
            }
        )
        return amended

    def _drawn_from(self, paths: Paths | None) -> Self:
        self._set(_paths=paths)
        return self

    def _replicated_by(self, replicate: Callable[[Draws], Floats] | None) -> Self:
        """`replicate` gives a row of flattened values for each draw."""
        self._set(_replicate=replicate)
        return self
