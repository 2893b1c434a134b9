"""Ranks readings by the user's true objective and constraints, each constraint in its own terms."""

import numpy as np

from circuits.common.regions import survey
from circuits.graph.jacobian import median_sizes
from circuits.graph.ranges import typical
from circuits.problems.problem import Problem
from circuits.reductions.chain import CompiledProblem

_DUAL_TOLERANCE = 1e-6
_PENALTY_TOLERANCE = 1e-3
"""The share of its own size by which an ideal network may leave a variable off the feasible set,
with dual variables and with a penalty."""
_NEARLY_FEASIBLE = 1e-2
"""The share of full scale within which a reading is ranked with the feasible ones."""
_CEILING = 1e6
"""The least merit of an infeasible reading, over the usual size of the objective."""


def objective_spread(problem: Problem) -> float:
    """How much the objective usually varies over the problem's range."""
    values = problem.fun(survey(problem.region))
    finite = values[np.isfinite(values)]
    return typical(values - np.median(finite) if len(finite) else values)


def infeasible_merit(problem: Problem, spread: float) -> float:
    """A merit that is worse than that of any feasible point."""
    values = problem.fun(survey(problem.region))
    return _CEILING * (float(median_sizes(values[:, None])[0]) + spread)


def constraint_tolerances(compiled: CompiledProblem, x: np.ndarray, accuracy: float) -> np.ndarray:
    """At each row of x, how far each constraint moves when each variable errs as much as it may.

    That is a share of the variable's own size. Real parts err by fractions of full scale, so
    their `accuracy` counts too.
    """
    problem = compiled.problem
    share = _PENALTY_TOLERANCE if problem.penalty else _DUAL_TOLERANCE
    # A variable that is near zero, or far from zero for its range, has no size of its own, and
    # takes the nearest one that means something.
    size = np.clip(np.abs(x), 0.01 * np.minimum(problem.width, 1), problem.width)
    errors = np.maximum(share * size, max(accuracy, 1e-11) * problem.width)
    can_err = (problem.region.width > 0) & ~problem.is_binary  # a bit is read exactly
    errors = np.where(can_err, errors, 0.0)
    points = np.hstack([x, np.tile(problem.inputs.values, (len(x), 1))])
    rounding = 1e-13 * compiled.jacobian.norms(points, x, order=1) + 1e-14
    moved = compiled.jacobian.norms(points, errors, order=1)
    return (moved + np.where(moved > 0, np.minimum(rounding, moved), rounding))[:, 1:]


def constrained_merit(
    compiled: CompiledProblem, x: np.ndarray, weights: np.ndarray, ceiling: float
) -> np.ndarray:
    """An exact penalty function near the feasible set, and above `ceiling` far from it.

    `weights` is the cost of a unit of violation of each constraint.
    """
    problem = compiled.problem
    values, violations = problem.evaluate(x)
    with np.errstate(all="ignore"):
        excess = (violations / constraint_tolerances(compiled, x, _NEARLY_FEASIBLE)).max(axis=1)
        cost = (problem.penalty or 0) * (violations**2).sum(axis=1) + violations @ weights
        return np.where(excess <= 1, problem.sense * values + cost, ceiling * (1 + np.log(excess)))
