"""An expression means what the same text means to Python and NumPy."""

import ast
import math
from types import GeneratorType

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special
from support import refused

from circuits import InputError, Problem
from circuits.graph.elementary import BINARY, UNARY
from circuits.problems.expressions.statements import entries

DATA = {
    "A": np.array([[1.0, -2], [0, 3], [2, 0.5]]),
    "v": np.array([0.5, -1, 2]),
    "w": np.array([3.0, 1]),
}
X = np.array([0.3, -0.7, 1.1])


def or_on_generators(function, python):
    """NumPy's function for arrays and numbers, and Python's for a generator."""

    def either(values, **axis):
        return python(values) if isinstance(values, GeneratorType) else function(values, **axis)

    return either


NUMPY = {
    **{name: getattr(special, name, None) for name in (*UNARY, *BINARY, "logsumexp")},
    **{name: value for name, value in vars(np).items() if callable(value)},
    "sum": or_on_generators(np.sum, sum),
    "prod": or_on_generators(np.prod, math.prod),
    "norm": np.linalg.norm,
    "inf": np.inf,
    "ln": np.log,
    "sigmoid": special.expit,
    "cot": lambda u: 1 / np.tan(u),
    "sec": lambda u: 1 / np.cos(u),
    "csc": lambda u: 1 / np.sin(u),
}
FORMS = """\
-{}|{} + {}|{} - {}|{} * {}|{} / (2 + {}**2)|{}**2|{} @ {}|dot({}, {})|{}.T|len({})
{}[0]|{}[-1]|{}[1:]|{}[:-1]|{}[::2]|{}[::-1]|{}[:, 1]
{}[1, :]|{}[1:, :1]|{}[1, 0]|{}[1:][0]|{}[0][1]|{}[:2][1]
sum({})|prod({})|mean({})|min({})|max({})|norm({})
logsumexp({})|norm({}[:], 1)|norm({}[:], inf)|norm({}[:], 3)
sum({}, axis=0)|mean({}, axis=-1)|max({}, axis=1)|prod({}, axis=0)
norm({}, axis=0)|logsumexp({}, axis=0)
maximum({}, {})|minimum({}, {})|hypot({}, {})|logaddexp({}, {})|clip({}, -0.4, 0.6)
abs({})|sin({})|sign({} - 0.123)
where({} > 0.123, {}, {})|({} <= 0.123) * {}|interp({}, [-1, 0.5, 2], v)|array([{}, {}])
sum(r for r in {})|prod(r for r in {})|sum([r for r in {}])
array([2*r for r in {}])|{0} if x[0] < x[1] else -{0}"""
FORMS = FORMS.replace("\n", "|").split("|")


def extend(parts):
    return st.builds(
        lambda k, a, b: f"({FORMS[k].format(a, b, a)})",
        st.integers(0, len(FORMS) - 1),
        parts,
        parts,
    )


def numpy_value(text):
    """None if NumPy has no vector, matrix or number for the text."""
    try:
        with np.errstate(all="raise"):
            value = np.asarray(eval(text, NUMPY | DATA | {"x": X}), float)
    except (ValueError, TypeError, IndexError, AttributeError, ArithmeticError):
        return None
    return value if value.ndim <= 2 and value.size else None


def allowed_refusals(text):
    """The messages with which we may refuse the text, judged from the shapes that NumPy finds."""
    allowed = set()
    for node in ast.walk(ast.parse(text)):
        match node:
            case ast.BinOp(left, ast.Mult(), right) if {rank(left), rank(right)} == {1, 2}:
                allowed.add("is in doubt")
            case ast.BinOp(left, ast.MatMult(), right) | ast.Call(ast.Name("dot"), [left, right]):
                if max(rank(left), rank(right)) > 2 or is_empty(left):
                    allowed.add("no matrix product")
            case ast.Call(ast.Name("norm"), [vector, _]) if rank(vector) > 1:
                allowed.add("takes a vector")
            case ast.Call(_, [array], [ast.keyword("axis")]) if rank(array) == 0:
                allowed.add("no axis")
    return allowed


def part_value(node):
    try:
        with np.errstate(all="ignore"):
            return np.asarray(eval(ast.unparse(node), NUMPY | DATA | {"x": X}))
    except (NameError, ValueError, TypeError, IndexError):  # in a loop, or on a side not taken
        return np.zeros(())


def rank(node):
    return part_value(node).ndim


def is_empty(node):
    return part_value(node).size == 0


def agree(text):
    """Compare with NumPy. False if it has no value, or if we refuse for a reason that applies."""
    expected = numpy_value(text)
    if expected is None:
        return False
    weights = np.cos(np.arange(expected.size)).reshape(expected.shape)
    objective = f"sum(({text.replace('array(', '(')}) * W) + x[0]"
    try:
        problem = Problem.from_expression(
            objective, np.c_[X - 0.01, X + 0.01], DATA | {"W": weights}
        )
    except InputError as error:
        assert any(reason in str(error) for reason in allowed_refusals(text)), (text, error)
        return False
    wanted = np.sum(expected * weights) + X[0]
    assert problem.fun(X) == pytest.approx(wanted, rel=1e-9, abs=1e-9), text
    return True


@pytest.mark.parametrize("form", FORMS)
def test_each_operation(form):
    matrix = "(A + x[0])"
    pairs = [("x", "v"), (matrix, "A"), (matrix, "w"), ("x", "A"), ("x[1]", "x")]
    compared = [agree(form.format(a, b, a)) for a, b in pairs]
    assert any(compared)


def test_operations_in_any_combination():
    leaves = st.sampled_from(["x", "A", "v", "w", "x[1]", "(A - x[2])"])
    compared = set()

    @settings(max_examples=200)
    @given(st.recursive(leaves, extend, max_leaves=12))
    def compare(text):
        if agree(text):
            compared.add(text)

    compare()
    assert len(compared) >= 50


@pytest.mark.parametrize("name", [*UNARY, *(name for name in BINARY if name not in ("min", "max"))])
def test_each_function(name):
    arguments = "2 + x/2" if "cosh" in name else "0.5 + x/4"
    if name in BINARY:
        arguments += ", 2 - x"
    assert agree(f"{name}({arguments})")


def test_the_length_of_a_matrix_is_its_rows():
    assert entries("[len(A), len(A[0]), len(A.T)]", {"A": DATA["A"].astype(object)}) == [3, 2, 2]


def test_a_sum_of_rows_that_must_be_one_value_adds_every_entry():
    assert Problem.from_expression("sum(A[i]*x[i] for i in range(3))", [(-2, 2)] * 3, DATA).fun(
        X
    ) == pytest.approx(np.sum(X @ DATA["A"]))


def test_a_condition_on_indices_spares_the_other_side():
    text = "sum(x[i-1]*x[i] if i > 0 and v[i-1] > 0 else x[i] for i in range(3) if i < 2 or i == 2)"
    assert Problem.from_expression(text, [(-2, 2)] * 3, DATA).fun(X) == pytest.approx(
        X[0] + X[0] * X[1] + X[2]
    )


def test_numpys_axis_is_not_taken_for_a_number():
    with refused("this is an axis"):
        Problem.from_expression("sum(np.max(A, 0))*x", {"x": (0, 1)}, DATA)
