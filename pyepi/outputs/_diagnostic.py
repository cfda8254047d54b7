"""A reason to doubt a result."""

from collections.abc import Iterable
from dataclasses import dataclass

from pyepi._errors import FitWarning, warn
from pyepi._record import Record


@dataclass(frozen=True, eq=False)
class Diagnostic(Record):
    """A reason to doubt a result.

    Parameters
    ----------
    code : str
        A stable name for programs, such as "poor_fit".
    message : str
        Tells a person the cause and what to do.
    """

    code: str
    message: str

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"


def issue(diagnostics: Iterable[Diagnostic], of: str | None = None) -> None:
    """Raise each diagnostic as a FitWarning, saying what it is `of` if there are several."""
    for diagnostic in diagnostics:
        warn(str(diagnostic) if of is None else f"{diagnostic} ({of})", FitWarning)
