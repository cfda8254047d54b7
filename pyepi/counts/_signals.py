"""Other series of the same places, which may lead the counts, on the counts' intervals."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from pyepi import _checks
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi.data._cases import Cases
from pyepi.data._frames import has_index
from pyepi.outputs._text import listed
from pyepi.time._align import align
from pyepi.time._axis import TimeAxis

Signals: TypeAlias = Mapping[str, Any] | None

_MOST_SIGNALS = 20


def aligned_signals(
    signals: Signals, axis: TimeAxis, names: tuple[str, ...] | None, rows: int
) -> Floats:
    """Series by signals by intervals, with NaN where a signal has no value."""
    signals = {} if signals is None else signals
    if not isinstance(signals, Mapping):
        raise InputError('signals must map names to series, as in {"visits": visits}')
    if len(signals) > _MOST_SIGNALS:
        raise InputError(f"signals may have at most {_MOST_SIGNALS} series for each place")
    table = np.empty((rows, len(signals), len(axis)))
    for column, (key, signal) in enumerate(signals.items()):
        name = f"the signal {key!r}"
        values, places = _on_axis(name, signal, axis)
        table[:, column] = _by_place(name, values, places, names, rows)
        if np.isnan(table[:, column]).all():
            raise InputError(f"{name} has no value in any interval of the counts")
    return table


def _on_axis(name: str, signal: Any, axis: TimeAxis) -> tuple[Floats, tuple[str, ...] | None]:
    """Its rows, and their names. An array has no times, so it must be as long as the counts."""
    if not isinstance(signal, Cases) and not has_index(signal):
        values = np.atleast_2d(_checks.floats(name, signal))
        if values.ndim > 2 or values.shape[1] != len(axis):
            raise InputError(
                f"{name} must have a value for each of the {len(axis)} intervals, or be Cases "
                f"with its own times, but has shape {np.shape(signal)}"
            )
        _checks.reject(name, values, (values < 0) | np.isinf(values), "finite and not negative")
        return values, None
    if not isinstance(signal, Cases):
        signal = Cases(signal, gaps="unobserved", cumulative=False, diagnostics=())
    values, source = np.atleast_2d(signal._per_interval), signal._axis
    beyond = align(name, source, axis).overhang(source, axis)
    positions = np.arange(len(axis)) + len(source) - beyond - len(axis)
    is_inside = (positions >= 0) & (positions < len(source))
    return np.where(is_inside, values.take(positions, axis=1, mode="clip"), np.nan), signal.names


def _by_place(
    name: str,
    values: Floats,
    places: tuple[str, ...] | None,
    names: tuple[str, ...] | None,
    rows: int,
) -> Floats:
    """By name where both have names. Otherwise in order, or one series for all."""
    if places is not None and names is not None:
        if set(places).isdisjoint(names):
            raise InputError(
                f"{name} is of {listed(list(places))}, but the counts are of {listed(list(names))}"
            )
        by_name, missing = dict(zip(places, values, strict=True)), np.full(values.shape[1], np.nan)
        return np.array([by_name.get(place, missing) for place in names])
    if len(values) not in (1, rows):
        raise InputError(f"{name} has {len(values)} series, but the counts have {rows}")
    return values
