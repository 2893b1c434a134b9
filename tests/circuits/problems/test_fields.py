"""Variational inequalities and games, against solutions that are known in closed form."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import refused, run_deck

import emulator
from circuits import Ball, Network, Problem, build
from circuits.solvers.variational import field_solution

SQUARE = {"x": (-1, 1), "y": (-1, 1)}
ROTATION = Problem.from_field(["y - 0.1", "0.2 - x"], SQUARE, networks=2)

# Cournot's duopoly at the price 10 - q1 - q2, with unit costs 1 and 2: q1 = 10/3 and q2 = 7/3.
COURNOT = ["2*q1 + q2 - 10 + 1", "q1 + 2*q2 - 10 + 2"]
# Its Jacobian is not symmetric, so it is the gradient of nothing. y is held by its bound.
GAME = Problem.from_field(["2*x + y - 1", "2*y - x"], {"x": (0, 1), "y": (0, 0.1)}, networks=2)


def solve(circuit, **options):
    return emulator.minimize(circuit, rng=0, max_iter=2, workers=1, **options)


@pytest.mark.parametrize("form", [4, 19, "flow"])
@pytest.mark.parametrize(("hardware", "within"), [("behavioral", 1e-6), ("precision", 2e-3)])
def test_a_nash_game_matches_its_closed_form(hardware, within, form):
    result = solve(build(GAME, hardware, form=form))
    assert result.success, result.message
    assert result.x == pytest.approx([0.45, 0.1], abs=within)
    assert result.fun < 3 * within


def test_a_file_gives_a_field_whose_range_is_open(tmp_path):
    path = tmp_path / "cournot.toml"
    path.write_text(f"field = {COURNOT}\nnetworks = 2\n[bounds]\nq1 = [0, inf]\nq2 = [0, inf]\n")
    result = solve(build(Problem.load(path)))
    assert result.success, result.message
    assert result.x == pytest.approx([10 / 3, 7 / 3], abs=1e-5)


def test_a_field_is_never_called_convex():
    assert not Problem.from_field("x - 1", {"x": (None, None)}).convex


def test_f_is_the_natural_residual():
    points = np.random.default_rng(0).uniform(0, 1, (20, 2)) * GAME.upper
    field = points @ np.array([[2, 1], [-1, 2]]).T - [1, 0]
    expected = np.linalg.norm(points - np.clip(points - field, GAME.lower, GAME.upper), axis=1)
    assert GAME.fun(points) == pytest.approx(expected)


def test_a_function_on_a_ball_in_odd_units():
    """F points straight at the far point (0, 5000), so the solution is the top of the ball."""
    problem = Problem.from_field(lambda x: 1e-9 * (x - [0, 5e3]), Ball([0, 1e3], 2e3), networks=2)
    result = solve(build(problem))
    assert result.success, result.message
    assert result.x == pytest.approx([0, 3e3], abs=0.01)


@pytest.mark.parametrize(
    "hardware", ["behavioral", pytest.param("precision", marks=pytest.mark.slow)]
)
def test_a_field_that_only_rotates_oscillates(hardware):
    result = emulator.verify(build(ROTATION, hardware), [0.5, 0.5])
    assert not result.passed
    assert result.runs[0].verdict == "oscillating"
    assert "The equation itself" in result.message


def test_a_fast_rotation_oscillates_on_the_ode_engine_too():
    pennies = Problem.from_field(["4*y - 2", "2 - 4*x"], {"x": (0, 1), "y": (0, 1)})
    run = emulator.transient(build(pennies, form=19), [0, 0], engine="ode")
    assert run.verdict == "oscillating"


def test_a_search_in_a_rotating_field_is_no_success():
    result = solve(build(ROTATION))
    assert not result.success
    assert result.verdict == "oscillating"


@pytest.mark.slow
def test_compare_follows_a_rotation_only_as_far_as_the_circuit():
    result = emulator.compare(build(ROTATION), [0.5, 0.5], t_stop="10us")
    assert result.max_error < 1e-3
    assert not emulator.compare(build(ROTATION), [0.5, 0.5]).passed


def test_an_extragradient_network_settles_in_a_rotating_field():
    rate = "-x + project(x - 0.5*grad(project(x - 0.5*grad(x))))"
    result = solve(build(ROTATION, form=Network.load({"rates": {"x": rate}})))
    assert result.success, result.message
    assert result.x == pytest.approx([0.2, 0.1], abs=1e-5)


def test_a_point_that_is_no_solution_fails_however_small_the_field_is():
    faint = Problem.from_field(["1e-9*(x - 0.5)", "1e-9*y"], SQUARE)
    result = emulator.verify(build(faint, form=Network.load({"rates": {"x": "-x"}})), [0.3, 0.3])
    assert not result.passed
    assert result.max_error == pytest.approx(0.25)


@pytest.mark.slow
def test_a_game_is_tracked_and_has_a_yield():
    game = Problem.from_field(["2*x + y - p", "2*y - x"], SQUARE, inputs={"p": (0, 1)})
    circuit = build(game, "precision")
    tracked = emulator.track(circuit, {"p": [1.0, 0.5]}, update_rate=False)
    assert tracked.passed, tracked.message
    assert tracked.rows[1].x == pytest.approx([0.2, 0.1], abs=2e-3)
    study = emulator.yield_study(circuit, boards=2, max_iter=1, networks=1, inputs={"p": [1.0]})
    assert study.fraction == 1


@pytest.mark.slow
def test_a_field_is_stored_and_its_deck_runs_alone(tmp_path):
    circuit = build(GAME)
    emulator.report(solve(circuit), tmp_path, circuit)
    assert emulator.load(tmp_path).design.problem.field == GAME.field
    deck = (tmp_path / "circuit.cir").read_text()
    assert run_deck(deck, tmp_path) == pytest.approx([0.45, 0.1], abs=1e-4)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 5))
def test_the_reference_satisfies_the_inequality(seed, n):
    rng = np.random.default_rng(seed)
    root, twist = rng.normal(size=(2, n, n))
    matrix = root @ root.T + 0.1 * np.eye(n) + twist - twist.T
    offset = 2 * rng.normal(size=n)
    problem = Problem.from_field("M @ x + q", [(-1, 1)] * n, {"M": matrix, "q": offset})
    x = field_solution(problem, rng.uniform(-1, 1, n))
    field = matrix @ x + offset
    worst_corner = -np.sign(field)
    assert field @ (worst_corner - x) > -1e-7


def test_what_a_field_cannot_have_is_refused(tmp_path):
    with refused("1 entries, and there are 2 variables"):
        Problem.from_field(["x"], SQUARE)
    with refused("undefined inside its bounds"):
        Problem.from_field(["log(x)", "y"], SQUARE)
    path = tmp_path / "game.toml"
    path.write_text('field = ["x"]\nsubject_to = "x <= 0.5"\n[bounds]\nx = [0, 1]\n')
    with refused("no subject_to"):
        Problem.load(path)
    with refused("needs an objective"):
        build(GAME, form="dual")
    with refused("has a field"):
        emulator.cost(build(GAME, "precision"))
