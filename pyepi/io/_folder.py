"""A folder that holds one run's files, beside any of the user's own."""

import json
import os
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any

from pyepi._errors import DataWarning, InputError, warn
from pyepi.io._files import as_bytes, check_output, held_back, is_input
from pyepi.io._folder_record import RECORD, SAVED, EarlierRun, digest, earlier_run
from pyepi.io._saved import save
from pyepi.io._together import write_together


def write_folder(
    folder: Path, result: Any, tables: Mapping[str, str], pages: Mapping[Path, bytes]
) -> None:
    """Put `result` and its `tables` in place of the earlier run's, and write `pages` with them.

    `tables` go by the names of their files, and `pages` by their real paths, which may be anywhere.
    """
    targets = {name: check_output(folder / name) for name in (*tables, SAVED)}
    for name, target in targets.items():
        if target in pages:
            raise InputError(f"the report cannot be {folder / name}, which --out writes too")
    home = Path(os.path.realpath(folder.expanduser()))
    written = {name: as_bytes(text) for name, text in tables.items()}
    listed = written | {path.name: page for path, page in pages.items() if path.parent == home}
    written[SAVED] = _saved_with_record(result, targets[SAVED], listed)
    try:
        earlier = earlier_run(home)
        copies = {
            targets[name]: _free_name(targets[name])
            for name, content in written.items()
            if _must_keep(folder / name, targets[name], content, earlier)
        }
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror or error}") from None
    contents = {**pages, **{targets[name]: content for name, content in written.items()}}
    left_over = [
        home / name
        for name in sorted(earlier.intact | earlier.doubtful)
        if name not in written and home / name not in contents and not is_input(home / name)
    ]
    stale = [path for path in left_over if path.name in earlier.intact and not path.is_symlink()]
    write_together(contents, remove=stale, rename=copies)
    for path, copy in copies.items():
        warn(f"{path.name} may hold changes of yours, so it was kept as {copy}.", DataWarning)
    if kept := [path.name for path in left_over if path not in stale]:
        warn(
            f"Not of this run, but left in {folder} in case you changed them: {', '.join(kept)}.",
            DataWarning,
        )


def _saved_with_record(result: Any, target: Path, files: Mapping[str, bytes]) -> bytes:
    """The list of the run's files is within the saved result, so that the folder gains no file."""
    with held_back() as held:
        save(result, target)
    document = json.loads(held[target])
    document[RECORD] = {name: digest(content) for name, content in files.items()}
    return as_bytes(json.dumps(document) + "\n")


def _must_keep(path: Path, target: Path, content: bytes, earlier: EarlierRun) -> bool:
    """Whether what is at `target` needs another name first. A stranger there is an error."""
    if path.name in earlier.intact or not target.exists():
        return False
    with target.open("rb") as stream:
        found = stream.read(len(content) + 1)
    if found in (b"", content):
        return False
    # Under pyepi's own headings, it is a table of a run whose record has gone.
    same_start = found.splitlines()[0] == content.splitlines()[0]
    if path.name in earlier.doubtful or same_start:
        return True
    raise InputError(
        f"{path} is not a file that pyepi wrote, and will not be overwritten; move it, or choose "
        "another folder"
    )


def _free_name(path: Path) -> Path:
    """Without the ending of a table, so that a program which gathers those passes over it."""
    names = (path.with_name(f"{path.name}.bak{number or ''}") for number in count())
    return next(name for name in names if not os.path.lexists(name))
