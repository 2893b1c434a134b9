"""Rounding neither loses a limit beside a huge one, nor breaks a constraint on fixed variables."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from support import refused

from circuits import Problem, build
from emulator import minimize

BOX = [(0, 5), (0, 5)]
LOW = 4.1


def with_constraint(constraint, bounds=BOX, **options):
    return Problem.from_expression("x @ x", bounds, subject_to=constraint, **options)


def from_mps(high, folder):
    (folder / "m.mps").write_text(
        f"ROWS\n N f\n G c\nCOLUMNS\n x f 1 c 1\n y f 1 c 1\nRHS\n c {LOW}\n"
        f"RANGES\n c {high}\nENDATA"
    )
    return Problem.load(folder / "m.mps")


def from_lp(high, folder):
    (folder / "m.lp").write_text(f"min\n x + y\nst\n c: {LOW} <= x + y <= {high}\nend")
    return Problem.load(folder / "m.lp")


def from_nl(high, folder):
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1], bounds=(0, 5))
    model.f = pyo.Objective(expr=model.x[0] ** 2 + model.x[1] ** 2)
    model.c = pyo.Constraint(expr=(LOW, model.x[0] + model.x[1], high))
    model.write(str(folder / "m.nl"))
    return Problem.load(folder / "m.nl")


READERS = {
    "text": lambda high, _: with_constraint(f"{LOW} <= sum(x) <= {high}"),
    "reversed text": lambda high, _: with_constraint(f"{high} >= sum(x) >= {LOW}"),
    "mirrored text": lambda high, _: with_constraint(f"-{high} <= -sum(x) <= -{LOW}"),
    "huge bounds": lambda high, _: with_constraint(f"{LOW} <= sum(x) <= {high}", [(0, high)] * 2),
    "zero limit": lambda high, _: with_constraint(f"0 <= sum(x) - {LOW} <= {high}"),
    "live input": lambda high, _: with_constraint(
        f"p <= sum(x) <= p + {high}", inputs={"p": (0, 2 * LOW)}
    ),
    "linear": lambda high, _: with_constraint(LinearConstraint([1, 1], LOW, high)),
    "nonlinear": lambda high, _: with_constraint(NonlinearConstraint(np.sum, LOW, high)),
    "mps": from_mps,
    "lp": from_lp,
    "nl": from_nl,
}


@pytest.mark.parametrize("high", [1e9, 1e12, 1e19, 1e30])
@pytest.mark.parametrize("reader", READERS)
def test_a_lower_limit_survives_a_huge_upper_one(reader, high, tmp_path):
    problem = READERS[reader](high, tmp_path)
    _, violations = problem.evaluate(np.array([[1, 0.7], [3, 3]]))
    assert violations == pytest.approx(np.array([[2.4], [0]]), abs=1e-14)


def test_the_huge_limit_still_holds():
    problem = with_constraint("4 <= sum(x) <= 1e12", [(0, None)] * 2)
    _, violations = problem.evaluate(np.array([[1e12, 1e12]]))
    assert violations[0, 0] == pytest.approx(1e12)


def test_a_lower_limit_survives_in_small_units():
    problem = with_constraint("0 <= x[0] - x[1] <= 1", [(0, 5e-15)] * 2)
    _, violations = problem.evaluate(np.array([[1e-15, 2e-15]]))
    assert violations[0, 0] == pytest.approx(1e-15, rel=1e-12, abs=0)


def test_the_circuit_meets_the_lower_limit():
    result = minimize(build(with_constraint("4 <= sum(x) <= 1e20")), rng=0, workers=1, max_iter=1)
    assert result.x == pytest.approx([2, 2], abs=1e-4)


def test_a_huge_range_does_not_excuse_a_value_outside_it():
    problem = Problem.from_expression("(x - p)^2", {"x": (0, 1e20)}, inputs={"p": (0, 1e20)})
    with refused("outside its range"):
        problem.at({"p": -5})
    with refused("outside the feasible set"):
        problem.starts([-5])


FIXED = [(0.1, 0.1), (0.2, 0.2), (-1, 1)]


@pytest.mark.parametrize(
    "constraint",
    [
        {"type": "eq", "fun": lambda x: x[0] + x[1] - 0.3},
        {"type": "ineq", "fun": lambda x: 0.3 - (x[0] + x[1])},
        LinearConstraint([1, 1, 0], 0.3, 0.3),
        "x[0] + x[1] == 0.3",
        "3*x[0]*x[1] <= 0.06",
        "0.1 + 0.2 == 0.3",
    ],
)
def test_a_constraint_on_fixed_variables_holds_to_rounding(constraint):
    _, violations = with_constraint(constraint, FIXED).evaluate(np.array([[0.1, 0.2, 0]]))
    assert violations.tolist() == [[0]]


def test_a_small_true_gap_is_no_rounding():
    problem = with_constraint("x[0] + x[1] == 0.3 + 1e-12", FIXED)
    _, violations = problem.evaluate(np.array([[0.1, 0.2, 0]]))
    assert violations[0, 0] == pytest.approx(1e-12, rel=1e-3, abs=0)
