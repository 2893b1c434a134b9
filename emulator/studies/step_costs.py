"""The time for each step of a quadratic program whose inputs change, for the circuit and DAQP.

Neither starts afresh. The circuit is never reset, and DAQP keeps its factors and its active set.
"""

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.common.quantities import engineering, percent
from circuits.problems.input_tables import read_input_table
from circuits.problems.problem import Problem
from circuits.solvers.active_set import ActiveSetSolver, is_convex_program
from emulator.checks.tracking.track import track
from emulator.judge import Judge
from emulator.records.rows import Row
from emulator.studies.baselines.solves import Solves

_LARGEST_PROBLEM = 2000
"""In variables. DAQP is a dense solver."""
_RANDOM_ROWS = 12
_DRAWS_FOR_EACH_ROW = 20
"""Random inputs may be infeasible, so more are drawn than are needed."""
_TIMINGS = 15
"""Each step is timed this often, and the least counts, so that other processes do not."""


class StepRow(Row):
    """One solver, on rows of inputs that follow each other.

    Attributes
    ----------
    solver, basis : str
        As in `CostRow`.
    steps : int
    time_per_step : float or None
        The seconds that the slowest step needs. None if not every step meets the accuracy.
    mean_time : float or None
        DAQP's mean. The circuit has none, since it is read at a fixed rate.
    """

    solver: str
    basis: str
    steps: int
    time_per_step: float | None
    mean_time: float | None


def suits_daqp(problem: Problem) -> bool:
    is_continuous = not problem.is_binary.any() and problem.field is None
    return is_continuous and problem.n <= _LARGEST_PROBLEM and is_convex_program(problem)


def cold_solves(problem: Problem, runs: int) -> Solves | None:
    """DAQP's answers from an empty active set. None if it finds no optimum."""
    x = ActiveSetSolver(problem).solve(problem.inputs.values)
    if x is None:
        return None
    seconds = []
    for _ in range(_TIMINGS):
        solver = ActiveSetSolver(problem)
        solver.solve(problem.inputs.values)
        seconds.append(solver.seconds)
    return Solves(np.tile(x, (runs, 1)), min(seconds))


def step_inputs(circuit: Circuit, table: object, seed: int) -> np.ndarray | None:
    """The feasible rows to step through: the table's, or random ones. None if there are none."""
    problem = circuit.problem
    inputs = problem.inputs
    if table is not None and not suits_daqp(problem):
        raise InputError(
            "cost plays a table of inputs only for a convex quadratic program. "
            "Leave --inputs out, or use `track` for the circuit's update rate."
        )
    if table is not None:
        rows = read_input_table(table, inputs).values
    elif len(inputs.pinned) == len(inputs) or not suits_daqp(problem):
        return None
    elif circuit.dynamics.options.scale_to is not None:
        rows = circuit.dynamics.options.scale_to
    else:
        rows = inputs.sample(np.random.default_rng(seed), _RANDOM_ROWS * _DRAWS_FOR_EACH_ROW)
    solver = ActiveSetSolver(problem)
    feasible = rows[[solver.solve(row) is not None for row in rows]]
    if table is None and circuit.dynamics.options.scale_to is None:
        feasible = feasible[:_RANDOM_ROWS]
    if len(feasible) > 1:
        return feasible
    if table is None:
        return None
    raise InputError("A step needs two feasible rows of inputs, and the table has fewer. Add some.")


def step_rows(circuit: Circuit, rows: np.ndarray, judge: Judge) -> list[StepRow]:
    """The circuit, and then DAQP. The first row is only where both start from."""
    tracking = track(
        circuit, rows, max_error=judge.accuracy, tolerance=judge.tolerances, calibrate=False
    )
    period = 1 / tracking.update_rate if tracking.passed and tracking.update_rate else None
    seconds = np.min([_warm_times(circuit.problem, rows) for _ in range(_TIMINGS)], axis=0)
    steps = len(rows) - 1
    return [
        StepRow(
            solver="circuit, with no reset",
            basis="simulated",
            steps=steps,
            time_per_step=period,
            mean_time=None,
        ),
        StepRow(
            solver="DAQP, warm-started",
            basis="measured",
            steps=steps,
            time_per_step=float(seconds.max()),
            mean_time=float(seconds.mean()),
        ),
    ]


def _warm_times(problem: Problem, rows: np.ndarray) -> list[float]:
    solver = ActiveSetSolver(problem)
    seconds = []
    for row in rows:
        solver.solve(row)
        seconds.append(solver.seconds)
    return seconds[1:]


def step_headline(rows: list[StepRow], judge: Judge) -> str:
    """Names the winner first. Both are held to their slowest step, as a controller is."""
    circuit, daqp = rows
    assert daqp.time_per_step is not None
    digital = f"at most {engineering(daqp.time_per_step, 's')}"
    steps = f"each of {daqp.steps} steps"
    if circuit.time_per_step is None:
        return (
            f"A digital solver wins: warm-started DAQP takes {digital} for {steps}, and the "
            f"circuit is not within {percent(judge.accuracy)} in all of them. `track` shows where."
        )
    analog = engineering(circuit.time_per_step, "s")
    if daqp.time_per_step <= circuit.time_per_step:
        return (
            f"A digital solver wins: warm-started DAQP takes {digital} for {steps}, and the "
            f"circuit {analog}, with its conversion."
        )
    return (
        f"The circuit wins: in simulation it takes {analog} for {steps}, with its conversion, and "
        f"warm-started DAQP {digital}."
    )
