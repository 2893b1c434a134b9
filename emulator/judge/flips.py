"""What a local optimum is for binary variables: a point that no single flip improves."""

from dataclasses import replace

import numpy as np

from circuits.common.regions import Box
from circuits.problems.problem import Problem

_ROUNDING = 1e-9
"""Of the most that one flip changes the objective, or a constraint. Less than this is no change."""


def with_binaries_fixed(problem: Problem, x: np.ndarray) -> Problem:
    """The continuous problem that is left when each binary variable keeps its value in x."""
    lower = np.where(problem.is_binary, x, problem.lower)
    upper = np.where(problem.is_binary, x, problem.upper)
    return replace(problem, region=Box(lower, upper), binary_names=None)


def is_feasible_corner(problem: Problem, x: np.ndarray) -> bool:
    """Whether x, whose free variables are all binary, meets the constraints but for rounding."""
    _, violations = problem.evaluate(x[None])
    return bool((violations[0] <= _negligible(problem, x, _neighbours(problem, x))[1:]).all())


def best_flip(problem: Problem, x: np.ndarray) -> np.ndarray | None:
    """x with the one flip that improves f most, and breaks no constraint. None if none does."""
    neighbours = _neighbours(problem, x)
    negligible = _negligible(problem, x, neighbours)
    (value,), (violations,) = problem.evaluate(x[None])
    new_values, new_violations = problem.evaluate(neighbours)
    is_feasible = (new_violations <= violations + negligible[1:]).all(axis=1)
    with np.errstate(invalid="ignore"):
        gains = problem.sense * (value - new_values)
    is_better = is_feasible & (gains > negligible[0])
    if not is_better.any():
        return None
    return neighbours[np.where(is_better, gains, -np.inf).argmax()]


def _neighbours(problem: Problem, x: np.ndarray) -> np.ndarray:
    """A row for each binary variable: x with that one flipped."""
    flipped = np.flatnonzero(problem.is_binary)
    neighbours = np.tile(x, (len(flipped), 1))
    neighbours[np.arange(len(flipped)), flipped] = 1 - x[flipped]
    return neighbours


def _negligible(problem: Problem, x: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """The change in the objective, and then in each constraint, that rounding can explain."""
    with np.errstate(invalid="ignore"):
        changes = np.abs(problem.outputs(neighbours) - problem.outputs(x[None]))
    return _ROUNDING * np.where(np.isfinite(changes), changes, 0.0).max(axis=0)
