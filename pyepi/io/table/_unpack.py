"""Takes a table out of a compressed file or an archive, known by its content."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import PurePosixPath
from typing import Any

from pyepi import _checks
from pyepi._errors import InputError
from pyepi.io import _files
from pyepi.outputs._text import listed

# RuntimeError is for a password, or a method of compression that Python lacks.
DAMAGE = (
    OSError, EOFError, RuntimeError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile,
    tarfile.TarError,
)  # fmt: skip
_STREAMS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "meta-inf/manifest.xml"}
_LITTER = re.compile(r"(^|/)(__macosx/|\.[^./]|~\$|thumbs\.db$|desktop\.ini$)", re.IGNORECASE)
_TABLE = re.compile(r"\.(csv|tsv|tab|txt|dat|xls[xmb]?|ods|parquet|dta|gz|bz2|xz|zip)$", re.I)
_ABOUT = re.compile(r"read.?me|licen[cs]e|^notes?\b|metadata|codebook|dictionary", re.IGNORECASE)
_MOST_LAYERS = 4  # an archive can be made to hold itself
_BLOCK = 1 << 22
_KEPT_BYTES = 100_000_000  # a larger stream is measured before any more of it is held
# What pads out a text: spaces, line ends, separators, and the nulls of UTF-16.
_BLANKS = b' \t\r\n,;|"\0'
_SAMPLED = 509  # one byte in so many shows how blank a text is
_MOST_BLANK, _MOST_BLANK_LINES = 60_000_000, 2_000_000
_BLANK = "it is mostly blank lines, millions of them; remove those"

Choice = str | int | None


def unpack(content: bytes, sheet: Choice, found: dict[str, str]) -> tuple[bytes, Choice]:
    """The innermost file, and what is left of `sheet` once it has chosen among an archive's."""
    for _ in range(_MOST_LAYERS):
        if (kind := _packing(content)) is None:
            return content, sheet
        with _reading(kind):
            if kind in _STREAMS:
                content = _read_within_limit(partial(_open_stream, kind, content))
            else:
                files = _zipped(content) if kind == "zip" else _tarred(content)
                found["member"], sheet = _choose(list(files), sheet)
                size, opener = files[found["member"]]
                check_unpacked(size)
                content = _read_within_limit(opener)
    raise InputError("it is an archive within archives; unpack it first")


def archived(content: bytes) -> dict[str, Callable[[], bytes]]:
    """What reads each file of a zip or tar archive. Anything else has none."""
    if (kind := _packing(content) or "") not in ("zip", "tar"):
        return {}

    def read(size: int, opener: Callable[[], Any]) -> bytes:
        check_unpacked(size)
        with _reading(kind):
            return _read_within_limit(opener)

    with _reading(kind):
        files = _zipped(content) if kind == "zip" else _tarred(content)
    return {name: partial(read, *file) for name, file in files.items()}


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except DAMAGE as error:
        raise _unreadable(kind, error) from None


def check_unpacked(size: int) -> None:
    if size > _files.MOST_BYTES:
        raise InputError(f"unpacked, it is over the limit of {_files.MOST_BYTES // 10**6} MB")


def without_blank_end(content: bytes) -> bytes:
    """UTF-8 text, down to the end of its last line that holds anything."""
    if not content[-1000:].strip(_BLANKS):
        content = content[: content.find(b"\n", len(content.rstrip(_BLANKS))) + 1 or None]
    sample = content[::_SAMPLED]
    ends = max(sample.count(b"\n"), sample.count(b"\r"))
    if ends - len(sample.translate(None, _BLANKS)) > _MOST_BLANK_LINES / _SAMPLED:
        raise InputError(_BLANK)
    return content


def blocks(stream: Any) -> Iterator[bytes]:
    return iter(partial(stream.read, _BLOCK), b"")


def _unreadable(kind: str, error: Exception) -> InputError:
    if isinstance(error, RuntimeError):
        return InputError(
            f"it is a {kind} file with a password, or packed by an unusual method; unpack it first"
        )
    what = "zip file or workbook" if kind == "zip" else f"binary {kind} file"
    return InputError(f"it is a {what} that is damaged or cut short ({error}); get it again")


def _packing(content: bytes) -> str | None:
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        try:
            names = zipfile.ZipFile(io.BytesIO(content)).namelist()
        except DAMAGE as error:
            raise _unreadable("zip", error) from None
        parts = {name.lower().replace("\\", "/") for name in names}
        return None if parts & _WORKBOOK_PARTS else "zip"
    if content[257:263] in (b"ustar\0", b"ustar ") and b"\0" in content[:257]:
        return "tar"
    return next((kind for kind, (mark, _) in _STREAMS.items() if re.match(mark, content)), None)


def _open_stream(kind: str, content: bytes) -> Any:
    return _STREAMS[kind][1](io.BytesIO(content))


def _zipped(content: bytes) -> dict[str, tuple[int, Callable[[], Any]]]:
    archive = zipfile.ZipFile(io.BytesIO(content))
    return {
        member.filename: (member.file_size, partial(archive.open, member))
        for member in archive.infolist()
        if member.file_size
    }


def _tarred(content: bytes) -> dict[str, tuple[int, Callable[[], Any]]]:
    archive = tarfile.TarFile(fileobj=io.BytesIO(content))
    return {
        member.name: (member.size, partial(archive.extractfile, member))
        for member in archive
        if member.isfile() and member.size
    }


def _read_within_limit(opener: Callable[[], Any]) -> bytes:
    size, written, kept = 0, 0, []
    with opener() as stream:
        for block in blocks(stream):
            size += len(block)
            check_unpacked(size)
            written += len(block[::_SAMPLED].translate(None, _BLANKS)) * _SAMPLED
            if size > _MOST_BLANK + 100 * written:
                raise InputError(_BLANK)
            if size <= _KEPT_BYTES:
                kept.append(block)
    if size <= _KEPT_BYTES:
        return b"".join(kept)
    kept.clear()
    with opener() as stream:
        return bytes(stream.read(size))


def _choose(names: list[str], sheet: Choice) -> tuple[str, Choice]:
    """A sheet of one of several workbooks is given as "book.xlsx/Sheet"."""
    files = [name for name in names if not _LITTER.search(name)]
    tables = [name for name in files if _TABLE.search(name)] or files
    tables = [name for name in tables if not _ABOUT.search(PurePosixPath(name).name)] or tables
    if not tables:
        raise InputError("it is an archive with no table in it")
    if isinstance(sheet, str):
        for form in (str, lambda name: PurePosixPath(name).name):
            named = [name for name in files if f"{sheet}/".startswith(f"{form(name)}/")]
            if len(named) == 1:
                return named[0], sheet[len(form(named[0])) + 1 :] or None
    if len(tables) == 1:
        return tables[0], sheet
    if sheet is None:
        shown = listed([repr(name) for name in tables], 12)
        raise InputError(f"it holds several files ({shown}); choose one with sheet=")
    if len(named := [name for name in tables if PurePosixPath(name).stem == str(sheet)]) == 1:
        return named[0], None
    if str(sheet).isdecimal() and int(sheet) < len(tables):
        return tables[int(sheet)], None
    return _checks.choice("sheet", str(sheet), tables), None
