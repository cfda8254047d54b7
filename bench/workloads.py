"""Work of a chosen size. Run as a script, it prints the memory that one piece adds, in bytes."""

import re
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import pyepi as ep

DELAY = ep.Gamma(shape=5.8, scale=0.95)


def days(size):
    counts = np.random.default_rng(0).poisson(300 + 250 * np.sin(np.arange(size) / 20))
    return lambda: (
        ep.BackCalculation(DELAY).fit(counts).infections().value[-size:].sum() / counts.sum()
    )


def steps(size):
    means = np.convolve(60 + 50 * np.sin(np.arange(size) / 30), DELAY.discretize(1).pmf)[:size]
    counts, model = np.random.default_rng(0).poisson(means), ep.BackCalculation(DELAY, ep.Steps())
    return lambda: model.fit(counts).expected().value.sum() / counts.sum()


def series(size):
    curve = ep.QuadraticExponential(growth=1.2, curvature=-0.15)
    means = ep.BackCalculation(ep.Weibull(shape=2.5, scale=7), curve._replace(level=4.5)).expected(
        np.arange(16)
    )
    rows, model = (
        np.random.default_rng(0).poisson(means, (size, 15)),
        ep.BackCalculation(ep.Weibull(), curve, "multinomial"),
    )
    return lambda: model.fit_many(rows, workers=1).params["incubation.scale"].mean() / 7


def regions(size):
    """Every fourth has a weekly pattern."""
    means = np.outer(np.geomspace(0.1, 10, size), 300 + 250 * np.sin(np.arange(365) / 20))
    means[::4] *= np.resize([1.25, 1.15, 1.1, 1.1, 1.05, 0.75, 0.6], 365)
    cases = ep.Cases(np.random.default_rng(0).poisson(means), start="2021-01-04")
    generation = ep.Gamma(shape=4, scale=1.25)

    def work():
        with warnings.catch_warnings(action="ignore", category=ep.FitWarning):
            fits = ep.BackCalculation(DELAY).fit_many(cases, workers=1, progress=False)
        found = fits.reproduction_number(generation)
        return np.median([found.lower, found.upper])

    return work


def rows(size):
    folder = tempfile.TemporaryDirectory()
    dates = np.datetime64("2020-01-01") + np.random.default_rng(0).integers(0, 700, size)
    with Path(folder.name, "list.csv").open("w") as file:
        file.write("id,onset date,region\n")
        file.writelines(f"P{n},{date},region {n % 20}\n" for n, date in enumerate(dates))
    return lambda: ep.read_cases(Path(folder.name, "list.csv"), by="region").counts.sum() / size


def reporting_triangle(rows, width=41):
    """Daily, with 500 cases a day, a weekly pattern of reports and more than Poisson noise."""
    random, dates = np.random.default_rng(0), np.add.outer(np.arange(rows), np.arange(width))
    chances = 0.87 ** np.arange(width) * np.array([1.2, 1.3, 1.2, 1.2, 1.1, 0.6, 0.4])[dates % 7]
    means = (
        500 * chances / chances.sum(axis=1, keepdims=True) * random.gamma(30, 1 / 30, dates.shape)
    )
    return ep.Triangle(np.where(dates < rows, random.poisson(means), np.nan), "2021-01-04")


def triangle_rows(size):
    triangle = reporting_triangle(size)
    return lambda: ep.nowcast(triangle).totals.value[-28:].mean() / 500


def ages(size):
    """Three therapies, and contacts with the neighbouring groups, so terms grow with `size`."""
    model = ep.models.therapy_by_age(
        size, 3, sum(np.eye(size, k=k) for k in (-1, 0, 1)), ageing=True
    )
    rates = {"transmission": 0.03, "progression": 0.1, "ageing": 0.3}
    params = {name: rates.get(name.split("_")[0], 0.0) for name in model.parameters}
    initial = {name: 1e3 if name.startswith("susceptible") else 1.0 for name in model.compartments}
    return lambda: model.solve(initial, params, np.arange(31)).total()[-1] / sum(initial.values())


# Each gives about 1 when it is right.
WORKLOADS = {
    "Smooth fit with intervals: days": (days, (365, 3650, 36500)),
    "Steps fit, a step for each day: days": (steps, (190, 1900)),
    "fit_many of Wave series: series": (series, (1000, 10_000, 100_000)),
    "Rt with bands, 365 days: regions": (regions, (10, 100, 1000)),
    "Nowcast with intervals, 41 delays: rows": (triangle_rows, (300, 3000, 30_000)),
    "Reading a line list: rows": (rows, (10_000, 100_000, 1_000_000)),
    "Solving a model with 3 therapies: age groups": (ages, (2, 8, 20, 80, 200)),
}


def _status(field):
    return 1024 * int(re.search(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[1])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    import pandas  # noqa: F401  # a long file would import it, which is not the work's memory

    make, sizes = WORKLOADS[sys.argv[1]]
    make(max(sizes[0] // 5, 2))()
    work = make(int(sys.argv[2]))
    Path("/proc/self/clear_refs").write_text("5")
    before = _status("VmRSS")
    work()
    print(_status("VmHWM") - before)
