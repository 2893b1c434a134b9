"""From an op-amp circuit's parts to the components of its PCB.

The circuit takes ideal references, converters and clamps for granted. Here each gets real parts,
all values are rounded to a series, and the parts are put into packages.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple

from circuits.technologies.opamp.advice import idealised
from circuits.technologies.opamp.blocks import BlockKind
from circuits.technologies.opamp.circuit import OpAmpCircuit
from circuits.technologies.opamp.parameters.catalogue import supply_diode
from circuits.technologies.opamp.parts.part import Part, PartKind
from circuits.technologies.opamp.pcb.buffers import SOURCE, SupportStage, buffer_references
from circuits.technologies.opamp.pcb.clamps import real_clamp
from circuits.technologies.opamp.pcb.components import (
    GROUND,
    LOGIC,
    NEGATIVE,
    POSITIVE,
    Component,
    Pin,
    Role,
    nets,
)
from circuits.technologies.opamp.pcb.connectors import power_header, signal_headers
from circuits.technologies.opamp.pcb.grading import resistor_tolerances
from circuits.technologies.opamp.pcb.packing import Packer
from circuits.technologies.opamp.pcb.ports import (
    CONNECTORS,
    Port,
    control_net,
    converter_ports,
    logic_port,
)
from circuits.technologies.opamp.pcb.protection import OutputLimitNets, feed_net
from circuits.technologies.opamp.pcb.ratings import RatingCheck, Ratings, SupplyDraw
from circuits.technologies.opamp.pcb.rules import violations
from circuits.technologies.opamp.pcb.values import scale_stages, stock_values

_POWER_STAGE = "Power"
_CONNECTOR_STAGE = "Connectors"
_LOGIC_SUPPLY = 5.0
"""Volts, for a switch IC that needs a logic supply of its own."""


class SupplyFeed(NamedTuple):
    """What the power connector must bring for one rail."""

    net: str
    volts: float
    """They include the drop of the diode that guards the rail."""
    draw: SupplyDraw


@dataclass(frozen=True)
class Assembly:
    """Everything that is soldered to one PCB."""

    components: tuple[Component, ...]
    ports: tuple[Port, ...]
    supplies: dict[str, float]
    """The volts on each rail, and on ground."""
    feeds: dict[str, SupplyFeed]
    """For each rail."""
    captions: dict[str, str]
    """What each stage does that is no block of the circuit, such as a reference buffer."""
    missing: tuple[str, ...]
    """Why it cannot be ordered, if it cannot."""
    scaled: dict[str, Part]
    """By name, the resistors and capacitors at their stages' new impedances, before rounding."""
    tolerances: dict[str, float]
    """That of each resistor, by its part's name."""
    ratings: tuple[RatingCheck, ...]

    def of_kind(self, kind: str) -> list[Component]:
        return [component for component in self.components if component.kind == kind]

    @property
    def packages(self) -> int:
        """The number of ICs that can be ordered."""
        ics = [component for component in self.components if component.reference.startswith("U")]
        return len([ic for ic in ics if ic.footprint])


class _Supported(NamedTuple):
    """A circuit with real stages in the place of its ideal references and converters."""

    parts: list[Part]
    ports: list[Port]
    stages: list[SupportStage]


def assemble(circuit: OpAmpCircuit) -> Assembly:
    hardware = circuit.hardware
    parts, ports, support = _with_support(circuit)
    # Each stage is named after its output net.
    stage_names = [block.name for block in circuit.blocks] + [stage.name for stage in support]
    current_inputs = {port.net for port in ports if port.unit == "A"}
    parts = scale_stages(
        parts, {GROUND, POSITIVE, NEGATIVE, *stage_names}, current_inputs, hardware
    )

    parts_of_stage: dict[str, list[Part]] = defaultdict(list)
    for part in stock_values(parts, hardware):
        if part.kind == PartKind.CLAMP:
            parts_of_stage[part.block] += real_clamp(part, circuit)
        else:
            parts_of_stage[part.block].append(part)

    stocked = [part for name in stage_names for part in parts_of_stage[name]]
    tolerances = resistor_tolerances(circuit, stocked)
    packer = Packer(hardware, tolerances)
    packer.place(stocked)
    packer.bypass(SOURCE, SOURCE, bulk=True)  # the reference's stability depends on it
    supplies = _add_connectors(packer, ports)
    for net in _bring_up_order(circuit, support, ports, stage_names):
        packer.test_point(net, net)

    captions = {stage.name: stage.caption for stage in support}
    captions |= {_POWER_STAGE: "the diodes guard against a reversed supply"}
    captions |= {_CONNECTOR_STAGE: "bringup.html gives each signal"}
    missing = [*_terms_with_no_circuit(circuit), *packer.missing] or violations(packer.components)
    ratings = Ratings(circuit, packer.components, ports, supplies)
    return Assembly(
        components=tuple(packer.components),
        ports=tuple(ports),
        supplies=supplies,
        feeds={rail: _feed(rail, supplies[rail], draw) for rail, draw in ratings.draws().items()},
        captions=captions,
        missing=tuple(dict.fromkeys(missing)),
        scaled={part.name: part for part in parts if part.kind in ("resistor", "capacitor")},
        tolerances=tolerances,
        ratings=tuple(ratings.checks()),
    )


