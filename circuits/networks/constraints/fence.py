"""Guards a formula that is undefined only at infeasible points, which the state crosses on its way."""

import math

import numpy as np

from circuits.graph.core import Graph, Node, Value, apply, remake
from circuits.graph.ranges import ranges
from circuits.networks.optima import LocalSolver, Program
from circuits.problems.problem import Problem

_MOST_SOLVED = 16


def fenced(problem: Problem, feasible: np.ndarray) -> tuple[Graph, list[str]]:
    """Each risky argument is held at half the least size that it has on the feasible set. Also say so."""
    graph, inputs = problem.graph, problem.inputs
    risky = sorted(
        {node.args[-1] for node in graph.nodes if node.op in ("div", "log", "sqrt", "pow")}
    )
    if not risky or not len(feasible):
        return graph, []
    bounds = ranges(graph, [*problem.lower, *inputs.lower], [*problem.upper, *inputs.upper])
    samples, edges = graph.values(feasible), {}
    for arg in [arg for arg in risky if bounds[arg][0] <= 0 <= bounds[arg][1]][:_MOST_SOLVED]:
        sign = float(np.sign(samples[arg][0]))
        if (
            (least := _least(problem, arg, sign, feasible, samples[arg]))
            > 1e-4 * np.median(sign * samples[arg])
            > 0
        ):
            edges[arg] = (least / 2, math.inf) if sign > 0 else (-math.inf, -least / 2)

    def rule(_: int, node: Node, args: list[Value]) -> Value:
        if node.op in ("div", "log", "sqrt", "pow") and node.args[-1] in edges:
            args[-1] = apply("guard", args[-1], params=edges[node.args[-1]])
        return remake(node, args)

    note = f"{len(edges)} term(s) that are undefined only at infeasible points are guarded there."
    return (graph.rewrite(rule), [note]) if edges else (graph, [])


def _least(
    problem: Problem, arg: int, sign: float, feasible: np.ndarray, values: np.ndarray
) -> float:
    graph = Graph(problem.graph.inputs, problem.graph.nodes, (arg, *problem.graph.outputs[1:]))
    solver = LocalSolver(Program.of(problem)._replace(graph=graph, sense=sign))
    units = np.append(problem.width / 2, np.ones(len(problem.inputs)))
    ends = [solver.optimum(start, units) for start in feasible[np.argsort(sign * values)[:2]]]
    if any(end is None for end in ends):
        return 0.0
    return float((sign * np.append(values, solver.slopes.values(np.array(ends))[:, 0])).min())
