"""The reproduction number's error beside EpiEstim's, and the coverage of its band."""

import numpy as np
import pytest
from real_series import DATA
from reproduction import OWN, shared_runs, study

SEED, RUNS = 0, 100  # the settings were chosen on other seeds


def own_studies():
    random = np.random.default_rng(SEED)
    return {s.name: study([s.draw(random) for _ in range(RUNS)], s.weekly) for s in OWN}


def ratio(results):
    return np.exp(np.mean([np.log(own["pyepi"] / own["EpiEstim"]) for own in results.values()]))


@pytest.mark.skipif(not DATA.exists(), reason="the public data in ../shared are not available")
def test_published_scenarios(benchmark):
    results = benchmark.pedantic(lambda: {n: study(runs) for n, runs in shared_runs()}, rounds=1)
    benchmark.extra_info["reproduction"] = {"Published scenarios": results}
    peer = {name: own["EpiEstim"] for name, own in results.items()}
    assert peer == pytest.approx({"gostic_cases": 0.0346, "epinow2_steps": 0.1222}, abs=2e-4)
    assert ratio(results) <= 0.6
    assert min(own["coverage"] for own in results.values()) >= 0.9


def test_own_scenarios(benchmark):
    """As with speed, the page marks a ratio that misses its target."""
    results = benchmark.pedantic(own_studies, rounds=1)
    benchmark.extra_info["reproduction"] = {"Own scenarios": results}
    assert all(own["pyepi"] < own["EpiEstim"] for own in results.values())
    assert min(own["coverage"] for own in results.values()) >= 0.9
