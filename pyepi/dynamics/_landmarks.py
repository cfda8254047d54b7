"""Finds what marks a pulse or a switch in rates that are written in t."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import combinations

from pyepi.dynamics._expression import Node

_LINEAR = ("sum", "product")


def landmarks(
    rates: Iterable[Node], defined: Mapping[str, Node], states: Collection[str]
) -> tuple[list[Node], dict[str, Node]]:
    """Functions of time and the parameters, whose whole parts change where a rate may turn;
    and the definitions that they may use.

    A pulse is built about the zero of a sum, such as t - 200, or between the two sides of a `max`,
    or where an exponent is small, or at the crest of a wave. `defined` is in order of use.
    """
    timed, mixed = {"t"}, set(states)
    for name, tree in defined.items():
        used = set(tree.names())
        for group in (timed, mixed):
            if used & group:
                group.add(name)
    found: dict[Node, None] = {}
    seen: set[tuple[str, bool]] = set()
    pending = [(rate, False) for rate in rates]
    while pending:
        node, is_bent = pending.pop()
        if node.kind == "name" and node.value in defined and (node.value, is_bent) not in seen:
            seen.add((node.value, is_bent))
            pending.append((defined[node.value], is_bent))
        if not timed.isdisjoint(node.names()):
            for mark in _marks(node, is_bent=is_bent):
                if mixed.isdisjoint(used := set(mark.names())) and used & timed:
                    found[mark] = None
            signs = node.value if node.kind in _LINEAR else [0] * len(node.parts)
            for part, sign in zip(node.parts, signs, strict=True):
                pending.append((part, is_bent or not (node.kind == "sum" or sign > 0)))
    return list(found), {name: tree for name, tree in defined.items() if name not in mixed}


def _marks(node: Node, *, is_bent: bool) -> Iterator[Node]:
    """A plain wave needs none, but one that `is_bent` by a function may be a train of pulses."""
    match node.kind:
        case "sum" if is_bent:
            yield _within(node, 0.5)
        case "log":
            yield _within(node, 0.5)
        case "abs":
            yield _within(node.parts[0], 0.5)
        case "min" | "max":
            for pair in combinations(node.parts, 2):
                yield _within(Node("sum", (1, -1), pair), 0.5)
        case "exp" | "tanh":
            yield _within(node.parts[0], 1.5)
        case "sin" | "cos" if is_bent:
            yield Node("product", (1, 1), (Node("number", 2 / math.pi), *node.parts))


def _within(node: Node, reach: float) -> Node:
    """Within a half, its whole part changes at 0 alone; within 1.5, also at -1 and 1."""
    floored = Node("max", None, (node, Node("number", -reach)))
    return Node("min", None, (floored, Node("number", reach)))
