"""A transient on the bench, which is seen only by reading it now and then."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from emulator.engines.instrument.circuit import ClosedSwitches, InstrumentCircuit
from emulator.engines.instrument.connection import InstrumentFault
from emulator.engines.protocol import OpenTransient, Plan, Waveform

_SPREAD = np.array([7, 17, 29, 41, 53, 59, 67, 71, 79, 83, 89, 97]) / 101
"""When a stretch is read, as fractions of it. They are uneven, so no oscillation keeps in step."""
_BURST = 12
"""A stretch ends with so many quick readings. They show the noise, and their mean is its end."""
_BURST_SPACING = 1e-4
"""Of ε, or of the stretch if that is shorter. Some converters need time to give a new value."""
_RESETTING = ClosedSwitches(reset=True, run=False)
_RESET_TIME = 10
"""In ε: how long a start is held again before a measurement, if the hardware gives no time."""


class InstrumentTransient(OpenTransient):
    """Unless it is to `record`, each stretch is one `advance` and one `read` of the instrument."""

    def __init__(self, circuit: InstrumentCircuit, plan: Plan, record: bool) -> None:
        self._circuit = circuit
        self._connection = circuit.connection
        self._plan = plan
        self._record = record
        self._x = circuit.problem.region.center

    def reset(self, state: np.ndarray, inputs: np.ndarray) -> None:
        circuit = self._circuit
        self.time = 0.0
        self._x = circuit.problem.region.project(circuit.dynamics.to_problem(state))
        self.set_inputs(np.zeros(1), inputs[None])
        with suppress(InstrumentFault):
            if circuit.has_trim_dacs:
                self._connection.call("set_trims", self._trims())
            self._connection.call("reset", self._x.copy())
            if circuit.switches is not None:
                self._begin_measurement(circuit.switches)
        self.fault = self._connection.fault

    def set_inputs(self, times: np.ndarray, rows: np.ndarray) -> None:
        """The instrument's DACs go to the last row at their own pace."""
        if self._circuit.problem.inputs:
            with suppress(InstrumentFault):
                self._connection.call("set_inputs", rows[-1].copy())
        self.fault = self._connection.fault

    def advance(self, until: float, max_points: int) -> Waveform:
        began = self.time
        times = [0.0]
        readings = [self._x]
        with suppress(InstrumentFault):
            for x in self._readings(until):
                times.append(self.time - began)
                readings.append(x)
        self.fault = self._connection.fault
        self._x = readings[-1]
        dynamics = self._circuit.dynamics
        x = np.array(readings)
        readout = self._circuit.observed_at(x) if self._circuit.readout_nodes else None
        signals = np.zeros((len(times), 0))
        return Waveform(np.array(times), dynamics.to_state(x), signals, self.fault, readout=readout)

    def read(self) -> np.ndarray:
        return self._circuit.answer(self._circuit.observed_at(self._x))

    def close(self) -> None:
        """The instrument is the user's to close."""

    def _trims(self) -> np.ndarray:
        """In the problem's units. A fixed variable has none."""
        dynamics = self._circuit.dynamics
        rates = np.zeros(self._circuit.problem.n)
        if self._circuit.asked_trim:
            rates[dynamics.free] = self._circuit.trim[: len(dynamics.free)] * dynamics.half_width
        return rates

    def _begin_measurement(self, switches: ClosedSwitches) -> None:
        """A reset ends with the release, so the start is held again to be read."""
        circuit = self._circuit
        self._connection.call("set_switches", *_RESETTING)
        self._connection.call("advance", circuit.reset_time or _RESET_TIME * circuit.epsilon)
        self._x = self._burst(_BURST_SPACING * circuit.epsilon)
        self.time = 0.0
        self._connection.call("set_switches", *switches)

    def _readings(self, until: float) -> Iterator[np.ndarray]:
        """Run on to `until`. Each reading is given when `time` is its moment."""
        began = self.time
        length = until - began
        if length <= 0:
            return
        if not self._record:
            yield self._read_at(until)
            return
        spacing = _BURST_SPACING * min(self._circuit.epsilon, length)
        if not self._plan.read_at:
            for fraction in _SPREAD:
                yield self._read_at(began + fraction * length)
        for fraction in self._plan.read_at or (1.0,):
            self._run_to(began + fraction * length - _BURST * spacing)
            yield self._burst(spacing)

    def _burst(self, spacing: float) -> np.ndarray:
        burst = np.array([self._read_at(self.time + spacing) for _ in range(_BURST)])
        self._connection.learn_noise(burst / self._circuit.problem.width)
        return burst.mean(axis=0)

    def _read_at(self, moment: float) -> np.ndarray:
        self._run_to(moment)
        return self._connection.read(self._circuit.problem.n)

    def _run_to(self, moment: float) -> None:
        if moment > self.time:
            self._connection.call("advance", float(moment - self.time))
            self.time = moment
