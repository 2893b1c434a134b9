"""What the devices' noise does to a reading."""

import numpy as np

from circuits.circuit.interface import Circuit
from emulator.transients.simulator import Simulator

_SAMPLES = 150  # of the noise, in one run
_LOOSENING = 10  # of the step's error: two digits of a random shift are enough

# The run lasts the settling time, but no less than these, so that the noise fills the loop's band.
_LEAST_EPSILONS = 2
_LEAST_LOOP_LAGS = 50


def noise_shift(
    circuit: Circuit,
    equilibrium: np.ndarray,
    settling_time: float,
    seed: int,
    engine: str = "ngspice",
) -> np.ndarray | None:
    """How far seeded noise has moved a settled circuit when it is read, in the problem's units.

    It is the end of a noisy transient less that of a quiet one, or None if either gives up.
    """
    duration = max(
        settling_time, _LEAST_EPSILONS * circuit.epsilon, _LEAST_LOOP_LAGS * circuit.loop_lag
    )
    interval = duration / _SAMPLES
    noisy = circuit.noisy(seed, interval, _SAMPLES)
    if noisy is None:
        return np.zeros(len(equilibrium))

    dynamics = circuit.dynamics
    state = dynamics.equilibrium_state(circuit.problem.region.project(equilibrium))
    waves = Simulator(engine).waveforms(
        [(noisy, state), (circuit, state)], duration, max_step=interval, tighten=1 / _LOOSENING
    )
    if any(wave.fault or wave.capped for wave in waves):
        return None
    with_noise, without_noise = (circuit.to_problem(wave.observed[-1]) for wave in waves)
    return with_noise - without_noise
