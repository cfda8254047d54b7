"""Where each of many regions stands, all on one date."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyepi import _special
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import FitWarning, InputError
from pyepi._global_state import ignoring
from pyepi.counts._periods import Periods
from pyepi.data._cases import Cases
from pyepi.outputs._diagnostic import Diagnostic, warnings_in
from pyepi.outputs._direction import direction_of
from pyepi.outputs._estimate import Estimate

_SEVERAL = "latest needs one series for each fit, and these have several"


class Latest:
    """`fits` have the rows of `cases`, and `output` gives one of their outputs by name, stacked.

    The date is the last on which nine regions in ten are reliable. Those that are over a period
    behind the median are not waited for.
    """

    def __init__(
        self,
        fits: Sequence[Any],
        cases: Cases,
        output: Callable[..., Estimate],
        generation: object = None,
        steps: int | None = None,
        method: str = "auto",
    ) -> None:
        if len(np.atleast_2d(cases.counts)) != len(fits):
            raise InputError(_SEVERAL)
        self.fits, self.cases = fits, cases
        self.periods = Periods.of(cases, fits[0]._analysis.observation)
        self._output = output
        self.rt = None if generation is None else output("reproduction_number", generation)
        self.change = self.growth if self.rt is None else self.rt
        steps = max(steps or self.periods.usual_steps, self.periods.width)
        self.forecast = output("forecast", steps, method=method)
        if len(self.forecast.value) != len(fits):
            raise InputError(_SEVERAL)

    @cached_property
    def growth(self) -> Estimate:
        return self._output("growth_rate")

    @cached_property
    def index(self) -> int:
        """That of the date, among the times of the growth rate."""
        is_reliable, last = self.change._is_reliable, len(self.change) - 1
        ends = last - is_reliable[is_reliable.any(axis=1), ::-1].argmax(axis=1)
        if not ends.size:
            return last
        return int(
            np.quantile(ends[ends >= np.median(ends) - self.periods.width], 0.1, method="lower")
        )

    @cached_property
    def diagnostics(self) -> list[tuple[Diagnostic, ...]]:
        return [fit.diagnostics for fit in self.fits]

    @cached_property
    def by_period(self) -> Estimate:
        """The forecast of each whole period."""
        return self.periods.ahead(self.forecast)

    @cached_property
    def chances(self) -> Floats:
        """That infections were growing."""
        return _chance_of_growth(self.change, self.index)

    @property
    def directions(self) -> list[str]:
        return list(map(direction_of, self.chances.tolist()))

    @cached_property
    def warnings(self) -> list[str]:
        """Their codes."""
        codes = (dict.fromkeys(d.code for d in warnings_in(found)) for found in self.diagnostics)
        return list(map(", ".join, codes))

    @property
    def is_reliable(self) -> NDArray[np.bool_]:
        return np.asarray(self.change._is_reliable[:, self.index] & [not c for c in self.warnings])

    @cached_property
    def columns(self) -> dict[str, Any]:
        index, count = self.index, len(self.fits)
        columns: dict[str, Any] = {}
        if (names := self.cases.display_names) is not None:
            columns["name"] = [names.get(code, code) for code in self.cases.names or ()]
        columns["date"] = [self.change._since(self.change.time[index]).labels[0]] * count
        columns["reported"] = np.atleast_2d(self.periods.past())[:, -1]
        if self.rt is not None:
            columns |= _with_limits("rt", self.rt, index)
        return columns | {
            **_with_limits("growth", self.growth, index),
            "probability_growing": self.chances,
            "direction": self.directions,
            **_with_limits("forecast", self.by_period, 0),
            "reliable": self.is_reliable,
            "warnings": self.warnings,
        }


def outputs_of(result: object) -> Callable[..., Estimate]:
    """Gives them by name, without raising their warnings, which a table has for each row."""

    def output(name: str, *args: object, **options: object) -> Estimate:
        with ignoring(FitWarning):
            estimate: Estimate = getattr(result, name)(*args, **options)
        return estimate

    return output


def _with_limits(name: str, estimate: Estimate, index: int) -> dict[str, Floats]:
    headings = name, f"{name}_lower", f"{name}_upper"
    return dict(zip(headings, estimate._limited(index).T, strict=True))


def _chance_of_growth(change: Estimate, index: int) -> Floats:
    """From the band, as a split normal in the growth rate or in the log of the reproduction number.
    That is exact for a smooth curve, and needs no draws."""
    parts = change._limited(index).T
    with np.errstate(all="ignore"):
        value, lower, upper = np.log(parts) if change.measure == "reproduction" else parts
        margin = np.where(value > 0, value - lower, upper - value)
        deviate = _special.ndtri((1 + (change.level or 0.95)) / 2)
        return np.asarray(_special.ndtr(deviate * value / margin))
