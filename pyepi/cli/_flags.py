"""The library's messages name keyword arguments. Here they become a command's own options."""

import re
from collections.abc import Collection

_SPELLINGS = {
    "count=False": "--line-list",
    "cumulative=False": "--not-cumulative",
    "event=False": "--no-event",
    "incomplete=False": "--complete",
    "dayfirst=True": "--dayfirst",
    "dayfirst=False": "--monthfirst",
    "by_stage=False": "--no-by-stage",
    "report=": "--reported",
    "tasks=": "--task",
}
# An argument, with the value that a flag has no need of, or before one in quotation marks.
_ARGUMENT = re.compile(r'(?<= )([a-z_]+)=(True|False|(?="))?(?![\w\[({])')
_CLAUSE = re.compile(r"((?<=\.) |; |, or )")


def as_flags(message: str, own: Collection[str], known: Collection[str]) -> str:
    """`own` are the command's options, and `known` those of any. Advice that needs an option which
    the command lacks is left out."""

    def flag_of(match: re.Match[str]) -> str:
        return _SPELLINGS.get(match[0], "--" + match[1].replace("_", "-"))

    def is_lacking(match: re.Match[str]) -> bool:
        return flag_of(match) in known and flag_of(match) not in own

    def spell(match: re.Match[str]) -> str:
        if is_lacking(match):
            return match[1].replace("_", " ")
        if flag_of(match) not in own:
            return match[0]
        return flag_of(match) + (" " if match[2] == "" else "")

    if "--shocks" in own:
        message = message.replace("living_diagnosed=(time, count)", "--living-diagnosed YEAR=COUNT")
        message = re.sub(r"shocks=\[(.*?)\]", r'--shocks "\1"', message)
    kept, *rest = _CLAUSE.split(message)
    opener = ""  # of a clause that was left out, which the next one takes over
    for separator, clause in zip(rest[::2], rest[1::2], strict=True):
        if any(map(is_lacking, _ARGUMENT.finditer(" " + clause))):
            opener = opener or separator
            if clause.endswith("."):
                kept, opener = kept.removesuffix(".") + ".", ""
        else:
            kept, opener = kept + (opener or separator) + clause, ""
    return _ARGUMENT.sub(spell, kept)
