"""The checks that every fit gets."""

import math
from collections.abc import Iterator, Mapping

from pyepi._errors import HigherPoint
from pyepi.inference._delays import Delay
from pyepi.inference._uncertainty import Interval, Uncertainty
from pyepi.outputs._charts import DROP_AT_95
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._text import listed

# A delay is weakly identified when twice or half its mean lies inside the 99.9% region, or when a
# parameter's standard error exceeds a factor of 1.65.
_DROP, _LOOSE = 5.41, 0.5


def diagnose(uncertainty: Uncertainty, remedy: str) -> Iterator[Diagnostic]:
    """`remedy` says what would pin down a weakly identified delay."""
    solution = uncertainty.solution
    if not solution.converged:
        yield Diagnostic(
            "not_converged",
            f"The search stopped after {solution.iterations} iterations without "
            "reaching a maximum, so every estimate may be wrong. "
            "Give Free(start=...) values, fix a parameter, or try another method.",
        )
    if not solution.accurate:
        yield Diagnostic(
            "inaccurate",
            "The expected counts did not reach their accuracy, because the model changes too "
            "sharply within an interval, so the estimates may be off. Use shorter intervals, or "
            "bound the parameters.",
        )
    if not solution.theta.size:
        return
    problem = uncertainty.problem
    unknowns, (lower, upper, _) = problem.unknowns, uncertainty.box.tolist()
    names, limit = unknowns.names, unknowns.limit
    first = unknowns.banded if unknowns.scales[0].coefficient else 0
    bounded, runaway = [], set()
    for j, value in enumerate(solution.theta.tolist()[first:], first):
        if value in (lower[j], upper[j]) and lower[j] < upper[j]:
            if unknowns.scales[j].coefficient:
                continue
            if limit(j, int(value == upper[j])) is None:
                runaway.add(j)
            else:
                bounded.append(names[j])
    if bounded:
        yield Diagnostic(
            "at_bound",
            f"At a bound: {listed(bounded)}. Their standard errors mislead. Use interval().",
        )
    explained: set[int] = set()
    for delay in unknowns.delays:
        free = [j for j in delay.judged if lower[j] < upper[j]]
        if free and (runaway.intersection(free) or _is_weak(uncertainty, delay)):
            explained.update(free)
            yield Diagnostic(
                "weakly_identified",
                f"The data barely determine {delay.title}: very different distributions fit almost "
                f"as well. Quote interval({delay.prefix + delay.centre!r}), not the estimate. "
                + remedy,
            )
    loose = [
        names[j]
        for j, spread in enumerate(uncertainty.spreads[first:], first)
        if j not in explained and (j in runaway or _is_loose(uncertainty, j, spread))
    ]
    if not explained and (loose or uncertainty.covariance.singular):
        yield Diagnostic(
            "weakly_identified",
            f"The data barely determine {listed(loose) or 'some combination of the parameters'}. "
            "Fix a parameter or use a simpler model.",
            # The factors of a schedule that has ended bear on no answer but their own.
            "note" if loose and all(name.startswith("weekday[") for name in loose) else "warning",
        )


def _is_loose(uncertainty: Uncertainty, index: int, spread: float) -> bool:
    problem = uncertainty.problem
    scale = problem.unknowns.scales[index]
    if spread > (scale.loose * problem.total_count() if scale.per_count else scale.loose):
        return True
    return scale.may_level_off and spread > scale.loose / 10 and _levels_off(uncertainty, index)


def _levels_off(uncertainty: Uncertainty, index: int) -> bool:
    """Whether ten times the estimate is still inside its 95% interval."""
    if uncertainty.solution.theta[index] + math.log(10) > uncertainty.box[1, index]:
        return False
    return _fits_as_well(uncertainty, uncertainty.problem.unknowns.names[index], 10, DROP_AT_95)


def _fits_as_well(uncertainty: Uncertainty, name: str, factor: float, drop: float) -> bool:
    """Whether `factor` times the estimate lowers the log-likelihood by less than `drop`."""
    quantity, _, target, spread, value = uncertainty.followed(name)
    here, aim = quantity.scale.encode(value), quantity.scale.encode(value * factor)
    try:
        point = uncertainty.profiler.visit(target, spread, aim, uncertainty.solution.theta)
    except HigherPoint:
        return True
    return point.fall < drop and abs(point.at - here) > 1e-9 * abs(here)


def _is_weak(uncertainty: Uncertainty, delay: Delay) -> bool:
    worst = delay.relative_error(uncertainty.solution.theta, uncertainty.spreads)
    determined = delay.determined_below
    if uncertainty.problem.constraint_is_active(uncertainty.solution):
        determined = _LOOSE
    if not determined < worst < _LOOSE:
        return not worst <= determined
    name = delay.prefix + delay.centre
    quantity, _, target, spread, value = uncertainty.followed(name)
    scale = quantity.scale
    if not math.isfinite(scale.encode(value)):
        return True
    if target.stride(spread) < determined * (1 if scale.logged else abs(value)):
        return False
    return any(_fits_as_well(uncertainty, name, factor, _DROP) for factor in (2, 0.5))


def unfound_limits(
    intervals: Mapping[str, Interval], remedy: str = "interval(name) searches for longer."
) -> Iterator[Diagnostic]:
    names = [
        f"both limits of {name}" if len(sides) > 1 else f"the {sides[0]} limit of {name}"
        for name, found in intervals.items()
        if (sides := found.unfound)
    ]
    if names:
        yield Diagnostic(
            "limit_not_found",
            f"The search ran out of work before it found {listed(names, 30)}. What is given in "
            f"place of a limit errs wide. {remedy}",
        )
