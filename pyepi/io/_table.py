"""The table within a file: its named columns, its rows of data, and their values."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias, cast

import numpy as np

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import DataWarning, InputError, warn
from pyepi.io import _words
from pyepi.io._cells import Cells, Ints, Mask, of_form, pick
from pyepi.io._columns import NamedColumns
from pyepi.io._files import PathLike, protect, read_bytes
from pyepi.io._frame import Frame, as_pandas, cell_text, frame_sheet, is_frame
from pyepi.io._header import find_header
from pyepi.io._labels import group_labels, matching_labels
from pyepi.io._load import Format, load_sheet
from pyepi.io._numbers import CellError, decimal_marks, is_number, parse_numbers
from pyepi.io._sheet import Sheet
from pyepi.io._times import Times, is_value, parse_times

__all__ = [
    "Cells", "Column", "Columns", "Format", "Mask", "Source", "Table", "Where", "as_list",
    "open_table",
]  # fmt: skip

Source: TypeAlias = PathLike | Frame
Column: TypeAlias = str | int  # a heading, or a position from 0
Columns: TypeAlias = Column | Sequence[Column]
Where: TypeAlias = Mapping[str, object] | Mapping[int, object] | Mapping[Column, object]


def as_list(given: Any) -> list[Any]:
    if isinstance(given, list | tuple | set | frozenset | range) or getattr(given, "ndim", 0) == 1:
        return list(given)
    return [] if given is None else [given]


@contextmanager
def open_table(
    path: Source, options: Format, named: Sequence[Any], where: Any
) -> Iterator["Table"]:
    """Errors raised while the table is in use gain the file's name."""
    for option in options:
        _checks.choice("an option", option, Format.__annotations__)
    for option, allowed in (("decimal", (".", ",")), ("weeks", ("iso", "mmwr"))):
        if options.get(option) is not None:
            _checks.choice(option, options.get(option), allowed)
    if not isinstance(where, Mapping | None):
        raise InputError(
            f'where must be a dictionary such as {{"region": "North"}}, but is {where!r}'
        )
    title, source, contents = "the DataFrame", {"file": "a DataFrame"}, []
    if not is_frame(path):
        protect(file := cast(PathLike, path))
        title, source["file"], contents = str(file), Path(file).name, [read_bytes(file)]
    sheet = None
    try:
        # Handed over, the bytes are freed once they have been read.
        if contents:
            sheet = load_sheet(contents.pop(), options, source)
        else:
            sheet = frame_sheet(as_pandas(path))
        given = [name for own in (*named, list(where or ())) for name in as_list(own)]
        table = Table(sheet, options, source, [name for name in given if isinstance(name, str)])
        for column, values in (where or {}).items():
            table.filter(table.find("where", column), [None] if values is None else as_list(values))
        yield table
    except InputError as error:
        raise InputError(f"{title}: {_in_own_terms(sheet, str(error))}") from None


def _in_own_terms(sheet: Sheet | None, message: str) -> str:
    """A DataFrame has rows where a file has lines."""
    if sheet is None or sheet.labels is None:
        return message
    return re.sub(r"\bline(s?) (?=\d)", r"row\1 ", message)


def _may_be(name: str, start: str, last: str) -> bool:
    return start == name[:2] and name.endswith(last)


@of_form
def _may_be_mistyped(text: str) -> bool:
    return len(text) < 26 and text[:1].isdigit()


