"""Renders reports, and results in a notebook."""

import base64
import hashlib
from functools import cache
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

import pyepi
from pyepi import _checks
from pyepi._checks import Floats
from pyepi.io._files import PathLike, check_output, write_text
from pyepi.outputs._charts import Chart
from pyepi.outputs._result import Displayable
from pyepi.report import _svg
from pyepi.report._code import script
from pyepi.report._layout import lay_out
from pyepi.report._notices import for_reader
from pyepi.report._tables import grids
from pyepi.report.presenters._base import Presenter, Summary, present

_NOTEBOOK_ROWS = 34
_FOLDER = Path(__file__).with_name("templates")


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("pyepi.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {
        "chart": _chart,
        "sparkline": _sparkline,
        "grids": grids,
        "for_reader": for_reader,
    }
    environment.filters["for_reader"] = for_reader
    return environment


def _chart(chart: Chart, title: str, *, is_small: bool = False) -> Markup:
    return Markup(_svg.figure(lay_out(chart), title, is_small=is_small))


def _sparkline(values: Floats, title: str) -> Markup:
    return Markup(_svg.sparkline(values, title))


def write_report(
    presenter: Presenter, path: PathLike, title: str | None, command: str | None
) -> Path:
    check_output(path)
    if presenter.options.forecast is not None:
        _checks.whole("forecast", presenter.options.forecast, 0)
    page = presenter.page()
    sorter = (_FOLDER / "sort.js").read_text("utf-8")
    digest = base64.b64encode(hashlib.sha256(sorter.encode()).digest()).decode()
    text = (
        _templates()
        .get_template("report.html")
        .render(
            page=page,
            title=title or page.heading,
            command=command or script(presenter.result),
            version=pyepi.__version__,
            style=Markup((_FOLDER / "report.css").read_text("utf-8")),
            sorter=Markup(sorter),
            sorter_digest=digest,
        )
    )
    return write_text(path, text)


def notebook_html(result: Displayable) -> str:
    summary = present(result).summary()
    text = repr(result) if summary is None else None
    facts, tables, diagnostics = summary or Summary([], [], [])
    template = _templates().get_template("notebook.html")
    return template.render(
        facts=facts, tables=grids(tables, _NOTEBOOK_ROWS), diagnostics=diagnostics, text=text
    )
