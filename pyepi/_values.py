"""A read-only dictionary."""

from collections.abc import Callable, Mapping
from typing import NoReturn, TypeVar

from pyepi._errors import InputError

Value = TypeVar("Value")
Other = TypeVar("Other")


class Values(dict[str, Value]):
    """A dictionary that cannot be changed; `dict(values)` is a copy that can.

    Those of a fit list the estimated parameters, and also answer for derived ones such as a mean.

    Parameters
    ----------
    listed : dict
        The items.
    derive : callable, optional
        Gives the value for a key that is not listed.
    """

    def __init__(
        self, listed: Mapping[str, Value], derive: Callable[[str], Value] | None = None
    ) -> None:
        super().__init__(listed)
        self._derive = derive

    def __missing__(self, name: str) -> Value:
        if self._derive is None:
            raise KeyError(name)
        try:
            return self._derive(name)
        except InputError as error:
            raise KeyError(str(error)) from None

    def __or__(self, other: Mapping[str, Other]) -> dict[str, Value | Other]:  # type: ignore[override]
        return {**self, **other}

    def __reduce__(self) -> tuple[object, ...]:
        return dict, (dict(self),)

    def _refuse(self, *args: object, **options: object) -> NoReturn:
        """Refuse the change, whatever its `args` and `options`, with a TypeError."""
        raise TypeError("models and results are read-only; take dict(...) of this for a copy")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse


def read_only(given: Mapping[str, Value] | None) -> Values[Value] | None:
    return None if given is None else Values(given)
