"""CVXPY's problems as ours, and a circuit as CVXPY's solver, against Clarabel."""

import cvxpy as cp
import numpy as np
import pytest
from support import refused

from circuits import Problem
from circuits.solvers.active_set import ActiveSetSolver
from emulator import cvxpy_solver

RNG = np.random.default_rng(0)
A = RNG.normal(size=(5, 3))
B = RNG.normal(size=5)


def optimum(problem):
    return ActiveSetSolver(problem).solve(problem.inputs.values)


def test_least_squares_keeps_only_the_users_variables_and_follows_its_parameters():
    x = cp.Variable(3, name="x", nonneg=True)
    b = cp.Parameter(5, name="b")
    budget = cp.Parameter(name="budget", value=0.75)
    stated = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) + 3), [cp.sum(x) <= budget, x <= 2])
    problem = Problem.from_cvxpy(stated, inputs={"b": (-3, 3), "budget": (0.5, 2)})
    assert problem.names == ("x[0]", "x[1]", "x[2]")
    assert problem.lower.tolist() == [0, 0, 0]
    assert problem.upper.tolist() == [2, 2, 2]
    assert len(problem.constraint_names) == 1
    assert problem.inputs.values[-1] == 0.75
    assert b.value is None

    b.value = A @ [1, 0.5, -1]
    stated.solve(cp.CLARABEL)
    held = problem.at({"b": np.clip(b.value, -3, 3)})
    assert optimum(held) == pytest.approx(x.value, abs=1e-6)
    assert held.fun(x.value) == pytest.approx(stated.value)


def test_a_maximum_with_a_matrix_and_a_one_norm():
    X = cp.Variable((2, 2), name="X")
    y = cp.Variable(name="y", bounds=[-1, 0.5])
    target = np.array([[1, 2], [3, -4]])
    objective = -cp.sum_squares(X - target) - cp.norm1(X[0]) - (y - 1) ** 2 + 7
    stated = cp.Problem(cp.Maximize(objective), [X[1, 0] + y == 2])
    problem = Problem.from_cvxpy(stated)
    stated.solve(cp.CLARABEL)
    x = optimum(problem)
    assert problem.output_names == ("X[0]", "X[1]", "X[2]", "X[3]", "y")
    assert problem.n == 7
    assert x[:5] == pytest.approx([*X.value.ravel("F"), y.value], abs=1e-5)
    assert problem.fun(x) == pytest.approx(stated.value, abs=1e-5)


X = cp.Variable(2, name="x")
P = cp.Parameter(name="p", nonneg=True)


@pytest.mark.parametrize(
    "objective, constraints, inputs, message",
    [
        (cp.norm2(X - 1), [], None, "second-order cone"),
        (cp.sum(cp.exp(X)), [], None, "exponential cone"),
        (cp.lambda_max(cp.diag(X)), [X >= 0], None, "semidefinite cone"),
        (cp.sum(cp.Variable(2, integer=True)), [], None, "integer"),
        (-cp.sum_squares(X), [], None, "convex"),
        (cp.sum_squares(X - P), [], None, "has no value"),
        (cp.sum_squares(X - P), [], {"q": (0, 1)}, "Parameter"),
        (cp.sum_squares(X - P), [], {"p": (-1, 1)}, "does not suit"),
        (cp.sum_squares(X), [P * X[0] >= 1], {"p": (1, 2)}, "multiplies a variable"),
        (cp.sum_squares(X), [X[0] >= P * P], {"p": (1, 2)}, "not affine"),
    ],
)
def test_what_is_no_quadratic_program_is_refused_by_name(objective, constraints, inputs, message):
    with refused(message):
        Problem.from_cvxpy(cp.Problem(cp.Minimize(objective), constraints), inputs)


def solved(solver, linear):
    x = cp.Variable(3)
    constraints = [cp.sum(x) == 1, x >= 0, x <= 0.9, x[0] - x[1] <= -0.2]
    cost = [1, 2, 4] @ x + 5 if linear else cp.sum_squares(A @ x - A @ [1, 0.5, -1])
    problem = cp.Problem(cp.Minimize(cost), constraints)
    problem.solve(solver=solver)
    return problem, x.value, np.hstack([each.dual_value for each in constraints])


@pytest.mark.parametrize("linear, form", [(False, None), (False, "dual"), (True, None)])
def test_a_circuit_fills_in_values_and_duals(linear, form):
    exact, exact_x, exact_duals = solved(cp.CLARABEL, linear)
    problem, x, duals = solved(cvxpy_solver(form=form), linear)
    assert problem.status == "optimal"
    assert problem.value == pytest.approx(exact.value, rel=1e-3)
    assert x == pytest.approx(exact_x, abs=1e-3)
    assert duals == pytest.approx(exact_duals, abs=2e-2)
    assert problem.solver_stats.extra_stats.design.problem.n == 3


def test_the_solver_reports_what_has_no_optimum_and_names_other_cones():
    x = cp.Variable(2)

    def status(objective, *constraints):
        problem = cp.Problem(cp.Minimize(objective), list(constraints))
        problem.solve(solver=cvxpy_solver())
        return problem.status

    assert status(cp.sum(x), x >= 1, cp.sum(x) <= 1) == "infeasible"
    assert status(cp.sum(x), x <= 1) == "unbounded"
    with pytest.raises(cp.SolverError, match="second-order cone"):
        status(cp.norm2(x - 1))
