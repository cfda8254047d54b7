"""What calamine must be spared, or does not tell: a workbook's reach, its epoch, and ODS merges.

Calamine holds a sheet as one dense block, so a stray cell far away exhausts the memory, and aborts
the process.
"""

import io
import posixpath
import re
import struct
import zipfile
from xml.etree import ElementTree

from pyepi._errors import InputError
from pyepi.io.table._cells import check_size
from pyepi.io.table._unpack import blocks, check_unpacked
from pyepi.time._coded import SPREADSHEET, SPREADSHEET_1904

Merge = tuple[tuple[int, int], tuple[int, int]]  # its first and last (row, column), from 0

_MOST_EMPTY = 6_000_000  # cells; calamine takes 32 bytes for each
_CELL = re.compile(rb"""<(?:\w+:)?c [^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>""")
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
# The flag of the 1904 system in .xlsx, .xlsb and .xls, and the record of an .xls sheet's size.
_FROM_1904 = {
    "xl/workbook.xml": rb"""date1904=["'](1|true)""",
    "xl/workbook.bin": rb"(?s)\A.{0,1000}?\x99\x01.[\x01\x21\x41\x61\x81\xa1\xc1\xe1]",
    "": rb"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00",
}
_XLS_SIZE = re.compile(rb"(?s)\x00\x02\x0e\x00..\0\0(..[\0\1]\0).\0(.[\0\1])\0\0")


class Survey:
    """`merges` are those of each sheet of an OpenDocument file, and None for any other."""

    def __init__(self, content: bytes) -> None:
        self.merges: dict[str, list[Merge]] | None = None
        self._parts: dict[str, str] = {}
        if content.startswith(b"PK"):
            self._archive = zipfile.ZipFile(io.BytesIO(content))
            check_unpacked(sum(member.file_size for member in self._archive.infolist()))
            # A part that is longer than it declares fails its checksum here.
            if (damaged := self._archive.testzip()) is not None:
                raise zipfile.BadZipFile(f"its part {damaged} is damaged")
            self._parts = {n.lower().replace("\\", "/"): n for n in self._archive.namelist()}
        else:
            for rows, columns in _XLS_SIZE.findall(content):
                height, width = struct.unpack("<IH", rows + columns)
                _check_reach("a sheet", height, width, len(content) // 6)
        if "content.xml" in self._parts:
            self.merges = self._open_document_merges()
        book = next((part for part in _FROM_1904 if part in self._parts), "")
        is_1904 = re.search(_FROM_1904[book], self._read(book) if book else content)
        self.epoch = SPREADSHEET_1904 if is_1904 else SPREADSHEET

    def _read(self, part: str) -> bytes:
        return self._archive.read(self._parts[part])

    def check_reach(self, sheet: str) -> None:
        """Of an .xlsx file's sheet. Other formats load every sheet, and are checked at once."""
        if (part := self._part_of(sheet)) is None:
            return
        height, width, filled, tail = 0, 0, 0, b""
        with self._archive.open(part) as stream:
            for block in blocks(stream):
                if cells := _CELL.findall(tail + block):
                    height, filled = max(height, int(cells[-1][1])), filled + len(cells)
                    width = max(width, *map(_column_number, {letters for letters, _ in cells}))
                tail = block[-200:]
        _check_reach(f"the sheet {sheet!r}", height, width, filled)

    def _part_of(self, sheet: str) -> str | None:
        if "xl/workbook.xml" not in self._parts:
            return None
        book, links = map(self._read, ("xl/workbook.xml", "xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in ElementTree.fromstring(links)}
        for entry in ElementTree.fromstring(book).iterfind(".//{*}sheet"):
            if entry.get("name") == sheet:
                link = next(value for key, value in entry.items() if key.endswith("}id"))
                path = posixpath.normpath(posixpath.join("/xl", targets[link]))
                return self._parts.get(path[1:].lower())
        return None

    def _open_document_merges(self) -> dict[str, list[Merge]]:
        merges: dict[str, list[Merge]] = {}
        found: list[Merge] = []
        row = height = width = filled = 0
        for _, element in ElementTree.iterparse(self._archive.open(self._parts["content.xml"])):
            if element.tag == f"{_TABLE}table-row":
                column, rows = 0, _times(element, "rows-repeated")
                for cell in element:
                    down, across = _times(cell, "rows-spanned"), _times(cell, "columns-spanned")
                    if down * across > 1:
                        found.append(((row, column), (row + down - 1, column + across - 1)))
                    column += _times(cell, "columns-repeated")
                    if len(cell) or any(key.endswith("value-type") for key in cell.attrib):
                        height, width, filled = row + rows, max(width, column), filled + 1
                row += rows
                element.clear()
            elif element.tag == f"{_TABLE}table":
                name = element.get(f"{_TABLE}name", "")
                _check_reach(f"the sheet {name!r}", height, width, filled)
                merges[name], found = found, []
                row = height = width = filled = 0
        return merges


def _times(element: ElementTree.Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**k for k, letter in enumerate(letters[::-1]))


def _check_reach(sheet: str, height: int, width: int, filled: int) -> None:
    if height * width > _MOST_EMPTY + 10 * filled:
        raise InputError(
            f"{sheet} reaches row {height} and column {width}, but is nearly all empty; delete the "
            "stray cells far from its table, or save the table as CSV"
        )
    check_size(height * width)
