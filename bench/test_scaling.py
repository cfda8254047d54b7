import subprocess
import sys
from functools import cache

import pytest
import workloads


@cache
def added_memory(work, size):
    if sys.platform != "linux":
        return None
    return int(subprocess.check_output([sys.executable, workloads.__file__, work, str(size)]))


@pytest.mark.parametrize(
    ("work", "size"),
    [(work, size) for work, (_, sizes) in workloads.WORKLOADS.items() for size in sizes],
)
def test_cost_against_size(timed, work, size):
    assert timed(
        work,
        "pyepi",
        workloads.WORKLOADS[work][0](size),
        size=size,
        memory=added_memory(work, size),
    ) == pytest.approx(1, rel=0.05)
