"""Rounds the nonsmooth points of abs, min, max and the like, so that there is a gradient."""

from dataclasses import dataclass, replace

import numpy as np

from circuits.common.regions import Box, Region
from circuits.graph.core import Builder
from circuits.graph.smoothing import smooth
from circuits.problems.problem import Problem
from circuits.reductions.reduction import Reduced


@dataclass(frozen=True)
class Smoothing:
    """The reduction to a smooth problem. It moves the optimum a little, which no inverse undoes."""

    amount: float
    """The width of a rounded corner, as a fraction of its argument's usual size."""

    def accepts(self, problem: Problem) -> bool:
        return True

    def apply(self, problem: Problem) -> Reduced:
        if problem.field:
            # The network follows the field. The residual only judges it, and is left behind.
            field, notes = smooth(problem.field, with_inputs(problem), self.amount)
            no_objective = Builder(field.inputs).finish([0.0])
            return Reduced(replace(problem, field=field, graph=no_objective), notes=tuple(notes))
        graph, notes = smooth(problem.graph, with_inputs(problem), self.amount)
        return Reduced(replace(problem, graph=graph), notes=tuple(notes))


def with_inputs(problem: Problem) -> Region:
    """A set that holds the variables and then the inputs."""
    if not len(problem.inputs):
        return problem.region
    lower = np.append(problem.lower, problem.inputs.lower)
    upper = np.append(problem.upper, problem.inputs.upper)
    return Box(lower, upper)
