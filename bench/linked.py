"""Regions, streams and imports, on renewal epidemics whose reproduction number is known."""

import warnings

import numpy as np
from faults import WEEK
from reproduction import GENERATION
from scipy.ndimage import gaussian_filter1d

import pyepi as ep

BEFORE, START = 70, "2020-03-02"
INTERVAL = ep.Discrete(GENERATION, step=1)
MOMENTS = {"cases": (7, 3.5), "admissions": (11, 5), "deaths": (21, 9)}
DELAYS = {
    name: ep.Gamma.from_moments(mean=mean, std=std).discretize(1)
    for name, (mean, std) in MOMENTS.items()
}
MODEL = ep.BackCalculation(DELAYS["cases"])
JOINT = ep.JointBackCalculation({name: ep.Stream(delay) for name, delay in DELAYS.items()})


def wander(random: np.random.Generator, days: int, spread: float, width: float = 9) -> np.ndarray:
    """A smooth random path with that standard deviation."""
    smoothed = gaussian_filter1d(random.normal(size=BEFORE + days), width, mode="wrap")
    return spread * np.sqrt(2 * np.sqrt(np.pi) * width) * smoothed


def transmission(random: np.random.Generator, days: int) -> np.ndarray:
    """The log of a reproduction number that wanders about one, and steps in half of the runs."""
    step = random.choice([-0.3, 0, 0, 0.2]) * (np.arange(-BEFORE, days) > random.integers(20, days))
    logs = wander(random, days, 0.17) + step
    return logs - logs[BEFORE:].mean()


def infections(
    random: np.random.Generator, logs: np.ndarray, level: float, arrivals: np.ndarray | None = None
) -> np.ndarray:
    """About `level` a day while they are counted, with any `arrivals` among them."""

    def run(seeds: float, draw) -> np.ndarray:
        path = np.full(GENERATION.size + logs.size, seeds)
        for day, log in enumerate(logs):
            recent = path[day + 1 : day + GENERATION.size][::-1]
            local = np.exp(log) * GENERATION[1:] @ recent
            path[day + GENERATION.size] = draw(local) if day > BEFORE - 10 else local
            path[day + GENERATION.size] += 0 if arrivals is None else arrivals[day]
        return path[GENERATION.size :]

    scale = 1 if arrivals is not None else np.exp(np.log(run(1.0, float)[BEFORE:]).mean())
    return run(level / scale, random.poisson)


def seen(rates: np.ndarray, stream: str) -> np.ndarray:
    return np.convolve(rates, DELAYS[stream].pmf)[BEFORE : rates.size]


def dated(values: object, **options: object) -> ep.Cases:
    return ep.Cases(values, start=START, cumulative=False, **options)


def counted(random: np.random.Generator, means: np.ndarray, dispersion: float) -> np.ndarray:
    return random.poisson(random.gamma(1 / dispersion, means * dispersion + 1e-12))


def scores(found: ep.Estimate, truth: np.ndarray) -> list[float]:
    """The mean absolute error from day 14 and in the last 14 days, and the coverage in each."""
    value, lower, upper = (
        a[..., -truth.shape[-1] :] for a in (found.value, found.lower, found.upper)
    )
    measures = np.abs(value - truth), (lower <= truth) & (truth <= upper)
    return [
        np.nanmean(m[..., days]) for m in measures for days in (slice(14, -14), slice(-14, None))
    ]


def region_counts(random: np.random.Generator, spread: float | None, count: int, days: int):
    """About eight cases a day in each. Their logs of Rt stray from a shared one by `spread`, or are
    unrelated if that is None."""
    shared = transmission(random, days)
    logs = [
        transmission(random, days) if spread is None else shared + wander(random, days, spread)
        for _ in range(count)
    ]
    infected = np.array([infections(random, row, random.lognormal(3.3, 0.7)) for row in logs])
    counts = [counted(random, 0.3 * seen(row, "cases"), 0.02) for row in infected]
    return dated(counts), np.exp(logs), infected


def regions(random: np.random.Generator, spread: float | None) -> list[list[float]]:
    cases, truth, _ = region_counts(random, spread, 30, 84)
    fits = MODEL.fit_many(cases, progress=False), MODEL.fit_pooled(cases, progress=False)
    return [scores(fit.reproduction_number(INTERVAL), truth[:, BEFORE:]) for fit in fits]


def stream_counts(random: np.random.Generator, drift: float, days: int = 98):
    """With the true Rt, and the share of each day's infections that will be counted as cases."""
    logs = transmission(random, days)
    infected, tested = (
        infections(random, logs, 3000),
        0.3 * np.exp(wander(random, days + 40, drift, 8)),
    )
    shares = {
        "cases": tested[BEFORE:-40] * np.resize(WEEK, days),
        "admissions": 0.02,
        "deaths": 0.004,
    }
    counts = {
        name: dated(
            counted(random, share * seen(infected, name), 0.03 if name == "cases" else 0.005)
        )
        for name, share in shares.items()
    }
    ahead = np.correlate(np.pad(tested, (0, 200), "edge"), DELAYS["cases"].pmf)
    return counts, np.exp(logs[BEFORE:]), ahead[BEFORE : BEFORE + days]


