"""The arguments of `build` that concern the network."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from circuits.common.errors import InputError
from circuits.common.quantities import positive

Gain = float | str | Sequence[float] | np.ndarray

_IDEAL_SMOOTHING = 1e-5
_REAL_SMOOTHING = 1e-2
"""A sharper corner needs more loop gain than real parts can keep stable."""
_LEAST_SMOOTHING = 1e-12
_MOST_SMOOTHING = 0.5
_SHORTEST_RAMP = 1.0
_LONGEST_RAMP = 4000.0
"""In eps. No state can follow a shorter ramp, and a longer one outlasts a run's time limit."""


@dataclass(frozen=True, eq=False)
class NetworkOptions:
    """What the user asked of the network, and what it will be built from."""

    gain: Gain | None
    """The a of the gradient step, as it was given. None leaves it to the network."""
    smoothing: float
    """The width of a rounded corner, as a fraction of its argument's usual size."""
    automatic: frozenset[str]
    """Which of "gain" and "smoothing" the user left open."""
    real_parts: bool
    """Real parts pay for stiffness and for headroom with speed or accuracy."""
    scale_to: np.ndarray | None = None
    """The operating points to size the signals for: rows of inputs, in the problem's units."""
    anneal: float | None = None
    """The length of the annealing ramp, in units of eps. None leaves it to the network."""

    @classmethod
    def checked(
        cls,
        gain: Gain | None,
        smoothing: float | str | None,
        real_parts: bool,
        scale_to: np.ndarray | None = None,
        anneal: float | str | None = None,
    ) -> "NetworkOptions":
        given = {"gain": gain, "smoothing": smoothing}
        automatic = frozenset(name for name, value in given.items() if value is None)
        if smoothing is None:
            smoothing = _REAL_SMOOTHING if real_parts else _IDEAL_SMOOTHING
        amount = positive(smoothing, "", "The smoothing")
        if not _LEAST_SMOOTHING <= amount <= _MOST_SMOOTHING:
            raise InputError(f"The smoothing is a fraction from 1e-12 to 0.5, not {amount:g}.")
        ramp = None if anneal is None else _checked_ramp(anneal)
        return cls(gain, amount, automatic, real_parts, scale_to, ramp)

    def gains(self, n: int) -> np.ndarray | None:
        """The user's gain for each of the n free variables, or None if it was left open."""
        if self.gain is None:
            return None
        if isinstance(self.gain, list | tuple | np.ndarray) and np.ndim(self.gain):
            gains = list(self.gain)
        else:
            gains = [self.gain] * n
        if len(gains) != n:
            raise InputError(
                f"Give one gradient gain, or one for each of the {n} free variable(s), "
                f"not {len(gains)}."
            )
        return np.array([positive(gain, "", "The gradient gain") for gain in gains])


def _checked_ramp(given: float | str) -> float:
    length = positive(given, "", "The annealing ramp's length, in units of ε,")
    if not _SHORTEST_RAMP <= length <= _LONGEST_RAMP:
        raise InputError(
            f"The annealing ramp lasts from {_SHORTEST_RAMP:g} to {_LONGEST_RAMP:g} times ε, not "
            f"{length:g}. Give it in units of ε, as in 200. For no ramp, choose the form 4."
        )
    return length
