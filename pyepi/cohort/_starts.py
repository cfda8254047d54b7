"""Where the search of a fit to records starts."""

from typing import NamedTuple

import numpy as np

from pyepi import _core
from pyepi._checks import Floats
from pyepi.data._impossible import are_negative
from pyepi.distributions._family import Family
from pyepi.inference._problem import Problem
from pyepi.inference._solution import NO_WEIGHTS, Solution


class Rough(NamedTuple):
    """Of the records' midpoints."""

    mean: float
    variation: float
    longest: float
    is_signed: bool


def rough_summary(table: Floats, model: Family) -> Rough:
    first, last, early, late, seen_by, weights, _ = table
    low, high = early - last, np.minimum(late, seen_by) - first
    is_signed = model._may_be_negative and bool(are_negative((first, last), (early, late)).any())
    low = np.where(np.isinf(low), np.minimum(high, 0), low) if is_signed else np.maximum(low, 0)
    middle = np.where(np.isinf(high), low, (low + high) / 2)
    total, longest = max(float(weights.sum()), 1e-300), float(np.abs(middle).max()) or 1.0
    mean = float(weights @ middle) / total or 1e-3 * longest
    variation = max(float(np.sqrt(weights @ (middle / mean - 1) ** 2 / total)), 0.02)
    return Rough(mean, variation if is_signed else min(variation, 3.0), longest, is_signed)


def quick_fit(
    problem: Problem, objective: _core.Objective, box: Floats, starts: Floats, tolerance: float
) -> Solution:
    settings = problem.settings(box, tolerance=tolerance)
    return Solution(*_core.fit(objective, settings, starts, NO_WEIGHTS, True))


def scan_cutoffs(problem: Problem, index: int, waits: Floats, starts: Floats) -> Floats:
    """The likelihood has a kink or a jump at each record, so the cutoff is tried among their
    `waits`. It is theta[index]."""
    box, found = np.array(problem.unknowns.box), []
    records = np.unique(np.quantile(waits, np.linspace(0.01, 1, 30), method="nearest"))
    cutoffs = np.append(records, (records[1:] + records[:-1]) / 2)
    # Between records, and just below each, where the hazard has already stepped up.
    for cutoff in np.unique(np.clip(np.log(cutoffs) - 1e-9, *box[:2, index])).tolist():
        box[:2, index] = cutoff
        found.append(quick_fit(problem, problem.objective, box, starts, 1e-4).theta)
    return np.array(found)
