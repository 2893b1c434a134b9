"""A problem in the well-scaled form that every digital baseline is given.

The circuit's compiler scales its problem, so a fair comparison scales the baselines' too: each
variable to -1..1, and the objective and each constraint to a typical gradient norm of 1.
"""

from dataclasses import dataclass
from typing import Self

import casadi
import numpy as np

from circuits.common.regions import Ball, Box, Region, survey
from circuits.graph.core import Builder, Value
from circuits.graph.numeric import Rows, symbolic
from circuits.graph.ranges import typical
from circuits.graph.smoothing import smooth
from circuits.problems.problem import Problem

# Nonsmooth points are rounded as narrowly as on the behavioural circuit.
_SMOOTHING = 1e-5
# The typical gradient norm is taken over this many points of the region.
_SCALING_POINTS = 32


@dataclass(frozen=True, eq=False)
class ScaledProgram:
    """Minimise f(state) over `region`, subject to lower_limits <= g(state) <= 0.

    Attributes
    ----------
    problem : Problem
        The problem in its own units.
    region : Region
        The unit box or the unit ball.
    state : casadi.SX
        The scaled variables. Fixed variables and live inputs are constants, and no part of it.
    f, g : casadi.SX
        The scaled objective, and the column of scaled constraints.
    lower_limits : ndarray
        For each constraint: -inf if it is one-sided, and 0 if it is an equality.
    """

    problem: Problem
    region: Region
    state: casadi.SX
    f: casadi.SX
    g: casadi.SX
    lower_limits: np.ndarray

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """Scale a problem, with its live inputs held at their present values."""
        free = np.flatnonzero(problem.region.width)
        region = _unit_region(problem.region, len(free))

        builder = Builder(len(free))
        arguments: list[Value] = [*problem.region.center.tolist(), *problem.inputs.values.tolist()]
        for scaled, index in zip(builder.inputs, free):
            arguments[index] += scaled * float(problem.region.width[index] / 2)
        graph, _ = smooth(builder.finish(problem.graph.replay(arguments)), region, _SMOOTHING)

        state = casadi.SX.sym("s", len(free))
        outputs = symbolic(graph, state)  # the objective, and then the constraints
        scales = _typical_gradient_norms(outputs, state, region)
        objective = problem.sense * outputs[0] / scales[0]
        constraints = outputs[1:, 0] / casadi.DM(scales[1:])
        lower_limits = problem.lower_limits / scales[1:]
        return cls(problem, region, state, objective, constraints, lower_limits)

    def violation(self, g: casadi.SX) -> casadi.SX:
        """How far each constraint value is above 0 (positive) or below its limit (negative)."""
        return casadi.fmax(g, 0) + casadi.fmin(g - casadi.DM(self.lower_limits), 0)

    def answers(self, states: np.ndarray) -> np.ndarray:
        """Convert rows of scaled states to the problem's units."""
        region = self.problem.region
        free = np.flatnonzero(region.width)
        inside = self.region.project(np.nan_to_num(states))
        x = np.tile(region.center, (len(states), 1))
        x[:, free] += inside * region.width[free] / 2
        return x


def _unit_region(region: Region, size: int) -> Region:
    if isinstance(region, Ball):
        return Ball(np.zeros(size), 1.0)
    return Box(-np.ones(size), np.ones(size))


def _typical_gradient_norms(outputs: casadi.SX, state: casadi.SX, region: Region) -> np.ndarray:
    norms = casadi.sqrt(casadi.sum2(casadi.jacobian(outputs, state) ** 2))
    at_points = Rows.of([state], norms)(survey(region)[:_SCALING_POINTS])
    return np.array([typical(column) for column in at_points.T])
