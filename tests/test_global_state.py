"""No call leaves the process's warning filters or Matplotlib's settings changed."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import numpy as np
import pytest
from results import START, made
from support import SIR, WAVE, WAVE_MODEL

import pyepi as ep
from pyepi.inference._scipy import METHODS

COUNTS = SIR.solve(START, {"beta": 0.4, "gamma": 0.1}, range(30)).incidence().round()
STIFF = ep.Compartments(ep.Flow("A", "B", "1e7 * A"), ep.Flow("B", "A", "1e7 * B"))
WORK = {
    "calibration": lambda: SIR.fit(COUNTS, initial=START, params={"gamma": 0.1}),
    "line search": lambda: WAVE_MODEL.fit(WAVE, "BFGS"),
    "parsing": lambda: [ep.Flow("S", "I", "beta * S * I") for _ in range(200)],
    "stiff": lambda: STIFF.solve({"A": 1}, {}, [0, 50]),
}


@pytest.mark.parametrize("name", WORK)
def test_threads_leave_the_filters_as_they_were(name):
    WORK[name]()  # SciPy's modules add filters of their own when first imported
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: WORK[name](), range(8)))
    assert warnings.filters == before


def test_a_search_on_one_thread_hides_no_warning_of_another():
    def work(index):
        if index % 2:
            return WAVE_MODEL.fit(WAVE, "Nelder-Mead")
        return [warnings.warn(f"own {index} {n}", stacklevel=1) for n in range(50)]

    with warnings.catch_warnings(record=True, action="always") as seen:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(work, range(12)))
        assert len(seen) == 300


@pytest.mark.parametrize("method", METHODS)
def test_no_optimiser_complains_to_the_user(method):
    with warnings.catch_warnings(action="error"):
        assert WAVE_MODEL.fit(WAVE, method).loglik == pytest.approx(-11953.0971, abs=1e-3)


def test_a_bad_expression_gives_an_error_and_no_advice_on_python():
    with warnings.catch_warnings(record=True, action="always") as seen:
        with pytest.raises(ep.InputError, match="not allowed"):
            ep.Flow("S", "I", "1if S else 2")
        assert not seen


def test_reports_from_threads_are_alike_and_leave_matplotlib_alone(tmp_path):
    fit, before = made("nowcast"), matplotlib.rcParams.copy()
    with ThreadPoolExecutor(3) as pool:
        pages = pool.map(lambda i: fit.report(tmp_path / f"{i}.html").read_text(), range(3))
    assert len(set(pages)) == 1
    assert matplotlib.rcParams.copy() == before


def test_a_seed_sequence_is_not_used_up():
    seed, ranges = np.random.SeedSequence(3), {"beta": (0.2, 0.6), "gamma": (0.1, 0.2)}
    first, second = (SIR.sobol(ranges, "R", START, {}, [0, 40], n=32, seed=seed) for _ in range(2))
    assert first == second
    assert seed.n_children_spawned == 0
