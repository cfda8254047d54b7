"""A quantity over time, with its interval."""

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._output import Displayable
from pyepi._record import Record
from pyepi.data._calendar import Calendar, label_times
from pyepi.inference._diagnostic import Diagnostic
from pyepi.inference._text import format_number, format_table

if TYPE_CHECKING:
    import pandas as pd

_SHOWN_ROWS = 30


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Record, Displayable):
    """`value` for each interval that starts at `time`, between `lower` and `upper`.

    `level` is the interval's probability; a method that gives no interval has `level` None and
    limits equal to `value`. Several series make the arrays two-dimensional, one row for each of
    `names`. For infections, `reported_share` is the share of each interval's infections that could
    have been reported by now, and estimates after `reliable_until` are mostly extrapolation.
    """

    time: Floats
    value: Floats
    lower: Floats
    upper: Floats
    _: KW_ONLY
    name: str = "estimate"
    level: float | None = 0.95
    unit: str | None = None
    calendar: Calendar | None = None
    names: tuple[str, ...] | None = None
    reported_share: Floats | None = None
    reliable_until: float | None = None
    diagnostics: tuple[Diagnostic, ...] = ()

    def __post_init__(self) -> None:
        for name in ("time", "value", "lower", "upper", "reported_share"):
            if getattr(self, name) is not None:
                self._set(**{name: _checks.floats(name, getattr(self, name))})

    @property
    def labels(self) -> list[str]:
        """The user's own name for each interval."""
        return label_times(self.time, self.calendar)

    def to_frame(self) -> "pd.DataFrame":
        """A tidy table: time, value, lower and upper, and label, series and share if they apply."""
        import pandas as pd

        return pd.DataFrame(self._columns())

    def _columns(self) -> dict[str, Any]:
        rows = len(np.atleast_2d(self.value))
        columns: dict[str, Any] = {"time": np.tile(self.time, rows)}
        if self.calendar is not None:
            columns["label"] = self.labels * rows
        if self.value.ndim == 2:
            columns["series"] = np.repeat(self.names or range(rows), len(self))
        for name in ("value", "lower", "upper", "reported_share"):
            if getattr(self, name) is not None:
                columns[name] = getattr(self, name).ravel()
        return columns

    def __len__(self) -> int:
        return self.time.size

    def __repr__(self) -> str:
        columns = self._columns()
        times = columns.pop("time")
        cells = {"time": columns.pop("label", None) or label_times(times, None)}
        if self.level is None:
            del columns["lower"], columns["upper"]
        for name, values in columns.items():
            cells[name] = list(map(str if name == "series" else format_number, values))
        rows = [list(row) for row in zip(*cells.values(), strict=True)]
        if len(rows) > _SHOWN_ROWS:
            rows[10:-10] = [["..."] * len(cells)]
        band = "" if self.level is None else f", with {100 * self.level:g}% intervals"
        unit = f" (time in {self.unit})" if self.unit else ""
        title = f"{self.name[:1].upper()}{self.name[1:]}{band}{unit}"
        return "\n".join([title, format_table(list(cells), rows), *map(str, self.diagnostics)])
