"""Makes a problem a minimisation, and drops the constraints that can never become active."""

from dataclasses import replace

from circuits.graph.core import Builder
from circuits.graph.ranges import ranges
from circuits.problems.problem import Problem
from circuits.reductions.reduction import Reduced, keeping_constraints
from circuits.reductions.smoothing import with_inputs

_ROUNDING = 1e-12
"""A constraint that can be violated by only this share of its own range always holds."""
_SLICES = 8
"""Interval arithmetic on this many slices of the range gives tighter bounds."""
_MOST_NODES_SLICED = 2000


class StandardForm:
    """The reduction to: minimise f, subject only to constraints that need a circuit."""

    def accepts(self, problem: Problem) -> bool:
        return True

    def apply(self, problem: Problem) -> Reduced:
        needed = _needed_constraints(problem)
        builder = Builder(problem.graph.inputs)
        objective, *constraints = problem.graph.replay(builder.inputs)
        graph = builder.finish([problem.sense * objective, *(constraints[k] for k in needed)])
        penalty = problem.penalty if constraints else None
        return keeping_constraints(replace(problem, maximize=False, penalty=penalty), graph, needed)


def _needed_constraints(problem: Problem) -> list[int]:
    """The indices of those that depend on a variable, and can become active."""
    if not len(problem.lower_limits):
        return []
    graph = problem.graph
    region = with_inputs(problem)
    slices = _SLICES if len(graph.nodes) < _MOST_NODES_SLICED else 1
    bounds = ranges(graph, region.lower.tolist(), region.upper.tolist(), grid=slices)
    is_variable = [index < problem.n for index in range(graph.inputs)]
    depends_on_variables = graph.walk(is_variable, lambda _, node, args: any(args))
    needed = []
    for index, output in enumerate(graph.outputs[1:]):
        low, high = bounds[output]
        tolerance = _ROUNDING * min(high - low, 1.0)
        can_become_active = high > tolerance or low < problem.lower_limits[index] - tolerance
        if depends_on_variables[output] and can_become_active:
            needed.append(index)
    return needed
