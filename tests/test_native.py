"""Every native entry point, given arrays of every awkward kind."""

import contextlib
import shutil
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from results import made
from support import DAYS, MONDAY, ROOT, SIR, WAVE

import pyepi as ep
from pyepi import _core
from pyepi.backcalc._ems_loop import iterate
from pyepi.feedback._recursion import recurse

pytestmark = pytest.mark.native
EDGES, ONE = np.arange(6.0), np.ones((1, 1))
KNOWN = [(-1, 2.0, False), (-1, 3.0, False)]
WEIBULL = _core.Family("Weibull")
LINEAR = (False, -1, -1, True, 2, (0, 1.0, []))


def means_of(kernel=WEIBULL, slots=KNOWN, knots=EDGES[:2], cuts=EDGES, edges=EDGES, step=1.0):
    terms = [(_core.Curve("steps", [(0, 0, False), (1, 0, False)], knots), kernel, slots, cuts, 0)]
    return _core.convolution((5, 2, 2), terms, edges, step, (), False, 1e-6, 0.0)


def use(means):
    return means.values(np.ones((1, 2)), 1)[0]


def aged_by_calendar(starts, ages):
    return _core.ageing_kernels(_core.calendar_kernel([WEIBULL] * 2, starts), [[*ages, 0]])[0]


def staged(cuts, entry, exit, base, design, intervals, numerators, denominators, opens):
    curve = _core.Curve("quadratic", [(0, 0, False), (-1, 0, False), (-1, 0, False)], [0])
    return use(
        _core.staged(
            (2, 2, 0),
            curve,
            cuts,
            4,
            entry,
            exit,
            base,
            design,
            1,
            intervals,
            numerators,
            denominators,
            1e-8,
            opens,
        )
    )


def fitting(run):
    """Calls `run` with an objective and its settings, then the box, penalty, starts and weights."""

    def call(box, penalty, *rest):
        return run(
            _core.counts(means_of(), EDGES[1:], LINEAR),
            _core.Settings(box, penalty, [], True, -1, False, 1, 1e-9),
            *rest,
        )

    return call, [[0, 0], [99, 99], [9, 9]], [[0, 1, 1, 1, -1, 1, 0, 0, 0]], [1, 2], []


def covariance(objective, settings, theta, weights, outside, rows):
    found = _core.Covariance(objective, settings, theta, weights, outside)
    return np.concatenate(
        [found.diagonal(), found.multiply(rows).ravel(), *found.propagate(means_of())]
    )


def draw(objective, settings, theta, weights, outside):
    found = _core.Covariance(objective, settings, theta, weights, outside)
    return _core.draw(objective, settings, found, weights, 1, 5, 2)[0]


def daily_plan(exposure, holidays):
    """That of a spline over four weeks, which looks for everything."""
    analysis = ep.BackCalculation(DAYS)._analyse(ep.Cases(np.full(28, 9), start=MONDAY))
    design, problem = analysis.design, analysis.problem
    plan = _core.Plan(
        design.means,
        design.observer.count_options,
        problem.search_settings(),
        problem.search.starts(),
        problem.start_weights(),
        None,
        [],
        design.observer.first_factor,
        [_core.Stream(0, 1, exposure, holidays, 3, False, True, (0.002, 0.002, 0.1, 9))],
        design.process.spline_search(analysis.observed_span, True),
        3,
    )
    return plan, design.process.infections()


def fit_series(exposure, holidays, *rows):
    return _core.fit_series(daily_plan(exposure, holidays)[0], *rows, 2, None)[0][2]


def series_outputs(*rows):
    plan, infections = daily_plan(np.ones(28), [])
    _, found = _core.fit_series(plan, *DIRTY, 1, None)
    wanted = [(infections, False)]
    return _core.series_outputs(plan, *rows, list(found.values()), wanted, [0, 4, 8], 2)[1]


def spline_penalty(knots, restraints, theta, weights):
    prior = _core.SplinePrior(0, knots, [], 0.6, 0.0, 2.0, 0.0, 1.0, restraints)
    settings = _core.Settings(np.ones((3, 5)), [], [prior], True, -1, False, 1, 1e-9)
    return settings.penalty(theta, weights)[2]


