"""A convex problem takes one run, and a large or badly scaled program is equilibrated first."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from circuits import Problem, build
from emulator import minimize, transient

BOUNDS = {"x": (-2, 2), "y": (-2, 2)}


def half_plane(**options):
    objective = "(x - 1)^2 + (y - 0.8)^2"
    return Problem.from_expression(objective, BOUNDS, subject_to="x + y <= 1", **options)


@pytest.mark.parametrize("hardware", ["behavioral", "precision"])
def test_one_run_gives_the_global_optimum(hardware):
    result = minimize(build(half_plane(), hardware), 0)
    assert result.success
    assert result.convex is True
    assert (result.nit, result.transients) == (1, 1)
    assert result.x == pytest.approx([0.6, 0.4], abs=1e-6 if hardware == "behavioral" else 0.02)
    assert "global" in result.message
    assert "KKT residual" in result.message


def test_that_run_settles_when_a_careful_one_does():
    circuit = build(half_plane())
    result = minimize(circuit, 0)
    careful = transient(circuit, result.history[0].starts[0])
    assert result.run.settling_time() == pytest.approx(careful.settling_time(), rel=0.02)


def test_another_problem_is_searched_and_claims_nothing():
    result = minimize(build(Problem.load("camel")), 0, engine="ode")
    assert result.convex is False
    assert result.nit > 1
    assert "global" not in result.message


@pytest.mark.parametrize(("in_problem", "in_call"), [(12, None), (None, 12)])
def test_a_given_size_is_kept_even_if_it_is_the_usual_one(in_problem, in_call):
    problem = pickle.loads(pickle.dumps(half_plane(networks=in_problem)))
    result = minimize(build(problem), 0, networks=in_call, max_iter=2, engine="ode")
    assert result.history[0].starts.shape == (12, 2)
    assert result.convex


def test_a_group_of_built_copies_keeps_its_size():
    group = build(half_plane(), "precision").group(1)
    assert len(group) == 12
    assert len(minimize(group, 0, max_iter=1, engine="blocks").history[0].starts) == 12


def test_a_failed_run_is_followed_by_a_search_and_claims_no_optimum():
    result = minimize(build(half_plane()), 0, t_stop="10ns", max_iter=2, engine="ode")
    assert not result.success
    assert result.nit == 2
    assert "is global" not in result.message


def transport(supplies, demands, seed):
    """Rows and columns in units that differ by up to 1e4, one row repeated, and one fixed route."""
    rng = np.random.default_rng(seed)
    sent = np.kron(np.eye(supplies), np.ones(demands))
    received = np.kron(np.ones(supplies), np.eye(demands))
    G = np.vstack([sent, -received, 3 * sent[:1]])
    h = np.concatenate(
        [np.full(supplies, 1.5 * demands), np.full(demands, -supplies), [6 * demands]]
    )
    rows = 10 ** rng.uniform(-2, 2, len(G))
    columns = 10 ** rng.uniform(-2, 2, supplies * demands)
    cost = rng.uniform(1, 9, len(columns)) * columns
    bounds = [(0.5 / columns[0],) * 2] + [(0, 10 / unit) for unit in columns[1:]]
    return cost, rows[:, None] * G * columns, rows * h, bounds


def test_a_badly_scaled_program_has_the_optimum_and_the_duals_of_highs():
    cost, G, h, bounds = transport(6, 7, seed=1)
    expected = linprog(cost, G, h, bounds=bounds)
    circuit = build(Problem.quadratic(0 * np.diag(cost), cost, bounds, G=G, h=h))
    assert len(circuit.dynamics.dual_states) == len(G) - 1
    result = minimize(circuit, 0)
    assert result.success
    assert result.transients == 1
    assert result.fun == pytest.approx(expected.fun, rel=1e-6)
    duals = np.array([row.multiplier for row in result.constraints])
    assert duals * h == pytest.approx(-expected.ineqlin.marginals * h, rel=1e-4, abs=1e-4)


def test_equilibration_leaves_the_weights_of_a_penalty_alone():
    cost, G, h, bounds = transport(6, 7, seed=1)
    problem = Problem.quadratic(0 * np.diag(cost), cost, bounds, G=G, h=h)
    assert build(replace(problem, penalty=10.0)).dynamics.compiled.column_scales is None
