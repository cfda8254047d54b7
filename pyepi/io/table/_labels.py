"""Picks and groups rows by their labels."""

from collections.abc import Sequence

import numpy as np

from pyepi import _checks, _spelling
from pyepi._errors import DataWarning, warn
from pyepi.io.table._cells import Cells, Mask
from pyepi.io.table._numbers import Number


def matching_labels(cells: Cells, wanted: Sequence[str], name: str) -> Mask:
    """The cells of the column `name` with one of the `wanted` labels, each of which must be met."""
    texts = list(cells.texts)
    keys = [_label_key(text) for text in texts]
    for text in wanted:
        if _label_key(text) not in keys:
            _checks.choice(f"where= for {name!r}", text, [label[:50] for label in texts[:2000]])
    kept = np.isin(keys, [_label_key(text) for text in wanted])
    _warn_of_lookalikes(
        name,
        [text for text, is_kept in zip(texts, kept, strict=True) if is_kept],
        [text for text, is_kept in zip(texts, kept, strict=True) if not is_kept],
    )
    return kept[cells.codes]


def group_labels(columns: Sequence[Cells], names: Sequence[str], size: int) -> Cells:
    """The joint label of each of `size` rows, in the order met."""
    joint, count = np.zeros(size, dtype=np.int64), 1
    if not columns:
        return Cells(["(blank)"] * (size > 0), joint)
    for cells in columns:
        merged: dict[str, int] = {}
        same = [merged.setdefault(_spelling.key(text), len(merged)) for text in cells.texts]
        joint = joint * len(merged) + np.array(same, dtype=np.int64)[cells.codes]
        if (count := count * len(merged)) > size:
            distinct, joint = np.unique(joint, return_inverse=True)
            count = distinct.size
    first = np.full(count, size)
    np.minimum.at(first, joint, np.arange(size))
    order = np.argsort(first)
    labels = [
        ", ".join(filter(None, (_shown(c.texts[c.codes[row]]) for c in columns))) or "(blank)"
        for row in first[order].tolist()
        if row < size
    ]
    if len(columns) == 1:
        _warn_of_lookalikes(names[0], labels, labels)
    return Cells(labels, np.argsort(order)[joint])


def _shown(text: str) -> str:
    return text.removesuffix("e0") if type(text) is Number else text


def _label_key(text: str) -> str:
    """1 and 1.0 are one label."""
    label = _spelling.key(_shown(text))
    return label.removesuffix(".0") if label.removesuffix(".0").isdecimal() else label


def _warn_of_lookalikes(name: str, first: Sequence[str], second: Sequence[str]) -> None:
    seen = {_spelling.key(text).rstrip(".,;:*"): text for text in first}
    for text in second:
        if (other := seen.get(_spelling.key(text).rstrip(".,;:*"), text)) != text:
            warn(
                f"Column {name!r} has both {other!r} and {text!r}, which were kept apart.",
                DataWarning,
            )
            return
