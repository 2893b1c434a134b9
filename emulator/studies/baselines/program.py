"""A problem as a digital solver is given it: variables scaled to -1..1, and f and each g to gradients near 1."""

from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from circuits.common.regions import Ball, Box, Region, survey
from circuits.graph.core import Builder, Value
from circuits.graph.numeric import Rows, symbolic
from circuits.graph.ranges import typical
from circuits.graph.smoothing import smooth
from circuits.problems.problem import Problem

_SMOOTHING = 1e-5  # as on the behavioural circuit


@dataclass(frozen=True, eq=False)
class ScaledProgram:
    """Minimise f over the region, with floors <= g <= 0. The state, f and g are CasADi expressions."""

    problem: Problem
    region: Region
    state: Any
    f: Any
    g: Any
    lower_limits: np.ndarray

    @classmethod
    def of(cls, problem: Problem) -> "ScaledProgram":
        free = np.flatnonzero(problem.region.width)
        n, builder = len(free), Builder(len(free))
        region = (
            Ball(np.zeros(n), 1.0)
            if isinstance(problem.region, Ball)
            else Box(-np.ones(n), np.ones(n))
        )
        x: list[Value] = [*problem.region.center.tolist(), *problem.inputs.values.tolist()]
        for scaled, index in zip(builder.inputs, free):
            x[index] += scaled * float(problem.region.width[index] / 2)
        graph, _ = smooth(builder.finish(problem.graph.replay(x)), region, _SMOOTHING)
        state = casadi.SX.sym("s", n)
        outputs = symbolic(graph, state)
        norms = Rows.of([state], casadi.sqrt(casadi.sum2(casadi.jacobian(outputs, state) ** 2)))(
            survey(region)[:32]
        )
        scales = np.array([typical(column) for column in norms.T])
        f, g = problem.sense * outputs[0] / scales[0], outputs[1:, 0] / casadi.DM(scales[1:])
        return cls(problem, region, state, f, g, problem.lower_limits / scales[1:])

    def beyond(self, g: Any) -> Any:
        """How far each of these values lies above 0, or, negative, below its floor."""
        return casadi.fmax(g, 0) + casadi.fmin(g - casadi.DM(self.lower_limits), 0)

    def answers(self, states: np.ndarray) -> np.ndarray:
        """Rows of states in the problem's units."""
        region, x = self.problem.region, np.tile(self.problem.region.center, (len(states), 1))
        free = np.flatnonzero(region.width)
        x[:, free] += self.region.project(np.nan_to_num(states)) * region.width[free] / 2
        return x
