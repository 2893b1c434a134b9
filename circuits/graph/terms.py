"""Looks into a value that is still being built: its terms, its factors, and what it depends on."""

import heapq
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from circuits.graph.core import Builder, Expr, Node, Value, remake, weighted

ROUNDING = 1e-13
"""Two coefficients that differ by less than this, relatively, are the same number."""
_MOST_FACTORS = 64
"""Nested products can share nodes, and so have exponentially many factors."""
_ON_BORDER = 1e-12
"""A piece's test that is this near to zero is on its border."""

Terms = dict[int, float]
"""The weight of each node, by its index."""


class Factor(NamedTuple):
    base: Value
    exponent: float


def node_of(value: Value) -> Node:
    """The operation that a value scales and shifts. For a constant, that is an empty sum."""
    if isinstance(value, Expr):
        return value.builder.nodes[value.node]
    return Node("sum", (), (value,))


def arguments(value: Expr) -> list[Value]:
    """The arguments of that operation."""
    return [unwrapped(Expr(value.builder, arg)) for arg in node_of(value).args]


def unwrapped(value: Value) -> Value:
    """The same value, on the first node that is more than a scaled and shifted copy of another."""
    while isinstance(value, Expr):
        node = node_of(value)
        if node.op != "sum" or len(node.args) > 1:
            break
        args = [Expr(value.builder, arg) for arg in node.args]
        inner = weighted(args, node.params, node.params[-1])
        value = weighted([inner], [value.scale], value.offset)
    return value


def terms(value: Value, keep: int | None = None) -> tuple[Terms, float]:
    """The weights and the constant, once every sum but the node `keep` is multiplied out."""
    if not isinstance(value, Expr):
        return {}, value
    return expand_sums(value.builder.nodes, {value.node: value.scale}, value.offset, keep)


def expand_sums(
    nodes: Sequence[Node], weights: Terms, constant: float = 0.0, keep: int | None = None
) -> tuple[Terms, float]:
    """The same for a weighted sum of these nodes, and a constant."""
    weights = dict(weights)
    # A heap of negated indices gives readers before their arguments, so each sum is opened once.
    pending = sorted(-index for index in weights)
    while pending:
        index = -heapq.heappop(pending)
        node = nodes[index]
        if node.op != "sum" or index == keep:
            continue
        factor = weights.pop(index)
        constant += factor * node.params[-1]
        for arg, weight in zip(node.args, node.params):
            if arg not in weights:
                heapq.heappush(pending, -arg)
            weights[arg] = weights.get(arg, 0.0) + factor * weight
    return {index: weight for index, weight in weights.items() if weight}, constant


def summed(builder: Builder, weights: Mapping[int, float], constant: float = 0.0) -> Value:
    """The value that has these terms."""
    return weighted([Expr(builder, index) for index in weights], weights.values(), constant)


def proportion(a: Value, b: Value) -> float | None:
    """The constant k for which a = k b, if there is one and b is no constant."""
    terms_a, constant_a = terms(a)
    terms_b, constant_b = terms(b)
    if not terms_b or terms_a.keys() != terms_b.keys():
        return None
    first = next(iter(terms_b))
    k = terms_a[first] / terms_b[first]
    pairs = [(terms_a[index], terms_b[index]) for index in terms_b]
    pairs.append((constant_a, constant_b))
    if all(math.isclose(of_a, k * of_b, rel_tol=ROUNDING) for of_a, of_b in pairs):
        return k
    return None


def factors(value: Value) -> tuple[float, list[Factor]]:
    """A constant, and the whole powers whose product with it is the value."""
    found: list[Factor] = []
    constant = 1.0
    pending = [Factor(value, 1.0)]
    while pending:
        base, exponent = pending.pop()
        base = unwrapped(base)
        node = node_of(base)
        may_open = node.op in ("mul", "ipow") and exponent == 1 and len(found) < _MOST_FACTORS
        if may_open and isinstance(base, Expr) and not base.offset:
            constant *= base.scale
            inner_exponent = node.params[0] if node.op == "ipow" else 1.0
            pending += [Factor(arg, inner_exponent) for arg in arguments(base)]
        else:
            found.append(Factor(base, exponent))
    return constant, found


def substituted(value: Value, pivot: int, replacement: Value) -> Value | None:
    """The value, with `replacement` in place of the node `pivot`.

    None if it is no function of that node alone, or if it jumps at the replacement.
    """
    if not isinstance(value, Expr):
        return value
    nodes = value.builder.nodes
    between = _nodes_between(nodes, pivot, value.node)
    if between is None:
        return None
    values = {pivot: replacement}
    for index in sorted(between):
        node = nodes[index]
        args = [values[arg] for arg in node.args]
        if node.op == "where" and not isinstance(args[0], Expr) and abs(args[0]) < _ON_BORDER:
            return None
        values[index] = remake(node, args)
    return weighted([values[value.node]], [value.scale], value.offset)


def _nodes_between(nodes: list[Node], pivot: int, result: int) -> set[int] | None:
    """The nodes that compute `result` from `pivot`. None if it reads anything else that varies."""
    seen = {pivot}
    pending = [result]
    while pending:
        index = pending.pop()
        if index in seen:
            continue
        node = nodes[index]
        is_constant = node.op == "sum" and not node.args
        if node.op == "input" or (index < pivot and not is_constant):
            return None
        seen.add(index)
        pending += node.args
    return seen - {pivot}
