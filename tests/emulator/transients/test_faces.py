"""A face of equally good optima is settled. A floor that only looks level is not."""

import numpy as np
import pytest

from circuits import Problem, build
from emulator import transient

BOX = {"x": (-2, 2), "y": (-2, 2)}
FACES = [("0.3*x + 0.7*y", ["3*x + 7*y >= 1"]), ("(3*x + 7*y - 1)^2", [])]


@pytest.mark.parametrize(("hardware", "within"), [("behavioral", 1e-5), ("precision", 0.02)])
@pytest.mark.parametrize(("objective", "constraints"), FACES)
def test_a_face_of_optima_is_settled(objective, constraints, hardware, within):
    problem = Problem.from_expression(objective, BOX, subject_to=constraints)
    run = transient(build(problem, hardware), [1.5, 0.7])
    assert run.verdict == "settled"
    assert "face of equally good optima" in run.message
    assert run.reading @ [3, 7] == pytest.approx(1, abs=within)


@pytest.mark.parametrize(("objective", "constraints"), FACES)
def test_a_slightly_tilted_face_is_no_face(objective, constraints):
    problem = Problem.from_expression(f"{objective} + 1e-9*x", BOX, subject_to=constraints)
    run = transient(build(problem), [1.5, 0.7])
    assert run.verdict == "slow"


def test_a_variable_that_is_merely_too_slow_has_not_settled():
    circuit = build(Problem.from_expression("x^2 + y", BOX), gain=[1, 1e-16])
    assert transient(circuit, [1, 1]).verdict == "slow"


def test_the_face_of_a_larger_linear_program():
    """The objective is a sum of five constraints, so their whole intersection is optimal."""
    rng = np.random.default_rng(1)
    rows = rng.normal(size=(5, 20))
    problem = Problem.quadratic(
        np.zeros((20, 20)), -rows.sum(axis=0), [(-1, 1)] * 20, G=rows, h=np.full(5, 0.3)
    )
    run = transient(build(problem), np.zeros(20), engine="ode")
    assert run.verdict == "settled"
    assert problem.fun(run.reading) == pytest.approx(-1.5, abs=1e-6)
