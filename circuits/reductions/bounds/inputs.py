"""The range of each live input that a circuit must resolve."""

from collections import defaultdict

import numpy as np

from circuits.common.regions import Box
from circuits.graph.core import Graph
from circuits.graph.ranges import ranges
from circuits.problems.problem import Problem

_MARGIN = 1.1
"""How far an input is followed, over how far it can have any effect."""


def input_range(problem: Problem) -> Box:
    """The inputs' own range, less any part that has no effect.

    An input that only loosens inequalities, such as a limit whose largest value means "no limit",
    is clipped a little beyond where they can no longer become active.
    """
    graph = problem.graph
    lower = problem.inputs.lower.copy()
    upper = problem.inputs.upper.copy()
    if not len(problem.inputs) or not len(problem.lower_limits):
        return Box(lower, upper)
    bounds = ranges(graph, [*problem.lower, *lower], [*problem.upper, *upper])
    readers = _readers(graph)
    inequalities = _one_sided_sums(problem, readers)
    for j in range(len(problem.inputs)):
        node = problem.n + j
        uses = readers[node]
        only_shifts_inequalities = all(reader in inequalities for reader, _ in uses)
        if not uses or node in graph.outputs or not only_shifts_inequalities:
            continue
        weights = np.array([graph.nodes[reader].params[position] for reader, position in uses])
        largest_violations = np.array([bounds[reader][1] for reader, _ in uses])
        reach = _MARGIN * max(largest_violations / np.abs(weights))
        if reach > 0 and (weights < 0).all():
            upper[j] = min(upper[j], lower[j] + reach)
        elif reach > 0 and (weights > 0).all():
            lower[j] = max(lower[j], upper[j] - reach)
    return Box(lower, upper)


def _readers(graph: Graph) -> dict[int, list[tuple[int, int]]]:
    """For each node, the nodes that read it, and as which of their arguments."""
    readers = defaultdict(list)
    for index, node in enumerate(graph.nodes):
        for position, arg in enumerate(node.args):
            readers[arg].append((index, position))
    return readers


def _one_sided_sums(problem: Problem, readers: dict[int, list[tuple[int, int]]]) -> set[int]:
    """The sums that are a constraint g <= 0, and serve nothing else."""
    graph = problem.graph
    objective, *constraints = graph.outputs
    two_sided = {
        output
        for output, lower_limit in zip(constraints, problem.lower_limits)
        if lower_limit > -np.inf
    }
    return {
        output
        for output in set(constraints) - two_sided - {objective}
        if graph.nodes[output].op == "sum" and not readers[output]
    }
