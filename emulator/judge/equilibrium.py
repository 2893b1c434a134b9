"""Where the network's ideal equation settles, once it is released at a reading.

This tells which basin a reading lies in, and how much of its error is due to the hardware.
"""

import numpy as np

from circuits.circuit.interface import Circuit
from emulator.transients.simulator import Simulator
from emulator.transients.trajectory import Verdict
from emulator.transients.verdicts import SETTLED_WITHIN, window

_HORIZONS = (1e4, 1e7, 1e10, 1e13)
"""In units of epsilon. Motion along a valley may be far slower than any circuit is simulated."""
_NUDGE = 2e-3
"""The push, as a fraction of full scale, that moves the state off a saddle point."""
_STILL = 10 * SETTLED_WITHIN
"""The most, of full scale, that the last tenth of a run may move if it ends at an equilibrium."""


def distance(circuit: Circuit, a: np.ndarray, b: np.ndarray) -> float:
    """The largest difference in any variable, as a fraction of that variable's full scale."""
    return float(np.abs((a - b) / circuit.problem.width).max())


def output_error(circuit: Circuit, a: np.ndarray, b: np.ndarray) -> float:
    """`distance` in the problem's outputs alone, which are all that count towards an error."""
    return float(np.abs((a - b) / circuit.problem.output_width).max())


def ideal_equilibrium(circuit: Circuit, x: np.ndarray) -> np.ndarray | None:
    """Where the ideal equation settles from x, or None if it cannot be followed that far.

    The state is not left on a saddle point, from which any disturbance would take it further.
    Binary variables are rounded, as in a reading.
    """
    end = _stable_end(circuit, x)
    return None if end is None else circuit.problem.rounded(end)


def _stable_end(circuit: Circuit, x: np.ndarray) -> np.ndarray | None:
    end, verdict = _follow(circuit, x)
    if end is None or verdict != Verdict.SADDLE:
        return end
    direction = np.random.default_rng(0).uniform(-1, 1, len(x))
    nudge = _NUDGE * circuit.problem.width * direction
    for side in (nudge, -nudge):  # an inflection falls away on one side only
        lower, verdict = _follow(circuit, circuit.problem.region.project(end + side))
        if lower is None or verdict == Verdict.SADDLE:
            continue
        before, after = circuit.dynamics.merit(np.array([end, lower]))
        if after < before:
            return lower
    return end


def _follow(circuit: Circuit, x: np.ndarray) -> tuple[np.ndarray | None, str]:
    """Integrate over ever longer spans. Returns the end point, if it is still, and the verdict."""
    # A rough run keeps only its end, which shows no orbit.
    simulator = Simulator("ode", rough=circuit.dynamics.is_known_to_converge)
    procedure = simulator.procedure(circuit)
    ideal = circuit.ideal
    state = circuit.dynamics.equilibrium_state(x)
    end = None
    verdict: str = Verdict.FAILED
    for horizon in _HORIZONS:
        # A search's loose tolerance would mistake a slow valley for an equilibrium.
        (wave,) = simulator.waveforms([(ideal, state)], horizon * ideal.epsilon, full_accuracy=True)
        if wave.fault:
            break
        state = wave.states[-1]
        verdict = procedure.judge(ideal, wave).verdict
        _, last_states = window(wave.t, wave.states, 0.9)
        tail = circuit.dynamics.to_problem(last_states)
        end = tail[-1] if distance(circuit, tail, tail[-1]) <= _STILL else None
        if verdict != Verdict.SLOW:
            break
    return end, verdict
