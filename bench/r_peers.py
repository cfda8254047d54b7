"""Runs a peer in R, which times it without its own start-up."""

import shutil
import subprocess

import numpy as np
import pytest


def vector(values):
    return f"c({', '.join(map(repr, np.asarray(values, dtype=float).tolist()))})"


def require(package):
    """Call it before the benchmark starts: one that is skipped midway breaks the whole report."""
    probe = ["Rscript", "-e", f"library({package})"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip(f"R with {package} is not installed")


def numbers_from(package, script):
    """Those that the script leaves in `found`."""
    script = f"suppressMessages(library({package})); {script}\ncat(format(found, digits = 15))"
    options = {"input": script, "capture_output": True, "text": True, "check": True}
    done = subprocess.run(["R", "--no-echo", "--vanilla"], **options)
    return np.array(done.stdout.split(), dtype=float)


def run_in_r(benchmark, work, who, package, setup, call):
    """The numbers that `call` gives. The best of three times goes into the results."""
    require(package)
    script = f"""{setup}
        times <- sapply(1:3, function(i) system.time(capture.output(found <<- {call}))[["elapsed"]])
        found <- c(min(times), found)"""
    seconds, *found = benchmark.pedantic(numbers_from, (package, script), rounds=1)
    benchmark.extra_info.update(work=work, who=who, per=1, target=100, seconds=seconds)
    return np.array(found)
