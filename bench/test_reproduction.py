"""The reproduction number's error beside EpiEstim's, and the coverage of its band."""

import numpy as np
import pytest
from headline import geometric_mean
from real_series import DATA
from reproduction import OWN, shared_runs, study

SEED, RUNS = 0, 400  # the settings were chosen on other seeds
STEPPED = ("epinow2_steps", "gostic_cases", "four steps", "four steps, weekdays and noise")


def all_studies():
    random = np.random.default_rng(SEED)
    published = {name: study(runs) for name, runs in shared_runs()}
    return published | {s.name: study([s.draw(random) for _ in range(RUNS)], s.weekly) for s in OWN}


@pytest.mark.skipif(not DATA.exists(), reason="the public data in ../shared are not available")
def test_scenarios(benchmark):
    results = benchmark.extra_info["reproduction"] = benchmark.pedantic(all_studies, rounds=1)
    peer = [results[name]["EpiEstim"] for name in ("gostic_cases", "epinow2_steps")]
    assert peer == pytest.approx([0.0346, 0.1222], abs=2e-4)
    assert geometric_mean(found["pyepi"] / found["EpiEstim"] for found in results.values()) <= 0.55
    for name, found in results.items():
        assert found["coverage"] >= 0.88, name
        assert name in STEPPED or 0.4 <= found["50% band"] <= 0.65, name
