import numpy as np
import pytest
from hypothesis import given
from support import CUBE, expressions, points, python_value

from circuits import Problem, build
from circuits.reductions.bounds.implied import implied
from circuits.solvers.ipopt import local_optimum, nearest_feasible


@given(expressions, expressions, points)
def test_implied_bounds_keep_every_feasible_point(first, second, point):
    limits = [float(python_value(text, point)) for text in (first, second)]
    constraints = [
        f"{first} + 0*x <= {limits[0] + 1e-9!r}",
        f"{limits[1] - 0.01!r} <= {second} + 0*x <= {limits[1] + 1e-9!r}",
    ]
    box = implied(Problem.from_expression("x", CUBE, subject_to=constraints))
    assert (box.lower - 1e-7 <= point).all() and (point <= box.upper + 1e-7).all()


def test_implied_bounds_reach_through_a_chain():
    free = dict.fromkeys("xyz", (None, None))
    box = implied(
        Problem.from_expression("x", free, subject_to=["x^2 + y^2 <= 4", "exp(z) <= x + 1"])
    )
    assert box.lower == pytest.approx([-1, -2, -np.inf]) and box.upper == pytest.approx(
        [2, 2, np.log(3)]
    )


def test_an_input_is_clipped_to_what_its_constraint_can_reach():
    problem = Problem.from_expression(
        "-x", {"x": (-1, 1)}, subject_to="x <= h", inputs={"h": (-1, 100)}
    )
    dynamics = build(problem).dynamics
    assert 1 < dynamics.frame.inputs.upper[0] < 1.5 and dynamics.scaled(np.array([100.0])) == [1]


def test_digital_solves_do_not_take_a_loosely_met_constraint_for_met():
    problem = Problem.from_expression("sum(x)", [(0, 1e3)] * 6, subject_to="prod(x) >= 64")
    assert local_optimum(problem, [900] * 6) == pytest.approx([2] * 6, abs=1e-5)
    assert (
        nearest_feasible(
            Problem.from_expression("x", {"x": (-1e6, 1e6)}, subject_to=["x <= 1", "x >= 1.001"]),
            [0],
        )
        is None
    )
