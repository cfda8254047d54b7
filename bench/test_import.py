"""Each import is timed by a new interpreter, which has its modules' cached bytecode."""

import os
import subprocess
import sys

import pytest

FIRST_USE = "from pyepi import BackCalculation"


def seconds_to(statement):
    script = f"from time import perf_counter as now; t = now(); {statement}; print(now() - t)"
    env = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    command = [sys.executable, "-P", "-c", script]
    return min(float(subprocess.check_output(command, env=env)) for _ in range(15))


@pytest.mark.parametrize(
    ("work", "who", "target", "statement"),
    [
        ("import pyepi", "pyepi", None, "import pyepi"),
        ("import pyepi", "import numpy", 0.5, "import numpy"),
        (FIRST_USE, "pyepi", None, FIRST_USE),
        (FIRST_USE, "import numpy", None, "import numpy"),
    ],
)
def test_import(benchmark, work, who, target, statement):
    seconds = benchmark.pedantic(seconds_to, (statement,), rounds=1)
    benchmark.extra_info.update(work=work, who=who, per=1, target=target, seconds=seconds)
