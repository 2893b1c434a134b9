"""The range of each live input that a circuit must tell apart."""

from collections import defaultdict

import numpy as np

from circuits.common.regions import Box
from circuits.graph.ranges import ranges
from circuits.problems.problem import Problem


def input_range(problem: Problem) -> Box:
    """An input that only loosens inequalities is clipped a little beyond where they can no longer become active."""
    graph, inputs = problem.graph, problem.inputs
    lower, upper = inputs.lower.copy(), inputs.upper.copy()
    if not len(inputs) or not len(problem.lower_limits):
        return Box(lower, upper)
    bounds = ranges(graph, [*problem.lower, *lower], [*problem.upper, *upper])
    readers = defaultdict(list)
    for index, node in enumerate(graph.nodes):
        for position, arg in enumerate(node.args):
            readers[arg].append((index, position))
    others = {
        output
        for output, floor in zip(graph.outputs, [0, *problem.lower_limits])
        if floor > -np.inf
    }
    loose = {
        output
        for output in set(graph.outputs) - others
        if graph.nodes[output].op == "sum" and not readers[output]
    }
    for j in range(len(inputs)):
        uses = readers[problem.n + j]
        if (
            not uses
            or problem.n + j in graph.outputs
            or any(index not in loose for index, _ in uses)
        ):
            continue
        weights = np.array([graph.nodes[index].params[position] for index, position in uses])
        reach = 1.1 * max(
            bounds[index][1] / abs(weight) for (index, _), weight in zip(uses, weights)
        )
        if reach > 0 and (weights < 0).all():
            upper[j] = min(upper[j], lower[j] + reach)
        elif reach > 0 and (weights > 0).all():
            lower[j] = max(lower[j], upper[j] - reach)
    return Box(lower, upper)
