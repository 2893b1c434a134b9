"""Convexity is proved or not claimed. Chords between sampled points check each claim."""

import numpy as np
import pytest
from hypothesis import HealthCheck, assume, event, given, settings
from hypothesis import strategies as st

from circuits import InputError, Problem

AROUND_ZERO = {"x": (-2, 2), "y": (-2, 2)}
POSITIVE = {"x": (0.1, 3), "y": (0.1, 3)}
OPEN = {"x": (None, None), "y": (0, None)}


@pytest.mark.parametrize(
    ("objective", "bounds"),
    [
        ("x + y", OPEN),
        ("x^2 + x*y + y^2 + exp(x)", OPEN),
        ("x^2 + 2*x*y + y^2", AROUND_ZERO),
        ("abs(x - 1) + max(x, y^2, exp(y))", AROUND_ZERO),
        ("hypot(x - 1, y) + sqrt(x^2 + x*y + y^2 + 1)", AROUND_ZERO),
        ("norm([x, y - 1], 3)", AROUND_ZERO),
        ("logsumexp([x, y, x - y, x^2, 2*x])", AROUND_ZERO),
        ("log(1 + exp(x - y))", AROUND_ZERO),
        ("x*log(x) + y*log(y/2)", POSITIVE),
        ("1/x - sqrt(y) - log(x + sqrt(y)) + x^2/y + y^3", POSITIVE),
        ("max(x^2 - 1, 0)^2 - min(x, y)", AROUND_ZERO),
        ("x*y + x^2", {"x": (-1, 1), "y": (2, 2)}),
    ],
)
def test_convex_objectives_are_proved(objective, bounds):
    assert Problem.from_expression(objective, bounds).convex


@pytest.mark.parametrize(
    ("objective", "bounds"),
    [
        ("x*y", POSITIVE),
        ("x^2 + 2.000001*x*y + y^2", AROUND_ZERO),
        ("x^2 - 1e-18*y^2", {"x": (-1, 1), "y": (-1e10, 1e10)}),
        ("x^3 + y", OPEN),
        ("(x^2 - 1)^2 + y", AROUND_ZERO),
        ("sqrt(abs(x)) + y", AROUND_ZERO),
        ("sqrt(x^2 + y^2 - 0.01)", POSITIVE),
        ("min(x, y)", AROUND_ZERO),
        ("x*log(y)", POSITIVE),
        ("softplus(x - y^2)", AROUND_ZERO),
        ("x^2 + y^2 - 1e-6*exp(-1e9*(x - 0.3)^2)", AROUND_ZERO),
    ],
)
def test_other_objectives_are_not(objective, bounds):
    assert not Problem.from_expression(objective, bounds).convex


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"subject_to": ["x^2 + y^2 <= 1", "x + y == 1", "-1 <= x - y <= 1"]}, True),
        ({"subject_to": "x^2 + y^2 >= 1"}, False),
        ({"subject_to": "x^2 + y^2 == 1"}, False),
        ({"subject_to": "1 <= x^2 + y^2 <= 2"}, False),
        ({"maximize": True}, False),
    ],
)
def test_constraints_and_the_sense_count(options, expected):
    assert Problem.from_expression("x^2 + y^2", AROUND_ZERO, **options).convex == expected


@pytest.mark.parametrize(("inputs", "expected"), [((0, 1), True), ((-0.1, 1), False)])
def test_it_must_hold_for_every_value_of_a_live_input(inputs, expected):
    problem = Problem.from_expression("p*x^2 + sin(p)*y", AROUND_ZERO, inputs={"p": inputs})
    assert problem.convex == expected


FORMS = (
    "({} + {})|({} - {})|({} * {})|({} / {})|max({}, {})|min({}, {})|logaddexp({}, {})|"
    "hypot({}, {})|(-{})|({})^2|({})^3|({})^1.5|({})^0.3|(1/{})|exp({})|log({})|sqrt({})|abs({})|"
    "cosh({})|sinh({})|tanh({})|sin({})|cos({})|softplus({})|({0} * log({0}))|sqrt({}^2 + {}^2)"
)
LEAVES = st.sampled_from(["x", "y", "(x + 2*y)", "(1 - x)", "(y + 3)", "0.5", "(-2)"])


def combined(inner):
    return st.builds(
        lambda form, a, b: form.format(a, b), st.sampled_from(FORMS.split("|")), inner, inner
    )


@settings(max_examples=200, suppress_health_check=list(HealthCheck))
@given(
    st.recursive(LEAVES, combined, max_leaves=7),
    st.sampled_from([AROUND_ZERO, POSITIVE, {"x": (-1.5, -0.1), "y": (0.1, 0.9)}]),
    st.booleans(),
)
def test_no_chord_lies_under_a_function_that_is_called_convex(objective, bounds, maximize):
    try:
        problem = Problem.from_expression(objective, bounds, maximize=maximize)
    except InputError:
        assume(False)
    event(f"convex: {problem.convex}")
    if not problem.convex:
        return
    a, b = problem.region.sample(np.random.default_rng(0), 1000).reshape(2, 500, 2)
    at_a, at_b, between = (problem.sense * problem.fun(x) for x in (a, b, (a + b) / 2))
    is_defined = np.isfinite(at_a) & np.isfinite(at_b)
    at_a, at_b, between = at_a[is_defined], at_b[is_defined], between[is_defined]
    rounding = 1e-9 * (1 + np.abs(at_a) + np.abs(at_b))
    assert (between <= (at_a + at_b) / 2 + rounding).all()
