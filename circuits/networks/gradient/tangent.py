"""The tangent space at a point: the directions that no active bound or constraint holds."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from circuits.common.regions import Ball, Region
from circuits.graph.jacobian import DENSE_UP_TO
from circuits.networks.gradient.landscape import LinearOperator


class TangentSpace(NamedTuple):
    project: LinearOperator
    """Projects each row onto it."""
    surface_dual: float = 0.0
    """The dual variable of a ball's surface, which adds to the curvature along it."""


def along_bounds(
    region: Region,
    state: np.ndarray,
    gradient: np.ndarray,
    steps: np.ndarray,
    slack: float,
    least_force: float,
) -> TangentSpace:
    """A bound is active if the state is within `slack` of it, and the gradient presses on it."""
    force = -gradient * steps
    if isinstance(region, Ball):
        radius = float(np.linalg.norm(state))
        if radius < 1 - slack or force @ state <= least_force:
            return TangentSpace(lambda rows: rows)
        normal = state / radius
        return TangentSpace(
            lambda rows: rows - np.outer(rows @ normal, normal), float(-gradient @ normal)
        )
    free = (np.abs(state) < 1 - slack) | (force * state <= least_force)
    return TangentSpace(lambda rows: rows * free)


def along_constraints(
    tangent: TangentSpace,
    region: Region,
    jacobian: sparse.csr_array,
    active: np.ndarray,
    norms: np.ndarray,
    weights: np.ndarray,
) -> TangentSpace:
    """Narrow a tangent space to the directions along the `active` rows of `jacobian`.

    Each row is divided by its norm, and each column is multiplied by its weight.
    """
    if not active.any():
        return tangent
    if max(jacobian.shape) <= DENSE_UP_TO or isinstance(region, Ball):
        normals = tangent.project(jacobian.toarray()[active] * weights / norms[active, None])
        gram = normals @ normals.T
        solve = partial(np.linalg.solve, gram + np.diag(_regularisation(gram.diagonal())))
    else:
        weighted = jacobian[active].multiply(tangent.project(weights[None]))
        normals = weighted.multiply(1 / norms[active, None]).tocsr()
        gram = normals @ normals.T
        solve = splu((gram + sparse.diags_array(_regularisation(gram.diagonal()))).tocsc()).solve

    def project(rows: np.ndarray) -> np.ndarray:
        rows = tangent.project(rows)
        for _ in range(2):  # a second pass removes what the regularisation left
            rows = rows - (normals.T @ solve(normals @ rows.T)).T
        return rows

    return tangent._replace(project=project)


def _regularisation(diagonal: np.ndarray) -> np.ndarray:
    """Keeps the normal equations solvable where constraints are redundant."""
    return 1e-13 * diagonal + 1e-30
