"""A circuit inside the user's own control loop."""

import warnings
from collections.abc import Mapping
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from circuits.circuit.interface import Circuit, checked
from circuits.common import caps
from circuits.common.errors import InputError, SimulatorError
from circuits.common.quantities import engineering
from circuits.problems.inputs import Inputs
from circuits.spice.retries import ATTEMPTS
from emulator.engines.choice import as_engine
from emulator.engines.instrument.protocol import Instrument
from emulator.engines.protocol import Engine, OpenTransient, Plan
from emulator.search import trimming
from emulator.transients.live.playing import longest_step
from emulator.transients.live.script import checked_hold
from emulator.transients.simulator import Simulator

_MOST_STEPS = 2e9
"""A loop may last this many of its longest time steps. ngspice counts them in 32 bits."""


class Loop:
    """One transient that never resets: `step` sets the inputs, lets it run, and reads the ADC.

    The circuit is released at the first step. Time and memory for each step stay the same.

    Parameters
    ----------
    circuit : Circuit
        As made by `build`.
    x0 : array_like, optional
        The start, in the problem's units.
    calibrate : bool, optional
        Whether to cancel the circuit's offsets through its trim DACs first. By default, as the
        hardware's `design.calibrate` says.
    engine : str, Engine or Instrument
        "ngspice" or "ode", an engine itself, or the converters round a real circuit.

    Attributes
    ----------
    circuit : Circuit
        What runs, with any calibration applied.
    time : float
        Seconds since the release.

    Warns
    -----
    UserWarning
        If the hardware asks for refinement, which a loop does not apply.
    """

    def __init__(
        self,
        circuit: Circuit,
        x0: ArrayLike | None = None,
        *,
        calibrate: bool | None = None,
        engine: str | Engine | Instrument = "ngspice",
    ) -> None:
        self._engine = as_engine(engine)
        self._state = checked(circuit).start(x0)
        self.circuit = _trimmed(self._engine.as_seen(circuit), calibrate, self._engine)
        self.time = 0.0
        self._subject = self._engine.subject(self.circuit)
        self._inputs = circuit.problem.inputs
        self._transient: OpenTransient | None = None
        self._closed = False

    def step(
        self, inputs: ArrayLike | Mapping[str, ArrayLike] | None, duration: float | str
    ) -> np.ndarray:
        """Set the inputs, run for a time, and read x.

        Parameters
        ----------
        inputs : array_like, mapping or None
            A row of all the inputs, or some of them by name. The others stay as they are.
        duration : float or str
            In seconds, or as in "10us".

        Returns
        -------
        ndarray
            x as the ADC reads it at the end, in the problem's units.

        Raises
        ------
        InputError
            If the inputs are outside what the circuit was sized for. The loop has not moved, and
            can go on with others.
        SimulatorError
            If the engine gives up. The loop is then closed.
        """
        if self._closed:
            raise InputError("This loop is closed. Make a new one.")
        seconds = checked_hold(self.circuit, duration, "A step's duration")
        if inputs is not None:
            self._inputs = self._within_sizing(self._inputs.at(inputs))
        elif self._transient is None:
            self._within_sizing(self._inputs)
        if self._transient is None:
            self._transient = self._released(seconds)
        transient = self._transient
        arrival = self.time + self._subject.input_time
        transient.set_inputs(np.array([arrival]), self.inputs[None])
        wave = transient.advance(self.time + seconds, caps.TIME_POINTS)
        if wave.fault or wave.capped:
            self.close()
            cause = wave.fault or (
                f"one step needs over {caps.TIME_POINTS:,} time points, "
                "as when a circuit oscillates"
            )
            remedy = "Check the bench." if self._engine.fault else "Try `verify`."
            raise SimulatorError(
                f"The loop stopped after {engineering(transient.time, 's')}: {cause}. {remedy}"
            )
        self.time += seconds
        self._state = wave.states[-1]
        return transient.read()

    @property
    def inputs(self) -> np.ndarray:
        """The present value of each live input, in the problem's units."""
        return self._inputs.values

    @property
    def multipliers(self) -> np.ndarray:
        """Each constraint's dual variable now, in the problem's units, read from its integrator."""
        self._engine.require_waveforms("Loop.multipliers")
        if not self.circuit.shows_further_states:
            raise InputError(
                f"Loop.multipliers reads the dual variables, and {self.circuit.level_name} has no "
                "pins for them. Use a circuit that neurospice designs."
            )
        return self.circuit.dynamics.at(self.inputs).to_multipliers(self._state[None])[0]

    def close(self) -> None:
        """End the transient, and give back its worker process. Leaving a `with` block does so."""
        self._closed = True
        if self._transient:
            self._transient.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _within_sizing(self, inputs: Inputs) -> Inputs:
        """These inputs, unless the circuit would give a wrong answer at them with no sign of it."""
        if reason := self.circuit.dynamics.at(inputs.values).out_of_range():
            raise InputError(reason)
        return inputs

    def _released(self, interval: float) -> OpenTransient:
        """The transient after its reset, by the first attempt that gets so far; or the last one."""
        max_step = longest_step(self._subject, interval)
        plan = Plan(_MOST_STEPS * max_step, max_step=max_step)
        for attempt in ATTEMPTS:
            transient = self._engine.open(self._subject, plan.retried(attempt), record=False)
            transient.reset(self._state, self.inputs)
            if not transient.fault:
                break
            transient.close()
        return transient


def _trimmed(circuit: Circuit, calibrate: bool | None, engine: Engine) -> Circuit:
    """The circuit after any calibration. It warns of any refinement that is left out."""
    calibrates, rounds = trimming.trimming_of(circuit, calibrate, None)
    simulator = Simulator(engine)
    if rounds and not simulator.procedure(circuit).exact:
        warnings.warn(
            f"Loop does not apply the hardware's design.refine = {rounds}: each round needs a "
            "reset, and a loop never resets. Its readings keep the errors that refinement would "
            "remove. Set design.refine = 0 to see them in verify too.",
            stacklevel=3,
        )
    if calibrates:
        return trimming.calibrate(circuit, simulator).circuit
    return circuit
