"""The distance between two points of a problem."""

import numpy as np

from circuits.circuit.interface import Circuit


def distance(circuit: Circuit, a: np.ndarray, b: np.ndarray) -> float:
    """The largest difference in any variable, as a fraction of that variable's full scale."""
    return float(np.abs((a - b) / circuit.problem.width).max())
