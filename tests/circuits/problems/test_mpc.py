"""`Problem.mpc` against the same controller in CVXPY, with the states kept as variables."""

import control
import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from support import ROOT, refused

from circuits import Problem
from circuits.solvers.active_set import ActiveSetSolver

A = np.array([[0, 1e5], [-1e5, -1e4]])
B = np.array([[0], [1e5]])
USUAL = {"Q": [1, 0.3], "R": 0.2, "horizon": 3, "x0": (-2, 2)}
CONTINUOUS = USUAL | {"A": A, "B": B, "continuous": True, "sample_time": "5us"}


def matrices(problem):
    program = problem.quadratic_program
    return np.column_stack([program.P.toarray(), program.q.slope.toarray(), program.q.offset])


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([0, 0.1, 0.25]))
def test_it_agrees_with_an_uncondensed_formulation(seed, delay):
    rng = np.random.default_rng(seed)
    n, m, horizon, sample = 3, 2, 4, 0.25
    A, B, E, C = (rng.normal(size=shape) for shape in [(n, n), (n, m), (n, 1), (m, n)])
    Q, R = np.diag(rng.uniform(0.5, 2, n)), np.diag(rng.uniform(0.1, 1, m))
    state, reference, load = rng.uniform(-0.3, 0.3, n), rng.uniform(-1, 1, m), rng.uniform(-1, 1, 1)
    last = rng.uniform(-0.5, 0.5, m)
    live = {"lower": -1, "upper": 1}
    model = {"continuous": True, "sample_time": sample, "delay": delay, "C": C, "E": E}
    ranges = {"x0": live, "reference": live, "disturbance": live, "u": (-2, 3), "x": (-0.8, 0.7)}
    problem = Problem.mpc(A, B, Q, R, horizon, **model, **ranges)
    problem = problem.at(np.concatenate([state, reference, load, last if delay else []]))

    def held(seconds):
        F, G, *_ = signal.cont2discrete((A, np.hstack([B, E]), C, 0), seconds)
        return F, G

    F, G = held(sample)
    _, terminal, _ = control.dlqr(F, G[:, :m], Q, R)
    balance = np.block([[A, B], [C, np.zeros((m, m))]])
    steady_x, steady_u = np.split(np.linalg.solve(balance, np.append(-E @ load, reference)), [n])
    x, u = cp.Variable((horizon + 1, n)), cp.Variable((horizon, m))
    waiting_F, waiting_G = held(delay)
    constraints = [x[0] == waiting_F @ state + waiting_G @ np.append(last, load)]
    constraints += [u >= -2, u <= 3, x[1:] >= -0.8, x[1:] <= 0.7]
    cost = cp.quad_form(x[-1] - steady_x, terminal)
    for k in range(horizon):
        constraints.append(x[k + 1] == F @ x[k] + G @ cp.hstack([u[k], load]))
        cost += cp.quad_form(x[k] - steady_x, Q) + cp.quad_form(u[k] - steady_u, R)
    uncondensed = cp.Problem(cp.Minimize(cost), constraints)
    uncondensed.solve(cp.CLARABEL)

    moves = ActiveSetSolver(problem).solve(problem.inputs.values)
    assert (moves is None) == (uncondensed.status == "infeasible")
    if moves is not None:
        assert moves == pytest.approx(u.value.ravel(), abs=1e-3)
        assert problem.fun(moves) == pytest.approx(uncondensed.value, rel=1e-6)


def test_state_space_objects_give_the_same_problem_as_matrices():
    expected = matrices(Problem.mpc(**CONTINUOUS))
    ours = signal.StateSpace(A, B, np.eye(2), np.zeros((2, 1)))
    theirs = control.ss(A, B, np.eye(2), 0)
    for system in (ours, theirs):
        assert matrices(Problem.mpc(system, sample_time=5e-6, **USUAL)) == pytest.approx(expected)
    for system in (ours.to_discrete(5e-6), theirs.sample(5e-6)):
        problem = Problem.mpc(system, **USUAL)
        assert matrices(problem) == pytest.approx(expected)
        assert problem.plant.sample_time == 5e-6


def test_a_file_aims_at_the_steady_state_that_carries_the_load():
    problem = Problem.load(ROOT / "tests/cases/control/buck.toml")
    assert problem.inputs.names == ("x0[0]", "x0[1]", "disturbance[0]")
    assert problem.output_names == ("u[0]",)
    moves = ActiveSetSolver(problem).solve(np.array([2, 5, 2]))
    assert moves == pytest.approx(4 * [(5 + 0.03 * 2) / 12])


def test_a_reference_with_no_c_is_a_state():
    problem = Problem.mpc([[1, 1], [0, 1]], [0.5, 1], **USUAL, reference=[1.5, 0])
    assert ActiveSetSolver(problem).solve(np.array([1.5, 0])) == pytest.approx([0, 0, 0], abs=1e-9)


def test_a_continuous_plant_that_is_not_marked_so_gets_a_note():
    problem = Problem.mpc(A / 1e3, B / 1e3, **USUAL)
    assert "continuous = true" in problem.notes[0]


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"B": [[1], [2], [3]]}, "a row for each of the 2"),
        ({"Q": [[1, 2], [0, 1]]}, "not symmetric"),
        ({"R": -1}, "negative eigenvalue"),
        ({"sample_time": None}, "needs a sample_time"),
        ({"delay": 1}, "It is a time"),
        ({"horizon": 0}, "horizon"),
        ({"x0": (0, None)}, "finite range"),
        ({"u": ([0, 0], 1)}, "limits for 2"),
        ({"E": [1, 0]}, "both E"),
        ({"reference": 1}, "needs 2"),
        ({"A": [[1e5, 0], [0, -1e5]]}, "no stabilising solution"),
        ({"A": control.tf(1, [1, 1]), "B": None}, "state-space form"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with refused(message):
        Problem.mpc(**CONTINUOUS | changes)
