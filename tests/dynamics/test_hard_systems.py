"""Pulses, deep troughs and stiffness."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from support import SIR, codes

import pyepi as ep
from pyepi.dynamics import _stiff

pytestmark = pytest.mark.native
# Each with its area, over `w`.
PULSES = {
    "max(0, 1 - abs(t - at) / w)": 1,
    "exp(-((t - at) / w) ** 2)": math.sqrt(math.pi),
    "(tanh((t - at) * 9 / w) - tanh((t - at - w) * 9 / w)) / 2": 1,
    "max(0, min(t - at, at + 2 * w - t)) / w": 1,
    "max(0, 1 - (since / w) ** 2)": 4 / 3,
    "t / w * exp(-t / w) + 0 * at": 1,
}


def campaign(pulse, *others):
    return ep.Compartments(ep.Flow(None, "V", pulse), *others, define={"since": "t - at"})


@pytest.mark.parametrize("pulse", PULSES)
@given(at=st.floats(50, 900), digits=st.floats(-3, 0.5))
def test_no_pulse_is_stepped_over(pulse, at, digits):
    run = campaign(pulse).solve({"V": 1}, {"at": at, "w": 10**digits}, [0, 1000])
    assert run["V"][-1] - 1 == pytest.approx(PULSES[pulse] * 10**digits, rel=1e-3)


def test_each_member_meets_its_own_pulse():
    times = np.linspace(10, 990, 40)
    run = campaign(next(iter(PULSES))).solve({}, {"at": times, "w": 0.1}, [0, 1000])
    assert_allclose(run["V"][:, -1], 0.1, rtol=1e-6)


def test_a_train_of_pulses():
    model = ep.Compartments(ep.Flow(None, "V", "max(0, sin(t) - 0.9999)"))
    half = math.acos(0.9999)
    area = 2 * (math.sin(half) - 0.9999 * half)
    run = model.solve({}, {}, [0, 600 * math.pi], atol=1e-14)
    assert run["V"][-1] == pytest.approx(300 * area, rel=1e-5)


def test_the_stiff_path_meets_pulses_and_keeps_to_the_step(monkeypatch):
    quick = ep.Flow(None, "A", "1"), ep.Flow("A", None, "1e6 * A")
    times, call = [], _stiff._Rates.__call__
    monkeypatch.setattr(_stiff._Rates, "__call__", lambda s, t, y: times.append(t) or call(s, t, y))
    model = campaign("exp(-((t - at) / w) ** 2)", *quick)
    run = model.solve({}, {"at": 70, "w": 0.01}, [0, 100], step=0.5)
    assert codes(run) == {"stiff"}
    assert run["V"][-1] == pytest.approx(0.01 * math.sqrt(math.pi), rel=1e-5)
    assert np.diff(np.sort(times)).max() <= 0.5 + 1e-9


def test_radau_takes_over_when_lsoda_makes_no_headway(monkeypatch):
    def crawl(rates, y, grid, **options):
        while True:
            rates(grid[0], y)

    monkeypatch.setattr("scipy.integrate.odeint", crawl)
    model = ep.Compartments(ep.Flow("A", "B", "3e4 * A"), ep.Flow("B", "A", "1e4 * B"))
    assert model.solve({"A": 80}, {}, range(200))["A"][-1] == pytest.approx(20, rel=1e-7)


BIRTHS = ep.Compartments(
    SIR.flows,
    ep.Flow(None, "S", "mu * (S + I + R)"),
    [ep.Flow(c, None, f"mu * {c}") for c in "SIR"],
)


@pytest.mark.parametrize(("beta", "gamma"), [(1.2, 0.1), (0.5, 0.15)])
def test_a_compartment_regrows_from_its_true_trough(beta, gamma):
    mu, times = 5e-5, np.arange(0, 20_000, 10.0)

    def slopes(_, y):
        return [mu - (beta * math.exp(y[1]) + mu) * y[0], beta * y[0] - gamma - mu]

    first = [0.999, math.log(0.001)]
    logs = solve_ivp(slopes, (0, 20_000), first, "DOP853", times, rtol=1e-11, max_step=20).y[1]
    run = BIRTHS.solve({"S": 99_900, "I": 100}, {"beta": beta, "gamma": gamma, "mu": mu}, times)
    assert_allclose(np.log(run["I"] / 1e5), logs, atol=0.02)
    assert "I is below the tolerance" in str(run.diagnostics)
    assert codes(run) == {"trough"}


def test_a_trough_too_deep_for_any_number_is_extinction():
    params = {"beta": np.array([3.0, 0.9]), "gamma": 1.0, "mu": 5e-5}
    run = BIRTHS.solve({"S": 99_900, "I": 100}, params, np.linspace(0, 40_000, 9))
    assert not run.failed.any()
    assert run["I"][0, -1] == 0
    assert "taken as zero" in str(run.diagnostics)


def test_an_epidemic_that_ends_or_is_reseeded_raises_no_doubt():
    start, rates = {"S": 990, "I": 10}, {"beta": 0.4, "gamma": 0.2}
    assert not SIR.solve(start, rates, [0, 5000]).diagnostics
    reseeded = ep.Compartments(SIR.flows, ep.Flow(None, "I", "max(0, 1 - abs(t - 900))"))
    assert not reseeded.solve(start, rates, np.arange(0, 1000, 5)).diagnostics


def test_an_empty_compartment_does_not_pass_for_stiffness():
    start, params = {"S": 99_900, "I": 100}, {"beta": 3.0, "gamma": 1.0, "mu": 5e-4}
    seldom, often = (BIRTHS.solve(start, params, np.linspace(0, 40_000, n)) for n in (9, 4001))
    assert_allclose(seldom["S"], often["S"][::500], rtol=1e-5)
    assert codes(seldom) == codes(often) == {"trough"}
    dying = np.linspace(0.1, 0.9, 5)
    assert "trough" not in codes(BIRTHS.solve(start, params | {"beta": dying}, [0, 1e5]))
