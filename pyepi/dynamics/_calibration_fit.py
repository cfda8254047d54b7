"""A transmission model fitted to counts."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.counts._bands import Series
from pyepi.counts._fit import CountFit
from pyepi.dynamics._calibration import Calibration
from pyepi.dynamics._counted import counted
from pyepi.dynamics._population import ceiling
from pyepi.dynamics._trajectory import Trajectory
from pyepi.inference._bootstrap import Bootstrap
from pyepi.outputs._declared import output
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._paths import Paths, Rescaled
from pyepi.outputs._replicable import Draws
from pyepi.time._dates import TimesLike, check_times

if TYPE_CHECKING:
    from pyepi.dynamics._compartments import Compartments


class CalibrationFit(CountFit):
    """What `Compartments.fit` gives.

    Its parameters are the model's own, "beta[1]" for a value in a schedule, "initial.I" and the
    like, and "reporting", or "reporting[S->I]" among several series. It also knows "r0", which is
    that at the start.
    """

    model: "Compartments"
    _process: Calibration
    _batch_outputs = {}  # noqa: RUF012  (each fit has a ceiling of its own)

    @output("New infections", "Reported or not. The band is the 95% interval.")
    def infections(self, level: float = 0.95) -> Estimate:
        """The new infections in each interval, reported or not.

        Parameters
        ----------
        level : float, optional
            The probability of the interval, between 0 and 1.

        Returns
        -------
        Estimate
            In people, with a pointwise band.

        Raises
        ------
        InputError
            If no flow is marked as an infection, or `level` is not between 0 and 1.
        """
        means = self._process.means([counted(self._process.system, "infections")], self.cases.edges)
        return self._band(means, Series("infections", self.cases.time), level)

    def solve(
        self,
        times: TimesLike | None = None,
        replicates: "Bootstrap[CalibrationFit] | None" = None,
    ) -> Trajectory:
        """The fitted model's trajectory from its start.

        Parameters
        ----------
        times : array_like, optional
            Times or dates; by default, the edges of the counts.
        replicates : Bootstrap, optional
            This fit's own, to make an ensemble.

        Returns
        -------
        Trajectory
            The people in each compartment.

        Raises
        ------
        InputError
            If a time is before the start.
        """
        process = self._process
        given = self.cases.edges if times is None else check_times("times", times)
        wanted = process.axis.times("times", given)
        if wanted[0] < process.start:
            raise InputError(
                f"times must not be before the start ({process.start:g}), but the first is "
                f"{wanted[0]:g}"
            )
        initial, params = process.values(self._theta if replicates is None else replicates._thetas)
        calendar = self.cases.calendar if isinstance(given, tuple) else None
        return self.model.solve(
            initial, params, np.union1d(process.start, wanted), calendar=calendar
        )

    def _estimate(
        self,
        series: Series,
        value: Floats,
        paths: Paths | None,
        level: float | None,
        replicate: Callable[[Draws], Floats] | None = None,
        **extra: Any,
    ) -> Estimate:
        """No band, and no draw, exceeds the population."""
        if paths is None or replicate is None:
            return super()._estimate(series, value, paths, level, replicate, **extra)
        is_ahead = series.time[0] >= self.cases.edges[-1]
        axis = self.cases._axis.extended(series.time.size) if is_ahead else self.cases._axis
        most, unlimited = ceiling(self._process, self._uncertainty, axis.edges, value), replicate
        paths = Rescaled(paths, lambda values: np.minimum(values, most))
        return super()._estimate(
            series, value, paths, level, lambda draws: np.minimum(unlimited(draws), most), **extra
        )
