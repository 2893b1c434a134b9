"""Finds where a graph's signals pass through zero, and what its outputs do there.

That tells a removable singularity from a pole, and pieces that meet from pieces that jump. Zeros
are found by bisection between sample points, so these are numerical tests, and no proofs.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circuits.graph.bridges import slant
from circuits.graph.core import Graph, Node
from circuits.graph.ranges import typical

_MOST_LINES = 256
"""The number of lines that are bisected, shared among all the signals."""
_MOST_LINES_FOR_EACH = 32
_BISECTIONS = 56
"""Enough for all 53 bits of a float."""
_SHARE_ZEROS = ("mul", "ipow", "abs", "sqrt", "pow")
"""The operations that are zero exactly where an argument is."""

# Distances from a zero, as fractions of the region, at which the graph is probed.
_ORDER_PROBES = (1e-3, 1e-4)
"""A decade apart, and far enough out that rounding does not hide the order of the zero."""
_LIMIT_PROBES = (1e-7, 1e-10, 1e-13)
_JUMP_PROBES = (1e-10, 1e-13)

_VANISHES = 1e-11
"""A numerator that is this small, beside its typical size, is zero."""
_HIGHEST_ORDER = 8
_STEEPEST_SLOPE = 1e3
"""A change across a zero is put down to slope, if that is at most this many times the usual."""
_OUTPUT_ROUNDING = 1e-12


class Zeros(NamedTuple):
    """One row for each zero that was found."""

    owners: np.ndarray
    """The node for whose sake it was sought: a division, or a choice between pieces."""
    points: np.ndarray
    across: np.ndarray
    """A direction that crosses it, about as long as the region."""

    def values(self, graph: Graph, distance: float) -> np.ndarray:
        """Every node's value at this distance from each zero, shaped (nodes, zeros)."""
        return np.array(graph.values(self.points + distance * self.across))


def harmless_divisions(graph: Graph, points: np.ndarray, probes: np.ndarray) -> Graph:
    """The graph, with a `ratio` in place of each division whose singularities are all removable.

    `points` are spread over the region. `probes` are further points at which a denominator may
    be exactly zero with no change of sign, such as the origin.
    """
    divisions = _arguments_of(graph, ("div",), position=1)
    if not divisions:
        return graph
    zeros = _zeros_of_denominators(graph, divisions, points, probes)
    if not len(zeros.owners):
        return graph
    samples = graph.values(points)
    orders = _cancelled_orders(graph, zeros, samples)
    outputs_have_limits = (_output_gaps(graph, zeros, samples, _LIMIT_PROBES) == 0).all(axis=0)
    is_removable = (orders > 0) | outputs_have_limits

    nodes = list(graph.nodes)
    for index in set(zeros.owners.tolist()):
        own = zeros.owners == index
        if is_removable[own].all():
            nodes[index] = Node("ratio", nodes[index].args, (float(orders[own].max()),))
    return Graph(graph.inputs, tuple(nodes), graph.outputs)


def jumps(graph: Graph, points: np.ndarray) -> tuple[Zeros, np.ndarray]:
    """Points on the borders of pieces, and how far each output jumps at each of them.

    It is the outputs that count, so sign(x) * x has no jump.
    """
    corners = _arguments_of(graph, ("abs",), position=0)[:_MOST_LINES]
    on_corners = _crossings(graph, corners, points).points  # a piece may hide at |u| = 0
    points = np.vstack([points, on_corners])

    borders = _arguments_of(graph, ("where", "atan2"), position=0)
    stride = len(borders) // _MOST_LINES + 1
    zeros = _crossings(graph, borders[::stride], points)
    samples = graph.values(points)
    wide, narrow = (
        np.nan_to_num(_output_gaps(graph, zeros, samples, [distance])) for distance in _JUMP_PROBES
    )
    # Across a steep root the gap shrinks with the distance. Across a jump it does not.
    is_jump = (wide > 0) & (narrow > wide / 2)
    return zeros, np.where(is_jump, narrow, 0.0)


def _arguments_of(graph: Graph, ops: tuple[str, ...], position: int) -> list[tuple[int, int]]:
    """Each node of these operations, with its argument at this position."""
    return [
        (index, node.args[position]) for index, node in enumerate(graph.nodes) if node.op in ops
    ]


def _zeros_of_denominators(
    graph: Graph, divisions: list[tuple[int, int]], points: np.ndarray, probes: np.ndarray
) -> Zeros:
    signals = [
        (division, factor)
        for division, denominator in divisions
        for factor in _vanishing_factors(graph, denominator)
    ]
    bisected = _crossings(graph, signals, points)

    at_probes = graph.values(probes)
    hits = [
        (division, row)
        for division, denominator in divisions
        for row in np.flatnonzero(at_probes[denominator] == 0)
    ]
    owners, rows = np.array(hits, int).reshape(-1, 2).T
    across = slant(graph.inputs) * np.ptp(points, axis=0) / 2
    probed = Zeros(owners, probes[rows], np.tile(across, (len(rows), 1)))
    return Zeros(*(np.concatenate(pair) for pair in zip(bisected, probed)))


