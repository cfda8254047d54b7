"""Loads the build of the native core that suits this processor."""

import os
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path


def _choose_build() -> str:
    if find_spec("pyepi._core._baseline") is None:
        root = Path(__file__).parents[2]
        raise ImportError(
            f"pyepi's native core is not built in {root}. Build it there with `pip install -e .` "
            "or `make test`. If pyepi is installed already, start Python outside the checkout."
        )
    wanted = os.environ.get("PYEPI_SIMD", "").strip().lower()
    usable = ["baseline"]
    if import_module("pyepi._core._cpu").has_avx2 and find_spec("pyepi._core._avx2"):
        usable.append("avx2")
    if wanted in ("", "auto"):
        return usable[-1]
    if wanted not in usable:
        raise ImportError(f"PYEPI_SIMD must be {' or '.join(usable)} here, not {wanted!r}")
    return wanted


build = _choose_build()
globals().update(
    (name, value)
    for name, value in vars(import_module(f"pyepi._core._{build}")).items()
    if not name.startswith("_")
)
