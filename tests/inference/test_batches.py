import multiprocessing
import os
import pickle
import re
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import DAYS, SIR, WAVE, WAVE_MODEL, codes

import pyepi as ep
from pyepi._parallel import _bars, signs_of_work

ROWS = np.random.default_rng(0).poisson(WAVE, (70, 15))


def scales(seed, workers=2):
    return WAVE_MODEL.fit(WAVE).bootstrap(300, seed, workers).params["incubation.scale"]


@pytest.mark.native
@pytest.mark.parametrize(
    "model", [WAVE_MODEL, ep.BackCalculation(DAYS), ep.BackCalculation(DAYS, ep.Steps(width=3))]
)
def test_batches_match_single_fits_for_any_workers(model):
    one, three = (model.fit_many(ROWS, workers=workers) for workers in (1, 3))
    assert_array_equal(one.loglik, three.loglik)
    assert_allclose(one.loglik[:8], [model.fit(row).loglik for row in ROWS[:8]], rtol=1e-9)
    fit = model.fit(WAVE)
    assert (
        fit.bootstrap(60, 1, workers=1)
        .to_frame()
        .equals(fit.bootstrap(60, 1, workers=3).to_frame())
    )


def test_the_bootstrap_agrees_with_the_profile_and_with_refits():
    fit = WAVE_MODEL.fit(WAVE)
    replicates = fit.bootstrap(4000, seed=1)
    assert replicates.interval("incubation.mean") == pytest.approx(
        fit.interval("incubation.mean"), rel=2e-3
    )
    counted = WAVE_MODEL._replace(family="poisson").fit(WAVE)
    assert_allclose(
        counted.bootstrap(4000, seed=1).infections().upper, counted.infections().upper, rtol=4e-3
    )
    assert_allclose(replicates.forecast(2).upper, fit.forecast(2).upper, rtol=0.03)
    member = pickle.loads(pickle.dumps(replicates))[17]
    assert member.cases.counts.sum() == sum(WAVE)
    assert member.params == pytest.approx(WAVE_MODEL.fit(member.cases).params, rel=1e-5)
    few = fit.bootstrap(30, seed=1)
    assert few.interval(lambda fit: fit.incubation.mean()) == pytest.approx(
        few.interval("incubation.mean")
    )


def test_one_failed_series_does_not_stop_the_rest():
    with pytest.warns(ep.FitWarning, match="2 of 4"):
        fits = WAVE_MODEL.fit_many([WAVE, [0] * 15, [np.nan] * 15, WAVE])
    assert fits.converged.tolist() == [True, False, False, True]
    assert codes(fits[1]) == {"not_converged"}
    assert np.isnan(fits.infections().value[1]).all()
    assert "all zero" in str(fits[1])


@pytest.mark.native
def test_several_python_threads():
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(scales, range(8))), [scales(seed, 1) for seed in range(8)])


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_after_fork():
    expected = scales(1)
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        assert_array_equal(pool.submit(scales, 1).result(60), expected)
        assert_array_equal(
            WAVE_MODEL.fit_many(ROWS, executor=pool).loglik, WAVE_MODEL.fit_many(ROWS).loglik
        )


def test_a_dask_cluster(dask_executor):
    remote = WAVE_MODEL.fit_many(ROWS, executor=dask_executor)
    assert remote.to_frame().equals(WAVE_MODEL.fit_many(ROWS).to_frame())


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize(
    "work",
    [
        "ep.BackCalculation(ep.Gamma(shape=6, scale=1)).fit(list(range(400))).bootstrap(10**6)",
        f"eval({str(SIR)!r}, vars(ep)).solve({{'S': 9, 'I': 1}}, "
        f"{{'beta': [1] * 4000, 'gamma': 1}}, [0, 1], 'rk4', step=1e-8)",
        "ep.AgeBackCalculation(range(50), ep.Weibull(shape=2, scale=10)).fit([range(1, 61)] * 50)",
    ],
    ids=["bootstrap", "ensemble", "one fit"],
)
def test_ctrl_c_stops_a_native_loop(work):
    script = (
        "import os, signal, threading, time, pyepi as ep\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"threading.Timer(0.7, os.kill, [os.getpid(), signal.SIGINT]).start()\n"
        f"try:\n    {work}\nfinally:\n    print(time.thread_time())"
    )
    stopped = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=60
    )
    assert stopped.returncode == -signal.SIGINT
    assert "KeyboardInterrupt" in stopped.stderr
    assert float(stopped.stdout) < 2


def test_the_progress_bar_appears_on_request(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("pyepi._parallel._QUIET_SECONDS", -1)
    WAVE_MODEL.fit(WAVE).bootstrap(100_000, progress=True)
    assert "Bootstrap" in capsys.readouterr().err


def test_a_batch_past_the_limit_is_refused():
    with pytest.raises(ep.InputError, match="too large"):
        WAVE_MODEL.fit(WAVE).bootstrap(10**9)


def test_work_without_a_count_has_a_bar_on_a_terminal_alone(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("pyepi._parallel._QUIET_SECONDS", -1)
    monkeypatch.setattr("pyepi._parallel._PATIENT_SECONDS", 0.001)
    with signs_of_work("Working"):
        time.sleep(0.1)
    assert not capsys.readouterr().err
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    with signs_of_work("Working"):
        while not _bars:
            time.sleep(0.01)
        WAVE_MODEL.fit(WAVE).bootstrap(100_000)
    assert re.search("Working.*Bootstrap", capsys.readouterr().err, re.DOTALL)
    assert not _bars
