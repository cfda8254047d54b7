"""The staged model and back-calculation by age, each over 40 years."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special

import pyepi as ep
from pyepi.backcalc import _cache

EDGES, CHANGES, ECDC = np.arange(41.0), [10, 20, 30], ep.Progression()
TRUTH = ep.StagedBackCalculation(
    ep.Steps(width=5, rates=[300, 900, 700, 600, 800, 1000, 900, 700]),
    ep.Diagnosis(periods=CHANGES, rates=[0.08, 0.12, 0.2, 0.3]),
)
DATA = TRUTH.simulate(EDGES, 1)
COUNTS = np.vstack([DATA.cd4.counts, DATA.late.counts])
STAGED = "Staged fit with intervals, 40 years"


def native_staged():
    model = ep.StagedBackCalculation(
        ep.Steps(width=5),
        ep.Diagnosis(periods=CHANGES, by_stage=False, find_shocks=False),
        ep.Progression(uncertainty=0),
        "poisson",
    )
    fit = model.fit(DATA)
    return fit.infections().value[::5], fit.undiagnosed().value[-1], fit.undiagnosed().upper[-1]


def solve_stages(logs):
    """Each column of `logs` is a set of parameters; one solve_ivp call carries them all."""
    values, state, path = np.exp(logs), np.zeros(10 * logs.shape[1]), []
    flow = np.zeros((10, 10))
    flow[:5, 0] = ECDC.primary_exit * np.append(-1, ECDC.entry)
    flow[[1, 2, 3, 4], [1, 2, 3, 4]], flow[[2, 3, 4, 9], [1, 2, 3, 4]] = -ECDC.exit, ECDC.exit

    def slopes(t, y, infections, rate):
        y = y.reshape(10, -1)
        change, found = flow @ y, rate * y[1:5]
        change[0] += infections
        change[1:5] -= found
        change[5:9] += found
        return change.ravel()

    for step, (start, end) in enumerate(pairwise(range(0, 41, 5))):
        options = {
            "t_eval": range(start + 1, end + 1),
            "args": (values[step], values[8 + step // 2]),
            "rtol": 1e-7,
            "atol": 1e-7,
        }
        path.append(integrate.solve_ivp(slopes, (start, end), state, **options).y)
        state = path[-1][:, -1]
    states = np.hstack(path).reshape(10, -1, 40).transpose(1, 0, 2)
    return np.diff(states[:, 5:], prepend=0).reshape(len(states), -1), states[:, :5, -1].sum(axis=1)


def scipy_staged():
    def linearised(logs):
        return [
            (rows[0], (rows[1:] - rows[0]) / 1e-7)
            for rows in solve_stages(logs[:, None] + 1e-7 * np.eye(12, 13, 1))
        ]

    def misfit(logs):
        (means, slopes), _ = linearised(logs)
        return special.kl_div(COUNTS.ravel(), means).sum(), slopes @ (1 - COUNTS.ravel() / means)

    logs = optimize.minimize(
        misfit, np.log([COUNTS.sum() / 40] * 8 + [0.2] * 4), jac=True, method="L-BFGS-B"
    ).x
    (means, slopes), (undiagnosed, gradient) = linearised(logs)
    spread = np.sqrt(gradient @ np.linalg.solve(slopes / means @ slopes.T, gradient))
    return np.exp(logs[:8]), undiagnosed, undiagnosed + 1.96 * spread


@pytest.mark.parametrize(
    ("who", "target", "fit"),
    [("pyepi", None, native_staged), ("solve_ivp, L-BFGS-B", 50, scipy_staged)],
)
def test_staged(timed, who, target, fit):
    assert_allclose(
        np.hstack(timed(STAGED, who, fit, target=target)), np.hstack(native_staged()), rtol=2e-3
    )


@pytest.mark.parametrize("groups", [1, 4, 10, 40])
@pytest.mark.parametrize("curve", [ep.QuadraticExponential(), ep.Smooth()], ids=repr)
def test_age_groups(timed, curve, groups):
    ages, incubation = 15 + 5 * np.arange(groups), ep.Weibull(shape=2.5, scale=10)
    truth = ep.QuadraticExponential(level=5, growth=0.25, curvature=-0.008, origin=0)
    cases = ep.AgeBackCalculation(ages, incubation, truth).simulate(EDGES, 1)

    def fit():
        _cache.kept.clear()
        return ep.AgeBackCalculation(ages, incubation, curve).fit(cases).infections()

    found = timed(f"{type(curve).__name__} fit by age, 40 years: groups", "pyepi", fit, size=groups)
    assert found.value[:, -25].mean() == pytest.approx(truth.rate(15.5), rel=0.1)


@pytest.mark.parametrize("curve", [ep.QuadraticExponential(), ep.Smooth()], ids=repr)
def test_age_groups_with_a_calendar_era(timed, curve):
    ages, before = [15, 30, 45], ep.Weibull(shape=2.5, scale=10)
    eras = ep.Eras([16], [before, ep.Weibull(shape=2.5, scale=16)], "calendar")
    truth = ep.QuadraticExponential(level=5, growth=0.4, curvature=-0.015)
    cases = ep.AgeBackCalculation(ages, eras, truth).simulate(EDGES[:31], 1)
    model = ep.AgeBackCalculation(
        ages, ep.Eras([16], [before, ep.Weibull(shape=2.5)], "calendar"), curve
    )

    def fit():
        found = model.fit(cases)
        return found.params["incubation[1].scale"], found.infections()

    work = f"{type(curve).__name__} fit by age with an estimated calendar era: groups"
    assert timed(work, "pyepi", fit, size=3)[0] == pytest.approx(16, rel=0.05)
