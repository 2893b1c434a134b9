"""Reports a state that leaves the range that a user's network gives it.

Ideal sources follow it out there. Real parts are scaled for that range, and soon clip beyond it.
"""

import numpy as np

from circuits.networks.dynamics import Dynamics

_ALLOWANCE = 2e-3
"""Of the range. A state may start on one of its ends, and real parts move it a little."""


def range_passed(dynamics: Dynamics, states: np.ndarray, throughout: bool = False) -> str:
    """Describe the state that is furthest outside its range in any of these rows. Empty if none.

    With `throughout`, only one that is outside it in every row counts.
    """
    worst = _ALLOWANCE
    description = ""
    for state, column in zip(dynamics.states, states.T):
        if state.limits is None:
            continue
        lower, upper, key, is_declared = state.limits
        values = state.origin + state.scale * column
        excess = np.maximum(lower - values, values - upper) / (upper - lower)
        telling = int(excess.argmin() if throughout else excess.argmax())
        if excess[telling] > worst:
            worst = excess[telling]
            verb = "stays beyond" if throughout else "reaches"
            whose = "its declared range" if is_declared else "the range that was chosen for it"
            description = (
                f"The state `{state.name}` {verb} {values[telling]:.4g}, outside {whose}, "
                f"{lower:.4g} to {upper:.4g}. Give {key} a wider range under [states], or check "
                "its rate."
            )
    return description
