"""Data and oracles that several test modules use."""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.integrate import quad

import pyepi as ep

ROOT = Path(__file__).resolve().parents[1]
HIV = ep.Weibull(shape=2.5, scale=10)
DAYS = ep.Gamma(shape=5.8, scale=0.95)
WAVE = [0, 7, 24, 61, 149, 253, 378, 507, 591, 640, 634, 598, 507, 358, 293]
WAVE_MODEL = ep.BackCalculation(
    ep.Weibull(), ep.QuadraticExponential(growth=1.2, curvature=-0.15), "multinomial"
)
SIR = ep.Compartments(
    ep.Flow("S", "I", "beta * S * I / (S + I + R)", infection=True), ep.Flow("I", "R", "gamma * I")
)

# A new family needs one row here.
FAMILIES = [
    ep.Weibull(shape=2.5, scale=7),
    ep.Gamma(shape=4, scale=1.5),
    ep.LogNormal(meanlog=1.6, sdlog=0.45),
    ep.Logistic(loc=7, scale=0.9),
    ep.Normal(loc=7, scale=1.5),
    ep.LogLogistic(shape=4.5, scale=6),
    ep.PlateauWeibull(shape=3, scale=7, cutoff=6.4),
    ep.SteppedWeibull(shape=3, scale=8, cutoff=5.3),
    ep.Seroconversion(contact_rate=0.5, infectivity=0.2),
]


MONDAY = np.datetime64("2021-01-04")


def censor(cells):
    """The triangle of a table of reports by delay."""
    rows, delays = np.indices(cells.shape)
    return np.where(rows + delays < len(cells), cells, np.nan)


def onsets_and_reports(seed, days=63, rate=50, delay=3):
    """A steady line list, as numbers of days."""
    random = np.random.default_rng(seed)
    onsets = np.repeat(np.arange(days), random.poisson(rate, days))
    return onsets, onsets + random.poisson(delay, onsets.size)


def erratic_cells(random, totals, shocks, speed=0.25, width=12):
    """Each date's reporting is quicker or slower by the exponential of its shock."""
    dates = np.add.outer(np.arange(len(totals)), np.arange(width))
    waiting = np.exp(-np.cumsum(speed * np.exp(shocks[dates]), axis=1))
    waiting[:, -1] = 0
    return random.poisson(np.asarray(totals)[:, None] * -np.diff(waiting, prepend=1))


def family_name(distribution):
    return type(distribution).__name__


def values_of(distribution):
    """Its parameters by name. `vars` would add whatever an earlier test made it cache."""
    return {name: getattr(distribution, name) for name in distribution._parameters}


def reference(name):
    return json.loads((ROOT / "tests" / "reference" / name).read_text())


def codes(result):
    return {diagnostic.code for diagnostic in result.diagnostics}


def slope(function, x, step=1e-6):
    """The gradient by central differences."""
    x = np.asarray(x, dtype=float)
    nudges = np.diag(step * np.maximum(np.abs(x), 1e-2))
    return np.array([(function(x + h) - function(x - h)) / (2 * h.sum()) for h in nudges])


def integral(function, low, high, breaks=()):
    cuts = [low, *sorted(b for b in breaks if low < b < high), high] if high > low else []
    return sum(
        quad(function, a, b, epsabs=0, epsrel=1e-11, limit=200)[0] for a, b in pairwise(cuts)
    )


def onsets_by_quadrature(rate, cdf, origin, edges, breaks=lambda t: ()):
    """`cdf(s, t)` is the chance that an infection at s has its onset by t."""
    return np.diff(
        [integral(lambda s, t=t: rate(s) * cdf(s, t), origin, t, breaks(t)) for t in edges]
    )


def infection_times(rate, start, end, random):
    """A Poisson process, by thinning."""
    top = 1.01 * rate(np.linspace(start, end, 2000)).max()
    times = random.uniform(start, end, random.poisson(top * (end - start)))
    return times[random.uniform(0, top, times.size) < rate(times)]


def assert_poisson(counts, means):
    """That the counts could have been drawn with these means."""
    scores = (np.ravel(counts) - np.ravel(means)) / np.sqrt(np.ravel(means) + 1)
    assert np.abs(scores).max() < 4.5
    assert abs(np.sum(counts) - np.sum(means)) < 4 * np.sqrt(np.sum(means))
