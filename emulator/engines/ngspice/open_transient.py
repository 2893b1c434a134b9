"""A transient in ngspice that pauses and goes on, in a worker process of its own.

ngspice's clock starts with the circuit's reset, and ours at the release.
"""

import weakref

import numpy as np

from circuits.circuit.interface import Circuit
from emulator.engines.ngspice import client, paused
from emulator.engines.ngspice.session import Deck, Output
from emulator.engines.ngspice.settings import solver_for
from emulator.engines.pool import Function, Pool
from emulator.engines.protocol import OpenTransient, Plan, Waveform

NOT_FINITE = "a voltage became infinite or NaN"
_LONGEST_COMMAND = 1024
"""In characters. The library cuts off the rest, in silence."""
_GRAIN = 1e-10
"""Of the longest step. ngspice passes over a corner that is nearer than this, its `minbreak`.

After a pause, its own choice would be far coarser.
"""
_SAME_TIME = 1e-12
"""Times that differ by less than this share are one time, but for rounding."""
_EARLY = 1e-13
"""The pause is set this share early, so that a step which ends on its corner always meets it."""
_ROUNDING = 1e-14
"""The share by which a time may change on its way through a command's text."""
_RESET_POINTS = 10**6

_spare_pools: dict[bool, list[Pool]] = {True: [], False: []}
"""By whether they record. ngspice cannot be made to record again, once it was told not to."""


class NgspiceTransient(OpenTransient):
    """The inputs are piecewise-linear sources, which are altered during each pause."""

    def __init__(self, circuit: Circuit, plan: Plan, record: bool) -> None:
        self._circuit = circuit
        self._plan = plan
        self._record = record
        needed = circuit.dynamics.size + len(circuit.readout_nodes)
        self._nodes = circuit.nodes if record else circuit.nodes[:needed]
        self._grain = _GRAIN * (plan.max_step or plan.duration)
        self._pool = _spare_pools[record].pop() if _spare_pools[record] else Pool()
        self._finalizer = weakref.finalize(self, _give_back, self._pool, record)

    def reset(self, state: np.ndarray, inputs: np.ndarray) -> None:
        circuit = self._circuit
        # The corners of the inputs' path, from where they were last set.
        self._input_times = np.zeros(1)
        self._input_volts = self._to_volts(inputs[None])
        # What ngspice must be told before it goes on, and the corners that it has yet to meet.
        self._commands: list[str] = []
        self._corners: list[float] = []
        self.time = 0.0
        self._volts = circuit.at(inputs).start_volts(state)[: len(self._nodes)]

        self._deck = self._make_deck(state)
        output = self._call(paused.start, circuit.reseed(state))
        self.fault = "" if output.data.shape[1] else output.reason
        if circuit.reset_time and not self.fault:
            if self._resume([circuit.reset_time], _RESET_POINTS).capped:
                self.fault = f"the reset needs more than {_RESET_POINTS:,} time points"
            self.time = 0.0

    def set_inputs(self, times: np.ndarray, rows: np.ndarray) -> None:
        volts = self._to_volts(rows)
        present = self._present_input_volts()
        were_moving = self._input_volts[-1] != present
        changing = np.flatnonzero((volts != present).any(axis=0) | were_moving)
        self._input_times = np.append(self.time, times)
        self._input_volts = np.vstack([present, volts])
        clock = (self._input_times + self._circuit.reset_time).tolist()
        for j in changing:
            corners = zip(clock, self._input_volts[:, j].tolist())
            points = " ".join(f"{t!r} {value!r}" for t, value in corners)
            command = f"alter @vp{j}[pwl] = [ {points} ]"
            assert len(command) < _LONGEST_COMMAND
            self._commands.append(command)
        self._corners = clock[1:] if len(changing) else []

    def advance(self, until: float, max_points: int) -> Waveform:
        now = self.time + self._circuit.reset_time
        end = until + self._circuit.reset_time
        due = [corner for corner in self._corners if corner < end * (1 - _SAME_TIME)]
        self._corners = self._corners[len(due) :]
        ahead = [corner for corner in due if corner > now]
        return self._resume([*ahead, end], max_points)

    def read(self) -> np.ndarray:
        states, readout, _ = self._circuit.split(self._volts[None])
        return self._circuit.answer((states if readout is None else readout)[0])

    def close(self) -> None:
        self._finalizer()

    def _make_deck(self, state: np.ndarray) -> Deck:
        circuit = self._circuit
        plan = self._plan
        sources = [
            f"Vp{j} p{j} 0 PWL(0 {volts!r} 1 {volts!r})"
            for j, volts in enumerate(self._input_volts[0].tolist())
        ]
        options = circuit.options(solver_for(circuit, plan))
        analysis = circuit.analysis(plan.duration, plan.max_step, plan.attempt.from_zero)
        lines = [
            *circuit.body,
            *circuit.stimulus(state),
            *sources,
            f"{options} minbreak={self._grain:.3g}",
            f".{analysis}",
        ]
        if not self._record:
            lines.append(".save none")
        return client.make_deck(lines, self._nodes)

    def _to_volts(self, rows: np.ndarray) -> np.ndarray:
        return self._circuit.input_volts(self._circuit.dynamics.scaled(rows))

    def _present_input_volts(self) -> np.ndarray:
        """The inputs may still be on their way, as when a DAC has not yet arrived."""
        if self.time >= self._input_times[-1] * (1 - _SAME_TIME):
            return self._input_volts[-1]
        columns = self._input_volts.T
        return np.array([np.interp(self.time, self._input_times, column) for column in columns])

    def _call(self, function: Function, job: object) -> Output:
        ((_, result),) = self._pool.run(function, [(self._deck, job)], 1, client.timeout())
        return client.output_of(self._deck, result)

    def _resume(self, corners: list[float], max_points: int) -> Waveform:
        """Run through these corners on ngspice's clock, and pause at the last."""
        times = np.array([self.time])
        volts = self._volts[None]
        seconds = 0.0
        ended_early = False
        if not self.fault:
            pause = corners[-1] * (1 - _EARLY) - 2 * self._grain
            stretch = paused.Stretch(self._commands, corners, pause, max_points, self._record)
            output = self._call(paused.advance, stretch)
            self._commands = []
            seconds = output.seconds
            points = output.data.T
            ended_early = not len(points) or points[-1, 0] < pause * (1 - _ROUNDING)
            finite = np.isfinite(points).all(axis=1)
            if finite.all():
                self.fault = self._fault(output, corners[-1], ended_early)
            else:
                self.fault = NOT_FINITE
            times = np.append(times, points[finite, 0] - self._circuit.reset_time)
            volts = np.vstack([volts, points[finite, 1:]])
        self.time = float(times[-1])
        self._volts = volts[-1].copy()
        states, readout, signals = self._circuit.split(volts)
        return Waveform(
            t=times - times[0],
            states=states,
            readout=readout,
            signals=signals,
            fault=self.fault,
            capped=ended_early and not self.fault,
            seconds=seconds,
        )

    def _fault(self, output: Output, end: float, ended_early: bool) -> str:
        """What went wrong in a stretch that should pause at `end`, if anything."""
        times = output.data[0]
        if not len(times) or (ended_early and output.faults):
            return output.reason
        if times[-1] > end * (1 + _SAME_TIME) + 2 * self._grain:
            return "ngspice ran past the moment at which it should pause"
        return ""


def _give_back(pool: Pool, record: bool) -> None:
    """Keep one worker of each kind for the next transient."""
    if _spare_pools[record]:
        pool.close()
    else:
        _spare_pools[record].append(pool)
