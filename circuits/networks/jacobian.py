"""The values and first derivatives of all of a graph's outputs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from circuits.graph.core import Graph
from circuits.graph.numeric import DropsCaches, Rows, symbolic


@dataclass(frozen=True, eq=False)
class Jacobian(DropsCaches):
    """A point holds all of the graph's inputs. Derivatives are by the first `n`, and are 0 where undefined."""

    graph: Graph
    n: int

    def values(self, points: np.ndarray) -> np.ndarray:
        return self._values(points)

    def matrix(self, point: np.ndarray) -> Any:
        """The sparse Jacobian."""
        return sparse.csr_array(
            (self._at(point[None])[0], self._pattern), (len(self.graph.outputs), self.n)
        )

    def norms(self, points: np.ndarray, weights: Any = 1.0, order: int = 2) -> np.ndarray:
        """At each point, the norm of each output's gradient, with each variable's share times its weight."""
        outputs, variables = self._pattern
        shares = np.abs(
            self._at(points) * np.broadcast_to(weights, (len(points), self.n))[:, variables]
        )
        with np.errstate(over="ignore"):
            sums = [np.bincount(outputs, row**order, len(self.graph.outputs)) for row in shares]
        return np.array(sums) ** (1 / order)

    def _at(self, points: np.ndarray) -> np.ndarray:
        return np.nan_to_num(self._entries(points)[:, 1:], posinf=0, neginf=0)

    @cached_property
    def _symbols(self) -> tuple[Any, Any, Any]:
        point = casadi.SX.sym("point", self.graph.inputs)
        outputs = symbolic(self.graph, point)
        return point, outputs, casadi.jacobian(outputs, point[: self.n])

    @cached_property
    def _values(self) -> Rows:
        return Rows.of(self._symbols[:1], self._symbols[1])

    @cached_property
    def _entries(self) -> Rows:
        """A leading zero keeps the output from being empty."""
        return Rows.of(self._symbols[:1], casadi.vertcat(0, *self._symbols[2].nonzeros()))

    @cached_property
    def _pattern(self) -> tuple[np.ndarray, np.ndarray]:
        outputs, variables = self._symbols[2].sparsity().get_triplet()
        return np.array(outputs, int), np.array(variables, int)


def usual(samples: np.ndarray) -> np.ndarray:
    """Each column's median size, leaving out zeros; 1 where there is nothing else."""
    sizes = np.ma.masked_invalid(np.where(samples == 0, np.nan, np.abs(samples)))
    return np.ma.median(sizes, axis=0).filled(1.0)
