"""The Python that reproduces a result."""

import math
from typing import Any

import numpy as np

from pyepi._record import Record
from pyepi.backcalc._joined import JoinedProblem
from pyepi.cohort._multivariate import MultivariateProblem
from pyepi.cohort._problem import CohortProblem
from pyepi.data._cases import Cases
from pyepi.delay._nowcast import Nowcast
from pyepi.dynamics._calibration import CalibrationProblem
from pyepi.dynamics._trajectory import Trajectory
from pyepi.feedback._problem import FeedbackProblem
from pyepi.inference._bootstrap import Bootstrap
from pyepi.inference._fit import Fit
from pyepi.inference._fits import Fits
from pyepi.staged._problem import StagedProblem

_LONGEST_ARRAY = 3000


def script(result: Any) -> str:
    """Long arrays are left as `...`, for the reader's own data."""
    return f"from math import inf, nan\n\nimport pyepi as ep\n\nresult = {_code(result)}"


def _call(function: str, *args: Any, **options: Any) -> str:
    given = [
        *map(_code, args),
        *(f"{name}={_code(value)}" for name, value in options.items() if value is not None),
    ]
    return f"{function}({', '.join(given)})"


def _code(value: Any) -> str:
    if isinstance(value, Fit | Fits | Nowcast | Trajectory):
        return _result(value)
    if isinstance(value, np.ndarray):
        return _code(value.tolist()) if value.size <= _LONGEST_ARRAY else "..."
    if isinstance(value, float):
        return (
            str(int(value))
            if math.isfinite(value) and value.is_integer() and abs(value) < 1e15
            else repr(float(value))
        )
    if isinstance(value, list | tuple):
        inner = ", ".join(map(_code, value)) if len(value) <= _LONGEST_ARRAY else "..."
        return f"[{inner}]" if isinstance(value, list) else f"({inner}{',' * (len(value) == 1)})"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{name!r}: {_code(item)}" for name, item in value.items()) + "}"
    if not isinstance(value, Record) or hasattr(value, "frozen"):
        return repr(value)
    arguments = value._arguments() | ({} if hasattr(value, "rate") else {"source": None})
    if isinstance(value, Cases) and value.step is not None:
        arguments |= {"edges": None, "start": float(value.edges[0]), "step": value.step}
    if hasattr(value, "target"):
        return repr(value).replace("Flow", "ep.Flow", 1)
    return _call(f"ep.{type(value).__name__}", **arguments)


def _result(result: Any) -> str:
    if isinstance(result, Nowcast):
        return _call("ep.nowcast", result.triangle, level=result.totals.level, window=result.window)
    if isinstance(result, Trajectory):
        how = result._method
        return _call(
            f"{_code(result.model)}.solve",
            result.initial,
            result.params,
            result.times,
            how.name,
            step=how.step,
            rtol=how.rtol,
            atol=how.atol,
        )
    if isinstance(result, Bootstrap):
        return _call(f"{_code(result.fit)}.bootstrap", len(result))
    problem = result._problem
    model = _code(problem.model)
    if isinstance(result, Fits):
        return _call(f"{model}.fit_many", result.cases)  # type: ignore[attr-defined]
    options: dict[str, Any] = {
        "method": None if result.method in ("scoring", "none") else result.method
    }
    if isinstance(problem, CohortProblem | MultivariateProblem):
        data = problem.cohort if isinstance(problem, CohortProblem) else problem.sample
        return _call("ep.fit_distribution", problem.model, data, **options)
    if isinstance(problem, FeedbackProblem):
        options |= {"free_running": problem.free_running, "given": problem.given}
    elif isinstance(problem, JoinedProblem):
        options["cohort"] = problem.cohort
    elif isinstance(problem, CalibrationProblem):
        options |= {
            "flow": problem.flow,
            "initial": {
                name: problem.given[f"initial.{name}"] for name in problem.model.compartments
            },
            "params": {name: problem.given[name] for name in problem.model.parameters},
            "start": problem.start,
            "reporting": problem.given["reporting"],
            "family": problem.family,
            "dispersion": problem.count_dispersion,
        }
    return _call(
        f"{model}.fit",
        problem.data if isinstance(problem, StagedProblem) else problem.cases,
        **options,
    )
