"""Where a problem's feasible points and optima lie, roughly. A circuit is scaled for them."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from circuits.common.regions import Box
from circuits.problems.problem import Problem
from circuits.solvers.ipopt import LocalSolver, NonlinearProgram, solver_for
from circuits.solvers.variational import solution_from

_WORK = 20_000
"""Starts times the size of the graph, so that a large problem gets few starts."""
_FEWEST_STARTS = 3
_MOST_STARTS = 12
_MOST_STARTS_WITH_INPUTS = 32
_LARGE = 40
"""From this many variables, a convex problem gets the fewest starts."""


class Presolve(NamedTuple):
    """Each row holds the variables and then the inputs."""

    samples: np.ndarray
    """Spread over the feasible set; over the whole range, if no feasible point was found."""
    optima: np.ndarray
    """Best first. It is empty if no feasible point was found."""


def presolve(problem: Problem, starts: Box, inputs: Box) -> Presolve:
    """Solve from points in `starts`, for a spread of `inputs`.

    Only the problem's own bounds limit the solves. The result is cached, and must not be changed.
    """
    lower = np.append(starts.lower, inputs.lower)
    upper = np.append(starts.upper, inputs.upper)
    if problem.field:
        return _solutions_of_field(problem, Box(lower, upper))
    program = NonlinearProgram.of(problem)
    if problem.n >= _LARGE and not len(problem.inputs) and problem.convex:
        found = _presolve(program, tuple(lower.tolist()), tuple(upper.tolist()), _FEWEST_STARTS)
        return found._replace(optima=found.optima[:1])  # the others are no different
    most = _MOST_STARTS_WITH_INPUTS if len(inputs.lower) else _MOST_STARTS
    return _presolve(program, tuple(lower.tolist()), tuple(upper.tolist()), most)


def _solutions_of_field(problem: Problem, box: Box) -> Presolve:
    """The solutions of a variational inequality, which are all equally good."""
    n = problem.n
    starts = box.sample(np.random.default_rng(0), _MOST_STARTS)
    extremes = np.where(starts > box.center, box.upper, box.lower)
    starts[1::2, n:] = extremes[1::2, n:]
    width = np.where(box.width > 0, box.width, 1.0)[:n]
    solutions = []
    for x, inputs in zip(*np.hsplit(starts, [n])):
        found = solution_from(problem, x, inputs, width)
        if found is not None:
            solutions.append(np.append(found, inputs))
    return Presolve(starts, np.reshape(solutions, (-1, len(box.lower))))


@lru_cache(maxsize=32)
def _presolve(
    program: NonlinearProgram, lower: tuple[float, ...], upper: tuple[float, ...], most_starts: int
) -> Presolve:
    solver = solver_for(program)
    box = Box(np.array(lower), np.array(upper))
    inputs = Box(box.lower[solver.n :], box.upper[solver.n :])
    units = np.where(box.width > 0, box.width / 2, 1.0)
    starts = _starts(solver, box, inputs, most_starts)
    moved = [_made_feasible(solver, start, units, inputs) for start in starts]
    feasible = [point for point in moved if point is not None]
    optima, converged = _optima(solver, feasible, starts, units)

    if feasible:
        samples = np.array(feasible)
    elif len(optima):
        samples = optima
    else:
        samples = starts
    order = np.argsort(program.sense * solver.jacobian.values(optima)[:, 0])
    # A solve that gave up counts only if it did better than all that finished.
    ahead_of_all_converged = converged[order].cumsum() == 0
    return Presolve(samples, optima[order[converged[order] | ahead_of_all_converged]])


def _starts(solver: LocalSolver, box: Box, inputs: Box, most: int) -> np.ndarray:
    """Random points, of which every other one has its inputs at their extremes."""
    n = solver.n
    graph_size = sum(len(node.args) + 1 for node in solver.program.graph.nodes)
    count = int(np.clip(_WORK // graph_size, _FEWEST_STARTS, most))
    starts = box.sample(np.random.default_rng(0), count)
    starts[:, :n] = solver.region.project(starts[:, :n])
    starts[1::2, n:] = np.where(starts[1::2, n:] > inputs.center, inputs.upper, inputs.lower)
    return starts


def _made_feasible(
    solver: LocalSolver, start: np.ndarray, units: np.ndarray, inputs: Box
) -> np.ndarray | None:
    """The nearest feasible point; with other inputs, if those of the start allow none."""
    if not solver.program.lower_limits:
        return start
    found = solver.nearest_feasible(start, units)
    if found is None and len(inputs.lower):
        return solver.nearest_feasible(start, units, inputs)
    return found


def _optima(
    solver: LocalSolver, feasible: list[np.ndarray], starts: np.ndarray, units: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where the solves end, and whether each converged. If all fail, the feasible points serve."""
    ends = []
    converged = []
    for start in [*feasible, *starts[len(feasible) :]]:
        end = solver.optimum(start, units)
        if end is not None:
            ends.append(end)
            converged.append(solver.converged)
    if not ends:
        ends = feasible
        converged = [False for _ in feasible]
    return np.reshape(ends, (-1, len(units))), np.array(converged, bool)
