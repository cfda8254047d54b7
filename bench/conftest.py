"""Each benchmark times one contender at one piece of work. publish.py turns them into ratios."""

import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"
os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"

import pytest  # noqa: E402

# A shared machine can run at half speed for seconds on end, so the contenders take turns.
PASSES = 7


def pytest_collection_modifyitems(items):
    def turn(item):
        return item.path, item.callspec.params["timed"] if "timed" in item.fixturenames else PASSES

    items.sort(key=turn)


@pytest.fixture(params=range(PASSES), ids="pass {}".format)
def timed(benchmark):
    """Times `function`, which does `per` pieces of `work`, and gives its result.

    A peer's `target` is how many times faster pyepi should be. Other facts go into the results.
    """

    def run(work, who, function, per=1, **facts):
        benchmark.group = work
        benchmark.extra_info.update(work=work, who=who, per=per, **facts)
        function()
        return benchmark(function)

    return run
