"""The judge against closed forms: what it measures, and that it fails no right answer."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from support import example, parts, refused

from circuits import Ball, Problem, build
from emulator import board, limits, load, save, track, verify
from emulator.judge import Judge
from emulator.judge.reference import reference_optimum

SQUARE = {"x": (-1, 1), "y": (-1, 1)}
FREE = dict.fromkeys("xy", (None, None))
VALLEY = Problem.from_expression(
    "100*(x - y - 0.2)^2 + 0.1*(x + y - p)^2", SQUARE, inputs={"p": (0, 1)}
)


@pytest.mark.parametrize(
    ("objective", "subject_to", "start", "nearest"),
    [
        ("(x + y)^2", [], [0.6, -0.4], [0.5, -0.5]),
        ("x + y", ["x + y >= 0"], [0.71, -0.69], [0.7, -0.7]),
        ("x + y", ["x + y >= 0"], [0.69, -0.71], [0.7, -0.7]),
        ("(x^2 + y^2 - 0.25)^2", [], [0.33, 0.44], [0.3, 0.4]),
        ("abs(x - 0.2) + abs(y) - 0.99*x", [], [0.3, 0.1], [0.2, 0]),
        ("hypot(x - 0.2, y) - 0.97*x", [], [0.25, 0.01], [0.2, 0]),
        ("max(abs(x), abs(y), 0.5)", [], [0.52, 0.3], [0.5, 0.3]),
        ("abs(x) + max(0, 0.2 - y)", [], [0.02, 0.6], [0, 0.6]),
        ("(x - 1)^2 + y^2", ["abs(x) + abs(y) <= 0.5"], [0.48, 0.01], [0.5, 0]),
        ("sqrt(abs(x - 0.3)) + y^2", [], [0.31, 0.1], [0.3, 0]),
        ("100*(y - x^2)^2 + (0.5 - x)^2", [], [-0.8, 0.64], [0.5, 0.25]),
        ("1e9 + 1e-3*((x - 0.1)^2 + y^2)", [], [0.5, 0.5], [0.1, 0]),
        ("1e-15*((x - 0.1)^2 + y^2)", [], [0.5, 0.5], [0.1, 0]),
        ("-cos(100*pi*x) + y^2 + x/100", [], [0.504, 0], [0.5, 0]),
    ],
)
def test_the_reference_is_the_nearest_optimum(objective, subject_to, start, nearest):
    problem = Problem.from_expression(objective, SQUARE, subject_to=subject_to)
    found = reference_optimum(problem, np.array(start, float), smoothing=1e-2)
    assert found == pytest.approx(nearest, abs=2e-4)


def test_the_reference_on_a_ball():
    problem = Problem.from_function(lambda x: 3 * x[0] + 4 * x[1], Ball([1, 1], 2), maximize=True)
    assert reference_optimum(problem, np.array([1.0, 2.9]), 1e-2) == pytest.approx([2.2, 2.6])


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_the_reference_of_a_linear_program_agrees_with_highs(seed):
    rng = np.random.default_rng(seed)
    units = 10.0 ** rng.integers(-3, 4, 4)
    cost = rng.normal(size=4) / units
    rows = rng.normal(size=(5, 4)) / units
    sides = rng.uniform(0.1, 1, 5)
    bounds = list(zip(-units, units))
    problem = Problem.quadratic(np.zeros((4, 4)), cost, bounds, G=rows, h=sides)
    found = reference_optimum(problem, rng.uniform(-1, 1, 4) * units, 1e-2)
    wanted = linprog(cost, rows, sides, bounds=bounds).x
    assert found / units == pytest.approx(wanted / units, abs=1e-5)


@pytest.mark.parametrize("name", ["camel", "rastrigin:2", "griewank", "ackley", "schwefel"])
def test_a_local_minimum_is_judged_in_its_own_basin(name):
    result = verify(example(name), starts=6, engine="ode")
    assert max(run.error for run in result.runs if run.verdict == "settled") < 1e-4


def test_the_parts_of_an_error():
    """The penalty w (x - 0.5)^2 moves x by 0.5/(1 + w), and rounding by d moves y by 0.75 d."""
    problem = Problem.from_expression(
        "(x - 1)^2 + abs(y) - 0.6*y", SQUARE, subject_to="x <= 0.5", penalty=9
    )
    circuit = build(problem, smoothing=0.02)
    (width,) = [node.params[0] for node in circuit.dynamics.graph.nodes if "soft" in node.op]
    errors = Judge().assess(circuit, np.array([0.56, 0.75 * width])).errors
    assert errors.optimum == pytest.approx([0.5, 0], abs=1e-6)
    assert errors.variables == pytest.approx([0.06, 0.75 * width], rel=1e-3)
    assert errors.total == pytest.approx(0.03, rel=1e-3)
    wanted = {"hardware": 0.005, "penalty": 0.025, "smoothing": 0.375 * width}
    assert errors.parts == pytest.approx(wanted, rel=1e-3)


def test_an_approximation_is_told_from_the_hardware():
    problem = Problem.from_expression("exp(x) - 2*x", {"x": (-2, 2)})
    circuit = build(problem, parts(approximation__enabled=True, approximation__error=0.2))
    (run,) = verify(circuit, [0]).runs
    assert run.error == pytest.approx(abs(run.trajectory.reading[0] - np.log(2)) / 4, rel=1e-5)
    assert run.errors.parts["approximations"] == pytest.approx(run.error, rel=0.1)
    assert run.errors.parts["hardware"] < run.error / 10


def test_a_pcb_reports_the_error_of_its_smoothing(tmp_path):
    problem = Problem.from_expression("hypot(x - 0.2, y) - 0.97*x", SQUARE)
    order = board(build(problem, "precision"), x0=[0.5, 0.5], boards=0)
    assert not order.passed
    assert order.error == pytest.approx((order.x[0] - 0.2) / 2, rel=0.02)
    assert order.errors.main_source == "smoothing"
    assert load(save(order, tmp_path / "order.json")).errors.parts == order.errors.parts


def test_the_end_of_an_endless_face_is_no_artificial_bound():
    circuit = build(Problem.from_expression("(x - y)^2", FREE))
    assert verify(circuit, circuit.problem.upper).passed


def test_a_block_with_no_real_part_is_not_buildable():
    def order(lower):
        problem = Problem.from_expression("x - 2*log(x)", {"x": (lower, 10)})
        return board(build(problem, "precision", "1us"), x0=[5], boards=0)

    wide = order(0.001)
    assert not wide.buildable
    assert "No real part covers divider" in wide.message
    assert order(1).buildable


def test_a_tolerance_names_a_variable_or_a_vector():
    problem = Problem.from_function(lambda x: x @ x, [(-1, 1)] * 3)
    first, second, _ = problem.names
    vector = first.partition("[")[0]
    judge = Judge.checked(problem, "10%", [f"{vector}=0.5", f"{second} = 20m"])
    assert judge.allowed_errors(problem) == pytest.approx([0.2, 0.02, 0.2])


@pytest.mark.parametrize(
    ("tolerance", "message"),
    [
        ("z=1", "Unknown variable"),
        (0.5, "names its variable"),
        ({"x": 0}, "greater than zero"),
        ("x=1%", "own units"),
    ],
)
def test_bad_tolerances(tolerance, message):
    with refused(message):
        Judge.checked(VALLEY, None, tolerance)


@pytest.mark.parametrize(("hardware", "engine"), [("precision", "ode"), ("behavioral", "ngspice")])
def test_a_limit_that_cannot_be_measured_is_refused(hardware, engine):
    with refused("min-headroom cannot be checked"):
        verify(example("camel", hardware), min_headroom="90%", engine=engine)


def offset_circuit(**design):
    problem = Problem.from_expression("(x - p)^2", {"x": (-1, 1)}, inputs={"p": (-1, 1)})
    return build(problem, parts(opamp__offset="50mV", **design)).drawn(1).at({"p": 0.2})


def test_track_calibrates_as_the_hardware_says_and_owns_up_to_no_refinement():
    plain = track(offset_circuit(), [[0.2]], update_rate=False)
    trimmed = track(
        offset_circuit(design__calibrate=True, design__refine=2), [[0.2]], update_rate=False
    )
    assert trimmed.max_error < plain.max_error / 3
    assert "track does not apply" in trimmed.message


@pytest.mark.slow
@pytest.mark.parametrize("design", [{"design__calibrate": True}, {"design__refine": 3}], ids=str)
def test_limits_trims_as_the_hardware_says(design):
    accuracy = verify(offset_circuit(), [0.8]).max_error / 3
    assert not limits(offset_circuit(), [0.8], accuracy=accuracy).passed
    assert limits(offset_circuit(**design), [0.8], accuracy=accuracy).passed
