"""A circuit inside the user's own control loop."""

from typing import Any, Self

import numpy as np

from circuits.circuit.interface import Circuit, checked
from circuits.common import caps
from circuits.common.errors import InputError, SimulatorError
from circuits.common.quantities import engineering
from emulator.transients.live.player import Pace, Player
from emulator.transients.live.playing import ATTEMPTS, longest_step
from emulator.transients.live.script import checked_hold
from emulator.transients.simulator import Simulator

_STEPS = 2e9  # ngspice counts them in 32 bits


class Loop:
    """One transient that never resets: `step` sets the inputs, lets it run, and reads the ADC.

    The circuit is released from `x0` at the first step. Time and memory for each step stay the same.
    """

    def __init__(self, circuit: Circuit, x0: Any = None) -> None:
        self.circuit, self._state = checked(circuit), circuit.start(x0)
        self._inputs = circuit.problem.inputs
        self._player: Player | None = None
        self._closed = False
        self.time = 0.0
        """Seconds since the release."""

    def step(self, inputs: Any, duration: float | str) -> np.ndarray:
        """Give a row of all the inputs, or some by name; the others stay. Return x as the ADC reads it at the end."""
        if self._closed:
            raise InputError("This loop is closed. Make a new one.")
        circuit, seconds = self.circuit, checked_hold(self.circuit, duration, "A step's duration")
        self._inputs = self._inputs if inputs is None else self._inputs.at(inputs)
        player = self._player = self._player or self._start(seconds)
        player.steer(np.array([self.time + circuit.input_time]), self._inputs.values[None])
        wave = player.run(self.time + seconds, caps.TIME_POINTS)
        if wave.fault or wave.capped:
            self.close()
            cause = (
                wave.fault
                or f"one step needs over {caps.TIME_POINTS:,} time points, as when a circuit oscillates"
            )
            raise SimulatorError(
                f"The loop stopped after {engineering(player.time, 's')}: {cause}. Try `verify`."
            )
        self.time, self._state = self.time + seconds, wave.states[-1]
        return circuit.answer(self._state)

    @property
    def inputs(self) -> np.ndarray:
        return self._inputs.values

    @property
    def multipliers(self) -> np.ndarray:
        """Each constraint's multiplier now, from the voltage on its integrator."""
        return self.circuit.dynamics.at(self.inputs).to_multipliers(self._state[None])[0]

    def _start(self, seconds: float) -> Player:
        solver = Simulator().procedure(self.circuit).solver(self.circuit, None)
        for attempt in range(ATTEMPTS):
            pace = Pace(longest_step(self.circuit, seconds), _STEPS, solver, attempt)
            if not (
                player := Player(self.circuit, self._state, self.inputs, pace, record=False)
            ).fault:
                break
            player.close()
        return player

    def close(self) -> None:
        self._closed = True
        if self._player:
            self._player.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
