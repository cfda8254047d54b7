import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special
from support import SIR

import pyepi as ep

START, RATES = {"S": 9990, "I": 10}, {"beta": 0.4, "gamma": 0.1}


def test_sir_threshold_and_final_size():
    assert SIR.r0(START, RATES) == pytest.approx(4, rel=1e-12)
    assert SIR.r0(START | {"R": 9990}, RATES | {"beta": [0.4, 0.1]}) == pytest.approx([2, 0.5])
    assert SIR.doubling_time(START, RATES) == pytest.approx(np.log(2) * 10 / 3)
    assert SIR.doubling_time(START, RATES | {"beta": 0.05}) == np.inf
    left = -special.lambertw(-4 * 0.999 * np.exp(-4)).real / 4
    assert SIR.solve(START, RATES, [0, 1000])["S"][-1] == pytest.approx(1e4 * left, rel=1e-7)


def test_seirs_with_births_and_deaths():
    model = ep.Compartments(
        ep.Flow("S", "E", "0.6 * S * I / N", infection=True),
        *(
            ep.Flow(a, b, f"{rate} * {a}")
            for a, b, rate in (("E", "I", 0.3), ("I", "R", 0.2), ("R", "S", 0.05))
        ),
        *(ep.Flow(name, None, f"0.01 * {name}") for name in "SEIR"),
        ep.Flow(None, "S", "0.01 * N"),
        define={"N": "S + E + I + R"},
    )
    assert model.r0({"S": 1}, {}) == pytest.approx(0.6 * 0.3 / 0.31 / 0.21)
    early = model.solve({"S": 1e15, "I": 1}, {}, [0, 40, 41])["I"]
    assert model.growth_rate({"S": 1}, {}) == pytest.approx(np.log(early[2] / early[1]), rel=1e-6)
    assert model.with_stages("I", 3).r0({"S": 1}, {}) == pytest.approx(
        0.6 * 0.3 / 0.31 * (1 - (0.6 / 0.61) ** 3) / 0.01
    )


def test_a_constant_force_has_no_r0():
    model = ep.models.basic()
    with pytest.raises(ep.InputError, match="nothing reproduces"):
        model.r0({"susceptible": 1}, dict.fromkeys(model.parameters, 0.1))


def test_a_sweep_varies_one_thing_at_a_time():
    sweep = SIR.sweep({"beta": (0.2, 0.6), "I": [1, 100]}, START, RATES, range(30))
    assert_allclose(
        sweep["beta"]["I"][1], SIR.solve(START, RATES | {"beta": 0.3}, range(30))["I"], rtol=1e-9
    )
    assert sweep["I"]["I"][:, 0].tolist() == [1, 100]
    assert len(sweep.to_frame()) == 7 * 30


def test_sobol_indices_of_the_ishigami_function():
    model = ep.Compartments(
        ep.Flow(None, "A", "30 + sin(x) + 7 * sin(y) ** 2 + 0.1 * z ** 4 * sin(x)")
    )
    found = model.sobol(dict.fromkeys("xyz", (-np.pi, np.pi)), "A", {}, {}, [0, 1], n=4096, seed=1)
    assert list(found.first_order.values()) == pytest.approx([0.3139, 0.4424, 0], abs=0.015)
    assert list(found.total_order.values()) == pytest.approx([0.5576, 0.4424, 0.2437], abs=0.015)
    assert SIR.sobol({"beta": (0.2, 0.5)}, "R", START, RATES, [0, 50], seed=1).first_order[
        "beta"
    ] == pytest.approx(1, abs=0.02)


def test_dose_delay():
    assert ep.dose_delay_r2([1, 2, 3], [1, 3, 2]) == pytest.approx(0.25)
    with pytest.raises(ep.InputError, match="must vary"):
        ep.dose_delay_r2([1, 1], [1, 2])
