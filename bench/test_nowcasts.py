"""The default nowcast's scores beside the hubs' and the chain ladder's, and its speed."""

import numpy as np
import pytest
from nowcasts import hub_task, other_covid_dates, outbreak, peer_scores, replay, steady, thinned
from real_series import DATA
from workloads import reporting_triangle

import pyepi as ep

needs_data = pytest.mark.skipif(not DATA.exists(), reason="the public data are not available")
HUBS = {
    "covid": ("COVID-19", "MeanEnsemble", "the hub's ensemble", 90),
    "sari": ("SARI", "RIVM-GAM", "RIVM-GAM", 240),
    "dengue": ("Dengue", "NobBS", "NobBS", 4.5),
}


def compare(benchmark, title, task, peer=""):
    own = benchmark.pedantic(replay, (task, "adaptive"), rounds=1)
    ladder = replay(task, "chain_ladder")
    cells = [f"{own['score']:.3g}", f"{own['95%']:.0%}", f"{own['50%']:.0%}"]
    cells += [f"{ladder['score']:.3g}", f"{ladder['95%']:.0%}", peer]
    benchmark.extra_info["nowcasts"] = [[title, str(len(task.dates)), *cells]]
    return own, ladder


@needs_data
def test_the_scorer_gives_the_hubs_figure_for_the_counts_as_reported():
    """The hub's has most targets of three earlier days as well."""
    assert replay(hub_task("covid"), None)["score"] == pytest.approx(1167.15, rel=0.01)


@needs_data
@pytest.mark.parametrize("name", HUBS)
def test_hubs(benchmark, name):
    title, model, who, target = HUBS[name]
    own, _ = compare(benchmark, title, hub_task(name), f"{peer_scores(name)[model]:.4g}, {who}")
    assert own["score"] <= target
    assert 0.9 <= own["95%"] <= 0.98
    assert 0.4 <= own["50%"] <= 0.6


@needs_data
def test_when_reporting_changes_as_it_never_has(benchmark):
    own, ladder = compare(benchmark, "COVID-19, other dates", other_covid_dates())
    assert own["score"] < 0.6 * ladder["score"]


@needs_data
@pytest.mark.parametrize(("name", "one_in"), [("covid", 100), ("dengue", 10)])
def test_small_counts(benchmark, name, one_in):
    own, ladder = compare(
        benchmark, f"{HUBS[name][0]}, 1 case in {one_in}", thinned(name, 1 / one_in)
    )
    assert own["score"] < ladder["score"]
    assert own["95%"] >= 0.9


def test_where_the_chain_ladder_is_right(benchmark):
    own, ladder = compare(benchmark, "Simulated, with steady delays", steady())
    assert own["score"] <= 1.02 * ladder["score"]


@needs_data
def test_outbreak(benchmark):
    cuts = benchmark.pedantic(lambda: list(outbreak()), rounds=1)
    benchmark.extra_info["outbreak"] = [
        [
            cut["cut"],
            f"{cut['reported']:.0f}",
            f"{cut['value']:.0f} ({cut['lower']:.0f} to {cut['upper']:.0f})",
            f"{cut['ladder']:.0f}",
            str(cut["truth"]),
        ]
        for cut in cuts
    ]
    own, ladder = (
        np.abs(np.log([cut[key] / cut["truth"] for cut in cuts])) for key in ("value", "ladder")
    )
    assert own.mean() < ladder.mean() / 2


@pytest.mark.parametrize(("who", "method"), [("pyepi", None), ("The chain ladder", "chain_ladder")])
def test_speed(timed, who, method):
    triangle, work = reporting_triangle(300), "Nowcast with intervals, 300 by 41"
    made = timed(work, who, lambda: ep.nowcast(triangle, method=method), target=1)
    assert made.totals.value[-7:].mean() == pytest.approx(500, rel=0.15)
