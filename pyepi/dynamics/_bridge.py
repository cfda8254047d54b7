"""Starts a transmission model from a back-calculation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._record import Record
from pyepi.backcalc._convolved import PlainDesign
from pyepi.backcalc._design import Source
from pyepi.distributions._standard import Gamma
from pyepi.dynamics._stages import stage_names
from pyepi.inference._bootstrap import Bootstrap


@dataclass(frozen=True, eq=False)
class Start(Record):
    """Part of a model's `initial` and `params` at `time`. Join several, as for two sexes, with
    |."""

    time: float
    initial: dict[str, Any]
    params: dict[str, Any]

    def __post_init__(self) -> None:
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
    fit: Any, infected: str = "infected", progression: str = "progression", *, stages: int = 1
) -> Start:
    """The people infected and not yet ill when the counts end, and 1 / the mean incubation.

    `fit` is a `BackCalculation`'s, or its `bootstrap`, which gives arrays and so an ensemble. With
    `Eras`, the names of era k end in _k, as those of `therapy` do; by calendar, everyone is in the
    last era. `stages` spreads the infected over those of `Compartments.with_stages`, according to
    how long ago they were infected; for a gamma incubation, take the whole number nearest its
    shape.
    """
    single = fit.fit if isinstance(fit, Bootstrap) else fit
    design = getattr(getattr(single, "_problem", None), "design", None)
    if not isinstance(design, PlainDesign):
        raise InputError(
            "fit must come from BackCalculation.fit, or be its bootstrap, but is a "
            f"{type(fit).__name__}"
        )
    stages = _checks.whole("stages", stages, 1, 200)
    thetas = single._theta[None] if single is fit else fit._solutions[0][fit._usable]
    initial, params, last = {}, {}, len(design.delays) - 1
    for era, delay in enumerate(design.delays):
        suffix = f"_{era}" if last else ""
        means = np.array(
            [_mean(design, delay.at(theta)) for theta in (thetas if delay.indices else thetas[:1])]
        )
        if not (np.isfinite(means) & (means > 0)).all():
            raise InputError(f"{delay.title} must have a finite, positive mean to give a rate")
        params[progression + suffix] = np.broadcast_to(1 / means, len(thetas))
        sources = (
            (design.sources if era == last else [])
            if design.switches
            else design.sources[era : era + 1]
        )
        total = _carriers(design, sources, thetas)
        if stages == 1:
            initial[infected + suffix] = total
        else:
            shares = _stage_shares(design, sources, thetas, means, stages)
            initial |= dict(
                zip(stage_names(infected + suffix, stages), shares * total, strict=True)
            )
    parts: Any = initial, params
    if single is fit:
        parts = (
            {name: float(values[0]) for name, values in part.items()} for part in (initial, params)
        )
    return Start(design.timeline.end, *parts)


def _mean(design: PlainDesign, delay: Any) -> float:
    counted = delay._discrete and getattr(delay, "step", None) is None
    return float(delay.mean()) * (design.timeline.width if counted else 1)


def _carriers(design: PlainDesign, sources: list[Source], thetas: Floats) -> Floats:
    if not sources:
        return np.zeros(len(thetas))
    return design.convolve(sources, design.history, design.exact, prevalence=True).values(
        thetas, 1
    )[0][:, -1]


def _stage_shares(
    design: PlainDesign, sources: list[Source], thetas: Floats, means: Floats, stages: int
) -> Floats:
    """Those in the first k stages are the survivors of a gamma of shape k."""
    within = np.zeros((stages + 1, len(thetas)))
    for row, mean in enumerate(means.tolist()):
        rows = slice(row, row + 1) if means.size > 1 else slice(None)
        for k in range(1, stages + 1):
            slots = [(-1, float(k), False), (-1, mean / stages, False)]
            staged = [source._replace(kernel=Gamma._native(), slots=slots) for source in sources]
            within[k, rows] = _carriers(design, staged, thetas[rows])
    return np.asarray(np.maximum(np.diff(within, axis=0), 0) / np.maximum(within[-1], 1e-300))
