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
    starts: np.ndarray
    ends: np.ndarray
    """The reading at the end of each run. It is an equilibrium only where the verdict says so."""
    values: np.ndarray
    verdicts: list[str]
    durations: np.ndarray
    """Each network's settling time; for one that did not settle, how long it was followed."""
    best_x: np.ndarray
    best_fun: float


@stored_as("Minimum")
@dataclass(frozen=True, eq=False)
class Minimum:
    x: np.ndarray
    fun: float


class Status(IntEnum):
    """2 and 3 mean what they do in scipy.optimize.linprog."""

    SOLVED = 0
    UNFINISHED = 1
    INFEASIBLE = 2
    UNBOUNDED = 3
    INACCURATE = 4


@stored_as("Solution")
class Solution(OptimizeResult):
    """SciPy's result, with the further fields that docs/api.md lists."""

    constraints: list[ConstraintRow]
    errors: ErrorBreakdown | None
    minima: list[Minimum]
    history: list[Iteration]
    run: Trajectory | None
    first_runs: list[Trajectory]
    design: Design

    bulky = ("history", "run", "first_runs")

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