def streams(random: np.random.Generator, drift: float) -> list[list[float]]:
    counts, truth, _ = stream_counts(random, drift)
    fits = MODEL.fit(counts["cases"]), JOINT.fit(counts)
    return [scores(fit.reproduction_number(INTERVAL), truth) for fit in fits]


def wastewater(random: np.random.Generator, days: int = 98) -> list[list[float]]:
    """Two samples a week with 30% noise, beside six admissions a day."""
    logs = transmission(random, days)
    infected = infections(random, logs, 3000)
    copies = 1e4 * seen(infected, "cases") * random.lognormal(0, 0.3, days)
    admissions = dated(counted(random, 0.002 * seen(infected, "admissions"), 0.005))
    is_sampled = np.isin(np.arange(days) % 7, [0, 3])
    sewage = dated(np.where(is_sampled, copies, np.nan), gaps="unobserved")
    joint = ep.JointBackCalculation({"admissions": DELAYS["admissions"], "sewage": DELAYS["cases"]})
    fits = (
        ep.BackCalculation(DELAYS["admissions"]).fit(admissions),
        joint.fit({"admissions": admissions, "sewage": sewage}),
    )
    return [scores(fit.reproduction_number(INTERVAL), np.exp(logs[BEFORE:])) for fit in fits]


# Each has its number of runs, and gives the scores alone and together.
STUDIES = {
    "30 regions alike": (20, lambda random: regions(random, 0.05)),
    "30 regions that differ": (20, lambda random: regions(random, 0.12)),
    "30 unrelated regions": (20, lambda random: regions(random, None)),
    "Three streams, steady testing": (200, lambda random: streams(random, 0)),
    "Three streams, drifting testing": (200, lambda random: streams(random, 0.25)),
    "Admissions and wastewater": (200, wastewater),
}


def against_truth(found: ep.Estimate, truth: np.ndarray) -> tuple[float, float]:
    """The mean log ratio and the coverage, leaving out two weeks at each end."""
    kept = slice(14 - truth.size, -14)
    inside = (found.lower[kept] <= truth[14:-14]) & (truth[14:-14] <= found.upper[kept])
    return np.log(found.value[kept] / truth[14:-14]).mean(), inside.mean()


def total(random: np.random.Generator, fit: str, of_rt: bool) -> tuple[float, float]:
    cases, ratios, infected = region_counts(random, 0.08, 20, 84)
    whole = getattr(MODEL, fit)(cases, progress=False).total
    if not of_rt:
        smoothed = gaussian_filter1d(0.3 * infected.sum(axis=0), 1)  # a day's chance cannot be seen
        return against_truth(whole.infections(), smoothed[BEFORE:])
    infectious = np.array([np.convolve(row, GENERATION)[: row.size] for row in infected])
    truth = np.average(ratios[:, BEFORE:], axis=0, weights=infectious[:, BEFORE:] + 1e-9)
    return against_truth(whole.reproduction_number(INTERVAL), truth)


def severity(random: np.random.Generator) -> tuple[float, float]:
    counts, _, tested = stream_counts(random, random.choice([0, 0.25]))
    return against_truth(JOINT.fit(counts).ratio("deaths", "cases"), 0.004 / tested)


def imports(random: np.random.Generator, days: int = 98) -> tuple[float, float]:
    """A third to two thirds of the cases are imported."""
    logs = np.log(0.55) + wander(random, days, 0.15)
    arrivals = random.poisson(random.uniform(10, 100) * np.exp(wander(random, days, 0.3)))
    local = infections(random, logs, 2.0 * arrivals[0], arrivals) - arrivals
    imported, others = (random.poisson(seen(part, "cases")) for part in (arrivals, local))
    fit = MODEL.fit(dated(imported + others), imported=imported)
    return against_truth(fit.reproduction_number(INTERVAL), np.exp(logs[BEFORE:]))


CALIBRATIONS = {
    "Infections in a pooled total": (40, lambda random: total(random, "fit_pooled", False)),
    "Infections in a batch's total": (40, lambda random: total(random, "fit_many", False)),
    "Rt of a pooled total": (40, lambda random: total(random, "fit_pooled", True)),
    "Rt of a batch's total": (40, lambda random: total(random, "fit_many", True)),
    "Deaths for each case": (200, severity),
    "Rt with imports": (200, imports),
}


def mean_of(runs: int, study, seed: int) -> np.ndarray:
    random = np.random.default_rng(seed)
    with warnings.catch_warnings(action="ignore"):
        return np.mean([study(random) for _ in range(runs)], axis=0)
