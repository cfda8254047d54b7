"""The real series of ../shared/data, by day and by week."""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import pyepi as ep

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
JHU = DATA / "exports" / "jhu_confirmed_global_first150.csv"
INCUBATION = ep.Gamma.from_moments(mean=5.5, std=2.3)


class Real(NamedTuple):
    """`delay` is that from infection to a count. Settings were chosen on series `for_tuning`."""

    source: str
    name: str
    counts: np.ndarray
    step: int
    delay: ep.Distribution
    for_tuning: bool


def daily() -> list[Real]:
    """Each starts with its first case."""
    found = [*_countries(), *_new_york(), *_influenza_deaths()]
    found.append(Real("Triangles", "COVID-19", _totals("covid"), 1, INCUBATION, False))
    return [own._replace(counts=np.trim_zeros(own.counts, "f")) for own in found]


def weekly() -> list[Real]:
    found = [own._replace(counts=weeks_of(own.counts), step=7) for own in daily()]
    table = pd.read_csv(DATA / "exports" / "cdc_ilinet_national_mmwr.csv", na_values="X")
    influenza = ep.Gamma.from_moments(mean=4, std=2)
    # From 2002 on there are reports all the year round.
    for name in ("AGE 0-4", "AGE 65", "ILITOTAL"):
        counts = table.loc[table["YEAR"] > 2002, name].to_numpy(float)
        found.append(Real("ILINet", name, counts, 7, influenza, name == "AGE 0-4"))
    found.append(Real("Triangles", "SARI", _totals("sari"), 7, influenza, False))
    found.append(Real("Triangles", "dengue", _totals("dengue"), 7, INCUBATION, True))
    return found


def weeks_of(days: np.ndarray) -> np.ndarray:
    """The sums of whole weeks, the last of which ends with the last day."""
    return days[..., days.shape[-1] % 7 :].reshape(*days.shape[:-1], -1, 7).sum(axis=-1)


def _countries() -> list[Real]:
    with warnings.catch_warnings(action="ignore", category=ep.DataWarning):
        cases = ep.read_cases(JHU, by="Country/Region", cumulative=True)
    return [
        Real("JHU", name, np.array(cases.counts[row]), 1, INCUBATION, row % 2 == 0)
        for row, name in enumerate(cases.names)
    ]


def _new_york() -> list[Real]:
    table = pd.read_csv(DATA / "covid_nyc_daily.csv")
    delays = pd.read_csv(DATA / "covid_delay_distributions.csv")
    return [
        Real("New York", f"{name} {kind}", rows[kind].to_numpy(float), 1, _pmf(delays[kind]), k < 2)
        for k, (name, rows) in enumerate(table.groupby("borough"))
        for kind in ("case", "hospitalization", "death")
    ]


def _influenza_deaths() -> list[Real]:
    table = pd.read_csv(DATA / "flu1918_deaths.csv", index_col="Date")
    delay = _pmf(pd.read_csv(DATA / "flu1918_infection_to_death_delay.csv")["proportion"])
    return [Real("1918", name, table[name].to_numpy(float), 1, delay, False) for name in table]


def _pmf(from_day_1: pd.Series) -> ep.Discrete:
    return ep.Discrete(np.append(0, from_day_1), step=1)


def _totals(disease: str) -> np.ndarray:
    table = pd.read_csv(DATA / "nowcasts" / f"{disease}_triangle.csv", index_col="date")
    return table.dropna().sum(axis=1).to_numpy(float)
