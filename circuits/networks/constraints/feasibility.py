"""Whether a point meets the true constraints, each in its own terms."""

import numpy as np

from circuits.networks.jacobian import Jacobian
from circuits.problems.problem import Problem

EXACT, PENALISED = 1e-6, 1e-3
"""The share of a constraint's own terms by which an ideal network may miss it, with multipliers or a penalty."""


def tolerances(
    problem: Problem, slopes: Jacobian, x: np.ndarray, share: float, accuracy: float = 0.0
) -> np.ndarray:
    """For each row of x, how far each g moves when each variable moves by `share` of its own size.

    Real parts err by fractions of the range, so their `accuracy` counts too. A variable that is near zero, or
    far from zero for its range, has no size of its own, and takes the nearest one that means something.
    """
    size = np.clip(np.abs(x), 0.01 * np.minimum(problem.width, 1), problem.width)
    steps = np.maximum(share * size, max(accuracy, 1e-11) * problem.width) * (
        problem.region.width > 0
    )
    points = np.hstack([x, np.tile(problem.inputs.values, (len(x), 1))])
    rounding = 1e-13 * slopes.norms(points, x, order=1) + 1e-14
    moved = slopes.norms(points, steps, order=1)
    return (moved + np.where(moved > 0, np.minimum(rounding, moved), rounding))[:, 1:]
