"""A strictly convex quadratic program as one-sided rows, and its exact solution.

    minimise x'Px/2 + q(p)'x    subject to    G x <= b(p)

Each row is scaled so that G P^-1 G' has ones on its diagonal. Every dual variable then acts on its
own row with the same strength, whatever the units and the conditioning of P.

With P = L L' and z = L'x + L^-1 q, this is the least-distance problem "minimise |z| subject to
linear inequalities", which one nonnegative least-squares fit solves (Lawson and Hanson, Solving
Least Squares Problems, chapter 23). The solution sizes and checks a circuit, and is never its
answer.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.optimize import nnls

from circuits.common.errors import InputError
from circuits.problems.problem import Problem
from circuits.problems.quadratic import QuadraticProgram
from circuits.reductions.scaling import Frame, Scaling

_LEAST_CURVATURE = 1e-11
"""Of the largest, once P has a unit diagonal. Below this, rounding decides what P^-1 is."""
_INFEASIBLE = 1e-12
"""The squared residual of the fit, below which the rows contradict each other."""
_ROUNDING = 1e-12
"""Of a row's terms. Two rows that meet may seem to miss each other by this much."""
_MOST_WEIGHTS = 500_000
"""P^-1 is dense, however sparse P is. Beyond this the network takes minutes to write."""
_OTHER_FORMS = "Use the form flow or 4."


class ProgramRow(NamedTuple):
    """What one row of G x <= b stands for."""

    name: str
    constraint: int | None
    """The problem's constraint. None for a bound of a variable."""
    scale: float
    """That constraint's dual variable, for one unit of the row's."""
    is_equality: bool = False


class PrimalDual(NamedTuple):
    x: np.ndarray
    duals: np.ndarray
    """One for each row. Only an equality's can be negative."""


@dataclass(frozen=True, eq=False)
class RowProgram:
    """The matrices, all dense. A matrix "by inputs" multiplies the inputs and then a one."""

    factor: np.ndarray
    """L, the lower Cholesky factor of P."""
    x_by_inputs: np.ndarray
    """-P^-1 q, the optimum while no row is active."""
    G: np.ndarray
    b_by_inputs: np.ndarray
    rows: tuple[ProgramRow, ...]

    @classmethod
    def of(cls, problem: Problem, has_lower: np.ndarray, has_upper: np.ndarray) -> RowProgram:
        """The rows of a problem on the unit box: its constraints, and the bounds that are marked.

        Raises
        ------
        InputError
            If the problem is no strictly convex quadratic program.
        """
        program = required_program(problem)
        factor = _cholesky(program.P.toarray(), problem)
        limits = [*_constraint_rows(problem, program), *_bound_rows(problem, has_lower, has_upper)]
        G = np.reshape([normal for normal, _, _ in limits], (len(limits), problem.n))
        b = np.reshape([limit for _, limit, _ in limits], (len(limits), len(problem.inputs) + 1))
        norms = np.linalg.norm(solve_triangular(factor, G.T, lower=True), axis=0)
        rows = [row._replace(scale=row.scale / norm) for (_, _, row), norm in zip(limits, norms)]
        q = np.column_stack([program.q.slope.toarray(), program.q.offset])
        x_by_inputs = -cho_solve((factor, True), q)
        return cls(factor, x_by_inputs, G / norms[:, None], b / norms[:, None], tuple(rows))

    def keeping(self, kept: np.ndarray) -> RowProgram:
        """With only the rows that are marked."""
        rows = tuple(row for row, is_kept in zip(self.rows, kept) if is_kept)
        return replace(self, G=self.G[kept], b_by_inputs=self.b_by_inputs[kept], rows=rows)

    @cached_property
    def is_equality(self) -> np.ndarray:
        return np.array([row.is_equality for row in self.rows], bool)

    @cached_property
    def x_by_duals(self) -> np.ndarray:
        """-P^-1 G'."""
        return -cho_solve((self.factor, True), self.G.T)

    @cached_property
    def _unit_normals(self) -> np.ndarray:
        """Each row's normal in z, as a column."""
        return solve_triangular(self.factor, self.G.T, lower=True)

    def solve(self, inputs: np.ndarray) -> PrimalDual | None:
        """The optimum at these inputs, or None if they leave no feasible point."""
        extended = np.append(inputs, 1.0)
        unconstrained = self.x_by_inputs @ extended
        excess = self.G @ unconstrained - self.b_by_inputs @ extended
        terms = np.abs(self.G) @ np.abs(unconstrained) + np.abs(self.b_by_inputs) @ np.abs(extended)

        # An equality is two opposite inequalities.
        equalities = np.flatnonzero(self.is_equality)
        normals = np.hstack([self._unit_normals, -self._unit_normals[:, equalities]])
        excess = np.append(excess, -excess[equalities])
        excess -= _ROUNDING * np.append(terms, terms[equalities])
        size = excess.max(initial=0.0)
        if size == 0:
            return PrimalDual(unconstrained, np.zeros(len(self.rows)))

        system = np.vstack([normals, excess / size])
        lengths = np.linalg.norm(system, axis=0)
        wanted = np.append(np.zeros(len(unconstrained)), 1.0)
        fit, residual = nnls(system / lengths, wanted, maxiter=30 * len(excess))
        if residual**2 < _INFEASIBLE:
            return None
        one_sided = size * fit / lengths / residual**2
        duals = one_sided[: len(self.rows)]
        duals[equalities] -= one_sided[len(self.rows) :]
        return PrimalDual(unconstrained + self.x_by_duals @ duals, duals)


