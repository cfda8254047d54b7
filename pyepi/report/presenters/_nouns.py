"""What a file's counts are of."""

import re
from collections.abc import Mapping

from pyepi._spelling import words

# The first that matches is taken, so "cases_hospitalised" are admissions.
_KNOWN = {
    r"\bdeaths?\b|\bdied\b|fatalit|todesf|\bdeces\b": "deaths",
    r"\bicu\b.*admission|admission.*\bicu\b": "admissions to intensive care",
    r"admission|admitted|hospitali[sz]ation|hospitali[sz]ed|\bhosp\b": "admissions",
    r"\bvisits?\b|attendance": "visits",
    r"consultation": "consultations",
    r"\bdiagnoses\b": "diagnoses",
    r"\bpositives\b|positive tests": "positive tests",
    r"\bcases?\b|\bconfirmed\b": "cases",
}
_PLURAL = re.compile(r"(?:(?:new|daily|weekly|total|number of|num|n) )*([a-z ]{2,24}[^\Ws]s)")
_VAGUE = {"counts", "values", "numbers", "totals", "observations", "infections", "obs"}


def counted_in(source: Mapping[str, str] | None, usual: str = "cases") -> str:
    """By the heading of the counts, or else by the rows that were picked or the file's name."""
    if not source:
        return usual
    heading = words(source.get("count column", ""))
    if "," in source.get("count column", ""):
        return usual  # several columns may count different things
    if known := _known(heading):
        return known[0]
    if (plural := _PLURAL.fullmatch(heading)) and plural[1] not in _VAGUE:
        return plural[1]
    picked = " ".join(value for key, value in source.items() if key.startswith("where "))
    for text in (picked, source.get("file", "")):
        if len(known := _known(words(text))) == 1:
            return known[0]
    return usual


def measured_in(source: Mapping[str, str] | None, kind: str) -> str:
    """What to call a "share" or a "level", by its heading if that says anything."""
    heading = words((source or {}).get("count column", ""))
    if not heading or heading in _VAGUE or f"{heading}s" in _VAGUE:
        counted = counted_in(source, "")
        return f"the {kind} of {counted}" if counted else f"the {kind}"
    if heading in ("positive", "pos"):
        return f"the {kind} positive"
    return f"the {kind} of {heading}" if heading.endswith("s") else heading


def _known(text: str) -> list[str]:
    return [noun for pattern, noun in _KNOWN.items() if re.search(pattern, text)]
