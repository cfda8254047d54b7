"""Which columns of a table of records hold the exposure, the onset and the rest."""

import re
from typing import Any

import numpy as np

from pyepi._checks import Floats
from pyepi._errors import DataWarning, InputError, warn
from pyepi._spelling import key
from pyepi.io.table._cells import Cells
from pyepi.io.table._numbers import is_value
from pyepi.io.table._table import Table, as_list
from pyepi.io.table._words import is_missing
from pyepi.outputs._text import listed

Roles = dict[str, list[int]]

_EARLIEST = re.compile(r"\b(l|left|start|from|first|earliest|min|lower|low|lwr|begin)\b|^[es]l$")
_LATEST = re.compile(r"\b(r|u|right|end|to|until|last|latest|max|upper|high|upr)\b|^[es]r$")
_ROLES = {
    "exposure": re.compile(r"\b(expos\w*|infect(ion|ed)?)\b|^e[lr]$"),
    "onset": re.compile(r"\b(onset|symptoms?)\b|^s[lr]$"),
    "duration": re.compile(r"\b(duration|incubation|induct\w*|delay|time|days|years)\b"),
    "censored": re.compile(r"^(is )?(right )?censor(ed)?( (flag|indicator))?$"),
    "seen_from": re.compile(r"^seen from$"),
    "seen_by": re.compile(r"^seen by$"),
    "weights": re.compile(r"^(weights|count|n|freq|frequency)$"),
}
SERIAL = re.compile(r"\bserial interval\b|^si$")
TRUTHS = dict.fromkeys(("1", "1.0", "true", "t", "yes", "y"), 1.0) | dict.fromkeys(
    ("0", "0.0", "false", "f", "no", "n"), 0.0
)
_OUTCOMES = (
    TRUTHS
    | dict.fromkeys(("event", "onset", "observed", "uncensored", "symptomatic", "ill"), 1.0)
    | dict.fromkeys(("censored", "no event", "no onset", "not yet", "asymptomatic", "well"), 0.0)
)
_EVENT = re.compile(
    r"^((had|has|is|onset|aids) )?(event|status|observed|uncensored|fail(ed|ure)?)"
    r"( (observed|occurred|indicator|flag|status))?$|^(delta|fustat|ereignis|evento|evenement)$"
)
# Beside a time of follow-up, a 1 under these may be the event, its absence, or something else.
_MAY_BE_EVENT = re.compile(r"\b(died|dead|death|outcome|cens\w*|aids|onset|event|status)\b|^[de]$")
_ENDS_IN_ONSET = re.compile(r"\b(incubation|induct\w*|delay|serial|si)\b")
_ENTRY = re.compile(r"^((date|time) (of|at) )?(entry|enroll?(ed|ment))( (date|time))?$")
_NEARLY_ALL = 0.95


def find_roles(table: Table, given: dict[str, Any]) -> Roles:
    """Of the roles in `given`, those that are None are sought by their usual names."""
    roles = {
        role: [table.find(role, name) for name in as_list(names)]
        for role, names in given.items()
        if names is not None and names is not False
    }
    if "onset" in roles and "duration" in roles:
        raise InputError("give onset= or duration=, but not both")
    if "event" in roles and "censored" in roles:
        raise InputError("give event= or censored=, but not both")
    settled = {*roles, "censored"} if "event" in roles else {*roles}
    for role in (role for role in _ROLES if role in given and role not in settled):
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
        if len(found) == 1 and any(ends) and role != "censored":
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
    if given.get("event") is None and "censored" not in roles:
        roles |= _find_event(table, roles)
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


def had_event(cells: Cells) -> Floats:
    """For each cell 1 or 0, or NaN if it says neither. Beside "censored" alone, one other word
    names the event."""
    keys, outcomes = [key(text) for text in cells.texts], _OUTCOMES
    said = {word for word in keys if word == "censored" or not is_missing(word)}
    if len(said) == 2 and "censored" in said:
        outcomes = dict.fromkeys(said, 1.0) | _OUTCOMES
    return np.array([outcomes.get(word, np.nan) for word in keys])[cells.codes]


def _find_event(table: Table, roles: Roles) -> Roles:
    """A column such as "status" says who had an onset, if it holds nothing else."""
    taken = [j for columns in (*roles.values(), table.filtered) for j in columns]
    found = []
    for column in (j for j in table.matching(_EVENT.search) if j not in taken):
        cells = table.cells(column)
        values = {key(text) for text in cells.texts}
        values = {value for value in values if value in _OUTCOMES or not is_missing(value)}
        understood = ~np.isnan(had_event(cells))
        if understood.sum() > _NEARLY_ALL * (understood | ~cells.where(is_missing)).sum():
            found.append(column)
        elif len(values) > 1 and (values <= {"0", "1", "2"} or values & {"censored", "alive"}):
            raise InputError(
                f"{table.show([column])} may say who had an onset, but holds "
                f"{listed(sorted(values))}; make it 1 for an onset and 0 for none yet, or if it "
                "says something else, give event=False"
            )
    if len(found) > 1:
        raise InputError(f"the event may be in {table.show(found)}; choose with event=")
    if found:
        return {"event": found}
    if "duration" in roles and roles["duration"][0] not in table.matching(_ENDS_IN_ONSET.search):
        for column in (j for j in table.matching(_MAY_BE_EVENT.search) if j not in taken):
            cells = table.cells(column)
            if len(cells.texts) <= 3 and np.isin([0, 1], had_event(cells)).all():
                raise InputError(
                    f"{table.show([column])} may say whose duration is complete. Name it with "
                    "event= if 1 says so, or with censored= if 0 does; otherwise give event=False"
                )
    return {}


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
