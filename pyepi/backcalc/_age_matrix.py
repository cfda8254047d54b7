"""Onsets by age at infection and age at onset."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import DTypeLike

from pyepi._checks import Floats
from pyepi.outputs._charts import MatrixChart
from pyepi.outputs._replicable import Replicable
from pyepi.outputs._result import Table
from pyepi.outputs._text import format_number, format_table

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class AgeMatrix(Replicable):
    """Expected cases by age at infection and age at onset.

    Parameters
    ----------
    labels : tuple of str
        The age groups.
    value : numpy.ndarray
        `value[a, j]` cases were infected at ages `labels[a]` and fell ill at ages `labels[j]`.
    lower, upper : numpy.ndarray, optional
        The limits of its intervals, if it has any.
    level : float, optional
        Their probability.
    """

    labels: tuple[str, ...]
    value: Floats
    lower: Floats | None = None
    upper: Floats | None = None
    level: float | None = None

    def __post_init__(self) -> None:
        self._freeze()

    def to_frame(self) -> "pd.DataFrame":
        """The values as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each age at infection, and a column for each age at onset.
        """
        import pandas as pd

        return pd.DataFrame(
            self.value,
            pd.Index(self.labels, name="age at infection"),
            pd.Index(self.labels, name="age at onset"),
        )

    def _chart(self) -> MatrixChart:
        shown = np.where(np.tri(len(self.labels), k=-1) > 0, np.nan, self.value)
        return MatrixChart(self.labels, shown, "Age at infection", "Age at onset", "Expected cases")

    def _table(self, name: str) -> Table:
        cells, labels = np.triu_indices(len(self.labels)), np.array(self.labels)
        columns = {"age_at_infection": labels[cells[0]], "age_at_onset": labels[cells[1]]}
        for part in ("value", "lower", "upper"):
            if (table := getattr(self, part)) is not None:
                columns[part] = table[cells]
        return Table(name, "Expected cases by age at infection and at onset", columns)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Floats:
        return np.array(self.value, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        rows = [
            [label, *map(format_number, row.round(1))]
            for label, row in zip(self.labels, self.value, strict=True)
        ]
        return format_table(["infection \\ onset", *self.labels], rows)
