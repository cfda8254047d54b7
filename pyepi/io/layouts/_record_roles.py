"""Which columns of a table of records hold the exposure, the onset and the rest."""

import re
from typing import Any

from pyepi._errors import DataWarning, InputError, warn
from pyepi.io.table._numbers import is_value
from pyepi.io.table._table import Table, as_list

Roles = dict[str, list[int]]

_EARLIEST = re.compile(r"\b(l|left|start|from|first|earliest|min|lower|low|lwr|begin)\b|^[es]l$")
_LATEST = re.compile(r"\b(r|u|right|end|to|until|last|latest|max|upper|high|upr)\b|^[es]r$")
_ROLES = {
    "exposure": re.compile(r"\b(expos\w*|infect(ion|ed)?)\b|^e[lr]$"),
    "onset": re.compile(r"\b(onset|symptoms?)\b|^s[lr]$"),
    "duration": re.compile(r"\b(duration|incubation|induct\w*|delay|time|days|years)\b"),
    "censored": re.compile(r"^(is )?censor(ed)?$"),
    "seen_from": re.compile(r"^seen from$"),
    "seen_by": re.compile(r"^seen by$"),
    "weights": re.compile(r"^(weights|count|n|freq|frequency)$"),
}
SERIAL = re.compile(r"\bserial interval\b|^si$")
_ENTRY = re.compile(r"^((date|time) (of|at) )?(entry|enroll?(ed|ment))( (date|time))?$")


def find_roles(table: Table, given: dict[str, Any]) -> Roles:
    """Of the roles in `given`, those that are None are sought by their usual names."""
    roles = {
        role: [table.find(role, name) for name in as_list(names)]
        for role, names in given.items()
        if names is not None
    }
    if "onset" in roles and "duration" in roles:
        raise InputError("give onset= or duration=, but not both")
    for role in (role for role in _ROLES if role in given and role not in roles):
        if role in ("onset", "duration") and roles.keys() & {"onset", "duration"}:
            continue
        taken = [j for columns in (*roles.values(), table.filtered) for j in columns]
        found = [j for j in table.matching(_ROLES[role].search) if j not in taken]
        found = [j for j in found if role == "censored" or table.share(j, is_value) > 0]
        if role == "duration" and len(table.names) == 1:
            found = [0]
        elif role == "duration" and not found:
            found = [j for j in table.matching(SERIAL.search) if j not in taken]
        ends = [
            [j for j in found if j in table.matching(side.search)] for side in (_EARLIEST, _LATEST)
        ]
        if len(found) > 1 and not (
            len(found) == 2 and len(ends[0]) == len(ends[1]) == 1 and ends[0] != ends[1]
        ):
            raise InputError(
                f"the {role} may be in {table.show(found)} ({table.source['header']}); choose "
                f"with {role}="
            )
        if len(found) == 1 and any(ends):
            raise InputError(
                f"{table.show(found)} is one end of a window, and the other was not found; name "
                f"both with {role}="
            )
        if found:
            roles[role] = ends[0] + ends[1] if len(found) == 2 else found
    if "duration" not in roles and not {"exposure", "onset"} <= roles.keys():
        raise InputError(
            "name the columns with exposure= and onset=, or with duration=; the file has "
            f"{table.show(range(len(table.names)))}"
        )
    if "entry" in roles and len(roles.get("exposure", [])) > 1:
        raise InputError("entry= needs one time of exposure; with a window, give seen_from=")
    for role, columns in roles.items():
        if role != "covariates" and len(columns) not in (
            (1, 2) if role in ("exposure", "onset", "duration") else (1,)
        ):
            raise InputError(f"{role}= cannot take {len(columns)} columns")
    if "duration" in roles and len(roles.get("exposure", [])) > 1:
        raise InputError("a duration needs one time of exposure; with a window, give onset=")
    return roles


def ending(roles: Roles) -> list[int]:
    """The columns that say when onset came."""
    return roles.get("onset") or roles["duration"]


def warn_of_unused_entry(table: Table, roles: Roles) -> None:
    used = [j for columns in (*roles.values(), table.filtered) for j in columns]
    found = [j for j in table.matching(_ENTRY.search) if j not in used]
    if found and table.share(found[0], is_value) > 0.5:
        warn(
            f"The column {table.show(found[:1])} was not used. If people joined only if they had "
            "had no onset by then, delays will seem too long: name it with seen_from=, or with "
            "entry= if it counts from exposure.",
            DataWarning,
        )
