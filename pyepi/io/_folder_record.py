"""Which files in a folder an earlier run wrote, and whether they are still as it wrote them."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from pyepi.io._files import csv_text, read_bytes
from pyepi.outputs._result import Table, stacked

SAVED = "fit.json"
RECORD = "files"  # the key in SAVED that holds the checksum of each of the run's other files

_SIGNATURE = b'{"format": "pyepi"'


class EarlierRun(NamedTuple):
    """Names of files: those just as pyepi wrote them, and those that it wrote or may have
    written, which someone may have changed since."""

    intact: set[str]
    doubtful: set[str]


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def table_texts(tables: Mapping[str, Mapping[str, Table]], *, grouped: bool) -> dict[str, str]:
    """Each file's name and text, from the tables of each group. An empty table has no file."""
    texts = {}
    every = {name: table for of_group in tables.values() for name, table in of_group.items()}
    for name, table in every.items():
        if grouped:
            table = stacked((group, some[name]) for group, some in tables.items() if name in some)
        if table.length:
            texts[f"{name}.csv"] = csv_text(table.columns)
    return texts


def earlier_run(folder: Path) -> EarlierRun:
    if not (folder / SAVED).is_file():
        return EarlierRun(set(), set())
    content = read_bytes(folder / SAVED)
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        return EarlierRun(set(), {SAVED} if content.startswith(_SIGNATURE) else set())
    if not isinstance(document, dict) or document.get("format") != "pyepi":
        return EarlierRun(set(), set())
    # Names come from the folder, never from the record, which could point anywhere.
    files = {path.name: path for path in folder.iterdir() if path.is_file()}
    record = document[RECORD] if isinstance(document.get(RECORD), dict) else {}
    known = {name for name in files if name in record}
    intact = {name for name in known if digest(read_bytes(files[name])) == record[name]}
    return EarlierRun(intact | {SAVED}, known - intact)
