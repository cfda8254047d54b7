"""Splits a compartment into Erlang stages."""

from collections.abc import Sequence
from itertools import pairwise

from pyepi._errors import InputError
from pyepi.dynamics._expression import Node
from pyepi.dynamics._flow import Flow


def stage_names(compartment: str, stages: int) -> list[str]:
    return [f"{compartment}_stage{k}" for k in range(1, stages + 1)]


def split(
    flows: Sequence[Flow], compartment: str, stages: int, progression: Sequence[int]
) -> list[Flow]:
    """Arrivals enter the first stage. `progression` leaves from the last, and other flows from
    each."""
    names, made = stage_names(compartment, stages), []
    for position, flow in enumerate(flows):
        if flow.source != compartment:
            made.append(flow._replace(target=names[0]) if flow.target == compartment else flow)
        elif position in progression:
            rate = f"{stages} * {_per_person(flow)}"
            made += [Flow(a, b, f"{rate} * {a}") for a, b in pairwise(names)]
            made.append(flow._replace(source=names[-1], rate=f"{rate} * {names[-1]}"))
        else:
            made += [
                flow._replace(source=name, rate=f"{_per_person(flow)} * {name}") for name in names
            ]
    return made


def _per_person(flow: Flow) -> Node:
    tree, own = flow._tree, (1, Node("name", flow.source))
    factors = (
        list(zip(tree.value, tree.parts, strict=True)) if tree.kind == "product" else [(1, tree)]
    )
    if own not in factors:
        raise InputError(
            f"to split {flow.source}, the rate of {flow.label} must have it as a factor, but is "
            f"{flow.rate!r}"
        )
    factors.remove(own)
    return Node("product", *zip(*factors, strict=True)) if factors else Node("number", 1)
