"""What every reduction provides. The idea of a chain of invertible steps is CVXPY's."""

from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from circuits.graph.core import Graph
from circuits.problems.problem import Problem


class Inverse:
    """Maps starts, answers, inputs and dual variables across one reduction.

    This base class changes nothing, and a reduction overrides what it does change. Each map is
    affine, apart from the clipping of inputs, and takes one point or rows of points.
    """

    def to_reduced(self, x: np.ndarray) -> np.ndarray:
        """A start of the original problem, as one of the reduced problem."""
        return x

    def to_original(self, x: np.ndarray) -> np.ndarray:
        """An answer of the reduced problem, as one of the original problem."""
        return x

    def inputs_to_reduced(self, inputs: np.ndarray) -> np.ndarray:
        """Values of the live inputs, as the reduced problem reads them."""
        return inputs

    def duals_to_reduced(self, duals: np.ndarray) -> np.ndarray:
        """One dual variable for each original constraint, as one for each reduced constraint."""
        return duals

    def duals_to_original(self, duals: np.ndarray) -> np.ndarray:
        """One dual variable for each reduced constraint, as one for each original constraint."""
        return duals

    def objective_left_out(self, x: np.ndarray, inputs: np.ndarray) -> float:
        """At a point of the last problem, the terms that were left for the network to build."""
        return 0.0


class Reduced(NamedTuple):
    """What a reduction makes of a problem."""

    problem: Problem
    inverse: Inverse = Inverse()
    notes: tuple[str, ...] = ()
    """What was changed, for the user."""


class Reduction(Protocol):
    """One step from a problem to an equivalent or a nearby one."""

    def accepts(self, problem: Problem) -> bool:
        """Whether it applies to this problem. The chain passes over one that does not."""

    def apply(self, problem: Problem) -> Reduced:
        """The new problem, and the way back. The given problem stays as it is."""


class KeptConstraints(Inverse):
    """The inverse of dropping constraints. One that was dropped has a dual variable of zero."""

    def __init__(self, kept: np.ndarray, count: int) -> None:
        self.kept = kept
        self.count = count

    def duals_to_reduced(self, duals: np.ndarray) -> np.ndarray:
        return duals[..., self.kept]

    def duals_to_original(self, duals: np.ndarray) -> np.ndarray:
        original = np.zeros((*duals.shape[:-1], self.count))
        original[..., self.kept] = duals
        return original


def keeping_constraints(problem: Problem, graph: Graph, kept: list[int]) -> Reduced:
    """The problem with a new graph, which gives the objective and only the `kept` constraints."""
    ranged = dict(problem.ranged)
    reduced = replace(
        problem,
        graph=graph,
        equalities=tuple(problem.equalities[old] for old in kept),
        labels=tuple(problem.constraint_names[old] for old in kept),
        ranged=tuple((new, ranged[old]) for new, old in enumerate(kept) if old in ranged),
    )
    return Reduced(reduced, KeptConstraints(np.array(kept, int), len(problem.equalities)))
