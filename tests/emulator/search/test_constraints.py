"""Constrained problems, against published optima, closed forms and IPOPT's own multipliers."""

from dataclasses import replace

import casadi
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from support import ROOT, run_deck

from circuits import Ball, Problem, build
from emulator import load, minimize, plots, save, transient

CASES = ROOT / "tests/cases/constraints"
FREE = {"x": (None, None), "y": (None, None)}
SQUARE = {"x": (-2, 2), "y": (-2, 2)}


def solve(objective, bounds, *constraints, form=None, hardware="behavioral", **more):
    problem = Problem.from_expression(objective, bounds, subject_to=constraints, **more)
    return minimize(build(problem, hardware, form=form), 0)


def multipliers(result):
    return [row["multiplier"] for row in result.constraints]


@pytest.mark.parametrize(
    "name, minimum",
    {
        "g06": -6961.81388, "g08": -0.09582504, "half_plane": 0.32, "hs23": 2,
        "hs39": -1, "hs7": -1.73205081, "slack": 0, "spring": 0.01266523, "wide_box": -1.41421356,
    }.items(),
)  # fmt: skip
def test_published_minima(name, minimum):
    result = minimize(build(Problem.load(CASES / f"{name}.toml")), 0, max_iter=6)
    assert result.success and result.status == 0 and result.engine == "ngspice"
    assert result.fun == pytest.approx(minimum, rel=1e-6, abs=1e-9)
    assert result.violation < 1e-7


@pytest.mark.parametrize("form", [4, 19, "flow"])
def test_every_form_holds_a_bound_and_a_constraint_together(form):
    result = solve("(x - 3)^2 + (y - 0.8)^2", SQUARE, "x + y <= 3", "y == x^2 - 3.5", form=form)
    assert result.success and result.x == pytest.approx([2, 0.5], abs=1e-7)
    assert multipliers(result) == pytest.approx([0, 0.6], abs=1e-6)
    assert [(row.name, row.active) for row in result.constraints] == [
        ("x + y <= 3", False),
        ("y == x^2 - 3.5", True),
    ]


@pytest.mark.parametrize("form", [4, "flow"])
def test_a_ball_with_a_constraint(form):
    result = solve("x[0] + 2*x[1]", Ball([0, 0], 2), "x[0] >= x[1] + 1", form=form)
    assert result.success and result.x == pytest.approx(
        np.array([1, -1]) / 2 - 7**0.5 / 2, abs=1e-6
    )


def test_multipliers_agree_with_ipopt():
    texts = "x[0]*x[1]*x[2]*x[3] >= 25", "sum(x^2) == 40"
    result = solve("x[0]*x[3]*(x[0] + x[1] + x[2]) + x[2]", [(1, 5)] * 4, *texts)
    x = casadi.SX.sym("x", 4)
    gaps = casadi.vertcat(25 - x[0] * x[1] * x[2] * x[3], casadi.sumsqr(x) - 40)
    program = {"x": x, "f": x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2], "g": gaps}
    ipopt = casadi.nlpsol(
        "hs71", "ipopt", program, {"ipopt.print_level": 0, "ipopt.sb": "yes", "print_time": False}
    )
    found = ipopt(x0=[1, 5, 5, 1], lbx=1, ubx=5, lbg=[-np.inf, 0], ubg=0)
    assert result.fun == pytest.approx(17.0140173)
    assert multipliers(result) == pytest.approx(found["lam_g"].full().ravel(), rel=1e-5)


def test_the_prices_of_a_linear_program():
    positive = {"x": (0, None), "y": (0, np.inf)}
    result = solve("3*x + 5*y", positive, "x <= 4", "2*y <= 12", "3*x + 2*y <= 18", maximize=True)
    assert result.success and result.fun == pytest.approx(36)
    assert multipliers(result) == pytest.approx([0, 1.5, 1], abs=1e-6)


