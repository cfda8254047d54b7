"""One view of a linked fit, as a fit of its own."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NoReturn, Self, cast

import numpy as np

from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.backcalc import _transmission
from pyepi.backcalc._convolution import Convolution
from pyepi.backcalc._fit import BackCalculationFit
from pyepi.backcalc._imported import with_local
from pyepi.backcalc.linked._growth import continuation, typical_spread
from pyepi.backcalc.linked._region import Region, Shared
from pyepi.backcalc.linked._uncertainty import LinkedUncertainty, RegionErrors
from pyepi.counts._analysis import CountAnalysis
from pyepi.counts._future import Continuations
from pyepi.counts._process import Continuation, Process
from pyepi.inference._band import Cost
from pyepi.outputs._result import Call

# Chance in transmission acts on all the infections, and the prior of growth has most of it already.
# What is left is that of so many infections for each case.
_PEOPLE_TO_A_CASE = 6.0


@dataclass(frozen=True, eq=False, repr=False)
class LinkedFit(BackCalculationFit):
    """The fit of one region among pooled ones, or of one stream of a joint fit.

    It has the outputs of any back-calculation, and its intervals allow for what it has borrowed.
    They are normal in logs. It has no profiles and no bootstrap, which would leave out the others.
    """

    _analysis: CountAnalysis
    _model: Any
    _region: Region
    _stream: int

    @classmethod
    def _of_region(cls, model: Any, region: Region, stream: int = 0) -> Self:
        return cls(*region.views[stream], model, region, stream)

    @property
    def model(self) -> object:  # type: ignore[override]
        """The model as it was given."""
        return self._model

    def bootstrap(self, *args: object, **options: object) -> NoReturn:
        """Refits of one series would leave out the others, so there are none.

        Parameters
        ----------
        *args, **options
            Those of any other fit's `bootstrap`.

        Returns
        -------
        None
            It never does.

        Raises
        ------
        InputError
            Always. The `sample` of any output gives joint draws.
        """
        raise InputError(
            "a fit that borrows from other series has no bootstrap; each output's sample() gives "
            "joint draws"
        )

    @property
    def _theta(self) -> Floats:
        return self._solution.theta

    @cached_property
    def _errors(self) -> RegionErrors:
        return RegionErrors(self._region)

    @cached_property
    def _uncertainty(self) -> LinkedUncertainty:
        places = self._region.places(self._stream)[: self._solution.theta.size]
        return LinkedUncertainty(self._problem, self._solution, self._errors, places)

    @cached_property
    def _cost_of_draws(self) -> Cost:
        return Cost.PROHIBITIVE

    @property
    def _continuations(self) -> Continuations | None:
        shared, weights = self._region.shared, self._region.weights
        if not weights.size:
            return None
        # Growth varies most as an epidemic takes off, so its latest third is the guide.
        recent, path = slice(-max(weights.size // 3, 1), None), shared.path
        of_path = 3 * path[recent] @ path[recent] + typical_spread(shared.root) ** 2
        variance = np.mean(1 / weights[recent]) + bool(path.size) * of_path / (
            shared.parameters + 1
        )

        def going_on(longer: Process, weights: Floats) -> list[Continuation]:
            splines = self._process.splines[0], cast(Convolution, longer).splines[0]
            return [continuation(shared.root, float(np.sqrt(variance)), *splines)]

        return going_on

    def _unresolved(
        self, ratio: _transmission.Ratio, value: Floats, totals: Floats
    ) -> list[Floats]:
        if not self._region.weights.size:
            return super()._unresolved(ratio, value, totals)
        shared, people = self._region.shared, self._people_to_an_infection
        parameters = max(self._region.curve_parameters, shared.parameters, 1.0)
        smoothness = _transmission.Smoothness(*np.reshape((parameters, 0.5, True, 0.0), (-1, 1)))
        return ratio.unresolved(value[None], _PEOPLE_TO_A_CASE * people * totals[None], smoothness)

    @property
    def _people_to_an_infection(self) -> float:
        return 1.0

    def _shared_changes(self, name: str, *args: object) -> Floats:
        """What each error that the regions share does to an output."""
        process, theta, moves = self._process, self._theta, self._uncertainty.shared_moves
        if name in ("growth_rate", "reproduction_number"):
            ratio = getattr(_transmission, name)(process, *args)
            (value,), _ = ratio.means.values(theta[None], 1)
            slope = (ratio.rescale(value * 1.001) - ratio.rescale(value)) / (0.001 * value)
            if self._local is not None and name == "reproduction_number":
                slope *= self._output(name, *args).value / value
            return np.asarray(np.nan_to_num(slope * ratio.means.changes(theta, moves)))
        is_count = name == "expected"
        means = self._design.expected(self.cases.edges) if is_count else getattr(process, name)()
        return np.asarray(means.changes(theta, moves))

    def _state(self) -> dict[str, Any]:
        region = self._region.state() | {"shared": self._region.shared._asdict()}
        state = {"model": self._model, "region": region, "stream": self._stream}
        return with_local(state, self._local)

    @classmethod
    def _restore(cls, **state: Any) -> Self:
        saved: Mapping[str, Any] = state["region"]
        region = Region.restore(saved, Shared(**saved["shared"]))
        fit = cls._of_region(state["model"], region, state["stream"])
        return fit._copied(_local=state.get("local"))

    def _call(self) -> Call:
        return Call(self._analysis.model, "fit", [self.cases], {})
