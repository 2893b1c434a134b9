"""The steps of smoothing that deal with the borders of pieces, and with removable singularities.

where(u, a, b) becomes the blend b + (a - b) (1 + tanh(u/d)) / 2, for a small width d. A quotient
whose numerator and denominator vanish together becomes a mean of its values to either side.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from circuits.common.regions import Region, survey
from circuits.common.text import Detail
from circuits.graph.core import Builder, Graph, Node, Value, apply, divide, remake
from circuits.graph.ranges import Range, ranges, typical

_CLEAR_OF_BORDER = 8
"""At this many widths from a border, the other piece's share of the blend is 1e-7."""
_ZERO = 1e-13
"""A test that is this small, beside its larger values, is zero but for rounding."""


class NodeSizes(NamedTuple):
    """How large each node of a graph gets over a region."""

    bounds: list[Range]
    samples: list[np.ndarray]
    """Its values at a fixed spread of points."""


def analyse(graph: Graph, region: Region) -> NodeSizes:
    bounds = ranges(graph, region.lower.tolist(), region.upper.tolist())
    return NodeSizes(bounds, graph.values(survey(region)))


def settle_choices(
    graph: Graph, region: Region, amount: float, blending: float
) -> tuple[Graph, list[str]]:
    """Prepare a graph's pieces for `blend_pieces`, and say what was changed.

    A piece that is narrower than `amount` of its test's typical size is dropped. Every other
    test is scaled so that one unit is the width of its blend, which is `blending` of that size.
    An atan2 is written with atan.
    """
    if not graph.has("where", "zero_to", "atan2"):
        return graph, []
    rewriter = _ChoiceRewriter(analyse(graph, region), amount, blending)
    graph = graph.rewrite(rewriter.rewrite)
    notes = []
    if rewriter.dropped:
        notes.append(
            f"{rewriter.dropped} piece(s) are narrower than the smoothing, and are left out."
        )
    if rewriter.widths:
        notes.append(
            Detail(
                f"{len(rewriter.widths)} border(s) of pieces are blended by tanh(u/d), "
                f"with d up to {max(rewriter.widths):.2g}."
            )
        )
    return graph, notes


@dataclass
class _ChoiceRewriter:
    sizes: NodeSizes
    amount: float
    blending: float
    dropped: int = 0
    """The number of pieces that were left out although some point chooses them."""
    widths: list[float] = field(default_factory=list)
    """The width of each blend, in the units of its test."""

    def rewrite(self, _: int, node: Node, args: list[Value]) -> Value:
        if node.op == "where":
            return self._choice(node.args[0], args[0], args[1], args[2])
        if node.op == "atan2":
            return self._angle(node, y=args[0], x=args[1])
        if node.op == "zero_to":
            return 0.0  # its value wherever it is continuous
        return remake(node, args)

    def _choice(self, test: int, u: Value, a: Value, b: Value, side: float = 1.0) -> Value:
        """`a` where side * u > 0, and `b` elsewhere. `test` is the node of u in the old graph."""
        low, high = sorted(side * end for end in self.sizes.bounds[test])
        values = self.sizes.samples[test]
        largest_eighth = np.sort(np.abs(np.nan_to_num(values)))[-len(values) // 8 :]
        is_zero = np.abs(values) <= _ZERO * typical(largest_eighth)
        stays_at_zero = bool(is_zero.any())  # as max(x, 0) does, and zero must choose `b`
        size = typical(values[~is_zero])

        only_b = high <= self.amount * size
        only_a = low >= -self.amount * size and not stays_at_zero
        if only_a or only_b:
            if low < 0 < high:
                self.dropped += 1
            return b if only_b else a

        width = self.blending * size
        self.widths.append(width)
        shift = _CLEAR_OF_BORDER if stays_at_zero else 0
        return remake(Node("where"), [side * u / width - shift, a, b])

    def _angle(self, node: Node, y: Value, x: Value) -> Value:
        """atan2(y, x), by a formula whose denominator could vanish only at the origin."""
        y_node, x_node = node.args
        least_x = self.sizes.bounds[x_node][0]
        if least_x > 0:
            return apply("atan", divide(y, x))
        radius = typical(np.hypot(self.sizes.samples[y_node], self.sizes.samples[x_node]))
        softness = self.amount * radius**2 / 10
        if least_x == 0:
            return 2 * _half_angle(y, x, softness)
        sign_of_y = self._choice(y_node, y, -1.0, 1.0, side=-1.0)
        return sign_of_y * (math.pi / 2 - 2 * _half_angle(x, apply("abs", y), softness))


def _half_angle(y: Value, x: Value, softness: float) -> Value:
    """atan2(y, x) / 2 for x >= 0. `softness` keeps the denominator above zero at the origin."""
    return apply("atan", divide(y, apply("sqrt", x * x + y * y + softness) + x))


def blend_pieces(graph: Graph) -> Graph:
    """Blend by tanh, whose tails fall so fast that a large piece leaves nothing on the far side."""
    if not graph.has("where"):
        return graph

    def rule(_: int, node: Node, args: list[Value]) -> Value:
        if node.op != "where":
            return remake(node, args)
        u, a, b = args
        return b + (a - b) * ((1 + apply("tanh", u)) / 2)

    return graph.rewrite(rule)


def slant(n: int) -> np.ndarray:
    """A fixed direction in n variables, along which no simple denominator stays zero."""
    return np.random.default_rng(0).uniform(0.5, 1, n)


def bridge_zeros(graph: Graph, region: Region, amount: float) -> tuple[Graph, list[str]]:
    """Carry each `ratio` across its removable singularity, and say so.

    With a1/b1 and a2/b2 taken a small step to either side, a/b becomes their mean with the
    weights b^2, which is (a1 b1 + a2 b2) / (b1^2 + b2^2). That denominator is never zero.
    """
    orders = [node.params[0] for node in graph.nodes if node.op == "ratio"]
    if not orders:
        return graph, []
    samples = graph.values(survey(region))
    builder = Builder(graph.inputs)
    # Where a and b vanish together, a short step would leave only their rounding.
    step = math.sqrt(amount) / 5 if any(orders) else amount

    def values_at(
        side: float, fractions: Callable[[Node, list[Value]], list[list[Value]]]
    ) -> list[Value]:
        """Every node, a step to this side. `fractions` gives a ratio the pairs (a, b) to mix."""

        def rule(_: int, node: Node, args: list[Value]) -> Value:
            if node.op != "ratio":
                return remake(node, args)
            size = typical(samples[node.args[1]])
            pairs = [(a / size, b / size) for a, b in fractions(node, args)]
            order = max(node.params[0], 1)
            least = 1e-2 * (step / 2) ** (2 * order)  # well below b^2 at one step from the zero
            weights = apply("guard", sum(b * b for _, b in pairs), params=(least, math.inf))
            return divide(sum(a * b for a, b in pairs), weights)

        shifts = side * step * slant(graph.inputs) * region.width / 2
        return graph.walk([x + shift for x, shift in zip(builder.inputs, shifts.tolist())], rule)

    sides = [values_at(side, lambda _, args: [args]) for side in (-1.0, 1.0)]
    values = values_at(0.0, lambda node, _: [[side[arg] for arg in node.args] for side in sides])
    note = Detail(
        f"{len(orders)} division(s) are carried across a harmless zero, "
        f"over {100 * step:.2g} % of full scale."
    )
    return builder.finish([values[output] for output in graph.outputs]), [note]