def exposure(cuts, edges, thetas):
    flat = _core.Curve("quadratic", [(0, 0, False), (-1, 0, False), (-1, 0, False)], [0])
    common = (5, 2, 0), [(flat, WEIBULL, KNOWN, cuts, 0)], edges, 1.0, (), False, 1e-6, 0.0
    return _core.exposure(*common, [(1, 0, False), (-1, 1, False)]).values(thetas, 1)[0]


def solve(values, layout, times, ends, adaptive):
    return SIR._system.derivatives().solve(
        1, values, layout, times, ends, adaptive, 1.0, 1e-6, 1e-6, 1000, 2
    )[0]


def profiled(objective, settings, theta, weights, starts):
    profiler = _core.Profiler(
        objective, settings, theta, weights, [1, 1], [(True, False)] * 2, starts, False, 1e5
    )
    total = _core.Target(2, _core.sum_of(means_of()), [0, 1], True, -9, 9, 1)
    at, fall, _ = profiler.visit(total, 0.1, 2.0, theta, True, 1e6)
    return np.array([*profiler.interval(total, 0.1, 2, 1e6)[:2], at, fall])


DIRTY = np.resize([9, 0, 0, 30, 8, 90, 9], (2, 28)), np.zeros((2, 28)), -np.ones((2, 28))
SCALING = _core.Scaling([0, 1], [0, 0])
RECORDS = [[0, 0, 0], [0, 1, 1], [2, 3, 5], [2, 4, 5], [9, 9, 9], [1, 1, 2], [1, 0, 2]]

