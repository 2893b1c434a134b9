"""The reference `Instrument`: the driver of a PCB that `board` has exported.

It reaches the PCB only through `drive`, `wait` and `measure` on connector pins. For a real bench,
write the same class with those three calls on your own converters, and with each pin's scale from
the bring-up page.
"""

from typing import NamedTuple, Self

import numpy as np

from circuits.circuit.interface import Circuit, checked
from circuits.common.quantities import quantity
from circuits.common.text import AnyPath, read_text
from circuits.technologies.opamp.pcb.circuit import AssembledBoard
from emulator.opamp.connectors import Connectors


class ScaledPin(NamedTuple):
    """A connector pin, whose level is `offset` + `gain` times a value in the problem's units."""

    net: str
    offset: float
    gain: float

    def level(self, value: float) -> float:
        return self.offset + self.gain * value

    def value(self, level: float) -> float:
        return (level - self.offset) / self.gain


class SimulatedBoard:
    """An `Instrument` whose bench is a PCB's deck in ngspice. It has the four required methods.

    Parameters
    ----------
    circuit : Circuit
        The op-amp circuit that was given to `board`.
    deck : str or Path, optional
        The exported board.cir, perhaps with changed values. By default it is written afresh.
    noise : float or str
        The RMS noise of each reading, as a fraction of full scale.
    rng : int, optional
        The seed of that noise.

    Attributes
    ----------
    circuit : Circuit
        The PCB as a circuit, to give to `minimize`, `Loop` or `track` with this instrument.
    """

    name = "board.cir"

    def __init__(
        self,
        circuit: Circuit,
        deck: AnyPath | None = None,
        *,
        noise: float | str = 1e-4,
        rng: int | None = 0,
    ) -> None:
        text = None if deck is None else read_text(deck)
        self.circuit = self._assembled(checked(circuit), text)
        self._find_pins(self.circuit)
        self._noise = abs(quantity(noise, "", "The noise")) * self.circuit.problem.width
        self._random = np.random.default_rng(rng)
        self._connectors = Connectors(self.circuit, text or self.circuit.netlist())

    def reset(self, x0: np.ndarray) -> None:
        """Load the start DACs, hold the integrators on them, and release."""
        self._switch(reset=True, run=False)
        self._connectors.drive({pin.net: pin.level(x0[i]) for i, pin in self._starts.items()})
        self._connectors.wait(self.circuit.reset_time)
        self._switch(reset=False, run=True)

    def set_inputs(self, values: np.ndarray) -> None:
        """Load the DACs of the live inputs."""
        self._connectors.drive({pin.net: pin.level(values[j]) for j, pin in self._inputs.items()})

    def advance(self, seconds: float) -> None:
        """On a real bench, this is a sleep."""
        self._connectors.wait(seconds)

    def read(self) -> np.ndarray:
        """Convert each output. A variable that its bounds fix has no pin."""
        x = self.circuit.problem.lower.copy()
        for i, pin in self._outputs.items():
            x[i] = pin.value(self._connectors.measure(pin.net))
            x[i] += self._noise[i] * self._random.normal()
        return x

    def close(self) -> None:
        """End the simulation. Leaving a `with` block does so."""
        self._connectors.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _switch(self, reset: bool, run: bool) -> None:
        """The switches break before they make."""
        wanted = [(self._reset, reset), (self._run, run)]
        for pin, is_closed in sorted(wanted, key=lambda pair: pair[1]):
            self._connectors.drive({pin.net: pin.level(is_closed)})

    # What the bring-up page lists, taken here from the PCB's own data

    def _assembled(self, circuit: Circuit, deck: str | None) -> AssembledBoard:
        pcb = AssembledBoard.of(circuit)
        has_trims = deck is not None and "\nVt0 " in deck
        return pcb.trimmable if has_trims else pcb

    def _find_pins(self, pcb: AssembledBoard) -> None:
        """Each table holds pins by the index of their variable or input."""
        ports = {port.wire: port for port in pcb.assembly.ports}

        def pin(wire: str, volts: float = 1.0, middle: float = 0.0, half: float = 1.0) -> ScaledPin:
            """The wire carries `volts` when its value is `half` above `middle`."""
            gain = ports[wire].gain * volts / (half or 1.0)
            return ScaledPin(ports[wire].net, ports[wire].offset - gain * middle, gain)

        self._reset = pin("reset")
        self._run = pin("run")
        dynamics = pcb.dynamics
        self._outputs: dict[int, ScaledPin] = {}
        self._starts: dict[int, ScaledPin] = {}
        self._trims: dict[int, ScaledPin] = {}
        for k, i in enumerate(dynamics.free.tolist()):
            middle = dynamics.center[k]
            half = dynamics.half_width[k]
            self._outputs[i] = pin(pcb.answer_nodes[k], pcb.answer_volts[k], middle, half)
            if f"s{k}_dac" in ports:  # the reset stage inverts
                self._starts[i] = pin(f"s{k}_dac", -pcb.volts[k], middle, half)
            if f"t{k}" in ports:
                self._trims[i] = pin(f"t{k}", pcb.model.source_volts("t")[k], 0.0, half)
        ranges = dynamics.frame.inputs
        self._inputs = {
            j: pin(f"p{j}", volts, ranges.center[j], ranges.width[j] / 2)
            for j, volts in enumerate(pcb.input_scale)
        }


class SimulatedBoardWithTrims(SimulatedBoard):
    """The same, for a PCB with trim DACs. It adds the methods that trimming needs."""

    def set_trims(self, rates: np.ndarray) -> None:
        """Load the trim DACs, to add `rates` to each variable's ε dx/dt."""
        self._connectors.drive({pin.net: pin.level(rates[i]) for i, pin in self._trims.items()})

    def set_switches(self, reset: bool, run: bool) -> None:
        """Close or open each integrator's switch to its start, and its switch to the network."""
        self._switch(reset, run)

    def _assembled(self, circuit: Circuit, deck: str | None) -> AssembledBoard:
        return AssembledBoard.of(circuit).trimmable
