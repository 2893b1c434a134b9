"""How far a change to a network's graph moves its equilibria.

A point holds the states and then the live inputs.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from circuits.common.regions import survey
from circuits.graph.core import Graph
from circuits.networks.dynamics import Dynamics
from circuits.networks.jacobian import Jacobian

_NEARLY_AS_GOOD = 0.1
"""An equilibrium counts as a possible answer if it is within this share of the best one's depth."""
_MOST_OPTIMA = 4
"""Each costs two searches for every approximation that is tried."""

# The search for an equilibrium. Its time steps are in units of eps.
_MOST_STEPS = 120
_FIRST_TIME_STEP = 1e-3
_LONGEST_TIME_STEP = 1e9
"""So long a step is Newton's, and it still keeps a flat direction from being singular."""
_SHORTEST_TIME_STEP = 1e-12
_GROWTH = 4
_SHRINKAGE = 8
_LONGEST_MOVE = 0.05
"""Of a state in one step. Short moves stay in the basin."""
_MOST_NONLINEARITY = 0.9
"""The most that the new rate may differ from its linear prediction, as a share of the old rate."""
_CONVERGED_RATE = 1e-11


def optima(dynamics: Dynamics, equilibria: np.ndarray) -> np.ndarray:
    """The best of some rough `equilibria`, and those nearly as good, solved exactly.

    With live inputs, each is the best for its own inputs, so they are not ranked.
    """
    if not len(dynamics.inputs):
        merits = dynamics.merit(dynamics.to_problem(equilibria))
        usual_merit = np.median(dynamics.merit(survey(dynamics.problem.region)))
        depth = usual_merit - merits.min()
        count = np.count_nonzero(merits <= merits.min() + _NEARLY_AS_GOOD * depth)
        equilibria = equilibria[np.argsort(merits)][: max(count, 1)]
    return np.array(
        [nearest_equilibrium(dynamics.target_jacobian, row) for row in equilibria[:_MOST_OPTIMA]]
    )


def shift(dynamics: Dynamics, graph: Graph, points: np.ndarray) -> float:
    """The most that `graph` moves the answer from any of `points`, as a fraction of full scale."""

    def answers(targets: Jacobian) -> np.ndarray:
        ends = [nearest_equilibrium(targets, point) for point in points]
        return dynamics.to_problem(np.array(ends))

    # In a flat valley the exact network may still be creeping, so it is followed further too.
    before = answers(dynamics.target_jacobian)
    after = answers(Jacobian(graph, dynamics.size))
    moved = (after - before)[:, dynamics.free]
    return float(np.abs(moved / dynamics.half_width).max() / 2)


def nearest_equilibrium(targets: Jacobian, start: np.ndarray) -> np.ndarray:
    """Follow eps ds/dt = target(s) - s from `start` to an equilibrium, with the inputs held.

    This is pseudo-transient continuation: implicit Euler steps that grow into Newton's. With J the
    Jacobian of the targets, a time step h moves the states by d, where

        ((1 + 1/h) I - J) d = target(s) - s
    """
    size = targets.n

    def rate_at(point: np.ndarray) -> np.ndarray:
        return targets.values(point[None])[0] - point[:size]

    point = start.copy()
    rate = rate_at(point)
    time_step = _FIRST_TIME_STEP
    for _ in range(_MOST_STEPS):
        system = (1 + 1 / time_step) * sparse.eye_array(size) - targets.matrix(point)
        move = np.atleast_1d(spsolve(sparse.csc_array(system), rate))
        trial = point + np.pad(move, (0, len(point) - size))
        trial_rate = rate_at(trial)

        # If the network were linear, the new rate would be move / time_step.
        nonlinearity = np.abs(trial_rate - move / time_step).max()
        is_short = np.abs(move).max() < _LONGEST_MOVE
        if is_short and nonlinearity <= _MOST_NONLINEARITY * np.abs(rate).max():
            point = trial
            rate = trial_rate
            time_step = min(_GROWTH * time_step, _LONGEST_TIME_STEP)
        else:
            time_step /= _SHRINKAGE
        if np.abs(rate).max() < _CONVERGED_RATE or time_step < _SHORTEST_TIME_STEP:
            break
    return point
