"""Chooses the method that completes a triangle."""

from typing import cast, get_args

import numpy as np

from pyepi import _checks
from pyepi._errors import InputError
from pyepi.data._triangle import Triangle
from pyepi.delay._adaptive import Adaptive
from pyepi.delay._by_ladder import ByLadder
from pyepi.delay._completion import Completion, NowcastMethod


def check_method(method: object, window: int | None) -> tuple[NowcastMethod, int | None]:
    if window is not None:
        window = _checks.whole("window", window, 2)
    if method is None:
        method = "adaptive" if window is None else "chain_ladder"
    chosen = cast(NowcastMethod, _checks.choice("method", method, get_args(NowcastMethod)))
    if chosen == "adaptive" and window is not None:
        raise InputError(
            'window is for method="chain_ladder"; the adaptive method chooses its own from the data'
        )
    return chosen, window


def has_cases(triangle: Triangle) -> bool:
    return bool((np.nansum(triangle.counts, axis=1) > 0).any())


def complete(triangle: Triangle, method: NowcastMethod, window: int | None) -> Completion:
    if not has_cases(triangle):
        raise InputError("the triangle holds no cases, so there is nothing to nowcast")
    return Adaptive(triangle) if method == "adaptive" else ByLadder(triangle, window)
