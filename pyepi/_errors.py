"""The exceptions and warnings that users can catch."""

import sys
import warnings
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parent / "_")[:-1]


class InputError(ValueError):
    """An argument or file is not what was expected. The message names the cause."""


class FitWarning(UserWarning):
    """A result was returned, but a diagnostic whose severity is a warning says it may be wrong."""


class DataWarning(UserWarning):
    """The data were used after an adjustment that the message describes."""


class HigherPoint(Exception):
    """A profile found the likelihood higher than at the fit. It holds that theta, and the fit
    catches it."""


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning that points at the caller's own line."""
    frame: FrameType | None = sys._getframe(1)
    level = 2
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


class RowError(InputError):
    """A fault in one record, which a reader can restate with the file's line."""

    def __init__(self, row: int, fault: str) -> None:
        super().__init__(row, fault)
        self.row, self.fault = row, fault

    def __str__(self) -> str:
        return f"row {self.row}: {self.fault}"


class CellError(InputError):
    """A fault in the value at `position`, which a table can restate with its line and column."""

    def __init__(self, position: int, fault: str) -> None:
        super().__init__(fault)
        self.position = position
