import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from support import SIR, codes

import pyepi as ep

pytestmark = pytest.mark.native
START, RATES, TIMES = {"S": 990, "I": 10}, {"beta": 0.4, "gamma": 0.1}, np.arange(101.0)


def sir_reference(beta=lambda t: 0.4, **options):
    def slopes(t, y):
        infections = beta(t) * y[0] * y[1] / 1000
        return [-infections, infections - 0.1 * y[1], 0.1 * y[1]]

    return solve_ivp(
        slopes, (0, 100), [990, 10, 0], "DOP853", TIMES, rtol=1e-12, atol=1e-12, **options
    ).y


@pytest.mark.parametrize("rtol", [1e-4, 1e-6, 1e-8, 1e-10])
def test_the_error_follows_the_tolerance(rtol):
    assert_allclose(
        SIR.solve(START, RATES, TIMES, rtol=rtol).values, sir_reference(), rtol=3 * rtol, atol=1e-9
    )


@given(st.integers(0, 10**6), st.integers(2, 6), st.floats(0.1, 20))
def test_closed_linear_models_match_the_matrix_exponential(seed, size, speed):
    random = np.random.default_rng(seed)
    rates, start = (
        speed * random.random((size, size)) ** 3 * (1 - np.eye(size)),
        100 * random.random(size) + 1,
    )
    model = ep.Compartments(
        ep.Flow(f"c{a}", f"c{b}", f"{float(rates[b, a])} * c{a}")
        for a in range(size)
        for b in range(size)
        if a != b
    )
    times = np.sort(np.append(0, random.uniform(0, 20, 30)))
    run = model.solve({f"c{a}": start[a] for a in range(size)}, {}, times)
    assert_allclose(
        run.values.T,
        expm((rates - np.diag(rates.sum(axis=0))) * times[:, None, None]) @ start,
        rtol=1e-7,
        atol=1e-9,
    )
    assert_allclose(run.total(), start.sum(), rtol=1e-13)


def test_rk4_converges_at_order_four():
    errors = [
        np.abs(SIR.solve(START, RATES, TIMES, "rk4", step=h).values - sir_reference()).max()
        for h in (0.5, 0.25, 0.125)
    ]
    assert_allclose(np.log2(errors[:-1]) - np.log2(errors[1:]), 4, atol=0.1)


@pytest.mark.parametrize("options", [{}, {"method": "rk4", "step": 0.5}])
@pytest.mark.parametrize("members", [3, 53])
def test_members_do_not_depend_on_each_other_or_on_workers(options, members):
    betas = np.linspace(0.05, 2, members)
    one, three = (
        SIR.solve(START, RATES | {"beta": betas}, TIMES, workers=workers, **options)
        for workers in (1, 3)
    )
    assert_array_equal(one.values, three.values)
    assert_allclose(
        one["I"],
        [SIR.solve(START, RATES | {"beta": beta}, TIMES, **options)["I"] for beta in betas],
        rtol=1e-9,
    )


@pytest.mark.parametrize("options", [{}, {"method": "rk4", "step": 0.05}])
@pytest.mark.parametrize("linear", [False, True])
def test_schedules_are_exact_across_their_breaks(options, linear):
    schedule = ep.Schedule([5, 12.3, 40], [[1, 3, 0], [2, 2, 2]], linear=linear)
    run = ep.Compartments(ep.Flow(None, "A", "rate")).solve(
        {}, {"rate": schedule}, [0, 12, 13, 50], **options
    )
    first = (
        [0, 12 + 49 / 7.3, 19.6 + 2.1 - 0.735 / 27.7, 19.6 + 41.55]
        if linear
        else [0, 12, 14.4, 12.3 + 3 * 27.7]
    )
    assert_allclose(run["A"], [first, [0, 24, 26, 100]], rtol=1e-12)


def test_a_schedule_in_a_nonlinear_model():
    run = SIR.solve(START, RATES | {"beta": ep.Schedule([10, 30], [0.4, 0.1], linear=True)}, TIMES)
    assert_allclose(
        run.values,
        sir_reference(lambda t: np.interp(t, [10, 30], [0.4, 0.1]), max_step=0.05),
        rtol=1e-7,
    )


def test_a_pulse_in_time_is_not_stepped_over():
    run = ep.Compartments(ep.Flow(None, "A", "exp(-(t - 60) ** 2)")).solve({}, {}, [0, 100])
    assert run["A"][-1] == pytest.approx(np.sqrt(np.pi), rel=1e-7)


