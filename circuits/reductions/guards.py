"""Guards a formula that is undefined only at infeasible points, which a state crosses on its way.

The argument of a division, logarithm, root or power is held away from zero, at half the least
magnitude that it has on the feasible set. So no feasible point changes its value.
"""

import math
from dataclasses import replace

import numpy as np

from circuits.common.regions import Box
from circuits.common.text import Detail
from circuits.graph.core import Graph, Node, Value, apply, remake
from circuits.graph.ranges import Range, ranges
from circuits.problems.problem import Problem
from circuits.reductions.bounds.inputs import input_range
from circuits.reductions.reduction import Reduced
from circuits.solvers.ipopt import LocalSolver, NonlinearProgram
from circuits.solvers.presolve import Presolve, presolve

_SINGULAR_AT_ZERO = ("div", "log", "sqrt", "pow")
"""Operations whose last argument must keep clear of zero."""
_MOST_GUARDS = 16
"""Each one costs digital solves."""
_LEAST_CLEARANCE = 1e-4
"""An argument that falls below this share of its usual size reaches zero at feasible points too."""


class DomainGuards:
    """The reduction to a problem that is defined on its whole range."""

    def accepts(self, problem: Problem) -> bool:
        return bool(len(problem.lower_limits)) and problem.graph.has(*_SINGULAR_AT_ZERO)

    def apply(self, problem: Problem) -> Reduced:
        found = presolve_constrained(problem)
        limits = _guard_limits(problem, found.samples) if len(found.optima) else {}
        if not limits:
            return Reduced(problem)

        def guarded(_: int, node: Node, args: list[Value]) -> Value:
            if node.op in _SINGULAR_AT_ZERO and node.args[-1] in limits:
                args[-1] = apply("guard", args[-1], params=limits[node.args[-1]])
            return remake(node, args)

        note = Detail(
            f"{len(limits)} term(s) that are undefined only at infeasible points are guarded there."
        )
        return Reduced(replace(problem, graph=problem.graph.rewrite(guarded)), notes=(note,))


def presolve_constrained(problem: Problem) -> Presolve:
    """The presolve over a problem's whole range. One with no constraints needs none."""
    if not len(problem.lower_limits):
        nothing = np.zeros((0, problem.graph.inputs))
        return Presolve(nothing, nothing)
    return presolve(problem, Box(problem.lower, problem.upper), input_range(problem))


def _guard_limits(problem: Problem, feasible: np.ndarray) -> dict[int, Range]:
    """For each node that needs a guard, the range to hold it in."""
    graph = problem.graph
    lower = [*problem.lower, *problem.inputs.lower]
    upper = [*problem.upper, *problem.inputs.upper]
    bounds = ranges(graph, lower, upper)
    arguments = sorted({node.args[-1] for node in graph.nodes if node.op in _SINGULAR_AT_ZERO})
    crossing_zero = [index for index in arguments if bounds[index][0] <= 0 <= bounds[index][1]]
    samples = graph.values(feasible)
    limits = {}
    for index in crossing_zero[:_MOST_GUARDS]:
        sign = float(np.sign(samples[index][0]))
        least = _least_magnitude(problem, index, sign, feasible, samples[index])
        if least > _LEAST_CLEARANCE * np.median(sign * samples[index]) > 0:
            limits[index] = (least / 2, math.inf) if sign > 0 else (-math.inf, -least / 2)
    return limits


def _least_magnitude(
    problem: Problem, index: int, sign: float, feasible: np.ndarray, values: np.ndarray
) -> float:
    """The least of `sign` times a node on the feasible set, or 0 if a solve fails."""
    graph = Graph(problem.graph.inputs, problem.graph.nodes, (index, *problem.graph.outputs[1:]))
    solver = LocalSolver(NonlinearProgram.of(problem)._replace(graph=graph, sense=sign))
    units = np.append(problem.width / 2, np.ones(len(problem.inputs)))
    lowest_starts = feasible[np.argsort(sign * values)[:2]]
    ends = [solver.optimum(start, units) for start in lowest_starts]
    if any(end is None for end in ends):
        return 0.0
    found = solver.jacobian.values(np.array(ends))[:, 0]
    return float((sign * np.append(values, found)).min())
