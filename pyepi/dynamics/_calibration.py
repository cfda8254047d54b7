"""The process whose events are the people who pass along a model's flows, or are in its
compartments."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from pyepi import _core
from pyepi._cached import cached_property
from pyepi._checks import Floats
from pyepi._errors import InputError
from pyepi._parametric import Free, is_free
from pyepi.counts._process import Process, Rows
from pyepi.data._cases import Cases
from pyepi.dynamics import _guesses
from pyepi.dynamics._calibration_options import outputs_of
from pyepi.dynamics._counted import Counted
from pyepi.dynamics._inputs import Inputs, check_values
from pyepi.dynamics._schedule import Schedule
from pyepi.dynamics._system import System
from pyepi.dynamics._threshold import Threshold
from pyepi.inference._problem import Search
from pyepi.inference._scales import Quantity, Scale, Slot, positive
from pyepi.observation._observer import Observer, Scaling, Scouting, add_share
from pyepi.time._axis import TimeAxis

# The solver's relative tolerance: for what is reported, and inside a search.
_EXACT, _SEARCH = 1e-10, 1e-8
# Starts lie so many units below and above a guess: of a rate, of a seed, and of a population.
_RATES, _SEEDS, _POOLS = (2.5, 2.5), (4.0, 4.0), (1.0, 4.0)
_STARTS_EACH, _MOST_STARTS = 12, 256  # for each unknown, and in all
_LOOSE = 1.0  # a standard error of the log, whose interval spans a factor of 50
_FREE = Free()
_FOR_EVER = 1e300
_KNOWN: Slot = (-1, 1.0, False)


class Calibration(Process):
    """Its unknowns are the model's parameters, "beta[1]" for a value in a schedule, and
    "initial.I" for a state. The `cases` name its series, and guess an unknown population."""

    adds_up = False

    def __init__(
        self, system: System, axis: TimeAxis, options: Mapping[str, Any], cases: Cases
    ) -> None:
        super().__init__(axis)
        self.system, self.options, self._cases = system, options, cases
        self.outputs = outputs_of(system, options, cases)
        self.series = len(self.outputs)
        if any(output.states for output in self.outputs):
            self.noun, self.measure = "people", "people"
        self.start = (
            axis.start if options["start"] is None else axis.time("start", options["start"])
        )
        if self.start > axis.start:
            raise InputError(
                f"start must not be after the first count ({axis.start:g}), but is {self.start:g}"
            )
        self.initial = {name: options["initial"].get(name, 0.0) for name in system.states}
        self.params = {name: options["params"].get(name) for name in system.parameters}
        for name, given in self.params.items():
            if isinstance(given, Schedule):
                self.params[name] = given._on(axis.calendar)
        self._reach: dict[int, tuple[float, float]] = {}
        self._add_unknowns()
        self.shares = [self._add_share(output.name) for output in self.outputs]
        if "r0" not in self.unknowns.names:
            self.unknowns.quantities["r0"] = lambda _: self._r0
            self.unknowns.printed += ["r0"] * bool(self.slots)

    def _free(self) -> Iterator[tuple[str, Free | None, str]]:
        """The name of each unknown, what was given, and the parameter or state that it is of."""
        for name, given in self.params.items():
            if isinstance(given, Schedule) and isinstance(given.values, tuple):
                values = enumerate(given.values)
                yield from ((f"{name}[{k}]", v, name) for k, v in values if isinstance(v, Free))
            elif is_free(given):
                yield name, given, name
        for name, given in self.initial.items():
            if is_free(given):
                yield f"initial.{name}", given, name

    def _add_unknowns(self) -> None:
        free = list(self._free())
        self._lay_out([name for name, _, _ in free])
        pools = _guesses.pools(self.system)
        rate = math.sqrt(len(self.axis)) / (self.axis.end - self.start)
        self._guess, powers = self._guessed(free, pools, rate)
        self.slots: list[Slot] = []
        for name, given, owner in free:
            reach = _RATES if owner in self.params else _POOLS if owner in pools else _SEEDS
            self._reach[len(self.unknowns)] = reach
            guess = float(self._guess[self._column(owner)])
            self.slots.append(self._add(name, given or _FREE, guess))
        by_pace = [powers.get(owner, 0.0) * (_hint(given) is None) for _, given, owner in free]
        self.scaling = Scaling(scouting=Scouting(self.series, rate * self.axis.width, by_pace))

    def _lay_out(self, names: list[str]) -> None:
        """The inputs are linear in the unknowns, so zero and the unit vectors give them all."""
        ones = self._filled(dict.fromkeys(names, 1.0))
        checked = check_values(self.system, *ones, self.start, None)
        if Inputs(*checked, self.start, _FOR_EVER).members is not None:
            raise InputError("a fit needs one value of each known parameter, not an ensemble")
        basis = dict(zip(names, np.eye(len(names) + 1)[1:], strict=True))
        inputs = Inputs(*self._filled(basis, *checked), self.start, _FOR_EVER)
        self._ramps, self._ends = inputs.ramps, inputs.ends
        self._table = inputs.table(range(len(names) + 1))

    def _column(self, name: str) -> int:
        """The place of a state or a parameter in a program's row."""
        system = self.system
        if name in system.position:
            return 1 + system.position[name]
        return 1 + len(system.states) + system.parameters.index(name)

    def _guessed(
        self, free: Sequence[tuple[str, Free | None, str]], pools: set[str], rate: float
    ) -> tuple[Floats, dict[str, float]]:
        """A program's row at the start, with guesses in place of the unknowns; and the power of
        `rate` that each guessed parameter goes with."""
        states, starts = len(self.system.states), {}
        row = np.append(self.start, self._table[0, 0])
        for _, given, owner in free:
            starts[owner] = _hint(given)
        people = float(row[1 : 1 + states].sum())
        self.sees_counts = bool(pools & starts.keys()) or not people
        for name in self.system.states if self.sees_counts else ():
            if name in starts and (name in pools or not people):
                total = float(np.nansum(np.atleast_2d(self._cases.counts), axis=1).max())
                row[self._column(name)] = starts[name] or 2 * max(total, 1)
        people = float(row[1 : 1 + states].sum()) or 1.0
        for name, start in starts.items():
            is_state, column = name in self.system.position, self._column(name)
            if not (is_state and row[column]):
                row[column] = start or (min(people**0.2, people / 1000) if is_state else rate)
        if not (loose := [name for name in starts if not starts[name] and name in self.params]):
            return row, {}
        probe, columns = row.copy(), list(map(self._column, loose))
        probe[1 : 1 + states] += 1e-4 * people
        powers = _guesses.rescale(self.system.rates(self._ramps), probe, states, columns, rate)
        row[columns] = probe[columns]
        return row, dict(zip(loose, powers.tolist(), strict=True))

    def _add(self, name: str, free: Free, guess: float) -> Slot:
        """Unknowns are positive, unless a start or a bound says otherwise."""
        hints = [value for value in (free.start, free.lower, free.upper) if value is not None]
        if min(hints, default=1) < 0 or free.start == 0:
            return self.unknowns.add(
                name, free, Scale(unit=max(map(abs, hints)) or abs(guess)), 0.0
            )
        typical = free.start or abs(guess)
        scale = positive(typical, 1e9)
        if not name.startswith("initial."):
            scale = scale._replace(loose=_LOOSE)
        return self.unknowns.add(name, free, scale, typical)

    def _add_share(self, output: str) -> Slot:
        """That of one of several series, if each has its own."""
        share = self.options["reporting"]
        given = share.get(output, 1.0) if isinstance(share, Mapping) else 1.0
        return add_share(self.unknowns, f"reporting[{output}]", given)

    def complete(self, observer: Observer) -> None:
        self._layout = _core.Layout(self.start, self._ends, self.slots, self._table)

    def continued(self, axis: TimeAxis) -> "Calibration":
        return Calibration(self.system, axis, self.options, self._cases)

    def values(self, thetas: Floats) -> tuple[dict[str, Any], dict[str, Any]]:
        """The initial states and the parameters; rows of theta give an ensemble."""
        return self._filled(self.unknowns.by_name(thetas))

    def _filled(
        self, estimates: Mapping[str, Any], *known: Mapping[str, Any]
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """`known` may give the checked initial states and parameters, for those that are so."""

        def filled(name: str, given: Any, otherwise: Any) -> Any:
            if isinstance(given, Schedule) and isinstance(given.values, tuple):
                parts = (filled(f"{name}[{k}]", v, v) for k, v in enumerate(given.values))
                return given._replace(values=np.transpose(np.broadcast_arrays(*parts)))
            return estimates[name] if is_free(given) else otherwise

        initial, params = known or (self.initial, self.params)
        return (
            {n: filled(f"initial.{n}", given, initial[n]) for n, given in self.initial.items()},
            {n: filled(n, given, params[n]) for n, given in self.params.items()},
        )

    def means(
        self,
        outputs: Sequence[Counted],
        edges: Floats,
        shares: Sequence[Slot] = (),
        tolerance: float = _EXACT,
    ) -> _core.MeanModel:
        flows = tuple(output.flows for output in outputs if output.flows)
        after_states = len(self.system.states)
        sums = [own.states or [(after_states + flows.index(own.flows), 1.0)] for own in outputs]
        program, shares = (
            self.system.derivatives(self._ramps, flows),
            shares or [_KNOWN] * len(sums),
        )
        size = len(self.unknowns)
        return _core.compartment_means(size, program, self._layout, sums, shares, edges, tolerance)

    def events(self, edges: Floats) -> _core.MeanModel:
        return self.means(self.outputs, edges, self.shares)

    def fitted_rows(self) -> Rows:
        return Rows(self.means(self.outputs, self.axis.edges, self.shares, _SEARCH), self.series)

    @cached_property
    def _r0(self) -> Quantity:
        """That at the start, in the initial population."""
        threshold = Threshold(self.system, self._ramps)
        infected = threshold.infected(self._guess)
        native = _core.reproduction_number(
            len(self.unknowns),
            threshold.program,
            self._layout,
            infected,
            threshold.routes(infected),
        )
        return Quantity(native, [index for index, _, _ in self.slots], positive(1, 1e6), native)

    def search(self) -> Search:
        return Search(self._starts, tries=6)

    def _starts(self) -> Floats:
        """An ensemble, spread about the guesses or between the bounds given."""
        unknowns, ranges = self.unknowns, []
        for j, centre in unknowns.typical.items():
            scale, (below, above) = unknowns.scales[j], self._reach.get(j, (1.0, 1.0))
            low = max(min(centre, scale.upper) - below * scale.unit, scale.lower)
            high = min(low + (below + above) * scale.unit, scale.upper)
            ranges.append((low, high) if None in unknowns.limits[j] else scale[1:3])
        count = min(_STARTS_EACH * len(ranges), _MOST_STARTS) or 1
        points, (lows, highs) = np.zeros((count, len(unknowns))), np.reshape(ranges, (-1, 2)).T
        spread = _guesses.quasi_random(count, len(ranges))
        points[:, list(unknowns.typical)] = lows + (highs - lows) * spread
        return unknowns.steered(points)


def _hint(free: Free | None) -> float | None:
    """Its start, or else the middle of two bounds."""
    if free is None:
        return None
    if free.start is not None or free.lower is None or free.upper is None:
        return free.start
    return math.sqrt(free.lower * free.upper) if free.lower > 0 else (free.lower + free.upper) / 2
