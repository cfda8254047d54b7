"""Writes the tables and chart of docs/benchmarks.md, and other pages' tables, from
pytest-benchmark's JSON file. A run of some studies alone rewrites their tables alone."""

import json
import sys
from importlib.metadata import version
from itertools import groupby, product
from pathlib import Path

import numpy as np
from cohorts import SIZES
from headline import geometric_mean, headline_table
from hubs import HUB_COLUMNS
from markdown_tables import DOCS, duration, figure, rewrite, table
from matplotlib.figure import Figure

import pyepi as ep

PEERS = ("numpy", "scipy", "pandas", "numba", "lifelines", "diffrax", "heyoka")
NOWCAST_COLUMNS = ["Triangle", "Dates", "Score", "95%", "50%", "Chain ladder", "Its 95%", "Peer"]
NATIONAL_COLUMNS = [
    "Epidemic",
    "Given",
    "Infections: bias",
    "95%",
    "Span",
    "Undiagnosed: bias",
    "95%",
    "Span",
    "Warned",
]
AGREEMENT_COLUMNS = ["Peer", "Models", "Log-likelihood", "Effects", "Standard errors"]
RECOVERY_COLUMNS = ["Family", "Records", "Bias, and coverage", "False alarms"]
OUTBREAK_COLUMNS = ["Cut", "Reported by then", "Nowcast (95%)", "Chain ladder", "In the end"]


def best_passes(runs: list[dict]) -> list[dict]:
    passes: dict[tuple, list[dict]] = {}
    for run in runs:
        passes.setdefault((run["work"], run["who"], run.get("size")), []).append(run)
    return [min(each, key=lambda run: run["time"]) for each in passes.values()]


def contests(runs: list[dict]) -> list[dict]:
    own = {run["work"]: run["time"] for run in runs if run["who"] == "pyepi"}
    return [
        run | {"own": own[run["work"]], "ratio": run["time"] / own[run["work"]]}
        for run in runs
        if run["who"] != "pyepi"
    ]


def speed_table(peers: list[dict]) -> str:
    def target(run: dict) -> str:
        return (
            ""
            if run["target"] is None
            else f"{run['target']:.3g}" + " (**missed**)" * (run["ratio"] < run["target"])
        )

    rows = [
        [
            run["work"],
            duration(run["own"]),
            run["who"],
            duration(run["time"]),
            figure(run["ratio"]),
            target(run),
        ]
        for run in peers
    ]
    return table(["Work", "pyepi", "Peer", "Its time", "Times faster", "Target"], rows)


def size_table(sized: list[dict]) -> str:
    rows = [
        [
            run["work"],
            f"{run['size']:,}",
            duration(run["time"]),
            f"{run['memory'] / 1e6:.1f} MB" if run.get("memory") is not None else "",
        ]
        for run in sized
    ]
    return table(["Work", "Size", "Time", "Added memory"], rows)


def study_table(study: dict[str, dict[str, float]]) -> str:
    values = np.array([list(row.values()) for row in study.values()])
    overall = [*np.exp(np.log(values[:, :2]).mean(axis=0)), *values[:, 2:].mean(axis=0)]
    named = zip([*study, "**Mean** (geometric for the errors)"], [*values, overall], strict=True)
    rows = [
        [name, *(f"{ratio:.2f}" for ratio in row[:2]), *(f"{share:.1%}" for share in row[2:])]
        for name, row in named
    ]
    errors = ["RMSE over EMS, window 2", "Over the best window"]
    covered = ["95% band", "Its final stretch", "50% band", "Bootstrap", "Its final stretch"]
    return table(["Epidemic", *errors, *covered, "Total", "Peak date"], rows)


def reproduction_table(results: dict[str, dict[str, float]]) -> str:
    ratios = [found["pyepi"] / found["EpiEstim"] for found in results.values()]
    rows = [
        [
            name,
            *(f"{found[who]:.4f}" for who in ("pyepi", "EpiEstim")),
            f"{ratio:.2f}",
            *(f"{found[band]:.1%}" for band in ("coverage", "50% band")),
        ]
        for (name, found), ratio in zip(results.items(), ratios, strict=True)
    ]
    rows.append(["**Geometric mean**", "", "", f"{geometric_mean(ratios):.3f}", "", ""])
    return table(["Scenario", "pyepi's error", "EpiEstim's", "Ratio", "95% band", "50% band"], rows)


