"""The default fit on bad values and sharp events. Each row is a measure, its result and its
target."""

import pytest
from faults import FAULTS, JHU, days_explained_away, false_alarms, fault_study, real_series
from real_changes import CHANGES, share_kept
from sharp_events import lockdown_study, point_source_study

SEED = 0  # the settings were chosen on other seeds


def run(benchmark, study, *arguments, **options):
    benchmark.extra_info["robustness"] = []
    return benchmark.pedantic(study, arguments, options, rounds=1)


def note(benchmark, *row):
    benchmark.extra_info["robustness"].append(row)


@pytest.mark.parametrize("last", [False, True])
@pytest.mark.parametrize("fault", FAULTS)
def test_one_fault(benchmark, fault, last):
    found = run(benchmark, fault_study, FAULTS[fault], 100, SEED, last=last)
    result = f"{found['error']:.2f} times the clean error; named in {found['named']:.0%}"
    note(benchmark, f"One {fault}{' on the last day' * last}", result, "1.3; 90%")
    assert found["error"] <= 1.3
    assert found["named"] >= 0.9


def test_false_alarms(benchmark):
    shares = run(benchmark, false_alarms, 500, SEED)
    result = f"{sum(shares) / len(shares):.1%}; {max(shares):.1%} in the worst kind"
    note(benchmark, "Clean series with any diagnostic", result, "2%")
    assert max(shares) <= 0.02


@pytest.mark.parametrize("change", CHANGES)
def test_real_changes_are_kept(benchmark, change):
    shares = benchmark.pedantic(
        lambda: [share_kept(CHANGES[change], 1000, SEED, step=step) for step in (1, 7)], rounds=1
    )
    benchmark.extra_info["changes"] = [[change, *(f"{share:.1%}" for share in shares)]]
    assert min(shares) >= 0.95


def test_a_real_rise(benchmark):
    days = run(benchmark, days_explained_away, 100, SEED)
    note(benchmark, "Most days of a real rise left out", str(days), "2")
    assert days <= 2


@pytest.mark.skipif(not JHU.exists(), reason="the public data in ../shared are not available")
def test_real_series(benchmark):
    found = run(benchmark, real_series)
    measure = f"Of {found['series']} countries, those with a residual past 6 SD and no `outlier`"
    note(benchmark, measure, f"{found['silent']} of the {found['bad']} that had one", "A fifth")
    assert found["silent"] <= found["bad"] / 5


def test_lockdown(benchmark):
    found = run(benchmark, lockdown_study, 200, SEED)
    result = f"{found['covered or flagged']:.0%}; covered in {found['covered']:.0%}"
    note(benchmark, "A lockdown's peak is covered or flagged", result, "80%")
    result = f"{found['none']:.1f}, {found['default']:.1f} and {found['given']:.1f}"
    note(benchmark, "Its RMSE with no break, the default's, and the date given", result, "Half")
    assert found["covered or flagged"] >= 0.8
    assert max(found["default"], found["given"]) <= found["none"] / 2


def test_point_source(benchmark):
    found = run(benchmark, point_source_study, 100, SEED)
    note(benchmark, "A point source is fitted or flagged", f"{found['flagged']:.0%}", "80%")
    result = f"{found['time covered']:.0%} and {found['size covered']:.0%}"
    note(benchmark, "`PointSource` covers its time, and its size", result, "")
    assert found["flagged"] >= 0.8
    assert min(found["time covered"], found["size covered"]) >= 0.9
