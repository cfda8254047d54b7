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
    """People move from `source` to `target` at `rate`, in people per unit of time.

    None as the source is an inflow, and as the target an outflow. `infection` marks new infections,
    for R0. Outputs refer to a flow as "S->I", or by `name`, which adds up all that share it.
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
        return f"{self.source or ''}->{self.target or ''}"

    def __repr__(self) -> str:
        extra = ", infection=True" if self.infection else ""
        if self.name:
            extra += f", name={self.name!r}"
        return f"Flow({self.source!r}, {self.target!r}, {self.rate!r}{extra})"
