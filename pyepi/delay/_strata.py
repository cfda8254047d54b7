"""The nowcasts of several strata, and of their total."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pyepi._record import Record
from pyepi.data._triangle import Triangle
from pyepi.delay._nowcast import Nowcast
from pyepi.outputs._result import Call, Result, stacked

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Nowcasts(Record, Result, Mapping[str, Nowcast]):
    """A mapping from each stratum's name to its `Nowcast`, which `nowcast` gives for strata.

    Parameters
    ----------
    members : dict
        The same mapping.
    total : Nowcast
        Of them all. Its intervals come from the past errors of the summed triangle, so they allow
        for errors that the strata share.
    empty : tuple of str
        The strata without cases, which have no nowcast.
    """

    members: Mapping[str, Nowcast]
    total: Nowcast
    empty: Mapping[str, Triangle]

    def __post_init__(self) -> None:
        self._freeze()

    def __getitem__(self, name: str) -> Nowcast:
        return self.members[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.members)

    def __len__(self) -> int:
        return len(self.members)

    def to_frame(self) -> "pd.DataFrame":
        """The totals of every stratum as a table.

        Returns
        -------
        pandas.DataFrame
            As for a `Nowcast`, with the stratum's name in the column group.
        """
        import pandas as pd

        tables = ((name, nowcast._totals_table("totals")) for name, nowcast in self.items())
        return pd.DataFrame(stacked(tables).columns)

    def _call(self) -> Call:
        triangles = {name: stratum.triangle._replace(whole=None) for name, stratum in self.items()}
        triangles |= self.empty
        return self.total._call()._replace(arguments=[triangles])
