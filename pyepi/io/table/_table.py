"""The table within a file: its named columns, its rows of data, and their values."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias, cast

import numpy as np

from pyepi import _checks, _spelling
from pyepi._checks import Floats
from pyepi._errors import CellError, DataWarning, InputError, warn
from pyepi.data._frames import is_frame
from pyepi.data._sum_names import is_total
from pyepi.io._files import PathLike, protect, read_bytes
from pyepi.io.table import _words
from pyepi.io.table._cells import Cells, Ints, Mask
from pyepi.io.table._columns import NamedColumns
from pyepi.io.table._frame import Frame, FrameSheet, as_table, cell_text
from pyepi.io.table._header import find_header
from pyepi.io.table._labels import group_labels, matching_labels
from pyepi.io.table._numbers import decimal_marks, is_number, is_value, parse_numbers
from pyepi.io.table._sheet import Sheet
from pyepi.io.table._sources import Format, load_sheet
from pyepi.time._coded import spell_out
from pyepi.time._parse import Times, parse_times

_MANY_ROWS = 5000
MOST_LEFT_OUT = 0.2  # no option is advised that would leave out more of the data

Source: TypeAlias = PathLike | Frame
Column: TypeAlias = str | int  # a heading, or a position from 0
Columns: TypeAlias = Column | Sequence[Column]
Where: TypeAlias = Mapping[str, object] | Mapping[int, object] | Mapping[Column, object]


def as_list(given: Any) -> list[Any]:
    if isinstance(given, list | tuple | set | frozenset | range) or getattr(given, "ndim", 0) == 1:
        return list(given)
    return [] if given is None else [given]


def are_few(lost: float, everything: float) -> bool:
    """Whether an option that leaves out so many rows or cases may be advised."""
    return lost <= max(MOST_LEFT_OUT * everything, 2)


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
    given = [name for names in (*named, list(where or ())) for name in as_list(names)]
    wanted = {_spelling.key(name) for name in given if isinstance(name, str) and not name.isdigit()}
    sheet = None
    try:
        # Handed over, the bytes are freed once they have been read.
        if contents:
            sheet = load_sheet(contents.pop(), options, source)
        else:
            sheet = FrameSheet(as_table(path))
        table = Table(sheet, options, source, wanted)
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


def _may_be_mistyped(text: str) -> bool:
    return len(text) < 26 and text[:1].isdigit()


class Table(NamedColumns):
    """`rows` are those still in use. `source` gathers what was found, assumed and left out."""

    def __init__(
        self, sheet: Sheet, options: Format, source: dict[str, str], wanted: Collection[str]
    ) -> None:
        header = find_header(sheet, wanted)
        super().__init__(sheet, header)
        self.options, self.source = options, source
        self.rows: Ints = np.arange(header.rows.stop if header else 0, len(sheet))
        self.filtered: list[int] = []
        self.vintages: list[int] = []  # any column that dates the versions of the counts
        self._sampled: tuple[Ints | None, Ints, dict[int, Cells]] = None, self.rows, {}
        if header is None:
            source["header"] = "none"
        elif not header.rows:
            source["header"] = "column level 0"
        else:
            first, last = sheet.lines[[header.rows[0], header.rows[-1]]]
            source["header"] = f"line {first}" if first == last else f"lines {first} to {last}"
            self.skip(self._repeats_of(header.rows), "repeated headers")

    def _repeats_of(self, headings: range) -> Mask:
        found = np.zeros(len(self.sheet), dtype=bool)
        for row in headings:
            found[self.sheet.copies_of(row)] = True
        return found[headings.stop :]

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
        if self._sampled[0] is not self.rows:
            rows = self.rows[:: -(-self.rows.size // 400) or 1]
            full = self.sheet.filled(rows, 2) >= min(2, len(self.names))
            self._sampled = self.rows, rows[full] if full.any() else rows, {}
        _, rows, samples = self._sampled
        if column not in samples:
            cells = self.sheet.cells(rows, column)
            samples[column] = Cells(cells.texts, cells.codes[~cells.where(_words.is_missing)])
        return float(samples[column].where(test).mean()) if samples[column].codes.size else 0.0

    def ignore_clocks(self, columns: Sequence[int]) -> None:
        """Says that only the dates in these columns matter, which speeds up a long file."""
        if self.rows.size >= _MANY_ROWS:
            for column in columns:
                self.sheet.drop_clocks(column)

    @contextmanager
    def among(self, rows: Mask) -> Iterator[None]:
        """Uses only some of the rows for a while."""
        before, self.rows = self.rows, self.rows if rows.all() else self.rows[rows]
        try:
            yield
        finally:
            self.rows = before

    def skip(self, rows: Mask, what: str) -> None:
        if rows.any():
            lines = [str(line) for line in self.sheet.lines[self.rows[rows]][:7].tolist()]
            if len(lines) > 6:
                lines[6] = "..."
            self.source[f"skipped {what}"] = self.in_own_terms(
                f"{int(rows.sum())} (line {', '.join(lines)})"
            )
            self.rows = self.rows[~rows]

    def leave_out(self, rows: Any, what: str, aside: str = "") -> None:
        """Skip rows that held data, with a warning."""
        if rows.any():
            self.skip(rows, what)
            warn(f"Left out the {what}{aside}: {self.source[f'skipped {what}']}.", DataWarning)

    def filter(self, column: int, values: list[Any]) -> None:
        cells, texts = self.cells(column), [cell_text(value) for value in values]
        self.rows = self.rows[matching_labels(cells, texts, self.names[column])]
        self.filtered.append(column)
        self.source[f"where {self.names[column]}"] = ", ".join(map(str, values))

    def keep_data(self, keys: Sequence[int], amounts: Sequence[int] = ()) -> None:
        """Drop the notes around the data. A row of data has a value in `keys` or in `amounts`."""
        data = self.cells(keys[0]).where(is_value)
        if len(keys) > 1 and not data.all():
            data[~data] = self._any(~data, keys[1:], is_value)
        if not data.any():
            raise InputError(f"there are no rows of data in {self.show(keys)}")
        if not data.all():
            self.skip(~self._among_data(data, keys, amounts), "notes")
        self._check_lengths()

    def _any(self, rows: Mask, columns: Sequence[int], test: Callable[[str], Any]) -> Mask:
        """For each of some rows, whether it has a cell in `columns` that passes `test`."""
        return np.asarray(self.sheet.cells(self.rows[rows], columns).where(test).any(axis=0))

    def _among_data(self, data: Mask, keys: Sequence[int], amounts: Sequence[int]) -> Mask:
        """A mistyped time is still data, as is a full row among the others."""
        known, others = np.flatnonzero(data), np.flatnonzero(~data)
        width = float(np.median(self.sheet.filled(self.rows[known[:: -(-known.size // 2000)]])))
        filled = self.sheet.filled(self.rows[others])
        is_data = (others > known[0]) & (others < known[-1]) & (filled >= min(2, width))
        is_data |= self._any(~data, keys, _may_be_mistyped)
        if amounts:
            is_data |= self._any(~data, amounts, is_number)
        else:
            # Under a header, a first record may have a fault in just the columns of `keys`.
            is_early, early = others < known[0], np.arange(data.size) < known[0]
            has_begun = ~is_early | is_data
            has_begun[is_early] |= self.named & self._any(early, range(len(self.names)), is_value)
            is_full = filled >= np.where(is_early, width - 1, max(width - 1, 2))
            is_data |= is_full & np.maximum.accumulate(has_begun)
        data = data.copy()
        data[others] = is_data
        return data

    def _check_lengths(self) -> None:
        for position in np.flatnonzero(self.sheet.reach_past(self.rows, len(self.names))).tolist():
            if any(extra := self.sheet.row(self.rows[position])[len(self.names) :]):
                raise InputError(
                    f"line {self.line(position)} has more cells than the header's "
                    f"{len(self.names)} ({max(extra)[:30]!r} "
                    "is extra); put quotation marks round a value that holds the separator"
                )

    def totals(self, columns: Sequence[int], rows: Mask | None = None) -> Mask:
        """The rows, of all or of some, labelled as totals in a column that has other labels too."""
        found = np.zeros(self.rows.size, dtype=bool)
        for column in columns:
            if rows is None:
                marked = self.cells(column).where(is_total)
            else:
                marked = rows.copy()
                marked[rows] = self._any(rows, [column], is_total)
            if not marked.all():
                found |= marked
        return found

    def groups(self, columns: Sequence[int]) -> Cells:
        """Each row's label, in the order met. Letter case and a last full stop do not count."""
        parts = [self.cells(column) for column in columns]
        return group_labels(parts, self.rows.size)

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
        return self.distinct_numbers(columns, cells)[cells.codes]

    def distinct_numbers(self, columns: Sequence[int], cells: Cells) -> Floats:
        """One for each of the texts of `cells`."""
        with self.locating(cells, columns):
            return self._parse_numbers(cells.texts)

    def parse_times(self, texts: Sequence[str], name: str) -> Times:
        """NaN or NaT where a text is missing."""
        known = np.flatnonzero([not _words.is_missing(text) for text in texts])
        present, options = [texts[position] for position in known.tolist()], self.options
        try:
            spelt, origin = spell_out(present, name, self.sheet.epoch)
            if all(map(is_number, spelt)):
                convention = f"{origin}years" if origin and present else "numbers"
                times = Times(self._parse_numbers(spelt), None, None, convention)
            else:
                times = parse_times(spelt, name, options.get("dayfirst"), options.get("weeks"))
                times = times._replace(convention=origin + times.convention)
        except CellError as error:
            raise CellError(int(known[error.position]), str(error)) from None
        return times if known.size == len(texts) else times.spread(known, len(texts))

    def distinct_times(self, columns: Sequence[int], cells: Cells) -> Times:
        """One for each of the texts of `cells`."""
        with self.locating(cells, columns):
            times = self.parse_times(
                cells.texts, " ".join(_spelling.words(self.names[j]) for j in columns)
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
