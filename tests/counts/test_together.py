"""The bands of a batch are those of its fits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import DAYS, HIV, WAVE, WAVE_MODEL

import pyepi as ep
from pyepi.counts._fit import CountFit

pytestmark = pytest.mark.native
RANDOM = np.random.default_rng(1)
WEEK = np.resize([1.3, 1.2, 1.1, 1.1, 1, 0.7, 0.6], 70)
DAILY = RANDOM.poisson(np.outer([1, 2, 9, 30, 3, 4, 5, 6], 9 + 8 * np.sin(np.arange(70) / 9))) * 1.0
DAILY[:3] = RANDOM.poisson(20 * WEEK, (3, 70))
DAILY[4, 30], DAILY[5, -3:], DAILY[6] = np.nan, np.nan, RANDOM.negative_binomial(4, 0.1, 70)
WAVES = RANDOM.poisson(np.outer([1, 1, 2, 0.004, 0.01], WAVE))
BATCHES = {
    "smooth": (ep.BackCalculation(DAYS), ep.Cases(DAILY, start="2021-01-04")),
    "incubation": (WAVE_MODEL, WAVES),
    "curve": (ep.BackCalculation(HIV, ep.QuadraticExponential(), reporting=0.5), WAVES),
}


@pytest.mark.parametrize("kind", BATCHES)
@pytest.mark.parametrize("name", ["infections", "prevalence", "expected"])
def test_each_row_is_that_of_its_fit(kind, name):
    model, cases = BATCHES[kind]
    fits = model.fit_many(cases, workers=2)
    together, alone = getattr(fits, name)(0.8), [getattr(fit, name)(0.8) for fit in fits]
    for part in ("value", "lower", "upper", "reported_share")[: 3 + (name == "infections")]:
        # A single fit has its estimates rounded as a saved file would hold them.
        assert_allclose(getattr(together, part), [getattr(own, part) for own in alone], 1e-14)
    assert_array_equal(together.quantiles([0.3])[0], [own.quantiles([0.3])[0] for own in alone])
    ends = [own.reliable_until for own in alone if own.reliable_until is not None]
    assert together.reliable_until == min(ends, default=None)


def test_only_one_fit_is_built_for_them_all(monkeypatch):
    fits, built, make = WAVE_MODEL.fit_many(np.tile(WAVE, (50, 1))), [], CountFit._estimate
    monkeypatch.setattr(CountFit, "_estimate", lambda *a, **k: built.append(1) or make(*a, **k))
    assert fits.infections().value.shape == (50, 15)
    assert len(built) == 1
