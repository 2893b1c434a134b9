"""Makes sure of a reference optimum, where the network gives no reason to believe in it.

A local solver stays where it starts if the slope there is zero, as at a saddle or a maximum, or if
it stalls. A gradient network settles on no such point, but a user's own network can settle
anywhere. So the solver is started again from beside the point, and must find nothing better.
"""

import numpy as np

from circuits.circuit.interface import Circuit
from emulator.judge.equilibrium import distance
from emulator.judge.reference import reference_optimum

_NUDGE = 2e-3
"""Of full scale: far above the solver's tolerance, and within any basin that can be resolved."""
_ROUNDS = 4
_BETTER = 1e-10
_BETTER_WITH_CONSTRAINTS = 1e-7
"""Of the objective's usual variation. A solver gains a little by its slack on a constraint."""


def confirmed_optimum(circuit: Circuit, start: np.ndarray, smoothing: float) -> np.ndarray | None:
    """The optimum next to `start`. None if the solver keeps stopping short of one."""
    problem = circuit.problem
    optimum = reference_optimum(problem, start, smoothing)
    if circuit.dynamics.is_known_to_converge or problem.field or problem.is_binary.any():
        return optimum
    for _ in range(_ROUNDS):
        if optimum is None:
            break
        better = _better_beside(circuit, optimum, smoothing)
        if better is None:
            return optimum
        optimum = better
    return None


def _better_beside(circuit: Circuit, x: np.ndarray, smoothing: float) -> np.ndarray | None:
    """The best end of solves from downhill of x, and from two opposite sides, if it beats x."""
    problem = circuit.problem
    share = _BETTER_WITH_CONSTRAINTS if len(problem.lower_limits) else _BETTER
    value = problem.sense * problem.fun(x)
    to_beat = value - share * max(circuit.dynamics.spread, 1e-3 * abs(value))
    sideways = np.random.default_rng(0).uniform(-1, 1, problem.n)
    best = None
    for direction in (_downhill(circuit, x), sideways, -sideways):
        end = reference_optimum(problem, x + _NUDGE * problem.width * direction, smoothing)
        if end is None or distance(circuit, end, x) < _NUDGE / 10:
            continue
        if problem.sense * problem.fun(end) < to_beat:
            best = end
            to_beat = problem.sense * problem.fun(end)
    return best


def _downhill(circuit: Circuit, x: np.ndarray) -> np.ndarray:
    """Each variable's way down: 1, -1, or 0 where the objective is level in it."""
    problem = circuit.problem
    slopes = circuit.dynamics.compiled.jacobian.dense(np.append(x, problem.inputs.values))[0]
    return -np.sign(problem.sense * slopes)
