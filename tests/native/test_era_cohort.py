"""The likelihood of individual records under eras."""

import math
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad

import pyepi as ep
from pyepi import _core

pytestmark = pytest.mark.native
both_clocks = pytest.mark.parametrize("by_calendar", [False, True])
any_growth = pytest.mark.parametrize("growth", [0, 0.4, -0.7])
WEIBULL, INF = _core.Family("Weibull"), math.inf
CHANGES, ERAS = [2003.0, 2006.5], [(2.5, 4), (0.7, 6), (1.6, 3)]
EXPOSURES = [(1, 1), (3, 3), (7, 7), (0, 2), (2, 3), (3, 4), (2.2, 4.1), (1, 7.5)]
ONSETS = [
    (2.5, 2.5),
    (3.5, 3.5),
    (6.5, 6.5),
    (9, 9),
    (1.5, 2.5),
    (3, 6.5),
    (5, 10),
    (4, INF),
    (8, INF),
]
TIMES = 2000 + np.array(
    [
        (*exposure, *onset, seen_by)
        for exposure in EXPOSURES
        for onset in ONSETS
        for seen_by in (6, 9.5, INF)
        if exposure[0] < min(onset[1], seen_by) and onset[0] < seen_by
    ]
)
RECORDS = np.vstack([TIMES.T, 1 + np.arange(len(TIMES)) % 3])
FAMILIES = {
    "Weibull": (0.6, 4),
    "Gamma": (3.2, 1.5),
    "LogNormal": (1.2, 0.3),
    "Logistic": (4, 1.5),
    "LogLogistic": (3, 4),
    "PlateauWeibull": (2, 5, 2.7),
    "SteppedWeibull": (2, 5, 2.7),
    "Seroconversion": (0.5, 0.4),
}


def logged(indices):
    return [(j, 0, True) for j in indices]


def weibulls(by_calendar, records=RECORDS, growth=0.0, indices=range(6)):
    return _core.era_cohort(
        [WEIBULL] * 3, logged(indices), CHANGES, by_calendar, max(indices) + 1, records, growth
    )


def by_quadrature(record, by_calendar, growth):
    # Times near zero keep the digits of a short lag.
    first, last, early, late, seen_by = times = [time - 2000 for time in record[:5]]
    changes = [time - 2000 for time in CHANGES]

    def cumulative(lag, era):
        return (max(lag, 0) / ERAS[era][1]) ** ERAS[era][0]

    def holding(time):
        return sum(time >= change for change in changes)

    def sf(t, s):
        if not by_calendar:
            return math.exp(-cumulative(t - s, holding(s)))
        met = (
            cumulative(min(t, b) - s, era) - cumulative(a - s, era)
            for era, (a, b) in enumerate(pairwise([-INF, *changes, INF]))
            if a < t
        )
        return math.exp(-sum(met))

    def onset(s):
        if early < late:
            return sf(early, s) - sf(min(late, seen_by), s)
        era = holding(early if by_calendar else s)
        return (
            ERAS[era][0] * cumulative(early - s, era) / (early - s) * sf(early, s)
            if s < early
            else 0
        )

    def average(chance):
        if first == last:
            return chance(first)
        cuts = sorted({t for t in (*times, *changes) if first <= t <= last})
        return sum(
            quad(
                lambda s: math.exp(growth * (s - first)) * chance(s), a, b, epsabs=0, epsrel=1e-10
            )[0]
            for a, b in pairwise(cuts)
        )

    return -record[5] * math.log(average(onset) / average(lambda s: 1 - sf(seen_by, s)))


@both_clocks
@any_growth
def test_each_kind_of_record_matches_quadrature(by_calendar, growth):
    theta = np.log(ERAS).ravel()
    found = [weibulls(by_calendar, r[:, None], growth).evaluate(theta)[0] for r in RECORDS.T]
    expected = [by_quadrature(r.tolist(), by_calendar, growth) for r in RECORDS.T]
    assert_allclose(found, expected, rtol=0, atol=1e-8)
    assert_allclose(weibulls(by_calendar, RECORDS, growth).evaluate(theta)[0], sum(found), 1e-12)


