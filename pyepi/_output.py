"""How a result reaches the plots, reports and files that are built on top of it.

`io` and `report` import the results. A result's `plot`, `report` and `save` methods call back
through here, by name and on first use, so that imports run one way and Matplotlib loads late.
"""

import os
from importlib import import_module
from pathlib import Path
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


class Reportable(Displayable):
    """A result that can also be written out."""

    def report(self, path: str | os.PathLike[str], **options: Any) -> Path:
        """Write one self-contained HTML page. Options: `title`, `forecast` and `command`."""
        return Path(call("report", "write_report", self, path, **options))

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the model, data and estimates as JSON, for `pyepi.load`."""
        return Path(call("io._saved", "save", self, path))