# Each is a function and good arguments for it, all of them exact in single precision.
ENTRIES = {
    **{
        f"{name}.{method}": (
            getattr(_core.Family(name), method),
            [2, 3, 4][:size],
            [0, 1, 1, 0, 1] if method == "ppf" else EDGES + 1,
        )
        for name, size in {
            "Weibull": 2,
            "Gamma": 2,
            "LogNormal": 2,
            "Logistic": 2,
            "Normal": 2,
            "LogLogistic": 2,
            "PlateauWeibull": 3,
            "SteppedWeibull": 3,
            "Seroconversion": 2,
            "LinearHazard": 1,
        }.items()
        for method in ("cdf", "sf", "pdf", "ppf", "sloped_cdf", "sloped_logpdf")
    },
    "convolution": (
        lambda *arrays: use(means_of(WEIBULL, KNOWN, *arrays)),
        EDGES[:2],
        EDGES,
        EDGES,
    ),
    "uneven convolution": (
        lambda *arrays: use(means_of(WEIBULL, KNOWN, *arrays, 0.0)),
        EDGES[:2],
        EDGES,
        EDGES,
    ),
    "table": (lambda mass: use(means_of(_core.table_kernel(mass, 1), [])), [0, 1]),
    "calendar": (
        lambda starts: use(means_of(_core.calendar_kernel([WEIBULL] * 2, starts), KNOWN * 2)),
        [2],
    ),
    "ageing by calendar": (
        lambda starts, ages: use(means_of(aged_by_calendar(starts, ages), KNOWN * 2)),
        [2],
        [2, 1, 3],
    ),
    "reported": (
        lambda shares, days, exempt: use(_core.reported(means_of(), shares, days, -1, -1, exempt)),
        np.zeros(5),
        [],
        [1, 4],
    ),
    "values": (lambda thetas: means_of().values(thetas, 2)[0], np.ones((3, 2))),
    "linearise": (lambda theta: np.column_stack(means_of().linearise(theta)), [1, 2]),
    "slopes": (
        lambda theta, weights: means_of().gradient(theta, weights) + means_of().jacobian(theta),
        [1, 2],
        np.ones(5),
    ),
    "staged": (
        staged,
        [0, 1, 2],
        [1],
        [1],
        np.ones((2, 1)),
        np.ones((2, 1)),
        [0, 1],
        np.ones((2, 5)),
        np.zeros((2, 5)),
        [1, 1],
    ),
    "counts": (
        lambda counts, theta: (
            (o := _core.counts(means_of(), counts, LINEAR)).evaluate(theta)[1]
            + o.information(theta)
        ),
        WAVE[:5],
        [1, 2],
    ),
    "cohort": (
        lambda records, theta: _core.cohort(
            WEIBULL, [(0, 0, True), (1, 0, True)], 2, records, 0.1
        ).evaluate(theta)[1],
        [[0, 0], [0, 1], [2, 3], [2, 4], [9, 9], [1, 1]],
        [1, 1],
    ),
    "regression": (
        lambda records, covariates, theta: _core.regression(
            WEIBULL, [(j, 0, j < 2) for j in range(3)], 3, records, 0.1, SCALING, covariates
        ).evaluate(theta)[1],
        RECORDS,
        [[0, 1, 2]],
        [1, 1, 1],
    ),
    "smooth test": (
        lambda records, ratios: np.array(
            _core.smooth_test(WEIBULL, [2, 3], [True] * 2, records, ratios, 0, 9)
        ),
        RECORDS,
        [1, 2, 1],
    ),
    **{
        name: (
            lambda given, ratios: _core.turnbull(given, ratios, 0, 9, 0, 1e-3)[2],
            own,
            [1, 2, 1],
        )
        for name, own in (("turnbull", [[0, 0, 0], [0, 0, 0], *RECORDS[2:]]), ("grid", RECORDS))
    },
    **{
        name: (
            lambda changes, records, theta, by_calendar=by_calendar: _core.era_cohort(
                [WEIBULL] * 2,
                [(j, 0, True) for j in (0, 1, 0, 2)],
                changes,
                by_calendar,
                3,
                records,
                0.1,
            ).evaluate(theta)[1],
            [1],
            [[0, 0, 0], [0, 2, 2], [2, 3, 3], [2, 4, 3], [9, 9, 9], [1, 1, 1]],
            [1, 1, 2],
        )
        for name, by_calendar in (("cohort by exposure", False), ("cohort by calendar", True))
    },
    "fit": fitting(lambda *given: _core.fit(*given, True)[0]),
    "best starts": fitting(_core.best_starts),
    "bootstrap": (
        *fitting(lambda *given: _core.bootstrap(*given[:4], 1, given[4], 2, None)[0]),
        np.ones((3, 1)),
    ),
    "replicate": (
        lambda theta: _core.replicate(made("wave")._problem.objective, theta, 1, 0),
        [5, 1, 2],
    ),
    "draw": (*fitting(draw), np.empty((0, 0))),
    "spline penalty": (spline_penalty, EDGES[:3], np.ones(4), EDGES[:5], np.ones(4)),
    "near": (
        lambda centre, rows: (
            means_of().values_near(centre, rows) + means_of().changes(centre, rows)
        ),
        [1, 2],
        np.ones((3, 2)),
    ),
    "exposure": (exposure, EDGES, EDGES, [[1, 2]]),
    "fit series": (fit_series, np.ones(28), np.eye(1, 28, 8)[0], *DIRTY),
    "series outputs": (series_outputs, *DIRTY),
    "weekday ties": (
        lambda *rows: np.array(_core.weekday_ties(*rows, 3, [(0, True, [5])]), float),
        *DIRTY[:2],
    ),
    "censored mean": (
        lambda *arrays: np.array(_core.censored_mean(*np.broadcast_arrays(*arrays))),
        [3, 9],
        [0, 1],
        [4, 4],
    ),
    "rank means": (lambda values: _core.rank_means(values, [0, 1, 3]), np.eye(3)),
    "ratio": (
        lambda *sides: use(_core.ratio(means_of(), sides[:2], sides[2:])),
        *([[1, 2]], [1, 1], [[3, 4]], [1, 2]),
    ),
    "covariance": (*fitting(covariance), ONE, np.ones((1, 2))),
    "profiler": (*fitting(profiled), np.ones((2, 2))),
    "chebyshev": (
        lambda breaks, terms: use(means_of(_core.chebyshev_kernel(breaks, terms, 1), [])),
        [0, 2, 9],
        np.zeros((2, 16)) - np.eye(1, 16),
    ),
    "compartment means": (
        lambda edges, thetas: made("calibration")._process.events(edges).values(thetas, 1)[0],
        EDGES,
        -np.ones((2, 2)),
    ),
    "program": (
        lambda *arrays: _core.Program(1, 0, 4, 1, *arrays[:3]).evaluate(arrays[3]),
        [2],
        [1, 3, 1, 2, 2],
        [0, 0, 1, 1, 3],
        [[0, 5]],
    ),
    **{
        name: (
            lambda *arrays, adaptive=adaptive: solve(*arrays, adaptive),
            [9, 1, 0, 2, 1],
            [[j, 0, 0] for j in range(5)],
            EDGES,
            [2, 5],
        )
        for name, adaptive in (("adaptive", True), ("rk4", False))
    },
    "ems": (lambda *arrays: iterate(*arrays, 1e-6, 50)[0], WAVE, [0, 1], [1]),
    "recursion": (
        lambda kappas, given, noise: recurse(kappas, 3, 1, 2, given, noise)[0],
        [[1, 1, 1, 0]],
        WAVE,
        np.zeros((1, 15)),
    ),
}


