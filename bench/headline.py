"""The README's table: accuracy and speed beside the peers, from the benchmarks' own results."""

import numpy as np
from markdown_tables import duration, figure, table

SAME = "The same answer"


def geometric_mean(values) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def headline_table(peers, study, reproduction, forecasts, nowcasts, agreement) -> str:
    def speed(work: str, who: str = "", *, beside: bool = True) -> str:
        run = next(r for r in peers if r["work"].startswith(work) and r["who"].startswith(who))
        return duration(run["own"]) + f", {figure(run['ratio'])} × as fast" * beside

    errors, _, covered = np.transpose([list(row.values())[:3] for row in study.values()])
    rt = [found["pyepi"] / found["EpiEstim"] for found in reproduction.values()]
    weekly = next(row[-1] for row in forecasts if row[0] == "weeks from days")
    hubs = [(row[2], *row[-1].split(", ")) for row in nowcasts if row[-1]]
    effects = next(row[3] for row in agreement if row[0] == "lifelines")
    rows = [
        [
            "Infections from a year of days, with intervals",
            "EMS in NumPy, without intervals",
            f"{geometric_mean(errors):.2f} of its error; 95% bands cover {covered.mean():.0%}",
            speed("Smooth fit with intervals"),
        ],
        [
            "The reproduction number",
            "EpiEstim's estimator",
            f"{geometric_mean(rt):.2f} of its error",
            "",
        ],
        [
            "Nowcasts of COVID-19, SARI and dengue",
            ", ".join(who for _, _, who in hubs),
            "Interval scores (lower is better) of "
            + ", ".join(f"{own} against {theirs}" for own, theirs, _ in hubs),
            speed("Nowcast", beside=False),
        ],
        [
            "Forecasts of the next two weeks",
            "No change",
            f"{weekly['geometric mean']:.2f} of its score; 95% intervals cover {weekly['95%']:.0%}",
            "",
        ],
        [
            "Incubation with covariates, 200 records",
            "lifelines",
            f"The same effects, to {effects} of a standard error",
            speed("Regression"),
        ],
        ["EMS", "R's backprojNP", SAME, speed("EMS, 365 days, to", "R ")],
        ["A CD4-staged fit of 40 years", "solve_ivp, L-BFGS-B", SAME, speed("Staged fit")],
        ["An SEIR calibration", "odeint, least_squares", SAME, speed("SEIR calibration")],
        ["A bootstrap refit", "NumPy, L-BFGS-B", SAME, speed("Wave bootstrap refit", "NumPy")],
        ["An ODE ensemble, per member", "heyoka", SAME, speed("Two-sex ensemble", "heyoka")],
    ]
    return table(["Work", "Peer", "Accuracy", "pyepi's time"], rows)
