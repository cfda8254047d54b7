"""Finds the rows among people's records that are totals, averages or footnotes."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pyepi import _spelling
from pyepi._checks import Floats
from pyepi._errors import DataWarning, InputError, warn
from pyepi.data._sum_names import TOTAL
from pyepi.io.layouts._record_roles import Roles, ending
from pyepi.io.layouts._strata import find_strata
from pyepi.io.table import _words
from pyepi.io.table._cells import Cells, Mask, joint_codes
from pyepi.io.table._numbers import is_number, is_value
from pyepi.io.table._table import Table

_TOTAL = re.compile(
    r"total|totalt|tot|suma|somme|yhteensa|razem|ogołem|итого|всего|合計|合计|总计|計"
)
_MEAN = re.compile(
    r"(\w+ )?(mean|average)\b.*|avg|mittel(wert)?|durchschnitt|moyenne|media|promedio|gemiddelde"
    r"|medel|平均"
)
_MEDIAN = re.compile(r"(\w+ )?median[ea]?\b.*")
_FOOTNOTE = re.compile(
    r"(summary|sources?|notes?|(last )?updated|generated|exported|extracted|downloaded)\b.*"
    r"|(number|no) of .*|(standard|std?) ?(dev|err)\w*|variance|(min|max)imum|iqr|sample size"
    r"|.*(percentile|quartile)"
)
# Also names, codes and diagnoses, so they count only with other evidence.
_AMBIGUOUS = re.compile(r"all|alle|n|count|min|max|sd|std|se|var|range|mode|q[13]|\d\d? ?%")
_DIGIT = re.compile(r"\d")
_CODE = re.compile(r"(?i)(?!q[13]$)[\w./-]*\d[\w./:+-]*")  # a number, a date or an identifier
_LONGEST_LABEL = 60
# With fewer records than these, a weight or a duration is often the sum of the others by chance.
_FEWEST_WEIGHTS, _FEWEST_DURATIONS = 3, 5

Statistic = Callable[[Floats], Any]


class _Label(NamedTuple):
    """`statistic` is what a row with the label holds, where that can be checked."""

    statistic: Statistic | None
    ambiguous: bool


def skip_summaries(table: Table, roles: Roles, people: Mask) -> None:
    """No sum makes a total of the rows that are known to be `people`."""
    times, weights = [*roles.get("exposure", []), *ending(roles)], roles.get("weights", [])
    timeless = np.asarray(~table.cells(times).where(is_value).any(axis=0))
    amounts = np.array([_amounts(table, column) for column in (*times, *weights)])
    sure, likely = _labelled(table, [*times, *weights], timeless, amounts)
    if weights:
        counts = np.where(sure | likely, np.nan, amounts[-1])
        sure |= _sums_without_times(counts, timeless & ~sure) & ~people
        sure[~sure] = _sums_of_strata(table, roles, ~sure, amounts[-1])
        likely &= ~sure
    table.skip(sure, "totals")
    table.leave_out(likely[~sure], "rows that look like summaries")
    amounts, people = amounts[:, ~(sure | likely)], people[~(sure | likely)]
    if weights:
        column, row = weights[0], _sum_of_others(amounts[-1], _FEWEST_WEIGHTS, amounts[:-1])
    elif "duration" in roles:
        column, row = times[-1], _sum_of_others(amounts[-1], _FEWEST_DURATIONS, amounts[:0])
    else:
        return
    if row is not None and not people[row]:
        place = table.in_own_terms(f"line {table.line(row)}")
        warn(
            f"Left out {place} as a total, since its {table.show([column])} is "
            "the sum of all the others. If it is a record, move it in among them.",
            DataWarning,
        )
        table.skip(np.arange(table.rows.size) == row, "total without a label")


def _label(text: str) -> _Label | None:
    if len(text) > _LONGEST_LABEL or _CODE.fullmatch(text):
        return None
    words = text.lower() if text.isascii() and text.isalpha() else _spelling.words(text)
    ambiguous = bool(_AMBIGUOUS.fullmatch(words))
    if TOTAL.fullmatch(words) or _TOTAL.fullmatch(words):
        return _Label(np.sum, ambiguous)
    if _MEAN.fullmatch(words):
        return _Label(np.mean, False)
    if _MEDIAN.fullmatch(words):
        return _Label(np.median, False)
    return _Label(None, ambiguous) if ambiguous or _FOOTNOTE.fullmatch(words) else None


def _amounts(table: Table, column: int) -> Floats:
    """NaN for whatever is not a number. A fault is reported later, when the column is read."""
    cells = table.cells(column)
    numbers = Cells([text if is_number(text) else "" for text in cells.texts], cells.codes)
    try:
        return table.numbers([column], numbers)
    except InputError:
        return np.full(table.rows.size, np.nan)


def _labelled(
    table: Table, used: Sequence[int], timeless: Mask, amounts: Floats
) -> tuple[Mask, Mask]:
    """The rows that are surely summaries, and those that probably are.

    A label is not enough, since "total", "average" and "ALL" also describe people.
    """
    sure, likely = np.zeros((2, table.rows.size), dtype=bool)
    leading = np.ones(table.rows.size, dtype=bool)  # no label of the row's has come yet
    for column in range(len(table.names)):
        cells = table.cells(column)
        labels = {code: found for code, text in enumerate(cells.texts) if (found := _label(text))}
        marked, filled = np.isin(cells.codes, list(labels)), cells.where(bool)
        if column in used:
            sure |= marked & cells.where(lambda text: not _words.is_missing(text))
            continue
        if labels and not marked.all():
            ordinary = cells.codes[filled & ~marked]
            identifies = np.unique(ordinary).size == ordinary.size
            numbered = identifies and cells.where(_DIGIT.search)[filled & ~marked].all()
            footer = np.logical_and.accumulate((marked | sure)[::-1])[::-1]
            outer = footer | np.logical_and.accumulate(marked)
            for code, label in labels.items():
                rows = cells.codes == code
                named = leading[rows].all() and (
                    not label.ambiguous or (numbered and ordinary.size)
                )
                if (named and identifies) or _adds_up(label, rows, marked | sure, amounts):
                    sure |= rows
                elif named:
                    sure |= rows & timeless
                    likely |= rows & outer & (rows.sum() == 1)
            sure |= _rest_of_footer(cells, footer & leading, sure | likely)
        leading &= ~filled
    sure |= likely & _adds_up(_Label(np.sum, False), likely, sure | likely, amounts)
    if 0 not in used and not (sure | likely)[-1]:
        likely[-1] = _ends_with_summary(table.cells(0), amounts)
    return sure, likely & ~sure


def _ends_with_summary(names: Cells, amounts: Floats) -> bool:
    """Whether, in any language, the last row alone has no number in its name, and sums up."""
    if _DIGIT.search(names.texts[names.codes[-1]]) or not names.where(_DIGIT.search)[:-1].all():
        return False
    return any(
        _is_statistic(statistic, column[-1], column[:-1])
        for column in amounts
        for statistic in (np.sum, np.mean)
    )


def _rest_of_footer(cells: Cells, footer: Mask, found: Mask) -> Mask:
    """Below a mean, or together, "Min" and "Max" are not names."""
    only_below = footer & ~np.isin(cells.codes, cells.codes[~footer])
    rest = only_below & ~found
    if np.unique(cells.codes[rest]).size > 1:
        return rest
    return rest & np.logical_or.accumulate(only_below & found)


def _adds_up(label: _Label, rows: Mask, marked: Mask, amounts: Floats) -> bool:
    """Whether each of `rows` has its statistic of the block before or after it, or of all."""
    if label.statistic is None:
        return False
    edges = np.concatenate([[-1], np.flatnonzero(marked), [marked.size]])
    # Summaries may come several together, so a block is the nearest run of other rows.
    gaps = np.flatnonzero(np.diff(edges) > 1)
    starts, ends = edges[gaps] + 1, edges[gaps + 1]
    for row in np.flatnonzero(rows).tolist():
        after = int(np.searchsorted(starts, row))
        near = [slice(starts[k], ends[k]) for k in (after - 1, after) if 0 <= k < starts.size]
        if not any(
            _is_statistic(label.statistic, column[row], column[block])
            for block in (*near, ~marked)
            for column in amounts
        ):
            return False
    return True


def _is_statistic(statistic: Statistic, value: float, others: Floats) -> bool:
    known = others[~np.isnan(others)]
    if np.isnan(value) or np.count_nonzero(known) < 2:
        return False
    decimals = len(f"{value:.10g}".partition(".")[2])
    return bool(abs(statistic(known) - value) <= 0.500001 * 10.0**-decimals)


def _sums_without_times(weights: Floats, timeless: Mask) -> Mask:
    """Rows of any label, or none, whose weight is that of everyone; or that of the block beside
    them, if every row without a time has such a weight."""
    counted = np.where(timeless, 0, np.nan_to_num(weights))
    rows, running = np.flatnonzero(timeless), np.cumsum(counted)
    found = np.zeros(weights.size, dtype=bool)
    if np.count_nonzero(counted) < 2:
        return found
    blocks = np.diff(np.concatenate([[0], running[rows], running[-1:]]))
    grand = np.isclose(weights[rows], running[-1], rtol=1e-9)
    found[rows] = grand
    for sums in (blocks[:-1], blocks[1:]):
        if (~grand).sum() > 1 and (grand | np.isclose(weights[rows], sums, rtol=1e-9)).all():
            found[rows] = weights[rows] > 1
    return found


def _sums_of_strata(table: Table, roles: Roles, rows: Mask, weights: Floats) -> Mask:
    """Among `rows`, those such as "both sexes" that repeat the people with the same times."""
    described = [
        j
        for role, columns in roles.items()
        if role not in ("weights", "covariates")
        for j in columns
    ]
    with table.among(rows):
        cells = joint_codes(list(table.cells(described).codes))
        used = [*described, *roles["weights"]]
        return ~find_strata(table, used, [], 0 * cells, cells, weights[None, rows]).counted


def _sum_of_others(values: Floats, fewest: int, times: Floats) -> int | None:
    """A last row that is the sum of all the others; or a first, if its time sums theirs up too."""
    if np.count_nonzero(values > 0) <= fewest:
        return None
    row = int(np.nanargmax(values))
    others = np.delete(values, row)
    if not np.isclose(np.nansum(others), values[row], rtol=1e-9) or (others == 1).all():
        return None
    return row if row == values.size - 1 or (row == 0 and _sums_up(times, others)) else None


def _sums_up(times: Floats, weights: Floats) -> bool:
    """Whether the first row's time is the sum or the mean of the rest. True if there are none."""

    def weighted_mean(values: Floats) -> float:
        return float(values @ weights / weights.sum()) if values.size == weights.size else np.nan

    return not times.size or any(
        _is_statistic(statistic, column[0], column[1:])
        for column in times
        for statistic in (np.sum, np.mean, weighted_mean)
    )
