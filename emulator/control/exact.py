"""The loop under an exact, instant controller, from which a circuit's deviation is measured."""

from typing import NamedTuple

import numpy as np

from circuits.common.errors import InputError
from circuits.problems.problem import Problem
from circuits.solvers.active_set import ActiveSetSolver, is_convex_program
from emulator.control.plants import LoopPlant
from emulator.control.result import LoopWaveform
from emulator.control.scenario import Scenario


class ExactRun(NamedTuple):
    waveform: LoopWaveform
    inputs: np.ndarray
    """The controller's live inputs at each sample."""
    infeasible_steps: list[int]
    """Where no moves met the limits, so that the controller let the limits on x give way."""


def require_exact_controller(problem: Problem) -> None:
    """Refuse a controller whose further constraints make it no convex quadratic program."""
    if not is_convex_program(problem):
        reason = problem.why_not_quadratic or "its cost is not convex"
        raise InputError(
            f"A closed loop is judged against an exact solver of quadratic programs, and {reason}. "
            "Make each constraint linear, or use emulator.Loop."
        )


def run_exact(scenario: Scenario, plant: LoopPlant, closing_time: float) -> ExactRun:
    """At each sample, solve the user's own problem, and apply its first move with no error."""
    model = scenario.plant
    solver = ActiveSetSolver(scenario.problem)
    yielding = ActiveSetSolver(scenario.problem, soft=True)
    rows = scenario.script.at(scenario.times[:-1])
    move = scenario.idle_move(plant.initial)
    infeasible_steps = []
    times = []
    states = []
    controls = []
    with plant.alone(closing_time) as running:

        def hold(control: np.ndarray, start: float, end: float) -> None:
            if end > start:
                first = running.state
                t, x = running.advance(control, end)
                times.append([start, *t[:-1], end])
                states.append([first, *x])
                controls.append(np.tile(control, (len(t) + 1, 1)))

        for step, applied in enumerate(scenario.move_times):
            inputs = rows[step]
            inputs[: model.states] = running.state
            if model.delay:
                inputs[-model.controls :] = move
            moves = solver.solve(inputs)
            if moves is None:
                infeasible_steps.append(step)
                moves = yielding.solve(inputs)
            hold(move, scenario.times[step], applied)
            if moves is not None:
                move = moves[: model.controls]
            hold(move, applied, scenario.times[step + 1])
    waveform = LoopWaveform(np.concatenate(times), np.vstack(states), np.vstack(controls))
    return ExactRun(waveform, rows, infeasible_steps)
