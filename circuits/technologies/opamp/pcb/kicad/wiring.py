"""Puts a page's wires on the grid, and finds where they need a junction or a name.

KiCad joins what touches end to end. So each wire is cut wherever a pin or another wire's end lies
on it. The nets that result are checked against those that the drawing is meant to show.
"""

import math
from collections import Counter, defaultdict
from itertools import pairwise
from typing import NamedTuple

from scipy.cluster.hierarchy import DisjointSet

from circuits.drawing.canvas import Canvas, Point
from circuits.drawing.symbols import GRID

GridPoint = tuple[int, int]

_ROUNDING_POINT = 0.5137
"""Not one half, at which two copies of a coordinate could round apart by their last bit."""


class PageWiring(NamedTuple):
    segments: list[tuple[GridPoint, GridPoint]]
    junctions: list[GridPoint]
    unnamed: list[tuple[str, GridPoint]]
    """For each piece of wiring that the drawing leaves without a label: its net, and a place."""
    open_pins: list[GridPoint]


def on_grid(point: Point) -> GridPoint:
    x, y = point
    return math.floor(x / GRID + _ROUNDING_POINT), math.floor(y / GRID + _ROUNDING_POINT)


def page_wiring(page: Canvas) -> PageWiring:
    pins = [
        (on_grid(end), pin.net)
        for placed in page.symbols
        for pin, end in zip(placed.symbol.pins, placed.pin_ends())
    ]
    labels = [(on_grid((label.x, label.y)), label.net) for label in page.labels]
    segments = _segments(page, {point for point, _ in pins + labels})

    joined = DisjointSet(point for point, _ in pins + labels)
    for start, end in segments:
        joined.add(start)
        joined.add(end)
        joined.merge(start, end)
    nets_of_piece = defaultdict(set)
    for point, net in pins + labels:
        nets_of_piece[joined[point]].add(net)

    labelled = {joined[point] for point, _ in labels}
    unnamed = []
    for piece, nets in nets_of_piece.items():
        if len(nets) > 1:
            raise AssertionError(f"The drawing joins the nets {sorted(nets)}.")
        (net,) = nets
        if net and piece not in labelled:
            lowest_left = max(joined.subset(piece), key=lambda point: (point[1], -point[0]))
            unnamed.append((net, lowest_left))

    ends = Counter(point for segment in segments for point in segment)
    ends.update(point for point, _ in pins)
    junctions = [point for point, count in ends.items() if count > 2]
    return PageWiring(segments, junctions, unnamed, [point for point, net in pins if not net])


def _segments(page: Canvas, anchors: set[GridPoint]) -> list[tuple[GridPoint, GridPoint]]:
    """The wires' straight pieces, which are all level or upright, cut at every end and anchor."""
    uncut = [pair for wire in page.wires for pair in pairwise(map(on_grid, wire))]
    cuts = anchors | {point for pair in uncut for point in pair}
    segments: dict[tuple[GridPoint, GridPoint], None] = {}
    for pair in uncut:
        (left, top), (right, bottom) = sorted(pair)
        along = [(x, y) for x in range(left, right + 1) for y in range(top, bottom + 1)]
        segments |= dict.fromkeys(pairwise(point for point in along if point in cuts))
    return list(segments)