@both_clocks
@any_growth
@pytest.mark.parametrize("name", FAMILIES)
def test_eras_that_share_every_unknown_are_one_distribution(name, by_calendar, growth):
    family, theta = _core.Family(name), np.log(FAMILIES[name])
    slots = logged(range(theta.size))
    eras = _core.era_cohort(
        [family] * 3, slots * 3, CHANGES, by_calendar, theta.size, RECORDS, growth
    )
    plain = _core.cohort(family, slots, theta.size, RECORDS, growth)
    for found, expected in zip(eras.evaluate(theta), plain.evaluate(theta), strict=True):
        assert_allclose(found, expected, rtol=1e-8)
    assert_allclose(eras.information(theta), plain.information(theta), rtol=1e-8)


@both_clocks
@any_growth
def test_the_gradient_matches_differences(by_calendar, growth):
    families = [_core.Family(name) for name in ("Gamma", "SteppedWeibull", "SteppedWeibull")]
    slots = [*logged([0, 1, 2, 3, 4, 2]), (-1, 4, False), (5, 0, False)]
    objective = _core.era_cohort(families, slots, CHANGES, by_calendar, 6, RECORDS, growth)
    theta = np.array([*np.log([3, 1.5, 1.8, 5, 1.7]), 2.6])
    slopes = [
        (objective.evaluate(theta + step)[0] - objective.evaluate(theta - step)[0]) / 2e-5
        for step in 1e-5 * np.eye(6)
    ]
    assert_allclose(objective.evaluate(theta)[1], slopes, rtol=1e-6)


@both_clocks
def test_the_information_is_the_sum_of_squared_scores(by_calendar):
    indices, theta = [0, 1, 0, 2, 0, 1], np.log([1.5, 4, 6])
    singles = np.vstack([RECORDS[:5], np.ones(len(TIMES))]).T
    scores = np.array(
        [weibulls(by_calendar, r[:, None], 0, indices).evaluate(theta)[1] for r in singles]
    )
    found = weibulls(by_calendar, indices=indices).information(theta)
    assert_allclose(found, scores.T * RECORDS[5] @ scores, rtol=1e-10)


@both_clocks
def test_a_narrow_incubation_is_found_in_a_wide_window(by_calendar):
    family, slots = _core.Family("LogNormal"), [(-1, -4, False), (-1, 0.05, False)] * 3
    records = np.array([[2000, 2010, 2005, 2005, INF, 1], [2000, 2010, 2003, 2003.001, INF, 1]]).T
    value, _ = _core.era_cohort([family] * 3, slots, CHANGES, by_calendar, 0, records, 0).evaluate(
        []
    )
    assert_allclose(value, -math.log(0.1 * 1e-4), rtol=1e-9)


@both_clocks
def test_a_joint_bootstrap_refits_resampled_people(by_calendar):
    def objective(weights):
        return weibulls(by_calendar, np.vstack([RECORDS[:5], weights]), 0, [0, 1, 0, 2, 0, 2])

    flat = _core.python_objective(3, lambda *_: (0.0, np.zeros(3), np.zeros((3, 3))))
    joint = _core.joint(flat, objective(RECORDS[5]), [0, 1, 2])
    settings = _core.Settings(
        [[-5] * 3, [5] * 3, [1] * 3], np.empty((0, 9)), [], False, -1, False, 1, 1e-12
    )
    theta = _core.fit(joint, settings, [[0.5, 1, 1]], [], False)[0]
    refits = _core.bootstrap(joint, settings, theta, [], 7, np.empty((2, 0)), 2, None)[0]
    plain = _core.cohort(WEIBULL, logged([0, 1]), 3, RECORDS, 0)
    for index, refit in enumerate(refits):
        weights = _core.replicate(joint, theta, 7, index)
        assert_array_equal(weights, _core.replicate(plain, theta, 7, index))
        assert_allclose(objective(weights).evaluate(refit)[1], 0, atol=1e-3)


@pytest.mark.parametrize(
    ("families", "slots", "changes"),
    [
        ([], [], []),
        ([WEIBULL, None], [0, 1], [1]),
        ([WEIBULL] * 2, [0, 1, 0], [1]),
        ([WEIBULL] * 2, [0, 1, 0, 2], [1]),
        ([WEIBULL] * 2, [0, 1] * 2, []),
        ([WEIBULL] * 2, [0, 1] * 2, [np.nan]),
        ([WEIBULL] * 3, [0, 1] * 3, [1, 1]),
        ([_core.Family("LinearHazard")] * 2, [0, 1], [1]),
    ],
)
def test_eras_that_do_not_fit_together_are_refused(families, slots, changes):
    with pytest.raises(ep.InputError):
        _core.era_cohort(families, logged(slots), changes, True, 2, RECORDS, 0)
