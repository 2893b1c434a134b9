"""A PCB as a circuit, so that every check can run on the very parts that will be ordered."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from circuits.circuit.capabilities import Capability, MonitoredNode
from circuits.circuit.interface import Circuit
from circuits.common.errors import InputError
from circuits.hardware.sections import ROOM_TEMPERATURE
from circuits.technologies.opamp.blocks import Block, BlockKind
from circuits.technologies.opamp.circuit import OpAmpCircuit
from circuits.technologies.opamp.parts.mismatch import Mismatch
from circuits.technologies.opamp.parts.part import CONVERTERS, PartKind
from circuits.technologies.opamp.pcb.assembly import Assembly, assemble
from circuits.technologies.opamp.pcb.deck import (
    bench_node,
    converter_lines,
    deck_lines,
    supply_lines,
)
from circuits.technologies.opamp.pcb.passives import RESISTOR_GRADES
from circuits.technologies.opamp.spec import OpAmpHardware

BEYOND_THE_CONNECTORS = "* Beyond the connectors"
"""In a deck, the comment that parts the PCB's own lines from those of its test bench."""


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
        """The block model knows the design's parts, and not the PCB's. Its deck has no noise."""
        lacking = (Capability.FAST_MODEL, Capability.NOISE)
        return capability not in lacking and super().supports(capability)

    def with_mismatch(self, seed: int, network: int) -> AssembledBoard:
        """`body` draws the errors on the PCB. The converters beyond it get theirs here."""
        converters = [part for part in self.parts if part.kind in CONVERTERS]
        drawn = {}
        for part in converters:
            # With the level, its limit would include a scaling stage, which is real here.
            is_unscaled = part.kind == PartKind.ADC and not self.hardware.adc.scaled
            mismatch = Mismatch([part], self.hardware, self.level if is_unscaled else 0.0)
            (drawn[part.name],) = mismatch.draw(seed, network)
        parts = tuple(drawn.get(part.name, part) for part in self.parts)
        return replace(self, parts=parts, seed=(seed, network), asked_trim=())

    def beyond_bounds(self, ends: np.ndarray) -> np.ndarray:
        """An ADC reads a bound for any voltage beyond it, but the PCB puts out that voltage."""
        ends = self.problem.rounded(ends)
        return ends - self.problem.region.project(ends)

    @cached_property
    def body(self) -> list[str]:
        parts = [unit.part for component in self.assembly.components for unit in component.units]
        if self.seed:
            # A Zener diode sets a clamp's level, and so has that level's tolerance.
            as_designed = [
                replace(part, kind=PartKind.CLAMP) if part.kind == PartKind.ZENER else part
                for part in parts
            ]
            graded = _with_tolerances(self.hardware, self.assembly.tolerances)
            parts = list(Mismatch(as_designed, graded, self.level).draw(*self.seed))
        return [
            *deck_lines(self, self.assembly, [part.values for part in parts]),
            "",
            f"{BEYOND_THE_CONNECTORS}: the supplies, the converters and the logic levels.",
            *self._bench(),
        ]

    def _bench(self) -> list[str]:
        return [*supply_lines(self.assembly), *converter_lines(self.assembly.ports)]

    @cached_property
    def monitored(self) -> list[MonitoredNode[Block]]:
        """The circuit's own blocks, and the amplifiers that the PCB adds."""
        opamps = [unit.part for opamp in self.assembly.of_kind("opamp") for unit in opamp.units]
        output_of_stage = {part.block: part.nodes[2] for part in opamps}
        added = []
        for name, caption in self.assembly.captions.items():
            if name in output_of_stage:
                block = Block(name, BlockKind.BUFFER, caption, 1.0, self.level, ())
                added.append(MonitoredNode(block, output_of_stage[name], self.hardware.opamp.swing))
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


def _with_tolerances(hardware: OpAmpHardware, resistors: dict[str, float]) -> OpAmpHardware:
    """Each resistor of a looser grade gets that grade's limit, at the working temperature."""
    given = hardware.tolerances
    warming = hardware.environment.temperature - ROOM_TEMPERATURE
    limit_of_grade = {
        grade.tolerance: math.hypot(grade.tolerance, grade.drift * warming)
        for grade in RESISTOR_GRADES
        if grade.tolerance > given.resistor
    }
    limits = {
        name.lower(): limit_of_grade[tolerance]
        for name, tolerance in resistors.items()
        if tolerance in limit_of_grade
    }
    tolerances = given.model_copy(update={"parts": limits | given.parts})
    return hardware.model_copy(update={"tolerances": tolerances})


def _fields_of(circuit: Circuit, **changes: object) -> dict[str, Any]:
    """The arguments that make an OpAmpCircuit like this one."""
    arguments = {each.name: getattr(circuit, each.name) for each in fields(OpAmpCircuit)}
    arguments.update(changes)
    return arguments