def read_only(array):
    array = np.array(array)
    array.flags.writeable = False
    return array


FORMS = {
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "reversed": lambda a: np.flip(np.flip(a).copy()),
    "read-only": read_only,
    "float32": lambda a: a.astype(np.float32),
    "integer": lambda a: a.astype(np.int16),
    "big-endian": lambda a: a.astype(">f8"),
    "unaligned": lambda a: np.frombuffer(b"\0" + a.tobytes(), float, offset=1).reshape(a.shape),
}


@pytest.mark.parametrize("name", ENTRIES)
def test_the_form_of_an_array_does_not_change_the_result(name):
    function, *arguments = ENTRIES[name]
    arrays = [np.array(argument, dtype=float) for argument in arguments]
    expected = function(*arrays)
    assert not np.isnan(expected).all()
    for form in FORMS.values():
        assert_allclose(function(*map(form, arrays)), expected, rtol=0)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", ENTRIES)
@settings(max_examples=30)
@given(data=st.data())
def test_damaged_arrays_give_a_result_or_a_clean_error(name, data):
    function, *arguments = ENTRIES[name]
    arrays = [np.array(argument, dtype=float) for argument in arguments]
    which = data.draw(st.integers(0, len(arrays) - 1))
    bad = data.draw(
        st.sampled_from(
            [
                np.nan,
                np.inf,
                -np.inf,
                -1,
                0,
                1e300,
                5e-324,
                2**31 - 1,
                "empty",
                "short",
                "long",
                "scalar",
            ]
        )
    )
    array = arrays[which]
    if isinstance(bad, str):
        arrays[which] = {
            "empty": array[:0],
            "short": array[..., :-1],
            "long": np.repeat(array, 2, axis=-1),
            "scalar": np.array(1.0),
        }[bad]
    elif array.size:
        array.flat[data.draw(st.integers(0, array.size - 1))] = bad
    with contextlib.suppress(ValueError, TypeError):
        assert function(*arrays).dtype == np.float64


def test_the_build_matches_its_vector_width():
    assert (_core.vector_width == 4) == (ep.simd == "avx2")


def test_an_unbuilt_checkout_says_how_to_build(tmp_path):
    shutil.copytree(
        ROOT / "pyepi",
        tmp_path / "pyepi",
        ignore=shutil.ignore_patterns("*.so", "*.pyd", "__pycache__"),
    )
    failed = subprocess.run(
        [sys.executable, "-S", "-c", "import pyepi"], cwd=tmp_path, capture_output=True, text=True
    )
    assert "pip install -e ." in failed.stderr


def test_a_daemon_thread_in_a_fit_lets_the_program_end():
    program = """if True:
        import threading, time, numpy as np, pyepi as ep
        model, rows = ep.BackCalculation(ep.Gamma(shape=4, scale=1)), np.full((3, 60), 50)
        def work():
            while True:
                model.fit_many(rows, workers=2, progress=False)
        threading.Thread(target=work, daemon=True).start()
        time.sleep(0.5)
    """
    assert subprocess.run([sys.executable, "-c", program], timeout=60).returncode == 0


def test_means_by_rank_are_those_of_the_sorted_columns():
    values = np.random.default_rng(0).normal(size=(12, 7))
    runs = np.split(np.sort(values, axis=0), [2, 9])
    assert_allclose(_core.rank_means(values, [0, 2, 9, 12]), [run.mean(axis=0) for run in runs])
