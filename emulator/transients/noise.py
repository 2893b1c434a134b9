"""What the parts' noise does to a reading."""

import numpy as np

from circuits.technologies.opamp.circuit import OpAmpCircuit
from emulator.engines.protocol import Plan
from emulator.transients.simulator import Simulator

_SAMPLES = 150
_LOOSER = 10  # a random shift needs two digits, and every sample ends a step anyway


def noise_shift(
    board: OpAmpCircuit, rest: np.ndarray, settling_time: float, seed: int, engine: str = "ngspice"
) -> np.ndarray | None:
    """How far seeded noise has moved a resting network when it is read: a noisy transient less a quiet one.

    None if either run fails.
    """
    dynamics, duration = board.dynamics, max(settling_time, 2 * board.epsilon, 50 * board.loop_lag)
    noisy = board.noisy(seed, duration / _SAMPLES, _SAMPLES)
    if not any(volts for part in noisy.parts for _, volts in part.waveform):
        return np.zeros(len(rest))
    procedure, state = (
        Simulator(engine).procedure(board),
        dynamics.equilibrium_state(board.problem.region.project(rest)),
    )
    solver = procedure.engine.solver(procedure.solver(board, duration), rough=False)
    plan = Plan(
        duration,
        solver._replace(step_error=_LOOSER * solver.step_error),
        max_step=duration / _SAMPLES,
    )
    waves = {
        k: wave for k, wave, _ in procedure.advance([(noisy, state), (board, state)], [], plan)
    }
    if any(wave.fault or wave.capped for wave in waves.values()):
        return None
    return dynamics.to_problem(waves[0].states[-1]) - dynamics.to_problem(waves[1].states[-1])
