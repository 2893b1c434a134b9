"""The values and first derivatives of all of a graph's outputs."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import casadi
import numpy as np
from scipy import sparse

from circuits.graph.core import Graph
from circuits.graph.numeric import DropsCaches, Rows, symbolic

DENSE_UP_TO = 128
"""With more variables than this, matrices are sparse, or only their products are taken."""


class _JacobianSymbols(NamedTuple):
    point: casadi.SX
    outputs: casadi.SX
    derivatives: casadi.SX


@dataclass(frozen=True, eq=False)
class Jacobian(DropsCaches):
    """A graph, compiled when it is first evaluated.

    A point holds all of the graph's inputs. Derivatives are by the first `n` of them, and are 0
    where they are undefined.
    """

    graph: Graph
    n: int

    def values(self, points: np.ndarray) -> np.ndarray:
        """The outputs at each row of `points`."""
        return self._values(points)

    def matrix(self, point: np.ndarray) -> sparse.csr_array:
        """The Jacobian at one point, with a row for each output."""
        entries = self._entries_at(point[None])[0]
        return sparse.csr_array((entries, self._pattern), (len(self.graph.outputs), self.n))

    def dense(self, point: np.ndarray) -> np.ndarray:
        """The same as an array, which is quicker to make for a small graph."""
        matrix = np.zeros((len(self.graph.outputs), self.n))
        matrix[self._pattern] = self._entries_at(point[None])[0]
        return matrix

    def norms(
        self, points: np.ndarray, weights: np.ndarray | float = 1.0, order: int = 2
    ) -> np.ndarray:
        """At each point, the norm of each output's gradient, with a weight on each variable."""
        outputs, variables = self._pattern
        entry_weights = np.broadcast_to(weights, (len(points), self.n))[:, variables]
        sizes = np.abs(self._entries_at(points) * entry_weights)
        with np.errstate(over="ignore"):
            sums = [np.bincount(outputs, row**order, len(self.graph.outputs)) for row in sizes]
        return np.array(sums) ** (1 / order)

    def _entries_at(self, points: np.ndarray) -> np.ndarray:
        return np.nan_to_num(self._entries(points)[:, 1:], posinf=0, neginf=0)

    @cached_property
    def _symbols(self) -> _JacobianSymbols:
        point = casadi.SX.sym("point", self.graph.inputs)
        outputs = symbolic(self.graph, point)
        return _JacobianSymbols(point, outputs, casadi.jacobian(outputs, point[: self.n]))

    @cached_property
    def _values(self) -> Rows:
        return Rows.of([self._symbols.point], self._symbols.outputs)

    @cached_property
    def _entries(self) -> Rows:
        """The nonzero derivatives, after a leading zero that keeps the output from being empty."""
        nonzeros = self._symbols.derivatives.nonzeros()
        return Rows.of([self._symbols.point], casadi.vertcat(0, *nonzeros))

    @cached_property
    def _pattern(self) -> tuple[np.ndarray, np.ndarray]:
        """The row and the column of each nonzero derivative."""
        outputs, variables = self._symbols.derivatives.sparsity().get_triplet()
        return np.array(outputs, int), np.array(variables, int)


def median_sizes(samples: np.ndarray) -> np.ndarray:
    """Each column's median magnitude, leaving out zeros; 1 where there is nothing else."""
    sizes = np.ma.masked_invalid(np.where(samples == 0, np.nan, np.abs(samples)))
    return np.ma.median(sizes, axis=0).filled(1.0)
