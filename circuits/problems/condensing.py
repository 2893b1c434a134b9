"""Turns predictive control of a linear plant into a quadratic program in the moves alone.

With x_{k+1} = A x_k + B u_k + E d, and (x_s, u_s) the steady state that meets the reference, the
controller minimises

    sum_{k < N} [ (x_k - x_s)' Q (x_k - x_s) + (u_k - u_s)' R (u_k - u_s) ]
        + (x_N - x_s)' P (x_N - x_s).

P solves the discrete algebraic Riccati equation, so that with no limit active the first move is
that of the linear-quadratic regulator.

Let z hold all the moves, then the live inputs, and then a one. Every quantity here is affine in z,
and so is held as the matrix that gives it from z. The cost is then z' M z.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, expm, null_space, solve_discrete_are

from circuits.common.errors import InputError

_ROUNDING = 1e-12
"""An entry of M this small, beside its row's and column's diagonals, would only cost a resistor."""
_RANK_TOLERANCE = 1e-10
"""Of the largest singular value, in variables that are scaled to a size of one."""


class Transition(NamedTuple):
    """What a plant does over some time, with u and d held: x becomes A x + B u + E d."""

    A: np.ndarray
    B: np.ndarray
    E: np.ndarray

    def after(self, x: np.ndarray, u: np.ndarray, d: np.ndarray) -> np.ndarray:
        return self.A @ x + self.B @ u + self.E @ d


class Weights(NamedTuple):
    Q: np.ndarray
    R: np.ndarray
    terminal: np.ndarray


def zero_order_hold(A: np.ndarray, B: np.ndarray, E: np.ndarray, seconds: float) -> Transition:
    """The exact solution of dx/dt = A x + B u + E d over this time, by one matrix exponential."""
    states, controls = B.shape
    top = np.hstack([A, B, E])
    whole = np.vstack([top, np.zeros((top.shape[1] - states, top.shape[1]))])
    with np.errstate(all="ignore"):
        exponential = expm(whole * seconds)[:states]
    if not np.isfinite(exponential).all():
        raise InputError(
            "The plant's state overflows within one sample. Check the units of A and sample_time."
        )
    return Transition(*np.hsplit(exponential, [states, states + controls]))


def riccati_weight(sample: Transition, Q: np.ndarray, R: np.ndarray) -> np.ndarray:
    """P, for which x'Px is the least cost of all the time after the horizon."""
    try:
        return solve_discrete_are(sample.A, sample.B, Q, R)
    except (LinAlgError, ValueError):
        raise InputError(
            "The Riccati equation has no stabilising solution: u cannot reach an unstable mode of "
            "the plant, or Q does not weigh one on the edge of stability. "
            "Check A, B and Q, or give the last state's weight as `terminal`."
        ) from None


def steady_state(
    sample: Transition,
    C: np.ndarray,
    reference: np.ndarray,
    disturbance: np.ndarray,
    state_sizes: np.ndarray,
) -> np.ndarray:
    """Of the plant's equilibria (x, u), the one whose C x is nearest to the reference.

    If several are, it is the smallest. Each state is measured against its usual size, and each
    control against the amount that moves a state by that size in one sample.
    """
    states = len(state_sizes)
    effects = np.abs(sample.B / state_sizes[:, None]).max(axis=0)
    sizes = np.concatenate([state_sizes, 1 / np.where(effects > 0, effects, 1.0)])
    balance = np.hstack([np.eye(states) - sample.A, -sample.B]) * sizes / state_sizes[:, None]
    forcing = sample.E @ disturbance / state_sizes[:, None]
    particular = np.linalg.pinv(balance, _RANK_TOLERANCE) @ forcing
    freedom = null_space(balance, _RANK_TOLERANCE)

    tracked = np.hstack([C, np.zeros((len(C), sample.B.shape[1]))]) * sizes
    reach = tracked @ freedom
    # No equilibrium moves a velocity, for example, and rounding must not seem to.
    reach[np.abs(reach) < _RANK_TOLERANCE * np.abs(tracked).max(axis=1, keepdims=True)] = 0.0
    missing = reference - tracked @ particular
    scaled = particular + freedom @ np.linalg.pinv(reach, _RANK_TOLERANCE) @ missing
    return sizes[:, None] * scaled


def predictions(
    sample: Transition, first: np.ndarray, moves: list[np.ndarray], disturbance: np.ndarray
) -> list[np.ndarray]:
    """x_0 to x_N, from the state `first` at which the first move takes effect."""
    states = [first]
    with np.errstate(all="ignore"):
        for move in moves:
            states.append(sample.after(states[-1], move, disturbance))
    return states


def cost_matrix(
    weights: Weights, states: list[np.ndarray], moves: list[np.ndarray], steady: np.ndarray
) -> np.ndarray:
    """The symmetric matrix M of the cost z' M z."""
    steady_x, steady_u = np.vsplit(steady, [len(weights.Q)])
    terms = [(state - steady_x, weights.Q) for state in states[:-1]]
    terms += [(move - steady_u, weights.R) for move in moves]
    terms.append((states[-1] - steady_x, weights.terminal))
    M = np.zeros((steady.shape[1], steady.shape[1]))
    with np.errstate(all="ignore"):
        for error, weight in terms:
            M += error.T @ weight @ error
    if not np.isfinite(M).all():
        raise InputError(
            "The predicted state overflows within the horizon. "
            "If A and B give dx/dt, set continuous = true; else shorten the horizon."
        )
    M = (M + M.T) / 2
    sizes = np.sqrt(np.abs(np.diag(M)))
    M[np.abs(M) <= _ROUNDING * np.outer(sizes, sizes)] = 0.0
    return M
