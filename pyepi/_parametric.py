"""Parameters that are known when given and estimated when left out."""

from dataclasses import dataclass
from typing import ClassVar, Self, TypeAlias

import numpy as np

from pyepi import _checks
from pyepi._errors import InputError
from pyepi._record import Record


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Free(Record):
    """In place of a value: estimate this parameter.

    Parameters
    ----------
    start : float, optional
        Where the search begins, in the parameter's own unit.
    lower, upper : float, optional
        Bounds on the estimate.

    Raises
    ------
    InputError
        If they are out of order.

    Examples
    --------
    >>> import pyepi as ep
    >>> ep.Weibull(shape=ep.Free(lower=1), scale=10)
    Weibull(shape=Free(lower=1), scale=10)
    """

    start: float | None = None
    lower: float | None = None
    upper: float | None = None

    def __post_init__(self) -> None:
        for name, unbounded in (("start", None), ("lower", -float("inf")), ("upper", float("inf"))):
            value = getattr(self, name)
            absent = value is None or (isinstance(value, float) and value == unbounded)
            self._set(**{name: None if absent else _checks.number(name, value)})
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise InputError(f"lower must be below upper ({self.upper:g}), but is {self.lower:g}")
        ordered = [value for value in (self.lower, self.start, self.upper) if value is not None]
        if ordered != sorted(ordered):
            raise InputError(f"start must lie between lower and upper, but is {self.start}")

    def __repr__(self) -> str:
        return describe(self)


Parameter: TypeAlias = float | Free | None


def is_free(value: object) -> bool:
    return value is None or isinstance(value, Free)


def check_parameter(name: str, value: object, *, positive: bool) -> Parameter:
    if value is not None and not isinstance(value, Free):
        return _checks.number(name, value, positive=positive)
    if positive and value is not None:
        for part in ("start", "upper"):
            if getattr(value, part) is not None:
                _checks.number(f"the {part} of {name}", getattr(value, part), positive=True)
    return value


def describe(record: Record) -> str:
    """A record as the call that builds it, less the arguments that were left out."""
    given = (
        f"{name}={brief(value)}"
        for name, value in record._arguments().items()
        if not _was_left_out(value, getattr(type(record), name, None))
    )
    return f"{type(record).__name__}({', '.join(given)})"


def _was_left_out(value: object, default: object) -> bool:
    """An empty list counts only where it is the default: no periods is not a smooth rate."""
    if isinstance(value, tuple) and not value:
        return isinstance(default, tuple)
    if isinstance(value, bool):
        return value is default
    return value is None or (isinstance(value, str) and value == default == "auto")


def brief(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, np.ndarray) and value.ndim == 1:
        shown = ", ".join(f"{number:.6g}" for number in value[:8])
        return f"[{shown}{', ...' if len(value) > 8 else ''}]"
    if isinstance(value, tuple):
        return f"[{', '.join(map(brief, value))}]"
    return value._brief() if isinstance(value, Record) else repr(value)


class Parametric(Record):
    """A distribution or curve with named parameters, each known or free."""

    _parameters: ClassVar[tuple[str, ...]] = ()
    _signed: ClassVar[tuple[str, ...]] = ()  # those that may be zero or negative

    def __post_init__(self) -> None:
        values = self.__dict__
        for name in self._parameters:
            if values[name] is not None:
                values[name] = check_parameter(
                    name, values[name], positive=name not in self._signed
                )

    @property
    def _free(self) -> list[str]:
        return [name for name in self._parameters if is_free(getattr(self, name))]

    @property
    def _values(self) -> list[float]:
        """Every parameter, which must be known."""
        if free := self._free:
            raise InputError(
                f"{self!r} needs a value for {' and '.join(free)}; a parameter may be left out "
                "only to be estimated by a fit"
            )
        return [getattr(self, name) for name in self._parameters]

    def _with(self, values: list[float]) -> Self:
        return self._replace(**dict(zip(self._parameters, values, strict=True)))

    def __repr__(self) -> str:
        return describe(self)
