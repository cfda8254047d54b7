"""The rows of a triangle's table that have a date of report and no time of event."""

from typing import NamedTuple

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.io.layouts import _roles
from pyepi.io.layouts._triangle_columns import Layout
from pyepi.io.layouts._triangle_grid import Placed
from pyepi.io.table._cells import Ints, Mask
from pyepi.io.table._table import Table

# Reports without events may go on for this many intervals after the others. Later ones are slips.
_MOST_AFTER = 7


class Undated(NamedTuple):
    """One element for each row. `groups` are labels, and `reports` are as `Placed` has them."""

    groups: list[str]
    reports: np.ndarray
    arrivals: Ints
    values: Floats

    def of(self, group: str, first: int, last: int) -> Floats:
        """The cases of one group by the interval of their report."""
        kept = (np.array(self.groups) == group) & (self.arrivals >= first) & (self.arrivals <= last)
        return np.bincount(self.arrivals[kept] - first, self.values[kept]).astype(float)


def read_undated(
    table: Table, layout: Layout, placed: Placed, by: list[int], *, are_new_cases: bool
) -> Undated | None:
    """They can be used if they are new cases, which no other row counts too."""
    if layout.undated is None or not are_new_cases:
        return None
    dated, source = table.rows, dict(table.source)
    table.rows = np.union1d(dated, layout.undated)
    try:
        return _read(table, layout, placed, by, np.isin(table.rows, layout.undated))
    except InputError:
        return None
    finally:
        table.rows = dated
        table.source |= source


def _read(table: Table, layout: Layout, placed: Placed, by: list[int], chosen: Mask) -> Undated:
    """They are among the other rows, so that dates and labels are read alike."""
    reports, intervals = _roles.read_times(table, layout.later).values[chosen], placed.intervals
    if reports.dtype.kind == "M":
        reports = reports.astype("M8[D]")
        arrivals = intervals.locate(reports)
    else:
        reports = arrivals = ((reports - intervals.start) // intervals.step).astype(np.int64)
    values = table.numbers(layout.amounts)[0, chosen] if layout.amounts else np.ones(reports.size)
    kept = (values > 0) & (arrivals <= (placed.rows + placed.lags).max() + _MOST_AFTER)
    if placed.now is not None:
        kept &= reports <= placed.now
    groups = table.groups(by)
    labels = [groups.texts[code] for code in groups.codes[chosen][kept].tolist()]
    return Undated(labels, reports[kept], arrivals[kept], values[kept])
