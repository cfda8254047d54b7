"""What a result allowed for, and the reasons to doubt it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

from pyepi import _checks
from pyepi._errors import FitWarning, warn
from pyepi._record import Record

Severity: TypeAlias = Literal["note", "warning"]


@dataclass(frozen=True, eq=False)
class Diagnostic(Record):
    """Something that a result allowed for, or a reason to doubt it.

    Parameters
    ----------
    code : str
        A stable name for programs, such as "poor_fit".
    message : str
        Tells a person the cause, which answer it bears on, and what to do.
    severity : {"warning", "note"}, optional
        A warning means that an answer may be wrong, and is raised as a `FitWarning`. A note tells
        what was allowed for, and is not raised.

    Raises
    ------
    InputError
        If `severity` is neither.
    """

    code: str
    message: str
    severity: Severity = "warning"

    def __post_init__(self) -> None:
        _checks.choice("severity", self.severity, get_args(Severity))

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"


def prefixed(prefix: str, diagnostic: Diagnostic) -> Diagnostic:
    """With some words before its message, such as whose it is."""
    return diagnostic._replace(message=f"{prefix}: {diagnostic.message}")


def warnings_in(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    return [found for found in diagnostics if found.severity == "warning"]


def issue(diagnostics: Iterable[Diagnostic], of: str | None = None) -> None:
    """Raise each warning as a FitWarning, saying what it is `of` if there are several."""
    for diagnostic in warnings_in(diagnostics):
        warn(str(diagnostic) if of is None else f"{diagnostic} ({of})", FitWarning)
