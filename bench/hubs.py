"""Seasons of the US forecast hubs, replayed with the counts as they stood on each deadline."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from real_series import DATA

import pyepi as ep

HUBS = DATA / "hubs"
HUB_COLUMNS = ["Season", "States", "Score of logs", "Ensemble's", "Score of counts", "Ensemble's"]
HUB_COLUMNS += ["95%", "50%", "95% of the total"]
LEVELS = np.array([0.01, 0.025, *np.linspace(0.05, 0.95, 19), 0.975, 0.99]).round(3)
MODEL = ep.BackCalculation(ep.Gamma.from_moments(mean=7, std=4))
TASK, WEEKS_AHEAD = ["reference_date", "location", "horizon"], 4
_NOT_STATES = ["US", "60", "66", "69", "78"]
_DEADLINE, _WEEK = pd.Timedelta(days=3), pd.Timedelta(weeks=1)  # before the reference date


def load(season: str, part: str) -> pd.DataFrame:
    table = pd.read_csv(HUBS / f"{season}_{part}.csv.gz", dtype={"location": str})
    for column in table.columns.intersection(["date", "reference_date"]):
        table[column] = pd.to_datetime(table[column])
    return table[~table["location"].isin(_NOT_STATES)] if "location" in table else table


def as_it_stood(vintages: pd.DataFrame, reference: pd.Timestamp) -> ep.Cases:
    """The latest value of each week, without its revisions."""
    known = vintages[vintages["reference_date"] <= reference]
    newest = known.drop_duplicates(["location", "date"], keep="last")
    weeks = pd.date_range(newest.dropna()["date"].min(), reference - _WEEK, freq="7D")
    table = newest.pivot(index="location", columns="date", values="value").reindex(columns=weeks)
    sunday = str((weeks[0] - pd.Timedelta(days=6)).date())
    names = list(table.index)
    return ep.Cases(
        table.to_numpy(), start=sunday, step=7, names=names, gaps="unobserved", cumulative=False
    )


def replay(season: str, *, together: bool) -> Iterator[tuple[pd.Timestamp, ep.Estimate]]:
    """Together, the states bring their revisions, and their emergency visits if there are any."""
    vintages = load(season, "vintages")
    has_visits = (HUBS / f"{season}_ed_visits.csv.gz").exists()
    visits = load(season, "ed_visits") if has_visits else None
    for reference in vintages["reference_date"].unique():
        with warnings.catch_warnings(action="ignore"):
            if together:
                known = vintages[vintages["reference_date"] <= reference]
                known = known.assign(issued=known.pop("reference_date") - _DEADLINE)
                cases = ep.read_cases(
                    known, time="date", count="value", by="location", vintage="issued"
                )
                signals = None if visits is None else {"visits": as_it_stood(visits, reference)}
                ahead = MODEL.fit_pooled(cases).forecast(WEEKS_AHEAD, signals=signals)
            else:
                ahead = MODEL.fit_many(as_it_stood(vintages, reference)).forecast(WEEKS_AHEAD)
        yield reference, ahead


def skill(scores: pd.DataFrame) -> pd.Series:
    """Each team's geometric mean ratio to every team, on the tasks that both did, over that of the
    hub's baseline (Cramer and others 2022)."""
    totals = pd.DataFrame({rival: scores[scores[rival].notna()].sum() for rival in scores})
    ratios = np.exp(np.log(totals / totals.T).mean(axis=1))
    return ratios / ratios[_hub_model(scores, "baseline")]


def study(season: str, *, together: bool) -> dict[str, float]:
    teams = {
        log: load(season, "wis_log" if log else "wis").set_index(TASK) for log in (True, False)
    }
    truth, tables, totals_held = teams[False]["truth"], [], []
    for reference, ahead in replay(season, together=together):
        tasks = pd.MultiIndex.from_product([[reference], ahead.names, range(WEEKS_AHEAD)])
        tables.append(pd.DataFrame(ahead.quantiles(LEVELS).reshape(LEVELS.size, -1).T, tasks))
        came = truth.reindex(tasks).to_numpy().reshape(ahead.value.shape)
        is_scored = ~np.isnan(came + ahead.value)
        totals = np.where(is_scored, ahead.sample(1000, 0), 0).sum(axis=1)
        ranks = (totals < np.where(is_scored, came, 0).sum(axis=0)).mean(axis=0)
        totals_held += list(np.abs(ranks - 0.5)[is_scored.any(axis=0)] <= 0.475)
    quantiles = pd.concat(tables).set_axis(LEVELS, axis=1).reindex(truth.index).dropna()
    came, found = truth[quantiles.index], {"total": float(np.mean(totals_held))}
    for log, name in ((True, "logs"), (False, "counts")):
        scores = teams[log].drop(columns="truth")
        score = ep.interval_score(quantiles.T, came, LEVELS, log=log).wis
        skills = skill(scores.assign(pyepi=pd.Series(score, quantiles.index)))
        found[name] = skills["pyepi"]
        found[f"ensemble's {name}"] = skills[_hub_model(scores, "ensemble")]
    found["95%"] = came.between(quantiles[0.025], quantiles[0.975]).mean()
    found["50%"] = came.between(quantiles[0.25], quantiles[0.75]).mean()
    return found


def hub_row(season: str, found: dict[str, float], *, together: bool) -> list[str]:
    scores = ("logs", "ensemble's logs", "counts", "ensemble's counts")
    return [
        season,
        "Together" if together else "Alone",
        *(f"{found[name]:.2f}" for name in scores),
        *(f"{found[name]:.0%}" for name in ("95%", "50%")),
        f"{found['total']:.0%}" if together else "",
    ]


def _hub_model(scores: pd.DataFrame, kind: str) -> str:
    return next(team for team in scores if team.endswith((f"Sight-{kind}", f"Hub-{kind}")))
