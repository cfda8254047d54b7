"""A declared model, checked and compiled."""

from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any, TypeAlias

from pyepi import _checks, _core
from pyepi._cached import cached_property
from pyepi._errors import InputError
from pyepi.dynamics._compiler import Terms, compile_program
from pyepi.dynamics._expression import Node, parse
from pyepi.dynamics._flow import Flow, check_name
from pyepi.dynamics._landmarks import landmarks

FlowLike: TypeAlias = str | tuple[str | None, str | None] | Flow
Chosen = tuple[int, ...]  # positions among the flows


class System:
    def __init__(self, flows: Sequence[Flow], define: Mapping[str, str]) -> None:
        self.flows = flows
        ends = (name for flow in flows for name in (flow.source, flow.target) if name is not None)
        self.states = tuple(dict.fromkeys(ends))
        self.position = {name: j for j, name in enumerate(self.states)}
        self.defined = self._in_order(define)
        trees = [*(flow._tree for flow in flows), *self.defined.values()]
        used, taken = [name for tree in trees for name in tree.names()], {*self.states, *define}
        self.parameters = tuple(dict.fromkeys(n for n in used if n != "t" and n not in taken))
        self._reads_time = "t" in used
        self._programs: dict[Any, _core.Program] = {}

    def _in_order(self, define: Mapping[str, str]) -> dict[str, Node]:
        for name in define:
            check_name("a defined name", name)
            if name in self.position:
                raise InputError(f"{name} is a compartment, so it cannot also be defined")
        trees = {name: parse(text) for name, text in define.items()}
        needs = {
            name: [used for used in tree.names() if used in trees] for name, tree in trees.items()
        }
        try:
            return {name: trees[name] for name in TopologicalSorter(needs).static_order()}
        except CycleError as error:
            raise InputError(
                f"definitions must not be circular, but these are: {' -> '.join(error.args[1])}"
            ) from None

    def choose(self, flow: FlowLike) -> Chosen:
        """The flows meant by a name, "S->I", ("S", "I"), a Flow, or "infections"."""
        if isinstance(flow, Flow):
            if found := tuple(j for j, own in enumerate(self.flows) if own == flow):
                return found
        elif isinstance(flow, tuple) and len(flow) == 2:
            flow = f"{flow[0] or ''}->{flow[1] or ''}"
        wanted = flow.replace(" ", "") if isinstance(flow, str) else flow
        return tuple(self.named_flows[_checks.choice("flow", wanted, self.named_flows)])

    @cached_property
    def named_flows(self) -> dict[str, list[int]]:
        known: dict[str, list[int]] = {}
        for j, own in enumerate(self.flows):
            for key in dict.fromkeys(
                [own.name, "infections" if own.infection else None, own.label]
            ):
                if key is not None:
                    known.setdefault(key, []).append(j)
        return known

    def derivatives(
        self, ramps: tuple[str, ...] = (), counted: tuple[Chosen, ...] = ()
    ) -> _core.Program:
        """The states' derivatives, and then the sum of each group of `counted` flows."""
        if (ramps, counted) not in self._programs:
            sums: list[list[tuple[int, Node]]] = [[] for _ in self.states]
            for flow in self.flows:
                for sign, name in ((-1, flow.source), (1, flow.target)):
                    if name is not None:
                        sums[self.position[name]].append((sign, flow._tree))
            sums += [[(1, self.flows[j]._tree) for j in group] for group in counted]
            self._programs[ramps, counted] = self._compile(ramps, sums, self._landmarks(ramps))
        return self._programs[ramps, counted]

    def rates(self, ramps: tuple[str, ...] = ()) -> _core.Program:
        """The rate of each flow."""
        if (ramps, None) not in self._programs:
            self._programs[ramps, None] = self._compile(ramps, [[(1, f._tree)] for f in self.flows])
        return self._programs[ramps, None]

    def _landmarks(self, ramps: tuple[str, ...]) -> _core.Program | None:
        if not self._reads_time:
            return None
        marks, defined = landmarks((flow._tree for flow in self.flows), self.defined, self.states)
        outputs = [[(1, mark)] for mark in marks]
        return (
            compile_program(self.states, self.parameters, ramps, defined, outputs)
            if marks
            else None
        )

    def _compile(
        self, ramps: tuple[str, ...], outputs: Sequence[Terms], marks: _core.Program | None = None
    ) -> _core.Program:
        return compile_program(self.states, self.parameters, ramps, self.defined, outputs, marks)
