"""What kind of point a run ended on, from the network's Jacobian alone.

This is Lyapunov's indirect method, which needs no gradient. Near the state s, the network is

    eps ds/dt = r + J (s' - s)

so its equilibrium lies at Newton's step -J^-1 r. That attracts if every eigenvalue of J has a
negative real part.
"""

from typing import NamedTuple

import numpy as np

ROUNDING = 1e-12
"""A sum that is this small a share of its own terms is zero."""
_SLOWEST_IDEAL_RATE = 1e-15
"""As a share of the fastest rate: double precision resolves no less."""
_SLOWEST_REAL_RATE = 1e-6
"""In 1/eps. A real integrator leaks at least this fast."""
_NEUTRAL = 1e-9
"""The share of the fastest rate within which a mode neither grows nor decays."""


class Classification(NamedTuple):
    """What a network says of the state in which a run ended."""

    remaining: float
    """How far it still has to go at its present speed, as a fraction of full scale."""
    is_saddle: bool
    """Some small disturbance would lead away from it."""
    oscillates: bool = False
    """A disturbance would ring for good, so only the simulator's damping brought it here."""
    face: np.ndarray | None = None
    """Rows of directions, in states, along which the points are equally good optima."""


def slowest_rate(fastest: float, is_measured: bool) -> float:
    """The rate, in 1/eps, that stands in for that of any flatter mode."""
    if is_measured:
        return _SLOWEST_REAL_RATE
    return max(_SLOWEST_IDEAL_RATE * fastest, 1e-300)


def classify_by_eigenvalues(
    jacobian: np.ndarray, rates: np.ndarray, velocity: np.ndarray | None
) -> Classification:
    """Classify a state from its ideal `rates` and their Jacobian, or from a measured `velocity`."""
    left, singular_values, right = np.linalg.svd(jacobian)
    fastest = singular_values[0]
    speeds = (rates if velocity is None else velocity) @ left
    # A rate is the difference of a target and its state, so it rounds like the larger of them.
    rounding = ROUNDING * (1 + np.abs(jacobian).sum(axis=1)) @ np.abs(left)
    is_level = (singular_values <= ROUNDING * fastest) & (np.abs(rates @ left) <= rounding)
    speeds[is_level] = 0.0
    decay = np.maximum(singular_values, slowest_rate(fastest, velocity is not None))
    remaining = np.abs((speeds / decay) @ right).max() / 2

    eigenvalues = np.linalg.eigvals(jacobian)
    neutral = _NEUTRAL * fastest
    # A repeated real eigenvalue splits by about the square root of the rounding error.
    rotates = np.abs(eigenvalues.imag) > np.sqrt(ROUNDING) * fastest
    return Classification(
        remaining=float(remaining),
        is_saddle=bool((eigenvalues.real[~rotates] > neutral).any()),
        oscillates=bool((eigenvalues.real[rotates] > -neutral).any()),
        face=right[is_level] if is_level.any() else None,
    )
