"""The study of real changes, which the search for faults must not take away."""

import warnings
from collections.abc import Callable

import numpy as np
from epidemics import DAYS
from faults import WEEK

import pyepi as ep

LENGTH, BEFORE = 210, 40
TIMES = np.arange(-BEFORE, LENGTH) + 0.5
NOISE = (0.0, 0.005, 0.03)  # the dispersions of daily counts
# Each gives the mean count of each day over a steady one, and the days on which the change shows.
Change = Callable[[np.random.Generator], tuple[np.ndarray, np.ndarray]]


def _seen(rate: np.ndarray, day: int) -> tuple[np.ndarray, np.ndarray]:
    days = np.arange(LENGTH)
    return np.convolve(rate, DAYS.pmf)[BEFORE : TIMES.size], (days >= day) & (days < day + 21)


def _day(random: np.random.Generator) -> int:
    """Half of the changes are among the last counts."""
    return int(random.integers(LENGTH - 20, LENGTH - 7) if random.random() < 0.5 else 100)


def turn(random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Six weeks of growth, and then a fall."""
    day, rise, fall = _day(random), *random.uniform([0.03, 0.04], [0.08, 0.12])
    logs = rise * np.clip(TIMES - day + 42, 0, 42) - fall * np.clip(TIMES - day, 0, 30)
    return _seen(np.exp(logs), day)


def new_wave(random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    day = _day(random)
    return _seen(np.exp(random.uniform(0.08, 0.2) * np.clip(TIMES - day, 0, 18)), day)


def outbreak(random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """One exposure that infects as many as 10 to 100 ordinary days do."""
    day = _day(random)
    return _seen(1 + (np.floor(TIMES) == day) * 10 ** random.uniform(1, 2), day)


def recurring_spikes(random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A source that reports in one batch every one, two, four or five weeks."""
    period = 7 * int(random.choice([1, 2, 4, 5]))
    is_batch = np.arange(LENGTH) % period == random.integers(period)
    return 1 + is_batch * period * random.uniform(0.3, 1), is_batch


CHANGES: dict[str, Change] = {
    "turn": turn,
    "new wave": new_wave,
    "outbreak": outbreak,
    "recurring spikes": recurring_spikes,
}


def share_kept(change: Change, replicates: int, seed: int, *, step: int) -> float:
    """That of the series in which no count of the change is left out, or taken for a backlog."""
    random, rows, shown = np.random.default_rng(seed), [], []
    for _ in range(replicates):
        means, is_changed = change(random)
        means = means * 10 ** random.uniform(0.5, 3) * np.resize(WEEK, LENGTH) ** random.integers(2)
        if dispersion := random.choice(NOISE):
            means = random.gamma(1 / dispersion, means * dispersion)
        rows.append(random.poisson(means).reshape(-1, step).sum(axis=1))
        shown.append(step * np.flatnonzero(is_changed.reshape(-1, step).any(axis=1)))
    with warnings.catch_warnings(action="ignore"):
        model = ep.BackCalculation(ep.Discrete(DAYS.pmf, step=1))
        fits = model.fit_many(ep.Cases(rows, start="2021-01-04", step=step), progress=False)
    lost = [np.isin(fit.outliers, times).any() for fit, times in zip(fits, shown, strict=True)]
    return 1 - float(np.mean(lost))
