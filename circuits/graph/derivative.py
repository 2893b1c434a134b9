"""Reverse-mode differentiation, whose result is again a graph.

The adjoint of a node is the derivative of the output by that node. It starts at 1 on the output,
and each node passes adjoint * dy/du back to each of its arguments u.

CasADi would expand a smoothed |u| into a square, a root and a division. Here its derivative stays
one operation, and so becomes one part of the circuit.
"""

from collections.abc import Sequence
from types import SimpleNamespace

from circuits.graph.core import Graph, Node, Value, apply, divide, multiply, power, remake, total
from circuits.graph.operations import OPERATIONS

_ARITHMETIC = SimpleNamespace(apply=apply, divide=divide, power=power)
"""What an operation's rule builds its derivative with. The table of operations lies below these."""


def gradient(graph: Graph, inputs: Sequence[Value]) -> list[Value]:
    """The gradient of a smoothed graph's first output, as expressions of `inputs`."""
    values = graph.walk(inputs, lambda _, node, args: remake(node, args))
    contributions: list[list[Value]] = [[] for _ in graph.nodes]
    contributions[graph.outputs[0]].append(1.0)
    for index in reversed(range(graph.inputs, len(graph.nodes))):
        if not contributions[index]:
            continue
        node = graph.nodes[index]
        adjoint = total(contributions[index])
        args = [values[arg] for arg in node.args]
        for arg, part in zip(node.args, _passed_back(node, adjoint, values[index], args)):
            contributions[arg].append(part)
    return [total(parts) for parts in contributions[: graph.inputs]]


def _passed_back(node: Node, adjoint: Value, result: Value, args: list[Value]) -> list[Value]:
    """What one node adds to the adjoint of each of its arguments."""
    if node.op == "sum":
        return [multiply(adjoint, weight) for weight in node.params]
    if node.op == "mul":
        return [multiply(adjoint, args[1]), multiply(adjoint, args[0])]
    if node.op == "div":
        by_numerator = divide(adjoint, args[1])
        return [by_numerator, -by_numerator * result]
    rule = OPERATIONS[node.op].derivative
    if rule is None:
        raise AssertionError(f"{node.op} has no derivative. Smooth the graph first.")
    return [rule(_ARITHMETIC, adjoint, result, *args, *node.params)]