def test_cumulative_flows_account_for_everyone():
    run = pickle.loads(pickle.dumps(SIR.solve(START, RATES, TIMES)))
    assert_allclose(run.cumulative("infections"), 990 - run["S"], atol=1e-10)
    assert_allclose(run.incidence(("I", "R")), np.diff(run["R"]), atol=1e-10)
    assert run.to_frame().shape == (101, 4)


def test_a_stiff_system_is_handed_over():
    robertson = ep.Compartments(
        ep.Flow("A", "B", "0.04 * A"),
        ep.Flow("B", "A", "1e4 * B * C"),
        ep.Flow("B", "C", "3e7 * B ** 2"),
    )
    run = robertson.solve({"A": 1}, {}, [0, 40, 4e5], atol=1e-14)
    assert [(found.code, found.severity) for found in run.diagnostics] == [("stiff", "note")]
    # Hairer and Wanner's test problem.
    assert_allclose(run.values[:, 1], [0.7158270687, 0.9185534764e-5, 0.2841637457], rtol=1e-7)
    assert_allclose(run.cumulative("B->C"), run["C"], rtol=1e-7)


def test_only_the_stiff_members_are_handed_over():
    model, rates = (
        ep.Compartments(ep.Flow("A", "B", "k * A"), ep.Flow("B", None, "B")),
        np.array([2, 1e7, 1e15]),
    )
    run = model.solve({"A": 1}, {"k": rates}, [0, 1, 5])
    assert_allclose(
        run["B"][:, -1], rates / (rates - 1) * (np.exp(-5) - np.exp(-5 * rates)), rtol=1e-6
    )
    assert "2 of 3" in run.diagnostics[0].message
    assert not run.failed.any()


@pytest.mark.parametrize("options", [{}, {"method": "rk4", "step": 0.01}])
def test_a_rate_that_turns_nan_is_named_with_its_time(options):
    model = ep.Compartments(ep.Flow("A", "B", "0.1 * A"), ep.Flow(None, "B", "sqrt(end - t)"))
    with pytest.raises(
        ep.InputError, match=r"->B \(sqrt\(end - t\)\).*NaN at t = (3|3\.0\d*|2\.99\d*)\b"
    ):
        model.solve({"A": 1}, {"end": 3}, range(10), **options)
    run = model.solve({"A": 1}, {"end": [20, 3, np.nan, *[30] * 20]}, range(10), **options)
    assert np.flatnonzero(run.failed).tolist() == [1, 2]
    assert np.isfinite(run["B"][~run.failed]).all()
    assert np.isnan(run["B"][1, 4:]).all()
    assert codes(run) == {"failed_members"}


def test_a_blow_up_ends_and_an_overdrawn_compartment_is_flagged():
    with pytest.raises(ep.InputError, match=r"t = (1|0\.9999\d*)\b"):
        ep.Compartments(ep.Flow(None, "A", "A ** 2")).solve({"A": 1}, {}, [0, 2])
    assert codes(ep.Compartments(ep.Flow("A", None, "1")).solve({"A": 1}, {}, [0, 2])) == {
        "negative"
    }


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"params": {"beta": 1}}, "missing gamma"),
        ({"params": {"beta": 1, "gama": 1}}, "gamma.*gama.*S, I, R"),
        ({"params": RATES | {"delta": 1}}, "'beta', 'gamma'"),
        ({"params": RATES | {"beta": np.nan}}, "beta must be finite"),
        ({"params": {"beta": [1, 2], "gamma": [1, 2, 3]}}, "beta has 2 and gamma has 3"),
        ({"initial": {"S": -1}}, r"initial S must be non-negative.*t = 0"),
        ({"initial": {"s": 1}}, "'S', 'I', 'R'"),
        ({"initial": {}}, r"S->I.*NaN at t = 0"),
        ({"times": [0, 2, 1]}, r"times\[2\] is 1"),
        ({"times": [-1e308, 1e308]}, "span"),
        ({"method": "rk4"}, "needs a step"),
        ({"method": "rk4", "step": 1e-12}, "limit"),
        ({"rtol": 0}, "rtol"),
    ],
)
def test_bad_input_is_named(change, cause):
    with pytest.raises(ep.InputError, match=cause):
        SIR.solve(**{"initial": START, "params": RATES, "times": TIMES} | change)