class Table(NamedColumns):
    """`rows` are those still in use. `source` gathers what was found, assumed and left out."""

    def __init__(
        self, sheet: Sheet, options: Format, source: dict[str, str], wanted: Sequence[str]
    ) -> None:
        header = find_header(sheet, {_words.key(name) for name in wanted if not name.isdigit()})
        super().__init__(sheet, header)
        self.options, self.source = options, source
        self.rows: Ints = np.arange(header.rows.stop if header else 0, len(sheet))
        self.filtered: list[int] = []
        if header is None:
            source["header"] = "none"
        elif not header.rows:
            source["header"] = "column level 0"
        else:
            first, last = sheet.lines[[header.rows[0], header.rows[-1]]]
            source["header"] = f"line {first}" if first == last else f"lines {first} to {last}"
            self.skip(self._repeats_of(header.rows), "repeated headers")

    def _repeats_of(self, headings: range) -> Mask:
        def trimmed(row: int) -> list[str]:
            cells = self.sheet.row(row)
            return cells[: max((j + 1 for j, cell in enumerate(cells) if cell), default=0)]

        found = np.zeros(self.rows.size, dtype=bool)
        for given in filter(None, map(trimmed, headings)):
            column, name = next((j, cell) for j, cell in enumerate(given) if cell)
            alike = self._search(column, partial(_may_be, name), name.__eq__)
            found[alike] |= np.array([trimmed(row) == given for row in self.rows[alike]], bool)
        return found

    def _search(self, column: int, quick: Callable[..., bool], test: Callable[[str], Any]) -> Ints:
        """The positions of the cells that pass `test`. `quick` is as for `Sheet.candidates`."""
        positions = self.sheet.candidates(self.rows, column, quick)
        if not positions.size:
            return positions
        return positions[self.sheet.cells(self.rows[positions], column).where(test)]

    def line(self, position: Any) -> int:
        """In a DataFrame, the row's position from 0."""
        return int(self.sheet.lines[self.rows[position]])

    def in_own_terms(self, message: str) -> str:
        """With "row" for "line" if the table is a DataFrame. Errors get this unasked."""
        return _in_own_terms(self.sheet, message)

    def cells(self, columns: int | Sequence[int], most: int | None = None) -> Cells:
        """Of the rows in use, or of `most` spread among them. Several columns give a row for
        each."""
        rows = self.rows[:: -(-self.rows.size // most) or 1] if most else self.rows
        return self.sheet.cells(rows, columns)

    def share(self, column: int, test: Callable[[str], Any]) -> float:
        """The share that passes `test`, of a sample of the column's cells in full rows."""
        cells, step = self.cells(column, 400), -(-self.rows.size // 400) or 1
        known = ~cells.where(_words.is_missing)
        full = self.sheet.filled[self.rows[::step]] >= min(2, len(self.names))
        known &= full | (not full.any())
        return float(cells.where(test)[known].mean()) if known.any() else 0.0

    def skip(self, rows: Mask, what: str) -> None:
        if rows.any():
            lines = [str(line) for line in self.sheet.lines[self.rows[rows]][:7].tolist()]
            if len(lines) > 6:
                lines[6] = "..."
            self.source[f"skipped {what}"] = self.in_own_terms(
                f"{int(rows.sum())} (line {', '.join(lines)})"
            )
            self.rows = self.rows[~rows]

    def leave_out(self, rows: Any, what: str) -> None:
        """Skip rows that held data, with a warning."""
        if rows.any():
            self.skip(rows, what)
            warn(f"Left out the {what}: {self.source[f'skipped {what}']}.", DataWarning)

    def filter(self, column: int, values: list[Any]) -> None:
        cells, texts = self.cells(column), [cell_text(value) for value in values]
        self.rows = self.rows[matching_labels(cells, texts, self.names[column])]
        self.filtered.append(column)
        self.source[f"where {self.names[column]}"] = ", ".join(map(str, values))

    def keep_data(self, keys: Sequence[int], amounts: Sequence[int] = ()) -> None:
        """Drop the notes around the data. A row of data has a value in `keys` or in `amounts`."""
        columns = [self.cells(key) for key in keys]
        data = np.zeros(self.rows.size, dtype=bool)
        for cells in columns:
            data |= cells.where(is_value)
        if not data.any():
            raise InputError(f"there are no rows of data in {self.show(keys)}")
        if not data.all():
            self.skip(~self._among_data(data, columns, amounts), "notes")
        if self.sheet.lengths.max() > len(self.names):
            self._check_lengths()

    def _among_data(self, data: Mask, keys: Sequence[Cells], amounts: Sequence[int]) -> Mask:
        """A mistyped time is still data, as is a full row among the others."""
        filled = self.sheet.filled[self.rows]
        width = float(np.median(filled[data]))
        within = np.maximum.accumulate(data) & np.maximum.accumulate(data[::-1])[::-1]
        data = data | (within & (filled >= min(2, width)))
        for cells in keys:
            data |= cells.where(_may_be_mistyped)
        if amounts:
            data |= self.cells(amounts).where(is_number).any(axis=0)
        else:
            data |= (filled >= max(width - 1, 2)) & np.maximum.accumulate(data)
        return data

    def _check_lengths(self) -> None:
        for position in np.flatnonzero(self.sheet.lengths[self.rows] > len(self.names)).tolist():
            if any(extra := self.sheet.row(self.rows[position])[len(self.names) :]):
                raise InputError(
                    f"line {self.line(position)} has more cells than the header's "
                    f"{len(self.names)} ({max(extra)[:30]!r} "
                    "is extra); put quotation marks round a value that holds the separator"
                )

    def totals(self, columns: Sequence[int]) -> Mask:
        """The rows labelled as totals, in a column that also has other labels."""
        found = np.zeros(self.rows.size, dtype=bool)
        for column in columns:
            marked = self._search(column, _words.may_be_total, _words.is_total)
            found[marked] |= marked.size < self.rows.size
        return found

    def groups(self, columns: Sequence[int]) -> Cells:
        """Each row's label, in the order met. Labels that differ only in letter case are one."""
        parts = [self.cells(column) for column in columns]
        return group_labels(parts, [self.names[j] for j in columns], self.rows.size)

    @contextmanager
    def locating(self, cells: Cells, columns: Sequence[int]) -> Iterator[None]:
        """Restate a fault in one of `cells` with its line and column."""
        try:
            yield
        except CellError as error:
            row, column = np.argwhere(error.position == np.atleast_2d(cells.codes).T)[0]
            names = self.show(columns if cells.codes.ndim == 1 else [columns[column]])
            raise InputError(f"line {self.line(row)}, column {names}: {error}") from None

    def _parse_numbers(self, texts: Sequence[str]) -> Floats:
        def elsewhere() -> set[str]:
            return decimal_marks(text for text in self.sheet.sample() if text[:1].isdigit())

        values, point = parse_numbers(
            texts, self.options.get("decimal"), self.source.get("separator", ""), elsewhere
        )
        if point is not None and "sheet" not in self.source:
            self.source["decimal mark"] = {".": "point", ",": "comma"}[point]
        return values

    def numbers(self, columns: Sequence[int], cells: Cells | None = None) -> Floats:
        """A row for each column; NaN where a cell is missing or suppressed."""
        cells = cells or self.cells(columns)
        with self.locating(cells, columns):
            return self._parse_numbers(cells.texts)[cells.codes]

    def parse_times(self, texts: Sequence[str], name: str) -> Times:
        """NaN or NaT where a text is missing."""
        known = np.flatnonzero(~Cells(texts, np.arange(len(texts))).where(_words.is_missing))
        present, options = pick(texts, known), self.options
        try:
            times = None
            if known.size:
                times = parse_times(
                    present,
                    name,
                    options.get("dayfirst"),
                    options.get("weeks"),
                    self.sheet.date1904,
                )
            times = times or Times(self._parse_numbers(present), None, None, "numbers")
        except CellError as error:
            raise CellError(int(known[error.position]), str(error)) from None
        return times if known.size == len(texts) else times.spread(known, len(texts))

    def distinct_times(self, columns: Sequence[int], cells: Cells) -> Times:
        """One for each of the texts of `cells`."""
        with self.locating(cells, columns):
            times = self.parse_times(
                cells.texts, " ".join(_words.words(self.names[j]) for j in columns)
            )
        self.source["times"] = times.convention
        return times

    def times(self, columns: Sequence[int], cells: Cells | None = None) -> Times:
        """A row for each column, all read by one convention."""
        cells = cells or self.cells(columns)
        times = self.distinct_times(columns, cells).take(cells.codes)
        if times.timed is None:
            return times
        # Programs write a column of dates with midnight after each.
        clocked = times.timed & (times.values.view(np.int64) % 86400 > 0)
        timed = times.timed & clocked.any(axis=-1, keepdims=True)
        return times._replace(timed=timed if timed.any() else None)
