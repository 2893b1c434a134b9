"""The engine that integrates the ideal equation: a large, dense one with our own kernel, and others with CVODES."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from itertools import islice
from threading import Event

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.networks.jacobian import Jacobian
from circuits.spice.options import Solver
from emulator.engines import cvodes
from emulator.engines.protocol import Launch, Plan, Waveform

_TOLERANCE = 1e-8
_LEAST_COUPLINGS, _LEAST_FOR_EACH_STATE = 300, 6
"""With fewer, a whole search takes less time than Numba takes to load, or CVODES's sparse solver is as quick."""
_MOST_COUNTED = 32

Runner = Callable[[Circuit, np.ndarray, Plan, Event], tuple[np.ndarray, np.ndarray, str]]


class Ode:
    name, modelled = "ode", False

    def subject(self, circuit: Circuit) -> Circuit:
        return circuit.ideal

    def solver(self, wanted: Solver, rough: bool) -> Solver:
        return Solver(1e-5 if rough else _TOLERANCE, 0, "gear")

    def patient(self, solver: Solver) -> Solver:
        """A search's tolerance can be wider than a rounded kink, and then the steps chatter."""
        return solver._replace(step_error=min(solver.step_error, _TOLERANCE))

    def run(
        self, launches: Sequence[Launch], plan: Plan, workers: int
    ) -> Iterator[tuple[int, Waveform]]:
        """It runs in this process, being quicker than a message. The last retry is always CVODES's."""
        compiled = (
            launches
            and plan.solver.method != "trap"
            and _compiled(launches[0][0].dynamics.target_jacobian)
        )
        called_off = Event()

        def one(launch: Launch) -> Waveform:
            started, (circuit, state) = time.perf_counter(), launch
            if runner := compiled and _compiled(circuit.dynamics.target_jacobian):
                t, states, fault = runner(circuit, state, plan, called_off)
            else:
                t, states, fault = cvodes.run(circuit, state, plan)
            fault = fault and f"the ODE solver gave up: {fault}"
            return Waveform(
                t, states, np.zeros((len(t), 0)), fault, seconds=time.perf_counter() - started
            )

        if not compiled or min(workers, len(launches)) == 1:
            yield from enumerate(map(one, launches))
            return
        with ThreadPoolExecutor(workers) as threads:  # the kernel lets go of Python's lock
            try:
                yield from enumerate(threads.map(one, launches))
            finally:
                called_off.set()


def _couplings(slopes: Jacobian) -> int:
    """The entries of the Jacobian, counting at most _MOST_COUNTED in a row so that the work stays linear."""
    graph = slopes.graph
    states = (frozenset([i] * (i < slopes.n)) for i in range(graph.inputs))
    reads = graph.walk(
        states, lambda _, __, args: frozenset(islice(frozenset[int]().union(*args), _MOST_COUNTED))
    )
    return sum(len(reads[output]) for output in graph.outputs)


@lru_cache(maxsize=16)
def _compiled(slopes: Jacobian) -> Runner | None:
    graph = slopes.graph
    if slopes.n**2 < _LEAST_COUPLINGS or _couplings(slopes) < max(
        _LEAST_COUPLINGS, _LEAST_FOR_EACH_STATE * slopes.n
    ):
        return None
    from emulator.engines.compiled.integrate import Steps, integrate  # these load Numba
    from emulator.engines.compiled.tape import network_tape

    if not (written := network_tape(graph)):
        return None
    has_stops = graph.has("stop")  # on which explicit steps would chatter

    def run(
        circuit: Circuit, state: np.ndarray, plan: Plan, called_off: Event
    ) -> tuple[np.ndarray, np.ndarray, str]:
        end, n = plan.duration / circuit.epsilon, len(state)
        steps = Steps(
            end=end,
            # CVODES limits the root of the mean square, where the kernel limits the worst state.
            allowed=np.full(n, plan.solver.step_error * min(math.sqrt(n), 30)),
            longest=end / (2 if plan.rough else 100),
            most_steps=(100 + n) * (500 if plan.rough else 5000),
            stiff=has_stops,
            spacing=0.1 if plan.rough else 0.02,
        )
        t, states, stuck = integrate(
            *written, state, circuit.dynamics.inputs, steps, called_off=called_off
        )
        fault = (
            "the step became too small" if stuck else "it took too many steps" * bool(t[-1] < end)
        )
        return np.append(t[:-1] * circuit.epsilon, t[-1] / end * plan.duration), states, fault

    return run
