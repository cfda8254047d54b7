"""The table within a file: its named columns, its rows of data, and their values."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, TypedDict

import numpy as np
from numpy.typing import NDArray

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import DataWarning, InputError, warn
from pyepi.io import _words
from pyepi.io._decode import rows_of
from pyepi.io._files import PathLike, protect, read_bytes
from pyepi.io._frame import Frame, frame_rows, is_frame
from pyepi.io._numbers import CellError, decimal_marks, is_number, parse_numbers
from pyepi.io._sheet import Ints, Sheet
from pyepi.io._times import Times, is_value, parse_times
from pyepi.outputs._text import listed

Mask = NDArray[np.bool_]


Source: TypeAlias = PathLike | Frame
Column: TypeAlias = str | int  # a heading, or a position from 0
Columns: TypeAlias = Column | Sequence[Column]
Where: TypeAlias = Mapping[str, object] | Mapping[int, object] | Mapping[Column, object]


class Format(TypedDict, total=False):
    """How a file is written. Each is found from the file unless it is given."""

    encoding: str | None
    separator: str | None
    decimal: str | None
    dayfirst: bool | None
    weeks: str | None
    sheet: str | int | None


class Cells(NamedTuple):
    """The distinct `texts` of some cells, and for each cell its position among them."""

    texts: list[str]
    codes: Ints

    def where(self, test: Callable[[str], Any]) -> Mask:
        return np.array([bool(test(text)) for text in self.texts], dtype=bool)[self.codes]


def as_list(given: Any) -> list[Any]:
    if isinstance(given, list | tuple | set):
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
    file: Any = path
    if is_frame(path):
        content, source = b"", {"file": "a DataFrame"}
    else:
        protect(file)
        content, source = read_bytes(file), {"file": Path(file).name}
    try:
        rows = (
            frame_rows(path)
            if is_frame(path)
            else rows_of(
                content,
                options.get("encoding"),
                options.get("separator"),
                options.get("sheet"),
                source,
            )
        )
        del content
        names = [
            name
            for given in (*named, list(where or ()))
            for name in as_list(given)
            if isinstance(name, str)
        ]
        table = Table(Sheet(rows), options, source, names)
        for column, values in (where or {}).items():
            table.filter(table.find("where", column), as_list(values))
        yield table
    except InputError as error:
        raise InputError(f"{'the DataFrame' if is_frame(path) else path}: {error}") from None


class Table:
    """`rows` are those still in use. `source` gathers what was found, assumed and left out."""

    def __init__(
        self, sheet: Sheet, options: Format, source: dict[str, str], wanted: Sequence[str]
    ) -> None:
        self.sheet, self.options, self.source = sheet, options, source
        header = sheet.find_header({_words.key(name) for name in wanted if not name.isdigit()})
        self.rows: Ints = np.arange(0 if header is None else header + 1, len(sheet))
        self.named = header is not None
        given = [""] * int(np.median(sheet.lengths)) if header is None else sheet.row(header)
        self.names = [name or f"column {j}" for j, name in enumerate(given, 1)]
        self.filtered: list[int] = []
        source["header"] = "none" if header is None else f"line {sheet.lines[header]}"
        if header is not None and given[0]:
            again = self.rows[self.cells(0).where(given[0].__eq__)]
            self.skip(
                np.isin(self.rows, [row for row in again.tolist() if sheet.row(row) == given]),
                "repeated headers",
            )

    def line(self, position: Any) -> int:
        return int(self.sheet.lines[self.rows[position]])

    def find(self, option: str, name: Any) -> int:
        """A column by its name in any letter case, or by its position from 0."""
        if isinstance(name, int) and not isinstance(name, bool):
            return _checks.whole(option, name, 0, len(self.names) - 1)
        for form in (_words.clean, _words.key, _words.words):
            found = [j for j, own in enumerate(self.names) if form(own) == form(str(name))]
            if len(found) > 1:
                raise InputError(
                    f"{len(found)} columns are called {name!r}; give {option}= a position from 0, "
                    f"such as {found[0]}"
                )
            if found:
                return found[0]
        if str(name).isdecimal() and int(name) < len(self.names):
            return int(name)
        return self.names.index(_checks.choice(f"the column for {option}=", name, self.names))

    def matching(self, test: Callable[[str], Any]) -> list[int]:
        """The columns whose names, as plain words, pass `test`."""
        return [j for j, name in enumerate(self.names) if test(_words.words(name))]

    def show(self, columns: Sequence[int]) -> str:
        return listed([repr(self.names[j]) for j in columns], 12)

    def cells(self, columns: int | Sequence[int], most: int | None = None) -> Cells:
        """Of the rows in use, or of `most` spread among them. Several columns give a row for
        each."""
        rows = self.rows[:: -(-self.rows.size // most) or 1] if most else self.rows
        codes = self.sheet.codes(rows, np.asarray(columns)[..., None])
        used = np.zeros(len(self.sheet.texts), dtype=bool)
        used[codes] = True
        return Cells(
            [self.sheet.texts[code] for code in np.flatnonzero(used).tolist()],
            (np.cumsum(used) - 1)[codes],
        )

    def share(self, column: int, test: Callable[[str], Any]) -> float:
        """The share that passes `test`, of a sample of the column's cells in full rows."""
        cells, step = self.cells(column, 400), -(-self.rows.size // 400) or 1
        known = ~cells.where(_words.is_missing) & (
            self.sheet.filled[self.rows[::step]] >= min(2, len(self.names))
        )
        return float(cells.where(test)[known].mean()) if known.any() else 0.0

    def skip(self, rows: Mask, what: str) -> None:
        if rows.any():
            lines = [str(line) for line in self.sheet.lines[self.rows[rows]][:7].tolist()]
            if len(lines) > 6:
                lines[6] = "..."
            self.source[f"skipped {what}"] = f"{int(rows.sum())} (line {', '.join(lines)})"
            self.rows = self.rows[~rows]

    def leave_out(self, rows: Any, what: str) -> None:
        """Skip rows that held data, with a warning."""
        if rows.any():
            self.skip(rows, what)
            warn(f"Left out the {what}: {self.source[f'skipped {what}']}.", DataWarning)

    def filter(self, column: int, values: list[Any]) -> None:
        cells = self.cells(column)
        keys = [_label_key(text) for text in cells.texts]
        wanted = [_label_key(str(value)) for value in values]
        for value, own in zip(values, wanted, strict=True):
            if own not in keys:
                _checks.choice(
                    f"where= for {self.names[column]!r}",
                    str(value),
                    [text[:50] for text in cells.texts[:2000]],
                )
        kept = np.isin(keys, wanted)
        self._warn_of_lookalikes(
            column,
            [t for t, k in zip(cells.texts, kept, strict=True) if k],
            [t for t, k in zip(cells.texts, kept, strict=True) if not k],
        )
        self.rows = self.rows[kept[cells.codes]]
        self.filtered.append(column)
        self.source[f"where {self.names[column]}"] = ", ".join(map(str, values))

    def _warn_of_lookalikes(self, column: int, first: Sequence[str], second: Sequence[str]) -> None:
        seen = {_words.key(text).rstrip(".,;:*"): text for text in first}
        for text in second:
            if (other := seen.get(_words.key(text).rstrip(".,;:*"), text)) != text:
                warn(
                    f"Column {self.names[column]!r} has both {other!r} and {text!r}, which "
                    "were kept apart.",
                    DataWarning,
                )
                return

    def keep_data(self, keys: Sequence[int], amounts: Sequence[int] = ()) -> None:
        """Drop the notes around the data. A row of data has a value in `keys` or in `amounts`."""
        cells = self.cells(keys)
        data: Any = cells.where(is_value).any(axis=0)
        # A mistyped time is still data, as is a full row among the others.
        doubtful = cells.where(lambda text: len(text) < 26 and text[:1].isdigit()).any(axis=0)
        if not data.any():
            raise InputError(f"there are no rows of data in {self.show(keys)}")
        within = np.maximum.accumulate(data) & np.maximum.accumulate(data[::-1])[::-1]
        filled, width = (
            self.sheet.filled[self.rows],
            float(np.median(self.sheet.filled[self.rows[data]])),
        )
        data |= doubtful | (within & (filled >= min(2, width)))
        if amounts:
            data |= self.cells(amounts).where(is_number).any(axis=0)
        else:
            rest = np.flatnonzero(
                ~data & (filled >= max(width - 1, 2)) & np.maximum.accumulate(data)
            )
            data[rest] = True
        self.skip(~data, "notes")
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
            marked = self.cells(column).where(
                lambda text: (
                    not text[-1:].isdigit()
                    and _words.TOTAL.fullmatch(_words.key(text[:60]).rstrip(":"))
                )
            )
            found |= marked & (not marked.all())
        return found

    def groups(self, columns: Sequence[int]) -> Cells:
        """Each row's label, in the order met. Labels that differ only in letter case are one."""
        joint, parts = np.zeros(self.rows.size, dtype=np.int64), []
        for column in columns:
            parts.append(cells := self.cells(column))
            merged: dict[str, int] = {}
            same = np.array(
                [merged.setdefault(_words.key(text), len(merged)) for text in cells.texts]
            )
            joint = np.unique(joint * len(merged) + same[cells.codes], return_inverse=True)[1]
        first = np.unique(joint, return_index=True)[1]
        order = np.argsort(first)
        labels = [
            ", ".join(filter(None, (c.texts[c.codes[row]] for c in parts))) or "(blank)"
            for row in first[order].tolist()
        ]
        if len(columns) == 1:
            self._warn_of_lookalikes(columns[0], labels, labels)
        return Cells(labels, np.argsort(order)[joint])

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
            return decimal_marks(text for text in self.sheet.texts[:50_000] if text[:1].isdigit())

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
        known = [position for position, text in enumerate(texts) if not _words.is_missing(text)]
        present = [texts[position] for position in known]
        try:
            times = (
                parse_times(present, name, self.options.get("dayfirst"), self.options.get("weeks"))
                if known
                else None
            )
            times = times or Times(self._parse_numbers(present), None, None, "numbers")
        except CellError as error:
            raise CellError(known[error.position], str(error)) from None
        return times.spread(known, len(texts))

    def times(self, columns: Sequence[int], cells: Cells | None = None) -> Times:
        """A row for each column, all read by one convention."""
        cells = cells or self.cells(columns)
        with self.locating(cells, columns):
            times = self.parse_times(
                cells.texts, " ".join(_words.words(self.names[j]) for j in columns)
            )
        self.source["times"] = times.convention
        times = times.take(cells.codes)
        if times.timed is None:
            return times
        # Programs write a column of dates with midnight after each.
        clocked = times.timed & (times.values != times.values.astype("M8[D]"))
        timed = times.timed & clocked.any(axis=-1, keepdims=True)
        return times._replace(timed=timed if timed.any() else None)


def _label_key(text: str) -> str:
    """1 and 1.0 are one label."""
    own = _words.key(text)
    return own.removesuffix(".0") if own.removesuffix(".0").isdecimal() else own
