import numpy as np
import pytest
from support import example, parts, refused, run_deck

from circuits import Problem, build
from emulator import transient, verify
from emulator.search.trimming import calibrate, refine
from emulator.transients.simulator import Simulator

SQUARE = {"x": (-1, 1), "y": (-1, 1)}
VALLEY = Problem.from_expression("100*(x-y-0.2)^2 + 0.1*(x+y-0.6)^2", SQUARE)
SIMULATOR = Simulator(rough=True)


def settled(board):
    return SIMULATOR.run([board], np.zeros((1, board.problem.n)))[0]


def off(run, optimum):
    return np.abs((run.reading - optimum) / run.width).max()


@pytest.mark.parametrize("form", [4, "flow"])
def test_a_valley_calibrated_and_refined(form):
    board = build(VALLEY, "precision", form=form).drawn(1)
    plain = settled(board)
    assert (
        off(settled(calibrate(board, SIMULATOR).circuit), [0.4, 0.2]) < off(plain, [0.4, 0.2]) / 10
    )
    refined = refine(board, plain, 8, SIMULATOR)
    assert off(refined.run, [0.4, 0.2]) < 1e-3 < 0.02 < off(plain, [0.4, 0.2])
    assert 2 <= refined.gradients == refined.transients <= 8
    assert refined.circuit_time > refined.gradients * board.reset_time


def test_the_refined_answer_is_the_circuits_own(tmp_path):
    board = build(VALLEY, "precision", form="flow").drawn(1)
    refined = refine(board, settled(board), 8, SIMULATOR)
    assert run_deck(refined.circuit.netlist([-0.5, 0.5], "1ms"), tmp_path) == pytest.approx(
        [0.4, 0.2], abs=3e-3
    )


@pytest.mark.parametrize("form", [4, 19, "flow"])
def test_refinement_moves_a_constraint_to_its_place(form):
    """In odd units. Only a trim at the multiplier's own integrator can do that."""
    bounds = {"x": (-1e3, 1e3), "y": (-1e-3, 1e-3)}
    problem = Problem.from_expression(
        "(x/1e3 - 1)^2 + (1e3*y - 0.5)^2", bounds, subject_to=["x/1e3 + 1e3*y <= 1"]
    )
    board = build(problem, parts(tolerances__resistor="3%"), form=form).drawn(2)
    plain = settled(board)
    assert (
        off(refine(board, plain, 4, SIMULATOR).run, [750, 0.25e-3])
        < 2e-4
        < 2e-3
        < off(plain, [750, 0.25e-3])
    )


def test_a_bound_does_not_wind_the_trim_up():
    board = build(Problem.from_expression("(x - 3)^2 + (y - 0.3)^2", SQUARE), "precision").drawn(0)
    refined = refine(board, settled(board), 4, SIMULATOR)
    assert off(refined.run, [1, 0.3]) < 2e-3 and abs(refined.circuit.trim[0]) < 0.02


def test_one_calibration_serves_every_input():
    problem = Problem.from_expression("0.1*(x - p)^2", {"x": (-1, 1)}, inputs={"p": (-0.5, 0.5)})
    board = build(problem, parts(opamp__bias_offset="30uA")).drawn(3)
    plain, calibrated = (verify(board, starts=2, calibrate=wanted) for wanted in (False, True))
    assert calibrated.max_error < plain.max_error / 5
    assert plain.gradients is None and f"{calibrated.gradients} gradient" in calibrated.message


def test_a_coarse_trim_dac_sets_the_limit():
    board = build(VALLEY, parts(trim__bits=4), form="flow").drawn(1)
    assert off(refine(board, settled(board), 4, SIMULATOR).run, [0.4, 0.2]) > 0.01


def test_verify_follows_the_design_and_counts_the_time():
    board = build(VALLEY, parts(design__refine=8), form="flow").drawn(1)
    (run,), (plain,) = verify(board, [0, 0]).runs, verify(board, [0, 0], refine=0).runs
    assert run.error < 1e-3 < plain.error and run.refined == pytest.approx([0.4, 0.2], abs=2e-3)
    assert run.settling_time > plain.settling_time + 2 * board.reset_time
    with refused("refine"):
        verify(board, refine=-1)


def test_ideal_sources_have_nothing_to_trim():
    circuit = example("camel")
    run = transient(circuit, [1, 1])
    assert calibrate(circuit, SIMULATOR)[:2] == (circuit, 0) and refine(circuit, run, 3, SIMULATOR)[
        1:3
    ] == (run, 0)
