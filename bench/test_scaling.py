import subprocess
import sys

import pytest
import workloads


@pytest.mark.parametrize(
    ("work", "size"),
    [(work, size) for work, (_, sizes) in workloads.WORKLOADS.items() for size in sizes],
)
def test_cost_against_size(timed, work, size):
    memory = None
    if sys.platform == "linux":
        memory = int(subprocess.check_output([sys.executable, workloads.__file__, work, str(size)]))
    assert timed(
        work, "pyepi", workloads.WORKLOADS[work][0](size), size=size, memory=memory
    ) == pytest.approx(1, rel=0.05)
