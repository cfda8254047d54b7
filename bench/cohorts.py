"""Simulated cohorts: the bias and coverage of their fits, and how often `poor_fit` is raised."""

import numpy as np

import pyepi as ep

HIV = ep.Weibull(shape=2.5, scale=10)
DAYS = ep.LogNormal(meanlog=1.6, sdlog=0.45)
SERIAL = ep.Normal(loc=4, scale=4.75)
EFFECTS = {"age": -0.015, "treated": 0.3}


def people(size, random):
    return {"age": random.uniform(15, 65, size), "treated": random.random(size) < 0.4}


def observe(design, delays, random, covariates=None):
    """The first records that a study of this design would have, at most a quarter of the delays."""
    size, typical = delays.size, np.median(np.abs(delays))
    exposed, options = random.uniform(0, 4 * typical, size), {}
    if "growing" in design:
        options["growth"] = 0.5 / typical
        exposed = 2 * typical * np.log1p(random.random(size) * np.expm1(2))
    ill = exposed + delays
    exposure, onset, kept = (exposed, exposed), (ill, ill), np.full(size, True)
    if "windows" in design:
        width = typical * random.choice([0.2, 0.5, 1.0], size)
        start = np.floor(exposed / width) * width
        exposure = start, start + width
    entry = exposure[0]
    if "left-truncated" in design:
        entry = options["seen_from"] = exposure[1] + random.uniform(0, typical, size)
        kept &= ill > entry
    if "right-truncated" in design:
        options["seen_by"] = np.full(size, 4 * typical)
        kept &= ill <= 4 * typical
    follow_up = random.uniform(0, (0.9 if "heavily" in design else 2.5) * typical, size)
    if any(word in design for word in ("visits", "windows", "coarse")):
        step = typical * (0.6 if "coarse" in design else 0.2)
        visit = entry + np.floor((ill - entry) / step) * step
        onset, follow_up = (visit, visit + step), np.floor(follow_up / step) * step
    if "one look" in design:
        onset = entry, entry + follow_up
    if "censored" in design or "one look" in design:
        well = ill > entry + follow_up
        onset = np.where(well, entry + follow_up, onset[0]), np.where(well, np.inf, onset[1])
    rows = np.flatnonzero(kept)[: size // 4]
    taken = {name: own[rows] if np.ndim(own) else own for name, own in options.items()}
    return ep.Cohort(
        exposure=tuple(own[rows] for own in exposure),
        onset=tuple(own[rows] for own in onset),
        covariates=covariates and {name: own[rows] for name, own in covariates.items()},
        **taken,
    )


def simulate(truth, design, size, random, *, regression=False):
    delays, covariates = truth.rvs(4 * size, random), None
    if regression:
        covariates = people(4 * size, random)
        delays = delays * np.exp(sum(EFFECTS[name] * own for name, own in covariates.items()))
    return observe(design, delays, random, covariates)


def two_humps(design, size, random):
    short = random.random(4 * size) < 0.5
    delays = np.where(short, random.gamma(9, 1 / 3, 4 * size), random.gamma(49, 2 / 7, 4 * size))
    return observe(design, delays, random)


def has_alarm(fit):
    return any(own.code == "poor_fit" for own in fit.diagnostics)


def recovery(truth, design, size, count, seed, *, regression=False):
    """For each quantity its relative bias and its coverage, and the share of false alarms."""
    random = np.random.default_rng(seed)
    wanted = {"mean": truth.mean(), "quantile(0.95)": truth.ppf(0.95)}
    if regression:
        wanted = {f"effect.{name}": own for name, own in EFFECTS.items()}
        wanted["mean"] = truth.mean() * np.exp(40 * EFFECTS["age"])
    found, covered, alarms = [], [], []
    for _ in range(count):
        cohort = simulate(truth, design, size, random, regression=regression)
        fit = ep.fit_distribution(type(truth)(), cohort)
        alarms.append(has_alarm(fit))
        fit = fit.at(age=40) if regression else fit
        found.append([fit.params[name] for name in wanted])
        limits = {name: fit.interval(name) for name in wanted}
        covered.append([limits[name][0] <= own <= limits[name][1] for name, own in wanted.items()])
    biases = np.mean(found, axis=0) / list(wanted.values()) - 1
    scores = zip(biases, np.mean(covered, axis=0), strict=True)
    return dict(zip(wanted, scores, strict=True)), np.mean(alarms)


STUDIES = [
    (HIV, "left-truncated, censored", False),
    (HIV, "left-truncated, censored, windows", False),
    (DAYS, "right-truncated, growing, windows", False),
    (SERIAL, "windows", False),
    (HIV, "left-truncated, censored", True),
    (HIV, "left-truncated, censored, windows", True),
    (ep.Gamma(shape=4, scale=1.5), "visits", True),
    (DAYS, "right-truncated, growing, windows", True),
    (ep.LogLogistic(shape=4.5, scale=6), "one look", True),
]
DESIGNS = [
    "exact",
    "coarse",
    "censored",
    "heavily censored",
    "one look",
    "left-truncated, censored",
    "right-truncated, growing, windows",
]
SIZES = (30, 100, 300, 3000)


def alarm_shares(design, size, count, seed):
    """Of cohorts from the fitted family, and of cohorts with two humps."""
    random, false, true = np.random.default_rng(seed), [], []
    for index in range(count):
        truth = (HIV, DAYS, ep.Gamma(shape=2, scale=3))[index % 3]
        try:
            cohort = simulate(truth, design, size, random)
            false.append(has_alarm(ep.fit_distribution(type(truth)(), cohort)))
            true.append(
                has_alarm(ep.fit_distribution(ep.LogNormal(), two_humps(design, size, random)))
            )
        except ep.InputError:  # nobody had an onset
            continue
    return np.mean(false), np.mean(true)


def recovery_rows(count=1000, seed=2):
    rows = []
    for truth, design, regression in STUDIES:
        scores, alarms = recovery(truth, design, 300, count, seed, regression=regression)
        shown = [f"{name} {bias:+.1%}, {share:.1%}" for name, (bias, share) in scores.items()]
        rows.append([type(truth).__name__, design, "; ".join(shown), f"{alarms:.1%}"])
    return rows


def alarm_rows(count=1000, seed=2):
    rows = []
    for design in DESIGNS:
        shares = (
            alarm_shares(design, size, min(count, count * 900 // size), seed) for size in SIZES
        )
        rows.append([design, *(f"{false:.1%}, {true:.0%}" for false, true in shares)])
    return rows
