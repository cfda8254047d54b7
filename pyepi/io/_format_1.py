"""Rewrites the JSON of format 1 as that of format 2.

Format 1 held a fit as a private "problem" and the optimiser's own vector, with some parameters as
their logs. All this describes that format, so it must not follow later changes to the models.
"""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

Node = dict[str, Any]

_LOGGED = re.compile(
    r"(incubation[^.]*\.)?(shape|scale|sdlog|cutoff|rate|contact_rate|infectivity)"
    r"|weekday\.\w+|diagnosis\.(rate|ratio)\[\d+\]|scale\[\d+\]|transmission|feedback|exponent"
)
_MEASURES = {  # by how an estimate's name ended
    ("infections", "cases", "diagnoses", "scenario"): "flow",
    ("not yet ill", "undiagnosed"): "people",
    ("share diagnosed",): "share",
    ("time to diagnosis",): "time",
    ("diagnosis rate",): "rate",
    ("residuals",): "residual",
}
_SEARCH = ("value", "parameters", "iterations", "converged", "accurate")


def upgrade_format_1(node: Node) -> Node:
    if "_solution" in node:
        return _fit(node)
    return _UPGRADES[node["type"]](node) if node["type"] in _UPGRADES else node


def _mapping(items: Node) -> Node:
    return {"type": "mapping", "items": items}


def _array(values: Any) -> Node:
    array = np.asarray(values, dtype=float)
    numbers = [x if math.isfinite(x) else str(x) for x in array.ravel().tolist()]
    return {"type": "array", "dtype": "float64", "shape": list(array.shape), "values": numbers}


def _number(value: float) -> float | Node:
    return value if math.isfinite(value) else {"type": "float", "value": str(value)}


def _analysis(problem: Node) -> Node:
    """The model, the data and the other arguments of the fit."""
    kind, model = problem["type"], problem["model"]
    if kind == "CohortProblem":
        return {"model": model, "data": problem["cohort"], "estimator": problem["estimator"]}
    if kind == "MultivariateProblem":
        return {"model": model, "data": problem["sample"]}
    options = {name: problem.get(name) for name in ("cohort", "free_running", "given")}
    options = {name: value for name, value in options.items() if value is not None}
    if kind == "CalibrationProblem":
        options = _calibration_options(problem)
    return {
        "model": model,
        "data": problem.get("data", problem["cases"]),
        "options": _mapping(options),
        "settled": problem.get("curves"),
        "redrawn": problem.get("drawn"),
    }


def _calibration_options(problem: Node) -> Node:
    params = dict(problem["given"]["items"])
    reporting = params.pop("reporting")
    states = [name for name in params if name.startswith("initial.")]
    initial = {name.removeprefix("initial."): params.pop(name) for name in states}
    return {
        "flow": problem["flow"],
        "initial": _mapping(initial),
        "params": _mapping(params),
        "start": problem["start"],
        "family": problem["count_family"],
        "dispersion": problem["count_dispersion"],
        "reporting": reporting if isinstance(reporting, dict) else float(reporting),
        "weekday": False,
    }


def _was_logged(problem: Node, name: str) -> bool:
    if problem["type"] != "CalibrationProblem":
        return bool(_LOGGED.fullmatch(name))
    given = dict(problem["given"]["items"])
    if name not in given:  # the dispersion
        return False
    free = given[name] or {}
    negative = any((free.get(part) or 0) < 0 for part in ("start", "lower", "upper"))
    return not negative and free.get("start") != 0


def _estimates(problem: Node, theta: Node, fits: int) -> dict[str, list[float]]:
    """Each parameter's value in each of the fits."""
    names = problem["unknowns"]
    columns = np.array(theta["values"], dtype=float).reshape(fits, len(names)).T.tolist()
    return {
        name: list(map(math.exp, column)) if _was_logged(problem, name) else column
        for name, column in zip(names, columns, strict=True)
    }


def _fit(node: Node) -> Node:
    problem, solution = node["_problem"], node["_solution"]
    estimates = _estimates(problem, solution["theta"], 1)
    search = {name: solution[name] for name in (*_SEARCH, "method")}
    value = search.pop("value")
    search["loglik"] = _number(-float(value["value"] if isinstance(value, dict) else value))
    search["penalty_weights"] = _array(solution["weights"]["values"])
    search["requested"] = None if search["method"] in ("scoring", "none") else search["method"]
    return {
        "type": node["type"],
        **_analysis(problem),
        "estimates": _mapping({name: _number(value) for name, (value,) in estimates.items()}),
        "search": _mapping(search),
    }


def _batch(node: Node) -> Node:
    theta, weights, *columns = node["_solutions"]
    search = dict(zip(_SEARCH, columns, strict=True))
    loglik = -np.array(search.pop("value")["values"], dtype=float)
    search |= {"loglik": _array(loglik), "penalty_weights": weights}
    search["method"] = ["scoring"] * loglik.size
    estimates = _estimates(node["_problem"], theta, loglik.size)
    return {
        "type": node["type"],
        "estimates": _mapping({name: _array(column) for name, column in estimates.items()}),
        "search": _mapping(search),
    }


def _bootstrap(node: Node) -> Node:
    return _batch(node) | {"fit": node["fit"], "seed": None, "stream": node["_seed"]}


def _series_fits(node: Node) -> Node:
    first, cases = _analysis(node["_problem"]), node["cases"]
    return _batch(node) | {
        "model": first["model"],
        "cases": cases,
        "names": cases["names"],
        "method": None,
        "members": [_mapping(first)],
    }


def _trajectory(node: Node) -> Node:
    stepping = node.pop("_method")
    del stepping["type"]
    return node | {"stepping": _mapping(stepping)}


def _estimate(node: Node) -> Node:
    measures = (measure for ends, measure in _MEASURES.items() if node["name"].endswith(ends))
    return node | {"measure": next(measures, None)}


_UPGRADES: dict[str, Callable[[Node], Node]] = {
    "Bootstrap": _bootstrap,
    "Estimate": _estimate,
    "SeriesFits": _series_fits,
    "Trajectory": _trajectory,
}
