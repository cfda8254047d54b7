"""Renders reports, and results in a notebook."""

import base64
import io
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import matplotlib
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from pyepi import _checks
from pyepi._global_state import ignoring, one_thread_at_a_time
from pyepi.io._files import PathLike, check_output, write_text
from pyepi.outputs._charts import Chart
from pyepi.outputs._result import Displayable
from pyepi.report._code import script
from pyepi.report._plot import draw
from pyepi.report._tables import grids
from pyepi.report.presenters._base import Presenter, Summary, present

# Each plot is drawn twice, so that its text is as large on a phone as on a desktop.
_WIDE, _NARROW = (7.2, 3.5), (3.9, 3.1)
_NOTEBOOK_ROWS = 34


@cache
def _templates() -> Environment:
    loader = PackageLoader("pyepi.report")
    return Environment(
        loader=loader,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


@contextmanager
def _svg_settings() -> Iterator[None]:
    """Matplotlib reads these from its global settings alone. Only they are put back."""
    # As text, a label in any script is drawn with the reader's own fonts.
    wanted: Any = {"svg.fonttype": "none", "svg.hashsalt": "pyepi", "text.usetex": False}
    with one_thread_at_a_time(), ignoring(message="Glyph .* missing"):
        before = {key: matplotlib.rcParams[key] for key in wanted}
        matplotlib.rcParams.update(wanted)
        try:
            yield
        finally:
            matplotlib.rcParams.update(before)


def _image(chart: Chart, size: tuple[float, float]) -> str:
    svg = io.BytesIO()
    with _svg_settings():
        figure = Figure(size, layout="constrained")
        draw(chart, figure.add_subplot())
        figure.savefig(
            svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"


def write_report(
    presenter: Presenter, path: PathLike, title: str | None, command: str | None
) -> Path:
    check_output(path)
    if presenter.options.forecast is not None:
        _checks.whole("forecast", presenter.options.forecast, 0)
    try:
        maker = f"pyepi {version('pyepi')}"
    except PackageNotFoundError:
        maker = "pyepi"
    template, page = _templates().get_template("report.html"), presenter.page()
    text = template.render(
        title=title or page.heading,
        source=page.source,
        findings=list(page.findings),
        warnings=page.warnings,
        images=[
            (picture, _image(picture.chart, _WIDE), _image(picture.chart, _NARROW))
            for picture in page.pictures
        ],
        tables=grids(page.tables),
        assumptions=list(page.assumptions),
        facts=page.facts,
        command=command or script(presenter.result),
        maker=maker,
    )
    return write_text(path, text)


def notebook_html(result: Displayable) -> str:
    summary = present(result).summary()
    text = repr(result) if summary is None else None
    facts, tables, warnings = summary or Summary([], [], [])
    template = _templates().get_template("notebook.html")
    return template.render(
        facts=facts, tables=grids(tables, _NOTEBOOK_ROWS), warnings=warnings, text=text
    )
