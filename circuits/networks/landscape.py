"""Values, slopes and curvature of what the variables descend, in scaled states."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import casadi
import numpy as np

from circuits.common.regions import Ball, Region
from circuits.graph.core import Graph
from circuits.graph.numeric import DropsCaches, Rows, symbolic

DENSE_UP_TO = 128
_KRYLOV_SIZE = 60


@dataclass(frozen=True, eq=False)
class Landscape:
    functions: "_Functions"
    region: Region
    held: np.ndarray
    """What the graph reads after the states: the inputs, then any multipliers. Several rows are taken in turn."""

    @classmethod
    def of(cls, graph: Graph, region: Region) -> "Landscape":
        return cls(_Functions(graph, n := len(region.center)), region, np.zeros(graph.inputs - n))

    @property
    def graph(self) -> Graph:
        return self.functions.graph

    def at(self, held: np.ndarray) -> "Landscape":
        return replace(self, held=held)

    def _points(self, states: np.ndarray) -> np.ndarray:
        """Any states beyond the variables' are left out."""
        states, size = states[:, : self.functions.n], self.held.shape[-1]
        return np.hstack([states, np.resize(self.held, (len(states), size))]) if size else states

    def values(self, states: np.ndarray) -> np.ndarray:
        return self.functions._value(self._points(states))[:, 0]

    def slopes(self, states: np.ndarray) -> np.ndarray:
        return self.functions._slope(self._points(states))

    def descend(self, states: np.ndarray, steps: int = 200) -> np.ndarray:
        """A rough walk downhill, shaped (steps, rows, n). It finds where to size a design, never an answer."""
        path, values, stride = [states], self.values(states), np.full((len(states), 1), 0.05)
        for _ in range(steps - 1):
            slopes = np.nan_to_num(self.slopes(path[-1]))
            if not isinstance(self.region, Ball):
                slopes[(np.abs(path[-1]) >= self.region.upper) & (slopes * path[-1] < 0)] = 0
            direction = slopes / np.maximum(np.abs(slopes).max(axis=1, keepdims=True), 1e-300)
            trial = self.region.project(path[-1] - stride * direction)
            better = (found := self.values(trial)) < values
            values = np.where(better, found, values)
            stride = np.minimum(stride * np.where(better, 1.5, 0.4)[:, None], 0.5)
            path.append(np.where(better[:, None], trial, path[-1]))
        return np.array(path)

    def curvature(self, state: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """The Hessian times each row of `vectors`, with no Hessian formed."""
        return self.functions._hessian_times(vectors, self._points(state[None])[0])

    def hessians(self, states: np.ndarray) -> np.ndarray:
        """Dense Hessians, for problems of at most DENSE_UP_TO variables."""
        return self.functions._hessian(self._points(states)).reshape(
            len(states), self.functions.n, self.functions.n
        )


@dataclass(frozen=True, eq=False)
class _Functions(DropsCaches):
    """Compiled when first needed, and shared by a landscape at all of its held values."""

    graph: Graph
    n: int

    @cached_property
    def _symbols(self) -> tuple[Any, Any, Any]:
        s = casadi.SX.sym("s", self.graph.inputs)
        value = symbolic(self.graph, s)
        return s, value, casadi.gradient(value, s[: self.n])

    @cached_property
    def _value(self) -> Rows:
        return Rows.of(self._symbols[:1], self._symbols[1])

    @cached_property
    def _slope(self) -> Rows:
        return Rows.of(self._symbols[:1], self._symbols[2])

    @cached_property
    def _hessian(self) -> Rows:
        s, _, slope = self._symbols
        return Rows.of([s], casadi.jacobian(slope, s[: self.n]))

    @cached_property
    def _hessian_times(self) -> Rows:
        s, _, slope = self._symbols
        v = casadi.SX.sym("v", self.n)
        return Rows.of([v, s], casadi.jtimes(slope, s[: self.n], v))


def modes(times: Callable[[np.ndarray], np.ndarray], n: int) -> tuple[np.ndarray, np.ndarray]:
    """Rising eigenvalues, and eigenvectors as rows, of a symmetric operator on rows.

    Above DENSE_UP_TO these are Lanczos estimates, which find both ends of the spectrum first.
    """
    if n <= DENSE_UP_TO:
        basis = np.eye(n)
    else:
        rng = np.random.default_rng(0)
        basis, vector = np.zeros((_KRYLOV_SIZE, n)), rng.normal(size=n)
        for k in range(_KRYLOV_SIZE):
            vector = vector + 1e-9 * max(float(np.linalg.norm(vector)), 1e-100) * rng.normal(
                size=n
            )  # never break down
            for _ in range(2):
                vector -= basis.T @ (basis @ vector)
            basis[k] = vector / np.linalg.norm(vector)
            vector = np.nan_to_num(times(basis[k : k + 1])[0])
    matrix = times(basis) @ basis.T
    values, vectors = np.linalg.eigh(matrix if np.isfinite(matrix).all() else np.nan_to_num(matrix))
    return values, vectors.T @ basis
