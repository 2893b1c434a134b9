"""How far a change to a network's graph moves the points at which it rests."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from circuits.common.regions import survey
from circuits.graph.core import Graph
from circuits.networks.dynamics import Dynamics
from circuits.networks.jacobian import Jacobian

_RIVAL = 0.1
"""Of the best rest's depth below a usual point."""


def optima(dynamics: Dynamics, equilibria: np.ndarray) -> np.ndarray:
    """The best of `rests` and its close rivals, made exact. With live inputs, each is the best for its own inputs."""
    if not len(dynamics.inputs):
        merits = dynamics.merit(dynamics.to_problem(equilibria))
        depth = np.median(dynamics.merit(survey(dynamics.problem.region))) - merits.min()
        equilibria = equilibria[np.argsort(merits)][
            : max(np.count_nonzero(merits <= merits.min() + _RIVAL * depth), 1)
        ]
    return np.array([_rest(dynamics.target_jacobian, point) for point in equilibria[:4]])


def shift(dynamics: Dynamics, graph: Graph, points: np.ndarray) -> float:
    """The furthest that the answer moves from any of `points`, as a fraction of the range."""
    # In a flat valley the exact network may still be creeping, so it goes on too.
    before, after = (
        dynamics.to_problem(np.array([_rest(slopes, point) for point in points]))
        for slopes in (dynamics.target_jacobian, Jacobian(graph, dynamics.size))
    )
    moved = after - before
    return float(np.abs(moved[:, dynamics.free] / dynamics.half_width).max() / 2)


def _rest(slopes: Jacobian, start: np.ndarray) -> np.ndarray:
    """Implicit Euler steps that grow into Newton's. They are kept short in space, so they stay in the basin."""
    n, point, stride = slopes.n, start.copy(), 1e-3
    rates = lambda at: slopes.values(at[None])[0] - at[:n]
    rate = rates(point)
    for _ in range(120):
        step = np.atleast_1d(
            spsolve(
                sparse.csc_array((1 + 1 / stride) * sparse.eye_array(n) - slopes.matrix(point)),
                rate,
            )
        )
        trial = point + np.pad(step, (0, len(point) - n))
        after = rates(trial)
        # The step solves rate(trial) = step / stride, as far as the network is linear.
        if (
            np.abs(step).max() < 0.05
            and np.abs(after - step / stride).max() <= 0.9 * np.abs(rate).max()
        ):
            point, rate, stride = trial, after, min(4 * stride, 1e9)
        else:
            stride /= 8
        if np.abs(rate).max() < 1e-11 or stride < 1e-12:
            break
    return point
