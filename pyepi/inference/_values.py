"""A read-only dictionary of estimates."""

from collections.abc import Callable, Mapping
from typing import Any, NoReturn, TypeVar

from pyepi._errors import InputError

Value = TypeVar("Value")


class Values(dict[str, Value]):
    """Lists the estimated parameters, and also answers for derived ones such as a mean."""

    def __init__(self, listed: Mapping[str, Value], derive: Callable[[str], Value]) -> None:
        super().__init__(listed)
        self._derive = derive

    def __missing__(self, name: str) -> Value:
        try:
            return self._derive(name)
        except InputError as error:
            raise KeyError(str(error)) from None

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)

    def _refuse(self, *args: Any, **options: Any) -> NoReturn:
        raise TypeError("results are read-only; take dict(...) of this for a copy")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse
