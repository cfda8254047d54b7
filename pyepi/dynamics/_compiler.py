"""Turns rate expressions into the flat program of csrc/ode/program.hpp.

Every value is kept as the product of a constant register and a varying one. Whatever depends on the
parameters alone is then computed once for each member, and a linear flow costs one multiply-add.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial, reduce

from pyepi import _core
from pyepi.dynamics._expression import Node

Pair = tuple[int, int]
Terms = Iterable[tuple[int, Node]]  # signed parts of a sum

_OPERATIONS = {name: code for code, name in enumerate(_core.operations)}


def compile_program(
    states: Sequence[str],
    parameters: Sequence[str],
    ramps: Sequence[str],
    defined: Mapping[str, Node],
    outputs: Sequence[Terms],
    landmarks: _core.Program | None = None,
) -> _core.Program:
    """Each of `ramps` is linear in time; its slope and start are two more parameters."""
    compiler = _Compiler(states, parameters, ramps)
    for name, node in defined.items():
        compiler.named[name] = compiler.value(node)
    return compiler.finish([compiler.combine(terms) for terms in outputs], landmarks)


class _Compiler:
    """Literals have negative numbers until `finish` places them."""

    def __init__(
        self, states: Sequence[str], parameters: Sequence[str], ramps: Sequence[str]
    ) -> None:
        self.sizes = len(states), len(parameters) + 2 * len(ramps)
        self.inputs = self.count = 1 + sum(self.sizes)
        self.literals: dict[float, int] = {}
        self.known: dict[tuple[str, tuple[Pair, ...]], int] = {}
        self.varying = set(range(1 + len(states)))
        self.one = one = self.literal(1.0)
        self.named: dict[str, Pair] = {name: (one, j) for j, name in enumerate(["t", *states])}
        self.named |= {name: (j, one) for j, name in enumerate(parameters, 1 + len(states))}
        for r, name in enumerate(ramps):
            slope = 1 + len(states) + len(parameters) + 2 * r
            elapsed = self.emit("dot", (one, 0), (self.literal(-1.0), slope + 1))
            self.named[name] = one, self.emit("dot", self.named[name], (slope, elapsed))

    def literal(self, value: float) -> int:
        return self.literals.setdefault(value, -1 - len(self.literals))

    def emit(self, operation: str, *pairs: Pair) -> int:
        if (register := self.known.get((operation, pairs))) is None:
            register = self.known[operation, pairs] = self.count
            self.count += 1
            if any(a in self.varying or b in self.varying for a, b in pairs):
                self.varying.add(register)
        return register

    def times(self, a: int, b: int) -> int:
        if self.one in (a, b):
            return a if b == self.one else b
        return self.emit("dot", (min(a, b), max(a, b)))

    def add(self, pairs: Sequence[Pair]) -> int:
        return self.times(*pairs[0]) if len(pairs) == 1 else self.emit("dot", *pairs)

    def apply(self, operation: str, a: int, b: int) -> int:
        return a if operation == "divide" and b == self.one else self.emit(operation, (a, b))

    def split(self, register: int) -> Pair:
        return (self.one, register) if register in self.varying else (register, self.one)

    def combine(self, terms: Terms) -> list[Pair]:
        """A sum as products, one for each distinct varying register."""
        factors: dict[int, list[Pair]] = {}
        for sign, node in terms:
            constant, varying = self.value(node)
            factors.setdefault(varying, []).append((self.literal(float(sign)), constant))
        return [(self.add(parts), varying) for varying, parts in factors.items()]

    def value(self, node: Node) -> Pair:
        if node.kind == "number":
            return self.literal(node.value), self.one
        if node.kind == "name":
            return self.named[node.value]
        if node.kind == "sum":
            pairs = self.combine(zip(node.value, node.parts, strict=True))
            return pairs[0] if len(pairs) == 1 else self.split(self.add(pairs))
        values = [self.value(part) for part in node.parts]
        if node.kind == "product":
            return self.ratio(node.value, [c for c, _ in values]), self.ratio(
                node.value, [v for _, v in values]
            )
        arguments = [self.times(*pair) for pair in values]
        if (
            node.kind == "power"
            and node.parts[1].kind == "number"
            and node.parts[1].value in (1, 2, 3, 4)
        ):
            return self.split(reduce(self.times, arguments[:1] * int(node.parts[1].value)))
        return self.split(
            reduce(partial(self.apply, node.kind), arguments * (2 if len(arguments) == 1 else 1))
        )

    def ratio(self, signs: Sequence[int], factors: Sequence[int]) -> int:
        top, bottom = (
            reduce(
                self.times,
                sorted(f for sign, f in zip(signs, factors, strict=True) if sign == side),
                self.one,
            )
            for side in (1, -1)
        )
        return self.apply("divide", top, bottom)

    def finish(
        self, outputs: Sequence[Sequence[Pair]], landmarks: _core.Program | None
    ) -> _core.Program:
        shift = len(self.literals)

        def place(register: int) -> int:
            return (
                self.inputs - 1 - register
                if register < 0
                else register + shift * (register >= self.inputs)
            )

        def encode(operation: str, to: int, pairs: Sequence[Pair]) -> list[int]:
            return [
                _OPERATIONS[operation],
                to,
                len(pairs),
                *(place(r) for pair in pairs for r in pair),
            ]

        setup: list[int] = []
        code: list[int] = []
        for (operation, pairs), register in self.known.items():
            (code if register in self.varying else setup).extend(
                encode(operation, place(register), pairs)
            )
        for index, terms in enumerate(outputs):
            code += encode("output", index, terms)
        return _core.Program(
            *self.sizes,
            self.count + shift,
            len(outputs),
            list(self.literals),
            setup,
            code,
            landmarks,
        )
