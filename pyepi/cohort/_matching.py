"""Estimators that match a sample's moments or its median."""

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.distributions._family import Family
from pyepi.distributions._point_process import LinearHazard

MATCHED = ("moments", "median")


def check_estimator(model: Family, estimator: str) -> None:
    free = model._free
    if estimator == "median" and (type(model) is not LinearHazard or not free):
        raise InputError(
            f'method="median" fixes one parameter, so it is for LinearHazard(), not {model!r}'
        )
    if estimator == "moments" and len(free) != min(2, len(model._parameters)):
        raise InputError(
            f'method="moments" cannot estimate {", ".join(free) or "nothing"} of {model!r}'
        )


def match(model: Family, estimator: str, durations: Floats, weights: Floats) -> Family:
    if estimator == "median":
        order = np.argsort(durations)
        below = np.cumsum(weights[order])
        middle = [np.searchsorted(below, below[-1] / 2, side=side) for side in ("left", "right")]
        return LinearHazard.from_median(float(durations[order][middle].mean()))
    known = {name: getattr(model, name) for name in model._parameters if name not in model._free}
    mean = float(np.average(durations, weights=weights))
    std = float(np.sqrt(np.average((durations - mean) ** 2, weights=weights)))
    return type(model).from_moments(mean=mean, std=std, **known)