def test_a_range_takes_one_integrator_and_an_idle_constraint_none():
    problem = Problem.from_expression(
        "(x + 3)^2 + y^2", SQUARE, subject_to=["-1 <= x + y <= 1", "x*y <= 100"]
    )
    circuit = build(problem)
    assert circuit.netlist().count(" integrator\n") == 3
    result = minimize(circuit, 0, x0=[0, 0])
    assert result.x == pytest.approx([-2, 1], abs=1e-6) and multipliers(result) == pytest.approx(
        [-2, 0], abs=1e-5
    )


def test_a_transient_follows_the_equation_written_out(tmp_path):
    circuit = build(Problem.load(CASES / "half_plane.toml"), gain=0.5)
    network = circuit.dynamics.duals
    rho = network.rho[0] * network.constraint_scales[0]

    def rates(_, state):
        x, price = state[:2], state[2]
        push = max(0, price + rho * (x.sum() - 1))
        return [
            *(np.clip(x - 0.5 * (2 * (x - [1, 0.8]) + push), -2, 2) - x),
            network.rate * (push - price),
        ]

    run = transient(circuit, [1.5, -1], "20us")
    wanted = solve_ivp(
        rates, (0, 20), [1.5, -1, 0], "LSODA", run.t * 1e6 * (1 - 1e-12), rtol=1e-10, atol=1e-12
    ).y.T
    assert np.column_stack([run.x, run.multipliers]) == pytest.approx(wanted, abs=2e-3)
    assert run_deck(circuit.netlist([1.5, -1]), tmp_path) == pytest.approx([0.6, 0.4], abs=1e-6)


@settings(max_examples=8)
@given(*[st.integers(-6, 6)] * 4, st.integers(0, 6))
def test_powers_of_ten_change_nothing(f, g, h, unit, box):
    f, g, h, unit, box = 10.0 ** np.array([f, g, h, unit, box])
    x = f"(x/{unit})"
    constraints = f"{g}*({x}^2/4 + y^2) <= {g}", f"{h}*({x} - 2*y + 1) == 0"
    bounds = {"x": (-3 * unit * box, 3 * unit * box), "y": (-3 * box, 3 * box)}
    result = solve(f"{f}*(({x} - 2)^2 + (y - 1)^2)", bounds, *constraints)
    assert result.success and result.x / [unit, 1] == pytest.approx(
        [(7**0.5 - 1) / 2, (7**0.5 + 1) / 4], abs=1e-6
    )
    assert np.multiply(multipliers(result), [g / f, h / f]) == pytest.approx(
        [1.846591, 1.594491], rel=1e-5
    )


def test_an_infeasible_problem_names_what_conflicts(cli):
    status, result, _ = cli("solve", CASES / "infeasible.toml", "--json", "--workers", 1)
    assert status == 1 and result["status"] == 2 and not result["success"]
    assert "`x^2 + y^2 <= 1`, `x*y >= 2` conflict" in result["message"]


@pytest.mark.parametrize("more", [{}, {"penalty": 1e5}, {"hardware": "precision"}], ids=str)
def test_a_slight_conflict_is_no_success_either(more):
    problem = Problem.from_expression(
        "x^2 + y^2",
        SQUARE,
        subject_to=["x <= 1", "y <= 1.5", "x >= 1.0001"],
        penalty=more.get("penalty"),
    )
    result = minimize(build(problem, more.get("hardware", "behavioral")), 0, networks=2, max_iter=1)
    assert not result.success and result.status == 2
    assert "`x >= 1.0001`" in result.message and "`y <= 1.5`" not in result.message


def test_a_penalty_is_the_papers_and_a_weak_one_is_no_success(cli):
    status, result, _ = cli(
        "solve", CASES / "half_plane.toml", "--penalty", 1, "--json", "--workers", 1
    )
    assert result["x"] == pytest.approx([1 - 0.8 / 3, 0.8 - 0.8 / 3], abs=1e-6)
    assert status == 1 and "Raise the penalty" in result["message"]
    assert cli("solve", CASES / "half_plane.toml", "--penalty", 1e4, "--workers", 1)[0] == 0


