"""Solves a variational inequality digitally, as a zero of its natural map

    R(x) = (x - P(x - a F(x))) / width

Any positive steps a give the same zeros. They are chosen so that each row of R has a slope near 1,
whatever the problem's units. R is piecewise smooth, so a damped Newton's method applies (the
semismooth Newton's method of Qi and Sun). Each step is the shortest that it can be, so on a set of
solutions it ends near its start. It follows no network, and finds an unstable solution too.
"""

from functools import lru_cache
from itertools import chain

import numpy as np

from circuits.common.regions import Ball, Box, Region, survey
from circuits.graph.core import Graph
from circuits.graph.jacobian import Jacobian
from circuits.graph.smoothing import smooth
from circuits.problems.problem import Problem

_SOLVED = 1e-10
"""Of full scale: the largest entry of R at a solution."""
_MOST_STEPS = 200
_FIRST_DAMPING = 1e-6
_LEAST_DAMPING = 1e-14
_MOST_DAMPING = 1e8
"""Of Levenberg and Marquardt, against a slope of 1. At the most, the method is stuck."""
_OTHER_STARTS = 8
_SMOOTHING = 1e-7
"""A field that jumps may have no zero until the jump is bridged."""


def field_solution(
    problem: Problem, start: np.ndarray, width: np.ndarray | None = None
) -> np.ndarray | None:
    """The solution that Newton's method reaches from `start`, or else the nearest from elsewhere.

    It is None if none is found. `width` is each variable's full scale, where the problem's own
    bounds give none.
    """
    region = problem.region
    width = problem.width if width is None else width
    found = solution_from(problem, start, problem.inputs.values, width)
    if found is not None:
        return found
    within = region.closed() if isinstance(region, Box) else region
    starts = chain([within.center], survey(within)[:_OTHER_STARTS])
    ends = [solution_from(problem, other, problem.inputs.values, width) for other in starts]
    solutions = [end for end in ends if end is not None]
    return min(solutions, key=lambda end: np.abs((end - start) / width).max(), default=None)


def solution_from(
    problem: Problem, start: np.ndarray, inputs: np.ndarray, width: np.ndarray
) -> np.ndarray | None:
    """One run of Newton's method, at these values of the live inputs. None if it gets stuck."""
    assert problem.field is not None
    region = problem.region
    lower = (*problem.lower, *problem.inputs.lower)
    upper = (*problem.upper, *problem.inputs.upper)
    field = _compiled(problem.field, problem.n, lower, upper)
    x = region.project(start)
    damping = _FIRST_DAMPING
    for _ in range(_MOST_STEPS):
        natural_map = _NaturalMap(field, region, inputs, width, x)
        residual = natural_map.at(x)
        if not np.isfinite(residual).all():
            return None
        if np.abs(residual).max() <= _SOLVED:
            return x
        left, slopes, right = np.linalg.svd(natural_map.jacobian())
        while True:
            step = -(residual @ left * slopes / (slopes**2 + damping)) @ right
            trial = region.project(x + width * step)
            if np.linalg.norm(natural_map.at(trial)) < np.linalg.norm(residual):
                break
            damping *= 10
            if damping > _MOST_DAMPING:
                return None
        x = trial
        damping = max(damping / 100, _LEAST_DAMPING)
    return None


class _NaturalMap:
    """R, with the steps a that suit the point x."""

    def __init__(
        self, field: Jacobian, region: Region, inputs: np.ndarray, width: np.ndarray, x: np.ndarray
    ) -> None:
        self.field = field
        self.region = region
        self.inputs = inputs
        self.width = width
        self.x = x
        self.slopes = field.dense(np.append(x, inputs)) * width
        """How much each entry of F changes across the full scale of each variable."""
        sizes = np.abs(self.slopes).sum(axis=1) + np.abs(self._field_at(x))
        if isinstance(region, Ball):  # unequal steps would move the solution
            sizes[:] = sizes.max()
        self.steps = width / np.where((sizes > 0) & np.isfinite(sizes), sizes, 1.0)

    def at(self, x: np.ndarray) -> np.ndarray:
        return (x - self.region.project(self._ahead(x))) / self.width

    def jacobian(self) -> np.ndarray:
        """At x, by x / width."""
        identity = np.eye(len(self.x))
        of_ahead = identity - (self.steps / self.width)[:, None] * self.slopes
        return identity - _projection_slopes(self.region, self._ahead(self.x)) @ of_ahead

    def _ahead(self, x: np.ndarray) -> np.ndarray:
        return x - self.steps * self._field_at(x)

    def _field_at(self, x: np.ndarray) -> np.ndarray:
        return self.field.values(np.append(x, self.inputs)[None])[0]


def _projection_slopes(region: Region, point: np.ndarray) -> np.ndarray:
    """The Jacobian of P."""
    if not isinstance(region, Ball):
        return np.diag(((region.lower < point) & (point < region.upper)).astype(float))
    offset = point - region.center
    length = np.linalg.norm(offset)
    identity = np.eye(len(point))
    if length <= region.radius:
        return identity
    return region.radius / length * (identity - np.outer(offset, offset) / length**2)


@lru_cache(maxsize=8)
def _compiled(field: Graph, n: int, lower: tuple[float, ...], upper: tuple[float, ...]) -> Jacobian:
    box = Box(np.array(lower), np.array(upper))
    if np.isfinite(box.width).all():
        field, _ = smooth(field, box, _SMOOTHING)
    return Jacobian(field, n)
