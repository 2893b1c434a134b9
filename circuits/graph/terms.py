"""Looks into a value that is still being built: its terms, its factors, and what it is a function of."""

import heapq
import math
from collections.abc import Mapping

from circuits.graph.core import Builder, Expr, Node, Value, remake, weighted

Terms = dict[int, float]
"""The weight of each node."""


def node_of(value: Value) -> Node:
    """The operation that a value scales and shifts. For a constant, an empty sum."""
    return value.builder.nodes[value.node] if isinstance(value, Expr) else Node("sum", (), (value,))


def arguments(value: Expr) -> list[Value]:
    return [unwrapped(Expr(value.builder, arg)) for arg in node_of(value).args]


def unwrapped(value: Value) -> Value:
    """The same value, on the first node that is more than a scaled copy of another."""
    while isinstance(value, Expr) and (node := node_of(value)).op == "sum" and len(node.args) < 2:
        inner = weighted(
            [Expr(value.builder, arg) for arg in node.args], node.params, node.params[-1]
        )
        value = weighted([inner], [value.scale], value.offset)
    return value


def terms(value: Value, keep: int | None = None) -> tuple[Terms, float]:
    """The weights and the constant, with every sum opened but the node `keep`."""
    if not isinstance(value, Expr):
        return {}, value
    weights, constant, pending = {value.node: value.scale}, value.offset, [-value.node]
    while pending:
        index = -heapq.heappop(pending)  # readers first, so that each sum is opened once
        if (node := value.builder.nodes[index]).op == "sum" and index != keep:
            factor = weights.pop(index)
            constant += factor * node.params[-1]
            for arg, weight in zip(node.args, node.params):
                if arg not in weights:
                    heapq.heappush(pending, -arg)
                weights[arg] = weights.get(arg, 0.0) + factor * weight
    return {index: weight for index, weight in weights.items() if weight}, constant


def summed(builder: Builder, weights: Mapping[int, float], constant: float = 0.0) -> Value:
    return weighted([Expr(builder, index) for index in weights], weights.values(), constant)


def proportion(a: Value, b: Value) -> float | None:
    """The constant k for which a = k b, if there is one."""
    (above, rest_above), (below, rest_below) = terms(a), terms(b)
    if not below or above.keys() != below.keys():
        return None
    first = next(iter(below))
    k, pairs = (
        above[first] / below[first],
        [(rest_above, rest_below), *((above[i], below[i]) for i in below)],
    )
    return k if all(math.isclose(x, k * y, rel_tol=1e-13) for x, y in pairs) else None


def factors(value: Value) -> tuple[float, list[tuple[Value, float]]]:
    """A constant, and the bases and whole powers whose product the value is."""
    found: list[tuple[Value, float]] = []
    constant, pending = 1.0, [(value, 1.0)]
    while pending:
        value, times = pending.pop()
        value = unwrapped(value)
        is_product = (
            isinstance(value, Expr) and not value.offset and node_of(value).op in ("mul", "ipow")
        )
        if isinstance(value, Expr) and is_product and times == 1 and len(found) < 64:
            constant *= value.scale
            pending += [(arg, (node_of(value).params or (1.0,))[0]) for arg in arguments(value)]
        else:
            found.append((value, times))
    return constant, found


def substituted(value: Value, pivot: int, other: Value) -> Value | None:
    """With `other` in place of the node `pivot`. None if the value depends on anything else, or jumps there."""
    if not isinstance(value, Expr):
        return value
    nodes, seen, pending = value.builder.nodes, {pivot}, [value.node]
    while pending:
        if (index := pending.pop()) not in seen:
            if nodes[index].op == "input" or index < pivot and nodes[index].args:
                return None
            seen.add(index)
            pending += nodes[index].args
    values = {pivot: other}
    for index in sorted(seen - {pivot}):
        args = [values[arg] for arg in nodes[index].args]
        if nodes[index].op == "where" and not isinstance(args[0], Expr) and abs(args[0]) < 1e-12:
            return None
        values[index] = remake(nodes[index], args)
    return weighted([values[value.node]], [value.scale], value.offset)
