"""Opens inputs, and writes outputs whole or not at all."""

import csv
import io
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from pyepi._errors import InputError
from pyepi.io._together import write_together

PathLike = str | os.PathLike[str]
MOST_BYTES = 1_000_000_000

_inputs: set[str] = set()  # every data file that this process has read
_held: ContextVar[dict[Path, bytes] | None] = ContextVar("held", default=None)


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path) or not os.fspath(path):
        raise InputError(f"path must name a file, but is {str(path)[:80]!r}")
    return Path(os.path.expanduser(path))


def protect(path: PathLike) -> None:
    """Mark a file as an input, which no later output may replace."""
    _inputs.add(os.path.realpath(as_path(path)))


def read_bytes(path: PathLike) -> bytes:
    file = as_path(path)
    try:
        too_large, content = file.stat().st_size > MOST_BYTES, b""
        if not too_large:
            with file.open("rb") as stream:
                # A pipe or a device has no size, and may have no end.
                content = stream.read(-1 if file.is_file() else MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror or error}") from None
    if too_large or len(content) > MOST_BYTES:
        raise InputError(f"{file} is over the limit of {MOST_BYTES // 10**6} MB")
    return content


def is_input(path: Path) -> bool:
    return any(os.path.exists(source) and path.samefile(source) for source in tuple(_inputs))


def check_output(path: PathLike) -> Path:
    """Where an output would really go."""
    target = Path(os.path.realpath(as_path(path)))
    if os.path.exists(target):
        if not target.is_file():
            raise InputError(f"cannot write {path}: it is a folder or a device, not a file")
        if is_input(target):
            raise InputError(
                f"{path} is an input, and will not be overwritten; choose another name"
            )
    return target


def write_text(path: PathLike, text: str) -> Path:
    target = check_output(path)
    if (held := _held.get()) is not None:
        held[target] = as_bytes(text)
    else:
        write_together({target: as_bytes(text)})
    return as_path(path)


def as_bytes(text: str) -> bytes:
    return text.encode("utf-8", "backslashreplace")


@contextmanager
def held_back() -> Iterator[dict[Path, bytes]]:
    """Gather what `write_text` is given, by where it would really go, and write none of it."""
    held: dict[Path, bytes] = {}
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


def csv_text(columns: Mapping[str, Any]) -> str:
    """Text that a spreadsheet would run as a formula gains a leading apostrophe; NaN is blank."""

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
        if value != value:
            return ""
        return f"{value:.12g}" if isinstance(value, float) else value

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(cell, columns))
    writer.writerows(map(cell, row) for row in zip(*columns.values(), strict=True))
    return text.getvalue()
