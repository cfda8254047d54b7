"""Tells what kind of file some bytes are, and hands them to its reader."""

import io
import re
import sys
from typing import Any, TypedDict

from pyepi._errors import InputError
from pyepi.io.table._cells import check_size
from pyepi.io.table._delimited import SEPARATORS, as_utf8, settle_separator, text_rows
from pyepi.io.table._frame import FrameSheet
from pyepi.io.table._sheet import RowSheet, Sheet
from pyepi.io.table._stata import stata_sheet
from pyepi.io.table._unpack import check_unpacked, unpack, without_blank_end
from pyepi.io.table._workbook import workbook_sheet

# From these sizes Arrow is faster than going row by row, and repays its import.
_LONG_BYTES, _LONG_BYTES_TO_IMPORT = 100_000, 1_000_000
_WORKBOOK = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")
_OTHERS = (
    b"%PDF", b"\x89PNG", b"\xff\xd8\xff", b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd",
    b"ARROW1", b"$FL2", b"$FL3", b"RDX2\n", b"RDX3\n", b"X\n\0\0\0", b"SQLite format 3\0",
    bytes(12) + b"\xc2\xea\x81\x60",
)  # fmt: skip


class Format(TypedDict, total=False):
    """How a file is written. Each is found from the file unless it is given."""

    encoding: str | None
    separator: str | None
    decimal: str | None
    dayfirst: bool | None
    weeks: str | None
    sheet: str | int | None


def load_sheet(content: bytes, options: Format, found: dict[str, str]) -> Sheet:
    """Notes in `found` the conventions that it meets."""
    content, sheet = unpack(content, options.get("sheet"), found)
    if content.startswith(_WORKBOOK):
        return workbook_sheet(content, sheet, found)
    if content.startswith(b"PAR1") and (content.endswith(b"PAR1") or content[4:5] == b"\x15"):
        found["format"] = "Parquet"
        return FrameSheet(_parquet_frame(content))
    if _STATA.match(content):
        found["format"] = "Stata"
        return stata_sheet(content)
    if content.startswith(_OTHERS):
        raise InputError("it is a binary file, but not Excel, Parquet or Stata; save it as CSV")
    if "member" in found and sheet not in (None, 0, "0") and str(sheet) not in found["member"]:
        raise InputError(f"sheet= is {sheet!r}, but its only table is {found['member']!r}")
    content = without_blank_end(as_utf8(content, options.get("encoding"), found))
    content, separator = settle_separator(content, options.get("separator"))
    found["separator"] = SEPARATORS.get(separator, separator)
    long = _LONG_BYTES if "pyarrow" in sys.modules else _LONG_BYTES_TO_IMPORT
    if len(content) >= long and separator != " " and separator.isascii():
        from pyepi.io.table._long_text import long_sheet

        if (columns := long_sheet(content, separator)) is not None:
            return columns
    return RowSheet(text_rows(content, separator))


def _parquet_frame(content: bytes) -> Any:
    from pyarrow import ArrowException, parquet

    try:
        about = parquet.read_metadata(io.BytesIO(content))
        check_size(about.num_rows * about.num_columns)
        check_unpacked(sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups)))
        # As dictionaries, a long text is held once, however many rows repeat it.
        texts = [field.path for field in about.schema if field.physical_type == "BYTE_ARRAY"]
        return parquet.ParquetFile(io.BytesIO(content), read_dictionary=texts).read().to_pandas()
    except InputError:
        raise
    except (ArrowException, OSError, ValueError, KeyError) as error:
        raise InputError(f"it is a Parquet file that is damaged or cut short ({error})") from None
