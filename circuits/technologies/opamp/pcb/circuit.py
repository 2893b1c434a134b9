"""An assembly as a circuit, so that every check of a design can run on the parts that will be ordered."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from circuits.circuit.capabilities import Capability, MonitoredNode
from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.technologies.opamp.blocks import Block
from circuits.technologies.opamp.circuit import OpAmpCircuit
from circuits.technologies.opamp.parts.mismatch import Mismatch
from circuits.technologies.opamp.pcb.assembly import Assembly, assemble
from circuits.technologies.opamp.pcb.deck import bench_node, deck_lines
from circuits.technologies.opamp.spec import Hardware


def _unrounded(hardware: Hardware) -> Hardware:
    """The assembly rounds each stage's resistors together, so the compiler must not round them first."""
    return hardware.set({"resistors.series": "exact"})


def _design_of(circuit: Circuit, **changes: Any) -> dict[str, Any]:
    return {each.name: getattr(circuit, each.name) for each in fields(OpAmpCircuit)} | changes


@dataclass(frozen=True, eq=False, repr=False)
class AssembledBoard(OpAmpCircuit):
    """Its deck holds the assembly's components. The controller reaches it only through the connectors."""

    assembly: Assembly = field(kw_only=True)
    recorded: tuple[str, ...] = field(default=(), kw_only=True)
    """Nets to record after the states, in place of those that can overload."""

    @classmethod
    def of(cls, circuit: Circuit) -> AssembledBoard:
        """Its functions are made of parts on sale, whatever the design's hardware says."""
        if isinstance(circuit, cls):
            return circuit
        if not isinstance(circuit, OpAmpCircuit):
            raise circuit.refusal(Capability.PCB, "An order")
        if circuit.seed:
            raise InputError(
                "A board is ordered from its nominal design. Leave the seed of the built board out."
            )
        hardware = circuit.hardware.set({"approximation.enabled": True})
        modules = not circuit.hardware.approximation.enabled and any(
            block.law for block in circuit.blocks
        )
        if hardware.resistors.series == "exact" and not modules:
            return cls._assembled(circuit, hardware)
        epsilon = None if circuit.epsilon_was_chosen else circuit.epsilon
        exact = circuit.rebuilt(hardware=_unrounded(hardware), epsilon=epsilon)
        return cls._assembled(exact, hardware)

    @classmethod
    def _assembled(cls, exact: Circuit, hardware: Hardware) -> AssembledBoard:
        design = _design_of(exact, hardware=hardware)
        assembly = assemble(OpAmpCircuit(**design))
        design["parts"] = tuple(assembly.scaled.get(part.name, part) for part in design["parts"])
        return cls(**design, assembly=assembly)

    @cached_property
    def trimmable(self) -> AssembledBoard:
        if len(self.trim_range):
            return self
        plain = OpAmpCircuit(**_design_of(self, hardware=_unrounded(self.hardware), seed=None))
        return replace(self._assembled(plain.trimmable, self.hardware), seed=self.seed)

    def rebuilt(self, **changes: Any) -> Circuit:
        return self.of(super().rebuilt(**changes))

    def supports(self, capability: Capability) -> bool:
        """The block model knows the design's parts, and not the assembly's."""
        return capability != Capability.FAST_MODEL and super().supports(capability)

    def with_mismatch(self, seed: int, network: int) -> AssembledBoard:
        """The converters, which are not on the board, keep no errors."""
        return replace(self, seed=(seed, network))

    @cached_property
    def body(self) -> list[str]:
        parts = tuple(
            unit.part for component in self.assembly.components for unit in component.units
        )
        if self.seed:
            # A Zener diode sets a clamp's level, and scatters as that does.
            alike = [
                replace(part, kind="clamp") if part.kind == "zener" else part for part in parts
            ]
            parts = Mismatch(alike, self.hardware, self.level).draw(*self.seed)
        return deck_lines(self, self.assembly, [part.values for part in parts])

    @cached_property
    def monitored(self) -> list[MonitoredNode[Block]]:
        amplifiers = {
            unit.part.nodes[2] for opamp in self.assembly.of_kind("opamp") for unit in opamp.units
        }
        buffers = [
            MonitoredNode(
                Block(name, "buffer", caption, 1.0, self.level, ()), name, self.hardware.opamp.swing
            )
            for name, caption in self.assembly.captions.items()
            if name in amplifiers
        ]
        return super().monitored + buffers

    @cached_property
    def nodes(self) -> list[str]:
        read = {port.wire for port in self.assembly.ports if not port.incoming}
        states = [bench_node(node) if node in read else node for node in self.state_nodes]
        return [*states, *(self.recorded or (monitored.node for monitored in self.monitored))]

    def stimulus(self, state: np.ndarray) -> list[str]:
        return self._on_the_bench(super().stimulus(state))

    @property
    def held_inputs(self) -> list[str]:
        return self._on_the_bench(super().held_inputs)

    def _on_the_bench(self, sources: list[str]) -> list[str]:
        """The design's sources, each moved to the far side of its converter."""
        wires = {port.wire for port in self.assembly.ports}
        split = [source.split(" ", 2) for source in sources]
        return [
            f"{name} {bench_node(node) if node in wires else node} {rest}"
            for name, node, rest in split
        ]

    def netlist(self, x0: Any = None, t_stop: Any = None) -> str:
        """The answer is read at the outputs' connector."""
        deck = super().netlist(x0, t_stop)
        for port in self.assembly.ports:
            deck = deck.replace(f"v({port.wire})[last]", f"v({bench_node(port.wire)})[last]")
        return deck
