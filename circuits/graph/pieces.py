"""Conditions, and piecewise functions.

A condition is a value that is 1 or 0, and the operation where(u, a, b) is a for u > 0 and b
elsewhere. A circuit computes both pieces of a `where` all the time, even where one is huge or
undefined. So pieces are joined with `max` where that can be done, as in

    where(x > 1, f(x), g(x)) = f(max(x, 1)) + g(min(x, 1)) - f(1)      if f(1) = g(1),

in which each piece stays on its own side of the border. Only what is left becomes a `where`.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from circuits.graph.core import Expr, Graph, Value, apply, multiply, total
from circuits.graph.terms import (
    ROUNDING,
    Terms,
    arguments,
    node_of,
    proportion,
    substituted,
    summed,
    terms,
    unwrapped,
)

# Two pieces meet if their ends agree to rounding: relatively, or else beside their size near the
# border. The second test lets sin(pi) meet 0.
_MEET_RELATIVE = 1e-12
_MEET_OF_NEARBY_SIZE = 1e-14
_NEARBY = 1 / 16
"""That size is sampled this far from the border, as a fraction of the border's own value."""

Choice = Callable[[Expr, Value, Value], Value]
"""A way to build where(u, a, b)."""


def maximum(a: Value, b: Value) -> Value:
    return apply("max", a, b)


def minimum(a: Value, b: Value) -> Value:
    return -apply("max", -a, -b)


def positive(u: Value) -> Value:
    """The condition u > 0."""
    return apply("where", u, 1.0, 0.0)


def negation(condition: Value) -> Value:
    return _select(condition, 0.0, 1.0, _switch)


def both(p: Value, q: Value) -> Value:
    return _select(p, truth(q), 0.0, _switch)


def either(p: Value, q: Value) -> Value:
    return _select(p, 1.0, truth(q), _switch)


def truth(value: Value) -> Value:
    """Any value as a condition. As in Python, it holds where it is not zero."""
    return _select(value, 1.0, 0.0, _switch)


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
    """`a` where the condition holds, and `b` elsewhere."""
    return _select(condition, a, b, if_positive)


def product(a: Value, b: Value) -> Value:
    """a * b. A product such as (x > 0) * x^2 is read as two pieces, which may then be joined."""
    for step, other in ((a, b), (b, a)):
        if not (isinstance(step, Expr) and isinstance(other, Expr) and node_of(step).op == "where"):
            continue
        u, *heights = arguments(step)
        if isinstance(u, Expr) and not any(isinstance(height, Expr) for height in heights):
            pieces = [multiply(other, step.scale * height + step.offset) for height in heights]
            choice = _switch if node_of(other).op == "where" else if_positive
            return choice(u, *pieces)
    return multiply(a, b)


def choice_of(condition: Value) -> list[Value] | None:
    """The u, a and b of a condition that is where(u, a, b). None for any other value."""
    if isinstance(condition, Expr) and node_of(condition).op == "where" and not condition.offset:
        return arguments(condition)
    return None


def if_positive(u: Expr, a: Value, b: Value) -> Value:
    """`a` where u > 0, and `b` elsewhere, with the pieces joined if they can be."""
    if _are_equal(a, b):
        return a
    if slope := proportion(a - b, u):
        return b + slope * maximum(u, 0.0)
    common, a, b = _split_common_terms(u, a, b)
    joined = _joined(u, a, b)
    if joined is None:
        return common + _switch(u, a, b)
    return common + joined


def interpolated(u: Value, places: Sequence[float], heights: Sequence[Value]) -> Value:
    """Straight lines through the points, and level beyond them, as a sum of ramps.

    The places must rise.
    """
    slopes: list[Value] = [0.0]
    for (start, end), (first, last) in zip(pairwise(places), pairwise(heights)):
        slopes.append((last - first) / (end - start))
    slopes.append(0.0)
    slope_changes = [after - before for before, after in pairwise(slopes)]
    ramps = [
        multiply(change, maximum(u - place, 0.0)) for change, place in zip(slope_changes, places)
    ]
    return total([heights[0], *ramps])


def live(graph: Graph, values: Sequence[np.ndarray]) -> list[np.ndarray]:
    """For each node, whether an output depends on it at each point.

    `values` holds every node's value at those points. A node does not count where the only
    pieces that read it are not chosen, so it may be undefined there.
    """
    everywhere = np.ones(len(values[0]), bool)
    if not graph.has("where"):
        return [everywhere] * len(graph.nodes)
    masks = [~everywhere] * len(graph.nodes)
    for output in graph.outputs:
        masks[output] = everywhere
    for index in reversed(range(graph.inputs, len(graph.nodes))):
        node = graph.nodes[index]
        mask = masks[index]
        if node.op == "where":
            first_is_chosen = values[node.args[0]] > 0
            arg_masks = [mask, mask & first_is_chosen, mask & ~first_is_chosen]
        else:
            arg_masks = [mask] * len(node.args)
        for arg, arg_mask in zip(node.args, arg_masks):
            masks[arg] = masks[arg] | arg_mask
    return masks


