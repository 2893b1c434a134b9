"""Finds where signals pass through zero, and what the graph does there."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circuits.graph.bridges import slant
from circuits.graph.core import Graph, Node
from circuits.graph.ranges import typical

_MOST_LINES = 256
_KEEP_ZEROS = ("mul", "ipow", "abs", "sqrt", "pow")


class Zeros(NamedTuple):
    """One row for each zero that was found."""

    owners: np.ndarray
    """The node on whose behalf it was sought."""
    points: np.ndarray
    across: np.ndarray
    """A direction that crosses it, about as long as the region."""

    def values(self, graph: Graph, distance: float) -> np.ndarray:
        """Shaped (nodes, zeros)."""
        return np.array(graph.values(self.points + distance * self.across))


def sources(graph: Graph, index: int) -> set[int]:
    """The nodes whose zeros are this node's. They change sign there, even if it only touches zero."""
    found, seen, pending = set(), set(), [index]
    while pending:
        if (index := pending.pop()) not in seen:
            seen.add(index)
            node = graph.nodes[index]
            if (
                node.op in _KEEP_ZEROS
                or node.op == "sum"
                and len(node.args) == 1
                and not node.params[-1]
            ):
                pending += node.args
            else:
                found.add(index)
    return found


def crossings(graph: Graph, signals: Sequence[tuple[int, int]], points: np.ndarray) -> Zeros:
    """For each (owner, signal), bisect some lines between points at which the signal is positive and is not."""
    values, rng = graph.values(points), np.random.default_rng(0)
    signals = [
        (owner, signal)
        for owner, signal in signals
        if (values[signal] > 0).any() & (values[signal] <= 0).any()
    ]
    each = int(np.clip(_MOST_LINES // max(len(signals), 1), 1, 32))
    owners, monitored = np.repeat(np.array(signals, int).reshape(-1, 2), each, axis=0).T
    ends = [
        points[
            [
                row
                for _, signal in signals
                for row in rng.choice(np.flatnonzero(side(values[signal], 0)), each)
            ]
        ]
        for side in (np.less_equal, np.greater)
    ]
    below, above = ends
    for _ in range(56 if signals else 0):
        values = graph.values(middle := (below + above) / 2)
        is_above = np.array([values[signal][row] > 0 for row, signal in enumerate(monitored)])[
            :, None
        ]
        below, above = np.where(is_above, below, middle), np.where(is_above, middle, above)
    return Zeros(owners, above, ends[1] - ends[0])


def harmless_divisions(graph: Graph, points: np.ndarray, probes: np.ndarray) -> Graph:
    """With a `ratio` for each division that reaches zero only where the problem has a limit.

    `probes` are further points at which a denominator may be exactly zero, such as the origin.
    """
    divisions = [
        (index, node.args[1]) for index, node in enumerate(graph.nodes) if node.op == "div"
    ]
    if not divisions:
        return graph
    zeros = crossings(
        graph,
        [(index, source) for index, below in divisions for source in sources(graph, below)],
        points,
    )
    at_probes, across = graph.values(probes), slant(graph.inputs) * np.ptp(points, axis=0) / 2
    hits = [
        (index, row) for index, below in divisions for row in np.flatnonzero(at_probes[below] == 0)
    ]
    owners, rows = np.array(hits, int).reshape(-1, 2).T
    zeros = Zeros(
        *map(np.concatenate, zip(zeros, (owners, probes[rows], np.tile(across, (len(rows), 1)))))
    )
    if not len(zeros.owners):
        return graph
    samples, nodes = graph.values(points), list(graph.nodes)
    orders = _cancelled_orders(graph, zeros, samples)
    is_hidden = (_gaps(graph, zeros, samples, (1e-7, 1e-10, 1e-13)) == 0).all(axis=0)
    for index in set(zeros.owners.tolist()):
        if ((orders > 0) | is_hidden)[own := zeros.owners == index].all():
            nodes[index] = Node("ratio", nodes[index].args, (float(orders[own].max()),))
    return Graph(graph.inputs, tuple(nodes), graph.outputs)


def _cancelled_orders(graph: Graph, zeros: Zeros, samples: list[np.ndarray]) -> np.ndarray:
    """The order of each zero at which the numerator vanishes too and the quotient has a limit; else 0."""
    rows = np.arange(len(zeros.owners))
    tops, bottoms = np.array([graph.nodes[owner].args for owner in zeros.owners]).T
    vanishes = np.abs(zeros.values(graph, 0.0)[tops, rows]) <= 1e-11 * np.array(
        [typical(samples[top]) for top in tops]
    )
    wide, narrow = (
        np.array(
            [
                zeros.values(graph, side * distance)[[zeros.owners, bottoms], rows]
                for side in (1, -1, 2)
            ]
        )
        for distance in (1e-3, 1e-4)
    )
    with np.errstate(all="ignore"):
        draws_together = np.ptp(narrow[:, 0], axis=0) <= np.ptp(
            wide[:, 0], axis=0
        ) / 2 + 1e-5 * np.abs(wide[0, 0])
        orders = np.fmin(np.fmax(np.round(np.log10(np.abs(wide[0, 1] / narrow[0, 1]))), 1), 8)
    return np.where(vanishes & draws_together, orders, 0.0)


def _gaps(
    graph: Graph, zeros: Zeros, samples: list[np.ndarray], distances: Sequence[float]
) -> np.ndarray:
    """How far each output's values around each zero lie apart; zero where slope or rounding explains it."""
    outputs = list(graph.outputs)
    near = np.array(
        [
            zeros.values(graph, side * distance)[outputs]
            for distance in distances
            for side in (-1, 1)
        ]
    )
    with np.errstate(invalid="ignore"):
        sizes = np.array([[typical(np.diff(samples[output]))] for output in outputs])
        apart = np.ptp(near, axis=0)
        return np.where(apart <= 1e3 * distances[0] * sizes + 1e-12 * np.abs(near[0]), 0.0, apart)


def jumps(graph: Graph, points: np.ndarray) -> tuple[Zeros, np.ndarray]:
    """Points on the borders of pieces, and how far each output jumps at each. So sign(x)*x has no jump."""
    borders, kinks = (
        [(index, node.args[0]) for index, node in enumerate(graph.nodes) if node.op in ops]
        for ops in (("where", "atan2"), ("abs",))
    )
    points = np.vstack(
        [points, crossings(graph, kinks[:_MOST_LINES], points).points]
    )  # a piece may hide at |u| = 0
    zeros, samples = (
        crossings(graph, borders[:: len(borders) // _MOST_LINES + 1], points),
        graph.values(points),
    )
    wide, narrow = (
        np.nan_to_num(_gaps(graph, zeros, samples, [distance])) for distance in (1e-10, 1e-13)
    )
    return zeros, np.where(
        narrow > wide / 2, narrow * (wide > 0), 0.0
    )  # a steep root narrows, and a jump does not