def _feed(rail: str, volts: float, draw: SupplyDraw) -> SupplyFeed:
    """Its volts are rounded to what a bench supply can be set to."""
    magnitude = round(abs(volts) + supply_diode().drop(draw.idle), 2)
    return SupplyFeed(feed_net(rail), math.copysign(magnitude, volts), draw)


def _with_support(circuit: OpAmpCircuit) -> _Supported:
    hardware = circuit.hardware
    switch_package = hardware.package("switch")
    active_high = bool(switch_package and switch_package.active_high)
    control_wires = dict.fromkeys(
        part.nodes[2] for part in circuit.parts if part.kind == PartKind.SWITCH
    )
    controls = [logic_port(wire, active_high) for wire in control_wires]
    limits = OutputLimitNets(hardware)
    interfaces = controls + converter_ports(circuit.parts, hardware, circuit.level, limits)

    control_nets = {port.wire: control_net(port) for port, _ in controls}
    parts = []
    for part in circuit.parts:
        is_converter = part.kind in CONNECTORS and part.kind != PartKind.SWITCH
        if not is_converter and part.kind != PartKind.NOISE:
            nodes = tuple(control_nets.get(net, net) for net in part.nodes)
            parts.append(replace(part, nodes=nodes))
    interface_stages = [*limits.stages.values(), *(stage for _, stage in interfaces)]
    parts += [part for stage in interface_stages for part in stage.parts]

    parts, reference_stages = buffer_references(parts, hardware, circuit.level)
    parts += [part for stage in reference_stages for part in stage.parts]
    ports = [port for port, _ in interfaces]
    return _Supported(parts, ports, reference_stages + interface_stages)


def _add_connectors(packer: Packer, ports: list[Port]) -> dict[str, float]:
    """Add the power and signal connectors. Return the volts of each rail."""
    rail = packer.hardware.supply.voltage
    supplies = {POSITIVE: rail, GROUND: 0.0, NEGATIVE: -rail}
    if LOGIC in nets(packer.components):
        supplies[LOGIC] = _LOGIC_SUPPLY
    packer.header(power_header([feed_net(net) for net in supplies]), _POWER_STAGE)
    for net, volts in supplies.items():
        packer.test_point(net, _POWER_STAGE)
        if net != GROUND:
            packer.guard(net, volts, _POWER_STAGE)
            packer.bypass(net, _POWER_STAGE, bulk=True)
    signals: dict[str, list[Pin]] = {purpose: [] for purpose in CONNECTORS.values()}
    for port in ports:
        role: Role = "output" if port.incoming else "input"
        signals[CONNECTORS[port.kind]].append(Pin("", port.net, role))
    for header in signal_headers(signals):
        packer.header(header, _CONNECTOR_STAGE)
    return supplies


def _bring_up_order(
    circuit: OpAmpCircuit, support: list[SupportStage], ports: list[Port], stage_names: list[str]
) -> list[str]:
    """The stages' nets, in the order in which they follow from each other while reset is held."""
    output_stages: set[str] = set()
    for port in ports:
        if not port.incoming:
            output_stages |= {port.net, f"{port.wire}_adc"}
    sources = [stage.name for stage in support if stage.name not in output_stages]
    states = [integrator.name for integrator in circuit.model.integrators]
    return list(dict.fromkeys(sources + states + stage_names))


def _terms_with_no_circuit(circuit: OpAmpCircuit) -> list[str]:
    """A sentence for each term that no part on sale can compute over its whole range."""
    reasons = [row.note for row in circuit.approximations if not row.buildable]
    if not reasons:
        modules = [block for block in circuit.blocks if block.kind == BlockKind.FUNCTION]
        reasons = [f"No circuit of parts on sale makes {block.term}." for block in modules]
    for block in circuit.blocks:
        shortfall = idealised(block, circuit.model)
        if (
            shortfall and block.kind != BlockKind.FUNCTION
        ):  # a function module is missing in any case
            reasons.append(
                f"No real part covers {block.kind} {block.name}, which computes {block.term}: "
                f"{shortfall}. Narrow the bounds, or raise the smoothing."
            )
    return reasons
