"""The starts and inputs at which a time constant is tried."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circuits.circuit.interface import Circuit
from emulator.judge import distance, output_error
from emulator.transients.simulator import Simulator
from emulator.transients.trajectory import Trajectory, Verdict

_LEAST_TRAVEL = 0.05
"""Of full scale. A shorter step says little about a circuit's speed."""


class StartCase(NamedTuple):
    """One start at one row of inputs, and what the ideal equation makes of it."""

    circuit: Circuit
    start: np.ndarray
    ideal: Trajectory
    equilibrium: np.ndarray
    """The state, with any dual variables, at which the ideal run ends."""


def start_cases(circuits: Sequence[Circuit], starts: np.ndarray) -> list[StartCase]:
    """A case for each circuit and its start.

    No time constant makes a minimum of a saddle point, so a start that leads to one is left out,
    unless all do. Starts that are all at equilibrium are joined by ones that are further off.
    """
    cases = list(map(_case, circuits, starts))
    cases = [case for case in cases if case.ideal.verdict != Verdict.SADDLE] or cases
    travels = [output_error(case.circuit, case.start, case.ideal.reading) for case in cases]
    if max(travels) < _LEAST_TRAVEL:
        further = [_further_off(case) for case in cases]
        cases += [case for case in further if case is not None]
    return cases


def _case(circuit: Circuit, start: np.ndarray) -> StartCase:
    (run,) = Simulator("ode").run([circuit], start[None])
    return StartCase(circuit, start, run, circuit.dynamics.equilibrium_state(run.reading))


def _further_off(case: StartCase) -> StartCase | None:
    """A start in the same basin, but away from the equilibrium, where any circuit is quick."""
    problem = case.circuit.problem
    end = case.ideal.reading
    sizes = np.random.default_rng(0).uniform(0.5, 1, len(end))
    inward = np.where(end > problem.region.center, -1, 1) * sizes
    for step in (2 * _LEAST_TRAVEL, _LEAST_TRAVEL / 2, _LEAST_TRAVEL / 8):
        further = _case(case.circuit, problem.region.project(end + step * inward * problem.width))
        if distance(case.circuit, further.ideal.reading, end) < step / 2:
            return further
    return None
