"""The simulation study: Smooth beside EMS on epidemics whose infections are known."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import pyepi as ep

WINDOWS = (0, 2, 4, 6, 8, 12, 16, 24, 32, 48, 64)
DAYS = ep.Gamma(shape=5.8, scale=0.95).discretize(1)
TO_DEATH = ep.Gamma(shape=4, scale=3.5).discretize(1)
YEARS = ep.Weibull(shape=2.5, scale=10).discretize(1)


def bell(t: np.ndarray, peak: float, width: float) -> np.ndarray:
    return np.exp(-0.5 * ((t - peak) / width) ** 2)


@dataclass(frozen=True)
class Scenario:
    name: str
    length: int
    delay: ep.Discrete
    rate: Callable[[np.ndarray], np.ndarray]
    dispersion: float = 0.0
    week: np.ndarray | None = None

    def truth(self) -> np.ndarray:
        return self.rate(np.arange(self.length) + 0.5)

    def draw(self, random: np.random.Generator) -> np.ndarray:
        """The epidemic starts with the series, as EMS assumes."""
        means = np.convolve(self.truth(), self.delay.pmf)[: self.length]
        if self.week is not None:
            means = means * np.resize(self.week, self.length)
        if self.dispersion:
            means = random.gamma(1 / self.dispersion, means * self.dispersion)
        return random.poisson(means)


SCENARIOS = (
    Scenario("one wave", 100, DAYS, lambda t: 400 * bell(t, 50, 13)),
    Scenario("two waves", 160, TO_DEATH, lambda t: 300 * bell(t, 45, 12) + 500 * bell(t, 115, 16)),
    Scenario(
        "sudden lockdown",
        100,
        DAYS,
        lambda t: np.where(t < 40, 800 * np.exp(0.15 * (t - 40)), 400 * np.exp(-0.05 * (t - 40))),
    ),
    Scenario("HIV-like", 35, YEARS, lambda t: 3000 * bell(t, 9, 2.8) + 900 / (1 + np.exp(12 - t))),
    Scenario("tiny counts", 80, DAYS, lambda t: 4 * bell(t, 38, 13)),
    Scenario("overdispersed", 120, DAYS, lambda t: 300 * bell(t, 60, 17), dispersion=0.1),
)


def study(scenario: Scenario, replicates: int = 100, seed: int = 0) -> dict[str, float]:
    """Errors and coverage up to one median delay before the end, and coverage after that."""
    random, truth = np.random.default_rng(seed), scenario.truth()
    kept = scenario.length - int(np.ceil(scenario.delay.median()))
    model = ep.BackCalculation(scenario.delay)
    squares, covered, summaries = [], [], []
    with warnings.catch_warnings(action="ignore", category=ep.FitWarning):
        for _ in range(replicates):
            counts = scenario.draw(random)
            fit = model.fit(counts)
            smooth, refits = (
                fit.infections(),
                fit.bootstrap(200, random, progress=False).infections(),
            )
            rivals = [ep.back_project(counts, scenario.delay, k, 1e-6, 2000).value for k in WINDOWS]
            errors = np.array([smooth.value[-truth.size :], *rivals]) - truth
            squares.append((errors[:, :kept] ** 2).mean(axis=1))
            bands = [(own.lower, own.upper) for own in (smooth, refits)]
            lower, upper = np.swapaxes([*bands, smooth.quantiles([0.25, 0.75])], 0, 1)[
                ..., -truth.size :
            ]
            covered.append((lower <= truth) & (truth <= upper))
            total, peak = smooth.cumulative(), smooth.peak()
            summaries.append(
                [
                    total.lower[-1] <= truth.sum() <= total.upper[-1],
                    peak.lower <= truth.argmax() <= peak.upper,
                ]
            )
    own, *ems = np.sqrt(np.mean(squares, axis=0))
    band, bootstrap, half = np.mean(covered, axis=0)
    total, peak = np.mean(summaries, axis=0)
    found = {
        "against window 2": own / ems[WINDOWS.index(2)],
        "against the best window": own / min(ems),
        "95% band": band[:kept].mean(),
        "final stretch": band[kept:].mean(),
        "50% band": half[:kept].mean(),
        "bootstrap": bootstrap[:kept].mean(),
        "its final stretch": bootstrap[kept:].mean(),
        "total": total,
        "peak date": peak,
    }
    return {name: float(value) for name, value in found.items()}
