"""Pooled regions and joint streams: their errors, their coverage and their cost."""

import time
import warnings

import numpy as np
import pytest
from linked import CALIBRATIONS, JOINT, MODEL, STUDIES, mean_of, region_counts, stream_counts
from markdown_tables import duration

SEED = 0


@pytest.mark.parametrize("name", STUDIES)
def test_together_beside_alone(benchmark, name):
    alone, together = benchmark.pedantic(mean_of, (*STUDIES[name], SEED), rounds=1)
    errors, covered = together[:2] / alone[:2], together[2:]
    row = [name, *(f"{ratio:.2f}" for ratio in errors), *(f"{share:.1%}" for share in covered)]
    benchmark.extra_info["linked"] = [row]
    assert errors.max() <= 1
    assert covered.min() >= 0.9


@pytest.mark.parametrize("name", CALIBRATIONS)
def test_calibration(benchmark, name):
    bias, covered = benchmark.pedantic(mean_of, (*CALIBRATIONS[name], SEED), rounds=1)
    benchmark.extra_info["calibration"] = [[name, f"{bias:+.1%}", f"{covered:.1%}"]]
    assert abs(bias) < 0.02
    assert 0.9 <= covered <= 0.98


def seconds(work, *arguments, repeats=3, **options):
    times = []
    for _ in range(repeats):
        begun = time.process_time()
        with warnings.catch_warnings(action="ignore"):
            work(*arguments, **options)
        times.append(time.process_time() - begun)
    return min(times)


def costs():
    random, alone = np.random.default_rng(SEED), {"workers": 1, "progress": False}
    many = region_counts(random, 0.03, 3000, 365)[0]
    some = many._replace(counts=many.counts[:300])
    streams = stream_counts(random, 0.25)[0]
    pooled = seconds(MODEL.fit_pooled, some, **alone)
    return [
        (
            "300 regions of 365 days, pooled",
            pooled,
            "alone",
            seconds(MODEL.fit_many, some, **alone),
            3,
        ),
        ("3,000 of them", seconds(MODEL.fit_pooled, many, **alone), "300", pooled, 12),
        (
            "Three streams",
            seconds(JOINT.fit, streams, repeats=50),
            "one",
            seconds(MODEL.fit, streams["cases"], repeats=50),
            4,
        ),
    ]


def test_cost(benchmark):
    """As with speed, the page marks a ratio that misses its target."""
    benchmark.extra_info["linked cost"] = [
        [
            work,
            duration(cost),
            beside,
            f"{cost / base:.1f}",
            f"{most}" + " (**missed**)" * (cost > most * base),
        ]
        for work, cost, beside, base, most in benchmark.pedantic(costs, rounds=1)
    ]