class DualProgram(NamedTuple):
    """A problem's rows on the unit box, and the scaling that took it there."""

    program: RowProgram
    frame: Frame

    @classmethod
    def of(cls, problem: Problem) -> DualProgram:
        """`problem` is in the user's units, on the range that the circuit is built for."""
        required_program(problem)  # so that a refusal speaks in the user's own terms
        scaled, frame, _ = Scaling().apply(problem)
        assert isinstance(frame, Frame)
        return cls(RowProgram.of(scaled, *stated_bounds(problem)), frame)

    def solve(self, inputs: np.ndarray) -> PrimalDual | None:
        """`RowProgram.solve`, for inputs in the user's units."""
        return self.program.solve(self.frame.inputs_to_reduced(inputs))


def stated_bounds(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """For each free variable, whether its range's lower and upper end is the user's own bound.

    An end that the compiler chose only sets a scale, and so needs no dual variable.
    """
    stated = problem.given or problem.region
    free = problem.region.width > 0
    return (stated.lower == problem.lower)[free], (stated.upper == problem.upper)[free]


def required_program(problem: Problem) -> QuadraticProgram:
    """The problem's matrices, or the reason why the dual network cannot take it."""
    if problem.penalty and len(problem.lower_limits):
        raise InputError(
            "The form 'dual' meets the constraints through their dual variables, and so takes no "
            "penalty. Leave the penalty out, or use the form flow or 4."
        )
    program = problem.quadratic_program
    if program is None:
        raise InputError(
            f"The form 'dual' takes only quadratic programs, and {problem.why_not_quadratic}. "
            f"{_OTHER_FORMS}"
        )
    weights = problem.n * (2 * problem.n + len(problem.lower_limits))
    if weights > _MOST_WEIGHTS:
        raise InputError(
            f"The form 'dual' joins every variable to every limit, which takes about {weights:,} "
            f"weights here, and the most is {_MOST_WEIGHTS:,}. {_OTHER_FORMS}"
        )
    return program


def _cholesky(hessian: np.ndarray, problem: Problem) -> np.ndarray:
    """The test of convexity is made on a unit diagonal, so that it suits any units."""
    sizes = np.sqrt(np.abs(hessian.diagonal()))
    sizes[sizes == 0] = 1.0
    curvatures, directions = np.linalg.eigh(hessian / np.outer(sizes, sizes))
    tolerance = _LEAST_CURVATURE * np.abs(curvatures).max()
    if curvatures[0] > tolerance:
        return np.linalg.cholesky(hessian)

    name = problem.names[np.abs(directions[:, 0]).argmax()]
    remedy = "Add a small quadratic term in each variable, or use the form flow or 4."
    if not hessian.any():
        fault = "is linear"
    elif curvatures[0] >= -tolerance:
        fault = f"is flat along a direction that moves {name}"
    else:
        fault = f"curves the wrong way along a direction that moves {name}"
        remedy = _OTHER_FORMS
    raise InputError(
        "The form 'dual' needs a strictly convex quadratic program, and this objective "
        f"{fault}. {remedy}"
    )


_Limit = tuple[np.ndarray, np.ndarray, ProgramRow]
"""A row of G, a row of b by inputs, and their meaning."""


def _constraint_rows(problem: Problem, program: QuadraticProgram) -> list[_Limit]:
    """A range has two rows. A constraint on the inputs alone has none."""
    normals = program.A.toarray()
    slopes = program.upper.slope.toarray()
    limits = []
    for k, name in enumerate(problem.constraint_names):
        if not normals[k].any():
            continue
        is_equality = bool(problem.lower_limits[k] == 0)
        upper = np.append(slopes[k], program.upper.offset[k])
        limits.append((normals[k], upper, ProgramRow(name, k, 1.0, is_equality)))
        if not is_equality and np.isfinite(problem.lower_limits[k]):
            lower = np.append(slopes[k], program.lower.offset[k])
            limits.append((-normals[k], -lower, ProgramRow(name, k, -1.0)))
    return limits


def _bound_rows(problem: Problem, has_lower: np.ndarray, has_upper: np.ndarray) -> list[_Limit]:
    one = np.append(np.zeros(len(problem.inputs)), 1.0)
    limits = []
    for i, (name, axis) in enumerate(zip(problem.names, np.eye(problem.n))):
        if has_upper[i]:
            limits.append((axis, one, ProgramRow(f"the upper bound of {name}", None, 1.0)))
        if has_lower[i]:
            limits.append((-axis, one, ProgramRow(f"the lower bound of {name}", None, 1.0)))
    return limits
