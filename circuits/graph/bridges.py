"""Carries a graph smoothly across the places where its formula changes or fails: borders of pieces, and 0/0."""

import math
from collections.abc import Callable

import numpy as np

from circuits.common.regions import Region, survey
from circuits.common.text import said
from circuits.graph.core import Builder, Graph, Node, Value, apply, divide, remake
from circuits.graph.ranges import Range, ranges, typical

_CLEAR = 8  # widths from a border, at which the other piece's share is 1e-7


def analyse(graph: Graph, region: Region) -> tuple[list[Range], list[np.ndarray]]:
    return ranges(graph, region.lower.tolist(), region.upper.tolist()), graph.values(survey(region))


def settle_choices(
    graph: Graph, region: Region, amount: float, blending: float
) -> tuple[Graph, list[str]]:
    """Drop each piece that has no room, and write angles with atan. Each test is then in widths of its blend."""
    thin, widths = [], []
    if not graph.has("where", "zero_to", "atan2"):
        return graph, []
    bounds, samples = analyse(graph, region)

    def choice(test: int, u: Value, a: Value, b: Value, side: float = 1.0) -> Value:
        """`a` where side * u > 0. A test such as max(x, 0) rests at zero, which must count for `b`."""
        (low, high), values = sorted(side * end for end in bounds[test]), samples[test]
        is_zero = np.abs(values) <= 1e-13 * typical(
            np.sort(np.abs(np.nan_to_num(values)))[-len(values) // 8 :]
        )
        size = typical(values[~is_zero])
        if high <= amount * size or low >= -amount * size and not is_zero.any():
            thin.append(low < 0 < high)
            return b if high <= amount * size else a
        widths.append(blending * size)
        return remake(Node("where"), [side * u / widths[-1] - _CLEAR * bool(is_zero.any()), a, b])

    def rule(_: int, node: Node, args: list[Value]) -> Value:
        if node.op == "atan2":
            softness = amount * typical(np.hypot(*(samples[arg] for arg in node.args))) ** 2 / 10
            side = lambda: choice(node.args[0], args[0], -1.0, 1.0, side=-1.0)
            return _angle(args[0], args[1], bounds[node.args[1]][0], side, softness)
        return (
            0.0
            if node.op == "zero_to"
            else choice(node.args[0], args[0], args[1], args[2])
            if node.op == "where"
            else remake(node, args)
        )

    graph = graph.rewrite(rule)
    return graph, said(
        any(thin) and f"{sum(thin)} piece(s) are narrower than the smoothing, and are left out.",
        widths
        and f"{len(widths)} border(s) of pieces are blended by tanh(u/d), with d up to {max(widths):.2g}.",
    )


def _angle(y: Value, x: Value, least_x: float, side: Callable[[], Value], softness: float) -> Value:
    """By a formula whose denominator could vanish only at the origin, where `softness` keeps it up."""
    if least_x > 0:
        return apply("atan", divide(y, x))
    half = lambda y, x: apply("atan", divide(y, apply("sqrt", x * x + y * y + softness) + x))
    return 2 * half(y, x) if least_x == 0 else side() * (math.pi / 2 - 2 * half(x, apply("abs", y)))


def blend_pieces(graph: Graph) -> Graph:
    """By tanh, whose tails leave nothing of a large piece on the other's side."""

    def rule(_: int, node: Node, args: list[Value]) -> Value:
        if node.op != "where":
            return remake(node, args)
        u, a, b = args
        return b + (a - b) * ((1 + apply("tanh", u)) / 2)

    return graph.rewrite(rule) if graph.has("where") else graph


def slant(n: int) -> np.ndarray:
    """A direction along which no simple denominator stays zero."""
    return np.random.default_rng(0).uniform(0.5, 1, n)


def bridge_zeros(graph: Graph, region: Region, amount: float) -> tuple[Graph, list[str]]:
    """A ratio a/b becomes the mean of itself a step to either side, each weighted by its b squared."""
    ratios = [node for node in graph.nodes if node.op == "ratio"]
    if not ratios:
        return graph, []
    samples, builder = graph.values(survey(region)), Builder(graph.inputs)
    # Where a and b vanish together, a short step would leave only their rounding.
    step = math.sqrt(amount) / 5 if any(node.params[0] for node in ratios) else amount

    def walk(side: float, pairs: Callable[[Node, list[Value]], list[list[Value]]]) -> list[Value]:
        def rule(_: int, node: Node, args: list[Value]) -> Value:
            if node.op != "ratio":
                return remake(node, args)
            size = typical(samples[node.args[1]])
            parts = [(a / size, b / size) for a, b in pairs(node, args)]
            least = 1e-2 * (step / 2) ** (2 * max(node.params[0], 1))
            below = apply("guard", sum(b * b for _, b in parts), params=(least, math.inf))
            return divide(sum(a * b for a, b in parts), below)

        shifts = side * step * slant(graph.inputs) * region.width / 2
        return graph.walk([x + shift for x, shift in zip(builder.inputs, shifts.tolist())], rule)

    sides = [walk(side, lambda _, args: [args]) for side in (-1.0, 1.0)]
    values = walk(0.0, lambda node, _: [[side[arg] for arg in node.args] for side in sides])
    note = f"{len(ratios)} division(s) are carried across a harmless zero, over {step:.2g} of the range."
    return builder.finish([values[output] for output in graph.outputs]), [note]
