"""Starts a transmission model from a back-calculation."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._record import Record
from pyepi._values import Values
from pyepi.backcalc._convolution import Convolution
from pyepi.backcalc._curve_process import Source
from pyepi.backcalc._fit import BackCalculationFit
from pyepi.distributions._standard import Gamma
from pyepi.dynamics._stages import stage_names
from pyepi.inference._bootstrap import Bootstrap
from pyepi.inference._delays import Delay


@dataclass(frozen=True, eq=False, init=False)
class Start(Record):
    """Part of a transmission model's start, which `models.from_fit` gives.

    Join several, as for two sexes, with `|`.

    Parameters
    ----------
    time : float
        The end of the counts.
    initial, params : dict
        The people infected then, and their rates of progression per unit of time.
    """

    time: float
    initial: Values[float | Floats]
    params: Values[float | Floats]

    def __init__(
        self,
        time: float,
        initial: Mapping[str, float | Floats],
        params: Mapping[str, float | Floats],
    ) -> None:
        self._set(time=time, initial=dict(initial), params=dict(params))
        self._freeze()

    def __or__(self, other: "Start") -> "Start":
        if abs(self.time - other.time) > 1e-9 * max(abs(self.time), 1):
            raise InputError(
                f"the fits must end together, but end at {self.time:g} and {other.time:g}"
            )
        if twice := {*self.initial, *self.params} & {*other.initial, *other.params}:
            raise InputError(
                f"both fits give {', '.join(sorted(twice))}; name each with infected= and "
                "progression="
            )
        return Start(self.time, self.initial | other.initial, self.params | other.params)


def from_fit(
    fit: BackCalculationFit | Bootstrap[BackCalculationFit],
    infected: str = "infected",
    progression: str = "progression",
    *,
    stages: int = 1,
) -> Start:
    """Start a transmission model from a back-calculation.

    With `Eras`, the names of era k end in _k, as those of `therapy` do; by calendar, everyone is in
    the last era.

    Parameters
    ----------
    fit : BackCalculationFit or Bootstrap
        A bootstrap gives arrays, and so an ensemble.
    infected : str, optional
        The name of the compartment.
    progression : str, optional
        The name of the rate.
    stages : int, optional
        Spreads the infected over those of `Compartments.with_stages`, by how long ago they were
        infected. For a gamma incubation, take the whole number nearest its shape.

    Returns
    -------
    Start
        The people infected and not yet ill when the counts end, and 1 / the mean incubation.

    Raises
    ------
    InputError
        If the fit is of another model, has an unfinished roll-out, or has no finite mean.
    """
    single = fit.fit if isinstance(fit, Bootstrap) else fit
    if type(single) is not BackCalculationFit:
        raise InputError(
            "fit must come from BackCalculation.fit, or be its bootstrap, but is a "
            f"{type(fit).__name__}"
        )
    stages, process = _checks.whole("stages", stages, 1, 200), single._process
    thetas = fit._thetas if isinstance(fit, Bootstrap) else single._theta[None]
    (incubation,), initial, params = process.incubations, {}, {}
    is_done = incubation.by_calendar and incubation.switches[-1] <= process.axis.end
    if incubation.over and not is_done:
        raise InputError(
            "with a roll-out (over=), the era of those infected is known only if it is by calendar "
            "and has ended; fit abrupt Eras for this"
        )
    for era, delay in enumerate(incubation.delays):
        suffix = f"_{era}" if len(incubation.delays) > 1 else ""
        means = _means(delay, thetas, process.axis.width)
        params[progression + suffix] = np.broadcast_to(1 / means, len(thetas))
        sources = [own for own in process.sources if own.end == incubation.bounds[era + 1]]
        total = _carriers(process, sources, thetas)
        if stages == 1:
            initial[infected + suffix] = total
        else:
            shares = _stage_shares(process, sources, thetas, means, stages)
            initial |= zip(stage_names(infected + suffix, stages), shares * total, strict=True)

    def values(arrays: dict[str, Floats]) -> dict[str, float | Floats]:
        return {name: float(own[0]) if single is fit else own for name, own in arrays.items()}

    return Start(process.axis.end, values(initial), values(params))


def _means(delay: Delay, thetas: Floats, width: float) -> Floats:
    """In the unit of time: one for each of `thetas`, or one for all if the delay is known."""
    means = np.array(
        [delay.at(theta).mean() for theta in (thetas if delay.indices else thetas[:1])]
    )
    if not (np.isfinite(means) & (means > 0)).all():
        raise InputError(f"{delay.title} must have a finite, positive mean to give a rate")
    return means * width if delay.distribution._counts_intervals else means


def _carriers(process: Convolution, sources: list[Source], thetas: Floats) -> Floats:
    if not sources:
        return np.zeros(len(thetas))
    means = process.convolve(sources, 1, process.history, process.accuracy, prevalence=True)
    return means.values(thetas, 1)[0][:, -1]


def _stage_shares(
    process: Convolution, sources: list[Source], thetas: Floats, means: Floats, stages: int
) -> Floats:
    """Those in the first k stages are the survivors of a gamma of shape k."""
    within = np.zeros((stages + 1, len(thetas)))
    for row, mean in enumerate(means.tolist()):
        rows = slice(row, row + 1) if means.size > 1 else slice(None)
        for k in range(1, stages + 1):
            slots = [(-1, float(k), False), (-1, mean / stages, False)]
            staged = [source._replace(kernel=Gamma._native(), slots=slots) for source in sources]
            within[k, rows] = _carriers(process, staged, thetas[rows])
    return np.asarray(np.maximum(np.diff(within, axis=0), 0) / np.maximum(within[-1], 1e-300))
