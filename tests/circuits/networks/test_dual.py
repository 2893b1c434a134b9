"""The dual network, against closed forms and against SciPy's own solver."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize as scipy_minimize
from support import refused, run_deck

import emulator
from circuits import Hardware, Problem, build

BOX = {"x": (-2, 2), "y": (-2, 2)}


def half_plane():
    """The point nearest to (p, p) with x + y <= 1."""
    return Problem.from_expression(
        "(x - p)^2 + (y - p)^2", BOX, subject_to=["x + y <= 1"], inputs={"p": (-1.5, 1.5)}
    )


def nearest(p):
    return [min(p, 0.5)] * 2


def dual(problem, hardware="behavioral", **options):
    return build(problem, hardware, form="dual", **options)


def random_program(seed):
    """Variables in very different units, with inequalities, a range, an equality and bounds."""
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 6)
    root = rng.normal(size=(n, n))
    P = root @ root.T + 0.1 * np.eye(n)
    q = 3 * rng.normal(size=n)
    A = rng.normal(size=(4, n))
    b = A @ rng.uniform(-0.5, 0.5, n)
    units = 10.0 ** rng.integers(-4, 5, n)
    problem = Problem.from_expression(
        "x @ P @ x / 2 + q @ x",
        {"x": {"size": int(n), "lower": (-units).tolist(), "upper": units.tolist()}},
        parameters={"P": P / np.outer(units, units), "q": q / units, "A": A / units, "b": b},
        subject_to=[
            "A[0] @ x <= b[0] + 0.1",
            "A[1] @ x >= b[1] - 0.1",
            "b[2] - 0.2 <= A[2] @ x <= b[2] + 0.2",
            "A[3] @ x == b[3]",
        ],
    )
    signs = np.array([-1, 1, -1, 1])
    rows = [0, 1, 2, 2]
    reference = scipy_minimize(
        lambda z: z @ P @ z / 2 + q @ z,
        np.zeros(n),
        jac=lambda z: P @ z + q,
        bounds=[(-1, 1)] * n,
        constraints=[
            {"type": "ineq", "fun": lambda z: signs * (A @ z - b)[rows] + [0.1, 0.1, 0.2, 0.2]},
            {"type": "eq", "fun": lambda z: A[3] @ z - b[3]},
        ],
        options={"ftol": 1e-14, "maxiter": 500},
    )
    return problem, units, reference.x


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(0, 10_000))
def test_random_programs_in_odd_units_agree_with_slsqp(seed):
    problem, units, expected = random_program(seed)
    run = emulator.transient(dual(problem), np.zeros(problem.n))
    assert run.verdict == "settled", run.message
    assert run.reading / units == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("constraint", "x", "multiplier"),
    [("x + y <= 1", 0.5, 1), ("x + y == 3", 1.5, -1), ("3 <= x + y <= 3.5", 1.5, -1)],
)
def test_dual_variables_have_their_closed_form(constraint, x, multiplier):
    problem = Problem.from_expression("(x - 1)^2 + (y - 1)^2", BOX, subject_to=[constraint])
    run = emulator.transient(dual(problem), [0, 0])
    assert run.reading == pytest.approx([x, x], abs=1e-5)
    assert run.multipliers[-1] == pytest.approx([multiplier], abs=1e-4)


@pytest.mark.parametrize(
    ("objective", "reason"),
    [
        ("x + y", "is linear"),
        ("(x - y)^2", "is flat along a direction"),
        ("x^2 - y^2", "curves the wrong way along a direction that moves y"),
        ("x^4 + y^2", r"the term x\^4, which is not quadratic"),
    ],
)
def test_another_problem_is_refused_with_the_reason(objective, reason):
    with refused(reason):
        dual(Problem.from_expression(objective, BOX))


def test_a_maximum_with_a_fixed_and_an_unbounded_variable():
    bounds = {"x": (0, None), "y": (None, None), "z": (2, 2)}
    problem = Problem.from_expression("-(x + 1)^2 - (y - z)^2", bounds, maximize=True)
    result = emulator.minimize(dual(problem), rng=0, networks=1, max_iter=1)
    assert result.success, result.message
    assert result.x == pytest.approx([0, 2, 2], abs=1e-4)


def test_a_problem_with_no_limit_at_all():
    problem = Problem.from_expression("(x - 3)^2", {"x": (None, None)})
    assert emulator.transient(dual(problem), [0]).reading == pytest.approx([3], abs=1e-4)


def test_contradictory_constraints_end_on_a_rail():
    problem = Problem.from_expression(
        "x^2 + y^2", BOX, subject_to=["x >= 1", "x + y == 0", "y >= 0"]
    )
    result = emulator.minimize(dual(problem), rng=0, networks=1, max_iter=1)
    assert not result.success
    assert result.verdict == "saturated"


def test_two_opposite_limits_share_an_inverter_and_an_implied_bound_needs_nothing():
    problem = Problem.from_expression(
        "(x - p)^2", {"x": (-2, 2)}, subject_to=["x <= 1", "-x <= 1"], inputs={"p": (-1.9, 1.9)}
    )
    circuit = dual(problem, "precision")
    assert circuit.dynamics.size == 2
    assert circuit.amplifiers == 4  # two integrators, a summer and one inverter
    result = emulator.track(circuit, {"p": [1.8, -1.8, 0.3]}, update_rate=False)
    assert [row.x[0] for row in result.rows] == pytest.approx([1, -1, 0.3], abs=0.01)


def test_x_is_read_from_the_summers_and_not_computed_from_the_states(tmp_path):
    circuit = dual(half_plane().at({"p": -1}), "precision")
    summer = circuit.readout_nodes[0]
    poor = circuit.hardware.set({f"tolerances.parts.R{summer}_f": "30%"})
    sample = circuit.rebuilt(hardware=poor).drawn(1)
    (feedback,) = [part for part in sample.parts if part.name == f"R{summer}_f"]
    gain = feedback.values["value"] / circuit.model.stages[summer].feedback
    assert abs(gain - 1) > 0.03
    for engine in ("ngspice", "blocks"):
        reading = emulator.transient(sample, [0, 0], engine=engine).reading
        assert reading == pytest.approx([-gain, -1], abs=0.01)
    assert run_deck(sample.netlist(), tmp_path) == pytest.approx([-gain, -1], abs=0.01)


@pytest.mark.parametrize("hardware", ["behavioral", "precision"])
def test_an_infeasible_row_is_named_and_the_next_is_right(hardware):
    problem = Problem.from_expression(
        "x^2 + y^2", BOX, subject_to=["x + y >= p", "x + 2*y <= 3"], inputs={"p": (0, 4)}
    )
    result = emulator.track(dual(problem, hardware), {"p": [1, 3.9, 1]}, update_rate=False)
    assert "Row 2 is infeasible" in result.message
    assert result.rows[1].verdict == "saturated"
    assert result.rows[2].verdict == "settled"
    assert result.rows[2].x == pytest.approx([0.5, 0.5], abs=0.02)


def test_the_bandwidth_with_no_active_row_is_that_of_the_summers():
    circuit = dual(half_plane(), "precision")
    result = emulator.track(circuit, {"p": [-1, 0]}, update_rate=False)
    (response,) = result.bandwidths
    lag = circuit.model.lag(circuit.block_named[circuit.readout_nodes[0]])
    assert response.gain == pytest.approx(np.sqrt(2) * 3 / 4, rel=0.01)
    assert 1 < 2 * np.pi * lag * response.bandwidth < 2  # its second pole widens the band


def test_refinement_trims_the_summers_and_calibration_is_refused():
    poor = Hardware.load("precision").set({"tolerances.resistor": "3%"})
    sample = dual(half_plane(), poor).drawn(2)
    options = {"starts": 1, "inputs": {"p": [-1, 1]}, "engine": "blocks", "workers": 1}
    before = emulator.verify(sample, **options).max_error
    assert emulator.verify(sample, refine=3, **options).max_error < before / 10
    with refused("Calibration needs a network that descends a gradient"):
        emulator.verify(sample, calibrate=True, **options)


@pytest.mark.slow
def test_a_pcb_has_its_outputs_on_the_summers(tmp_path):
    circuit = dual(half_plane(), "precision", scale_to={"p": [-1, 1]})
    order = emulator.board(circuit, tmp_path, inputs={"p": [-1, 1]}, boards=2)
    assert order.passed, order.message
    outputs = [pin.net for pin in order.connections if pin.direction == "out"]
    assert outputs == [f"{node}_out" for node in circuit.readout_nodes]


# Scaling to a table

NARROW = {"p": [0.2, 0.4, 0.6]}


@pytest.mark.parametrize("form", ["dual", "flow"])
def test_track_fails_a_row_beyond_the_table(form):
    circuit = build(half_plane(), form=form, scale_to=NARROW)
    result = emulator.track(circuit, {"p": [0.65, -1, 0.3]}, update_rate=False)
    assert not result.passed
    assert "Row 2 fails. The input p is -1, outside the range of 0.1 to 0.7" in result.message
    assert [bool(row.failure) for row in result.rows] == [False, True, False]


@pytest.mark.parametrize("engine", ["ngspice", "ode"])
def test_a_loop_refuses_an_input_beyond_the_table_and_goes_on(engine):
    with emulator.Loop(dual(half_plane(), scale_to=NARROW), engine=engine) as loop:
        assert loop.step([0.6], "30us") == pytest.approx(nearest(0.6), abs=1e-4)
        with refused("outside the range .* that the circuit was sized for"):
            loop.step([-1], "30us")
        assert loop.step([0.2], "30us") == pytest.approx(nearest(0.2), abs=1e-4)


def test_a_bound_that_the_table_left_out_is_missed_aloud():
    inputs = {"a": (-9, 9), "b": (-9, 9)}
    problem = Problem.from_expression(
        "(x - a + b)^2 + y^2", BOX, subject_to=["y >= 1"], inputs=inputs
    )
    circuit = dual(problem, scale_to={"a": [-5, 5, 0], "b": [-5, 5, 0.5]})
    assert circuit.at([3, 3]).dynamics.out_of_range() == ""
    assert "built without `the upper bound of x`" in circuit.at([3, -3]).dynamics.out_of_range()


def test_a_dual_variable_beyond_its_rail_is_reported():
    inputs = {"a": (-9, 9), "b": (-9, 9)}
    problem = Problem.from_expression("(x - a + b)^2", {"x": (-1, 1)}, inputs=inputs)
    circuit = dual(problem, "precision", scale_to={"a": [-9, 9, 1.5], "b": [-9, 9, 0]})
    assert "upper bound of x` needs" in circuit.at([9, -9]).dynamics.out_of_range()


def test_inputs_of_low_rank_are_used_and_others_are_reported():
    """Only the sum of q is large in P^-1's image, and the table moves q along it alone."""
    inputs = {"a": (-1, 1), "b": (-1, 1)}
    objective = "(x + y)^2/2 + 0.001*(x - y)^2/2 - a*x - b*y"
    problem = Problem.from_expression(objective, BOX, inputs=inputs)
    along = np.linspace(-0.9, 0.9, 6)
    circuit = dual(problem, "precision", scale_to={"a": along, "b": along})
    reading = emulator.transient(circuit.drawn(0).at([0.5, 0.5]), [0, 0]).reading
    assert reading == pytest.approx([0.25, 0.25], abs=0.01)
    assert "only such combinations" in circuit.at([0.5, 0.499]).dynamics.out_of_range()


