"""An HIV epidemic followed person by person, a stage at a time, with none of pyepi's maths."""

from functools import cache

import numpy as np

import pyepi as ep

FIRST, END = 1980, 2024
EDGES = np.arange(FIRST, END + 1)
ENTRY, STAYS = [0.58, 0.23, 0.16, 0.03], [6.37, 2.86, 3.54, 2.3]
DIP = {2020: 0.6, 2021: 0.85}
CLOCK = np.arange(1900, 2200, 1 / 8)


def infection_rate(t):
    return 1000 * np.exp(-(((t - 1986) / 3) ** 2)) + 900 * np.exp(-(((t - 2010) / 14) ** 2))


def hazard(stage, dip):
    """Routine testing grows from 1984. The last stage is also tested for its symptoms."""
    routine = np.interp(CLOCK, [1984, END], [0.08, 0.3])
    for year, factor in DIP.items() if dip else ():
        routine[year == CLOCK // 1] *= factor
    return np.cumsum(np.append(0, (CLOCK >= 1984) * (routine + 0.3 * (stage == 3)) + 1e-9))[:-1] / 8


@cache
def people(seed, *, dip=False, arrivals=0, mortality=0.005, size=1):
    """The times of each one's events. `stage` is 4 for a diagnosis at AIDS."""
    random = np.random.default_rng(seed)
    infected = random.uniform(1978, END, random.poisson(size * 1100 * (END - 1978)))
    infected = infected[random.uniform(0, 1100, infected.size) < infection_rate(infected)]
    landed = random.uniform(1995, END, random.poisson(size * arrivals * (END - 1995)))
    here = np.append(infected, landed)
    infected = np.append(infected, landed - random.exponential(4, landed.size))
    count = infected.size
    now, entry = infected + random.exponential(2.9 / 12, count), random.choice(4, count, p=ENTRY)
    found, stage = np.full(count, np.inf), np.full(count, 4)
    for k, stay in enumerate(STAYS):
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


def from_abroad(each):
    return each["infected"] < each["here"]


def undiagnosed(each, time=END):
    return np.sum((each["here"] < time) & (np.minimum(each["found"], each["died"]) > time))


def diagnosed(each, time=END):
    return np.sum((each["found"] >= FIRST) & (each["found"] < time) & (each["died"] > time))


def model(shocks=(), **options):
    return ep.StagedBackCalculation(diagnosis=ep.Diagnosis(start=1984, shocks=shocks), **options)


@cache
def plain_fit():
    return model().fit(counted(people(0)))
