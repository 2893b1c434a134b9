from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from circuits import Problem, build
from circuits.graph.core import Builder
from circuits.networks.forms.projection import NETWORK
from circuits.networks.gradient.network import GradientNetwork
from circuits.reductions.chain import compile_problem, usual_reductions
from circuits.reductions.reduction import Inverse, Reduced
from emulator import transient

PROBLEM = Problem.from_expression(
    "-(x - 300)^2 - (y - p)^2 - z",
    {"x": (100, 500), "z": (7, 7), "y": (-1e-3, 3e-3)},
    maximize=True,
    subject_to=["x <= 900", "x + z <= 257", "0 <= y <= 1e-3"],
    inputs={"p": (0, 2e-3)},
)
COMPILED = compile_problem(PROBLEM, usual_reductions(1e-5))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(100, 500), st.floats(-1e-3, 3e-3), st.floats(0, 2e-3))
def test_the_reduced_problem_has_the_values_of_the_stated_one(x, y, p):
    compiled = COMPILED.at([p])
    point = np.array([x, 7, y])
    scaled = compiled.to_reduced(point)
    objective, _, *needed = PROBLEM.at([p]).outputs(point[None])[0]
    assert compiled.to_original(scaled) == pytest.approx(point)
    assert compiled.reduced.outputs(scaled[None])[0] == pytest.approx(
        [-objective, *needed], abs=1e-9
    )


def test_a_constraint_that_always_holds_is_dropped_and_has_no_dual():
    assert COMPILED.reduced.constraint_names == PROBLEM.constraint_names[1:]
    assert COMPILED.reduced.lower_limits.tolist() == PROBLEM.lower_limits[1:].tolist()
    assert COMPILED.duals_to_original(np.array([3.0, 4.0])).tolist() == [0, 3, 4]
    assert COMPILED.duals_to_reduced(np.array([2.0, 3.0, 4.0])).tolist() == [3, 4]


def test_the_stated_problem_keeps_its_open_bounds():
    dynamics = build(Problem.from_expression("(x - 30)^2", {"x": (0, np.inf)})).dynamics
    assert dynamics.stated.upper == np.inf
    assert dynamics.stated.given is None
    assert 30 < dynamics.problem.upper < 1000
    assert dynamics.problem.given.upper == np.inf
    assert dynamics.compiled.reduced.upper == 1


class RowScaling(Inverse):
    """A reduction from outside the source: it multiplies every constraint by 50."""

    def accepts(self, problem):
        return bool(problem.equalities)

    def apply(self, problem):
        builder = Builder(problem.graph.inputs)
        objective, *constraints = problem.graph.replay(builder.inputs)
        graph = builder.finish([objective, *(50 * g for g in constraints)])
        return Reduced(replace(problem, graph=graph), self)

    def duals_to_original(self, duals):
        return 50 * duals

    def duals_to_reduced(self, duals):
        return duals / 50


@dataclass(frozen=True)
class WithRowScaling(GradientNetwork):
    def reductions(self, options):
        return [*super().reductions(options), RowScaling()]


def test_one_more_reduction_leaves_the_answer_and_its_dual_in_the_users_units():
    box = {"x": (-2, 2), "y": (-2, 2)}
    problem = Problem.from_expression("(x - 1)^2 + (y - 0.8)^2", box, subject_to="x + y <= 1")
    network = WithRowScaling("scaled", NETWORK.equation, targets=NETWORK.targets)
    run = transient(build(problem, form=network), [0, 0])
    assert run.reading == pytest.approx([0.6, 0.4], abs=1e-5)
    assert run.multipliers[-1] == pytest.approx([0.8], abs=1e-4)
