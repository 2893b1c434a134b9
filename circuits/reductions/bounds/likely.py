"""A range that is likely to hold the optimum, from where digital solves end."""

import numpy as np

from circuits.common.regions import Box
from circuits.problems.problem import Problem
from circuits.solvers.optimal_face import nearest_optimum
from circuits.solvers.presolve import presolve

SUSPICIOUS_WIDTH = 1e4
"""Bounds this far apart probably stand for "no bound"."""
WORTH_CHOOSING = 100.0
"""How many times narrower a chosen range must be to replace the user's, as it may be wrong."""
FAR_REACH = 1e3
"""How far out along an open side the search for distant optima starts."""

_NEAR_REACH = 10
"""The same, for the search near the origin."""
_MARGIN = 3.0
"""A chosen range is this many times the size of the optima that were found."""
_PASSES = 3
_RUNAWAY = 1e9
"""A solve that ends this many ranges away has diverged."""
_RESOLVED = 1e-4
"""The share of the range below which an optimum cannot be told from the origin."""
_MOST_PROBED = 100
"""Of the variables that are moved one at a time."""


def narrowed(old: Box, new: Box, factor: float) -> Box:
    """For each variable, its new range if that is `factor` times narrower; else its old one."""
    taken = (new.width > 0) & (factor * new.width <= old.width)
    return Box(np.where(taken, new.lower, old.lower), np.where(taken, new.upper, old.upper))


def likely(problem: Problem) -> Box:
    """A range that holds the optima that are found from near the origin, and any better ones."""
    box = problem.region
    assert isinstance(box, Box)
    origin = _origin(problem)

    def around_origin(reach: np.ndarray) -> Box:
        return Box(box.project(origin - reach), box.project(origin + reach))

    is_wide = box.width >= SUSPICIOUS_WIDTH
    found = around_origin(np.where(is_wide, np.maximum(_NEAR_REACH, np.abs(origin)), np.inf))
    far, far_values = _finite_optima(problem, box.closed(FAR_REACH))
    for _ in range(_PASSES):  # the solves see finer detail as the range closes in
        near, values = _finite_optima(problem, found)
        best = values.min(initial=np.inf)
        is_better = far_values < best - 1e-6 * min(abs(best), 1e100)
        offsets = np.abs(np.vstack([far[is_better], near]) - origin)
        if not len(offsets):
            return narrowed(box, box.closed(), 1.0)
        before = found
        found = narrowed(box, around_origin(_reach(problem, offsets, before)), WORTH_CHOOSING)
        if ((found.width >= before.width / 100) & (found.width <= 100 * before.width)).all():
            break
    return found


def better_outward(problem: Problem, x: np.ndarray) -> np.ndarray:
    """Points far beyond x, in all open variables or in one, that are better and as feasible."""
    one_at_a_time = np.eye(min(problem.n, _MOST_PROBED), problem.n)
    moved = np.vstack([np.ones(problem.n), one_at_a_time]) * np.isinf(problem.region.width)
    beyond = problem.region.project(x + 100 * moved * (x - _origin(problem)))
    points = np.vstack([x, beyond])
    values, violations = problem.evaluate(points)
    halves = problem.sense * values / 2  # so that no difference overflows
    gains = np.nan_to_num(halves[0]) - np.nan_to_num(halves, nan=np.inf)
    is_better = gains > 1e-3 * abs(values[0]) + 1e-9
    return points[is_better & (violations <= violations[0]).all(axis=1)]


def _origin(problem: Problem) -> np.ndarray:
    """The point of the range that is nearest to zero."""
    return problem.region.project(np.zeros(problem.n))


def _reach(problem: Problem, offsets: np.ndarray, searched: Box) -> np.ndarray:
    """How far from the origin to go, given the distances of the optima from it, best first."""
    width = problem.region.width
    # A poor optimum far out is no reason for a wide range, but is one to keep the user's own.
    good = len(offsets) if len(problem.inputs) else (len(offsets) + 2) // 3
    size = np.where(width >= SUSPICIOUS_WIDTH, offsets[:good].max(axis=0), offsets.max(axis=0))
    has_size = size > _RESOLVED * searched.width
    # A variable that stays at the origin borrows the others' size, unless its own range is sane.
    borrowed = np.median(size[has_size]) if has_size.any() else 1.0
    must_borrow = width >= SUSPICIOUS_WIDTH * max(borrowed, 1)
    assumed = np.where(must_borrow, np.maximum(size, borrowed), width)
    return _round_up(_MARGIN * np.maximum(np.where(has_size, size, assumed), 1e-300))


def _finite_optima(problem: Problem, starts: Box) -> tuple[np.ndarray, np.ndarray]:
    """The presolve's optima that did not run away, and their values as a minimisation."""
    inputs = Box(problem.inputs.lower, problem.inputs.upper)
    optima = presolve(problem, starts, inputs).optima[:, : problem.n].copy()
    values = problem.sense * problem.fun(optima)
    is_near = (np.abs(optima - starts.center) / _RUNAWAY < starts.width.max()).all(axis=1)
    kept = is_near & (np.abs(values) < 1e50)
    if not len(problem.inputs):
        kept &= np.array([not len(better_outward(problem, x)) for x in optima], bool)
        optima[kept] = np.reshape([_drawn_in(problem, x) for x in optima[kept]], (-1, problem.n))
    return optima[kept], values[kept]


def _drawn_in(problem: Problem, x: np.ndarray) -> np.ndarray:
    """A solve drifts far out along a plateau. Find the nearest point on the way that is as good."""
    origin = _origin(problem)
    is_far_out = (problem.region.width >= SUSPICIOUS_WIDTH) & (np.abs(x - origin) > 100)
    is_program = len(problem.lower_limits) and problem.quadratic_program is not None
    if is_far_out.any() and is_program and problem.convex:
        return nearest_optimum(problem, x, origin)
    for i in np.flatnonzero(is_far_out)[:_MOST_PROBED]:
        offset = x[i] - origin[i]
        decades = int(np.log10(abs(offset))) + 1
        points = np.tile(x, (decades, 1))
        points[:, i] = origin[i] + offset * 0.1 ** np.arange(decades)
        values, violations = problem.evaluate(points)
        as_good = problem.sense * (values - values[0]) <= 1e-9 * abs(values[0])
        as_feasible = (violations <= violations[0]).all(axis=1)
        x = points[np.flatnonzero(as_good & as_feasible).max(initial=0)]
    return x


def _round_up(values: np.ndarray) -> np.ndarray:
    """To one significant digit."""
    decade = 10.0 ** np.floor(np.log10(values))
    return np.ceil(values / decade * (1 - 1e-6)) * decade
