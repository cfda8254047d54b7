"""Replays real reporting triangles, and scores nowcasts as the public hubs do."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from real_series import DATA

import pyepi as ep

FOLDER = DATA / "nowcasts"
QUANTILES = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
HUS_CUTS = ("05-28", "05-30", "06-02", "06-06", "06-10", "06-15")


class Task(NamedTuple):
    """At each of `dates`, the last `targets` sums of `rolling` intervals are scored, against the
    `truth` of each if that is not the triangle's own."""

    triangle: ep.Triangle
    dates: list[str]
    targets: int
    rolling: int = 1
    truth: pd.Series | None = None


def table(name: str) -> pd.DataFrame:
    return pd.read_csv(FOLDER / f"{name}_triangle.csv", index_col="date", parse_dates=True)


def days(first: str, last: str, every: int = 1) -> list[str]:
    return pd.date_range(first, last)[::every].strftime("%Y-%m-%d").tolist()


def hub_task(name: str) -> Task:
    triangle = ep.Triangle(table(name))
    if name == "covid":
        truth = pd.read_csv(FOLDER / "covid_truth.csv", index_col="date").truth_40d
        return Task(triangle, days("2021-11-25", "2022-04-29"), 29, 7, truth)
    return Task(triangle, pd.read_csv(FOLDER / f"{name}_peers.csv").now.unique().tolist(), 4)


def other_covid_dates() -> Task:
    """Before the hub's, delays lengthened; after them, reports stopped at weekends."""
    dates = days("2021-06-15", "2021-11-21", 4) + days("2022-05-01", "2022-06-22", 4)
    return hub_task("covid")._replace(dates=dates, truth=None)


def thinned(name: str, share: float) -> Task:
    """Each case kept with one chance, as in a small stratum."""
    task, cells = hub_task(name), table(name).fillna(0).astype(int)
    cells[:] = np.random.default_rng(0).binomial(cells, share)
    return task._replace(triangle=ep.Triangle(cells), truth=None)


def steady() -> Task:
    """Large weekly counts whose delays never change, which is the chain ladder's own model."""
    random = np.random.default_rng(0)
    level = 2000 * np.exp(np.sin(np.arange(300) / 8) + random.normal(0, 0.2, 300))
    cells = random.poisson(np.outer(level, [0.5, 0.3, 0.12, 0.05, 0.03]))
    triangle = ep.Triangle(cells, "2015-01-05", 7)
    return Task(triangle, triangle.cases.labels[100:290], 4)


def interval_score(quantiles: np.ndarray, truth: np.ndarray) -> float:
    return float(ep.interval_score(quantiles, truth, QUANTILES).wis.mean())


def replay(task: Task, method: str | None) -> dict[str, float]:
    """With no method, the counts as they were reported."""
    truths, quantiles = (np.hstack(own) for own in zip(*_targets(task, method), strict=True))
    return {
        "score": interval_score(quantiles, truths),
        "95%": float(((quantiles[0] <= truths) & (truths <= quantiles[-1])).mean()),
        "50%": float(((quantiles[2] <= truths) & (truths <= quantiles[-3])).mean()),
    }


def _targets(task: Task, method: str | None) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    def sums(counts: np.ndarray) -> np.ndarray:
        return np.convolve(counts, np.ones(task.rolling), "valid")[-task.targets :]

    eventual = np.nansum(task.triangle.counts, axis=1)
    for date in task.dates:
        then = task.triangle.as_of(date)
        if method is None:
            quantiles = np.tile(sums(then.cases.counts), (QUANTILES.size, 1))
        else:
            with warnings.catch_warnings(action="ignore", category=ep.FitWarning):
                totals = ep.nowcast(then, method=method).totals
            summed = totals.rolling(task.rolling) if task.rolling > 1 else totals
            quantiles = summed.quantiles(QUANTILES)[:, -task.targets :]
        if task.truth is None:
            yield sums(eventual[: len(then)]), quantiles
        else:
            yield task.truth[:date].to_numpy()[-task.targets :], quantiles


def peer_scores(name: str) -> dict[str, float]:
    peers = pd.read_csv(FOLDER / f"{name}_peers.csv")
    if name == "covid":
        return dict(zip(peers.model, peers.score, strict=True))
    truth = table(name).sum(axis=1)
    return {
        model: interval_score(own.iloc[:, 4:].to_numpy().T, truth[own.date].to_numpy())
        for model, own in peers.groupby("model")
    }


def outbreak() -> Iterator[dict[str, float]]:
    """All hospitalisations up to each cut of the HUS line list."""
    cases = pd.read_csv(DATA / "hus_o104_linelist.csv")
    for cut in HUS_CUTS:
        now = f"2011-{cut}"
        triangle = ep.Triangle.from_line_list(cases.dHosp, cases.dReport, now=now, max_delay=15)
        with warnings.catch_warnings(action="ignore", category=ep.FitWarning):
            total = ep.nowcast(triangle).totals.cumulative()
            ladder = ep.nowcast(triangle, method="chain_ladder").totals
        yield {
            "cut": now,
            "reported": np.nansum(triangle.counts),
            "value": total.value[-1],
            "lower": total.lower[-1],
            "upper": total.upper[-1],
            "ladder": ladder.value.sum(),
            "truth": int((cases.dHosp <= now).sum()),
        }
