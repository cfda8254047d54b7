"""Regions that borrow from each other."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar, Self, TypeVar, cast

import numpy as np

from pyepi._checks import Floats
from pyepi.backcalc._fit import BackCalculationFit
from pyepi.backcalc._imported import imports, with_local
from pyepi.backcalc.linked._fit import LinkedFit
from pyepi.backcalc.linked._region import Region, Shared
from pyepi.backcalc.linked._uncertainty import JointRandom
from pyepi.counts._batch import Member, in_common
from pyepi.counts._many import SeriesFits
from pyepi.counts._projection import check_forecast_method, follows_trend
from pyepi.counts._signals import Signals
from pyepi.inference._solution import Solution, Solutions
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._paths import Paths
from pyepi.outputs._result import Call

FitT = TypeVar("FitT", bound=BackCalculationFit, covariant=True)


@dataclass(frozen=True, eq=False, repr=False)
class PooledFits(SeriesFits[FitT]):
    """The fits of regions that borrow from each other, which a model's `fit_pooled` gives.

    Outputs have a row for each region, and their draws are joint. `pooled["north"]` is the fit of
    one, and `total` has the outputs of all together.

    Parameters
    ----------
    cases : Cases
        The counts, in the same rows.
    """

    _regions: Mapping[int, Region]  # the others could not be fitted, or have no cases

    _member_kind: ClassVar[type[LinkedFit]] = LinkedFit
    _local = cast("PooledFits[Any] | None", None)  # those of the cases which were not imported

    @classmethod
    def _of(cls, model: Any, alone: SeriesFits[Any], regions: Mapping[int, Region]) -> Self:
        """`alone` are the fits of the first stream."""
        first, particular = alone._analyses[0], dict(alone._particular)
        solutions = [alone._solutions.row(row) for row in range(len(alone))]
        for row, region in regions.items():
            # The findings stay, since they tell which regions have faults.
            if isinstance(particular.get(row), Member):
                del particular[row]
            solutions[row] = in_common(first, Member(*region.views[0]))
        given = alone.cases, model, alone._analyses, alone.names, None, particular, regions
        pooled = cls(Solutions.of(solutions), *given)
        pooled._set(_workers=alone._workers)
        return pooled

    def forecast(
        self, steps: int, level: float = 0.95, *, method: str = "auto", signals: Signals = None
    ) -> Estimate:
        """The counts of the next intervals. By trend, the regions learn from each other.

        Parameters
        ----------
        steps : int
            How many intervals to look ahead.
        level : float, optional
            The probability of the interval, between 0 and 1.
        method : {"auto", "trend", "model"}, optional
            What to continue. "auto" takes the trend if any region's own forecast would.
        signals : mapping of str to Cases or array_like, optional
            Other series of the same places and intervals, in any units, which may lead the counts.

        Returns
        -------
        Estimate
            With a row for each region, and joint draws.

        Raises
        ------
        InputError
            If an argument is out of range, or a signal does not match the counts.
        """
        chosen = check_forecast_method(method, signals)
        if any(follows_trend(self[row]._analysis, chosen) for row in self._usable()):
            return self._forecast_together(steps, level, signals)
        return super().forecast(steps, level, method=chosen)

    @property
    def _is_pooled(self) -> bool:
        return True

    def _forecasts_apart(self, *args: object, **options: object) -> dict[int, Estimate]:
        return {}

    def _announced(self) -> Self:
        self._warned()
        return self

    def _member(self, index: int, solution: Solution) -> FitT:
        if (region := self._regions.get(index)) is None:
            fit = super()._member(index, solution)
        else:
            fit = cast(FitT, self._member_kind._of_region(self._model, region))
        if self._local is not None:
            fit._set(_local=self._local[index])
        return fit

    def _of_all_infections(self, ratios: Floats, generation: object) -> Floats:
        if self._local is None:
            return ratios
        return self._copied(_local=None)._combine("reproduction_number", generation).value

    def _derive(self, name: str) -> Floats:
        values = np.full(len(self), np.nan)
        for row, fit in enumerate(self):
            with suppress(KeyError):
                values[row] = fit.params[name]
        return values if np.isfinite(values).any() else super()._derive(name)

    def _batches(self, usable: list[int]) -> Any:
        return ()

    def _combine(self, name: str, *args: object, **options: object) -> Estimate:
        rows = super()._combine(name, *args, **options)
        return rows._drawn_from(rows._paths and _Together(rows._paths))

    def _shared_changes(self, row: int, name: str, *args: object) -> Floats | None:
        fit = self[row]
        return fit._shared_changes(name, *args) if isinstance(fit, LinkedFit) else None

    def _state(self) -> dict[str, Any]:
        """What the regions share is written once."""
        shared = {id(region.shared): region.shared._asdict() for region in self._regions.values()}
        regions = {
            row: region.state() | {"shared": list(shared).index(id(region.shared))}
            for row, region in self._regions.items()
        }
        unpooled = {
            row: found for row, found in self._particular.items() if row not in self._regions
        }
        alone = SeriesFits[Any](
            self._solutions, self.cases, self._model, self._analyses, self.names, None, unpooled
        )
        state = alone._state() | {"regions": regions, "shared": tuple(shared.values())}
        return with_local(state, self._local)

    @classmethod
    def _restore(cls, **state: Any) -> Self:
        alone, shared = SeriesFits._restore(**state), [Shared(**s) for s in state["shared"]]
        regions = {
            row: Region.restore(region, shared[region["shared"]])
            for row, region in state["regions"].items()
        }
        return cls._of(state["model"], alone, regions)._copied(_local=state.get("local"))

    def _call(self) -> Call:
        options = (
            {} if self._local is None else {"imported": imports(self.cases, self._local.cases)}
        )
        return Call(self._model, "fit_pooled", [self.cases], options)


class _Together(Paths):
    """Those of several regions, with the same errors of what they share."""

    def __init__(self, rows: Paths) -> None:
        self._rows = rows

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        return self._rows.draw(count, JointRandom(random))

    def quantiles(self, probabilities: Floats) -> Floats:
        return self._rows.quantiles(probabilities)

    def chance_above(self, threshold: float) -> Floats:
        return self._rows.chance_above(threshold)
