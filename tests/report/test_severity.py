import warnings

import numpy as np
import pytest
import real_series
from support import DAYS

import pyepi as ep

MODEL = ep.BackCalculation(DAYS)


def steady():
    return np.random.default_rng(1).poisson(200, 84).astype(float)


def raised(work):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        made = work()
    return made, [str(found.message) for found in caught if found.category is ep.FitWarning]


def test_what_was_allowed_for_is_a_note_and_is_not_raised():
    counts = steady()
    counts[33], counts[30:33] = counts[30:34].sum(), 0
    counts[55] += 1000
    fit, messages = raised(lambda: MODEL.fit(counts))
    assert [(found.code, found.severity) for found in fit.diagnostics] == [("outlier", "note")] * 2
    assert not messages
    assert not raised(lambda: MODEL.fit_many([counts, steady()]))[1]


@pytest.mark.parametrize(
    ("changed", "value", "answer"),
    [(slice(-1, None), 1500, "the forecast"), (slice(-20, None), 0, "the infections")],
)
def test_a_warning_is_raised_and_names_the_answer_in_doubt(changed, value, answer):
    counts = steady()
    counts[changed] = value
    assert answer in raised(lambda: MODEL.fit(counts))[1][0]
    assert "1 of 2 series" in raised(lambda: MODEL.fit_many([counts, steady()]))[1][0]


def test_a_severity_is_one_of_two():
    assert ep.Diagnostic("poor_fit", "It misses.").severity == "warning"
    with pytest.raises(ep.InputError, match="'note'"):
        ep.Diagnostic("poor_fit", "It misses.", "error")


def test_few_ordinary_series_raise_a_warning(shared):
    series = [real.counts for real in real_series.daily() if real.source == "JHU"]
    stretches = [counts[-180:] for counts in series if counts.size >= 180]
    doubted = [bool(raised(lambda counts=counts: MODEL.fit(counts))[1]) for counts in stretches]
    assert len(doubted) > 70
    assert np.mean(doubted) <= 0.15
