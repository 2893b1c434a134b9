"""Transistor-level circuits on the process `generic`, against optima that are known exactly."""

from functools import cache

import numpy as np
import pytest
from support import parts, refused, run_deck

import emulator
from circuits import Problem, build
from emulator.engines.extension import extension_of
from emulator.search.trimming import calibrate
from emulator.transients.simulator import Simulator

SQUARE = {"x": (-1, 1), "y": (-1, 1)}
START = [-0.6, -0.3]
# y is on its upper bound, where the slope in x is 2 (x - 0.4) + 0.2.
BOUND = Problem.from_expression("(x - 0.4)^2 + 0.5*(y - 2)^2 + 0.2*x*y", SQUARE)
BOWL = "(x - 0.8)^2 + (y - 0.6)^2"
PROBLEMS = {
    "bound": (BOUND, [0.3, 1]),
    "constraint": (
        Problem.from_expression(BOWL, SQUARE, constraints=["x + y <= 0.5"]),
        [0.35, 0.15],
    ),
    "slack": (Problem.from_expression(BOWL, SQUARE, constraints=["x - y <= 1"]), [0.8, 0.6]),
    "range": (Problem.from_expression(BOWL, SQUARE, constraints=["0.6 <= x - y <= 1"]), [1.0, 0.4]),
    "linear": (
        Problem.from_expression(
            "-3*x - 2*y", {"x": (0, 4), "y": (0, 5)}, constraints=["x + y <= 5", "2*x + y <= 8"]
        ),
        [3, 2],
    ),
    "odd units": (
        Problem.from_expression(
            "1e-7*(x - 300)^2 + 4e5*(y - 0.002)^2 + 1e-3*x*y", {"x": (0, 1000), "y": (0, 0.005)}
        ),
        np.linalg.solve([[2e-7, 1e-3], [1e-3, 8e5]], [6e-5, 1600]),
    ),
}


@cache
def chip(name="bound", form="flow"):
    return build(PROBLEMS[name][0], "cmos", form=form)


def error(name, x):
    problem, optimum = PROBLEMS[name]
    return np.abs((x - np.array(optimum)) / problem.width).max()


def settled(circuit):
    (run,) = Simulator(rough=True).run([circuit], circuit.problem.region.center[None])
    assert run.verdict == "settled", run.message
    return run.reading


@pytest.mark.parametrize(
    ("name", "form"), [*((name, "flow") for name in PROBLEMS), ("constraint", 4), ("odd units", 4)]
)
def test_a_program_settles_within_one_percent(name, form):
    assert error(name, settled(chip(name, form))) < 0.01


@pytest.mark.parametrize("form", ["flow", 4])
def test_the_trajectory_follows_the_ideal_equation(form):
    assert emulator.compare(chip(form=form), START).max_error < 0.05


def test_a_weight_below_the_smallest_cell_is_still_built():
    # The small coupling moves x by 0.01, which is twice the tolerance.
    problem = Problem.from_expression("x^2 + (y - 2)^2 + 0.02*x*y", SQUARE)
    assert settled(build(problem, "cmos", form="flow"))[0] == pytest.approx(-0.01, abs=0.005)


@pytest.mark.parametrize(
    ("formula", "form", "pattern"),
    [
        ("sin(3*x) + y^2", 4, "cos"),
        ("x^4 + y^2", "flow", "linear or quadratic"),
        ("x^2 + y^2", 19, "not the form 19"),
    ],
)
def test_other_terms_and_forms_are_refused_by_name(formula, form, pattern):
    with refused(pattern):
        build(Problem.from_expression(formula, SQUARE), "cmos", form=form)


def test_the_generic_process_says_that_it_is_not_real():
    assert any("no real process" in note for note in chip().notes)


def test_a_sample_repeats_and_differs_from_the_next():
    first, other, again = (settled(chip().drawn(seed)) for seed in (1, 2, 1))
    assert again == pytest.approx(first, abs=1e-6)
    assert np.abs(other - first).max() > 1e-3


def test_a_sample_is_the_same_in_a_deck_that_runs_alone(tmp_path):
    sample = chip().drawn(1)
    assert run_deck(sample.netlist(START), tmp_path) == pytest.approx(settled(sample), abs=1e-3)


def test_calibration_cancels_the_offsets_of_dual_variables_too():
    sample = chip("constraint").drawn(0)
    assert error("constraint", settled(sample)) > 0.02
    calibrated = calibrate(sample, Simulator()).circuit
    assert error("constraint", settled(calibrated)) < 0.005


def test_refinement_corrects_a_sample():
    result = emulator.verify(chip().drawn(1), START, refine=2)
    assert error("bound", result.runs[0].x) > 0.005
    assert result.runs[0].refined[0] == pytest.approx(0.3, abs=0.002)


@pytest.mark.slow
def test_a_small_capacitor_makes_the_limiter_oscillate():
    hurried = chip().rebuilt(epsilon=chip().epsilon / 20)
    assert any("too small" in note for note in hurried.notes)
    result = emulator.verify(hurried, START)
    assert not result.passed
    assert result.runs[0].verdict == "oscillating"
    assert "limiter s1" in result.message


def test_power_is_the_current_of_the_tails():
    circuit = build(Problem.from_expression("x^2", {"x": (-1, 1)}), "cmos", form="flow")
    # In reference currents: three bias branches, the two limiters' tails, and two tails each
    # for the one full-size weight and for the trim of size 0.18.
    branches = 3 + (2 + 1.5) + 2 * (1 + 0.18)
    assert circuit.power == pytest.approx(branches * 5e-6 * 3.3, rel=0.05)


def test_transistors_that_leave_saturation_are_flagged():
    assert chip().operation.margins[0].least > 0
    starved = build(BOUND, parts("cmos", supply__deviation=-0.3, process__corner="ss"), form="flow")
    facts = extension_of(starved.hardware).measurements(starved)
    assert "leave saturation" in facts["saturation"]
    assert "tail" in facts["saturation"]


def test_the_report_of_a_result_describes_the_chip(tmp_path):
    result = emulator.verify(chip(), START, engine="ode")
    page = emulator.report(result, tmp_path, chip()).read_text()
    assert f"{chip().devices['nmos']} × nmos" in page
    assert "mm²" in page
    assert "stay saturated" in page


def test_a_variable_that_the_objective_ignores_still_has_a_load():
    circuit = build(Problem.from_expression("x^2 + 0*y", SQUARE), "cmos", form="flow")
    assert circuit.operation.margins[0].least > 0


def test_a_corner_changes_the_devices_and_not_the_design():
    slow = build(BOUND, parts("cmos", process__corner="ss"), form="flow")
    assert slow.epsilon == chip().epsilon
    typical, slower = (emulator.transient(c, START).settling_time() for c in (chip(), slow))
    # The resistors and the capacitors are each 15 % higher.
    assert slower / typical == pytest.approx(1.15**2, rel=0.08)


@pytest.mark.parametrize("hardware", ["behavioral", "precision"])
def test_other_hardware_refuses_corners_by_name(hardware):
    with refused("--corners needs process corners"):
        emulator.verify(build(BOUND, hardware), START, corners=True)


def test_an_engine_without_devices_refuses_corners():
    with refused("--corners needs the circuit's own devices"):
        emulator.verify(chip(), START, corners=True, engine="ode")


@pytest.mark.slow
def test_corners_name_the_worst_and_fail_where_the_supply_is_too_low(cli, file):
    problem = file("p.toml", 'minimize = "(x - 0.5)^2"\n[bounds]\nx = [-1, 1]\n')
    status, result, _ = cli(
        *("verify", problem, "--hardware", "cmos", "--form", "flow", "--x0=-0.8", "--corners"),
        *("--set", "supply.voltage=2.8", "--set", "corners.supply=30%"),
        *("--max-error", "1%", "--json"),
    )
    runs = {run["corner"]: run for run in result["runs"]}
    assert {corner[:2] for corner in runs} == {"tt", "ff", "ss", "fs", "sf"}
    assert len(runs) == 21
    assert not runs["tt, 2.8 V, 25 °C"]["failures"]
    assert status != 0
    assert "1.96 V" in result["worst_corner"]
    assert runs[result["worst_corner"]]["failures"]
    assert result["worst_corner"] in result["message"]


@pytest.mark.slow
def test_a_sweep_shows_area_against_accuracy():
    settings = {"repeats": 4, "max_iter": 1, "networks": 1, "accuracy": 0.2}
    small, large = emulator.sweep(chip(), {"devices.area": [0.25, 4]}, **settings).rows
    assert large["area_mm2"] > 2 * small["area_mm2"]
    assert large["error"] < small["error"] / 2
