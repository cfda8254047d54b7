"""A staged model's fitted infection curve, from which its national estimates and checks follow."""

import numpy as np
from numpy.typing import NDArray

from pyepi._cached import cached_property
from pyepi.backcalc._curve_fit import CurveFit
from pyepi.staged._process import Staged

_LEAD_IN = 0.01  # of all infections


class StagedCurveFit(CurveFit):
    _process: Staged

    @cached_property
    def _is_under_way(self) -> NDArray[np.bool_]:
        """The intervals after an epidemic's very first infections, which are always loose and
        hardly matter, and so do not repay the cost of draws."""
        so_far = np.cumsum(self._infections.value)
        return np.asarray(so_far - self._infections.value >= _LEAD_IN * so_far[-1])

    def _decisive(self, size: int) -> NDArray[np.bool_] | bool:
        under_way = self._is_under_way
        return True if size % under_way.size else np.resize(under_way, size)

    @property
    def _stages(self) -> tuple[str, ...]:
        cd4 = self._analysis.data.cd4
        return (cd4 and cd4.names) or tuple(f"stage {k}" for k in range(self._process.stages))

    @property
    def _row_names(self) -> tuple[str, ...]:
        return ("diagnoses", "late", *self._stages, "AIDS")

    @property
    def _observed_span(self) -> tuple[float, float]:
        return self._process.observed_span
