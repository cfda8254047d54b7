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
from support import ROOT, SIR, WAVE

import pyepi as ep
from pyepi import _core
from pyepi.backcalc._ems_loop import iterate
from pyepi.feedback._recursion import recurse

pytestmark = pytest.mark.native
EDGES, ONE = np.arange(6.0), np.ones((1, 1))
KNOWN = [(-1, 2.0, False), (-1, 3.0, False)]
WEIBULL = _core.Family("Weibull")


def means_of(kernel=WEIBULL, slots=KNOWN, knots=EDGES[:2], cuts=EDGES, edges=EDGES, step=1.0):
    terms = [(_core.Curve("steps", [(0, 0, False), (1, 0, False)], knots), kernel, slots, cuts, 0)]
    return _core.convolution((5, 2, 2), terms, edges, step, (), False, 1e-6, 0.0)


def use(means):
    return means.values(np.ones((1, 2)), 1)[0]


def aged_by_calendar(starts, ages):
    return _core.ageing_kernel(_core.calendar_kernel([WEIBULL] * 2, starts), *ages.tolist())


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
            _core.counts(means_of(), EDGES[1:], False, -1, -1, True, 2),
            _core.Settings(box, penalty, [], True, -1, False, 1, 1e-9),
            *rest,
        )

    return call, [[0, 0], [99, 99], [9, 9]], [[0, 1, 1, 1, -1, 1, 0, 0, -1, 0]], [1, 2], []


def covariance(objective, settings, theta, weights, outside, rows):
    found = _core.Covariance(objective, settings, theta, weights, outside)
    return np.concatenate(
        [found.diagonal(), found.multiply(rows).ravel(), *found.propagate(means_of())]
    )


def draw(objective, settings, theta, weights, outside):
    found = _core.Covariance(objective, settings, theta, weights, outside)
    return _core.draw(objective, settings, found, weights, 1, 5, 2)[0]


def sharpness(thetas, weights, counts):
    steps = _core.Curve("steps", [(j, 0, False) for j in range(3)], EDGES[:3])
    terms = [(steps, WEIBULL, KNOWN, EDGES, 0)]
    means = _core.convolution((5, 3, 3), terms, EDGES, 1.0, (), False, 1e-6, 0.0)
    box, bend = [[0] * 3, [99] * 3, [9] * 3], [0, 1, 2, 2, 1, -2, 1, 0, 0, 0]
    settings = _core.Settings(box, [bend], [(0, 1, 1.0, 0.0)], True, -1, False, 1, 1e-9)
    objective = _core.counts(means, EDGES[1:], False, -1, -1, True, 3)
    return _core.sharpness(objective, settings, thetas, weights, counts, 2)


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


def bands(objective, settings, theta, weights, data):
    thetas, rows = np.tile(theta, (2, 1)), np.tile(weights, (2, 1))
    return _core.bands(objective, settings, means_of(), thetas, rows, data, -1, False, 8, 2)[0]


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
            (o := _core.counts(means_of(), counts, False, -1, -1, True, 2)).evaluate(theta)[1]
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
    "fit rows": (*fitting(lambda *given: _core.fit_rows(*given, 2, None)[0]), [WAVE[:5]] * 3),
    "bootstrap": (
        *fitting(lambda *given: _core.bootstrap(*given[:4], 1, given[4], 2, None)[0]),
        np.ones((3, 1)),
    ),
    "replicate": (
        lambda theta: _core.replicate(made("wave")._problem.objective, theta, 1, 0),
        [5, 1, 2],
    ),
    "draw": (*fitting(draw), np.empty((0, 0))),
    "sharpness": (sharpness, [[1, 2, 2]], [[1, 1]], [WAVE[:5]]),
    "near": (
        lambda centre, rows: (
            means_of().values_near(centre, rows) + means_of().changes(centre, rows)
        ),
        [1, 2],
        np.ones((3, 2)),
    ),
    "exposure": (exposure, EDGES, EDGES, [[1, 2]]),
    "screen": (
        lambda *arrays: _core.screen(*arrays, 3, True)[0].astype(float),
        np.resize([9, 0, 0, 30, 8, 90, 9], 28),
        np.zeros(28),
        np.ones(28),
    ),
    "screen rows": (
        lambda *arrays: _core.screen_rows(*arrays, 3, True, 2).astype(float),
        np.resize([9, 0, 0, 30, 8, 90, 9], (2, 28)),
        np.zeros(28),
        np.ones(28),
    ),
    "covariance": (*fitting(covariance), ONE, np.ones((1, 2))),
    "profiler": (*fitting(profiled), np.ones((2, 2))),
    "bands": (*fitting(bands), [WAVE[:5]] * 2),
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
