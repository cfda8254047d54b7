"""Declares a method of a fit as one of its outputs.

That one declaration gives the output a table, a picture and a finding in reports, a CSV file and a
key in JSON, a `kind` of plot, a bootstrap band, and a stacked form for batches.
"""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeVar

Method = TypeVar("Method", bound=Callable[..., object])

# Each has all that those after it have. A "headline" is also printed, and pictured first; "report"
# has a picture there; "table" has a table; and "plot" is drawn on request.
Shown = Literal["headline", "report", "table", "plot", "nowhere"]


class Output(NamedTuple):
    title: str
    caption: str
    finding: Callable[[Any], str] | None
    shown: Shown


def output(
    title: str,
    caption: str = "",
    *,
    finding: Callable[[Any], str] | None = None,
    shown: Shown = "report",
) -> Callable[[Method], Method]:
    """`finding` turns what the method returns into a sentence, or into nothing."""

    def declare(method: Method) -> Method:
        vars(method)["_output"] = Output(title, caption, finding, shown)
        return method

    return declare


def declared_outputs(kind: type, *shown: Shown) -> dict[str, Output]:
    """By name, in the order of their declaration; all of them, unless `shown` selects some."""
    found = {
        name: member._output
        for base in reversed(kind.__mro__)
        for name, member in vars(base).items()
        if hasattr(member, "_output")
    }
    return {
        name: declared for name, declared in found.items() if not shown or declared.shown in shown
    }