def test_a_maximum_along_a_constraint_is_no_minimum():
    circuit = build(Problem.from_expression("y + x^2/10", SQUARE, subject_to="x^2 + y^2 == 1"))
    assert [transient(circuit, [0, y]).verdict for y in (1, -1)] == ["saddle", "settled"]


def test_free_variables_get_a_range_and_say_so():
    result = solve("(x - 1000)^2 + (y - 0.002)^2", FREE)
    assert result.success and result.x == pytest.approx([1000, 0.002], rel=1e-6)
    assert (
        "is chosen" in result.design.notes[0] and np.isinf(result.design.problem.given.width).all()
    )


def test_a_far_too_wide_box_is_built_tight_and_takes_any_start():
    problem = Problem.from_expression(
        "100*(y - x^2)^2 + (1 - x)^2", dict.fromkeys("xy", (-1e6, 1e6))
    )
    circuit = build(problem)
    assert circuit.problem.width.max() < 100
    assert minimize(circuit, 0, x0=[5e5, -5e5]).x == pytest.approx([1, 1], abs=1e-6)


@pytest.mark.parametrize("objective", ["x + y", "x^3 - 300*x + y^2", "-log(1 + x^2) + y^2"])
def test_an_unbounded_problem_says_so(objective):
    result = solve(objective, FREE, "x - y <= 1")
    assert not result.success and result.status == 3 and "looks unbounded" in result.message


def test_a_range_that_was_too_narrow_is_widened():
    problem = Problem.from_expression("(x - p)^2", {"x": (None, None)}, inputs={"p": (0, 50)})
    cramped = replace(problem, region=problem.region.closed(2), given=problem.region)
    result = minimize(build(cramped), 0)
    assert result.success and result.x == pytest.approx([25]) and "widened 1 time" in result.message


def test_an_endless_face_of_optima_is_not_unbounded():
    result = solve("x + y", FREE, "x + y >= 1")
    assert result.success and result.fun == pytest.approx(1)


def test_a_constraint_with_no_variable_is_checked_digitally():
    problem = Problem.from_expression(
        "(x - p)^2", {"x": (-2, 2)}, subject_to="p <= 0.5", inputs={"p": (-1, 1)}
    )
    circuit = build(problem)
    assert circuit.dynamics.size == 1
    assert minimize(circuit.at({"p": 0.25}), 0).x == pytest.approx([0.25], abs=1e-6)
    assert "`p <= 0.5`" in minimize(circuit.at({"p": 0.75}), 0).message


def test_real_parts_that_rest_too_far_off_are_no_success():
    board = build(Problem.load("rosenbrock:2"), "precision").drawn(1)
    result = minimize(board, 0, networks=2, max_iter=1, accuracy="0.01%")
    assert (
        not result.success
        and result.status == 4
        and result.offset > 1e-4
        and "likely cause" in result.message
    )


def test_results_keep_their_constraints_and_plot_them(tmp_path):
    result = solve("x + y", FREE, "x^2 + y^2 <= 1")
    again = load(save(result, tmp_path / "result.json"))
    assert again.constraints == result.constraints and again.constraints[0].active
    assert np.isinf(again.design.problem.given.lower).all()
    (line,) = plots.multipliers(again.run, again.design.problem).lines
    assert line.get_ydata()[-1] == pytest.approx(0.5**0.5, rel=1e-6)


def test_scipys_habits():
    seen = []
    result = minimize(
        build(Problem.load("camel")),
        0,
        callback=lambda *, intermediate_result: seen.append(intermediate_result.fun),
    )
    assert len(seen) == result.nit and result.status == 0 and result.nfev >= result.nit * 10


def test_an_optimum_that_is_known_to_be_local_is_no_success():
    circuit = build(Problem.from_expression("x + y/10", SQUARE, subject_to="x^2 >= 1"))
    result = minimize(circuit, 0, networks=1, max_iter=1, x0=[1.5, 0])
    assert (
        result.x == pytest.approx([1, -2]) and not result.success and "f = -2.2" in result.message
    )
