"""An HIV epidemic followed person by person, a stage at a time, with none of pyepi's maths."""

from functools import cache

import numpy as np

import pyepi as ep

FIRST, END = 1980, 2024
EDGES = np.arange(FIRST, END + 1)
ENTRY, STAYS = [0.58, 0.23, 0.16, 0.03], [6.37, 2.86, 3.54, 2.3]
UK_STAYS = -0.25 / np.log(1 - np.array([0.0976, 0.115, 0.116, 0.148]))
DIP = {2020: 0.6, 2021: 0.85}
CLOCK = np.arange(1900, 2200, 1 / 8)


def infection_rate(t):
    return 1000 * np.exp(-(((t - 1986) / 3) ** 2)) + 900 * np.exp(-(((t - 2010) / 14) ** 2))


def hazard(stage, dip):
    """Routine testing grows from 1984. The last stage is also tested for its symptoms. A dip is
    that of the pandemic, or pairs of a year and its factor."""
    routine = np.interp(CLOCK, [1984, END], [0.08, 0.3])
    for year, factor in DIP.items() if dip is True else dip or ():
        routine[year == CLOCK // 1] *= factor
    return np.cumsum(np.append(0, (CLOCK >= 1984) * (routine + 0.3 * (stage == 3)) + 1e-9))[:-1] / 8


@cache
def people(seed, *, dip=False, arrivals=0, mortality=0.005, size=1, uk=False):
    """The times of each one's events. `stage` is 4 for a diagnosis at AIDS."""
    random = np.random.default_rng(seed)
    infected = random.uniform(1978, END, random.poisson(size * 1100 * (END - 1978)))
    infected = infected[random.uniform(0, 1100, infected.size) < infection_rate(infected)]
    landed = random.uniform(1995, END, random.poisson(size * arrivals * (END - 1995)))
    here = np.append(infected, landed)
    infected = np.append(infected, landed - random.exponential(4, landed.size))
    count = infected.size
    now, entry = infected + random.exponential(2.9 / 12, count), random.choice(4, count, p=ENTRY)
    if uk:
        now, entry = infected + random.exponential(1 / 8, count), np.zeros(count)
    found, stage = np.full(count, np.inf), np.full(count, 4)
    for k, stay in enumerate(UK_STAYS if uk else STAYS):
        leaves, total = now + (entry <= k) * random.exponential(stay, count), hazard(k, dip)
        wanted = np.interp(np.maximum(now, here), CLOCK, total) + random.exponential(1, count)
        tested = np.interp(wanted, total, CLOCK)
        is_found = np.isinf(found) & (tested < leaves)
        found[is_found], stage[is_found], now = tested[is_found], k, leaves
    died = here + random.exponential(1 / mortality, count)
    died = np.where(now < 1994, np.minimum(died, now + random.uniform(0, 2, count)), died)
    columns = {
        "infected": infected,
        "here": here,
        "found": np.minimum(found, now),
        "stage": stage,
        "aids": now,
        "died": died,
        "luck": random.random(count),
    }
    return {name: own[now > here] for name, own in columns.items()}


def counted(each, chosen=True, recorded=(0.7,) * 4):
    """The surveillance counts of some of them."""
    seen = (each["found"] < each["died"]) & chosen
    is_known = each["luck"] < np.append(recorded, 0)[each["stage"]]

    def count(event, among):
        return np.histogram(each[event][seen & among], EDGES)[0]

    return ep.StagedCases(
        ep.Cases(count("found", True), FIRST, cumulative=False),
        cd4=[count("found", is_known & (each["stage"] == k)) for k in range(4)],
        late=count("found", each["stage"] == 4),
        aids=count("aids", each["aids"] < each["died"])[:16],
        deaths=count("died", True),
    )


def by_age(seed, ages, edges, *, size=1, age_effect=1):
    """Counts by age at diagnosis, and each one's events. People age in steps of half a year,
    and the young are tested more."""
    random = np.random.default_rng(seed)
    start, end = edges[0] - 30, edges[-1]
    infected = random.uniform(start, end, random.poisson(size * 1500 * (end - start)))
    count = infected.size
    age = 15 + random.weibull(2, count) * np.interp(infected, [edges[0], end], [21, 19])
    now, stage = infected + random.exponential(2.9 / 12, count), random.choice(4, count, p=ENTRY)
    found, waiting = np.full(count, np.inf), np.flatnonzero(now < end)
    while waiting.size:
        decades = (age[waiting] + now[waiting] - infected[waiting] - 35) / 10
        testing = 0.25 * 0.87**decades + 0.3 * (stage[waiting] == 3)
        worsening = age_effect**decades / np.take(STAYS, stage[waiting])
        waits = random.exponential(1 / np.array([testing, worsening]))
        step = np.minimum(waits.min(axis=0), 0.5)
        now[waiting] += step
        stage[waiting] += waits[1] == step
        is_found = (waits[0] == step) | (stage[waiting] == 4)
        found[waiting[is_found]] = now[waiting[is_found]]
        waiting = waiting[~is_found & (now[waiting] < end)]
    group = np.digitize(age + found - infected, ages) - 1
    axes = np.arange(len(ages) + 1), np.arange(6), edges
    counts = np.histogramdd([group, stage, np.minimum(found, end + 1)], axes)[0]
    data = {
        f"{first}": ep.StagedCases(
            ep.Cases(rows.sum(axis=0), edges=edges, cumulative=False),
            cd4=random.binomial(rows[:4].astype(int), 0.8),
            late=rows[4],
        )
        for first, rows in zip(ages, counts, strict=True)
    }
    return data, {"infected": infected, "age": age, "found": found}


def from_abroad(each):
    return each["infected"] < each["here"]


def undiagnosed(each, time=END):
    return np.sum((each["here"] < time) & (np.minimum(each["found"], each["died"]) > time))


def diagnosed(each, time=END):
    return np.sum((each["found"] >= FIRST) & (each["found"] < time) & (each["died"] > time))


KNOWN = ep.Progression(uncertainty=0)


def model(shocks=(), **options):
    return ep.StagedBackCalculation(diagnosis=ep.Diagnosis(start=1984, shocks=shocks), **options)


@cache
def plain_fit():
    return model().fit(counted(people(0)))
