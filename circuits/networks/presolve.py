"""Where a problem's feasible points and optima lie, roughly. A circuit is scaled for those places."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from circuits.common.regions import Box
from circuits.networks.optima import Program, solver_for
from circuits.problems.problem import Problem


class Presolve(NamedTuple):
    """Each row holds the variables and then the inputs."""

    samples: np.ndarray
    """Spread over the feasible set; over the whole frame, if no feasible point was found."""
    optima: np.ndarray
    """Best first. It is empty if no feasible point was found."""


def presolve(problem: Problem, frame: Box, inputs: Box) -> Presolve:
    """Solve from starts in `frame`, for a spread of `inputs`. Only the problem's own bounds limit the solves."""
    lower, upper = np.append(frame.lower, inputs.lower), np.append(frame.upper, inputs.upper)
    return _presolve(Program.of(problem), tuple(lower.tolist()), tuple(upper.tolist()))


@lru_cache(maxsize=32)
def _presolve(program: Program, lower: tuple[float, ...], upper: tuple[float, ...]) -> Presolve:
    solver, frame = solver_for(program), Box(np.array(lower), np.array(upper))
    n, rng = solver.n, np.random.default_rng(0)
    size = int(
        np.clip(
            20_000 // sum(len(node.args) + 1 for node in program.graph.nodes),
            3,
            12 if len(lower) == n else 32,
        )
    )
    starts, units = frame.sample(rng, size), np.where(frame.width > 0, frame.width / 2, 1.0)
    starts[:, :n] = solver.region.project(starts[:, :n])
    inputs = Box(frame.lower[n:], frame.upper[n:])
    starts[1::2, n:] = np.where(starts[1::2, n:] > inputs.center, inputs.upper, inputs.lower)

    def moved(start: np.ndarray) -> np.ndarray | None:
        found = solver.nearest_feasible(start, units) if program.lower_limits else start
        return (
            solver.nearest_feasible(start, units, inputs)
            if found is None and len(start) > n
            else found
        )

    feasible = [point for point in map(moved, starts) if point is not None]
    solves = [
        (solver.optimum(point, units), solver.converged)
        for point in [*feasible, *starts[len(feasible) :]]
    ]
    ends = [solve for solve in solves if solve[0] is not None] or [
        (point, False) for point in feasible
    ]
    optima, converged = (
        np.reshape([end for end, _ in ends], (-1, len(units))),
        np.array([done for _, done in ends], bool),
    )
    order = np.argsort(program.sense * solver.slopes.values(optima)[:, 0])
    # A solve that gave up counts only if it did better than all that finished.
    order = order[converged[order] | (converged[order].cumsum() == 0)]
    return Presolve(
        np.array(feasible) if feasible else optima if len(optima) else starts, optima[order]
    )
