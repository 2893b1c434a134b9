"""Finds a network's equilibria, to size its circuit. What judges a circuit finds its own.

The method is pseudo-transient continuation (Kelley and Keyes, 1998): implicit Euler steps

    (I / h - J) step = rates

whose length h grows until they are Newton's. Early steps follow the transient, so it ends in the
basin of its start. It needs only the network's own equation, and no gradient.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from circuits.graph.jacobian import DENSE_UP_TO, Jacobian

_MOST_STEPS = 400
"""A curved valley, such as that of Rosenbrock, allows only short steps."""
_FIRST_DURATION = 1e-3
_SHORTEST_DURATION = 1e-12
_LONGEST_DURATION = 1e9
"""Of one step, in eps."""
_LONGEST_MOVE = 0.05
"""In states. A longer step might leave the basin."""
_MOST_NONLINEARITY = 0.9
"""The error of a step's linear prediction of the rates, as a share of the rates before it."""
_CONVERGED = 1e-11
_GOOD_GUESS = 1e-7
"""In states per eps. A guess with no greater rate is close enough to size a circuit."""
_WORK = 50_000
"""Guesses that are followed, times the size of the graph. This bounds the cost of a large one."""


def find_equilibria(targets: Jacobian, guesses: np.ndarray) -> np.ndarray:
    """`find_equilibrium` from each row. In a large network, the later rows stay as guessed."""
    graph_size = sum(len(node.args) + 1 for node in targets.graph.nodes)
    rates = targets.values(guesses) - guesses[:, : targets.n]
    rough = np.flatnonzero(np.abs(rates).max(axis=1) > _GOOD_GUESS)
    points = guesses.copy()
    for index in rough[: _WORK // graph_size]:
        points[index] = find_equilibrium(targets, guesses[index])
    return points


def find_equilibrium(targets: Jacobian, start: np.ndarray) -> np.ndarray:
    """Where the network with these targets goes from `start`, or as far as it was followed.

    `start` and the result hold the states and then the inputs, which stay as they are.
    """
    size = targets.n

    def rates_at(point: np.ndarray) -> np.ndarray:
        return targets.values(point[None])[0] - point[:size]

    point = start.copy()
    rates = rates_at(point)
    duration = _FIRST_DURATION
    for _ in range(_MOST_STEPS):
        step = _implicit_step(targets, point, rates, duration)
        trial = point.copy()
        trial[:size] += step
        trial_rates = rates_at(trial)
        # The step solves rates(trial) = step / duration, as far as the network is linear.
        nonlinearity = np.abs(trial_rates - step / duration).max()
        is_short = np.abs(step).max() < _LONGEST_MOVE
        if is_short and nonlinearity <= _MOST_NONLINEARITY * np.abs(rates).max():
            point = trial
            rates = trial_rates
            duration = min(4 * duration, _LONGEST_DURATION)
        else:
            duration /= 8
        if np.abs(rates).max() < _CONVERGED or duration < _SHORTEST_DURATION:
            break
    return point


def _implicit_step(
    targets: Jacobian, point: np.ndarray, rates: np.ndarray, duration: float
) -> np.ndarray:
    """It is NaN where the system is singular, and a shorter step is then tried."""
    diagonal = 1 + 1 / duration
    if targets.n > DENSE_UP_TO:
        system = diagonal * sparse.eye_array(targets.n) - targets.matrix(point)
        return spsolve(sparse.csc_array(system), rates)
    try:
        return np.linalg.solve(diagonal * np.eye(targets.n) - targets.dense(point), rates)
    except np.linalg.LinAlgError:
        return np.full(targets.n, np.nan)
