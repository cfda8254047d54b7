from functools import cache

import hiv
import numpy as np
import pytest
from hiv import counted, model, people
from numpy.testing import assert_allclose

import pyepi as ep

MEMBERS = {"men": people(0), "women": people(4, size=0.5)}
GROUPS = {name: counted(each) for name, each in MEMBERS.items()}


@cache
def fitted():
    return model().fit(GROUPS)


@pytest.mark.parametrize("name", ["infections", "undiagnosed"])
def test_the_total_adds_the_groups_and_their_variances(name):
    def variance(estimate):
        return (estimate.value * np.log(estimate.upper / estimate.lower))[10:] ** 2

    fits = model(progression=hiv.KNOWN).fit(GROUPS)
    parts, total = [getattr(fit, name)() for fit in fits], getattr(fits.total, name)()
    assert fitted()["men"] == hiv.plain_fit()
    assert_allclose(total.value, sum(own.value for own in parts))
    assert_allclose(variance(total), sum(map(variance, parts)), rtol=1e-6)


def test_groups_share_the_error_of_the_progression():
    """Of the relative variance, copies of one group divide all but that part."""

    def variance(copies, uncertainty):
        progression = ep.Progression(exit=1 / np.array(hiv.STAYS) * 1.01, uncertainty=uncertainty)
        fits = model(progression=progression).fit_many([GROUPS["men"][22:]] * copies)
        hidden = fits.total.undiagnosed()
        drawn = np.log(hidden.sample(300, seed=1)[:, -3]).var()
        return (np.log(hidden.upper / hidden.lower)[-3] / 3.92) ** 2, drawn

    shared = variance(1, 0.15)[0] - variance(1, 0)[0]
    assert_allclose(variance(3, 0.15), shared + variance(3, 0)[0], rtol=0.2)


def test_the_draws_of_like_groups_are_independent():
    total = model(progression=hiv.KNOWN).fit_many([GROUPS["women"][25:]] * 2).total
    draws = total._census._sampler.fixed_draws(48).theta
    assert abs(np.corrcoef(draws[:, 5], draws[:, 5 + draws.shape[1] // 2])[0, 1]) < 0.5


def test_the_total_has_the_share_and_the_wait_of_everyone():
    total = fitted().total
    diagnosed, hidden = (
        sum(map(count, MEMBERS.values())) for count in (hiv.diagnosed, hiv.undiagnosed)
    )
    share = total.share_diagnosed()
    assert share.lower[-1] < diagnosed / (diagnosed + hidden) < share.upper[-1]
    waits = sorted(fit.time_to_diagnosis().value[-1] for fit in fitted())
    assert waits[0] < total.national_table()["time_to_diagnosis"].iloc[-1] < waits[1]
    assert "Total of all groups" in str(fitted())


def test_groups_may_differ_in_their_years_and_their_series():
    late = GROUPS["women"][22:]._replace(cd4=None, aids=None)
    empty = ep.StagedCases(GROUPS["men"].diagnoses._replace(counts=np.zeros(44)))
    fits = model().fit({"men": GROUPS["men"], "women": late, "none": empty})
    assert np.isnan(fits.infections().quantiles([0.5])[0, 1]).sum() == 22
    assert fits.diagnosis_rate().value.shape == (12, 44)
    assert fits.total.infections().time[0] == 2002
    hidden = fits.total.undiagnosed().value[-1]
    assert hidden == pytest.approx(np.nansum(fits.undiagnosed().value[:, -1]))
    assert hidden == pytest.approx(fitted().total.undiagnosed().value[-1], rel=0.3)
    with pytest.warns(ep.FitWarning, match="In group women.*under way"):
        assert np.isnan(fits.total.share_diagnosed().value[-1])


def test_a_group_that_cannot_be_fitted_leaves_no_total():
    lone = ep.StagedCases(ep.Cases([4], 2023))
    with pytest.raises(ep.InputError, match="no total, because few could not be fitted"):
        _ = model().fit({"men": GROUPS["men"], "few": lone}).total
