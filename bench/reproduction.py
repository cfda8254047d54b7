"""The reproduction number beside EpiEstim's, on epidemics in which it is known."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from epidemics import DAYS, TO_DEATH
from faults import WEEK
from real_series import DATA

import pyepi as ep

FIRST_DAY, WINDOW = 20, 7
_MASSES = ep.Gamma.from_moments(mean=5, std=2.5).discretize(1).pmf[1:40]
GENERATION = np.append(0, _MASSES / _MASSES.sum())


class Run(NamedTuple):
    """Daily counts, with the true reproduction number and the pmfs from lag 0."""

    counts: np.ndarray
    truth: np.ndarray
    delay: np.ndarray
    generation: np.ndarray


@dataclass(frozen=True)
class Renewal:
    """Poisson infections from `seeds` a day, through a delay. `path` is the reproduction number."""

    name: str
    path: Callable[[np.ndarray], np.ndarray]
    seeds: float
    length: int = 140
    delay: ep.Discrete = DAYS
    dispersion: float = 0.0
    week: np.ndarray | None = None
    weekly: bool = False

    def draw(self, random: np.random.Generator) -> Run:
        before = 80  # days of the epidemic that come before the counts
        truth = self.path(np.maximum(np.arange(-before, self.length), 0.0))
        infections, lags = np.zeros(truth.size), GENERATION.size
        infections[:lags] = self.seeds * (truth[0] ** 0.2) ** (np.arange(lags) - before)
        for day in range(lags, truth.size):
            rate = truth[day] * GENERATION[1:] @ infections[day - 1 : day - lags : -1]
            infections[day] = random.poisson(rate) if day >= before else rate
        delay = self.delay.pmf
        if self.dispersion:
            means = np.convolve(infections, delay)[before : truth.size]
            means *= 1 if self.week is None else np.resize(self.week, self.length)
            counts = random.poisson(random.gamma(1 / self.dispersion, means * self.dispersion))
        else:
            counts = random.poisson(np.convolve(infections, delay)[before : truth.size])
        return Run(counts.astype(float), truth[before:], delay, GENERATION)


def _waves(t: np.ndarray) -> np.ndarray:
    return 1.05 + 0.35 * np.sin(2 * np.pi * t / 70)


def _lockdown(t: np.ndarray) -> np.ndarray:
    return np.interp(t, [40, 47, 90, 120], [1.7, 0.75, 0.8, 1.2])


def _steps(t: np.ndarray) -> np.ndarray:
    return np.array([1.6, 0.7, 1.1, 1.35, 0.85])[np.searchsorted([35, 60, 85, 105], t, "right")]


OWN = (
    Renewal("four steps", _steps, 100),
    Renewal("four steps, weekdays and noise", _steps, 100, dispersion=0.03, week=WEEK),
    Renewal("waves", _waves, 200),
    Renewal("a lockdown", _lockdown, 30),
    Renewal("a slow fall", lambda t: 1.5 - t / 170, 30),
    Renewal("tens of cases a day", _waves, 15),
    Renewal("weekdays and noise", _waves, 200, dispersion=0.03, week=WEEK),
    Renewal("deaths", _waves, 100, delay=TO_DEATH),
    Renewal("waves, by week", _waves, 200, weekly=True),
    Renewal("twelve noisy weeks", _waves, 5000, 84, dispersion=0.1, weekly=True),
)


def shared_runs() -> Iterator[tuple[str, list[Run]]]:
    pmfs = pd.read_csv(DATA / "rt" / "pmfs.csv").fillna(0)
    for name, rows in pd.read_csv(DATA / "rt" / "scenarios.csv").groupby("scenario"):
        delays = [pmfs[f"{name}_{kind}"].to_numpy() for kind in ("delay", "generation")]
        runs = [
            Run(own["count"].to_numpy(float), own["rt"].to_numpy(), *delays)
            for _, own in rows.groupby("rep")
        ]
        yield name, runs


def cori(run: Run, counts: np.ndarray) -> np.ndarray:
    """EpiEstim's posterior mean, with its default prior and weekly window. Each is dated back by
    the mean delay and half the window, which is its best case."""
    window = np.ones(WINDOW)
    infectiousness = np.convolve(counts, run.generation)[: counts.size]
    cases, exposure = (np.convolve(own, window)[: counts.size] for own in (counts, infectiousness))
    shift = round(run.delay @ np.arange(run.delay.size)) + WINDOW // 2
    return np.append((1 + cases[shift:]) / (0.2 + exposure[shift:]), np.full(shift, np.nan))


def study(runs: list[Run], weekly: bool = False) -> dict[str, float]:
    """Mean absolute errors from day 20 to three days short of a mean delay before the end.

    For weekly counts the truth is each week's mean, and EpiEstim is given the daily counts."""
    errors, covered, step = [], [], 7 if weekly else 1

    def grouped(days: np.ndarray) -> np.ndarray:
        return days.reshape(-1, step).mean(axis=1)

    for run in runs:
        model = ep.BackCalculation(ep.Discrete(run.delay, step=1))
        with warnings.catch_warnings(action="ignore", category=ep.FitWarning):
            fit = model.fit(ep.Cases(step * grouped(run.counts), step=step))
        found = fit.reproduction_number(ep.Discrete(run.generation, step=1))
        truth, peer = grouped(run.truth), grouped(cori(run, run.counts))
        kept = ~np.isnan(peer) & (step * np.arange(truth.size) >= FIRST_DAY)
        value = found.value[-truth.size :]
        errors.append(np.abs([value - truth, peer - truth])[:, kept].mean(axis=1))
        limits = found.quantiles([0.025, 0.25, 0.975, 0.75])[:, -truth.size :]
        covered.append(((limits[:2] <= truth) & (truth <= limits[2:]))[:, kept].mean(axis=1))
    error, peer = np.mean(errors, axis=0).tolist()
    wide, half = np.mean(covered, axis=0).tolist()
    return {"pyepi": error, "EpiEstim": peer, "coverage": wide, "50% band": half}
