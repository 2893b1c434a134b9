"""The result of a search."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy.optimize import OptimizeResult

from emulator.judge import ConstraintRow, ErrorBreakdown
from emulator.records.design import Design
from emulator.records.tags import stored_as
from emulator.transients.trajectory import Trajectory


@stored_as("Iteration")
@dataclass(frozen=True, eq=False)
class Iteration:
    """One iteration of a search. Its arrays have a row for each network, in the problem's units."""

    starts: np.ndarray
    ends: np.ndarray
    """The reading at the end of each run. It is an equilibrium only where the verdict says so."""
    values: np.ndarray
    """The true objective at each end."""
    verdicts: list[str]
    durations: np.ndarray
    """Each settling time in seconds; for a run that did not settle, how long it was followed."""
    best_x: np.ndarray
    """The best reading of this and all earlier iterations."""
    best_fun: float


@stored_as("Minimum")
@dataclass(frozen=True, eq=False)
class Minimum:
    """A point at which a network settled, and the true objective there."""

    x: np.ndarray
    fun: float


class Status(IntEnum):
    """How a search ended. 2 and 3 mean what they do in `scipy.optimize.linprog`."""

    SOLVED = 0
    UNFINISHED = 1
    INFEASIBLE = 2
    UNBOUNDED = 3
    INACCURATE = 4


@stored_as("Solution")
class Solution(OptimizeResult):
    """The result of `minimize`: SciPy's, with further fields. docs/reference/python.md lists them.

    Attributes
    ----------
    x : ndarray
        The winning circuit's own reading, in the problem's units.
    fun : float
        The true objective at `x`.
    success : bool
        Whether the winner settled, is feasible and accurate, and meets any target. It is no proof
        of a global optimum, unless `convex` is true.
    convex : bool
        Whether the problem is proved convex. Then every optimum is global.
    message : str
        Any failure, why the search ended, and any warning.
    constraints : list of ConstraintRow
        Each constraint's violation and dual variable at `x`.
    errors : ErrorBreakdown or None
        The distance from the problem's optimum, by source and by variable.
    hit_rate : float
        The share of the search's transients that settled at the best value that it found. Only
        with the strategy "restart" are their starts independent.
    minima : list of Minimum
        The distinct optima that were found, best first.
    history : list of Iteration
        The starts and readings of each iteration.
    run : Trajectory or None
        The winning transient, followed by any that improved on its reading. It is None if the
        search was interrupted.
    first_runs : list of Trajectory
        Some transients of the first iteration.
    design : Design
        How the circuit was built.
    """

    constraints: list[ConstraintRow]
    errors: ErrorBreakdown | None
    minima: list[Minimum]
    history: list[Iteration]
    run: Trajectory | None
    first_runs: list[Trajectory]
    design: Design

    bulky = ("history", "run", "first_runs")
    """The fields that JSON output leaves out."""

    def __repr__(self) -> str:
        shown = (
            "message",
            "success",
            "fun",
            "x",
            "nit",
            "transients",
            "verdicts",
            "circuit_time",
            "wall_time",
        )
        return repr(OptimizeResult({key: self[key] for key in shown if key in self}))


def add_costs(solution: Solution, earlier: Solution) -> None:
    """Charge a search's result with what an earlier search for the same answer has cost."""
    for cost in ("nfev", "gradients", "transients", "circuit_time", "wall_time", "solver_time"):
        solution[cost] += earlier[cost]
