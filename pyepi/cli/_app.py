"""Gathers the commands, and turns errors and warnings into plain lines on standard error."""

import os
import sys
import warnings
from collections.abc import Sequence
from functools import cache
from typing import Annotated, NoReturn

import typer

import pyepi
from pyepi._errors import InputError
from pyepi._parallel import signs_of_work
from pyepi.cli._ages import ages
from pyepi.cli._backcalc import backcalc
from pyepi.cli._calibrate import calibrate
from pyepi.cli._feedback import feedback
from pyepi.cli._flags import as_flags
from pyepi.cli._incubation import incubation
from pyepi.cli._joint import joint
from pyepi.cli._nowcast import nowcast
from pyepi.cli._simulate import simulate
from pyepi.cli._staged import staged

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (backcalc, joint, incubation, nowcast, staged, ages, simulate, calibrate, feedback):
    app.command(no_args_is_help=True)(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"pyepi {pyepi.__version__} ({pyepi.simd})")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version",
            callback=_show_version,
            is_eager=True,
            help="Show the version and the native build.",
        ),
    ] = False,
) -> None:
    """When people were infected, how long incubation takes, and what comes next.

    Results go to standard output, and progress and warnings to standard error. The exit status is
    2 for bad input and 1 for a failed fit.

    \b
    Example:
      pyepi backcalc cases.csv --incubation "weibull(shape=2.5, scale=10)"
    """


@cache
def _flags() -> dict[str, set[str]]:
    """The options of each command."""
    return {
        name: {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}
        for name, command in typer.main.get_group(app).commands.items()
    }


def _reworded(message: object, arguments: Sequence[str]) -> str:
    known = set().union(*_flags().values())
    own = next((_flags()[word] for word in arguments if word in _flags()), known)
    return as_flags(str(message), own, known)


def _stop(message: str, status: int) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(status)


def main(arguments: Sequence[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    given = list(sys.argv[1:] if arguments is None else arguments)

    def show_warning(message: object, *details: object) -> None:
        print(f"warning: {_reworded(message, given)}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.showwarning = show_warning  # type: ignore[assignment]
        for category in (pyepi.FitWarning, pyepi.DataWarning):
            warnings.simplefilter("always", category)
        try:
            with signs_of_work("Working"):
                app(given, prog_name="pyepi", obj=given)
        except InputError as error:
            _stop(_reworded(error, given), 2)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(1)
        except MemoryError:
            _stop("there is not enough memory for this job", 1)
        except Exception as error:
            if os.environ.get("PYEPI_TRACEBACK"):
                raise
            _stop(
                f"pyepi failed ({type(error).__name__}: {error}); set PYEPI_TRACEBACK=1 "
                "for the details",
                1,
            )