def _select(condition: Value, a: Value, b: Value, choice: Choice) -> Value:
    """`a` where the condition holds, and `b` elsewhere.

    A condition is a tree of `where`s with 1 or 0 at its leaves. This puts `a` and `b` there.
    """
    rebuilt: dict[int, Value] = {}

    def visit(value: Value) -> Value:
        if not isinstance(value, Expr):
            return a if value else b
        parts = choice_of(value)
        if parts is None or not isinstance(parts[0], Expr):
            return _switch(apply("abs", value), a, b)  # it holds where it is not zero
        if value.node not in rebuilt:
            rebuilt[value.node] = choice(parts[0], visit(parts[1]), visit(parts[2]))
        return rebuilt[value.node]

    return visit(condition)


def _are_equal(a: Value, b: Value) -> bool:
    a = unwrapped(a)
    b = unwrapped(b)
    if isinstance(a, Expr) and isinstance(b, Expr):
        return (a.node, a.scale, a.offset) == (b.node, b.scale, b.offset)
    return bool(a == b)


def _switch(u: Value, a: Value, b: Value) -> Value:
    """where(u, a, b), with no attempt to join the pieces."""
    return a if _are_equal(a, b) else apply("where", u, a, b)


def _tested_node(u: Expr) -> tuple[Expr, Expr | None]:
    """The test u on the node that it scales and shifts; and r, if that node is |r|."""
    inner = unwrapped(u)
    if isinstance(inner, Expr):
        u = inner
    if node_of(u).op == "abs":
        (r,) = arguments(u)
        if isinstance(r, Expr):
            return u, r
    return u, None


def _split_common_terms(u: Expr, a: Value, b: Value) -> tuple[Value, Value, Value]:
    """The terms that both pieces have, and what is left of each."""
    u, inside_abs = _tested_node(u)
    tested = (inside_abs or u).node
    terms_a, constant_a = terms(a, keep=tested)
    terms_b, constant_b = terms(b, keep=tested)
    common = {
        index: min(terms_a[index], terms_b[index], key=abs)
        for index in terms_a.keys() & terms_b.keys()
    }
    common_constant = min(constant_a, constant_b, key=abs)

    def remainder(weights: Terms, constant: float) -> Value:
        left = {
            index: _difference(weight, common.get(index, 0.0)) for index, weight in weights.items()
        }
        return summed(u.builder, left, _difference(constant, common_constant))

    left_of_a = remainder(terms_a, constant_a)
    left_of_b = remainder(terms_b, constant_b)
    return summed(u.builder, common, common_constant), left_of_a, left_of_b


def _difference(whole: float, part: float) -> float:
    """whole - part, and exactly zero if that is only rounding."""
    return 0.0 if math.isclose(whole, part, rel_tol=ROUNDING) else whole - part


def _joined(u: Expr, a: Value, b: Value) -> Value | None:
    """The pieces joined with `max`, if both are functions of what u tests. Otherwise None."""
    u, r = _tested_node(u)
    if r is None:
        return _joined_at_one_border(u, a, b)
    # A test of |r|, as in the Huber loss, has two borders: r = -border and r = border.
    border = -u.offset / u.scale
    if border <= 0:
        return None
    left_joined = _joined_at_one_border(u.scale * (-r - border), a, b)
    if left_joined is None:
        return None
    right_test = u.scale * (r - border)
    if u.scale > 0:
        return _joined_at_one_border(right_test, a, left_joined)
    return _joined_at_one_border(right_test, left_joined, b)


def _joined_at_one_border(u: Value, a: Value, b: Value) -> Value | None:
    if not isinstance(u, Expr):
        return None
    border = -u.offset / u.scale
    end_a = substituted(a, u.node, border)
    end_b = substituted(b, u.node, border)
    if not (isinstance(end_a, float) and isinstance(end_b, float) and math.isfinite(end_a + end_b)):
        return None

    tested = Expr(u.builder, u.node)
    above = maximum(tested, border)
    below = minimum(tested, border)
    held_a = substituted(a, u.node, above if u.scale > 0 else below)
    held_b = substituted(b, u.node, below if u.scale > 0 else above)
    if held_a is None or held_b is None:
        return None

    # The piece that is not chosen stays at its end, which must be taken off again.
    tolerance = _MEET_OF_NEARBY_SIZE * _size_near(border, u.node, [a, b])
    if math.isclose(end_a, end_b, rel_tol=_MEET_RELATIVE, abs_tol=tolerance):
        return total([held_a, held_b, -end_a])
    return total([held_a, held_b, -_switch(u, end_b, end_a)])


def _size_near(border: float, tested: int, pieces: list[Value]) -> float:
    """The largest size that the pieces have a little to either side of their border."""
    size = 0.0
    for piece in pieces:
        for side in (-1, 1):
            value = substituted(piece, tested, border + side * (abs(border) or 1) * _NEARBY)
            if isinstance(value, float) and math.isfinite(value):
                size = max(size, abs(value))
    return size
