"""Care with the settings that a whole process shares: warning filters, and Matplotlib's.

`warnings.catch_warnings` and `matplotlib.rc_context` put back what they found. When two threads
overlap, the second finds the first one's settings, and leaves them behind for good.
"""

import os
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_lock = threading.RLock()


def _renew_lock() -> None:
    global _lock
    _lock = threading.RLock()


# A child must not inherit a lock that a thread of its parent holds.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


@contextmanager
def one_thread_at_a_time() -> Iterator[None]:
    """For calls into libraries that swap such settings themselves, as SciPy does."""
    with _lock:
        yield


@contextmanager
def ignoring(
    category: type[Warning] = Warning, *, message: str = "", module: str = ""
) -> Iterator[None]:
    """Add one filter, and take that one out again. Keep it narrow: other threads meet it too."""
    entry = ("ignore", re.compile(message), category, re.compile(module), 0)
    filters: list[object] = warnings.filters  # type: ignore[assignment]
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):  # the program has reset the filters meanwhile
            filters.remove(entry)
