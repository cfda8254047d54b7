"""The default forecast on the real series that its settings were not chosen on."""

import pandas as pd
import pytest
from forecasts import replay, summary
from real_series import DATA, daily, weekly

TARGETS = {"days": 0.8, "weeks from days": 0.8, "weeks": 0.9}


def held_out(weeks, method):
    series = [own for own in [*daily(), *weekly()] if not own.for_tuning]
    return pd.DataFrame([row for own in series for row in replay(own, weeks, method)])


@pytest.mark.skipif(not DATA.exists(), reason="the public data in ../shared are not available")
@pytest.mark.parametrize(("weeks", "method"), [(12, "auto"), (None, "auto")])
def test_rolling_forecasts(benchmark, weeks, method):
    rows = benchmark.pedantic(held_out, (weeks, method), rounds=1)
    seen = f"{weeks} weeks" if weeks else "All"
    table = benchmark.extra_info["forecasts"] = []
    for target, limit in TARGETS.items():
        own = rows[rows["target"] == target]
        found = summary(own)
        table.append([target, method, seen, "All", found])
        if (weeks, method) == (12, "auto") and target != "days":
            table += [
                [target, method, seen, name, summary(part)] for name, part in own.groupby("source")
            ]
        assert max(found["geometric mean"], found["pooled"]) <= limit
        assert 0.85 <= found["95%"] <= 0.98
