import contextlib

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import pyepi as ep
from pyepi.dynamics._expression import parse

pytestmark = pytest.mark.native
VALUES = {"A": 1.3, "B": 0.6, "k": 2.1, "m": 0.4, "t": 0.7}
MATHS = {
    "abs": abs,
    "min": min,
    "max": max,
    **{name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh")},
}
EXPRESSIONS = st.recursive(
    st.sampled_from([*VALUES, "2", "0.5", "3"]),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*/"), inner)
        | st.builds(
            str.format,
            st.sampled_from(
                [
                    "({})",
                    "-({})",
                    "exp(-abs({}))",
                    "log(1 + ({}) ** 2)",
                    "sqrt(abs({}))",
                    "sin({})",
                    "cos({})",
                    "tanh({})",
                    "({}) ** 3",
                ]
            ),
            inner,
        )
        | st.builds(
            str.format,
            st.sampled_from(["min({}, {})", "max({}, {}, 1)", "(1 + abs({})) ** tanh({})"]),
            inner,
            inner,
        )
    ),
    max_leaves=8,
)


def rate_of(text):
    model = ep.Compartments(ep.Flow(None, "C", text), ep.Flow("A", "B", "k * m"))
    return model.derivatives(
        {"A": VALUES["A"], "B": VALUES["B"]}, {"k": VALUES["k"], "m": VALUES["m"]}, VALUES["t"]
    )["C"]


@settings(max_examples=300)
@given(EXPRESSIONS)
def test_the_compiled_rate_is_what_python_would_compute(text):
    try:
        with np.errstate(all="raise"):
            expected = eval(text, MATHS | VALUES)
    except ArithmeticError:
        expected = np.inf
    assume(abs(expected) < 1e6)
    assert rate_of(text) == pytest.approx(expected, rel=1e-8, abs=1e-9)
    assert rate_of(str(parse(text))) == rate_of(text)


@settings(max_examples=300)
@given(st.text(max_size=30) | st.text("Ak01.e+-*/(),_ \n\0#'[]j", max_size=20))
def test_odd_text_gives_a_rate_or_a_clean_error(text):
    with contextlib.suppress(ep.InputError):
        assert isinstance(rate_of(text), float)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os')", "not one of the functions"),
        ("A.real", "not allowed"),
        ("A if t > 1 else 0", "Schedule"),
        ("A ^ 2", r"\*\*"),
        ("exp(A, B)", "one argument"),
        ("ln(A)", "exp, log"),
        ("(" * 5000 + "A" + ")" * 5000, "cannot read"),
        ("-" * 50_000 + "A", "cannot read"),
        ("1e999", "too large"),
        ("k * a", r"missing a \(a misspelling, beside A"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_not_arithmetic_is_refused(text, cause):
    with pytest.raises(ep.InputError, match=cause):
        rate_of(text)


def test_lambda_and_greek_letters_are_ordinary_names():
    model = ep.Compartments(ep.Flow("A", None, "(lambda + µ + β) * A"))
    assert model.derivatives({"A": 1}, {"lambda": 1, "µ": 2, "β": 4}) == {"A": -7}


def test_definitions_come_in_any_order_but_not_in_circles():
    flow = ep.Flow("A", None, "x")
    assert ep.Compartments(flow, define={"x": "2 * y", "y": "A + 1"}).derivatives({"A": 2}) == {
        "A": -6
    }
    with pytest.raises(ep.InputError, match="circular"):
        ep.Compartments(flow, define={"x": "y", "y": "x"})
