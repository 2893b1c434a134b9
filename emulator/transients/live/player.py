"""A circuit that runs on from where it was, while its inputs follow straight lines."""

from typing import NamedTuple

import numpy as np

from circuits.circuit.interface import Circuit
from circuits.spice.options import Solver
from emulator.engines.ngspice.live import LiveTransient, Stretch
from emulator.engines.protocol import Waveform

MOST_CORNERS = 18
"""In one call of `Player.steer`, so that they fit into one command."""


class Pace(NamedTuple):
    max_step: float
    steps: float
    """The run may last this many of its longest steps. One that is recorded reserves memory for as many points."""
    solver: Solver
    attempt: int = 0
    """Which of the circuit's ever more patient attempts this is."""


class Player:
    """Times are seconds from the release, and inputs are rows in the problem's units."""

    def __init__(
        self, circuit: Circuit, state: np.ndarray, inputs: np.ndarray, pace: Pace, record: bool
    ) -> None:
        self.circuit, self._transient = circuit, LiveTransient(record)
        self._nodes = circuit.nodes if record else circuit.nodes[: len(state)]
        self._times, self._volts = np.zeros(1), self._to_volts(inputs[None])
        # ngspice passes over a corner that is nearer than this. After a pause, its own choice is far coarser.
        self._grain = 1e-10 * pace.max_step
        self._commands: list[str] = []
        self._corners: list[float] = []
        self._last = np.concatenate(
            [[0.0], state * circuit.volts, np.zeros(len(self._nodes) - len(state))]
        )
        options, analysis = circuit.attempts(
            pace.steps * pace.max_step, pace.max_step, pace.solver
        )[pace.attempt]
        sources = [
            f"Vp{j} p{j} 0 PWL(0 {volts!r} 1 {volts!r})"
            for j, volts in enumerate(self._volts[0].tolist())
        ]
        lines = [
            *circuit.body,
            *circuit.stimulus(state),
            *sources,
            f"{options} minbreak={self._grain:.3g}",
        ]
        output = self._transient.start([*lines, f".{analysis}"], self._nodes, circuit.reseed(state))
        self.fault = "" if output.data.shape[1] else output.reason
        """Why ngspice gave up, if it has."""
        if circuit.reset_time and not self.fault:
            if self._resume([circuit.reset_time], 10**6).capped:
                self.fault = "the reset needs more than a million time points"
            self._last[0] = 0.0

    @property
    def time(self) -> float:
        return float(self._last[0])

    def close(self) -> None:
        self._transient.close()

    def _to_volts(self, inputs: np.ndarray) -> np.ndarray:
        return self.circuit.input_volts(self.circuit.dynamics.scaled(inputs))

    def steer(self, times: np.ndarray, inputs: np.ndarray) -> None:
        """From their present values, the inputs will run through these rows, and then stay at the last."""
        now, volts = self.time, self._to_volts(inputs)
        if now < self._times[-1] * (1 - 1e-12):  # as when a DAC has not yet arrived
            present = np.array([np.interp(now, self._times, column) for column in self._volts.T])
        else:
            present = self._volts[-1]
        changing = np.flatnonzero((volts != present).any(axis=0) | (self._volts[-1] != present))
        self._times, self._volts = np.append(now, times), np.vstack([present, volts])
        clock = (self._times + self.circuit.reset_time).tolist()
        for j in changing:
            points = " ".join(
                f"{t!r} {value!r}" for t, value in zip(clock, self._volts[:, j].tolist())
            )
            self._commands.append(f"alter @vp{j}[pwl] = [ {points} ]")
        self._corners = clock[1:] * bool(len(changing))

    def run(self, until: float, max_points: int) -> Waveform:
        """What happens from now on. It is `capped` if it paused early."""
        end = until + self.circuit.reset_time
        corners = [corner for corner in self._corners if corner < end * (1 - 1e-12)]
        self._corners = self._corners[len(corners) :]
        now = self.time + self.circuit.reset_time
        return self._resume([corner for corner in corners if corner > now] + [end], max_points)

    def _resume(self, corners: list[float], max_points: int) -> Waveform:
        rows, seconds, n = self._last[None], 0.0, self.circuit.dynamics.size
        if not self.fault:
            pause = corners[-1] * (1 - 1e-13) - 2 * self._grain
            output = self._transient.advance(Stretch(self._commands, corners, pause, max_points))
            found, seconds, self._commands = output.data.T, output.seconds, []
            finite = np.isfinite(found).all(axis=1)
            short = not len(found) or found[-1, 0] < pause * (1 - 1e-14)
            if not finite.all() or not len(found) or (short and output.faults):
                self.fault = output.reason if finite.all() else "a voltage became infinite or NaN"
            elif found[-1, 0] > corners[-1] * (1 + 1e-12) + 2 * self._grain:
                self.fault = "ngspice ran past the moment at which it should pause"
            found = found[finite]
            found[:, 0] -= self.circuit.reset_time
            rows = np.vstack([rows, found])
        began, self._last = self._last[0], rows[-1].copy()
        capped = not self.fault and short
        states = self.circuit.states(rows[:, 1 : n + 1])
        return Waveform(rows[:, 0] - began, states, rows[:, n + 1 :], self.fault, capped, seconds)
