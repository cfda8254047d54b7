"""The studies of bad values: simulated faults in reporting, and real series."""

import warnings
from collections.abc import Callable

import numpy as np
from epidemics import DAYS, SCENARIOS, Scenario, bell
from real_series import JHU

import pyepi as ep

WEEK = np.array([1.25, 1.15, 1.1, 1.1, 1.05, 0.75, 0.6])
SERIES = (
    Scenario("a wave on a background", 120, DAYS, lambda t: 50 + 350 * bell(t, 60, 18)),
    Scenario("tens a day", 120, DAYS, lambda t: 15 + 30 * bell(t, 60, 18)),
    Scenario("overdispersed", 120, DAYS, lambda t: 50 + 350 * bell(t, 60, 18), dispersion=0.05),
    Scenario("weekdays", 120, DAYS, lambda t: 50 + 350 * bell(t, 60, 18), 0.02, WEEK),
)
# Each spoils the counts about one day, and gives the day that should be named.
Fault = Callable[[np.ndarray, int, np.random.Generator], int]


def backlog(counts: np.ndarray, day: int, random: np.random.Generator) -> int:
    first = day - int(random.integers(2, 8))
    counts[day] += counts[first:day].sum()
    counts[first:day] = 0
    return day


def dump(counts: np.ndarray, day: int, random: np.random.Generator) -> int:
    counts[day] += round(counts[day - 3 : day + 1].mean() * random.uniform(3, 10))
    return day


def false_zero(counts: np.ndarray, day: int, random: np.random.Generator) -> int:
    counts[day] = 0
    return day


FAULTS: dict[str, Fault] = {"backlog": backlog, "dump": dump, "false zero": false_zero}


def quiet_fit(counts: object, delay: ep.Distribution = DAYS, **options: object) -> ep.Fit:
    with warnings.catch_warnings(action="ignore"):
        return ep.BackCalculation(delay, **options).fit(counts)


def squared_error(fit: ep.Fit, truth: np.ndarray) -> float:
    return float(((fit.infections().value[-truth.size :] - truth)[10:-6] ** 2).mean())


def fault_study(fault: Fault, replicates: int, seed: int, *, last: bool) -> dict[str, float]:
    """In the worst kind of series: the ratio of errors, and the share that names the day."""
    random, ratios, shares = np.random.default_rng(seed), [], []
    for series in SERIES:
        squares, named, truth = np.zeros(2), 0, series.truth()
        for _ in range(replicates):
            clean = series.draw(random).astype(float)
            spoilt = clean.copy()
            day = fault(spoilt, clean.size - 1 if last else int(random.integers(20, 110)), random)
            fits = quiet_fit(spoilt), quiet_fit(clean)
            squares += [squared_error(fit, truth) for fit in fits]
            named += day in fits[0].outliers
        ratios.append(np.sqrt(squares[0] / squares[1]))
        shares.append(named / replicates)
    return {"error": max(ratios), "named": min(shares)}


def false_alarms(replicates: int, seed: int) -> list[float]:
    """For each kind of clean series, the share with any diagnostic."""
    random, shares = np.random.default_rng(seed), []
    for own in [*(own for own in SCENARIOS if own.name != "sudden lockdown"), *SERIES]:
        fits = (quiet_fit(own.draw(random), own.delay) for _ in range(replicates))
        shares.append(sum(bool(fit.diagnostics) for fit in fits) / replicates)
    return shares


def days_explained_away(replicates: int, seed: int) -> int:
    """The most days at the end that are left out, as counts that really rise come in one by one.

    Half of the rises are of infections, and half of the counts themselves, as when testing widens.
    """
    random, most = np.random.default_rng(seed), 0
    for run in range(replicates):
        rate = np.where(np.arange(120) < 100, 100.0, 100 * random.uniform(2, 10))
        means = rate if run % 2 else np.convolve(rate, DAYS.pmf)[:120]
        counts = random.poisson(means[40:])
        for end in range(61, 72):
            most = max(most, int(np.count_nonzero(quiet_fit(counts[:end]).outliers >= 60)))
    return most


def real_series() -> dict[str, int]:
    """How many countries have a residual past 6 SD at face value, and how many of those still do
    without a word."""
    with warnings.catch_warnings(action="ignore"):
        cases = ep.read_cases(JHU, by="Country/Region", cumulative=True)
    delay, bad, silent = ep.Gamma.from_moments(mean=5.5, std=2.3), 0, 0
    plain = {"infections": ep.Smooth(breaks=[]), "weekday": False, "outliers": "keep"}
    for name in cases.names:
        series = cases.series(name)
        if np.nanmax(np.abs(quiet_fit(series, delay, **plain).residuals().value)) > 6:
            fit, bad = quiet_fit(series, delay), bad + 1
            is_mended = np.nanmax(np.abs(fit.residuals().value)) <= 6
            silent += not is_mended and not any(d.code == "outlier" for d in fit.diagnostics)
    return {"series": len(cases.names), "bad": bad, "silent": silent}
