"""Proves that a problem is convex, where that follows from its formulas. Nothing is sampled.

The quadratic terms of a sum are judged together, by their Hessian. Every other term is judged by
the composition rule (Boyd and Vandenberghe, Convex Optimization, section 3.2.4): h(u) is convex if
h is convex over the range of u, and u is affine, or convex where h rises, or concave where h falls.
Ranges come from the user's own bounds. Live inputs count as constants of any value in their range.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from circuits.graph.core import Node
from circuits.graph.intervals import HUGE
from circuits.graph.ranges import Range, ranges
from circuits.graph.terms import ROUNDING, Terms, expand_sums
from circuits.problems.quadratic import Row, affine_rows, hessian_of, polynomial_degrees

if TYPE_CHECKING:
    from circuits.problems.problem import Problem

_LARGEST_DENSE_BLOCK = 3000
"""A larger block of a Hessian takes too long to factorise, and must be diagonally dominant."""
_EIGENVALUE_ROUNDING = 8 * np.finfo(float).eps
"""For each row of a matrix with a unit diagonal: how far rounding can move an eigenvalue."""
_S_SHAPED = ("tanh", "atan", "asinh", "erf", "expit")


def is_convex(problem: Problem) -> bool:
    """Whether the problem is proved convex. False means only that no proof was found."""
    if problem.is_binary.any() or problem.field is not None:
        return False
    prover = _Prover(problem)
    objective, *constraints = problem.graph.outputs
    try:
        for node, lower_limit in zip(constraints, problem.lower_limits):
            is_two_sided = lower_limit > -math.inf
            if not (prover.is_affine(node) if is_two_sided else prover.convex({node: 1.0})):
                return False
        return prover.convex({objective: problem.sense})
    except RecursionError:
        return False


def is_positive_semidefinite(matrix: sparse.csr_array) -> bool:
    """Of a symmetric matrix. It is scaled to a unit diagonal, so units cannot hide a saddle."""
    diagonal = matrix.diagonal()
    is_empty = np.asarray(abs(matrix).sum(axis=1)) == 0
    if not (is_empty | (diagonal > 0)).all():
        return False
    kept = np.flatnonzero(~is_empty)
    scaling = sparse.diags_array(1 / np.sqrt(diagonal[kept]))
    scaled = sparse.csr_array(scaling @ matrix[kept][:, kept] @ scaling)
    if not np.isfinite(scaled.data).all():
        return False
    is_dominant = np.asarray(abs(scaled).sum(axis=1)) <= 2
    _, block_of = connected_components(scaled, directed=False)
    for block in np.unique(block_of[~is_dominant]):
        rows = np.flatnonzero(block_of == block)
        if len(rows) > _LARGEST_DENSE_BLOCK:
            return False
        eigenvalues = np.linalg.eigvalsh(scaled[rows][:, rows].toarray())
        if eigenvalues[0] < -_EIGENVALUE_ROUNDING * len(rows):
            return False
    return True


class _Shape(NamedTuple):
    """Of a function of one argument, over a range. Each field is a sign, or 0 if it changes."""

    curvature: int
    slope: int


def _shape(node: Node, low: float, high: float) -> _Shape:
    side = _sign_over((low, high))
    match node.op:
        case "exp" | "softplus":
            return _Shape(1, 1)
        case "log" | "sqrt":
            return _Shape(-1, 1)
        case "abs" | "cosh":
            return _Shape(1, side)
        case "ipow" if node.params[0] % 2 == 0:
            return _Shape(1, side)
        case "ipow" | "sinh":
            return _Shape(side, 1)
        case "pow" if node.params[0] < 1:
            return _Shape(-1, 1)
        case "pow":  # where the argument can be negative, only an affine one keeps a convex domain
            return _Shape(1, 1 if side > 0 else 0)
        case "cos" if -math.pi / 2 <= low and high <= math.pi / 2:
            return _Shape(-1, -side)
        case "sin" if low >= 0 and high <= math.pi:
            return _Shape(-1, 0)
        case op if op in _S_SHAPED:
            return _Shape(-side, 1)
    return _Shape(0, 0)


def _sign_over(bounds: Range) -> int:
    if bounds[0] >= 0:
        return 1
    return -1 if bounds[1] <= 0 else 0


class _Prover:
    """Answers whether weighted sums of a graph's nodes are convex in the variables."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.graph = problem.graph
        self.nodes = problem.graph.nodes
        self.bounds = problem.given or problem.region
        self.is_free = np.append(self.bounds.width > 0, np.zeros(len(problem.inputs), bool))
        self.degrees = self.graph.walk(self.is_free.astype(float).tolist(), self._degree)
        """Of each node in the free variables alone."""
        self._proved: dict[tuple[int, int], bool] = {}

    def is_affine(self, index: int) -> bool:
        return self.degrees[index] <= 1

    def convex(self, weights: Terms) -> bool:
        terms = self._without_logsumexp(self._nonlinear_terms(weights))
        quadratic = {k: weight for k, weight in terms.items() if self.joint_degrees[k] == 2}
        others = terms.keys() - quadratic.keys()
        if not all(self._convex_node(k, 1 if terms[k] > 0 else -1) for k in others):
            return False
        if all(self.nodes[k].op == "ipow" and weight > 0 for k, weight in quadratic.items()):
            return True
        free = np.flatnonzero(self.is_free)
        hessian = sparse.csr_array(hessian_of(self.graph, self.rows, quadratic))
        return is_positive_semidefinite(hessian[free][:, free])

    @cached_property
    def joint_degrees(self) -> list[float]:
        """In the variables and the live inputs together."""
        return polynomial_degrees(self.graph)

    @cached_property
    def rows(self) -> dict[int, Row]:
        return affine_rows(self.graph)

    @cached_property
    def ranges(self) -> list[Range]:
        inputs = self.problem.inputs
        lower = np.append(self.bounds.lower, inputs.lower).clip(-HUGE, HUGE)
        upper = np.append(self.bounds.upper, inputs.upper).clip(-HUGE, HUGE)
        return ranges(self.graph, lower.tolist(), upper.tolist())

    @staticmethod
    def _degree(_: int, node: Node, args: list[float]) -> float:
        if node.op == "sum" or not any(args):
            return max(args, default=0)
        if node.op == "mul":
            return sum(args)
        if node.op == "div" and not args[1]:
            return args[0]
        return math.inf

    def _nonlinear_terms(self, weights: Terms) -> Terms:
        curved = {k: weight for k, weight in weights.items() if not self.is_affine(k)}
        terms, _ = expand_sums(self.nodes, curved)
        return {k: weight for k, weight in terms.items() if not self.is_affine(k)}

    def _without_logsumexp(self, terms: Terms) -> Terms:
        """Take out each b + softplus(a - b) of convex a and b, which is log(e^a + e^b)."""
        terms = dict(terms)
        for index in sorted((k for k in terms if self.nodes[k].op == "softplus"), reverse=True):
            factor = terms.get(index, 0.0)
            inner = self._nonlinear_terms({self.nodes[index].args[0]: 1.0})
            a = {k: weight for k, weight in inner.items() if weight > 0}
            b = {k: -weight for k, weight in inner.items() if weight < 0}
            if factor <= 0 or not b or not (self.convex(a) and self.convex(b)):
                continue
            del terms[index]
            for k, weight in b.items():
                present = terms.pop(k, 0.0)
                if not math.isclose(present, factor * weight, rel_tol=ROUNDING):
                    terms[k] = present - factor * weight
        return terms

    def _convex_node(self, index: int, sign: int) -> bool:
        """Whether sign times a node is convex. The node is no sum."""
        if (index, sign) not in self._proved:
            self._proved[index, sign] = self._prove(self.nodes[index], sign)
        return self._proved[index, sign]

    def _prove(self, node: Node, sign: int) -> bool:
        if node.op == "mul":
            a, b = node.args
            return self._convex_product(a, b, sign) or self._convex_product(b, a, sign)
        if node.op == "div":
            return self._convex_quotient(node.args[0], node.args[1], sign)
        if node.op == "max":
            return sign > 0 and all(self.convex({arg: 1.0}) for arg in node.args)
        if len(node.args) != 1:
            return False
        if sign > 0 and self._is_norm(node):
            return True
        (arg,) = node.args
        shape = _shape(node, *self.ranges[arg])
        return shape.curvature == sign and self._convex_times(arg, sign * shape.slope)

    def _convex_times(self, index: int, sign: int) -> bool:
        """Whether the node is convex times this sign, where 0 stands for either."""
        return self.is_affine(index) or (sign != 0 and self.convex({index: float(sign)}))

    def _convex_product(self, a: int, b: int, sign: int) -> bool:
        if self.degrees[a] == 0:
            return self._convex_times(b, sign * _sign_over(self.ranges[a]))
        # The negative entropy u log(k u).
        if sign < 0 or self.nodes[b].op != "log" or a not in self.rows:
            return False
        u = self.rows[a]
        ku = self.rows.get(self.nodes[b].args[0], {})
        columns = {column for row in (u, ku) for column, weight in row.items() if weight}
        ratios = [ku.get(k, 0.0) / u[k] if u.get(k) else 0.0 for k in columns]
        return min(ratios) > 0 and math.isclose(min(ratios), max(ratios), rel_tol=ROUNDING)

    def _convex_quotient(self, a: int, b: int, sign: int) -> bool:
        side = _sign_over(self.ranges[b])
        if self.degrees[b] == 0:
            return self._convex_times(a, sign * side)
        # 1/b is convex where b is positive and concave. So is u^2/b, for an affine u.
        top = self.nodes[a]
        is_square = top.op == "ipow" and top.params[0] == 2 and self.is_affine(top.args[0])
        if not (self.degrees[a] == 0 or is_square):
            return False
        return sign * _sign_over(self.ranges[a]) * side > 0 and self._convex_times(b, -side)

    def _is_norm(self, node: Node) -> bool:
        """Whether it is (c + sum w |u|^p)^(1/p), or the root of a nonnegative quadratic form."""
        if node.op not in ("sqrt", "pow"):
            return False
        (arg,) = node.args
        root = node.params[0] if node.op == "pow" else 0.5
        if root >= 0.5 and self.joint_degrees[arg] == 2:
            form = sparse.csr_array(hessian_of(self.graph, self.rows, {arg: 1.0}))
            if is_positive_semidefinite(form):
                return True
        terms, constant = expand_sums(self.nodes, {arg: 1.0})
        if constant < 0 or not terms or min(terms.values()) < 0:
            return False
        powers = [self.nodes[index] for index in terms]
        if any(power.op not in ("ipow", "pow") for power in powers):
            return False
        exponent, *other_exponents = {power.params[0] for power in powers}
        if other_exponents or exponent < 1 or exponent * root < 1 - ROUNDING:
            return False
        return all(self._has_convex_size(power) for power in powers)

    def _has_convex_size(self, power: Node) -> bool:
        """Whether the power is |u|^p, for a u whose absolute value is convex."""
        (base,) = power.args
        side = _sign_over(self.ranges[base])
        is_even = power.op == "ipow" and power.params[0] % 2 == 0
        return (is_even or side > 0) and self._convex_times(base, side)
