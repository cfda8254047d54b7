"""What every result lists of itself. Reports, plots, JSON and CSV only walk these lists.

`io` and `report` import the results. A result's `plot`, `report` and `save` methods call back by
name and on first use, so that imports run one way and Matplotlib loads late.
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from pyepi._errors import InputError
from pyepi.outputs._diagnostic import Diagnostic
from pyepi.outputs._text import format_cell, format_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pyepi.outputs._charts import Chart

Fact = tuple[str, str]  # a label and its text


class Table(NamedTuple):
    """Columns of one length. `name` is its key in JSON, and the name of its CSV file."""

    name: str
    title: str
    columns: Mapping[str, Any]
    on_page: bool = True
    in_files: bool = True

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


class Picture(NamedTuple):
    title: str
    caption: str
    chart: "Chart"


class Summary(NamedTuple):
    """What a notebook shows."""

    facts: Sequence[Fact]
    tables: Sequence[Table]
    diagnostics: Sequence[Diagnostic]


class Call(NamedTuple):
    """The public call that makes a result: a method of `owner`, or with none, one of pyepi's."""

    owner: object
    function: str
    arguments: Sequence[object]
    options: Mapping[str, object]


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
        axes: Axes = _later_layer("report").plot(self, ax, **options)
        return axes

    def _repr_html_(self) -> str:
        return str(_later_layer("report").notebook_html(self))

    def _chart(self) -> "Chart":
        """What `plot` draws. The arguments that a subclass adds are the options of `plot`."""
        raise NotImplementedError

    def _summary(self) -> Summary | None:
        """None shows the printout."""
        return None


class Result(Displayable):
    """Something that can also be written out.

    `forecast` is the number of intervals to forecast, for a result that can; None lets it choose.
    """

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        forecast: int | None = None,
        command: str | None = None,
        generation: object = None,
    ) -> Path:
        """Write one self-contained HTML page of findings, warnings, plots, tables and assumptions.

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

        Returns
        -------
        pathlib.Path
            The file.

        Raises
        ------
        InputError
            If the file cannot be written, or an option does not apply to this result.
        """
        self._settle()
        shown = self if generation is None else self._with_generation(generation)
        return Path(_later_layer("report").write_report(shown, path, title, forecast, command))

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

    def _heading(self) -> str:
        raise NotImplementedError

    def _call(self) -> Call:
        raise NotImplementedError

    def _source(self) -> Mapping[str, str] | None:
        """How its data were read from a file."""
        return None

    def _with_generation(self, generation: object) -> "Result":
        """Itself, with the reproduction number among what it lists."""
        raise InputError(
            f"generation is for a back-calculation's report, and this is a {type(self).__name__}"
        )

    def _settle(self) -> None:
        """Does now whatever might later correct it, so that all of a page is about one result."""

    def _succeeded(self) -> bool:
        return True

    def _warnings(self) -> Sequence[Diagnostic]:
        return ()

    def _findings(self, forecast: int | None) -> Iterator[str]:
        """What it shows, in plain sentences, the most important first."""
        return iter(())

    def _pictures(self, forecast: int | None) -> Iterator[Picture]:
        return iter(())

    def _tables(self, forecast: int | None) -> Iterator[Table]:
        """A table that it could not fill is listed too, without rows."""
        return iter(())

    def _fields(self) -> dict[str, object]:
        """Its single values, for JSON."""
        return {}

    def _facts(self) -> list[Fact]:
        """What was done to what."""
        return []

    def _assumptions(self) -> Iterator[str]:
        return iter(())

    def _printout(self, forecast: int | None) -> Iterator[str]:
        """The blocks of text that a command prints."""
        yield str(self)


class Wrapper(Result):
    """A result whose page is that of another."""

    @property
    def _shown(self) -> Result:
        raise NotImplementedError

    def _heading(self) -> str:
        return self._shown._heading()

    def _source(self) -> Mapping[str, str] | None:
        return self._shown._source()

    def _settle(self) -> None:
        self._shown._settle()

    def _warnings(self) -> Sequence[Diagnostic]:
        return self._shown._warnings()

    def _findings(self, forecast: int | None) -> Iterator[str]:
        return self._shown._findings(forecast)

    def _pictures(self, forecast: int | None) -> Iterator[Picture]:
        return self._shown._pictures(forecast)

    def _tables(self, forecast: int | None) -> Iterator[Table]:
        return self._shown._tables(forecast)

    def _facts(self) -> list[Fact]:
        return self._shown._facts()

    def _assumptions(self) -> Iterator[str]:
        return self._shown._assumptions()
