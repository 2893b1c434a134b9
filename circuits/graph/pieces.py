"""Conditions, and functions that are made of pieces.

A condition is a value that is 1 or 0. Pieces that meet are joined with `max` where that can be done, since a circuit
then never computes a piece outside its own stretch. Only what is left becomes the operation `where`.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from circuits.graph.core import Expr, Graph, Value, apply, multiply, total
from circuits.graph.terms import (
    arguments,
    node_of,
    proportion,
    substituted,
    summed,
    terms,
    unwrapped,
)

Choice = Callable[[Expr, Value, Value], Value]


def maximum(a: Value, b: Value) -> Value:
    return apply("max", a, b)


def minimum(a: Value, b: Value) -> Value:
    return -apply("max", -a, -b)


def positive(u: Value) -> Value:
    return apply("where", u, 1.0, 0.0)


def negation(condition: Value) -> Value:
    return _follow(condition, 0.0, 1.0, _switch)


def both(p: Value, q: Value) -> Value:
    return _follow(p, truth(q), 0.0, _switch)


def either(p: Value, q: Value) -> Value:
    return _follow(p, 1.0, truth(q), _switch)


def truth(value: Value) -> Value:
    return _follow(value, 1.0, 0.0, _switch)


def sign(u: Value) -> Value:
    return positive(u) - positive(-u)


COMPARISONS: dict[str, Callable[[Value, Value], Value]] = {
    ">": lambda a, b: positive(a - b),
    "<": lambda a, b: positive(b - a),
    ">=": lambda a, b: negation(positive(b - a)),
    "<=": lambda a, b: negation(positive(a - b)),
    "!=": lambda a, b: positive(apply("abs", a - b)),
    "==": lambda a, b: negation(positive(apply("abs", a - b))),
}


def where(condition: Value, a: Value, b: Value) -> Value:
    return _follow(condition, a, b, if_positive)


def product(a: Value, b: Value) -> Value:
    """A product with a plain comparison is a choice, and its pieces may then be found to meet."""
    for flag, other in ((a, b), (b, a)):
        if isinstance(flag, Expr) and isinstance(other, Expr) and node_of(flag).op == "where":
            u, *heights = arguments(flag)
            if isinstance(u, Expr) and not any(isinstance(height, Expr) for height in heights):
                choice = _switch if node_of(other).op == "where" else if_positive
                return choice(
                    u, *(multiply(other, flag.scale * height + flag.offset) for height in heights)
                )
    return multiply(a, b)


def choice_of(condition: Value) -> list[Value] | None:
    """Its u, and what it is where u > 0 and elsewhere; or None if it is no choice."""
    is_choice = (
        isinstance(condition, Expr) and node_of(condition).op == "where" and not condition.offset
    )
    return arguments(condition) if isinstance(condition, Expr) and is_choice else None


def _follow(condition: Value, a: Value, b: Value, choice: Choice) -> Value:
    """`a` where the condition holds. Any other value holds where it is not zero, as in Python."""
    known: dict[int, Value] = {}

    def visit(value: Value) -> Value:
        if not isinstance(value, Expr):
            return a if value else b
        if not (parts := choice_of(value)) or not isinstance(u := parts[0], Expr):
            return _switch(apply("abs", value), a, b)
        if value.node not in known:
            known[value.node] = choice(u, visit(parts[1]), visit(parts[2]))
        return known[value.node]

    return visit(condition)


def _same(a: Value, b: Value) -> bool:
    key = lambda value: (
        (value.node, value.scale, value.offset) if isinstance(value, Expr) else value
    )
    return bool(key(unwrapped(a)) == key(unwrapped(b)))


def _switch(u: Value, a: Value, b: Value) -> Value:
    return a if _same(a, b) else apply("where", u, a, b)


def if_positive(u: Expr, a: Value, b: Value) -> Value:
    """`a` where u > 0, and `b` elsewhere."""
    if _same(a, b):
        return a
    if slope := proportion(a - b, u):
        return b + slope * maximum(u, 0.0)
    shared, a, b = _shared(u, a, b)
    joined = _joined(u, a, b)
    return shared + (_switch(u, a, b) if joined is None else joined)


def _pivot(u: Expr) -> tuple[Expr, Expr | None]:
    """u on its own node, and the argument if that node is an abs."""
    u = inner if isinstance(inner := unwrapped(u), Expr) else u
    inside = arguments(u)[0] if node_of(u).op == "abs" else None
    return u, inside if isinstance(inside, Expr) else None


def _shared(u: Expr, a: Value, b: Value) -> tuple[Value, Value, Value]:
    """What two sums have in common, and what is left of each."""
    u, inside = _pivot(u)
    (of_a, rest_a), (of_b, rest_b) = (terms(value, keep=(inside or u).node) for value in (a, b))
    common = {index: min(of_a[index], of_b[index], key=abs) for index in of_a.keys() & of_b.keys()}
    rest = min(rest_a, rest_b, key=abs)
    less = lambda whole, part: 0.0 if math.isclose(whole, part, rel_tol=1e-13) else whole - part
    left = lambda weights: {
        index: less(weight, common.get(index, 0.0)) for index, weight in weights.items()
    }
    a, b = (
        summed(u.builder, left(weights), less(own, rest))
        for weights, own in ((of_a, rest_a), (of_b, rest_b))
    )
    return summed(u.builder, common, rest), a, b


def _joined(u: Expr, a: Value, b: Value) -> Value | None:
    """If both pieces are functions of what u measures, each reads it only up to their border."""
    u, inside = _pivot(u)
    border = -u.offset / u.scale
    if not inside:
        return _spliced(u, a, b)
    if border <= 0:
        return None
    if (left := _spliced(u.scale * (-inside - border), a, b)) is None:  # |r| = border at two places
        return None
    return _spliced(u.scale * (inside - border), *((a, left) if u.scale > 0 else (left, b)))


def _spliced(u: Expr, a: Value, b: Value) -> Value | None:
    pivot, border = Expr(u.builder, u.node), -u.offset / u.scale
    end_a, end_b = (substituted(piece, u.node, border) for piece in (a, b))
    if (
        not isinstance(end_a, float)
        or not isinstance(end_b, float)
        or not math.isfinite(end_a + end_b)
    ):
        return None
    sides = (maximum(pivot, border), minimum(pivot, border))[:: 1 if u.scale > 0 else -1]
    parts = [substituted(piece, u.node, side) for piece, side in zip((a, b), sides)]
    if parts[0] is None or parts[1] is None:
        return None
    nearby = [
        substituted(piece, u.node, border + side * (abs(border) or 1) / 16)
        for piece in (a, b)
        for side in (-1, 1)
    ]
    size = max(
        [
            0.0,
            *(abs(value) for value in nearby if isinstance(value, float) and math.isfinite(value)),
        ]
    )
    meet = math.isclose(end_a, end_b, rel_tol=1e-12, abs_tol=1e-14 * size)  # as sin(pi) meets 0
    return total([parts[0], parts[1], -end_a if meet else -_switch(u, end_b, end_a)])


def interpolated(u: Value, places: Sequence[float], heights: Sequence[Value]) -> Value:
    """Straight lines through the points, and level beyond them. The places rise."""
    slopes = [
        (b - a) / (end - start)
        for start, end, a, b in zip(places, places[1:], heights, heights[1:])
    ]
    bends = [after - before for before, after in zip([0.0, *slopes], [*slopes, 0.0])]
    return total(
        [
            heights[0],
            *(multiply(bend, maximum(u - place, 0.0)) for bend, place in zip(bends, places)),
        ]
    )


def live(graph: Graph, values: Sequence[np.ndarray]) -> list[np.ndarray]:
    """For each node, the points at which it matters: not those at which only pieces that are not chosen read it."""
    masks = [np.ones(len(values[0]), bool)] * len(graph.nodes)
    if graph.has("where"):
        outputs = set(graph.outputs)
        masks = [mask if index in outputs else ~mask for index, mask in enumerate(masks)]
        for index in reversed(range(graph.inputs, len(graph.nodes))):
            node, mask = graph.nodes[index], masks[index]
            chosen = node.op == "where" and values[node.args[0]] > 0
            shares = (
                [mask, mask & chosen, mask & ~chosen]
                if node.op == "where"
                else [mask] * len(node.args)
            )
            for arg, share in zip(node.args, shares):
                masks[arg] = masks[arg] | share
    return masks
