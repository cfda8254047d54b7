"""Changes several files as one step: all of them, or none."""

import os
import secrets
import shutil
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

from pyepi._errors import InputError


def write_together(
    contents: Mapping[Path, bytes],
    remove: Collection[Path] = (),
    rename: Mapping[Path, Path] | None = None,
) -> None:
    """Rename some files, remove others, and write `contents`. A failure undoes everything.

    What needs room on the disk comes first, under hidden names; the rest only changes names.
    """
    change, path = _Change(), Path()
    try:
        drafts = {}
        for path, content in contents.items():
            drafts[path] = change.draft(path, content)
        for path, new_name in (rename or {}).items():
            change.move(path, new_name)
        for path in remove:
            change.discard(path)
        for path, draft in drafts.items():
            if len(drafts) == 1:
                # The last step needs no way back, and so a lone file is never absent.
                os.replace(draft, path)
            else:
                change.discard(path)
                change.move(draft, path)
    except BaseException as error:
        change.undo()
        if isinstance(error, OSError):
            raise InputError(f"cannot write {path}: {error.strerror or error}") from None
        raise
    change.finish()


class _Change:
    """Each step notes how to undo it before it is taken, since an interrupt may come between."""

    def __init__(self) -> None:
        self._undoing: list[Callable[[], None]] = []
        self._discarded: list[Path] = []

    def draft(self, target: Path, content: bytes) -> Path:
        for folder in reversed(target.parents):
            if not folder.exists():
                self._undoing.append(folder.rmdir)
                folder.mkdir(exist_ok=True)
        draft = _hidden_beside(target)
        self._undoing.append(draft.unlink)
        with draft.open("xb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        return draft

    def move(self, path: Path, free_name: Path) -> None:
        self._undoing.append(partial(os.rename, free_name, path))
        os.replace(path, free_name)

    def discard(self, path: Path) -> None:
        if path.exists():
            self._discarded.append(_hidden_beside(path))
            self.move(path, self._discarded[-1])

    def undo(self) -> None:
        for step in reversed(self._undoing):
            with suppress(OSError):
                step()

    def finish(self) -> None:
        for path in self._discarded:
            with suppress(OSError):
                path.unlink()


def _hidden_beside(path: Path) -> Path:
    return path.with_name(f".pyepi-{secrets.token_hex(8)}.tmp")
