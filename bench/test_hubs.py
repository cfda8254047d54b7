"""The default forecast among the teams of the US forecast hubs."""

import pytest
from hubs import HUBS, hub_row, study

# The highest score of logs, for the states together and alone.
TARGETS = {
    "flu-2023-24": (0.68, 0.917),
    "flu-2024-25": (0.56, 0.70),
    "covid-2024-25": (0.68, 0.806),
    "rsv-2025-26": (0.68, 0.962),
}


@pytest.mark.skipif(not HUBS.exists(), reason="the public data in ../shared are not available")
@pytest.mark.parametrize("season", TARGETS)
@pytest.mark.parametrize("together", [True, False])
def test_a_season_of_a_hub(benchmark, season, together):
    found = benchmark.pedantic(study, (season,), {"together": together}, rounds=1)
    benchmark.extra_info["hubs"] = [hub_row(season, found, together=together)]
    assert found["logs"] <= TARGETS[season][not together]
    assert 0.9 <= found["95%"] <= 0.98
