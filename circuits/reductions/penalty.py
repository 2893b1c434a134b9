"""Constraints as a quadratic penalty: equation (3) of Yan, Wang and Li.

    minimise f(x) + weight * sum(violation(x)^2)

It is exact only as the weight grows without limit.
"""

import math
from dataclasses import replace

import numpy as np

from circuits.common.text import Detail
from circuits.graph.core import Builder, Value, apply, total
from circuits.problems.problem import Problem
from circuits.reductions.reduction import Reduced, keeping_constraints


class QuadraticPenalty:
    """The reduction to a problem with no constraints, where the user gave a `penalty`."""

    def accepts(self, problem: Problem) -> bool:
        return bool(problem.penalty)

    def apply(self, problem: Problem) -> Reduced:
        assert problem.penalty
        weight = problem.sense * problem.penalty
        builder = Builder(problem.graph.inputs)
        objective, *constraints = problem.graph.replay(builder.inputs)
        terms = [
            weight * _squared_violation(value, lower_limit)
            for value, lower_limit in zip(constraints, problem.lower_limits.tolist())
        ]
        graph = builder.finish([total([objective, *terms])])
        note = f"The constraints are a quadratic penalty, with a weight of {problem.penalty:.3g}."
        reduced = keeping_constraints(replace(problem, penalty=None), graph, [])
        return reduced._replace(notes=(Detail(note),))


def _squared_violation(value: Value, lower_limit: float) -> Value:
    """Of the constraint lower_limit <= value <= 0."""
    if lower_limit == 0:
        return value * value
    excesses = [value]
    if lower_limit > -math.inf:
        excesses.append(lower_limit - value)
    return total([2 * apply("half_ramp_squared", excess) for excess in excesses])


def penalty_duals(problem: Problem, x: np.ndarray) -> np.ndarray:
    """At each row of x, the penalty's slope by each constraint, which acts as its dual variable."""
    assert problem.penalty
    values = problem.outputs(problem.region.project(x))[:, 1:]
    return 2 * problem.penalty * (values - np.clip(values, problem.lower_limits, 0))
