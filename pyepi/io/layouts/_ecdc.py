"""The inputs of ECDC's HIV Modelling Tool: a folder or archive with a table for each series."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from pyepi import _spelling
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.io import _files
from pyepi.io.table._sources import Format
from pyepi.io.table._table import open_table
from pyepi.io.table._unpack import archived
from pyepi.outputs._text import listed

FILES = {"diagnoses": "HIV", "late": "HIVAIDS", "aids": "AIDS", "deaths": "Dead"}
CD4_FILES = [f"HIV_CD4_{stage}" for stage in range(1, 5)]
_FITTED = {"diagnoses": "Pos", "cd4": "CD4", "late": "HIVAIDS", "aids": "AIDS"}
_YEARS = (1900, 2200)


class Settings(NamedTuple):
    """What its XML file says: the first and last years of the model and of each series, and
    the columns that each risk group selects."""

    years: tuple[float, float] = (-np.inf, np.inf)
    fitted: Mapping[str, tuple[float, float]] = {}
    testing_from: float | None = None
    risk_groups: Mapping[str, tuple[str, ...]] = {}


class Series(NamedTuple):
    """A row of `counts` for each group. `years` leaves out those whose cells are all blank."""

    groups: list[str]
    years: Floats
    counts: Floats


class EcdcFiles:
    """`members` maps each file's name to what reads its bytes."""

    def __init__(self, path: Path, members: Mapping[str, Callable[[], bytes]]) -> None:
        self.path, self.members = path, members

    @classmethod
    def at(cls, given: _files.PathLike, main: str) -> "EcdcFiles | None":
        """None for a file that is not an archive with the table `main` among others."""
        if (path := _files.as_path(given)).is_dir():
            found = [file for depth in ("*", "*/*") for file in sorted(path.glob(depth))]
            names = {file.relative_to(path).as_posix(): file for file in found if file.is_file()}
            return cls(
                path, {name: partial(_files.read_bytes, file) for name, file in names.items()}
            )
        if not path.is_file():
            return None
        try:
            files = cls(path, archived(_files.read_bytes(path)))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        known = [main, *FILES.values(), *CD4_FILES]
        return files if len(set(filter(files.has, known))) > 1 else None

    def has(self, stem: str) -> bool:
        return bool(self._named(stem))

    def _named(self, stem: str, suffixes: tuple[str, ...] = (".csv", ".txt")) -> list[str]:
        """Those nearest the top. A `stem` of "" is any."""
        paths = [PurePosixPath(name) for name in self.members if "__MACOSX" not in name]
        found = [
            path
            for path in paths
            if path.suffix.lower() in suffixes
            and not path.name.startswith(".")
            and stem.lower() in ("", path.stem.lower(), path.name.lower())
        ]
        depth = min((len(path.parts) for path in found), default=0)
        return [str(path) for path in found if len(path.parts) == depth]

    def series(self, stem: str, options: Format) -> Series:
        if len(names := self._named(stem)) > 1:
            raise InputError(f"{self.path} holds several data sets ({listed(names)}); give one")
        if not names:
            held = listed([name for name in self.members if name.lower().endswith(".csv")], 10)
            raise InputError(f"{self.path} has no {stem}.csv; it has {held or 'no CSV file'}")
        if self.path.is_dir():
            return _read_series(self.path / names[0], options)
        return _read_series(self.path, options | {"sheet": names[0]})

    def settings(self) -> Settings:
        models = {}
        for name in self._named("", (".xml",)):
            try:
                root = _parse(self.members[name]())
            except (ElementTree.ParseError, ValueError, LookupError) as error:
                raise InputError(f"{self.path}: cannot read {name} ({error})") from None
            if any(node.tag.startswith(("MinFit", "MaxFit", "RiskGroup")) for node in root.iter()):
                models[name] = _settings(root, f"{self.path}: in {name}")
        if any(model != next(iter(models.values())) for model in models.values()):
            raise InputError(
                f"{self.path} has models that differ ({listed(list(models))}); keep one"
            )
        return next(iter(models.values()), Settings())


def _read_series(path: Path, options: Format) -> Series:
    with open_table(path, options, [], None) as table:
        where = f"{options['sheet']}: " if "sheet" in options else ""
        if len(table.names) < 2:
            raise InputError(f"{where}it needs a column of years, and then one for each group")
        groups = list(range(1, len(table.names)))
        if not table.rows.size:
            return Series(table.names[1:], np.empty(0), np.empty((len(groups), 0)))
        try:
            table.keep_data([0], groups)
            (years,), cells = table.numbers([0]), table.cells(groups)
            counts, is_blank = table.numbers(groups, cells), cells.where(_is_blank)
            is_repeat = np.triu(years[:, None] == years, 1).any(axis=0)
            for faults, what in (
                (~((years % 1 == 0) & (years > _YEARS[0]) & (years < _YEARS[1])), "is not a year"),
                (is_repeat, "repeats a year"),
                ((counts < 0).any(axis=0), "has a negative count"),
            ):
                if faults.any():
                    raise InputError(f"line {table.line(faults.argmax())} {what}")
        except InputError as error:
            raise InputError(f"{where}{error}") from None
        kept = ~is_blank.all(axis=0)
        return Series(table.names[1:], years[kept], np.where(is_blank, 0.0, counts)[:, kept])


def _is_blank(text: str) -> bool:
    """R writes NA for a blank. Any other mark, such as that of a suppressed count, is no zero."""
    return _spelling.key(text) in ("", "na")


def _parse(content: bytes) -> ElementTree.Element:
    if b"<!ENTITY" in content.replace(b"\0", b""):
        raise InputError("it defines entities")
    return ElementTree.fromstring(content)


def _settings(root: ElementTree.Element, where: str) -> Settings:
    model = next(root.iter("IncidenceModel"), root)

    def year(node: ElementTree.Element, tag: str, default: float) -> float:
        text = (node.findtext(f".//{tag}") or "").strip()
        try:
            return float(text) if text else default
        except ValueError:
            raise InputError(f"{where}, {tag} must be a year, but is {text[:30]!r}") from None

    def years(name: str) -> tuple[float, float]:
        return year(model, f"Min{name}", -np.inf), year(model, f"Max{name}", np.inf)

    fitted = {name: years(f"Fit{tag}") for name, tag in _FITTED.items()}
    # The tool's first interval has no testing, unless it says that the rate moves in it.
    intervals, start = list(model.iter("Interval")), None
    if intervals:
        moves = (intervals[0].findtext(tag, "") for tag in ("Jump", "ChangingInInterval"))
        first = 0 if "true" in map(str.lower, moves) or len(intervals) == 1 else 1
        start = year(intervals[first], "StartYear", 0.0) or None
    given = {name: span for name, span in fitted.items() if np.isfinite(span).any()}
    return Settings(years("Year"), given, start, _risk_groups(root))


def _risk_groups(root: ElementTree.Element) -> dict[str, tuple[str, ...]]:
    def text(node: ElementTree.Element, tag: str) -> str:
        return (node.findtext(tag) or "").strip()

    groups = {
        text(group, "Name") or f"group {number}": tuple(
            text(category, "Name")
            for category in group.iter("RiskCategory")
            if text(category, "IsSelected").lower() in ("true", "1")
        )
        for number, group in enumerate(root.iter("RiskGroup"), 1)
    }
    return {name: columns for name, columns in groups.items() if columns}