def _vanishing_factors(graph: Graph, index: int) -> set[int]:
    """The nodes whose zeros are this node's. They change sign where x^2 only touches zero."""
    found = set()
    seen = set()
    pending = [index]
    while pending:
        index = pending.pop()
        if index in seen:
            continue
        seen.add(index)
        node = graph.nodes[index]
        is_multiple = node.op == "sum" and len(node.args) == 1 and not node.params[-1]
        if node.op in _SHARE_ZEROS or is_multiple:
            pending += node.args
        else:
            found.add(index)
    return found


def _crossings(graph: Graph, signals: Sequence[tuple[int, int]], points: np.ndarray) -> Zeros:
    """For each (owner, signal), bisect some lines between points where its sign differs."""
    values = graph.values(points)
    signals = [
        (owner, signal)
        for owner, signal in signals
        if (values[signal] > 0).any() and (values[signal] <= 0).any()
    ]
    lines_for_each = int(np.clip(_MOST_LINES // max(len(signals), 1), 1, _MOST_LINES_FOR_EACH))
    pairs = np.array(signals, int).reshape(-1, 2)
    owners, signal_of_line = np.repeat(pairs, lines_for_each, axis=0).T
    rng = np.random.default_rng(0)

    def points_where(comparison: np.ufunc) -> np.ndarray:
        """For each line, a point at which its signal compares so with zero."""
        rows: list[int] = []
        for _, signal in signals:
            candidates = np.flatnonzero(comparison(values[signal], 0))
            rows.extend(rng.choice(candidates, lines_for_each))
        return points[rows]

    below = points_where(np.less_equal)
    above = points_where(np.greater)
    across = above - below
    if not signals:
        return Zeros(owners, above, across)
    for _ in range(_BISECTIONS):
        middle = (below + above) / 2
        at_middle = graph.values(middle)
        signs = [at_middle[signal][line] > 0 for line, signal in enumerate(signal_of_line)]
        is_above = np.array(signs)[:, None]
        below = np.where(is_above, below, middle)
        above = np.where(is_above, middle, above)
    return Zeros(owners, above, across)


def _cancelled_orders(graph: Graph, zeros: Zeros, samples: list[np.ndarray]) -> np.ndarray:
    """The order of each zero of a denominator, if the numerator cancels it. Otherwise 0."""
    columns = np.arange(len(zeros.owners))
    numerators, denominators = np.array([graph.nodes[owner].args for owner in zeros.owners]).T
    typical_numerators = np.array([typical(samples[node]) for node in numerators])
    at_zeros = zeros.values(graph, 0.0)[numerators, columns]
    numerator_vanishes = np.abs(at_zeros) <= _VANISHES * typical_numerators

    def probed(distance: float) -> tuple[np.ndarray, np.ndarray]:
        """The quotient at three points round each zero, and the denominator at the first."""
        around = [zeros.values(graph, side * distance) for side in (1, -1, 2)]
        quotients = np.array([values[zeros.owners, columns] for values in around])
        return quotients, around[0][denominators, columns]

    far_quotients, far_denominator = probed(_ORDER_PROBES[0])
    near_quotients, near_denominator = probed(_ORDER_PROBES[1])
    with np.errstate(all="ignore"):
        # A quotient that has a limit varies less, the nearer it is looked at.
        allowed_spread = np.ptp(far_quotients, axis=0) / 2 + 1e-5 * np.abs(far_quotients[0])
        has_limit = np.ptp(near_quotients, axis=0) <= allowed_spread
        decades = np.round(np.log10(np.abs(far_denominator / near_denominator)))
        orders = np.fmin(np.fmax(decades, 1), _HIGHEST_ORDER)
    return np.where(numerator_vanishes & has_limit, orders, 0.0)


def _output_gaps(
    graph: Graph, zeros: Zeros, samples: list[np.ndarray], distances: Sequence[float]
) -> np.ndarray:
    """How far apart each output's values lie round each zero, shaped (outputs, zeros).

    A gap that slope or rounding can explain counts as none.
    """
    outputs = list(graph.outputs)
    offsets = [side * distance for distance in distances for side in (-1, 1)]
    around = np.array([zeros.values(graph, offset)[outputs] for offset in offsets])
    with np.errstate(invalid="ignore"):
        usual_changes = np.array([[typical(np.diff(samples[output]))] for output in outputs])
        by_slope = _STEEPEST_SLOPE * distances[0] * usual_changes
        by_rounding = _OUTPUT_ROUNDING * np.abs(around[0])
        gaps = np.ptp(around, axis=0)
        return np.where(gaps <= by_slope + by_rounding, 0.0, gaps)
