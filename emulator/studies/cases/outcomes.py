"""The row that records one search, and the ways in which a search can end."""

import math
from collections.abc import Sequence
from enum import StrEnum

from emulator.records.rows import Row
from emulator.transients.trajectory import Verdict

UNSTABLE_VERDICTS = (Verdict.OSCILLATING, Verdict.SATURATED)


class Outcome(StrEnum):
    """How a search ended, measured against the global optimum."""

    SUCCESS = "success"
    """It settled within the accuracy, and every tolerance, of a global minimiser."""
    OFFSET = "offset"
    """It settled in a global minimiser's basin, but too far from it."""
    WRONG_BASIN = "wrong basin"
    """It settled in another basin, or the problem has no optimum."""
    UNSTABLE = "unstable"
    """It oscillated or saturated, or settled elsewhere after such a run passed a better point."""
    UNSETTLED = "unsettled"
    """It was still moving, or on a saddle point."""
    FAILED = "failed"
    """The simulation gave up."""


class SearchRow(Row):
    """One search. The row of a case whose worker was lost has only `outcome` and `message`.

    Attributes
    ----------
    x : list of float
        The answer as the controller reads it, in the problem's units.
    fun : float
        The objective at `x`.
    verdict, message : str
        How the last transient ended.
    settling_time : float or None
        Of the last transient, in seconds.
    noise : float
        How far noise moved the reading, as a fraction of full scale.
    network : int
        Which network of the group gave the answer.
    nit, transients, failed_runs, unstable_runs : int
        The number of iterations, of transients, and of those that failed or were unstable.
    missed_better : bool
        Whether an unstable transient passed a better point than the answer.
    circuit_time, shared_time : float
        The seconds that the search takes with all networks in parallel, and with one in turns.
    basin : list of float
        Where the ideal equation settles when it is released at `x`.
    gradients : int
        How many gradients the controller evaluated to refine the answer.
    inputs : list of float or None
        The values of the live inputs.
    outcome : Outcome
    error : float or None
        The worst variable's distance from the nearest global minimiser, as a fraction of
        full scale.
    variable_errors : list of float or None
        Each variable's distance from that minimiser, in the problem's units.
    limit_used : float or None
        The largest ratio of a variable's error to what the accuracy and its tolerance allow.
    """

    x: list[float]
    fun: float
    verdict: str
    settling_time: float | None
    noise: float
    network: int
    nit: int
    transients: int
    failed_runs: int
    unstable_runs: int
    missed_better: bool
    circuit_time: float
    shared_time: float
    basin: list[float]
    message: str
    gradients: int = 0
    inputs: list[float] | None = None
    outcome: str = ""
    error: float | None = None
    variable_errors: list[float] | None = None
    limit_used: float | None = None

    @property
    def succeeded(self) -> bool:
        """Whether the outcome is a success."""
        return self.outcome == Outcome.SUCCESS


def worst(searches: Sequence[SearchRow]) -> SearchRow:
    """The search that fails, or comes nearest to failing."""

    def badness(search: SearchRow) -> tuple[bool, float]:
        return not search.succeeded, math.inf if search.limit_used is None else search.limit_used

    return max(searches, key=badness)
