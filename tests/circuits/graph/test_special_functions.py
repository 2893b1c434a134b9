"""Pieces, special functions and 0/0, from the formula to the circuit."""

import numpy as np
import pytest
from scipy import optimize, special
from support import refused

from circuits import Problem, build
from circuits.graph.ranges import ranges
from circuits.graph.smoothing import smooth
from emulator import minimize, transient

T, Y = np.arange(5.0), np.array([1, 3, 5, 20, 9.0])
X, LABELS = np.array([[1, 2], [1, -1], [1, 0.5], [1, 3], [1, -2.5]]), np.array([1, 0, 0, 1, 1.0])
DATA = {"t": T, "y": Y, "X": X, "L": LABELS}
HUBER = "sum(r^2/2 if abs(r) <= 1 else abs(r) - 1/2 for r in x[0]*t + x[1] - y)"
LOG_LOSS = "-sum(L*log(1/(1 + exp(-X@x))) + (1 - L)*log(1 - 1/(1 + exp(-X@x))))"
CASES = {  # the formula, the same in SciPy, and the bounds
    "huber": (HUBER, lambda x: special.huber(1, x[0] * T + x[1] - Y).sum(), [(-5, 5)] * 2),
    "log loss": (
        LOG_LOSS,
        lambda x: np.logaddexp(0, (1 - 2 * LABELS) * (X @ x)).sum(),
        [(-20, 20)] * 2,
    ),
    "zero to a power": ("sum((t^x - t^1.5)^2)", lambda x: np.sum((T**x - T**1.5) ** 2), [(0, 2)]),
    "erf": ("(erf(x) - 0.5)^2", lambda x: (special.erf(x[0]) - 0.5) ** 2, [(-2, 2)]),
    "expit": ("(expit(x) - 0.7)^2", lambda x: (special.expit(x[0]) - 0.7) ** 2, [(-4, 4)]),
    "softplus": (
        "log(1 + exp(x)) - 0.3*x",
        lambda x: np.logaddexp(0, x[0]) - 0.3 * x[0],
        [(-800, 800)],
    ),
    "logsumexp": (
        "logsumexp([sum(x), -x[0], 1 - 2*x[1]])",
        lambda x: special.logsumexp([sum(x), -x[0], 1 - 2 * x[1]]),
        [(-3, 3)] * 2,
    ),
    "angle": (
        "(arctan2(x[1], x[0]) - 2)^2 + (x@x - 1)^2",
        lambda x: (np.arctan2(x[1], x[0]) - 2) ** 2 + (x @ x - 1) ** 2,
        [(-2, 2)] * 2,
    ),
    "sinc": ("-sin(2*x - 1)/(x - 0.5)", lambda x: -2 * np.sinc((2 * x[0] - 1) / np.pi), [(-1, 2)]),
    "interp": (
        "interp(x, [0, 1, 3], [2, 0.5, 3])",
        lambda x: np.interp(x[0], [0, 1, 3], [2, 0.5, 3]),
        [(-1, 4)],
    ),
    "dead side": (
        "where(x > 0, x*log(x), -x)",
        lambda x: special.xlogy(x, x)[0] if x[0] > 0 else -x[0],
        [(-1, 2)],
    ),
    "sign": ("(sign(x)*x^2 - 1)^2", lambda x: (x[0] * abs(x[0]) - 1) ** 2, [(-2, 2)]),
    "cancelling": ("(x^3 - 1)/(x - 1)", lambda x: x[0] ** 2 + x[0] + 1, [(-3, 3)]),
}
STARTS = {"angle": [-0.5, 0.7], "dead side": [0.6], "sign": [0.8]}


def one(text, low=-2, high=2):
    return Problem.from_expression(text, {"x": (low, high)}, DATA)


@pytest.mark.parametrize("name", CASES)
def test_values_and_ranges(name):
    text, function, bounds = CASES[name]
    problem = Problem.from_expression(text, bounds, DATA)
    points = problem.region.sample(np.random.default_rng(1), 200)
    assert problem.fun(points) == pytest.approx(list(map(function, points)), rel=1e-11, abs=1e-12)
    dynamics = build(problem).dynamics
    states = np.random.default_rng(2).uniform(-1, 1, points.shape)
    for graph, at, spans in [
        (problem.graph, points, ranges(problem.graph, problem.lower, problem.upper, grid=4)),
        (dynamics.graph, states, dynamics.ranges(grid=4)),
    ]:
        for (low, high), values in zip(spans, graph.values(at)):
            slack = 1e-9 * max(abs(low), abs(high))
            assert not ((values < low - slack) | (values > high + slack)).any()


