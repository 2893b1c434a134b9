"""Recovers the matrices of a quadratic program from a problem's graph.

Let z = (x, p, 1) hold the variables, the live inputs and a one. Each affine node of the graph is a
row vector times z. A quadratic objective is a weighted sum of products of such nodes,

    f = sum_k w_k (u_k z) (v_k z) = z' (U' W V) z,

so its Hessian with respect to z is U' W V plus the transpose of that. The program's matrices are
blocks of this Hessian. Nothing is sampled: they are exact, up to the rounding of these products.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from circuits.common.regions import Ball
from circuits.graph.core import Builder, Graph, Node, Value, power, remake
from circuits.graph.describe import describe

if TYPE_CHECKING:
    from circuits.problems.problem import Problem

Row = dict[int, float]
"""The nonzero coefficients of an affine function of z, by column."""


@dataclass(frozen=True, eq=False)
class Affine:
    """A vector that is an affine function of the live inputs p: offset + slope @ p.

    Attributes
    ----------
    offset : ndarray, shape (k,)
        Its value at p = 0.
    slope : scipy.sparse.csr_array, shape (k, inputs)
    """

    offset: np.ndarray
    slope: sparse.csr_array

    def at(self, inputs: ArrayLike = ()) -> np.ndarray:
        """The vector for one value of each live input, such as `problem.inputs.values`."""
        return self.offset + self.slope @ np.asarray(inputs, float)


@dataclass(frozen=True, eq=False)
class QuadraticProgram:
    """Minimise x'Px/2 + q(p)'x + constant(p), subject to lower(p) <= A x <= upper(p).

    Everything is in the problem's own units, and p is the vector of live inputs. A problem that
    maximises f is stated as minimising -f. The bounds on x stay with the problem.

    Attributes
    ----------
    P : scipy.sparse.csr_array, shape (n, n)
        Symmetric, with both triangles stored. It need not be positive semidefinite, and is empty
        for a linear program.
    q : Affine, of length n
    A : scipy.sparse.csr_array, shape (constraints, n)
        Row k is the gradient of the problem's constraint k, written as g <= 0. So `x + y >= 1` has
        the row (-1, -1), and a dual variable has the sign that results give it.
    lower, upper : Affine, of length constraints
        Equal for an equality. `lower` is -inf for an inequality; `upper` is always finite.
    input_form : scipy.sparse.csr_array, shape (inputs + 1, inputs + 1)
        The part of the objective that has no x in it, as a quadratic form in (p, 1). It is not
        always affine: (x - p)^2 leaves p^2. `constant` evaluates it.
    """

    P: sparse.csr_array
    q: Affine
    A: sparse.csr_array
    lower: Affine
    upper: Affine
    input_form: sparse.csr_array

    def constant(self, inputs: ArrayLike = ()) -> float:
        """The objective at x = 0, for one value of each live input."""
        extended = np.append(inputs, 1.0)
        return float(extended @ self.input_form @ extended)

    def objective(self, x: np.ndarray, inputs: ArrayLike = ()) -> float:
        """The value to be minimised, at one point and for one value of each live input."""
        return float(x @ self.P @ x / 2 + self.q.at(inputs) @ x + self.constant(inputs))


class NotQuadratic(NamedTuple):
    reason: str
    """A clause such as "the objective has the term sin(x), which is not quadratic"."""


def find_quadratic_program(problem: Problem) -> QuadraticProgram | NotQuadratic:
    """The problem's matrices, or the first term that keeps it from having any."""
    if isinstance(problem.region, Ball):
        return NotQuadratic("the feasible set is a ball, which no linear constraints describe")
    graph = problem.graph
    if _first_excess(graph) is not None:
        graph = _simplified(problem)
        excess = _first_excess(graph)
        if excess is not None:
            return NotQuadratic(_explain(problem, graph, *excess))
    return _matrices(problem, graph)


def polynomial_degrees(graph: Graph) -> list[float]:
    """Each node's degree as a polynomial in the variables and inputs; inf if it is none."""

    def degree(_: int, node: Node, args: list[float]) -> float:
        match node.op:
            case "sum":
                return max(args, default=0)
            case "mul":
                return sum(args)
            case "ipow":
                return args[0] * node.params[0]
        return math.inf

    return graph.walk([1.0] * graph.inputs, degree)


def _first_excess(graph: Graph) -> tuple[int, int] | None:
    """The first output whose degree is too high, and the innermost node that makes it so."""
    degrees = polynomial_degrees(graph)
    for position, index in enumerate(graph.outputs):
        allowed = 2 if position == 0 else 1
        if degrees[index] <= allowed:
            continue
        while causes := [arg for arg in graph.nodes[index].args if degrees[arg] > allowed]:
            index = causes[0]
        return position, index
    return None


