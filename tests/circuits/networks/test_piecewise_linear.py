import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import refused

from circuits import Problem, build
from circuits.graph.core import Builder, apply
from circuits.networks.piecewise_linear import ScheduledSum, split

BOX = {"x": (-1, 3), "y": (0, 0.01)}


def program(seed):
    a, b, c = np.random.default_rng(seed).uniform(0.5, 2, 3)
    return Problem.from_expression(
        f"{a}*(x - p)^2 + (x - {100 * b}*y)^2 - {c}*x",
        BOX,
        inputs={"p": (0, 2)},
        constraints=["x + 100*y <= 2", "-1 <= x - 300*y <= 1"],
    )


def assert_same_targets(dynamics, parts):
    points = np.random.default_rng(0).uniform(-3, 3, (50, dynamics.graph.inputs))
    expected = dynamics.target_jacobian.values(points)
    assert parts.target_values(points) == pytest.approx(expected, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("form", [4, 19, "flow"])
@settings(max_examples=3, deadline=None, derandomize=True)
@given(seed=st.integers(0, 1000))
def test_the_parts_compute_the_graph(form, seed):
    dynamics = build(program(seed), form=form).dynamics
    assert_same_targets(dynamics, split(dynamics, "this"))


def test_a_one_sided_constraint_takes_one_limiter():
    problem = Problem.from_expression("(x - 2)^2 + y", BOX, constraints=["x + 100*y <= 1"])
    parts = split(build(problem, form="flow").dynamics, "this")
    (limiter,) = parts.elements
    assert limiter.low == 0
    assert np.isfinite(limiter.high)
    assert set(parts.clamps) == {0, 1}


@pytest.mark.parametrize(
    ("objective", "named"), [("sin(x) + y", r"cos\("), ("x^4 + y", r"\^3"), ("p*x^2 + y", r"p'")]
)
def test_other_terms_are_refused_by_name(objective, named):
    problem = Problem.from_expression(f"{objective} + p*y", BOX, inputs={"p": (1, 2)})
    with refused(f"The hardware this builds only .* needs .*{named}"):
        split(build(problem).dynamics, "this", multipliers=True)


def test_only_a_function_of_time_may_scale_a_sum():
    # The dual variable's state is rewritten as a clock.
    problem = Problem.from_expression("(x - 2)^2 + y", BOX, constraints=["x + 100*y <= 1"])
    builder = Builder(3)
    x, y, time = builder.inputs
    schedule = apply("clip", time, params=(0.0, 1.0))
    targets = [schedule * (x + y), apply("max", apply("abs", x), y), time + 0.1]
    dynamics = build(problem).dynamics.with_graph(builder.finish(targets))
    parts = split(dynamics, "this", multipliers=True)
    assert sum(isinstance(element, ScheduledSum) for element in parts.elements) == 1
    assert_same_targets(dynamics, parts)
    with refused("needs"):
        split(dynamics, "this")
