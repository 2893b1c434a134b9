"""Recognises readings that would be right, but for the sign of some variables."""

from collections.abc import Sequence

import numpy as np

from circuits.circuit.interface import Circuit
from emulator.judge.equilibrium import distance, ideal_equilibrium

_WRONG = 0.05
_RIGHT = 0.005
"""Of full scale: how far from an equilibrium a reading is clearly wrong, and clearly right."""
_MOST_TRIED_ALONE = 8


def mirrored_variables(circuit: Circuit, readings: Sequence[np.ndarray]) -> list[str]:
    """The variables whose negation turns these wrong readings into equilibria. Empty if none do.

    All are tried together, and in a small problem each one alone.
    """
    if all(_distance_to_go(circuit, x) <= _WRONG for x in readings):
        return []
    free = circuit.dynamics.free.tolist()
    alone = [[index] for index in free] if len(free) <= _MOST_TRIED_ALONE else []
    for indices in [*alone, free]:
        signs = np.ones(circuit.problem.n)
        signs[indices] = -1
        if all(_distance_to_go(circuit, signs * x) <= _RIGHT for x in readings):
            return [circuit.problem.names[index] for index in indices]
    return []


def _distance_to_go(circuit: Circuit, x: np.ndarray) -> float:
    equilibrium = ideal_equilibrium(circuit, circuit.problem.region.project(x))
    return np.inf if equilibrium is None else distance(circuit, x, equilibrium)