def _explain(problem: Problem, graph: Graph, position: int, index: int) -> str:
    term = describe(graph, [*problem.names, *problem.inputs.names])[index]
    if position == 0:
        reason = f"the objective has the term {term}, which is not quadratic"
    else:
        name = problem.constraint_names[position - 1]
        reason = f"the constraint `{name}` has the term {term}, which is not linear"
    if len(problem.inputs):
        reason += " in the variables and the live inputs together"
    return reason


def _simplified(problem: Problem) -> Graph:
    """The graph without what only hides its degree: fixed variables, and |u|^2 or sqrt(u)^2.

    The last is how norm(A @ x - b)^2 arrives.
    """
    graph = problem.graph
    builder = Builder(graph.inputs)
    inputs = list(builder.inputs)
    bounds = problem.given or problem.region
    for k in np.flatnonzero(bounds.width == 0):
        inputs[k] = float(bounds.lower[k])

    values: list[Value] = inputs
    for node in graph.nodes[graph.inputs :]:
        is_even_power = node.op == "ipow" and node.params[0] % 2 == 0
        base = graph.nodes[node.args[0]] if is_even_power else None
        if base and base.op == "abs":
            values.append(power(values[base.args[0]], node.params[0]))
        elif base and base.op == "sqrt":
            values.append(power(values[base.args[0]], node.params[0] / 2))
        else:
            values.append(remake(node, [values[arg] for arg in node.args]))
    return builder.finish([values[output] for output in graph.outputs])


def _matrices(problem: Problem, graph: Graph) -> QuadraticProgram:
    n = problem.n
    one = graph.inputs  # the column of z that holds the one
    rows = affine_rows(graph)
    hessian = sparse.csr_array(problem.sense * hessian_of(graph, rows, {graph.outputs[0]: 1.0}))
    hessian.eliminate_zeros()

    gaps = _stack([rows[output] for output in graph.outputs[1:]], one + 1)
    # lower_limit <= A x + B p + c <= 0 becomes lower_limit - c - B p <= A x <= -c - B p.
    upper = 0.0 - gaps[:, [one]].toarray().ravel()
    slope = -gaps[:, n:one]
    return QuadraticProgram(
        P=hessian[:n, :n],
        q=Affine(hessian[:n, [one]].toarray().ravel(), hessian[:n, n:one]),
        A=gaps[:, :n],
        lower=Affine(upper + problem.lower_limits, slope),
        upper=Affine(upper, slope),
        input_form=hessian[n:, n:] / 2,
    )


def affine_rows(graph: Graph) -> dict[int, Row]:
    """The row of each node that is affine."""
    one = graph.inputs
    rows: dict[int, Row] = {index: {index: 1.0} for index in range(graph.inputs)}
    for index, node in enumerate(graph.nodes):
        if node.op == "sum" and all(arg in rows for arg in node.args):
            row: Row = defaultdict(float, {one: node.params[-1]})
            for arg, weight in zip(node.args, node.params):
                for column, coefficient in rows[arg].items():
                    row[column] += weight * coefficient
            rows[index] = row
    return rows


def hessian_of(graph: Graph, rows: dict[int, Row], terms: dict[int, float]) -> sparse.csr_array:
    """The symmetric matrix H for which a weighted sum of quadratic nodes is z'Hz/2."""
    constant_one: Row = {graph.inputs: 1.0}
    products: list[tuple[float, Row, Row]] = []
    # Hand each sum's weight down to its arguments, until it reaches a product or an affine node.
    weights: dict[int, float] = defaultdict(float, terms)
    for index in range(max(terms), -1, -1):
        if index not in weights:
            continue
        weight = weights[index]
        node = graph.nodes[index]
        if index in rows:
            products.append((weight, rows[index], constant_one))
        elif node.op == "sum":
            products.append((weight * node.params[-1], constant_one, constant_one))
            for arg, factor in zip(node.args, node.params):
                weights[arg] += weight * factor
        else:  # a product of two arguments, or the square of one
            products.append((weight, rows[node.args[0]], rows[node.args[-1]]))

    W = sparse.diags_array([weight for weight, _, _ in products])
    U = _stack([left for _, left, _ in products], graph.inputs + 1)
    V = _stack([right for _, _, right in products], graph.inputs + 1)
    form = U.T @ W @ V
    return form + form.T


def _stack(rows: Sequence[Row], columns: int) -> sparse.csr_array:
    starts = np.cumsum([0, *map(len, rows)])
    positions = np.array([column for row in rows for column in row], int)
    entries = np.array([entry for row in rows for entry in row.values()], float)
    matrix = sparse.csr_array((entries, positions, starts), (len(rows), columns))
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix
