"""A circuit that rests in the wrong place, or misses its start, does not pass."""

import re

import numpy as np
import pytest
from support import parts, refused

from circuits import Problem, build
from emulator import load, save, verify
from emulator.transients.input_rows import input_cases
from emulator.transients.simulator import Simulator

SQUARE = {"x": (-1, 1), "y": (-1, 1)}
BOWL = Problem.from_expression("(x - 0.8)^2", {"x": (-1, 1)})
HALF_PLANE = Problem.from_expression("(x - 1)^2 + (y - 0.5)^2", SQUARE, subject_to=["x + y <= 1"])
MOVING = Problem.from_expression(
    "(x - p)^2 + y^2", SQUARE, subject_to=["x + y >= q"], inputs={"p": (-1, 1), "q": (0, 4)}
)


def test_the_error_against_the_closed_form():
    board = build(BOWL, parts(opamp__gain=30))
    result = verify(board, [0], max_error="0.1%")
    (run,) = result.runs
    assert (
        run.error
        == result.max_error
        == pytest.approx(abs(run.trajectory.reading[0] - 0.8) / 2, rel=1e-4)
    )
    assert run.verdict == "settled" and not result.passed
    assert f"{100 * run.error:.3g} %" in result.message and "cause is opamp.gain" in result.message
    assert verify(board, [0], max_error=1.01 * run.error).passed


def test_a_board_that_rests_far_along_a_valley_fails(cli):
    status, result, _ = cli(
        "verify", "rosenbrock:2", "--hardware", "budget", "--board", 1, "--x0", "1,1", "--json"
    )
    (run,) = result["runs"]
    assert status == 1 and run["verdict"] == "settled" and "likely cause" in result["message"]
    assert run["error"] == pytest.approx(np.abs(np.subtract(run["x"], 1)).max() / 4.096, abs=0.01)


def test_a_line_of_minima_has_no_error():
    result = verify(build(Problem.from_expression("(x + y)^2", SQUARE)), starts=4)
    assert result.passed and result.max_error < 1e-6


@pytest.mark.parametrize("form", [4, 19, "flow"])
def test_a_missed_start_is_reported(form):
    board = build(BOWL, parts(dac__bits=5), form=form)
    result = verify(board, [0], max_error="1%")  # 0 lies midway between two of the 32 levels
    (run,) = result.runs
    assert run.reset_error == pytest.approx(abs(run.trajectory.x[0, 0]) / 2, rel=1e-6)
    assert run.reset_error > 0.01 and "reset missed" in result.message


def test_a_start_that_was_never_tried_is_no_pass():
    assert not verify(build(BOWL, parts(dac__bits=2)), [0]).passed


def test_inputs_are_sampled_and_infeasible_ones_skipped(tmp_path):
    result = verify(build(MOVING), starts=4)
    rows = np.array([run.inputs for run in result.runs])
    assert result.passed and result.skipped > 0 and f"{result.skipped} infeasible" in result.message
    assert len(np.unique(rows, axis=0)) == 4 and rows[:, 1].max() <= 2
    assert all(run.x.sum() == pytest.approx(max(run.inputs), abs=1e-4) for run in result.runs)
    assert load(save(result, tmp_path / "result.json")).runs[0].inputs == pytest.approx(rows[0])


def test_inputs_from_a_table(file):
    result = verify(build(MOVING), [0, 0], inputs=file("rows.csv", "q,p\n1,0\n3,0\n0,0.5\n"))
    assert result.skipped == 1
    assert np.array([run.x for run in result.runs]) == pytest.approx(
        np.array([[0.5, 0.5], [0.5, 0]]), abs=1e-4
    )


def test_an_input_that_is_set_is_not_sampled():
    cases = input_cases(build(MOVING.at({"q": 1})))
    assert len(cases.circuits) == 4 and {
        case.problem.inputs.values[1] for case in cases.circuits
    } == {1}
    with refused("infeasible at all"):
        input_cases(build(MOVING), [[0, 3]])


@pytest.mark.parametrize("penalty", [None, 100])
def test_an_infeasible_problem_fails(penalty):
    problem = Problem.from_expression(
        "x^2 + y^2", SQUARE, subject_to=["x + y >= 1", "x + y <= 0.5"], penalty=penalty
    )
    result = verify(build(problem), [0, 0])
    assert not result.passed and re.search("[Nn]o feasible point", result.message)


def test_the_reset_of_form_19_finds_its_start():
    text = "(x^2 + y - 11)^2 + (x + y^2 - 7)^2 + 0.5*((x - 3)^2 + (y - 2)^2)"
    board = build(Problem.from_expression(text, dict.fromkeys("xy", (-6, 6))), "precision", form=19)
    (run,) = verify(board, [2.5, 1.5]).runs
    assert run.reset_error < 0.05 and run.x == pytest.approx([3, 2], abs=0.12)


def test_a_multiplier_that_is_not_reset_is_reported():
    board = build(HALF_PLANE, "precision")
    run = Simulator().release(
        [board], board.dynamics.equilibrium_state(np.array([0.75, 0.25]))[None]
    )[0]
    assert run.x[0] == pytest.approx(
        [0.75, 0.25], abs=0.01
    )  # but a board can only reset a multiplier to zero
    assert run.reset_error == pytest.approx(
        0.5 / board.dynamics.duals.constraint_scales[0] / board.dynamics.state_range[2] / 2, rel=0.1
    )


@pytest.mark.parametrize("form", [4, "flow"])
def test_a_constraint_on_real_diodes(form):
    """A multiplier swings as it settles, and that is no oscillation."""
    result = verify(build(HALF_PLANE, "precision", form=form), [[1, 1], [-1, -1]], max_error="0.5%")
    assert result.passed and max(run.overshoot for run in result.runs) > 0.01


def test_an_infeasible_problem_fails_on_op_amps():
    problem = Problem.from_expression(
        "x^2 + y^2", SQUARE, subject_to=["x + y >= 1", "x + y <= 0.5"]
    )
    result = verify(build(problem, "precision"), [0, 0])
    assert result.runs[0].verdict == "saturated" and "no feasible point" in result.message
