"""A profile likelihood, as a result."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from pyepi._checks import Floats
from pyepi._record import Record
from pyepi.outputs._charts import ProfileChart
from pyepi.outputs._result import Displayable
from pyepi.outputs._text import format_number, format_table

if TYPE_CHECKING:
    import pandas as pd

_TIMES = ("mean", "median", "std", "mode", "scale", "cutoff", "loc", ")")  # as their names end


@dataclass(frozen=True, eq=False, repr=False)
class Profile(Record, Displayable):
    """A profile likelihood, which `Fit.profile` gives. As an array it is `loglik`.

    Parameters
    ----------
    name : str
        The quantity.
    values : numpy.ndarray
        Where it was held.
    loglik : numpy.ndarray
        The highest log-likelihood at each.
    maximum : float
        That of the fit itself.
    unit : str, optional
        The unit of time, such as "days" or "years".
    """

    name: str
    values: Floats
    loglik: Floats
    maximum: float
    unit: str | None = None

    def __post_init__(self) -> None:
        self._freeze()

    @property
    def best(self) -> float:
        """The value with the highest likelihood."""
        return float(self.values[np.argmax(self.loglik)])

    def to_frame(self) -> "pd.DataFrame":
        """The profile as a table.

        Returns
        -------
        pandas.DataFrame
            The quantity's values, and loglik.
        """
        import pandas as pd

        return pd.DataFrame({self.name: self.values, "loglik": self.loglik})

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Floats:
        return np.array(self.loglik, dtype=dtype, copy=copy)

    def __len__(self) -> int:
        return self.loglik.size

    @overload
    def __getitem__(self, key: int) -> float: ...
    @overload
    def __getitem__(self, key: slice | ArrayLike) -> Floats: ...
    def __getitem__(self, key: slice | ArrayLike) -> float | Floats:
        return self.loglik[key]  # type: ignore[index]

    def _chart(self) -> ProfileChart:
        order = np.argsort(self.values)
        drop = np.where(np.isfinite(self.loglik), self.loglik - self.maximum, np.nan)
        unit = self.unit if self.name.endswith(_TIMES) else None
        return ProfileChart(self.name, self.values[order], drop[order], unit)

    def __repr__(self) -> str:
        rows = [
            [format_number(v), f"{ll:.4f}"] for v, ll in zip(self.values, self.loglik, strict=True)
        ]
        return format_table([self.name, "loglik"], rows)
