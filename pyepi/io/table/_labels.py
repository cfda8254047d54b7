"""Picks and groups rows by their labels."""

from collections.abc import Sequence

import numpy as np

from pyepi import _checks, _spelling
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
    return kept[cells.codes]


def group_labels(columns: Sequence[Cells], size: int) -> Cells:
    """The joint label of each of `size` rows, in the order met."""
    joint, count = np.zeros(size, dtype=np.int64), 1
    if not columns:
        return Cells(["(blank)"] * (size > 0), joint)
    for cells in columns:
        merged: dict[str, int] = {}
        same = [merged.setdefault(_label_key(text), len(merged)) for text in cells.texts]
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
    return Cells(labels, np.argsort(order)[joint])


def _shown(text: str) -> str:
    return text.removesuffix("e0") if type(text) is Number else text


def _label_key(text: str) -> str:
    """1 and 1.0 are one label, as are "North" and "north."."""
    label = _spelling.key(_shown(text))
    label = label.rstrip(".,;:*") or label
    return label.removesuffix(".0") if label.removesuffix(".0").isdecimal() else label
