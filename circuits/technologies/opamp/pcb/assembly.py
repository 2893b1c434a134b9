"""The passes from a design's ideal parts to components, in order."""

from collections import defaultdict
from dataclasses import dataclass, replace

from circuits.technologies.opamp.advice import idealised
from circuits.technologies.opamp.circuit import OpAmpCircuit
from circuits.technologies.opamp.parts.inventory import Part
from circuits.technologies.opamp.pcb.buffers import SOURCE, Added, buffer_references
from circuits.technologies.opamp.pcb.clamps import real_clamp
from circuits.technologies.opamp.pcb.components import (
    GROUND,
    LOGIC,
    NEGATIVE,
    POSITIVE,
    Component,
    Pin,
    nets,
)
from circuits.technologies.opamp.pcb.packing import Packer
from circuits.technologies.opamp.pcb.ports import CONNECTORS, Port, converter_ports, logic_port
from circuits.technologies.opamp.pcb.rules import violations
from circuits.technologies.opamp.pcb.values import scale_stages, stock_values

POWER, EDGE = "Power", "Connectors"
_LOGIC_SUPPLY = 5.0


@dataclass(frozen=True)
class Assembly:
    components: tuple[Component, ...]
    ports: tuple[Port, ...]
    supplies: dict[str, float]
    """The volts on each supply's net."""
    captions: dict[str, str]
    """What each stage does that is no block of the design."""
    missing: tuple[str, ...]
    """Why it cannot be ordered, if it cannot."""
    scaled: dict[str, Part]
    """By name, the design's parts at their stages' new impedances, before they were rounded."""

    def of_kind(self, kind: str) -> list[Component]:
        return [component for component in self.components if component.kind == kind]

    @property
    def packages(self) -> int:
        """The number of ICs."""
        return sum(
            component.reference.startswith("U") and bool(component.footprint)
            for component in self.components
        )


def assemble(board: OpAmpCircuit) -> Assembly:
    parts, ports, added = _with_support(board)
    names = [*(block.name for block in board.blocks), *(stage.name for stage in added)]
    parts = scale_stages(
        parts, {GROUND, *names}, {port.net for port in ports if port.unit == "A"}, board.hardware
    )
    stages, packer = defaultdict[str, list[Part]](list), Packer(board.hardware)
    for part in stock_values(parts, board.hardware):
        stages[part.block] += real_clamp(part, board) if part.kind == "clamp" else [part]
    packer.place([part for name in names for part in stages[name]])
    packer.bypass(SOURCE, SOURCE, bulk=True)  # the reference's stability depends on it
    supplies = _connect(packer, ports)
    # In the order in which a held network's signals follow from each other.
    last = {name for port in ports if not port.incoming for name in (port.net, f"{port.wire}_adc")}
    first = [stage.name for stage in added if stage.name not in last] + [
        b.name for b in board.model.integrators
    ]
    for net in dict.fromkeys(first + names):
        packer.test_point(net, net)
    captions = {stage.name: stage.caption for stage in added} | {
        POWER: "",
        EDGE: "bringup.html gives each signal",
    }
    missing = dict.fromkeys(
        [*_terms_with_no_circuit(board), *packer.missing] or violations(packer.components)
    )
    scaled = {part.name: part for part in parts if part.kind in ("resistor", "capacitor")}
    return Assembly(
        tuple(packer.components), tuple(ports), supplies, captions, tuple(missing), scaled
    )


def _connect(packer: Packer, ports: list[Port]) -> dict[str, float]:
    """Adds the connectors, and returns the supplies that they must bring."""
    rail, used = packer.hardware.supply.voltage, nets(packer.components)
    supplies = {POSITIVE: rail, GROUND: 0.0, NEGATIVE: -rail} | (
        {LOGIC: _LOGIC_SUPPLY} if LOGIC in used else {}
    )
    packer.header("power", [Pin("", net, "power_out") for net in supplies], POWER)
    for net in supplies:
        packer.test_point(net, POWER)
        if net != GROUND:
            packer.bypass(net, POWER, bulk=True)
    for kind, purpose in CONNECTORS.items():
        signals = [
            Pin("", port.net, "output" if port.incoming else "input")
            for port in ports
            if port.kind == kind
        ]
        packer.signal_headers(purpose, signals, EDGE)
    return supplies


def _with_support(board: OpAmpCircuit) -> tuple[list[Part], list[Port], list[Added]]:
    """The design's parts, with stages in the place of its ideal references and converters."""
    hardware, package = board.hardware, board.hardware.package("switch")
    controls = dict.fromkeys(part.nodes[2] for part in board.parts if part.kind == "switch")
    edge = [logic_port(wire, bool(package and package.active_high)) for wire in controls]
    control_nets = {port.wire: port.net for port, _ in edge}
    edge += converter_ports(board.parts, hardware, board.level)
    parts = [
        replace(part, nodes=tuple(control_nets.get(net, net) for net in part.nodes))
        for part in board.parts
        if part.kind == "switch" or part.kind not in (*CONNECTORS, "noise")
    ]
    parts, added = buffer_references(
        parts + [part for _, stage in edge for part in stage.parts], hardware, board.level
    )
    parts += [part for stage in added for part in stage.parts]
    return parts, [port for port, _ in edge], added + [stage for _, stage in edge]


def _terms_with_no_circuit(board: OpAmpCircuit) -> list[str]:
    modules = [block.term for block in board.blocks if block.kind == "function"]
    reasons = [row.note for row in board.approximations if not row.buildable]
    reasons = reasons or [f"No circuit of parts on sale makes {term}." for term in modules]
    for block in board.blocks:
        why = idealised(block, board.model)
        if why and block.kind != "function":  # a function module is missing in any case
            reasons.append(
                f"No real part covers {block.kind} {block.name}, which computes {block.term}: "
                f"{why}. Narrow the bounds, or raise the smoothing."
            )
    return reasons
