"""Notes and warnings as they are told: without code to a reader, and once for many groups."""

import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from pyepi.outputs._diagnostic import Diagnostic, prefixed
from pyepi.outputs._text import listed

_SENTENCES = re.compile(r"(?<=\.) (?=[A-Z])")
_FOR_ANALYST = re.compile(
    r"\w=|\w\(|^(Add|Check|Compare|Correct|Fit|Fix|Give|Leave|Look|Move|Quote|Raise|See|Set|Try|Use)\b"
)
_IN_GENERAL = {
    ("outlier", "note"): "Backlogs or stray counts were allowed for",
    ("sharp_change", "note"): "Changes too sudden for a smooth curve were allowed for",
    ("partial_period", "note"): "Counts that cover only part of a period were left out",
    ("negative_corrections", "note"): "Counts that were revised down were allowed for",
    ("outlier", "warning"): (
        "The counts stop abruptly or end in an odd one, so the trend and the forecast may be wrong"
    ),
    ("weakly_identified", "warning"): "Some estimates are barely determined",
    ("weakly_identified", "note"): "An earlier weekly pattern is barely determined",
    ("poor_fit", "warning"): "The fit misses a pattern, so its trend and forecast may be wrong",
}


class Shared(NamedTuple):
    """One kind of diagnostic, with the `names` of the groups that have it, and that of the first as
    an `example`. It `is_alike` if they all have the same message."""

    example: Diagnostic
    names: Sequence[str]
    is_alike: bool

    def for_reader(self, groups: int) -> Diagnostic:
        """Told once, where there are so many `groups` in all."""
        if self.is_alike and len(self.names) == groups:
            return self.example
        example, where = self.example, self._listed(self.names)
        general = _IN_GENERAL.get((example.code, example.severity))
        if general and len(self.names) > 1 and not self.is_alike:
            return example._replace(message=f"{general} in {where}.")
        if self.is_alike:
            return prefixed(f"In {where}", example)
        first, *others = self.names
        rest = "all the others" if len(others) == groups - 1 > 1 else self._listed(others)
        return prefixed(f"In {first}, and likewise in {rest}", example)

    @property
    def whose(self) -> str:
        first, *others = self.names
        return f"group {first}" + f", and likewise {listed(others)}" * bool(others)

    @staticmethod
    def _listed(names: Sequence[str]) -> str:
        return listed(names, 12, "; " if any("," in name for name in names) else ", ")


def shared(groups: Mapping[str, Iterable[Diagnostic]]) -> list[Shared]:
    kinds: dict[tuple[str, str], dict[str, list[Diagnostic]]] = {}
    for name, diagnostics in groups.items():
        for found in diagnostics:
            kinds.setdefault((found.code, found.severity), {}).setdefault(name, []).append(found)
    merged = []
    for holders in kinds.values():
        first, *others = holders.values()
        example = first[0]._replace(message=" ".join(found.message for found in first))
        merged.append(Shared(example, list(holders), all(other == first for other in others)))
    return merged


def for_reader(message: str) -> str:
    """Without its advice to whoever runs the analysis, which a page keeps for its end."""
    first, *rest = _SENTENCES.split(message)
    return " ".join([first, *(text for text in rest if not _FOR_ANALYST.search(text))])


def printed(diagnostics: Iterable[Diagnostic]) -> list[str]:
    """A paragraph for each, with the warnings first."""
    ordered = sorted(diagnostics, key=lambda found: found.severity == "note")
    return [wrapped(f"{found.severity.capitalize()}, {found}") for found in ordered]


def wrapped(text: str) -> str:
    return textwrap.fill(text, 100, subsequent_indent="  ", break_on_hyphens=False)
