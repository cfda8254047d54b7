"""Finds the names of places whose series go by their codes."""

import re
from collections import Counter
from collections.abc import Collection

import numpy as np

from pyepi._spelling import words
from pyepi.io.table._cells import Cells
from pyepi.io.table._table import Table

_CODE = re.compile(r"[^a-z\s]{1,3}|[^a-z\s]*\d[^a-z\s]*|[a-z]{2}")
_NAME = re.compile(r"(name|naam|navn|namn|nimi|bezeichnung)$|\b(nom|nombre|nome|nazwa|libelle)\b")


def display_names(
    table: Table, by: list[int], series: Cells, taken: Collection[int]
) -> dict[str, str] | None:
    """Each code's name, from a column of words that has a different one for each code. One whose
    heading says that it holds names comes first."""
    if len(by) != 1 or not all(map(_CODE.fullmatch, series.texts)):
        return None
    others = sorted({*range(len(table.names))} - {*by, *taken, *table.filtered})
    for column in sorted(others, key=lambda j: not _NAME.search(words(table.names[j]))):
        is_headed = _NAME.search(words(table.names[column]))
        if len(series.texts) < 3 and not is_headed:
            return None  # so few may differ in anything by chance
        if table.share(column, _is_words) < 0.5:
            continue
        cells = table.cells(column)
        of_series = np.zeros(len(series.texts), np.int64)
        of_series[series.codes] = cells.codes
        is_one_each = np.array_equal(of_series[series.codes], cells.codes)
        if is_one_each and (is_headed or np.unique(of_series).size == of_series.size):
            table.source["name column"] = table.names[column]
            names = [cells.texts[code] for code in of_series.tolist()]
            uses = Counter(names)
            return {
                code: f"{name} ({code})" if uses[name] > 1 else name
                for code, name in zip(series.texts, names, strict=True)
                if name
            }
    return None


def _is_words(text: str) -> bool:
    return text[:1].isalpha() and not _CODE.fullmatch(text)
