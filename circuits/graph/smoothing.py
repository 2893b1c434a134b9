"""Makes a graph fit for a circuit: differentiable, and with every function inside its domain.

    |u|         becomes  sqrt(u^2 + d^2)
    max(a, b)   becomes  (a + b + sqrt((a - b)^2 + d^2)) / 2

The width d is a fraction of the argument's typical size. bridges.py smooths the other pieces.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circuits.common.regions import Region, survey
from circuits.common.text import Detail
from circuits.graph.bridges import analyse, blend_pieces, bridge_zeros, settle_choices
from circuits.graph.core import Graph, Node, Value, apply, divide, remake
from circuits.graph.pieces import live
from circuits.graph.ranges import Range, magnitude, typical
from circuits.graph.zeros import jumps

ROUGH = ("abs", "max", "where", "ratio")
"""The nonsmooth operations. Where a graph has one, a digital solver needs it smoothed too."""

_NARROWEST_JUMP = 1e-3
"""A simulator steps right over a narrower blend of a jump, at which a real circuit would stop."""
_EXPONENT_MARGIN = 2
"""An exponential's argument is guarded this far beyond its range, well short of an overflow."""
_NEED_POSITIVE = ("sqrt", "pow", "log")


class _Shift(NamedTuple):
    """An argument that is kept off the edge of its function's domain."""

    function: str
    distance: float


def smooth(graph: Graph, region: Region, amount: float) -> tuple[Graph, list[str]]:
    """The smoothed graph, and a note on each kind of change.

    Each nonsmooth point is rounded over `amount` of its argument's typical size on the region.
    """
    blending = max(amount, _NARROWEST_JUMP) if _has_jumps(graph, region) else amount
    graph, piece_notes = settle_choices(graph, region, amount, blending)
    graph, singularity_notes = bridge_zeros(graph, region, amount)
    graph, widths = _round_corners(graph, region, amount)
    graph, shifts = _keep_off_domain_edges(graph, region, amount**2)

    notes = [*piece_notes, *singularity_notes]
    if widths:
        notes.append(
            Detail(
                f"{len(widths)} corner(s) of abs, min or max are rounded as sqrt(u^2 + d^2), "
                f"with d up to {max(widths):.2g}."
            )
        )
    if shifts:
        functions = ", ".join(dict.fromkeys(shift.function for shift in shifts))
        largest = max(shift.distance for shift in shifts)
        notes.append(
            Detail(
                f"{len(shifts)} argument(s) of {functions} are kept off a domain edge "
                f"by up to {largest:.2g}."
            )
        )
    return blend_pieces(graph), notes


def guard(graph: Graph, bounds: Sequence[Range]) -> Graph:
    """Limit each function's argument a little beyond its `bounds`.

    The circuit never gets there. But Newton's method tries points anywhere, and ngspice gives up
    at the root of a negative number or at an overflow.
    """

    def rule(_: int, node: Node, args: list[Value]) -> Value:
        if not node.args:
            return remake(node, args)
        *others, argument = args
        low, high = bounds[node.args[-1]]
        is_guarded = graph.nodes[node.args[-1]].op == "guard"
        if node.op == "asin":
            argument = _guarded(argument, (low - 1) / 2, (high + 1) / 2)
        elif node.op == "exp":
            argument = _guarded(argument, high=high + _EXPONENT_MARGIN)
        elif node.op in ("sinh", "cosh"):
            argument = _guarded(argument, low - _EXPONENT_MARGIN, high + _EXPONENT_MARGIN)
        elif node.op in (*_NEED_POSITIVE, "div") and not is_guarded:
            if low > 0:
                argument = _guarded(argument, low=low / 2)
            elif high < 0:
                argument = _guarded(argument, high=high / 2)
        return remake(node, [*others, argument])

    return graph.rewrite(rule)


def _has_jumps(graph: Graph, region: Region) -> bool:
    if not graph.has("where"):
        return False
    _, heights = jumps(graph, survey(region))
    return bool(heights.any())


def _guarded(value: Value, low: float = -math.inf, high: float = math.inf) -> Value:
    return apply("guard", value, params=(low, high))


def _round_corners(graph: Graph, region: Region, amount: float) -> tuple[Graph, list[float]]:
    """Round each abs and max whose corner lies in the region. Also give each one's width."""
    widths: list[float] = []
    if not graph.has("abs", "max"):
        return graph, widths
    bounds, samples = analyse(graph, region)

    def rounded_abs(u: Value, low: float, high: float, values: np.ndarray) -> Value:
        if low >= 0:
            return u
        if high <= 0:
            return -u
        width = amount * typical(values)
        widths.append(width)
        return apply("softabs", u, params=(width,))

    def rule(_: int, node: Node, args: list[Value]) -> Value:
        if node.op == "abs":
            return rounded_abs(args[0], *bounds[node.args[0]], samples[node.args[0]])
        if node.op == "max":
            a, b = node.args
            low = bounds[a][0] - bounds[b][1]
            high = bounds[a][1] - bounds[b][0]
            gap = rounded_abs(args[0] - args[1], low, high, samples[a] - samples[b])
            return (args[0] + args[1] + gap) / 2
        return remake(node, args)

    return graph.rewrite(rule), widths


def _keep_off_domain_edges(
    graph: Graph, region: Region, amount: float
) -> tuple[Graph, list[_Shift]]:
    """Shift each argument that can reach a point of infinite slope, as that of sqrt does at 0."""
    shifts: list[_Shift] = []
    if not graph.has(*_NEED_POSITIVE, "div", "asin"):
        return graph, shifts
    bounds, samples = analyse(graph, region)
    is_live = live(graph, samples)

    def rule(index: int, node: Node, args: list[Value]) -> Value:
        if node.op == "asin" and magnitude(bounds[node.args[0]]) >= 1:
            shifts.append(_Shift("asin", amount))
            return remake(node, [_guarded(args[0] * (1 - amount), amount / 2 - 1, 1 - amount / 2)])
        if node.op not in (*_NEED_POSITIVE, "div"):
            return remake(node, args)
        low, high = bounds[node.args[-1]]
        if not low <= 0 <= high:
            return remake(node, args)

        values = samples[node.args[-1]][is_live[index]]
        shift = amount * typical(values)
        if node.op != "div":
            shifts.append(_Shift(node.op, shift))
            return remake(node, [_guarded(args[0] + shift, low=shift / 2)])
        shifts.append(_Shift("division", shift))
        is_mostly_negative = (values < 0).sum() > (values > 0).sum()
        sign = -1.0 if is_mostly_negative else 1.0
        denominator = _guarded(sign * args[1] + shift, low=shift / 2)
        return divide(sign * args[0], denominator)

    return graph.rewrite(rule), shifts
