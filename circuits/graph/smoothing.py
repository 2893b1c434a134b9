"""Make a graph fit for a circuit: round its kinks, and keep its functions inside their domains."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from circuits.common.regions import Region, survey
from circuits.graph.bridges import analyse, blend_pieces, bridge_zeros, settle_choices
from circuits.graph.core import Graph, Node, Value, apply, divide, remake
from circuits.graph.pieces import live
from circuits.graph.ranges import Range, typical
from circuits.graph.zeros import jumps

ROUGH = ("abs", "max", "where", "ratio")
"""The operations at which a digital solver needs the smoothed graph too."""
_NARROWEST_JUMP = 1e-3  # a simulator steps right over a narrower one, which a circuit would stop at
_NEEDS_POSITIVE = ("sqrt", "pow", "log")


def _guarded(value: Value, low: float = -math.inf, high: float = math.inf) -> Value:
    return apply("guard", value, params=(low, high))


def smooth(graph: Graph, region: Region, amount: float) -> tuple[Graph, list[str]]:
    """Round each kink over `amount` of its argument's typical size. Also return what was changed."""
    has_jumps = graph.has("where") and bool(jumps(graph, survey(region))[1].any())
    graph, chosen = settle_choices(graph, region, amount, max(amount, _NARROWEST_JUMP * has_jumps))
    graph, bridged = bridge_zeros(graph, region, amount)
    graph, kinks = _round_kinks(graph, region, amount)
    graph, edges = _leave_edges(graph, region, amount**2)
    graph, notes = blend_pieces(graph), [*chosen, *bridged]
    if kinks:
        notes.append(
            f"{len(kinks)} kink(s) of abs, min or max are rounded as sqrt(u^2 + d^2), with d up to {max(kinks):.2g}."
        )
    if edges:
        functions = ", ".join(Counter(op for op, _ in edges))
        largest = max(shift for _, shift in edges)
        notes.append(
            f"{len(edges)} argument(s) of {functions} are kept off a domain edge by up to {largest:.2g}."
        )
    return graph, notes


def _round_kinks(graph: Graph, region: Region, amount: float) -> tuple[Graph, list[float]]:
    widths: list[float] = []
    if not graph.has("abs", "max"):
        return graph, widths
    bounds, samples = analyse(graph, region)

    def rounded(u: Value, low: float, high: float, values: np.ndarray) -> Value:
        if low >= 0 or high <= 0:
            return u if low >= 0 else -u
        widths.append(amount * typical(values))
        return apply("softabs", u, params=(widths[-1],))

    def rule(_: int, node: Node, args: list[Value]) -> Value:
        if node.op == "abs":
            return rounded(args[0], *bounds[node.args[0]], samples[node.args[0]])
        if node.op == "max":
            a, b = node.args
            low, high = bounds[a][0] - bounds[b][1], bounds[a][1] - bounds[b][0]
            gap = rounded(args[0] - args[1], low, high, samples[a] - samples[b])
            return (args[0] + args[1] + gap) / 2
        return remake(node, args)

    return graph.rewrite(rule), widths


def _leave_edges(
    graph: Graph, region: Region, amount: float
) -> tuple[Graph, list[tuple[str, float]]]:
    shifts: list[tuple[str, float]] = []
    if not graph.has(*_NEEDS_POSITIVE, "div", "asin"):
        return graph, shifts
    bounds, samples = analyse(graph, region)
    matters = live(graph, samples)

    def rule(index: int, node: Node, args: list[Value]) -> Value:
        if node.op in (*_NEEDS_POSITIVE, "div"):
            (low, high), values = bounds[node.args[-1]], samples[node.args[-1]][matters[index]]
            if low <= 0 <= high:
                is_negative = node.op == "div" and (values < 0).sum() > (values > 0).sum()
                shift, sign = amount * typical(values), -1.0 if is_negative else 1.0
                shifts.append(("division" if node.op == "div" else node.op, shift))
                inside = _guarded(sign * args[-1] + shift, low=shift / 2)
                return (
                    divide(sign * args[0], inside) if node.op == "div" else remake(node, [inside])
                )
        if node.op == "asin" and max(map(abs, bounds[node.args[0]])) >= 1:
            shifts.append(("asin", amount))
            return remake(node, [_guarded(args[0] * (1 - amount), amount / 2 - 1, 1 - amount / 2)])
        return remake(node, args)

    return graph.rewrite(rule), shifts


def guard(graph: Graph, bounds: Sequence[Range]) -> Graph:
    """Fence each function off from arguments that only a solver's trial point can reach."""

    def rule(_: int, node: Node, args: list[Value]) -> Value:
        if node.op in (*_NEEDS_POSITIVE, "div", "asin", "exp", "sinh", "cosh"):
            low, high = bounds[node.args[-1]]
            if node.op == "asin":
                args[-1] = _guarded(args[-1], (low - 1) / 2, (high + 1) / 2)
            elif node.op in ("exp", "sinh", "cosh"):
                args[-1] = _guarded(args[-1], -math.inf if node.op == "exp" else low - 2, high + 2)
            elif graph.nodes[node.args[-1]].op != "guard" and not low <= 0 <= high:
                args[-1] = (
                    _guarded(args[-1], low=low / 2)
                    if low > 0
                    else _guarded(args[-1], high=high / 2)
                )
        return remake(node, args)

    return graph.rewrite(rule)
