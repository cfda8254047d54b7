"""The columns of a sheet, found by their names, their headings or their positions."""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from pyepi import _checks, _spelling
from pyepi._errors import InputError
from pyepi.io.table import _words
from pyepi.io.table._frame import cell_text
from pyepi.io.table._header import Header, first_rows
from pyepi.io.table._sheet import Sheet
from pyepi.outputs._text import listed

_FORMS = (_spelling.clean, _spelling.key, _spelling.plain)  # from the strictest


class NamedColumns:
    """Empty columns on the left are no part of the table, though a user's positions count them."""

    def __init__(self, sheet: Sheet, header: Header | None) -> None:
        self.sheet, self.named = sheet, header is not None
        given = header.names if header else [""] * int(np.median(list(map(len, first_rows(sheet)))))
        margin = 0
        while margin < len(given) - 1 and not given[margin] and _is_empty(sheet, header, margin):
            margin += 1
        if margin:
            sheet.drop_margin(margin)
        self.names = [name or f"column {j}" for j, name in enumerate(given, 1)][margin:]
        self._headings = header.headings[margin:] if header else []

    def find(self, option: str, name: Any) -> int:
        """A column by its name in any letter case, or by its position from 0. A DataFrame's own
        label comes first."""
        labels = enumerate(self.sheet.labels or ())
        is_text = isinstance(name, str | bool)
        if not is_text and len(same := [j for j, label in labels if _is_same(label, name)]) == 1:
            return same[0]
        margin = self.sheet.margin
        if isinstance(name, int | np.integer) and not is_text:
            return _checks.whole(option, name, margin, margin + len(self.names) - 1) - margin
        text = " ".join(map(cell_text, name)) if isinstance(name, tuple) else cell_text(name)
        for form in _FORMS:
            found = [j for j, heading in enumerate(self.names) if form(heading) == form(text)]
            if len(found) > 1:
                raise InputError(
                    f"{len(found)} columns are called {name!r}; give {option}= a position from 0, "
                    f"such as {found[0] + margin}"
                )
            if found:
                return self._check_whole(option, text, found[0])
        if found := self._under(text):
            return self._only(option, text, found)
        if text.isdecimal() and 0 <= int(text) - margin < len(self.names):
            return int(text) - margin
        return self.names.index(_checks.choice(f"the column for {option}=", text, self.names))

    def _under(self, heading: str) -> list[int]:
        """The columns under a heading, or under several that are given together."""

        def runs(parts: Sequence[str]) -> set[str]:
            bounds = combinations(range(len(parts) + 1), 2)
            return {_spelling.plain(" ".join(parts[start:end])) for start, end in bounds}

        return [
            j for j, above in enumerate(self._headings) if _spelling.plain(heading) in runs(above)
        ]

    def _check_whole(self, option: str, name: str, column: int) -> int:
        """A name may be merged over the unnamed columns beside its own."""
        if not self._headings or self.names[column] not in self._headings[column]:
            return column
        alike = [j for j, above in enumerate(self._headings) if above == self._headings[column]]
        if len(alike) > 1:
            positions = listed([str(j + self.sheet.margin) for j in alike], 12)
            raise InputError(
                f"the heading {name!r} is merged over the columns at positions {positions}; give "
                f"{option}= one of those"
            )
        return column

    def _only(self, option: str, heading: str, found: list[int]) -> int:
        usable = found
        if option == "count":  # a rate beside it is not another count
            lowest = [_spelling.words(self._headings[j][-1]) for j in found]
            usable = [
                j for j, name in zip(found, lowest, strict=True) if not _words.RATE.search(name)
            ]
        if len(usable or found) > 1:
            raise InputError(
                f"{heading!r} heads {len(found)} columns, {self.show(found)}; give {option}= one "
                "of those"
            )
        return (usable or found)[0]

    def matching(self, test: Callable[[str], Any]) -> list[int]:
        """The columns whose names, as plain words, pass `test`."""
        return [j for j, name in enumerate(self.names) if test(_spelling.words(name))]

    def show(self, columns: Sequence[int]) -> str:
        return listed([repr(self.names[j]) for j in columns], 12)


def _is_empty(sheet: Sheet, header: Header | None, column: int) -> bool:
    if sheet.labels is not None:
        return False
    rows = np.arange(header.rows.start if header else 0, len(sheet))
    return not any(sheet.cells(rows[:100], column).texts) and not any(
        sheet.cells(rows, column).texts
    )


def _is_same(label: Any, name: Any) -> bool:
    return not isinstance(label, str) and cell_text(label) == cell_text(name)
