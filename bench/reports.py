"""What a report costs beside its analysis, and how often ordinary series raise a warning."""

import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from real_series import DATA, INCUBATION, JHU, daily

import pyepi as ep

GENERATION = ep.Gamma.from_moments(mean=3.2, std=1.6)
MODEL = ep.BackCalculation(INCUBATION)


def seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def cost(name: str, fit: Callable[[], Any], page: Path, steps: int = 0) -> str:
    """Each report is of a fresh fit, so it works out all that it shows."""

    def analysis() -> None:
        result = fit()
        if steps:
            result.infections(), result.reproduction_number(GENERATION), result.forecast(steps)

    def report() -> float:
        result, options = fit(), {"generation": GENERATION, "forecast": steps} if steps else {}
        return seconds(lambda: result.report(page, **options))

    analysed, reported = min(seconds(analysis) for _ in range(3)), min(report() for _ in range(3))
    return f"| {name} | {analysed:.2f} s | {reported:.2f} s | {page.stat().st_size / 1e6:.2f} MB |"


def doubted() -> str:
    """Stretches of 180 days, one every 17 days, of the countries that were not used for tuning."""
    series = [real.counts for real in daily() if real.source == "JHU" and not real.for_tuning]
    stretches = [one[day : day + 180] for one in series for day in range(0, one.size - 179, 17)]
    found = [
        {each.severity for each in MODEL.fit(ep.Cases(counts, diagnostics=())).diagnostics}
        for counts in stretches
    ]
    warned, noted = (np.mean([kind in some for some in found]) for kind in ("warning", "note"))
    return (
        f"Of {len(found)} stretches of 180 days from JHU's countries, {warned:.0%} raise a "
        f"warning, and {noted:.0%} have a note."
    )


def counties() -> ep.Cases:
    """Small and large places, whose growth wanders."""
    random = np.random.default_rng(5)
    logs = random.normal(0, 0.004, (1000, 120)).cumsum(axis=1).cumsum(axis=1).clip(-4, 4)
    return ep.Cases(random.poisson(np.exp(logs + random.normal(2, 1.5, (1000, 1)))), "2025-09-01")


def main() -> None:
    warnings.simplefilter("ignore")
    states = ep.read_cases(DATA / "hubs" / "flusight_admissions_2025-01-11.csv.gz", by="location")
    countries = ep.read_cases(JHU, by="Country/Region", cumulative=True)
    people = ep.datasets.simulated_outbreak()
    triangle = ep.read_triangle(people, "onset", report="report", drop_invalid=True)
    hiv = ep.read_staged(DATA / "exports" / "ecdc_test2.zip")
    german, many = ep.read_triangle(DATA / "nowcasts" / "covid_triangle.csv"), counties()
    delays = {"case": INCUBATION, "death": ep.Gamma.from_moments(mean=21, std=9)}
    joint = ep.JointBackCalculation(delays)
    queens = {
        name: ep.read_cases(DATA / "covid_nyc_daily.csv", count=name, where={"borough": "Queens"})
        for name in delays
    }
    print("| Data | Analysis | Report | Page |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder) / "page.html"
        print(cost("FluSight's 52 places, by week", lambda: MODEL.fit_many(states, 1), page, 4))
        print(cost("The same, pooled", lambda: MODEL.fit_pooled(states, 1), page, 4))
        print(cost("83 countries, by day", lambda: MODEL.fit_many(countries, 1), page, 14))
        print(
            cost("A year of one country", lambda: MODEL.fit(countries.series("France")), page, 14)
        )
        print(cost("1,000 simulated regions, pooled", lambda: MODEL.fit_pooled(many, 1), page, 14))
        print(cost("Cases and deaths in Queens", lambda: joint.fit(queens), page, 14))
        print(cost("A nowcast of 490 days in Germany", lambda: ep.nowcast(german), page))
        print(cost("A nowcast of a line list", lambda: ep.nowcast(triangle), page))
        print(cost("National HIV estimates", lambda: ep.StagedBackCalculation().fit(hiv), page))
    print(f"\n{doubted()}")


if __name__ == "__main__":
    main()
