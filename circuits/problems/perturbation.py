"""Shows how far rounding can move the values of a graph."""

import numpy as np

from circuits.graph.core import Graph

ROUNDING = 1e-14
"""Some fifty roundings of a double: more than a formula gathers, and less than any data means."""


def values_with_rounding(
    graph: Graph, points: np.ndarray, rng: np.random.Generator
) -> list[np.ndarray]:
    """Every node's value at each point, with each input and each node moved as rounding might."""

    def disturbed(values: np.ndarray) -> np.ndarray:
        return values * (1 + ROUNDING * rng.choice([-1, 1], values.shape))

    return graph.values(disturbed(points), disturbed)
