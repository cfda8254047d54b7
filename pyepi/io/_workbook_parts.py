"""What calamine does not tell of a workbook: its error cells, its epoch and its unpacked size."""

import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Callable, Iterator
from typing import NamedTuple
from xml.etree import ElementTree

from pyepi._errors import InputError
from pyepi.io._cells import MOST_CELLS
from pyepi.io._unpack import blocks, check_unpacked

Errors = dict[tuple[int, int], str]  # by row and column, from 0

_CELL = re.compile(rb"""<(?:\w+:)?c [^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>""")
_ERROR_CELL = re.compile(
    rb"""<(?:\w+:)?c (?=[^>]*\bt=["']e["'])[^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>"""
    rb"(?:(?:(?!</(?:\w+:)?c>).)*?<(?:\w+:)?v>([^<]*))?",
    re.DOTALL,
)
# The records of an .xls file, as [MS-XLS] numbers them.
_GLOBALS = b"\x09\x08\x10\x00\x00\x06\x05\x00"
_FORMULA, _END, _DATE_MODE, _SHEET, _BOOL_OR_ERROR = 0x06, 0x0A, 0x22, 0x85, 0x205
_ERROR_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}


class Parts(NamedTuple):
    date1904: bool
    errors: Callable[[str], Errors]  # of the sheet with a name
    has_merges: bool = True  # calamine refuses to list those of an OpenDocument file


def parts_of(content: bytes) -> Parts:
    return _zipped_parts(content) if content.startswith(b"PK") else _xls_parts(content)


def _zipped_parts(content: bytes) -> Parts:
    archive = zipfile.ZipFile(io.BytesIO(content))
    check_unpacked(sum(member.file_size for member in archive.infolist()))
    # A part that is longer than it declares fails its checksum here.
    if (damaged := archive.testzip()) is not None:
        raise zipfile.BadZipFile(f"its part {damaged} is damaged")
    names = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    if "xl/workbook.xml" not in names:
        book = archive.read(names["xl/workbook.bin"]) if "xl/workbook.bin" in names else b""
        flags = re.search(rb"\x99\x01.(.)", book[:1000], re.DOTALL)  # BrtWbProp of [MS-XLSB]
        return Parts(bool(flags and flags[1][0] & 1), lambda _: {}, "content.xml" not in names)

    def elements(part: str, tag: str) -> list[dict[str, str]]:
        root = ElementTree.fromstring(archive.read(names[part]))
        return [
            {key.rpartition("}")[2]: value for key, value in element.items()}
            for element in root.iterfind(f".//{{*}}{tag}")
        ]

    links = {
        link["Id"]: posixpath.normpath(posixpath.join("/xl", link["Target"]))[1:].lower()
        for link in elements("xl/_rels/workbook.xml.rels", "Relationship")
    }
    sheets = {own["name"]: links.get(own["id"], "") for own in elements("xl/workbook.xml", "sheet")}

    def errors(sheet: str) -> Errors:
        part = names.get(sheets.get(sheet, ""))
        return {} if part is None else _scan_sheet(archive, part)

    settings = elements("xl/workbook.xml", "workbookPr")
    return Parts(any(own.get("date1904") in ("1", "true") for own in settings), errors)


def _scan_sheet(archive: zipfile.ZipFile, part: str) -> Errors:
    """Checks the sheet's reach too, as it is loaded as a dense block however empty it is."""
    errors: Errors = {}
    height, width, tail = 0, 0, b""
    with archive.open(part) as stream:
        for block in blocks(stream):
            text = tail + block
            tail = text[-20_000:]  # longer than a cell with the longest formula
            if cells := _CELL.findall(text):
                height = max(height, int(cells[-1][1]))
                width = max(width, *map(_column_number, {letters for letters, _ in cells}))
            if b'"e"' in text or b"'e'" in text:
                for letters, row, value in _ERROR_CELL.findall(text):
                    place = int(row) - 1, _column_number(letters) - 1
                    errors[place] = value.decode(errors="replace") or "#N/A"
            if height * width > MOST_CELLS:
                raise InputError(
                    f"a sheet reaches row {height} and column {width}, past the limit of "
                    f"{MOST_CELLS} cells"
                )
    return errors


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**k for k, letter in enumerate(letters[::-1]))


def _xls_parts(content: bytes) -> Parts:
    """Excel writes the records in one unbroken run, which can be followed from the first."""
    start, date1904, sheets = content.find(_GLOBALS), False, {}
    for kind, body in _records(content, start) if start >= 0 else ():
        if kind == _DATE_MODE:
            date1904 = body[:1] == b"\x01"
        elif kind == _SHEET and len(body) > 8:
            name = body[8:].decode("utf-16-le" if body[7] & 1 else "latin-1", "replace")
            sheets[name] = start + int.from_bytes(body[:4], "little")

    def errors(sheet: str) -> Errors:
        found: Errors = {}
        if sheet not in sheets or not content.startswith(_GLOBALS[:6], sheets[sheet]):
            return found
        for kind, body in _records(content, sheets[sheet]):
            if kind == _BOOL_OR_ERROR and body[7:8] == b"\x01":
                code = body[6]
            elif kind == _FORMULA and body[12:14] == b"\xff\xff" and body[6] == 2:
                code = body[8]
            else:
                continue
            found[int.from_bytes(body[:2], "little"), body[2]] = _ERROR_CODES.get(code, "#N/A")
        return found

    return Parts(date1904, errors)


def _records(content: bytes, place: int) -> Iterator[tuple[int, bytes]]:
    while place + 4 <= len(content):
        kind, size = struct.unpack_from("<HH", content, place)
        if kind == _END:
            return
        yield kind, content[place + 4 : place + 4 + size]
        place += 4 + size
