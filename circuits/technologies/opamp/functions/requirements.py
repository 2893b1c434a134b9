"""What each function of a graph must be approximated over, and which need no fit at all."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circuits.graph.core import Graph, Node
from circuits.graph.operations import OPERATIONS
from circuits.graph.ranges import Range
from circuits.technologies.opamp.spec import OpAmpHardware

BUILT_DIRECTLY = (
    "input",
    "sum",
    "mul",
    "ipow",
    "div",
    "ramp",
    "clip",
    "guard",
    "rail",
    "stop",
    "confine",
)
"""The operations that op-amps, multipliers and dividers compute as they are."""
RECTIFIED = ("softabs", "softsign")
"""The functions that are piecewise linear outside a rounded corner, so rectifiers make them."""
ROOM = 0.01
"""Of an argument's range, on each side. A state passes its bound a little, and parts err."""

_DOMAINS = {"sqrt": (0, math.inf), "pow": (0, math.inf), "log": (0, math.inf), "asin": (-1, 1)}
_EDGE_DISTANCE_IN_ROOMS = 10
"""The room takes at most a tenth of the way to the end of the domain, where functions are steep."""
_WIDE_RATIO = 300
"""Of an argument's largest value to its least. Beyond it, dividers fit a log or a power badly."""
_CHECK_POINTS = np.cos(np.linspace(np.pi, 0, 1201))
"""Chebyshev points from -1 to 1. They crowd towards the ends, as the errors of a fit do."""


class Requirement(NamedTuple):
    """A function, and the range of its argument from `low` to `high`."""

    op: str
    params: tuple[float, ...]
    low: float
    high: float
    relative: bool = False
    """Its small values matter too, as they do in a denominator."""
    rooted: bool = False
    """Its argument is the square root of the node's argument."""

    def exact(self, u: np.ndarray) -> np.ndarray:
        return OPERATIONS[self.op].value(np, u, *self.params)

    def mapped(self, points: np.ndarray) -> np.ndarray:
        """Points from -1 to 1, mapped to the range."""
        return (self.low + self.high) / 2 + (self.high - self.low) / 2 * points

    @property
    def samples(self) -> np.ndarray:
        """The arguments at which a fit is checked."""
        return self.mapped(_CHECK_POINTS)

    @property
    def is_root(self) -> bool:
        """Whether it is a square root, perhaps times a whole power, which a divider makes."""
        is_half_power = self.op == "pow" and self.params[0] % 1 == 0.5 and not self.rooted
        return self.op == "sqrt" or is_half_power


def requirements_of(graph: Graph, bounds: Sequence[Range]) -> dict[int, Requirement]:
    """For each node that is not built directly. Nodes with equal requirements share one fit."""
    in_denominator = _nodes_in_denominators(graph)
    return {
        index: _requirement(node, bounds[node.args[0]], relative=index in in_denominator)
        for index, node in enumerate(graph.nodes)
        if node.op not in BUILT_DIRECTLY
    }


def dedicated_circuit(requirement: Requirement, hardware: OpAmpHardware) -> str:
    """What makes this function with no fit, or "" if nothing does."""
    if requirement.op in RECTIFIED:
        return "made of precision rectifiers, and is exact outside the width of the smoothing"
    if requirement.is_root:
        return "made by a divider whose denominator is its own output"
    if requirement.op == "log" and takes_log_amplifier(requirement.low, requirement.high, hardware):
        return f"made by the log amplifier {hardware.log.part}"
    return ""


def takes_log_amplifier(low: float, high: float, hardware: OpAmpHardware) -> bool:
    """Whether the logarithm of an argument from `low` to `high` is made by the log amplifier.

    That part is slow, so it serves only where dividers lack the range.
    """
    return _WIDE_RATIO * low < high <= 10**hardware.log.decades * low


def _nodes_in_denominators(graph: Graph) -> set[int]:
    found: set[int] = set()
    for index, node in reversed(list(enumerate(graph.nodes))):
        if index in found:
            found.update(node.args)
        elif node.op == "div":
            found.add(node.args[1])
    return found


def _requirement(node: Node, argument: Range, relative: bool) -> Requirement:
    if node.op in RECTIFIED:  # which are alike over any range
        return Requirement(node.op, (), 0.0, 0.0)
    low, high = _with_room(node.op, *argument)
    requirement = Requirement(node.op, node.params, low, high, relative)

    # A low power is too steep near 0 for any fit. Taking a root first removes most of that.
    is_low_power = node.op == "pow" and node.params[0] <= 1 and not requirement.is_root
    if is_low_power and high >= _WIDE_RATIO * low:
        exponent = 2 * node.params[0]
        return Requirement("pow", (exponent,), math.sqrt(low), math.sqrt(high), relative, True)
    return requirement


def _with_room(op: str, low: float, high: float) -> Range:
    """The range to fit over: a little wider, but cut off where the function has gone flat."""
    flat = OPERATIONS[op].flat_beyond
    has_steep_part = low < flat and high > -flat
    has_flat_part = low < -flat or high > flat
    if has_steep_part and has_flat_part:
        return max(low - ROOM, -flat), min(high + ROOM, flat)

    least, most = _DOMAINS.get(op, (-math.inf, math.inf))
    if op == "tan":  # whose domain is the branch that holds the range
        most = math.pi * (math.floor((low + high) / 2 / math.pi + 0.5) + 0.5)
        least = most - math.pi
    room = max(ROOM * (high - low), 1e-9 * abs(low), 1e-30)  # even a point needs a width
    below = min(room, max(low - least, 0) / _EDGE_DISTANCE_IN_ROOMS)
    above = min(room, max(most - high, 0) / _EDGE_DISTANCE_IN_ROOMS)
    return low - below, high + above
