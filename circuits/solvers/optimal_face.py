"""The optimum of a convex quadratic program that is nearest to a point.

All optima share P x and the value of the gradient times x, so they form a polyhedron (Mangasarian,
1988). Its nearest point, in the sum of absolute differences, is the answer to a linear program.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from circuits.problems.problem import Problem

_SLACK = 1e-7
"""How inexact the known optimum may be, relative to the terms of each sum."""


def nearest_optimum(problem: Problem, optimum: np.ndarray, origin: np.ndarray) -> np.ndarray:
    """`origin` must be within the bounds. If the linear program fails, `optimum` is returned."""
    program = problem.quadratic_program
    assert program is not None
    gradient = program.P @ optimum + program.q.offset
    shared = sparse.csr_array(sparse.vstack([program.P, sparse.csr_array(gradient[None])]))
    values = shared @ optimum
    slack = _SLACK * (abs(shared) @ np.abs(optimum))
    matrix = sparse.vstack([program.A, shared])
    lower = np.concatenate([program.lower.offset, (values - slack)[:-1], [-np.inf]])
    upper = np.concatenate([program.upper.offset, values + slack])

    # x = origin + up - down, with both parts nonnegative.
    at_origin = matrix @ origin
    found = milp(
        np.ones(2 * problem.n),
        bounds=Bounds(0, np.append(problem.upper - origin, origin - problem.lower)),
        constraints=LinearConstraint(
            sparse.hstack([matrix, -matrix]), lower - at_origin, upper - at_origin
        ),
    )
    if not found.success:
        return optimum
    up, down = np.split(found.x, 2)
    return origin + up - down