def test_a_limit_that_means_no_limit_is_clipped_until_that_matters():
    inputs = {"a": (-9, 9), "b": (-9, 9), "h": (0, 100)}
    problem = Problem.from_expression(
        "(x - a + b)^2", {"x": (-20, 20)}, subject_to=["x <= h"], inputs=inputs
    )
    table = {"a": [-5, 5, 1, 1], "b": [-5, 5, 0, 0], "h": [100, 100, 0.5, 100]}
    circuit = dual(problem, scale_to=table)
    assert circuit.dynamics.frame.inputs.upper[2] < 2
    assert circuit.at([1, 0, 100]).dynamics.out_of_range() == ""
    assert "follows `h` only over a narrower" in circuit.at([4, 0, 100]).dynamics.out_of_range()


def test_a_hardware_file_keeps_the_table(tmp_path):
    hardware = Hardware.load("precision").set({"design.scale_to": [[0.2], [0.4], [0.6]]})
    stored = dual(half_plane(), hardware.save(tmp_path / "hardware.toml"))
    assert stored.body == dual(half_plane(), "precision", scale_to=NARROW).body
    assert stored.rebuilt(hardware="precision").body == stored.body
    with refused("scaled to inputs that do not suit this problem"):
        build(Problem.from_expression("x^2", {"x": (-1, 1)}), hardware)


def test_the_command_line_scales_and_reports(cli, file):
    problem = file(
        "near.toml", 'minimize = "(x - p)^2"\n[inputs]\np = [-9, 9]\n[bounds]\nx = [-1, 1]'
    )
    table = file("table.csv", "p\n0.2\n0.6\n")
    words = ["solve", problem, "--form", "dual", "--scale-to", table, "--workers", "1"]
    assert cli(*words, "--input", "p=0.5")[0] == 0
    status, *printed = cli(*words, "--input", "p=-0.5")
    assert status == 1
    assert "outside the range" in " ".join(" ".join(printed).split())


def test_a_check_takes_its_inputs_from_the_table():
    result = emulator.verify(dual(half_plane(), scale_to=NARROW), starts=2, workers=1)
    assert result.passed, result.message
