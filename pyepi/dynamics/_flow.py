"""A flow between compartments."""

from dataclasses import KW_ONLY, dataclass, field

from pyepi import _checks
from pyepi._errors import InputError
from pyepi._record import Record
from pyepi.dynamics._expression import Node, parse


def check_name(role: str, name: object) -> None:
    if not isinstance(name, str) or not name.isidentifier() or name == "t":
        raise InputError(
            f"{role} must be a name of letters, digits and _, other than t, but is {name!r}"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Flow(Record):
    """People who move from one compartment to another.

    Parameters
    ----------
    source, target : str or None
        The compartments. None as the source is an inflow, and as the target an outflow.
    rate : str or float
        In people per unit of time, such as "beta * S * I / N". It is parsed, and never run as
        Python.
    infection : bool, optional
        Marks new infections, for R0.
    name : str, optional
        Outputs refer to a flow as "S->I", or by this, which adds up all that share it.

    Raises
    ------
    InputError
        If it has no compartment, or the rate cannot be read.
    """

    source: str | None
    target: str | None
    rate: str | float
    _: KW_ONLY
    infection: bool = False
    name: str | None = None
    _tree: Node = field(init=False)

    def __post_init__(self) -> None:
        for role in ("source", "target", "name"):
            if getattr(self, role) is not None:
                check_name(f"a flow's {role}", getattr(self, role))
        if self.source == self.target:
            raise InputError(f"a flow's source and target must differ, but both are {self.source}")
        if self.infection and self.target is None:
            raise InputError(f"the infection from {self.source} needs a target")
        if isinstance(self.rate, int | float):
            self._set(rate=repr(_checks.number("rate", self.rate)))
        self._set(_tree=parse(self.rate))

    @property
    def label(self) -> str:
        """Its compartments, as "S->I"."""
        return f"{self.source or ''}->{self.target or ''}"

    def __repr__(self) -> str:
        extra = ", infection=True" if self.infection else ""
        if self.name:
            extra += f", name={self.name!r}"
        return f"Flow({self.source!r}, {self.target!r}, {self.rate!r}{extra})"
