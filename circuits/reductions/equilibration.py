"""Equilibrates a large or badly scaled linear or quadratic program.

Ruiz's iteration (report RAL-TR-2001-034) finds diagonal R and C for which each row and each column
of R A C has a largest entry of 1. The constraints are multiplied by R. The states must span the
variables' ranges, so C is handed to the network: a gain of C^2 is that change of variables.

Fixed variables take no part. A row is dropped first if it has no other variable, or if a multiple
of it implies it.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from circuits.common.text import Detail
from circuits.graph.core import Builder
from circuits.problems.problem import Problem
from circuits.reductions.reduction import KeptConstraints, Reduced, keeping_constraints

_ROUNDS = 15
_LARGE = 40
"""From this many variables, an unscaled program takes too many changes of its active set."""
_BADLY_SCALED = 1e3
"""The ratio of the largest to the smallest column, once each row has a largest entry of 1."""
_SAME_DIGITS = 12
"""Rows that agree to this many digits, once scaled, are multiples of one another."""


class Equilibrated(KeptConstraints):
    """The inverse of `Equilibration`."""

    def __init__(self, kept: np.ndarray, count: int, rows: np.ndarray, columns: np.ndarray) -> None:
        super().__init__(kept, count)
        self.rows = rows
        """The factor of each constraint that was kept."""
        self.columns = columns
        """The diagonal of C, for each variable that is not fixed."""

    def duals_to_reduced(self, duals: np.ndarray) -> np.ndarray:
        return super().duals_to_reduced(duals) / self.rows

    def duals_to_original(self, duals: np.ndarray) -> np.ndarray:
        return super().duals_to_original(duals * self.rows)


class Equilibration:
    """The reduction. It comes before `Scaling`.

    Ruiz's iteration starts from the user's own units. The ranges are a worse start, since one that
    the compiler chose may be any size for a variable that ends at zero.
    """

    def accepts(self, problem: Problem) -> bool:
        # Live inputs ask for fast dual variables, which equilibrated networks do without.
        if len(problem.inputs) or problem.penalty or not len(problem.lower_limits):
            return False
        program = problem.quadratic_program
        if program is None or not problem.convex:
            return False
        in_states = program.A @ sparse.diags_array(problem.region.width)
        return problem.n >= _LARGE or _is_badly_scaled(in_states)

    def apply(self, problem: Problem) -> Reduced:
        program = problem.quadratic_program
        assert program is not None
        is_fixed = problem.region.width == 0
        matrix = sparse.csr_array(program.A[:, ~is_fixed])
        of_fixed = program.A @ np.where(is_fixed, problem.lower, 0.0)
        kept = _needed_rows(
            matrix, program.lower.offset - of_fixed, program.upper.offset - of_fixed
        )
        rows, columns = ruiz(matrix[kept])
        builder = Builder(problem.graph.inputs)
        objective, *constraints = problem.graph.replay(builder.inputs)
        scaled = [factor * constraints[old] for factor, old in zip(rows.tolist(), kept)]
        reduced = keeping_constraints(problem, builder.finish([objective, *scaled]), kept).problem
        ranged = tuple((k, limit * float(rows[k])) for k, limit in reduced.ranged)
        inverse = Equilibrated(np.array(kept, int), len(constraints), rows, columns)
        note = "The program was equilibrated."
        if len(kept) < len(constraints):
            note += f" {len(constraints) - len(kept)} constraint(s) add nothing, and are dropped."
        return Reduced(replace(reduced, ranged=ranged), inverse, (Detail(note),))


def ruiz(matrix: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """The factors of the rows, and those of the columns."""
    rows = np.ones(matrix.shape[0])
    columns = np.ones(matrix.shape[1])
    for _ in range(_ROUNDS if matrix.nnz else 0):
        sizes = abs(sparse.diags_array(rows) @ matrix @ sparse.diags_array(columns))
        rows = rows / np.sqrt(_largest(sizes, axis=1))
        columns = columns / np.sqrt(_largest(sizes, axis=0))
    return rows, columns


def _largest(sizes: sparse.csr_array, axis: int) -> np.ndarray:
    """Of each row or column; 1 for an empty one."""
    largest = sizes.max(axis=axis).toarray().ravel()
    return np.where(largest > 0, largest, 1.0)


def _is_badly_scaled(matrix: sparse.csr_array) -> bool:
    sizes = abs(matrix)
    by_rows = sparse.diags_array(1 / _largest(sizes, axis=1)) @ sizes
    return bool(_largest(by_rows, axis=0).min() * _BADLY_SCALED < 1)


def _needed_rows(matrix: sparse.csr_array, lower: np.ndarray, upper: np.ndarray) -> list[int]:
    """The indices of the rows that are not empty, and that no multiple of themselves implies."""
    matrix.sort_indices()
    by_direction: dict[tuple[bytes, bytes], dict[int, Sequence[float]]] = defaultdict(dict)
    for k in np.flatnonzero(np.diff(matrix.indptr)).tolist():
        stored = slice(matrix.indptr[k], matrix.indptr[k + 1])
        entries = matrix.data[stored]
        lead = entries[np.abs(entries).argmax()]
        mantissas, exponents = np.frexp(entries / lead)
        direction = np.append(mantissas.round(_SAME_DIGITS), exponents).tobytes()
        low, high = sorted([lower[k] / lead, upper[k] / lead])
        alike = by_direction[matrix.indices[stored].tobytes(), direction]
        if any(low <= other[0] and other[1] <= high for other in alike.values()):
            continue
        for j in [j for j, other in alike.items() if other[0] <= low and high <= other[1]]:
            del alike[j]
        alike[k] = (low, high)
    return sorted(k for alike in by_direction.values() for k in alike)
