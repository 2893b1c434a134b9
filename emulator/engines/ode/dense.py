"""The ideal equation of a large, dense problem, on the compiled integrator."""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import islice
from threading import Event

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.graph.core import Node
from circuits.graph.jacobian import Jacobian
from emulator.engines.ode.settings import OdeSolution, tolerance
from emulator.engines.protocol import Plan

_LEAST_COUPLINGS = 300
"""With fewer entries in the Jacobian, a whole search takes less time than Numba takes to load."""
_LEAST_FOR_EACH_STATE = 6
"""With fewer in the average row, CVODES's sparse solver is as quick."""
_MOST_COUNTED = 32
"""Counting stops at this many entries in a row, so that the work stays linear."""
_MOST_AVERAGING = 30
"""CVODES limits the errors' root mean square, and the kernel the worst one.

The kernel is therefore allowed sqrt(states) times more, up to this factor.
"""

Runner = Callable[[Circuit, np.ndarray, Plan, Event], OdeSolution]
"""It integrates a circuit from a state, and stops early once the event is set."""


def _couplings(equation: Jacobian) -> int:
    """About how many entries the Jacobian has."""
    graph = equation.graph
    of_states = [frozenset([i]) for i in range(equation.n)]
    of_inputs = [frozenset[int]()] * (graph.inputs - equation.n)

    def merged(index: int, node: Node, arguments: list[frozenset[int]]) -> frozenset[int]:
        return frozenset(islice(frozenset[int]().union(*arguments), _MOST_COUNTED))

    states_read = graph.walk(of_states + of_inputs, merged)
    return sum(len(states_read[output]) for output in graph.outputs)


def _is_dense(equation: Jacobian) -> bool:
    if equation.n**2 < _LEAST_COUPLINGS:
        return False
    return _couplings(equation) >= max(_LEAST_COUPLINGS, _LEAST_FOR_EACH_STATE * equation.n)


@lru_cache(maxsize=16)
def runner_for(equation: Jacobian) -> Runner | None:
    """The compiled integrator for this equation, or None if CVODES suits it better."""
    if not _is_dense(equation):
        return None
    from emulator.engines.compiled.integrate import Steps, integrate  # these load Numba
    from emulator.engines.compiled.tape import network_tape

    written = network_tape(equation.graph)
    if written is None:
        return None
    tape, numbers = written
    has_stops = equation.graph.has("stop")  # on which explicit steps would chatter

    def run(circuit: Circuit, state: np.ndarray, plan: Plan, called_off: Event) -> OdeSolution:
        end = plan.duration / circuit.epsilon
        size = len(state)
        steps = Steps(
            end=end,
            allowed=np.full(size, tolerance(plan) * min(math.sqrt(size), _MOST_AVERAGING)),
            longest=end / (2 if plan.end_only else 100),
            most_steps=(100 + size) * (500 if plan.end_only else 5000),
            stiff=has_stops,
            spacing=0.1 if plan.end_only else 0.02,
        )
        inputs = circuit.dynamics.inputs
        path = integrate(tape, numbers, state, inputs, steps, called_off=called_off)
        cause = ""
        if path.stuck:
            cause = "the step became too small"
        elif path.t[-1] < end:
            cause = "it took too many steps"
        # A finished run ends at exactly its duration, with no rounding from the change of unit.
        seconds = np.append(path.t[:-1] * circuit.epsilon, path.t[-1] / end * plan.duration)
        return OdeSolution(seconds, path.states, cause)

    return run
