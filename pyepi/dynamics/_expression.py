"""Rate expressions, parsed into trees. Nothing here is ever run as Python."""

import ast
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from pyepi._errors import InputError
from pyepi._global_state import ignoring

FUNCTIONS = ("abs", "cos", "exp", "log", "max", "min", "sin", "sqrt", "tanh")
_LONGEST, _DEEPEST = 200_000, 40
_CHAINS: dict[type, tuple[str, int]] = {
    ast.Add: ("sum", 1),
    ast.Sub: ("sum", -1),
    ast.Mult: ("product", 1),
    ast.Div: ("product", -1),
}


class Node(NamedTuple):
    """A "number" or "name" with its `value`; or a "sum", "product", "power" or function of `parts`.

    The `value` of a sum or product gives each part a sign: -1 to subtract it or divide by it.
    """

    kind: str
    value: Any = None
    parts: tuple["Node", ...] = ()

    def names(self) -> Iterator[str]:
        if self.kind == "name":
            yield self.value
        for part in self.parts:
            yield from part.names()

    def __str__(self) -> str:
        if not self.parts:
            return str(self.value)
        shown = [
            f"({part})" if part.kind in ("sum", "product", "power") else str(part)
            for part in self.parts
        ]
        if self.kind in FUNCTIONS:
            return f"{self.kind}({', '.join(map(str, self.parts))})"
        if self.kind == "power":
            return " ** ".join(shown)
        start, symbols = ("0", "+-") if self.kind == "sum" else ("1", "*/")
        text = start + "".join(
            f" {symbols[sign < 0]} {part}" for sign, part in zip(self.value, shown, strict=True)
        )
        return text.removeprefix(f"{start} {symbols[0]} ")


def syntax_tree(source: str) -> ast.expr:
    """Python's reading of an expression, without its advice on Python's own style."""
    with ignoring(module="<expression>"):
        return ast.parse(source, "<expression>", mode="eval").body


def parse(text: Any) -> Node:
    if not isinstance(text, str):
        raise InputError(f'a rate must be an expression such as "beta * S * I", but is {text!r}')
    if len(text) > _LONGEST:
        raise InputError(
            f"an expression may have at most {_LONGEST} characters, but one has {len(text)}"
        )
    source = " ".join(text.split())
    try:
        if "#" in source:
            raise SyntaxError("# is not an operator")
        # The customary name of a force of infection is a word that Python reserves.
        tree = syntax_tree(re.sub(r"\blambda\b", "lambdA", source))
        return _convert(tree, source.encode(), 0)
    except (SyntaxError, ValueError, OverflowError) as error:
        reason = getattr(error, "msg", None) or str(error)
    except (RecursionError, MemoryError):
        reason = "it is nested too deeply; name some of its parts with define="
    raise InputError(f"cannot read the expression {text[:120]!r}: {reason}")


def _convert(node: ast.expr, source: bytes, depth: int) -> Node:
    if depth > _DEEPEST:
        raise RecursionError

    def inner(*parts: ast.expr) -> tuple[Node, ...]:
        return tuple(_convert(part, source, depth + 1) for part in parts)

    # From the source, because Python folds letters such as the micro sign into others.
    def written() -> str:
        return source[node.col_offset : node.end_col_offset].decode()

    match node:
        case ast.Name():
            return Node("name", written())
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            if not math.isfinite(value):
                raise ValueError(f"{written()} is too large")
            return Node("number", float(value))
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as op):
            return Node("sum", (-1 if isinstance(op, ast.USub) else 1,), inner(node.operand))
        case ast.BinOp(op=ast.Pow()):
            return Node("power", None, inner(node.left, node.right))
        case ast.BinOp(op=ast.BitXor()):
            raise SyntaxError("write a power with **, not ^")
        case ast.BinOp(op=op) if type(op) in _CHAINS:
            kind, links = _CHAINS[type(op)][0], []
            while isinstance(node, ast.BinOp) and _CHAINS.get(type(node.op), "?")[0] == kind:
                links.append((_CHAINS[type(node.op)][1], node.right))
                node = node.left
            signs, parts = zip((1, node), *reversed(links), strict=True)
            return Node(kind, signs, inner(*parts))
        case ast.Call(func=ast.Name(id=name), keywords=[]):
            if name not in FUNCTIONS:
                raise SyntaxError(f"{name} is not one of the functions {', '.join(FUNCTIONS)}")
            several = name in ("min", "max")
            if not node.args or several == (len(node.args) == 1):
                raise SyntaxError(
                    f"{name} takes {'two or more arguments' if several else 'one argument'}"
                )
            return Node(name, None, inner(*node.args))
    raise SyntaxError(
        f"{written()[:40]!r} is not allowed. Use numbers, names, + - * / ** and "
        f"{', '.join(FUNCTIONS)}; "
        "for a change at a given time, use a Schedule"
    )
