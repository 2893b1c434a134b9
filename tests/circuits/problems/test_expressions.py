import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import CUBE, expressions, points, python_gradient, python_value, refused

from circuits import InputError, Problem, build

PLANE = {"x": (1, 3), "y": (1, 4)}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2^3^2 + x", 514),
        ("-x^2", -4),
        ("x**-1 + 2^-y", 0.625),
        ("x − y × 2 · x", -10),
        ("x² + y³ + x⁻¹", 31.5),
        ("x.^2 .* y ./ 2", 6),
        ("ln(x) + log10(100) + π", math.log(2) + 2 + math.pi),
        ("abs(x - y) + min(x, y, 1.5) + max(x, y)", 5.5),
        ("sum(i*x for i in range(4) if i != 2) + prod(y + i for i in range(2))", 20),
        ("np.sin(x) + COS(y) + √(x)", math.sin(2) + math.cos(3) + math.sqrt(2)),
        ("x^y + hypot(x, y) + e", 8 + math.sqrt(13) + math.e),
        ("x +\n  y  # a comment", 5),
    ],
)
def test_value(text, value):
    assert Problem.from_expression(text, PLANE).fun([2, 3]) == pytest.approx(value)


def test_vectors_and_matrices():
    A, x = np.array([[1.0, 2, 0], [0, -1, 3]]), np.array([0.3, -0.2, 0.9])
    text = "sum((A @ x - b)^2) + x[-1]*norm(x[:2]) + A[1, 2]*mean(x)"
    problem = Problem.from_expression(text, [(-1, 1)] * 3, {"A": A, "b": [1, "1/2"]})
    assert problem.fun(x) == pytest.approx(
        np.sum((A @ x - [1, 0.5]) ** 2) + 0.9 * np.hypot(0.3, 0.2) + x.sum()
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2x + y", r"operator is missing.*2\*x.*\n  2x \+ y\n   \^$"),
        ("x + * y", r"Expected a number.*\n  x \+ \* y\n      \^$"),
        ("x + 1M", "milli in SPICE and mega elsewhere"),
        ("(x + y", r"Expected '\)' here, and found the end"),
        ("sine(x)", "Did you mean 'sin'"),
        ("xx + y", "Unknown name 'xx'. Did you mean 'x'"),
        ("x(1)", r"Index from 0 as x\[0\]"),
        ("|x|", r"abs\(x\)"),
        ("x <= y", "subject_to"),
        ("log(x - 2)", r"undefined inside its bounds: log\(x - 2\)"),
        ("1/(x - y)", "passes through zero"),
        ("x + 9^9^9^9", "too large"),
        ("sum(x for i in range(10^12))", "more than 1,000,000 terms"),
        ("sum(x for i in range(10^4) for j in range(10^4))", "more than 1,000,000 terms"),
        ("(" * 500 + "x" + ")" * 500, "nests"),
        ("__import__('os').system('true')", "Expected"),
        ("x.__class__", "Expected"),
    ],
    ids=lambda value: value[:20],
)
def test_refusal(text, message):
    with refused(message):
        Problem.from_expression(text, PLANE)


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ({"x": (1, 0)}, "reversed"),
        ({"x": (np.inf, np.inf)}, "Give two numbers"),
        ({"x": (np.nan, 1)}, "Give two numbers"),
        ({"x": (1, 1)}, "nothing to optimise"),
        ({"x": 3}, "must be a pair"),
        ({"x\n.end": (0, 1)}, "cannot be a name"),
        ({"x": {"size": 10**9, "lower": 0, "upper": 1}}, "from 1 to 100,000"),
    ],
)
def test_bad_bounds(bounds, message):
    with refused(message):
        Problem.from_expression("x", bounds)


@given(expressions, points)
def test_value_and_gradient_are_pythons(text, point):
    problem = Problem.from_expression(text, CUBE)
    assert problem.fun(point) == pytest.approx(python_value(text, point), rel=1e-9, abs=1e-12)
    slopes = build(problem).dynamics.landscape.gradients(point[None])[0]
    assert slopes == pytest.approx(python_gradient(text, point), rel=1e-6, abs=1e-8)


@given(expressions, points)
def test_every_node_stays_within_its_range(text, point):
    dynamics = build(Problem.from_expression(text, CUBE)).dynamics
    for (low, high), value in zip(dynamics.ranges(grid=8), dynamics.graph.values(point[None])):
        slack = 1e-9 * max(abs(low), abs(high))
        assert low - slack <= value[0] <= high + slack


TOKENS = """x y v A 0 1 2 0.5 1e308 - + * / ^ @ % // ( ) [ ] , : <= ==
for i in if range sum prod min max abs log sqrt norm ² −"""


@settings(max_examples=1500)
@given(st.lists(st.sampled_from(TOKENS.split()), max_size=12).map(" ".join) | st.text(max_size=20))
def test_any_text_is_a_problem_or_an_input_error(text):
    try:
        problem = Problem.from_expression(
            text, PLANE | {"v": ([0, 0], [1, 1])}, {"A": [[1, 2], [3, 4]]}
        )
    except InputError as error:
        assert str(error)
    else:
        assert not np.isnan(problem.fun([2, 3, 0.5, 0.25]))
