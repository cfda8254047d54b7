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
from pyepi.inference._estimate import Estimate
from pyepi.inference._fit import Fit
from pyepi.io._files import PathLike, check_output, write_text
from pyepi.report import _content
from pyepi.report._code import script

# Each plot is drawn twice, so that its text is as large on a phone as on a desktop.
_WIDE, _NARROW = (7.2, 3.5), (3.9, 3.1)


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


def _image(picture: _content.Picture, size: tuple[float, float]) -> str:
    svg = io.BytesIO()
    with _svg_settings():
        figure = Figure(size, layout="constrained")
        picture.draw(figure.add_subplot())
        figure.savefig(
            svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"


def write_report(
    result: Any,
    path: PathLike,
    title: str | None = None,
    forecast: int | None = None,
    command: str | None = None,
) -> Path:
    check_output(path)
    content = _content.describe(
        result, None if forecast is None else _checks.whole("forecast", forecast, 0)
    )
    try:
        maker = f"pyepi {version('pyepi')}"
    except PackageNotFoundError:
        maker = "pyepi"
    page = (
        _templates()
        .get_template("report.html")
        .render(
            content=content,
            title=title or content.title,
            images=[
                (picture, _image(picture, _WIDE), _image(picture, _NARROW))
                for picture in content.pictures
            ],
            command=command or script(result),
            maker=maker,
        )
    )
    return write_text(path, page)


def notebook_html(result: Any) -> str:
    parts: dict[str, Any] = {"facts": [], "tables": [], "text": None}
    if isinstance(result, Fit):
        parts |= {"facts": _content.fit_facts(result), "tables": _content.parameter_tables(result)}
    elif isinstance(result, Estimate):
        parts["tables"] = [_content.estimate_table(result, 24)]
    else:
        parts["text"] = repr(result)
    notes = () if parts["text"] else result.diagnostics
    return _templates().get_template("notebook.html").render(warnings=notes, **parts)
