"""Rolling forecasts of real series, one and two weeks ahead, beside a forecast of no change."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from real_series import Real, weeks_of

import pyepi as ep

LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
WEEKS_FITTED, LEAST_WEEKS, MOST_ORIGINS = 12, 6, 150
LEAST_CASES = 20  # in the four weeks before a forecast


def interval_score(quantiles: np.ndarray, truth: np.ndarray) -> np.ndarray:
    return ep.interval_score(np.moveaxis(quantiles, -1, 0), truth, LEVELS).wis


def no_change(past: np.ndarray, leads: range) -> np.ndarray:
    changes = (past[lead:] - past[:-lead] for lead in leads)
    spreads = [np.nanquantile(np.append(own, -own), LEVELS) for own in changes]
    return np.maximum(past[-1] + np.array(spreads), 0)


def replay(series: Real, weeks: int | None = WEEKS_FITTED, method: str = "auto") -> Iterator[dict]:
    """A row for each forecast of a week, and of a day. Both rivals see the last `weeks`, or all."""
    per_week, counts = 7 // series.step, series.counts
    ends = range(counts.size - 2 * per_week, LEAST_WEEKS * per_week - 1, -per_week)
    for end in ends[:: len(ends) // MOST_ORIGINS + 1]:
        past = counts[max(end - per_week * (weeks or end), 0) : end]
        truth = counts[end : end + 2 * per_week]
        if np.nansum(past[-4 * per_week :]) < LEAST_CASES or np.isnan([*truth, past[-1]]).any():
            continue
        with warnings.catch_warnings(action="ignore"):
            cases = ep.Cases(past, start="2020-01-06", step=series.step)
            ahead = ep.BackCalculation(series.delay).fit(cases).forecast(truth.size, method=method)
        targets = {"weeks" if per_week == 1 else "days": (ahead, past, truth)}
        if per_week > 1:
            targets["weeks from days"] = ahead.sums(7), weeks_of(past), weeks_of(truth)
        for target, (forecast, before, after) in targets.items():
            quantiles = forecast.quantiles(LEVELS).T
            yield {
                "source": series.source,
                "series": f"{series.source}: {series.name}",
                "for tuning": series.for_tuning,
                "target": target,
                "score": interval_score(quantiles, after).mean(),
                "baseline": interval_score(
                    no_change(before, range(1, after.size + 1)), after
                ).mean(),
                "95%": np.mean((quantiles[:, 0] <= after) & (after <= quantiles[:, 6])),
                "50%": np.mean((quantiles[:, 2] <= after) & (after <= quantiles[:, 4])),
            }


def summary(rows: pd.DataFrame) -> dict[str, float]:
    rows = rows.dropna()
    sums = rows.groupby("series")[["score", "baseline"]].sum()
    ratios = sums["score"] / sums["baseline"]
    return {
        "series": len(sums),
        "forecasts": len(rows),
        "geometric mean": float(np.exp(np.log(ratios).mean())),
        "pooled": float(sums["score"].sum() / sums["baseline"].sum()),
        "worst": float(ratios.max()),
        "95%": float(rows["95%"].mean()),
        "50%": float(rows["50%"].mean()),
    }
