"""Range analysis: bounds on every node of a graph over a box, by interval arithmetic.

Plain intervals forget that x and x^2 move together, and so overestimate. A node that depends on
one or two variables is therefore bounded on each cell of a grid over them, which keeps most of
that knowledge.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circuits.graph.core import Graph, Node
from circuits.graph.intervals import HUGE, Interval, weighted_sum
from circuits.graph.operations import OPERATIONS

Range = tuple[float, float]
"""The least and the greatest value."""

_MOST_GRID_AXES = 2
"""A grid over more variables would have too many cells."""


class _GridBounds(NamedTuple):
    """A node's bounds on each cell of a grid."""

    variables: tuple[int, ...]
    """The variable along each axis of the arrays. With none, the bounds hold on the whole box."""
    low: np.ndarray
    high: np.ndarray


def ranges(
    graph: Graph, lower: Sequence[float], upper: Sequence[float], grid: int = 1
) -> list[Range]:
    """Bound every node while the inputs lie from `lower` to `upper`.

    A node of two variables gets `grid` cells along each axis, and a node of one gets `grid`**2.
    """

    def bound_node(_: int, node: Node, args: list[_GridBounds]) -> _GridBounds:
        variables = tuple(sorted({variable for arg in args for variable in arg.variables}))
        if len(variables) > _MOST_GRID_AXES:
            variables = ()
        low, high = _interval(node, [_on_grid(arg, variables, grid) for arg in args])
        return _GridBounds(variables, np.fmax(low, -HUGE), np.fmin(high, HUGE))

    inputs = []
    for variable, edges in enumerate(np.linspace(lower, upper, grid**2 + 1).T):
        if grid > 1:
            inputs.append(_GridBounds((variable,), edges[:-1], edges[1:]))
        else:
            inputs.append(_GridBounds((), edges[0], edges[1]))
    with np.errstate(all="ignore"):
        nodes = graph.walk(inputs, bound_node)
        return [(float(node.low.min()), float(node.high.max())) for node in nodes]


def magnitude(bounds: Range) -> float:
    """The largest absolute value in a range."""
    return max(abs(bounds[0]), abs(bounds[1]))


def typical(samples: np.ndarray) -> float:
    """The median size of a signal's finite, nonzero samples, or 1 if there are none.

    Unlike its range, this is not swayed by one steep corner of the box.
    """
    sizes = np.abs(samples[np.isfinite(samples) & (samples != 0)])
    return float(np.median(sizes)) if sizes.size else 1.0


def _on_grid(arg: _GridBounds, variables: tuple[int, ...], grid: int) -> Interval:
    """An argument's bounds, on the grid of the node that reads it."""
    if arg.variables in (variables, ()):
        return Interval(arg.low, arg.high)
    if not variables:
        return Interval(arg.low.min(), arg.high.max())
    # The argument has grid^2 cells along one axis, and its reader has `grid` along each of two.
    shape = (grid, 1) if arg.variables[0] == variables[0] else (1, grid)
    low = arg.low.reshape(grid, -1).min(1)
    high = arg.high.reshape(grid, -1).max(1)
    return Interval(low.reshape(shape), high.reshape(shape))


def _interval(node: Node, args: list[Interval]) -> Interval:
    if node.op == "sum":
        return weighted_sum(args, node.params, constant=node.params[-1])
    operation = OPERATIONS[node.op]
    return operation.interval(lambda *points: operation.value(np, *points, *node.params), *args)
