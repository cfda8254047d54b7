"""Adds up the counts of the age groups, which their total then carries with it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pyepi._errors import InputError
from pyepi.data._age_groups import age_order
from pyepi.data._cases import Cases
from pyepi.staged._cases import StagedCases, on_one_grid
from pyepi.staged._register import Register


def all_ages(groups: object, ages: Sequence[float]) -> StagedCases:
    """AIDS cases are left out, since they come at a later age than the diagnosis."""
    members = list(groups.values()) if isinstance(groups, Mapping) else groups
    if not isinstance(members, list | tuple) or not all(
        isinstance(m, StagedCases) for m in members
    ):
        raise InputError("with ages, give a dictionary of StagedCases by age at diagnosis")
    if len(members) != len(ages):
        raise InputError(f"there are {len(ages)} ages, but the counts have {len(members)} groups")
    if isinstance(groups, Mapping):
        members = [members[k] for k in age_order(list(map(str, groups)), ages)]
    members = [member._replace(aids=None) for member in on_one_grid(members)]
    if any(member.reported != members[0].reported for member in members):
        raise InputError("the age groups must have the same shares reported")
    return _summed(members)._replace(
        by_age=members,
        reported=members[0].reported,
        testing_from=members[0].testing_from,
        living_diagnosed=_register([member.living_diagnosed for member in members]),
    )


def _summed(members: Sequence[StagedCases]) -> StagedCases:
    parts: dict[str, Any] = {}
    for name in dict.fromkeys(name for member in members for name in member._series):
        series = [member._series[name] for member in members if name in member._series]
        if len(series) < len(members) and name not in ("emigrants", "diagnosed_abroad"):
            raise InputError(f"{name} must be given for every age group, or for none")
        parts[name] = _sum_of(name, series)
    if abroad := [member.abroad._replace(aids=None) for member in members if member.abroad]:
        parts["abroad"] = _summed(abroad)
    return StagedCases(**parts)


def _sum_of(name: str, series: Sequence[Cases]) -> Cases:
    first = series[0]
    if any(not np.array_equal(cases._spans, first._spans) for cases in series) or any(
        cases.counts.shape != first.counts.shape for cases in series
    ):
        raise InputError(f"{name} must have the same stages and gaps in every age group")
    covered = [cases.coverage for cases in series if cases.coverage is not None]
    return first._replace(
        counts=np.sum([cases.counts for cases in series], axis=0),
        coverage=np.min(covered, axis=0) if covered else None,
        at_most=None,
    )


def _register(registers: Sequence[Register | None]) -> Register | None:
    if not any(registers):
        return None
    counts = [dict(register or ()) for register in registers]
    if not (times := [time for time in counts[0] if all(time in other for other in counts)]):
        raise InputError(
            "living_diagnosed must be for the same time in every age group; or give it to fit, for "
            "all ages together"
        )
    return tuple((time, sum(other[time] for other in counts)) for time in times)
