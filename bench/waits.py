"""What users wait for. It uses only released names, so that any release can run it.

As a script, it prints the least seconds of each workload as JSON. A wrong answer is an error.
"""

import json
import os
import sys
import time
import warnings

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np
import pandas as pd
import workloads
from faults import FAULTS, WEEK
from hubs import HUBS, as_it_stood, load
from hubs import MODEL as HUB_MODEL
from real_series import INCUBATION, JHU

import pyepi as ep

MODEL = ep.BackCalculation(INCUBATION)
GENERATION = ep.Gamma.from_moments(mean=5, std=2.5)
START, REPEATS = "2020-03-02", 3


def dirty(days: int, seed: int) -> np.ndarray:
    """Waves with a sudden turn each year and a fault each month. Weekends close halfway through."""
    random = np.random.default_rng(seed)
    growth = 0.05 * np.sin(np.arange(days + 40) / random.uniform(12, 30) + random.uniform(0, 7))
    growth[random.integers(60, days, 1 + days // 365)] = -0.7
    rates = 10 ** random.uniform(1.5, 3.5) * np.exp(np.cumsum(growth - growth.mean()))
    means = np.convolve(rates, INCUBATION.discretize(1).pmf)[40 : days + 40] * np.resize(WEEK, days)
    counts = random.poisson(random.gamma(25, means / 25)).astype(float)
    for day in random.integers(20, days - 3, days // 30):
        random.choice(list(FAULTS.values()))(counts, day, random)
    for monday in range(7 * (days // 14), days, 7):
        counts[monday], counts[monday - 2 : monday] = counts[monday - 2 : monday + 1].sum(), 0
    return counts


def printed_with_rt(series: list[ep.Cases]):
    def work():
        medians = []
        for cases in series:
            fit = MODEL.fit(cases)
            rt = fit.reproduction_number(GENERATION)
            assert "Infected" in str(fit) + str(rt)
            medians.append(np.nanmedian(rt.value))
        return np.median(medians)

    return work


def countries():
    cases = ep.read_cases(JHU, by="Country/Region", cumulative=True)
    return printed_with_rt([cases.series(name) for name in cases.names])


def batch(workers: int):
    cases = ep.Cases([dirty(365, seed) for seed in range(200)], start=START)

    def work():
        fits = MODEL.fit_many(cases, workers=workers, progress=False)
        return np.nanmedian(fits.reproduction_number(GENERATION).value)

    return work


def hub_week():
    """The states are pooled, or fitted as a batch where that is all there is."""
    cases = as_it_stood(load("flu-2024-25", "vintages"), pd.Timestamp("2025-01-18"))
    fit = getattr(HUB_MODEL, "fit_pooled", HUB_MODEL.fit_many)
    return lambda: fit(cases).forecast(4).value[:, 0].sum() / np.nansum(cases.counts[:, -1])


ONE_WORKER, TWO_WORKERS = "200 dirty years as a batch, with Rt", "The same, on two workers"
# Each makes its input, and gives work whose result is about 1 when it is right.
WORKLOADS = {
    **({"The JHU countries, each fitted and printed with Rt": countries} if JHU.exists() else {}),
    "Ten dirty series of 1,000 days, likewise": lambda: printed_with_rt(
        [ep.Cases(dirty(1000, seed), start=START) for seed in range(10)]
    ),
    ONE_WORKER: lambda: batch(1),
    TWO_WORKERS: lambda: batch(2),
    **({"52 states fitted and forecast, on every core": hub_week} if HUBS.exists() else {}),
    "A clean year, with its band": lambda: workloads.days(365),
    "10,000 Wave series": lambda: workloads.series(10_000),
    "A nowcast of 300 by 41": lambda: workloads.triangle_rows(300),
    "A line list of 100,000 rows": lambda: workloads.rows(100_000),
    "An ODE model of 20 age groups": lambda: workloads.ages(20),
}


def least_seconds(work) -> float:
    """Quick work is repeated for half a second."""
    times = []
    while len(times) < REPEATS or sum(times) < 0.5:
        begun, result = time.perf_counter(), work()
        times.append(time.perf_counter() - begun)
        assert abs(result - 1) < 0.15, result
    return min(times)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    json.dump({name: least_seconds(make()) for name, make in WORKLOADS.items()}, sys.stdout)
