"""A PCB as a circuit, so that every check can run on the very parts that will be ordered."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from circuits.circuit.capabilities import Capability, MonitoredNode
from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.technologies.opamp.blocks import Block, BlockKind
from circuits.technologies.opamp.circuit import OpAmpCircuit
from circuits.technologies.opamp.parts.mismatch import Mismatch
from circuits.technologies.opamp.parts.part import PartKind
from circuits.technologies.opamp.pcb.assembly import Assembly, assemble
from circuits.technologies.opamp.pcb.deck import bench_node, deck_lines
from circuits.technologies.opamp.spec import OpAmpHardware


@dataclass(frozen=True, eq=False, repr=False)
class AssembledBoard(OpAmpCircuit):
    """Its deck holds the PCB's components. The controller reaches only its connectors."""

    assembly: Assembly = field(kw_only=True)
    recorded: tuple[str, ...] = field(default=(), kw_only=True)
    """Nets to record after the states, in place of those that can overload."""

    @classmethod
    def of(cls, circuit: Circuit) -> AssembledBoard:
        """The PCB of a nominal op-amp circuit.

        Its functions are made of parts on sale, even if the circuit has ideal function modules.
        """
        if isinstance(circuit, cls):
            return circuit
        if not isinstance(circuit, OpAmpCircuit):
            raise circuit.refusal(Capability.PCB, "An order")
        if circuit.seed:
            raise InputError(
                "A PCB is ordered from its nominal design. Leave out the seed of the sample."
            )
        hardware = circuit.hardware.set({"approximation.enabled": True})
        has_functions = any(block.law for block in circuit.blocks)
        has_ideal_modules = has_functions and not circuit.hardware.approximation.enabled
        if hardware.resistors.series != "exact" or has_ideal_modules:
            epsilon = None if circuit.epsilon_was_chosen else circuit.epsilon
            circuit = circuit.rebuilt(hardware=_with_exact_resistors(hardware), epsilon=epsilon)
        return cls._assembled(circuit, hardware)

    @classmethod
    def _assembled(cls, unrounded: Circuit, hardware: OpAmpHardware) -> AssembledBoard:
        design = _fields_of(unrounded, hardware=hardware)
        assembly = assemble(OpAmpCircuit(**design))
        design["parts"] = tuple(assembly.scaled.get(part.name, part) for part in design["parts"])
        return cls(**design, assembly=assembly)

    @cached_property
    def trimmable(self) -> AssembledBoard:
        if self.has_trim_dacs:
            return self
        unrounded = _with_exact_resistors(self.hardware)
        nominal = OpAmpCircuit(**_fields_of(self, hardware=unrounded, seed=None))
        return replace(self._assembled(nominal.trimmable, self.hardware), seed=self.seed)

    def rebuilt(self, **changes: Any) -> Circuit:
        return self.of(super().rebuilt(**changes))

    def supports(self, capability: Capability) -> bool:
        """The block model knows the design's parts, and not the PCB's."""
        return capability != Capability.FAST_MODEL and super().supports(capability)

    def with_mismatch(self, seed: int, network: int) -> AssembledBoard:
        """`body` draws the errors. The converters, which are not on the PCB, get none."""
        return replace(self, seed=(seed, network))

    @cached_property
    def body(self) -> list[str]:
        parts = [unit.part for component in self.assembly.components for unit in component.units]
        if self.seed:
            # A Zener diode sets a clamp's level, and so has that level's tolerance.
            as_designed = [
                replace(part, kind=PartKind.CLAMP) if part.kind == PartKind.ZENER else part
                for part in parts
            ]
            parts = list(Mismatch(as_designed, self.hardware, self.level).draw(*self.seed))
        return deck_lines(self, self.assembly, [part.values for part in parts])

    @cached_property
    def monitored(self) -> list[MonitoredNode[Block]]:
        """The circuit's own blocks, and the amplifiers that the PCB adds."""
        opamps = self.assembly.of_kind("opamp")
        opamp_outputs = {unit.part.nodes[2] for opamp in opamps for unit in opamp.units}
        added = []
        for name, caption in self.assembly.captions.items():
            if name in opamp_outputs:
                block = Block(name, BlockKind.BUFFER, caption, 1.0, self.level, ())
                added.append(MonitoredNode(block, name, self.hardware.opamp.swing))
        return super().monitored + added

    @cached_property
    def nodes(self) -> list[str]:
        """A node that has an ADC is recorded beyond its connector."""
        converted = {port.wire for port in self.assembly.ports if not port.incoming}
        wires = [*self.state_nodes, *self.readout_nodes]
        recorded = [bench_node(wire) if wire in converted else wire for wire in wires]
        others = self.recorded or [monitored.node for monitored in self.monitored]
        return [*recorded, *others]

    def stimulus(self, state: np.ndarray) -> list[str]:
        return self._on_the_bench(super().stimulus(state))

    @property
    def held_inputs(self) -> list[str]:
        return self._on_the_bench(super().held_inputs)

    def netlist(self, x0: ArrayLike | None = None, t_stop: float | str | None = None) -> str:
        """A deck that reads the answer at the outputs' connector."""
        deck = super().netlist(x0, t_stop)
        for port in self.assembly.ports:
            deck = deck.replace(f"v({port.wire})[last]", f"v({bench_node(port.wire)})[last]")
        return deck

    def _on_the_bench(self, sources: list[str]) -> list[str]:
        """The controller's sources, each moved to the far side of its converter."""
        wires = {port.wire for port in self.assembly.ports}
        moved = []
        for source in sources:
            name, node, rest = source.split(" ", 2)
            moved.append(f"{name} {bench_node(node) if node in wires else node} {rest}")
        return moved


def _with_exact_resistors(hardware: OpAmpHardware) -> OpAmpHardware:
    """The PCB rounds a stage's resistors together, so the compiler must leave them exact."""
    return hardware.set({"resistors.series": "exact"})


def _fields_of(circuit: Circuit, **changes: object) -> dict[str, Any]:
    """The arguments that make an OpAmpCircuit like this one."""
    arguments = {each.name: getattr(circuit, each.name) for each in fields(OpAmpCircuit)}
    arguments.update(changes)
    return arguments
