"""Artificial bounds: those that the compiler chose, and that are not the user's.

A side is -1 for a variable's lower bound, 1 for its upper bound, and 0 for neither.
"""

from dataclasses import replace

import numpy as np

from circuits.common.regions import Box
from circuits.problems.problem import Problem
from circuits.reductions.bounds.likely import FAR_REACH, better_outward
from circuits.solvers.ipopt import local_optimum
from circuits.solvers.presolve import presolve

_ON_BOUND = 0.02
"""The share of full scale within which a reading lies on a bound. A real limiter is soft."""
_NOTABLE_GAIN = 1e-2
"""The share of the objective that a point beyond the range must gain."""


def artificial_sides(problem: Problem, x: np.ndarray) -> np.ndarray:
    """At a point or at each row, the side of the artificial bound that each variable lies on."""
    given = problem.given or problem.region
    near = _ON_BOUND * problem.width
    on_lower = (problem.lower > given.lower) & (x - problem.lower <= near)
    on_upper = (problem.upper < given.upper) & (problem.upper - x <= near)
    return on_upper.astype(int) - on_lower.astype(int)


def binding_sides(problem: Problem, x: np.ndarray) -> np.ndarray:
    """For each variable, the side of an artificial bound that holds the answer x back.

    It does so if x lies on it, or if a digital solve finds a better point beyond it.
    """
    if problem.given is None:
        return np.zeros(problem.n, int)
    for point in _candidates(problem, problem.given, x):
        nearest = problem.region.project(point)
        values = problem.sense * problem.fun(np.array([x, point, nearest]))
        here, there, on_bound = np.nan_to_num(values / 4)  # so that no difference overflows
        is_better = here - there > _NOTABLE_GAIN * abs(there)
        # On a flat set of optima, the point gains nothing over its neighbour within the range.
        needs_more_range = on_bound - there > (here - there) / 100
        if is_better and needs_more_range:
            return np.where(nearest != point, artificial_sides(problem, nearest), 0)
    return artificial_sides(problem, x)


def widened(problem: Problem, sides: np.ndarray, factor: float) -> Problem:
    """The problem with those sides moved out by `factor` ranges, within the user's bounds."""
    assert problem.given
    growth = factor * problem.width
    lower = np.where(sides < 0, problem.lower - growth, problem.lower)
    upper = np.where(sides > 0, problem.upper + growth, problem.upper)
    return replace(problem, region=Box(problem.given.project(lower), problem.given.project(upper)))


def _candidates(problem: Problem, given: Box, x: np.ndarray) -> list[np.ndarray]:
    """Points within the user's bounds that may be better than x."""
    stated = replace(problem, region=given)
    points = list(better_outward(stated, x))
    nearby = local_optimum(stated, x, problem.width)
    if nearby is not None:
        points.append(nearby)
    is_global = nearby is not None and problem.convex and problem.quadratic_program is not None
    if not len(problem.inputs) and not is_global:
        no_inputs = Box(np.zeros(0), np.zeros(0))
        points += list(presolve(stated, given.closed(FAR_REACH), no_inputs).optima[:1])
    return points
