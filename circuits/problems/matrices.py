"""Products of a matrix, dense or sparse, with graph values. Only nonzeros cost anything."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from circuits.common import caps
from circuits.common.errors import InputError
from circuits.common.quantities import count
from circuits.common.regions import numbers
from circuits.graph.core import Value, multiply, total, weighted


def as_matrix(given: Any, what: str) -> Any:
    """A lone row is a matrix of one row."""
    return (
        given.reshape(-1, given.shape[-1])
        if hasattr(given, "tocoo")
        else np.atleast_2d(numbers(given, what))
    )


def times(given: Any, x: Sequence[Value], what: str) -> list[Value]:
    matrix = as_matrix(given, what)
    if matrix.ndim != 2 or matrix.shape[1] != len(x):
        raise InputError(
            f"{what} has shape {matrix.shape}. It needs a column for each of the {len(x)} variables."
        )
    if isinstance(matrix, np.ndarray):
        places = matrix.nonzero()
        entries = matrix[places]
    else:
        matrix = matrix.tocoo()
        places, entries = (matrix.row, matrix.col), numbers(matrix.data, what)
    count(len(entries), f"The number of nonzeros in {what}", caps.TERMS, least=0)
    rows: list[tuple[list[Value], list[float]]] = [([], []) for _ in range(matrix.shape[0])]
    for row, column, entry in zip(places[0].tolist(), places[1].tolist(), entries.tolist()):
        rows[row][0].append(x[column])
        rows[row][1].append(entry)
    return [weighted(*row) for row in rows]


def quadratic_form(Q: Any, c: Sequence[Value], x: Sequence[Value]) -> Value:
    """x'Qx/2 + c'x."""
    halves = times(as_matrix(Q, "Q") / 2, x, "Q")
    return total([*map(multiply, c, x), *map(multiply, x, halves)])
