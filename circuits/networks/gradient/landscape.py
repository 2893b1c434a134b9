"""Values, gradients and Hessians of what the variables descend, in scaled states."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import casadi
import numpy as np

from circuits.common.regions import Ball, Region
from circuits.graph.core import Graph
from circuits.graph.jacobian import DENSE_UP_TO
from circuits.graph.numeric import DropsCaches, Rows, symbolic

_KRYLOV_SIZE = 60

_FIRST_STRIDE = 0.05
_LONGEST_STRIDE = 0.5
"""Of a walk downhill, in states."""
_GROWTH = 1.5
_SHRINKAGE = 0.4
"""Of the stride, after a step that went down and after one that did not."""

LinearOperator = Callable[[np.ndarray], np.ndarray]
"""Multiplies each row of an array by one matrix."""


@dataclass(frozen=True, eq=False)
class Landscape:
    """A function of the variables' states, with everything else that it reads held still."""

    functions: "_LandscapeFunctions"
    region: Region
    held: np.ndarray
    """The inputs, and then any dual variables. If it has several rows, points take them in turn."""

    @classmethod
    def of(cls, graph: Graph, region: Region) -> "Landscape":
        """The landscape of a graph with one output, with all held values at zero."""
        n = len(region.center)
        return cls(_LandscapeFunctions(graph, n), region, np.zeros(graph.inputs - n))

    @property
    def graph(self) -> Graph:
        return self.functions.graph

    def at(self, held: np.ndarray) -> "Landscape":
        return replace(self, held=held)

    def at_inputs(self, inputs: np.ndarray) -> "Landscape":
        """At these inputs, or rows of them, with the dual variables at zero."""
        held = np.zeros((*inputs.shape[:-1], self.held.shape[-1]))
        held[..., : inputs.shape[-1]] = inputs
        return self.at(held)

    def values(self, states: np.ndarray) -> np.ndarray:
        return self.functions._value(self._points(states))[:, 0]

    def gradients(self, states: np.ndarray) -> np.ndarray:
        return self.functions._gradient(self._points(states))

    def hessians(self, states: np.ndarray) -> np.ndarray:
        """A dense Hessian for each row, for problems of at most DENSE_UP_TO variables."""
        n = self.functions.n
        return self.functions._hessian(self._points(states)).reshape(len(states), n, n)

    def hessian_times(self, state: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """The Hessian at one state times each row of `vectors`, with no Hessian formed."""
        return self.functions._hessian_times(vectors, self._points(state[None])[0])

    def curvatures(self, state: np.ndarray, scale: np.ndarray | float = 1.0) -> np.ndarray:
        """The rising eigenvalues of the Hessian, after scaling it by `scale` on both sides."""
        eigenvalues, _ = modes(
            lambda rows: scale * self.hessian_times(state, scale * rows), self.functions.n
        )
        return eigenvalues

    def descend(self, states: np.ndarray, steps: int = 200) -> np.ndarray:
        """A rough walk downhill from each row, shaped (steps, rows, n).

        It shows where to size a design, and never gives an answer.
        """
        path = [states]
        values = self.values(states)
        stride = np.full((len(states), 1), _FIRST_STRIDE)
        for _ in range(steps - 1):
            here = path[-1]
            trial = self.region.project(here - stride * self._uphill(here))
            trial_values = self.values(trial)
            is_lower = trial_values < values
            values = np.where(is_lower, trial_values, values)
            factor = np.where(is_lower, _GROWTH, _SHRINKAGE)[:, None]
            stride = np.minimum(stride * factor, _LONGEST_STRIDE)
            path.append(np.where(is_lower[:, None], trial, here))
        return np.array(path)

    def _uphill(self, states: np.ndarray) -> np.ndarray:
        """The gradient with a largest entry of 1, leaving out variables that a bound holds."""
        gradients = np.nan_to_num(self.gradients(states))
        if not isinstance(self.region, Ball):
            gradients[(np.abs(states) >= self.region.upper) & (gradients * states < 0)] = 0
        return gradients / np.maximum(np.abs(gradients).max(axis=1, keepdims=True), 1e-300)

    def _points(self, states: np.ndarray) -> np.ndarray:
        """What the graph reads. Any states beyond the variables' are left out."""
        variables = states[:, : self.functions.n]
        size = self.held.shape[-1]
        if not size:
            return variables
        return np.hstack([variables, np.resize(self.held, (len(variables), size))])


class _LandscapeSymbols(NamedTuple):
    point: casadi.SX
    value: casadi.SX
    gradient: casadi.SX


@dataclass(frozen=True, eq=False)
class _LandscapeFunctions(DropsCaches):
    """Compiled when first needed, and shared by a landscape at all of its held values."""

    graph: Graph
    n: int

    @cached_property
    def _symbols(self) -> _LandscapeSymbols:
        point = casadi.SX.sym("s", self.graph.inputs)
        value = symbolic(self.graph, point)
        return _LandscapeSymbols(point, value, casadi.gradient(value, point[: self.n]))

    @cached_property
    def _value(self) -> Rows:
        return Rows.of([self._symbols.point], self._symbols.value)

    @cached_property
    def _gradient(self) -> Rows:
        return Rows.of([self._symbols.point], self._symbols.gradient)

    @cached_property
    def _hessian(self) -> Rows:
        point, _, gradient = self._symbols
        return Rows.of([point], casadi.jacobian(gradient, point[: self.n]))

    @cached_property
    def _hessian_times(self) -> Rows:
        point, _, gradient = self._symbols
        vector = casadi.SX.sym("v", self.n)
        return Rows.of([vector, point], casadi.jtimes(gradient, point[: self.n], vector))


def modes(operator: LinearOperator, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Rising eigenvalues, and eigenvectors as rows, of a symmetric operator in n dimensions.

    Above DENSE_UP_TO these are Lanczos estimates, which find both ends of the spectrum first.
    """
    basis = np.eye(n) if n <= DENSE_UP_TO else _krylov_basis(operator, n)
    matrix = operator(basis) @ basis.T
    if not np.isfinite(matrix).all():
        matrix = np.nan_to_num(matrix)
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    return eigenvalues, eigenvectors.T @ basis


def _krylov_basis(operator: LinearOperator, n: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    basis = np.zeros((_KRYLOV_SIZE, n))
    vector = rng.normal(size=n)
    for k in range(_KRYLOV_SIZE):
        # A little noise keeps the iteration from breaking down in an invariant subspace.
        noise = 1e-9 * max(float(np.linalg.norm(vector)), 1e-100)
        vector = vector + noise * rng.normal(size=n)
        for _ in range(2):  # a second pass removes what rounding left
            vector -= basis.T @ (basis @ vector)
        basis[k] = vector / np.linalg.norm(vector)
        vector = np.nan_to_num(operator(basis[k : k + 1])[0])
    return basis
