import numpy as np
import pytest
from cohorts import SERIAL, recovery
from numpy.testing import assert_allclose

import pyepi as ep


@pytest.mark.parametrize("mean", [4, 0, -3])
def test_a_normal_fit_is_the_mean_and_the_spread(mean):
    intervals = SERIAL.rvs(200, seed=1)
    intervals += mean - intervals.mean()
    fit = ep.fit_distribution(ep.Normal(), intervals)
    assert_allclose(list(fit.params.values()), [mean, intervals.std()], atol=1e-6)
    margin = intervals.std() * np.sqrt(np.expm1(3.841459 / 200))
    assert_allclose(fit.interval("mean"), [mean - margin, mean + margin], atol=1e-3)
    assert not fit.diagnostics
    assert fit._presenter().chart().densities[0].delays[0] < intervals.min() / 2


def test_windows_may_be_negative_and_intervals_cover():
    scores, alarms = recovery(SERIAL, "windows", 100, 300, seed=1)
    for bias, coverage in scores.values():
        assert abs(bias) < 0.02
        assert 0.92 <= coverage <= 0.98
    assert alarms <= 0.05


def test_a_positive_family_names_the_rows_and_the_remedy():
    pairs = ep.Cohort(exposure=["2020-03-05"] * 3, onset=["2020-03-09", "2020-03-03", "2020-03-01"])
    assert "2 of them negative" in repr(pairs)
    with pytest.raises(ep.InputError, match=r"row 1: onset is before exposure \(in 2 rows.*Normal"):
        ep.fit_distribution(ep.Gamma(), pairs)
    assert ep.fit_distribution(ep.Logistic(), pairs).params["mean"] < 0


def test_quantile_takes_a_list():
    fit = ep.fit_distribution(ep.Logistic(), SERIAL.rvs(100, seed=2))
    together = fit.quantile([0.025, 0.5], 0.9)
    assert_allclose(np.transpose(together), [fit.quantile(q, 0.9) for q in (0.025, 0.5)])
    assert together[2][0] < 0
    with pytest.raises(ep.InputError, match="between 0 and 1"):
        fit.quantile([0.5, 1])