def forecast_table(results: list[list]) -> str:
    rows = [
        [
            *labels,
            f"{found['series']}, {found['forecasts']:,}",
            *(f"{found[key]:.2f}" for key in ("geometric mean", "pooled", "worst")),
            *(f"{found[key]:.0%}" for key in ("95%", "50%")),
        ]
        for *labels, found in results
    ]
    labels = ["Forecast of", "Method", "Counts seen", "Source", "Series, origins"]
    return table([*labels, "Geometric mean", "Pooled", "Worst series", "95%", "50%"], rows)


def chart(peers: list[dict], sized: list[dict]) -> Figure:
    drawing = Figure((9, 12), layout="constrained")
    top, bottom = (part.add_subplot() for part in drawing.subfigures(2, height_ratios=[2, 1]))
    ratios = np.array([run["ratio"] for run in peers])
    bars = top.barh(
        [f"{run['work'].split(', per')[0]} | {run['who']}" for run in peers],
        ratios - 1,
        left=1,
        color=np.where(ratios >= 1, "#0072B2", "#D55E00"),
    )
    top.bar_label(bars, [figure(ratio) for ratio in ratios], padding=3, fontsize=8)
    top.set(
        xscale="log",
        xlabel="Times faster than the peer",
        xlim=(min(0.8, ratios.min() / 3), 3 * ratios.max()),
        ylim=(len(peers) - 0.5, -0.5),
    )
    top.tick_params(axis="y", labelsize=8)
    styles = product(("o-", "s:"), ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00"))
    for work, group in groupby(sized, lambda run: run["work"]):
        size, time = np.array([(run["size"], run["time"]) for run in group]).T
        if size.size == 1:
            continue
        line, colour = next(styles)
        bottom.loglog(size / size[0], time / time[0], line, color=colour, label=work)
    bottom.loglog([1, 100], [1, 100], "--", color="grey", label="In proportion")
    bottom.set(xlabel="Size over the smallest", ylabel="Time over the smallest")
    bottom.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return drawing


def main(source: str) -> None:
    results = json.loads(Path(source).read_text())
    facts = [(entry["extra_info"], entry["stats"]["min"]) for entry in results["benchmarks"]]
    runs = best_passes(
        [
            info | {"time": info.get("seconds", best) / info["per"]}
            for info, best in facts
            if "work" in info
        ]
    )
    peers, sized = contests(runs), [run for run in runs if "size" in run]
    machine = results["machine_info"]

    def gathered(name: str) -> list[list]:
        return [row for info, _ in facts for row in info.get(name, ())]

    def merged(name: str) -> dict:
        return {key: value for info, _ in facts for key, value in info.get(name, {}).items()}

    study, rt = merged("study"), merged("reproduction")
    columns = {
        "robustness": ["Measure", "Result", "Target"],
        "changes": ["Change", "Kept by day", "By week"],
        "linked": ["Study", "Error", "In the last days", "95% band", "In the last days"],
        "calibration": ["Estimate", "Bias", "95% band"],
        "linked cost": ["Work", "Time", "Beside", "Ratio", "Target"],
        "agreement": AGREEMENT_COLUMNS,
        "recovery": RECOVERY_COLUMNS,
        "alarms": ["Records", *map("{:,} people".format, SIZES)],
        "national": NATIONAL_COLUMNS,
        "hubs": HUB_COLUMNS,
        "nowcasts": NOWCAST_COLUMNS,
        "outbreak": OUTBREAK_COLUMNS,
    }
    parts = {name: table(columns[name], rows) for name in columns if (rows := gathered(name))}
    for name, make, found in (
        ("study", study_table, study),
        ("reproduction", reproduction_table, rt),
        ("forecasts", forecast_table, gathered("forecasts")),
    ):
        parts |= {name: make(found)} if found else {}
    if sized:
        scores = map(gathered, ("forecasts", "nowcasts", "agreement"))
        parts |= {
            "machine": (
                f"{machine['cpu']['brand_raw']}, {machine['cpu']['count']} cores, "
                f"{machine['system']} on {machine['machine']}; the {ep.simd} build; "
                f"Python {machine['python_version']}, "
                f"{', '.join(f'{name} {version(name)}' for name in PEERS)}."
            ),
            "headline": headline_table(peers, study, rt, *scores),
            "speed": speed_table(peers),
            "size": size_table(sized),
        }
        chart(peers, sized).savefig(DOCS / "images" / "benchmarks.png", dpi=100)
    rewrite(parts)


if __name__ == "__main__":
    main(sys.argv[1])
