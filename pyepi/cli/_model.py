"""The transmission model that a command is given, with its values."""

from typing import Annotated, Any

from typer import Argument

from pyepi.cli import _options as o
from pyepi.cli._spec import parse_spec
from pyepi.io._model_file import BUILT_IN, ModelFile, built_in, read_model

Model = Annotated[
    str, Argument(metavar="MODEL", help=f"A TOML file, or one of: {', '.join(BUILT_IN)}.")
]
Initial = Annotated[
    list[str] | None, o.text("NAME=VALUE", "People in a compartment at the start. May be repeated.")
]
Options = Annotated[
    list[str] | None, o.text("NAME=VALUE", "An option of a built-in model, such as therapies=2.")
]


def model_from(
    model: str, option: list[str] | None, initial: list[str] | None, param: list[str] | None
) -> ModelFile:
    """The values on the command line override those of a file."""
    if any(mark in model for mark in "./\\"):
        given = read_model(model)
    else:
        options = {
            name: text
            if text.isidentifier() and text not in ("true", "false")
            else parse_spec(name, text)
            for name, text in o.pairs("--option", option)
        }
        given = ModelFile(built_in(model, options), {}, {}, {})
    return given._replace(
        initial=given.initial | _values("--initial", initial),
        params=given.params | _values("--param", param),
    )


def _values(flag: str, items: list[str] | None) -> dict[str, Any]:
    return {name: parse_spec(name, text) for name, text in o.pairs(flag, items)}
