"""How far a change to a network's graph moves its equilibria.

A point holds the states and then the live inputs.
"""

import numpy as np

from circuits.common.regions import survey
from circuits.graph.core import Graph
from circuits.graph.jacobian import Jacobian
from circuits.networks.dynamics import Dynamics
from circuits.networks.equilibria import find_equilibrium

_NEARLY_AS_GOOD = 0.1
"""An equilibrium counts as a possible answer if it is within this share of the best one's depth."""
_MOST_OPTIMA = 4
"""Each costs two searches for every approximation that is tried."""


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
        [find_equilibrium(dynamics.target_jacobian, row) for row in equilibria[:_MOST_OPTIMA]]
    )


def shift(dynamics: Dynamics, graph: Graph, points: np.ndarray) -> float:
    """The most that `graph` moves the answer from any of `points`, as a fraction of full scale."""

    def answers(targets: Jacobian) -> np.ndarray:
        ends = [find_equilibrium(targets, point) for point in points]
        return dynamics.to_problem(np.array(ends))

    # In a flat valley the exact network may still be creeping, so it is followed further too.
    before = answers(dynamics.target_jacobian)
    after = answers(Jacobian(graph, dynamics.size))
    moved = (after - before)[:, dynamics.free]
    return float(np.abs(moved / dynamics.half_width).max() / 2)
