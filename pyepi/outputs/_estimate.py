"""A quantity over time, with its interval."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self, TypeAlias

import numpy as np

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._record import Record
from pyepi.outputs._charts import SeriesChart
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._result import Displayable, Summary, Table
from pyepi.outputs._text import capitalised, format_number, format_table
from pyepi.time._calendar import Calendar, label_times

if TYPE_CHECKING:
    import pandas as pd

Measure: TypeAlias = Literal["flow", "people", "share", "time", "rate", "residual"]

_SHOWN_ROWS = 30


class Draws(NamedTuple):
    """Other values of a fit's unknowns and of its penalty's weights, one set in each row."""

    theta: Floats
    weights: Floats
    random: np.random.Generator


@dataclass(frozen=True, eq=False, repr=False)
class Replicable(Record, Displayable):
    """An output that, while it is fresh from its fit, can be evaluated at other `Draws`."""

    _replicate: Callable[[Draws], Floats] | None = field(default=None, init=False)

    def _replicated_by(self, replicate: Callable[[Draws], Floats] | None) -> Self:
        """`replicate` gives a row of flattened values for each draw."""
        self._set(_replicate=replicate)
        return self


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Replicable):
    """`value` for each interval that starts at `time`, between `lower` and `upper`.

    `level` is the interval's probability; a method that gives no interval has `level` None and
    limits equal to `value`. Several series make the arrays two-dimensional, one row for each of
    `names`. For infections, `reported_share` is the share of each interval's infections that could
    have been reported by now, and estimates after `reliable_until` are mostly extrapolation.

    `unit` is that of time. `measure` is that of the values: a "flow" of people in each interval,
    the "people" in some state, a "share", a length of "time", a "rate" or a "residual".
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
    measure: Measure | None = None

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

        return pd.DataFrame(self._columns(limits=True))

    def _columns(self, *, limits: bool) -> dict[str, Any]:
        rows = len(np.atleast_2d(self.value))
        columns: dict[str, Any] = {"time": np.tile(self.time, rows)}
        if self.calendar is not None:
            columns["label"] = self.labels * rows
        if self.value.ndim == 2:
            columns["series"] = np.repeat(self.names or range(rows), len(self))
        columns["value"] = self.value.ravel()
        if limits:
            columns |= {"lower": self.lower.ravel(), "upper": self.upper.ravel()}
        if self.reported_share is not None:
            columns["reported_share"] = self.reported_share.ravel()
        return columns

    @property
    def _length(self) -> str | None:
        """That of its intervals in words, if they are dated and even. The first may be short."""
        if self.calendar is None:
            return None
        steps = np.diff(self.time)[-max(len(self) - 2, 1) :]
        if not steps.size:
            return self.calendar.period
        return self.calendar._length(float(steps[0])) if np.allclose(steps, steps[0]) else None

    @property
    def _quantity(self) -> str:
        """Its name with the unit of its values, such as "Infections per day"."""
        name = capitalised(self.name)
        if self.measure == "flow":
            return f"{name} per {self._length or 'interval'}"
        if self.measure == "residual":
            return f"{name} (standard deviations)"
        if self.measure == "time" and self.unit:
            return f"{name} ({self.unit})"
        if self.measure == "rate" and self.unit:
            return f"{name} (per {self.unit.removesuffix('s')})"
        return name

    @property
    def _band(self) -> str:
        return "" if self.level is None else f", with {100 * self.level:g}% intervals"

    def _table(self, name: str) -> Table:
        columns = self._columns(limits=self.level is not None)
        return Table(name, self._quantity + self._band, columns)

    def _chart(self, label: str | None = None, **style: object) -> SeriesChart:
        return SeriesChart(self, label, style)

    def _summary(self) -> Summary:
        return Summary([], [self._table(self.name)], self.diagnostics)

    def __len__(self) -> int:
        return self.time.size

    def __repr__(self) -> str:
        columns = self._columns(limits=self.level is not None)
        times = columns.pop("time")
        cells = {"time": columns.pop("label", None) or label_times(times, None)}
        for name, values in columns.items():
            cells[name] = list(map(str if name == "series" else format_number, values))
        rows = [list(row) for row in zip(*cells.values(), strict=True)]
        if len(rows) > _SHOWN_ROWS:
            rows[10:-10] = [["..."] * len(cells)]
        unit = f" (time in {self.unit})" if self.unit else ""
        title = f"{capitalised(self.name)}{self._band}{unit}"
        return "\n".join([title, format_table(list(cells), rows), *map(str, self.diagnostics)])


def empty_table(name: str) -> Table:
    """In place of a series that was not asked for, or could not be estimated."""
    return Table(name, "", dict.fromkeys(("time", "value", "lower", "upper"), ()))
