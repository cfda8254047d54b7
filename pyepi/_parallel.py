"""Workers, seeds and the progress bar that every native loop shares."""

import copy
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

import numpy as np

from pyepi import _checks
from pyepi._cores import usable_cores

Progress = Callable[[int], None] | None
Seed = int | np.random.Generator | np.random.SeedSequence | None
Item = TypeVar("Item")
Made = TypeVar("Made")

_MOST_WORKERS = 1024
_QUIET_SECONDS, _PATIENT_SECONDS, _TICK_SECONDS = 0.3, 1.5, 0.2
_bars: list[Any] = []  # their display, once for each that is open
_lock = threading.Lock()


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
def progress_bar(title: str, total: int | None, show: bool | None = None) -> Iterator[Progress]:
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


@contextmanager
def signs_of_work(title: str) -> Iterator[None]:
    """On a terminal, keeps a bar moving through long work that has no count of its own."""
    has_ended = threading.Event()

    def tick(report: Callable[[int], None]) -> None:
        while not has_ended.wait(_TICK_SECONDS if _bars else _PATIENT_SECONDS):
            report(0)

    with progress_bar(title, None) as report, ThreadPoolExecutor(1) as pool:
        if report is not None:
            pool.submit(tick, report)
        try:
            yield
        finally:
            has_ended.set()


def _open_bar(title: str, total: int | None, stack: ExitStack) -> Callable[[int], None]:
    """Bars that are open at once share one display."""
    from rich.console import Console
    from rich.progress import Progress, TextColumn

    with _lock:
        if _bars:
            display = _bars[0]
        else:
            display = Progress(
                *Progress.get_default_columns(),
                TextColumn("{task.fields[count]}"),
                console=Console(stderr=True, soft_wrap=True),
                transient=True,
                auto_refresh=False,
                redirect_stdout=sys.stdout is not None and sys.stdout.isatty(),
            )
            display.start()
        _bars.append(display)
    task = display.add_task(title, total=total, count="")

    @stack.callback
    def close() -> None:
        with _lock:
            _bars.pop()
            if _bars:
                display.remove_task(task)
            else:
                display.stop()

    def advance(done: int) -> None:
        count = "" if total is None else f"{done}/{total}"
        display.update(task, completed=done, count=count, refresh=True)

    return advance
