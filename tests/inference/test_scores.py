"""The weighted interval score, and what backtests make of it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pyepi as ep

pytestmark = pytest.mark.filterwarnings("ignore::pyepi.FitWarning")

LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]
COUNTS = st.integers(0, 500)


@given(st.lists(COUNTS, min_size=5, max_size=5).map(sorted), COUNTS)
def test_the_parts_are_those_of_the_published_definition(quantiles, observed):
    """Bracher and others write it by intervals: each has its width, and a penalty for a miss."""
    lower, median, upper = np.array(quantiles[:2]), quantiles[2], np.array(quantiles[:2:-1])
    spread = np.array([0.05, 0.25]) @ (upper - lower)
    over = np.maximum(lower - observed, 0).sum() + max(median - observed, 0) / 2
    under = np.maximum(observed - upper, 0).sum() + max(observed - median, 0) / 2
    expected = np.array([spread + over + under, spread, over, under]) / 2.5
    assert ep.interval_score(quantiles, observed, LEVELS) == pytest.approx(expected, abs=1e-9)


def test_logs_are_those_of_one_more_than_the_count():
    score = ep.interval_score([[9, 99]], [19, 199], [0.5], log=True)
    assert score.wis == pytest.approx(np.log(2))


@pytest.mark.parametrize("levels", [[0.5], [0.75, 0.25], [0, 0.5]])
def test_probabilities_must_suit_the_quantiles(levels):
    with pytest.raises(ep.InputError, match="probabilities"):
        ep.interval_score([1, 2], 1, levels)


def backtests(**options):
    random = np.random.default_rng(0)
    cases = ep.Cases(random.poisson(100, 60), start="2024-01-01")
    onset = np.repeat(np.arange(60), 50)
    triangle = ep.Triangle.from_line_list(onset, onset + random.poisson(2, onset.size), now=59)
    yield ep.BackCalculation(ep.Gamma(shape=4, scale=1)).backtest(cases, 3, every=6, **options)
    yield ep.nowcast(triangle).backtest(2, every=6, **options)


def test_backtests_score_any_levels_in_counts_or_logs(tmp_path):
    for past in backtests(quantiles=LEVELS):
        quantiles = np.moveaxis(past.quantiles, -1, 0)
        for log in (False, True):
            score = ep.interval_score(quantiles, past.observed, LEVELS, log=log)
            for part, values in score._asdict().items():
                assert past.scores(log=log)[part] == pytest.approx(values.mean())
            assert past.summary(log=log)["wis"].tolist() == pytest.approx(score.wis.mean(axis=0))
        assert ep.load(ep.save(past, tmp_path / "past.json")).wis == past.wis
        with pytest.raises(ep.InputError, match="coverage_95"):
            _ = past.coverage_95


def test_threads_do_not_change_a_backtest():
    assert list(backtests(workers=1)) == list(backtests(workers=2))
