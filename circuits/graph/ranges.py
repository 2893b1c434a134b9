"""Bounds on every node over a box, by interval arithmetic.

Plain intervals forget that x and x^2 move together. So a node that depends on one or two
variables is bounded on each slice of a grid over them, which keeps most of that knowledge.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from circuits.graph.core import Graph, Node
from circuits.graph.operations import OPERATIONS

Range = tuple[float, float]

_HUGE = 1e150  # stands for infinity, and still squares without overflow
_EVEN = ("abs", "softabs", "cosh")
_RIPPLES = {
    "sinc": (-0.21724, 1.0, 1 / 3),
    "sinc_slope": (-0.43619, 0.43619, 1 / 4),
}  # least, most, most curvature
_DOMAINS = {"log": (1e-300, _HUGE), "sqrt": (0, _HUGE), "pow": (0, _HUGE), "asin": (-1, 1)}


class _Slices(NamedTuple):
    variables: tuple[int, ...]
    """One for each axis of the arrays."""
    low: Any
    high: Any


def ranges(
    graph: Graph, lower: Sequence[float], upper: Sequence[float], grid: int = 1
) -> list[Range]:
    """`grid` slices per axis for nodes of two variables, and `grid`**2 for nodes of one."""

    def step(_: int, node: Node, args: list[_Slices]) -> _Slices:
        variables = tuple(sorted({variable for arg in args for variable in arg.variables}))
        variables = variables if len(variables) <= 2 else ()
        low, high = _bound(node, [_on_axes(arg, variables, grid) for arg in args])
        return _Slices(variables, np.fmax(low, -_HUGE), np.fmin(high, _HUGE))

    edges = np.linspace(lower, upper, grid**2 + 1).T
    inputs = [
        _Slices((i,), edge[:-1], edge[1:]) if grid > 1 else _Slices((), *edge)
        for i, edge in enumerate(edges)
    ]
    with np.errstate(all="ignore"):
        return [(float(s.low.min()), float(s.high.max())) for s in graph.walk(inputs, step)]


def magnitude(bounds: Range) -> float:
    return max(abs(bounds[0]), abs(bounds[1]))


def typical(samples: np.ndarray) -> float:
    """The usual size of a signal. Unlike its range, this is not swayed by a steep corner."""
    sizes = np.abs(samples[np.isfinite(samples) & (samples != 0)])
    return float(np.median(sizes)) if sizes.size else 1.0


def _on_axes(arg: _Slices, variables: tuple[int, ...], grid: int) -> tuple[Any, Any]:
    if arg.variables in (variables, ()):
        return arg.low, arg.high
    if not variables:
        return arg.low.min(), arg.high.max()
    shape = (grid, 1) if arg.variables[0] == variables[0] else (1, grid)
    return arg.low.reshape(grid, -1).min(1).reshape(shape), arg.high.reshape(grid, -1).max(
        1
    ).reshape(shape)


def _bound(node: Node, args: list[tuple[Any, Any]]) -> tuple[Any, Any]:
    if node.op == "sum":
        low = high = node.params[-1]
        for weight, (a, b) in zip(node.params, args):
            low, high = (
                (low + weight * a, high + weight * b)
                if weight > 0
                else (low + weight * b, high + weight * a)
            )
        return low, high
    value = lambda *points: OPERATIONS[node.op].value(np, *points, *node.params)
    if node.op == "where":
        (least, most), a, b = args
        low, high = np.fmin(a[0], b[0]), np.fmax(a[1], b[1])
        pick = lambda side, either: np.where(
            least > 0, a[side], np.where(most <= 0, b[side], either)
        )
        return pick(0, low), pick(1, high)
    if len(args) == 2:
        corners = np.array(np.broadcast_arrays(*(value(a, b) for a in args[0] for b in args[1])))
        if node.op == "atan2":
            cut = (args[0][0] <= 0) & (args[0][1] >= 0) & (args[1][0] <= 0)
            return np.where(cut, -math.pi, corners.min(0)), np.where(cut, math.pi, corners.max(0))
        pole = (args[1][0] <= 0) & (args[1][1] >= 0) & (node.op in ("div", "ratio"))
        return np.where(pole, -_HUGE, corners.min(0)), np.where(pole, _HUGE, corners.max(0))
    a, b = np.clip(args[0], *_DOMAINS[node.op]) if node.op in _DOMAINS else args[0]
    ends = value(a), value(b)
    low, high = np.minimum(*ends), np.maximum(*ends)
    if node.op in _EVEN or (node.op == "ipow" and node.params[0] % 2 == 0):
        return np.where((a < 0) & (b > 0), value(np.float64(0)), low), high
    if node.op in _RIPPLES:
        least, most, curvature = _RIPPLES[node.op]
        sag, envelope = curvature * (b - a) ** 2 / 8, 1.5 / np.maximum(np.maximum(a, -b), 1.0)
        return np.fmax(np.fmax(low - sag, least), -envelope), np.fmin(
            np.fmin(high + sag, most), envelope
        )
    passes = lambda phase, period: np.ceil((a - phase) / period) <= np.floor((b - phase) / period)
    if node.op in ("sin", "cos"):
        peak = math.pi / 2 if node.op == "sin" else 0.0
        return np.where(passes(peak + math.pi, math.tau), -1.0, low), np.where(
            passes(peak, math.tau), 1.0, high
        )
    if node.op == "tan":
        pole = passes(math.pi / 2, math.pi)
        return np.where(pole, -_HUGE, low), np.where(pole, _HUGE, high)
    return low, high
