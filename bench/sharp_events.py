"""The studies of a lockdown and of a point source."""

import numpy as np
from epidemics import SCENARIOS
from faults import quiet_fit

import pyepi as ep

(LOCKDOWN,) = (own for own in SCENARIOS if own.name == "sudden lockdown")
OUTBREAKS = [(size, mean, std) for size in (30, 100, 1000) for mean, std in ((4, 2), (11, 5))]


def is_flagged(fit: ep.Fit) -> bool:
    return any(found.code == "sharp_change" for found in fit.diagnostics)


def lockdown_study(replicates: int, seed: int) -> dict[str, float]:
    random, truth = np.random.default_rng(seed), LOCKDOWN.truth()
    curves = {"default": ep.Smooth(), "given": ep.Smooth(breaks=[40]), "none": ep.Smooth(breaks=[])}
    squares, peak = dict.fromkeys(curves, 0.0), int(truth.argmax()) - truth.size
    covered = either = 0
    for _ in range(replicates):
        counts = LOCKDOWN.draw(random)
        fits = {name: quiet_fit(counts, infections=curve) for name, curve in curves.items()}
        for name, fit in fits.items():
            squares[name] += ((fit.infections().value[-truth.size :] - truth)[:-6] ** 2).mean()
        band = fits["default"].infections()
        covered += (inside := band.lower[peak] <= truth[peak] <= band.upper[peak])
        either += inside or is_flagged(fits["default"])
    errors = {name: float(np.sqrt(total / replicates)) for name, total in squares.items()}
    return errors | {
        "covered": float(covered / replicates),
        "covered or flagged": float(either / replicates),
    }


def point_source_study(replicates: int, seed: int) -> dict[str, float]:
    """Everyone is exposed on day 10. Half of the series begin with their first case."""
    random, rows = np.random.default_rng(seed), []
    for size, mean, std in OUTBREAKS:
        delay = ep.Gamma.from_moments(mean=mean, std=std)
        for run in range(replicates):
            people = random.poisson(size)
            onsets = 10 + random.random(people) + delay.rvs(people, random)
            counts = np.histogram(onsets, np.arange(61))[0]
            first = int(np.argmax(counts > 0)) * (run % 2)
            cases = ep.Cases(counts[first:], start=first, diagnostics=())
            source = quiet_fit(cases, delay, infections=ep.PointSource())
            (early, late), (few, many) = (
                source.interval(f"infections.{n}") for n in ("time", "size")
            )
            rows.append(
                [is_flagged(quiet_fit(cases, delay)), early <= 10 <= late, few <= size <= many]
            )
    return dict(
        zip(
            ("flagged", "time covered", "size covered"), np.mean(rows, axis=0).tolist(), strict=True
        )
    )