@pytest.mark.parametrize(("hardware", "tolerance"), [("behavioral", 1e-5), ("precision", 1e-2)])
@pytest.mark.parametrize("name", CASES)
def test_the_circuit_rests_at_scipys_minimum(name, hardware, tolerance):
    text, function, bounds = CASES[name]
    problem = Problem.from_expression(text, bounds, DATA)
    start = STARTS.get(name, problem.lower + 0.6 * problem.width)
    best = optimize.minimize(
        function, start, method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-14}
    ).x
    run = transient(build(problem, hardware), start)
    assert run.verdict == "settled" and np.abs((run.x[-1] - best) / problem.width).max() < tolerance


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("sin(x)/x", 1),
        ("sin(3*x)^2/x^2", 9),
        ("(exp(x) - 1)/x", 1),
        ("(1 - cos(x))/x^2", 0.5),
        ("x/(1 - exp(-x))", 1),
        ("x^6*(2 + sin(1/x))", 0),
        ("tanh(x)/x if x != 0 else 1", 1),
    ],
)
def test_a_removable_zero_has_its_limit(text, limit):
    assert one(text, -1, 2).fun(np.array([[0.0], [1e-9], [-1e-12]])) == pytest.approx(
        limit, abs=1e-6
    )


@pytest.mark.parametrize(
    "text",
    [
        "1/x",
        "sin(x)/x^3 + 1/x",
        "x/sin(3*x)",
        "x^2 + 1e-6/x",
        "(x + 1e-6)/x",
        "abs(x)/x",
        "x^2/x^3",
    ],
)
def test_a_pole_stays_refused(text):
    with refused("passes through zero"):
        one(text, -1, 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sum(t^x)", r"0\^x has no value"),
        ("exp(1000*x) + x", r"exp\(1000\*x\) overflows"),
        ("log(x) if x > -1 else 0", r"log\(x\) has no value"),
        ("floor(x)", "no slope to follow"),
    ],
)
def test_the_cause_is_named(text, message):
    with refused(message):
        one(text)


def test_a_term_may_be_undefined_away_from_an_equality():
    plane = {"x": (0, 3), "y": (0, 3)}
    assert Problem.from_expression("log(x - y)", plane, subject_to="x - y == 1").fun([2, 1]) == 0
    with refused("has no value"):
        Problem.from_expression("log(x - y)", plane, subject_to="x + y == 3")


@pytest.mark.parametrize(
    ("text", "jump"),
    [
        ("x^2 + (3 if x < 0.5 else 0)", "jumps by 3 at x = 0.5"),
        ("x^2/2 if abs(x) <= 1 else abs(x)", "jumps by 0.5 at x = "),
        ("sign(x - 1)", "jumps by 2 at x = 1"),
        ("0 if abs(x) < 1e-4 else 1 + x^2", "jumps by 1 "),
        ("x^2/2 if abs(x) <= 1 else abs(x) - 0.5", None),
        ("sign(x)*sqrt(abs(x))", None),
        ("sign(x - 5)*x", None),
    ],
)
def test_pieces_that_do_not_meet_are_noted(text, jump):
    problem = one(text)
    assert (
        jump in problem.notes[0] and problem.notes[0] in build(problem).notes
        if jump
        else not problem.notes
    )


@pytest.mark.parametrize("start", [-1.9, -0.7, -0.05])
def test_a_transient_stops_at_a_jump(start):
    assert -0.01 < transient(build(one("(x - 1)^2 + sign(x)")), [start]).x[-1, 0] < 0


def test_a_search_finds_a_minimum_at_a_jump():
    problem = Problem.from_expression("sum((x - 1)^2) + (3 if x[0] > 0 else 0)", [(-2, 2)] * 2)
    assert minimize(build(problem), rng=0, networks=6, max_iter=4).fun == pytest.approx(1, abs=0.02)


def test_a_condition_that_rests_at_zero():
    problem = one("(x + 1)^2 + (5 if x + 0.3 < max(x + 0.3, 0.7) else 0)")
    smoothed, _ = smooth(problem.graph, problem.region, 1e-5)
    points = np.array([[-1], [0.3], [0.5], [1.5]])
    assert smoothed.values(points)[smoothed.outputs[0]] == pytest.approx(
        [5, 6.69, 2.25, 6.25], abs=1e-5
    )
    assert "jumps by 5 at x = 0.4" in problem.notes[0]


def test_pieces_that_meet_need_no_switch():
    for text in (
        "x^2/2 if abs(x) <= 1 else abs(x) - 0.5",
        "(x > 1)*(x - 1)^2",
        "where(x > 0, x, -x/10)",
    ):
        assert all(node.op != "where" for node in one(text).graph.nodes)
