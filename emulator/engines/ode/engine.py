"""The engine that integrates the ideal equation, whatever parts the circuit has."""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import numpy as np

from circuits.circuit.interface import Circuit
from emulator.engines.ode import cvodes, dense
from emulator.engines.ode.settings import OdeSolution, is_low_order
from emulator.engines.protocol import Engine, Launch, OpenTransient, Plan, Waveform, joined


class Ode(Engine):
    """Runs a large, dense equation on the compiled integrator, and others on CVODES.

    Both run in this process, being quicker than a message to a worker.
    """

    name = "ode"

    def subject(self, circuit: Circuit) -> Circuit:
        return circuit.ideal

    def run(
        self, launches: Sequence[Launch], plan: Plan, workers: int
    ) -> Iterator[tuple[int, Waveform]]:
        if not launches:
            return
        first_equation = launches[0][0].dynamics.target_jacobian
        compiled = not is_low_order(plan) and dense.runner_for(first_equation) is not None
        called_off = Event()

        def run_one(launch: Launch) -> Waveform:
            circuit, state = launch
            started = time.perf_counter()
            runner = dense.runner_for(circuit.dynamics.target_jacobian) if compiled else None
            if runner:
                solution = runner(circuit, state, plan, called_off)
            else:
                solution = cvodes.run(circuit, state, plan)
            return _waveform(solution, circuit.dynamics.computed_readout(solution.states), started)

        if not compiled or min(workers, len(launches)) == 1:
            yield from enumerate(map(run_one, launches))
            return
        with ThreadPoolExecutor(workers) as threads:  # the kernel lets go of Python's lock
            try:
                yield from enumerate(threads.map(run_one, launches))
            finally:
                called_off.set()

    def open(self, circuit: Circuit, plan: Plan, record: bool) -> OpenTransient:
        return OdeTransient(circuit, plan._replace(end_only=not record))


class OdeTransient(OpenTransient):
    """CVODES starts afresh at each corner of the inputs' path, from the states alone."""

    def __init__(self, circuit: Circuit, plan: Plan) -> None:
        self._circuit = circuit
        self._plan = plan

    def reset(self, state: np.ndarray, inputs: np.ndarray) -> None:
        self.time = 0.0
        self.fault = ""
        self._state = state
        self._corner_times = np.zeros(1)
        self._corner_inputs = self._circuit.dynamics.scaled(inputs[None])

    def set_inputs(self, times: np.ndarray, rows: np.ndarray) -> None:
        present = self._inputs_at(self.time)
        self._corner_times = np.append(self.time, times)
        self._corner_inputs = np.vstack([present, self._circuit.dynamics.scaled(rows)])

    def advance(self, until: float, max_points: int) -> Waveform:
        """Each straight piece has a fixed few samples, so `max_points` is never the limit."""
        pieces = [self._present()]
        corners = [corner for corner in self._corner_times.tolist() if corner < until]
        for end in (*corners, until):
            if end > self.time and not self.fault:
                pieces.append(self._straight_piece(end))
        return joined(pieces)

    def read(self) -> np.ndarray:
        return self._circuit.answer(self._present().observed[0])

    def close(self) -> None:
        """It holds nothing."""

    def _present(self) -> Waveform:
        """A waveform of one sample."""
        states = self._state[None]
        readout = self._circuit.dynamics.computed_readout(states, self._inputs_at(self.time)[None])
        return Waveform(np.zeros(1), states, np.zeros((1, 0)), self.fault, readout=readout)

    def _inputs_at(self, moment: float) -> np.ndarray:
        columns = self._corner_inputs.T
        return np.array([np.interp(moment, self._corner_times, column) for column in columns])

    def _straight_piece(self, end: float) -> Waveform:
        started = time.perf_counter()
        ramp = (self._inputs_at(self.time), self._inputs_at(end))
        plan = self._plan._replace(duration=end - self.time)
        solution = cvodes.run(self._circuit, self._state, plan, ramp)
        first, last = ramp
        inputs = first + np.outer(solution.t / plan.duration, last - first)
        readout = self._circuit.dynamics.computed_readout(solution.states, inputs)
        wave = _waveform(solution, readout, started)
        self.fault = wave.fault
        if not wave.fault:
            self.time = end
            self._state = wave.states[-1]
        return wave


def _waveform(solution: OdeSolution, readout: np.ndarray | None, started: float) -> Waveform:
    fault = f"the ODE solver gave up: {solution.cause}" if solution.cause else ""
    no_signals = np.zeros((len(solution.t), 0))
    seconds = time.perf_counter() - started
    return Waveform(
        solution.t, solution.states, no_signals, fault, seconds=seconds, readout=readout
    )
