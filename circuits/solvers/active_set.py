"""Solves a convex quadratic program exactly, for one row of live inputs after another.

The solver is DAQP, a dual active-set method in C (Arnström, Bemporad and Axehill, "A dual
active-set solver for embedded quadratic programming using recursive LDL' updates", 2022). It
factorises the Hessian once, and starts each solve from the constraints that were last active.
"""

import daqp
import numpy as np

from circuits.problems.problem import Problem

_FEASIBILITY = 1e-9
"""The violation that counts as none, in variables scaled to -1..1 and rows of unit length."""
_CONVEXITY = 1e-10
"""Of the largest eigenvalue. A negative one that is smaller than this is rounding."""
_INFINITY = 1e30
"""What DAQP takes for an open side."""
# DAQP's codes for the kinds of constraint
_INEQUALITY = 0
_EQUALITY = 5
_SOFT = 8


def is_convex_program(problem: Problem) -> bool:
    """Whether it is a linear program, or a quadratic one with a positive semidefinite Hessian."""
    program = problem.quadratic_program
    if program is None:
        return False
    eigenvalues = np.linalg.eigvalsh(program.P.toarray() * np.outer(problem.width, problem.width))
    return bool(eigenvalues[0] >= -_CONVEXITY * np.abs(eigenvalues).max())


class ActiveSetSolver:
    """DAQP, set up for one problem of which `is_convex_program` holds.

    It keeps the user's own bounds. With `soft`, the constraints give way where they conflict.
    """

    def __init__(self, problem: Problem, soft: bool = False) -> None:
        program = problem.quadratic_program
        assert program is not None
        self._program = program
        self._center = problem.region.center
        self._half_width = problem.width / 2
        bounds = problem.given or problem.region
        self._lower = (bounds.lower - self._center) / self._half_width
        self._upper = (bounds.upper - self._center) / self._half_width

        hessian = program.P.toarray() * np.outer(self._half_width, self._half_width)
        self._size = np.abs(hessian).max() or np.abs(self._gradient(problem.inputs.values)).max()
        self._size = self._size or 1.0
        rows = program.A.toarray() * self._half_width
        norms = np.linalg.norm(rows, axis=1)
        self._has_variables = norms > 0
        self._norms = np.where(self._has_variables, norms, 1.0)
        self._soft = soft

        inequality = _SOFT if soft else _INEQUALITY
        bound_kinds = np.where(bounds.width == 0, _EQUALITY, _INEQUALITY)
        row_kinds = np.where(problem.lower_limits == 0, _EQUALITY, inequality)
        self._kinds = np.append(bound_kinds, row_kinds[self._has_variables]).astype(np.intc)
        self._hessian = hessian / self._size
        self._rows = np.ascontiguousarray((rows / self._norms[:, None])[self._has_variables])
        self._model: daqp.Model | None = None
        self.seconds = 0.0
        """What the last solve took by DAQP's own clock, which leaves Python's overhead out."""

    def solve(self, inputs: np.ndarray) -> np.ndarray | None:
        """The optimum in the problem's units, or None if there is none.

        The inputs may lie outside their ranges.
        """
        program = self._program
        at_center = program.A @ self._center
        lower = (program.lower.at(inputs) - at_center) / self._norms
        upper = (program.upper.at(inputs) - at_center) / self._norms
        is_broken = (lower > _FEASIBILITY) | (upper < -_FEASIBILITY)
        if not self._soft and is_broken[~self._has_variables].any():
            return None
        lower = np.append(self._lower, lower[self._has_variables]).clip(-_INFINITY, _INFINITY)
        upper = np.append(self._upper, upper[self._has_variables]).clip(-_INFINITY, _INFINITY)
        gradient = self._gradient(inputs) / self._size

        if self._model is None:
            self._model = daqp.Model()
            status, _ = self._model.setup(
                self._hessian, gradient, self._rows, upper, lower, self._kinds.copy()
            )
            self._model.settings = {"primal_tol": _FEASIBILITY}
        else:
            status = self._model.update(f=gradient, bupper=upper, blower=lower)
        if status >= 0:
            scaled, _, status, details = self._model.solve()
            self.seconds = details["solve_time"]
        if status <= 0:
            self._model = None  # what is left of a failed solve is no warm start
            return None
        return self._center + self._half_width * scaled

    def _gradient(self, inputs: np.ndarray) -> np.ndarray:
        """Of the objective at the centre, by the scaled variables."""
        return (self._program.P @ self._center + self._program.q.at(inputs)) * self._half_width
