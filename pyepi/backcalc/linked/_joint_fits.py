"""The joint fits of many regions."""

from dataclasses import dataclass
from typing import ClassVar

from pyepi.backcalc.linked._fit import LinkedFit
from pyepi.backcalc.linked._joint_fit import JointFit
from pyepi.backcalc.linked._pooled import PooledFits
from pyepi.counts._projection import check_forecast_method
from pyepi.counts._signals import Signals
from pyepi.outputs._estimate import Estimate
from pyepi.outputs._result import Call


@dataclass(frozen=True, eq=False, repr=False)
class JointFits(PooledFits[JointFit]):
    """The joint fits of many regions, which `fit_many` and `fit_pooled` give.

    Every output of a `JointFit` has a row for each region.

    Parameters
    ----------
    cases : Cases
        The first stream, in the same rows.
    """

    _member_kind: ClassVar[type[LinkedFit]] = JointFit

    def expected(self, stream: str | None = None, level: float = 0.95) -> Estimate:  # type: ignore[override]
        """The expected value of one stream in each of its intervals, in every region.

        Parameters
        ----------
        stream, level : optional
            As for `JointFit.expected`.

        Returns
        -------
        Estimate
            With a row for each region.

        Raises
        ------
        InputError
            If there is no such stream, or `level` is not between 0 and 1.
        """
        return self._combine("expected", stream, level)

    def forecast(
        self,
        steps: int,
        level: float = 0.95,
        *,
        method: str = "auto",
        signals: Signals = None,
        stream: str | None = None,
    ) -> Estimate:
        """The next values of one stream, in every region.

        Parameters
        ----------
        steps, level, method, signals, stream
            As for `JointFit.forecast`. By trend, the regions learn from each other.

        Returns
        -------
        Estimate
            With a row for each region, and joint draws.

        Raises
        ------
        InputError
            If there is no such stream, or an argument is out of range.
        """
        asked, fits = check_forecast_method(method, signals), {r: self[r] for r in self._usable()}
        if any(fit._forecast_method(stream, asked) == "trend" for fit in fits.values()):
            members = {row: fit._view(stream) for row, fit in fits.items()}
            return self._forecast_together(steps, level, signals, members)
        return self._combine("forecast", steps, level, method="model", stream=stream)

    @property
    def _is_pooled(self) -> bool:
        return bool(self._regions[min(self._regions)].shared.path.size)

    def _call(self) -> Call:
        method = "fit_pooled" if self._is_pooled else "fit_many"
        members = {row: self[row].streams for row in self._regions}
        data = {
            stream: {
                self.names[row] if self.names else str(row): fits[stream].cases
                for row, fits in members.items()
            }
            for stream in self._model.streams
        }
        return Call(self._model, method, [data], {})
