"""Products of a matrix, dense or sparse, with graph values. Only the nonzeros cost anything."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from circuits.common import caps
from circuits.common.errors import InputError
from circuits.common.quantities import count
from circuits.common.regions import numbers
from circuits.graph.core import Value, multiply, total, weighted

if TYPE_CHECKING:
    from scipy.sparse import sparray

    Matrix: TypeAlias = np.ndarray | sparray


def as_matrix(given: Any, what: str) -> Matrix:
    """A user's matrix, sparse if it was given so. A lone row is a matrix of one row."""
    if hasattr(given, "tocoo"):
        return given.reshape(-1, given.shape[-1])
    return np.atleast_2d(numbers(given, what))


def nonzeros(matrix: Matrix, what: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row, the column and the value of each entry that a matrix stores."""
    if isinstance(matrix, np.ndarray):
        rows, columns = matrix.nonzero()
        return rows, columns, matrix[rows, columns]
    entries = matrix.tocoo()
    return entries.row, entries.col, numbers(entries.data, what)


def matrix_times(given: object, x: Sequence[Value], what: str) -> list[Value]:
    """The product of a matrix and x. `what` names the matrix in an error message."""
    matrix = as_matrix(given, what)
    if matrix.ndim != 2 or matrix.shape[1] != len(x):
        raise InputError(
            f"{what} has shape {matrix.shape}. "
            f"It needs a column for each of the {len(x)} variables."
        )
    rows, columns, entries = nonzeros(matrix, what)
    count(len(entries), f"The number of nonzeros in {what}", caps.TERMS, least=0)

    terms: list[list[Value]] = [[] for _ in range(matrix.shape[0])]
    weights: list[list[float]] = [[] for _ in range(matrix.shape[0])]
    for row, column, entry in zip(rows.tolist(), columns.tolist(), entries.tolist()):
        terms[row].append(x[column])
        weights[row].append(entry)
    return list(map(weighted, terms, weights))


def quadratic_form(Q: object, c: Sequence[Value], x: Sequence[Value]) -> Value:
    """x'Qx/2 + c'x."""
    half_Qx = matrix_times(as_matrix(Q, "Q") / 2, x, "Q")
    return total([*map(multiply, c, x), *map(multiply, x, half_Qx)])
