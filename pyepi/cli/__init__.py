"""The command line."""

from pyepi.cli._app import main

__all__ = ["main"]
