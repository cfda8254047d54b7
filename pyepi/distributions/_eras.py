"""An incubation that changes with therapy."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from pyepi import _checks
from pyepi._errors import InputError
from pyepi._output import Displayable
from pyepi._parametric import describe, is_free
from pyepi._record import Record
from pyepi.distributions._base import Distribution
from pyepi.distributions._scipy import as_distribution


@dataclass(frozen=True, eq=False, repr=False)
class Eras(Record, Displayable):
    """One incubation distribution, known or not, for each era.

    `starts` holds the time at which each era begins. The first era reaches back to the first
    infection, so its start may be left out. With `by="infection"` people keep the distribution of
    the era in which they were infected. With `by="calendar"` everyone still incubating takes on
    the new era's hazard, at their own time since infection.

    `shared` names the estimated parameters that all eras have in common, or maps each name to the
    eras (counted from 0) that share it. `ordered` holds the means in order: True for lengthening
    eras, or a list of eras from the shortest mean to the longest.
    """

    starts: Sequence[float]
    distributions: Sequence[Distribution]
    by: str = "infection"
    _: KW_ONLY
    shared: Any = ()
    ordered: Any = ()

    def __post_init__(self) -> None:
        if not isinstance(self.distributions, Sequence) or not self.distributions:
            raise InputError("distributions must be a list with one distribution for each era")
        members = tuple(
            as_distribution(f"distributions[{e}]", d) for e, d in enumerate(self.distributions)
        )
        starts = _checks.floats("starts", self.starts).ravel().tolist()
        if len(starts) not in (len(members), len(members) - 1):
            raise InputError(
                f"starts must have one time for each of the {len(members)} eras, or for each but "
                f"the first, but has {len(starts)}"
            )
        starts = starts[1:] if starts[:1] == [-float("inf")] else starts
        if starts:
            _checks.increasing("starts", starts)
        _checks.choice("by", self.by, ("infection", "calendar"))
        if self.by == "calendar" and any(member._discrete for member in members):
            raise InputError('by="calendar" switches hazards, so it needs continuous distributions')
        self._set(starts=tuple(starts), distributions=members)
        order = range(len(members)) if self.ordered is True else self.ordered or ()
        self._set(shared=self._check_shared(), ordered=self._check_eras("ordered", order))

    @property
    def changes(self) -> tuple[float, ...]:
        """The times at which one era gives way to the next."""
        return tuple(self.starts[len(self.starts) - len(self) + 1 :])

    def means(self) -> list[float]:
        """The mean incubation of each era."""
        return [member.mean() for member in self.distributions]

    def __len__(self) -> int:
        return len(self.distributions)

    def __getitem__(self, era: int) -> Distribution:
        return self.distributions[era]

    def __repr__(self) -> str:
        return describe(self)

    def _check_eras(self, name: str, eras: Any) -> tuple[int, ...]:
        if isinstance(eras, str) or not hasattr(eras, "__iter__"):
            raise InputError(f"{name} must be a list of eras, but is {eras!r}")
        found = tuple(_checks.whole(f"an era in {name}", e, 0, len(self) - 1) for e in eras)
        if len(set(found)) < len(found):
            raise InputError(f"{name} must name each era once, but is {found}")
        return found

    def _check_shared(self) -> tuple[tuple[str, tuple[int, ...]], ...]:
        given = [self.shared] if isinstance(self.shared, str) else self.shared
        groups = []
        for entry in given.items() if isinstance(given, Mapping) else given:
            name, eras = (entry, range(len(self))) if isinstance(entry, str) else entry
            eras = self._check_eras("shared", eras)
            for era in eras:
                _checks.choice(f"a parameter shared with era {era}", name, self[era]._parameters)
                if not is_free(getattr(self[era], name)):
                    raise InputError(f"{name} is shared, so era {era} must leave it out")
            groups.append((name, eras))
        return tuple(groups)
