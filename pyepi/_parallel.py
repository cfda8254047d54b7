"""Workers, seeds and the progress bar that every native loop shares."""

import copy
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import TypeVar

import numpy as np

from pyepi import _checks
from pyepi._cores import usable_cores

Progress = Callable[[int], None] | None
Seed = int | np.random.Generator | np.random.SeedSequence | None
Item = TypeVar("Item")
Made = TypeVar("Made")

_MOST_WORKERS = 1024
_QUIET_SECONDS = 0.3


def count_workers(workers: int | None) -> int:
    """The number of threads to use; None and -1 mean every core that this process may use."""
    if workers is not None and workers != -1:
        return _checks.whole("workers", workers, 1, _MOST_WORKERS)
    return usable_cores()


def generator(seed: Seed) -> np.random.Generator:
    if seed is not None and not isinstance(seed, np.random.Generator | np.random.SeedSequence):
        seed = _checks.whole("seed", seed, 0)
    # Whatever spawns from the generator would otherwise change the caller's sequence.
    if isinstance(seed, np.random.SeedSequence):
        seed = copy.copy(seed)
    return np.random.default_rng(seed)


def plain_seed(seed: Seed) -> int:
    """A number that stands for `seed`, so that a result can state how to repeat it."""
    if seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence):
        return int(generator(seed).integers(2**53))
    return _checks.whole("seed", seed, 0)


@contextmanager
def progress_bar(title: str, total: int, show: bool | None = None) -> Iterator[Progress]:
    """Yield a callback that takes the number finished, or None when no bar is wanted.

    Unless `show` decides, the bar appears on a terminal alone. Quick work never shows one.
    """
    if show is None:
        show = sys.stderr is not None and sys.stderr.isatty()
    if not show:
        yield None
        return
    started = time.monotonic()
    advance: Progress = None

    def report(done: int) -> None:
        nonlocal advance
        if advance is None and time.monotonic() - started > _QUIET_SECONDS:
            advance = _open_bar(title, total, stack)
        if advance is not None:
            advance(done)

    with ExitStack() as stack:
        yield report


def map_threads(
    work: Callable[[Item], Made], items: Sequence[Item], workers: int | None, title: str
) -> list[Made]:
    """For work that is mostly native. An error or Ctrl-C cancels what has not begun. Without a
    `title` it shows no progress."""
    pool, results = ThreadPoolExecutor(count_workers(workers)), []
    each = map if workers == 1 or len(items) == 1 else pool.map
    try:
        with progress_bar(title, len(items), None if title else False) as report:
            for result in each(work, items):
                results.append(result)
                if report is not None:
                    report(len(results))
    finally:
        pool.shutdown(cancel_futures=True)
    return results


def _open_bar(title: str, total: int, stack: ExitStack) -> Callable[[int], None]:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = stack.enter_context(
        Progress(*columns, console=Console(stderr=True), transient=True, auto_refresh=False)
    )
    task = bar.add_task(title, total=total)
    return lambda done: bar.update(task, completed=done, refresh=True)
