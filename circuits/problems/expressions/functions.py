"""The functions of arrays that an expression may call. Each means what it does in NumPy."""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from circuits.graph.core import Value, multiply, power, total
from circuits.graph.elementary import BINARY, UNARY, logsumexp
from circuits.graph.pieces import maximum, minimum, where

Operand = Value | np.ndarray
"""What an expression evaluates to: a graph value, or an array of objects that holds them."""
Reduction = Callable[[list[Value]], Value]


class Elementwise(NamedTuple):
    arguments: int
    function: Callable[..., Value]


def norm(values: list[Value], order: float = 2) -> Value:
    """The p-norm of a vector."""
    if order == 2:
        return UNARY["sqrt"](total([value * value for value in values]))
    sizes = list(map(UNARY["abs"], values))
    if order == np.inf:
        return reduce(maximum, sizes or [0.0])
    return power(total([power(size, order) for size in sizes]), 1 / order)


REDUCTIONS: dict[str, Reduction] = {
    "sum": total,
    "prod": lambda values: reduce(multiply, [1.0, *values]),
    "mean": lambda values: total(values) / len(values),
    "max": lambda values: reduce(maximum, values),
    "min": lambda values: reduce(minimum, values),
    "norm": norm,
    "logsumexp": logsumexp,
}
ELEMENTWISE: dict[str, Elementwise] = {
    **{name: Elementwise(1, function) for name, function in UNARY.items()},
    **{name: Elementwise(2, function) for name, function in BINARY.items()},
    "clip": Elementwise(3, lambda u, low, high: minimum(maximum(u, low), high)),
    "where": Elementwise(3, where),
}
FUNCTION_NAMES = (*ELEMENTWISE, *REDUCTIONS, "range", "dot", "len", "interp")


def flat(value: Operand) -> list[Any]:
    """The entries of an array, row by row, or the one value."""
    return value.ravel().tolist() if isinstance(value, np.ndarray) else [value]


def shape_of(value: Operand) -> tuple[int, ...]:
    return value.shape if isinstance(value, np.ndarray) else ()


def reduce_along(reduction: Reduction, array: np.ndarray, axis: int) -> Operand:
    """Apply a reduction along one axis of an array."""
    with_axis_last = np.moveaxis(array, axis, -1)
    results = np.empty(with_axis_last.shape[:-1], object)
    for index in np.ndindex(results.shape):
        results[index] = reduction(with_axis_last[index].tolist())
    return results if results.ndim else results.item()
