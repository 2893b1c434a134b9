"""Finds a network's equilibria, to size its circuit. What judges a circuit finds its own.

The method is pseudo-transient continuation (Kelley and Keyes, 1998): implicit Euler steps

    (I / h - J) step = rates

whose length h grows until they are Newton's. Early steps follow the transient, so it ends in the
basin of its start. It needs only the network's own equation, and no gradient.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from circuits.graph.jacobian import Jacobian

_MOST_STEPS = 120
_FIRST_DURATION = 1e-3
_SHORTEST_DURATION = 1e-12
_LONGEST_DURATION = 1e9
"""Of one step, in eps."""
_LONGEST_MOVE = 0.05
"""In states. A longer step might leave the basin."""
_MOST_NONLINEARITY = 0.9
"""The error of a step's linear prediction of the rates, as a share of the rates before it."""
_CONVERGED = 1e-11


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
        system = (1 + 1 / duration) * sparse.eye_array(size) - targets.matrix(point)
        step = np.atleast_1d(spsolve(sparse.csc_array(system), rates))
        trial = point + np.pad(step, (0, len(point) - size))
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
