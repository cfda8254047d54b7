"""The base of every result, and its tables.

`io` and `report` import the results. A result's `repr`, `plot`, `report` and `save` call back by
name and on first use, so that imports run one way and Matplotlib loads late.
"""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pyepi._cached import cached_property
from pyepi.outputs._text import format_cell, format_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Fact = tuple[str, str]  # a label and its text


class Table(NamedTuple):
    """Columns of one length. `name` is its key in JSON, and the name of its CSV file."""

    name: str
    title: str
    columns: Mapping[str, Any]
    on_page: bool = True
    in_files: bool = True
    time_heading: str = "time"  # on a page

    @classmethod
    def of_rows(
        cls, name: str, title: str, header: Sequence[str], rows: Sequence[Sequence[object]]
    ) -> "Table":
        return cls(name, title, {key: [row[j] for row in rows] for j, key in enumerate(header)})

    @property
    def length(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def printed(self, last: int = 0) -> str:
        """Its title and its rows, or only so many `last` ones."""
        rows = list(zip(*self.columns.values(), strict=True))[-last:]
        cells = [list(map(format_cell, row)) for row in rows]
        return f"{self.title}\n{format_table(list(self.columns), cells)}"

    def labelled(self) -> "Table":
        """With any labels in place of the times."""
        columns = dict(self.columns)
        columns["time"] = columns.pop("label", columns["time"])
        return self._replace(columns=columns)


def stacked(tables: Iterable[tuple[str, Table]]) -> Table:
    """One table of each group, under each other, with the group in a first column."""
    columns: dict[str, list[object]] = {}
    length = 0
    for group, table in tables:
        if table.length:
            for name, values in {"group": [group] * table.length, **table.columns}.items():
                cells = values.tolist() if isinstance(values, np.ndarray) else values
                columns.setdefault(name, [math.nan] * length).extend(cells)
            length += table.length
            for lacking in columns.values():
                lacking += [math.nan] * (length - len(lacking))
    return table._replace(columns=columns)


class Call(NamedTuple):
    """The public call that makes a result: a method of `owner`, or with none, one of pyepi's."""

    owner: object
    function: str
    arguments: Sequence[object]
    options: Mapping[str, object]


@cache
def _later_layer(package: str) -> Any:
    return import_module(f"pyepi.{package}")


class Displayable:
    """Something that can be plotted and shown in a notebook."""

    def plot(self, ax: "Axes | None" = None, **options: object) -> "Axes":
        """Draw it with Matplotlib.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, on a new figure.
        **options
            A fit to counts takes `kind` ("cases", "incubation", or an output such as "infections"
            or "residuals"), `forecast` (a number of intervals), `level` and `generation`. A fit to
            records takes `kind` ("density" or "cdf"). `Fits` take the `name` of an output or a
            quantity. An `Estimate` takes a `label` and Matplotlib's line styles, a `Trajectory` its
            `compartments`, a `Sweep` a `parameter` and a `compartment`, a `Backtest` a `horizon`, a
            `NowcastBacktest` how far `back`, and a distribution its `unit`.

        Returns
        -------
        matplotlib.axes.Axes
            What it drew on.

        Raises
        ------
        InputError
            If an option is not one of this plot's. The message lists those that are.
        """
        axes: Axes = _later_layer("report._plot").plot(self, ax, **options)
        return axes

    def _repr_html_(self) -> str:
        return str(_later_layer("report._html").notebook_html(self))

    def _presenter(self, **options: object) -> Any:
        """What gives its words, tables and pictures, under some `ReportOptions`."""
        base = _later_layer("report.presenters._base")
        return base.present(self, base.ReportOptions(**options))


class Result(Displayable):
    """Something that can also be written out."""

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        forecast: int | None = None,
        command: str | None = None,
        generation: object = None,
        counted: str | None = None,
    ) -> Path:
        """Write one self-contained HTML page: the findings first, and the methods last.

        Parameters
        ----------
        path : str or path-like
            The file to write.
        title : str, optional
            In place of the usual heading.
        forecast : int, optional
            How many intervals to forecast, for a result that can; by default it chooses.
        command : str, optional
            Stands in place of the code that reproduces the result.
        generation : Distribution or DistributionFit, optional
            A generation interval, which adds the reproduction number to a back-calculation's page.
        counted : str, optional
            What the counts are of, in the plural, such as "hospital admissions". By default it is
            taken from their heading or their file's name, and is otherwise "cases".

        Returns
        -------
        pathlib.Path
            The file.

        Raises
        ------
        InputError
            If the file cannot be written, or an option does not apply to this result.
        """
        presenter = self._presenter(forecast=forecast, generation=generation, counted=counted)
        return Path(_later_layer("report._html").write_report(presenter, path, title, command))

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the model, data and estimates as JSON, for `pyepi.load`.

        Parameters
        ----------
        path : str or path-like
            The file to write.

        Returns
        -------
        pathlib.Path
            The file.

        Raises
        ------
        InputError
            If the file cannot be written, or the model holds a SciPy distribution of your own.
        """
        return Path(_later_layer("io._saved").save(self, path))

    def _call(self) -> Call:
        raise NotImplementedError

    @cached_property
    def _presentation_cache(self) -> dict[object, Any]:
        return {}

    def __repr__(self) -> str:
        return str(self._presenter().text())
