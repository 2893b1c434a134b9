"""The equations while they are being written, and what each block needs to add its own."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import casadi

from circuits.technologies.opamp.blocks import Block
from circuits.technologies.opamp.circuit import OpAmpCircuit
from emulator.engines.compiled import kernel
from emulator.engines.compiled.tape import Number, Terms, Writer

WeightedWires = Sequence[tuple[str, Number]]


class OutputLimits(NamedTuple):
    """What an output cannot exceed."""

    low: Number
    high: Number
    """The rails, in volts."""
    slew: float
    """In volts per second."""


class Equations:
    """A tape in the making, for one design.

    The states are each active block's output, each integrator's capacitor, and a clock if there
    is noise. The held inputs are the live inputs, the trim DACs, the reset DACs and the clock's
    rate, "tick".
    """

    def __init__(self, circuit: OpAmpCircuit) -> None:
        self.circuit = circuit
        self.hardware = circuit.hardware
        self._position = {part.name: k for k, part in enumerate(circuit.parts)}
        self.symbols: dict[tuple[int, str], casadi.SX] = {}
        """For each value that is read, by its part's position and its own name."""
        self.noise_sources = [k for k, part in enumerate(circuit.parts) if part.waveform]

        integrators = [block.name for block in circuit.model.integrators]
        self.states = [monitored.block.name for monitored in circuit.monitored]
        self.states += [f"C{name}" for name in integrators]
        if self.noise_sources:
            self.states.append("clock")
        live_inputs = [wire for wire in circuit.model.scales if wire.startswith("p")]
        trims = [wire for wire in circuit.model.scales if wire.startswith("t")]
        held = [*live_inputs, *trims, *(f"{name}_dac" for name in integrators), "tick"]

        self.index = {name: k for k, name in enumerate([*self.states, *held])}
        """Each wire's and state's place among the tape's values."""
        self.writer = Writer(len(self.index))
        self.rates = {"clock": self.index["tick"]}
        """For each state, the value that is its rate."""
        self.reset_gains: list[Number] = []
        self.reset_offsets: list[Number] = []
        """The reset leaves each capacitor at its gain times its DAC's volts, plus its offset."""
        self.loads: dict[str, float] = defaultdict(float)
        """The conductance that each wire drives, in siemens."""
        self.back_currents: dict[str, Number] = defaultdict(float)
        """The current that the offsets of the summing nodes send back into each wire."""
        for block in circuit.blocks:
            self._add_loads(block)

    def has(self, part: str) -> bool:
        """Whether the circuit has a part of this name."""
        return part in self._position

    def value(self, part: str, name: str = "value") -> casadi.SX:
        """The symbol for one value of a part. It raises `KeyError` if there is no such part."""
        return self.symbols.setdefault((self._position[part], name), casadi.SX.sym(name))

    def terms(self, wires: WeightedWires, factor: Number) -> list[tuple[int, Number]]:
        """The terms of `factor` times a weighted sum of wires. Ground adds none."""
        return [(self.index[wire], factor * weight) for wire, weight in wires if wire != "0"]

    def follow(
        self, block: Block, terms: Terms, constant: Number, pole: float, limits: OutputLimits
    ) -> None:
        """Make the block's output follow a sum, through a pole in rad/s and within its limits."""
        epsilon = self.circuit.epsilon
        params = (pole * epsilon, limits.low, limits.high, limits.slew * epsilon)
        output = self.index[block.name]
        self.rates[block.name] = self.writer.add(kernel.LAG, terms, constant, params, output)

    def noise(self, block: Block, weight: Number) -> Terms:
        """The term for the block's noise source, if it has one."""
        source = f"V{block.name}_noise"
        if not self.has(source):
            return []
        position = self._position[source]
        samples = len(self.circuit.parts[position].waveform)
        # The samples of all sources follow the tape's own numbers, so count back from the end.
        start = samples * (self.noise_sources.index(position) - len(self.noise_sources))
        clock = [(self.index["clock"], 1.0)]
        return [(self.writer.add(kernel.TABLE, clock, 0.0, (start, samples)), weight)]

    def offset(self, block: Block) -> Number:
        """The volts at which an op-amp holds its summing node."""
        offset = self.value(f"X{block.name}", "vos")
        bias_resistor = f"R{block.name}_b"
        if not self.has(bias_resistor):
            return offset
        plus_current = self.hardware.opamp.bias + self.value(f"X{block.name}", "ios") / 2
        return offset - plus_current * self.value(bias_resistor)

    def bias(self, block: Block) -> Number:
        """The current into an op-amp's inverting input, in amperes."""
        return self.hardware.opamp.bias - self.value(f"X{block.name}", "ios") / 2

    def _add_loads(self, block: Block) -> None:
        """Add what the block draws from the wires that it reads, and from its own output."""
        if input_ohms := self._input_resistance(block):
            for wire in block.inputs:
                self.loads[wire] += 1 / input_ohms
        if not block.gains:
            return
        stage = self.circuit.model.stages[block.name]
        offset = self.offset(block) if block.section == "opamp" else 0.0
        branches = [(wire, 1 / given.seen) for wire, given in zip(block.inputs, stage.inputs)]
        if block.kind != "attenuator":  # which has no feedback
            branches.append((block.name, stage.leak / stage.feedback))
        for wire, siemens in branches:
            self.loads[wire] += siemens
            self.back_currents[wire] += siemens * offset

    def _input_resistance(self, block: Block) -> float:
        """That of an IC's pins, in ohms. Zero stands for no load."""
        if block.kind == "log":
            return self.circuit.parts[self._position[f"R{block.name}_i1"]].values["value"]
        if block.pins:
            return getattr(self.hardware, block.kind).input_resistance
        return 0.0
