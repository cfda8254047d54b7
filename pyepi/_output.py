"""How a result reaches the plots, reports and files that are built on top of it.

`io` and `report` import the results. A result's `plot`, `report` and `save` methods call back
through here, by name and on first use, so that imports run one way and Matplotlib loads late.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def call(package: str, function: str, *args: Any, **options: Any) -> Any:
    return getattr(import_module(f"pyepi.{package}"), function)(*args, **options)


class Displayable:
    """A result that can be plotted and shown in a notebook."""

    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw on `ax`, or on a new figure, and return the axes."""
        axes: Axes = call("report", "plot", self, ax, **options)
        return axes

    def _repr_html_(self) -> str:
        return str(call("report", "notebook_html", self))
