"""Distributions and curves written as text, such as "weibull(shape=2.5, scale=10)"."""

import ast
import inspect
import operator
import re
from typing import Any

import pyepi as ep
from pyepi import _checks
from pyepi._errors import InputError
from pyepi.dynamics._expression import syntax_tree
from pyepi.io._files import protect

_NAMES: dict[str, Any] = {
    name.lower(): kind
    for name, kind in vars(ep).items()
    if isinstance(kind, type)
    and issubclass(kind, ep.Distribution | ep.Curve | ep.Eras | ep.Free | ep.Schedule | ep.Stream)
    and not inspect.isabstract(kind)
    and kind is not ep.SciPyDistribution
}
_NAMES["quadratic"] = ep.QuadraticExponential
_BARE_DATE = re.compile(r"""(?<![\w."'])\d{4}-\d\d-\d\d(?![\w."'])""")  # not a subtraction
_ARITHMETIC: dict[type, Any] = {
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}


def parse_spec(option: str, text: str | None) -> Any:
    """A number, a list, a model part, or the result saved in a .json file. Nothing is run as
    code."""
    if text is None:
        return None
    if text.lower().endswith(".json"):
        return _load(text)
    try:
        return _build(syntax_tree(_BARE_DATE.sub(r'"\g<0>"', text.strip())))
    except InputError as error:
        raise InputError(f"{option}: {error}") from None
    except (
        SyntaxError,
        ValueError,
        TypeError,
        ArithmeticError,
        RecursionError,
        MemoryError,
    ) as error:
        reason = getattr(error, "msg", None) or str(error) or "it is nested too deeply"
        raise InputError(
            f"{option}: cannot read {text[:80]!r} ({reason}); the form is "
            '"weibull(shape=2.5, scale=10)"'
        ) from None


def _load(path: str) -> object:
    protect(path)
    return ep.load(path)


def _summand(value: object) -> Any:
    """A number or a delay. A saved fit is its path, in quotation marks."""
    if isinstance(value, str) and value.lower().endswith(".json"):
        value = _load(value)
    if isinstance(value, ep.Distribution | ep.DistributionFit):
        return value
    return _checks.number("a value", value)


def _build(node: ast.expr) -> Any:
    match node:
        case ast.Constant(value=int() | float() | str() | None as value):
            return value
        case ast.UnaryOp(op=ast.USub()):
            return -_checks.number("a value", _build(node.operand))
        case ast.BinOp(op=ast.Add()):
            return _summand(_build(node.left)) + _summand(_build(node.right))
        case ast.BinOp(op=op) if type(op) in _ARITHMETIC:
            return _ARITHMETIC[type(op)](
                *(_checks.number("a value", _build(side)) for side in (node.left, node.right))
            )
        case ast.List() | ast.Tuple():
            return [_build(item) for item in node.elts]
        case ast.Name(id=name):
            return name == "true" if name in ("true", "false") else _make(name, [], {})
        case ast.Call(func=ast.Name(id=name)):
            return _make(
                name,
                [_build(item) for item in node.args],
                {k.arg or "**": _build(k.value) for k in node.keywords},
            )
    raise SyntaxError("only names, numbers and lists are allowed")


def _make(name: str, given: list[Any], named: dict[str, Any]) -> Any:
    kind = _NAMES[_checks.choice("the name", name.lower().replace("_", ""), _NAMES)]
    accepted = inspect.signature(kind).parameters
    if kind is ep.Discrete and len(given) > 1:
        given = [given]
    if given and all(parameter.kind is parameter.KEYWORD_ONLY for parameter in accepted.values()):
        raise InputError(f"{name} takes its values by name: {', '.join(accepted)}")
    by_moments = "mean" in named and hasattr(kind, "from_moments")
    named = {"std" if key == "sd" else key: value for key, value in named.items()}
    for key in named:
        _checks.choice(
            f"a parameter of {name}", key, [*accepted, *(("mean", "std") if by_moments else ())]
        )
    return kind.from_moments(**named) if by_moments else kind(*given, **named)


def parse_holidays(text: str | None) -> str | list[str] | None:
    if text is None or text[:1].isalpha():
        return text
    return [date.strip() for date in text.split(",")]
