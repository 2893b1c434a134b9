"""The amplifiers around the network: reference buffers, and the stages that fit the converters."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from circuits.technologies.opamp.blocks import REFERENCES
from circuits.technologies.opamp.parts.inventory import Part
from circuits.technologies.opamp.passes.sizing import unit_resistance
from circuits.technologies.opamp.pcb.components import GROUND
from circuits.technologies.opamp.power import buffer_drive
from circuits.technologies.opamp.spec import Hardware

SOURCE = "vref"
"""The reference IC's output."""
_SOURCE_LOADS = 2.5
"""The buffers of one reference load their source as this many unit resistances would, at most."""


class Added(NamedTuple):
    """A stage that the network's own design takes for granted."""

    name: str
    """Also its output net."""
    caption: str
    parts: list[Part]


def resistor(stage: str, role: object, a: str, b: str, ohms: float) -> Part:
    return Part(f"R{stage}_{role}", "resistor", stage, (a, b), {"value": ohms})


def inverting(
    name: str,
    feedback: float,
    inputs: Mapping[str, float],
    hardware: Hardware,
    lag: float = 0,
    more_stray: float = 0,
) -> list[Part]:
    """`inputs` gives the ohms from each net to the summing node, <name>_n. It lags by at least `lag` seconds."""
    minus, plus = f"{name}_n", f"{name}_p"
    stray = hardware.opamp.input_capacitance + hardware.parasitics.node_capacitance + more_stray
    damping = math.sqrt(stray / (math.pi * hardware.opamp.gbw * feedback))  # for a flat response
    return [
        *(resistor(name, k, net, minus, ohms) for k, (net, ohms) in enumerate(inputs.items(), 1)),
        resistor(name, "f", name, minus, feedback),
        Part(
            f"C{name}_f",
            "capacitor",
            name,
            (name, minus),
            {"value": max(damping, lag / feedback, 1e-12)},
        ),
        resistor(
            name, "b", plus, GROUND, 1 / sum(1 / ohms for ohms in (feedback, *inputs.values()))
        ),
        amplifier(name, plus, minus, hardware),
    ]


def amplifier(name: str, plus: str, minus: str, hardware: Hardware) -> Part:
    stray = {"cn": hardware.parasitic("parasitics.node_capacitance")}
    return Part(f"X{name}", "opamp", name, (plus, minus, name), stray)


def buffer_references(
    parts: Sequence[Part], hardware: Hardware, level: float
) -> tuple[list[Part], list[Added]]:
    """Puts one reference IC and its buffers in the place of the ideal references.

    Where one buffer cannot drive all of a reference's readers, further ones take a share: refp_2, refp_3, ...
    """
    unit, volts = unit_resistance(hardware), hardware.reference.voltage
    drive = buffer_drive(hardware, level)
    loads: dict[str, list[float]] = defaultdict(list)
    readers = []

    def buffer_for(wire: str, amperes: float) -> str:
        if not loads[wire] or loads[wire][-1] and loads[wire][-1] + amperes > drive:
            loads[wire].append(0.0)
        loads[wire][-1] += amperes
        return _numbered(wire, len(loads[wire]))

    if any("refp" in part.nodes for part in parts if part.kind != "reference"):
        buffer_for("refn", _SOURCE_LOADS * level / unit)  # it feeds the buffers of refp
    for part in parts:
        if part.kind != "reference":
            amperes = level / part.values["value"] if part.kind == "resistor" else 0.0
            nodes = tuple(
                buffer_for(net, amperes) if net in REFERENCES else net for net in part.nodes
            )
            readers.append(replace(part, nodes=nodes))
    added = []
    for wire, source, size in (("refn", SOURCE, volts), ("refp", "refn", level)):
        feedback = unit * max(1.0, len(loads[wire]) * level / size / _SOURCE_LOADS)
        for k in range(1, len(loads[wire]) + 1):
            name = _numbered(wire, k)
            stage = inverting(name, feedback, {source: feedback * size / level}, hardware, lag=1e-6)
            added.append(Added(name, f"reference buffer, {REFERENCES[wire] * level:+g} V", stage))
    source_ic = Part(f"X{SOURCE}", "reference", SOURCE, (SOURCE,), {"value": volts})
    return readers, [Added(SOURCE, f"reference, {volts:g} V", [source_ic]), *added]


def _numbered(wire: str, k: int) -> str:
    return wire if k == 1 else f"{wire}_{k}"
