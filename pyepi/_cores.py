"""How many cores this process may keep busy."""

import math
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path


def usable_cores() -> int:
    """Those that it may run on, but no more than its container's CPU quota pays for."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, cpu_quota()))


@cache
def cpu_quota(membership: str = "/proc/self/cgroup", mount: str = "/sys/fs/cgroup") -> float:
    """The tightest limit of Linux's control groups, in cores; infinite if there is none."""
    return min(map(_limit, _groups(Path(membership), Path(mount))), default=math.inf)


def _groups(membership: Path, mount: Path) -> Iterator[Path]:
    """This process's groups and their parents. A container may see its own group as the root."""
    for line in _read(membership).splitlines():
        controllers, _, name = line.partition(":")[2].partition(":")
        if not controllers or "cpu" in controllers.split(","):
            own = Path(name.lstrip("/"))
            for root in {controllers, "cpu"} if controllers else {""}:
                yield from (mount / root / group for group in (own, *own.parents))


def _limit(group: Path) -> float:
    """No limit is "max" in version 2 of control groups, and -1 in version 1."""
    numbers = _read(group / "cpu.max").split()
    numbers = numbers or [_read(group / f"cpu.cfs_{part}_us") for part in ("quota", "period")]
    try:
        quota, period = map(int, numbers)
    except ValueError:
        return math.inf
    return quota / period if quota > 0 and period > 0 else math.inf


def _read(path: Path) -> str:
    try:
        return path.read_text("utf-8", "replace")
    except OSError:
        return ""
