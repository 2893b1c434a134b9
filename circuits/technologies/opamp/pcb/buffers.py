"""The amplifiers round the network: inverting stages, and the buffers of the references."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from circuits.technologies.opamp.blocks import REFERENCES
from circuits.technologies.opamp.parts.part import Part, PartKind
from circuits.technologies.opamp.passes.sizing import unit_resistance
from circuits.technologies.opamp.pcb.components import GROUND
from circuits.technologies.opamp.power import buffer_drive
from circuits.technologies.opamp.spec import OpAmpHardware

SOURCE = "vref"
"""The net of the reference IC's output."""

_SOURCE_LOADS = 2.5
"""Together, the buffers of one reference load their source as this many unit resistors would."""
_REFERENCE_LAG = 1e-6
"""Seconds. A reference is constant, so its buffer may filter out its noise."""
_LEAST_CAPACITOR = 1e-12
_UNCRITICAL_ROLES = ("b", "o", "p", "s", "z")
"""The ends of the names of bias, output, pull-down, series and Zener-biasing resistors."""


class SupportStage(NamedTuple):
    """A stage of the PCB that the circuit's own design takes for granted."""

    name: str
    """Also the name of its output net."""
    caption: str
    parts: list[Part]


def resistor(stage: str, role: str | int, a: str, b: str, ohms: float) -> Part:
    """A resistor of this stage, between the nets `a` and `b`."""
    return Part(f"R{stage}_{role}", PartKind.RESISTOR, stage, (a, b), {"value": ohms})


def is_uncritical(part: Part) -> bool:
    """Whether a resistor sets no ratio, so that a rough value will do."""
    return part.name.rpartition("_")[2] in _UNCRITICAL_ROLES


def amplifier(name: str, plus: str, minus: str, hardware: OpAmpHardware) -> Part:
    """The op-amp of the stage `name`, which drives the net of that name."""
    stray = {"cn": hardware.parasitic("parasitics.node_capacitance")}
    return Part(f"X{name}", PartKind.OPAMP, name, (plus, minus, name), stray)


def inverting(
    name: str,
    feedback: float,
    inputs: Mapping[str, float],
    hardware: OpAmpHardware,
    lag: float = 0,
    more_stray: float = 0,
) -> list[Part]:
    """An inverting summer. `inputs` gives the ohms from each net to its summing node, <name>_n.

    It lags by at least `lag` seconds. `more_stray` is further capacitance on that node.
    """
    minus = f"{name}_n"
    plus = f"{name}_p"
    stray = hardware.opamp.input_capacitance + hardware.parasitics.node_capacitance + more_stray
    for_flat_response = math.sqrt(stray / (math.pi * hardware.opamp.gbw * feedback))
    farads = max(for_flat_response, lag / feedback, _LEAST_CAPACITOR)
    # Equal resistances at both inputs cancel the op-amp's bias current.
    bias_ohms = 1 / sum(1 / ohms for ohms in (feedback, *inputs.values()))
    return [
        *(resistor(name, k, net, minus, ohms) for k, (net, ohms) in enumerate(inputs.items(), 1)),
        resistor(name, "f", name, minus, feedback),
        Part(f"C{name}_f", PartKind.CAPACITOR, name, (name, minus), {"value": farads}),
        resistor(name, "b", plus, GROUND, bias_ohms),
        amplifier(name, plus, minus, hardware),
    ]


class _BufferLoads:
    """Shares the loads of each reference among as many buffers as it takes to drive them."""

    def __init__(self, drive: float) -> None:
        self.drive = drive
        self.amperes: dict[str, list[float]] = defaultdict(list)

    def connect(self, reference: str, amperes: float) -> str:
        """The net of the buffer that takes this load."""
        buffers = self.amperes[reference]
        if not buffers or (buffers[-1] and buffers[-1] + amperes > self.drive):
            buffers.append(0.0)
        buffers[-1] += amperes
        return self.nets(reference)[-1]

    def nets(self, reference: str) -> list[str]:
        """As in refp, refp_2, refp_3, ..."""
        count = len(self.amperes[reference])
        return [reference if k == 1 else f"{reference}_{k}" for k in range(1, count + 1)]


def buffer_references(
    parts: Sequence[Part], hardware: OpAmpHardware, level: float
) -> tuple[list[Part], list[SupportStage]]:
    """Put one reference IC and its buffers in the place of the ideal references.

    The IC is inverted to give refn = -level, and that again to give refp = +level. Return the
    other parts, each wired to one of the buffers, and the new stages.
    """
    unit = unit_resistance(hardware)
    others = [part for part in parts if part.kind != PartKind.REFERENCE]
    loads = _BufferLoads(buffer_drive(hardware, level))
    if any("refp" in part.nodes for part in others):
        loads.connect("refn", _SOURCE_LOADS * level / unit)  # it feeds the buffers of refp
    rewired = []
    for part in others:
        amperes = level / part.values["value"] if part.kind == PartKind.RESISTOR else 0.0
        nodes = [loads.connect(net, amperes) if net in REFERENCES else net for net in part.nodes]
        rewired.append(replace(part, nodes=tuple(nodes)))

    ic_volts = hardware.reference.voltage
    ic = Part(f"X{SOURCE}", PartKind.REFERENCE, SOURCE, (SOURCE,), {"value": ic_volts})
    stages = [SupportStage(SOURCE, f"reference, {ic_volts:g} V", [ic])]
    for reference, source, source_volts in (("refn", SOURCE, ic_volts), ("refp", "refn", level)):
        nets = loads.nets(reference)
        feedback = unit * max(1.0, len(nets) * level / source_volts / _SOURCE_LOADS)
        inputs = {source: feedback * source_volts / level}
        caption = f"reference buffer, {REFERENCES[reference] * level:+g} V"
        for net in nets:
            buffer = inverting(net, feedback, inputs, hardware, lag=_REFERENCE_LAG)
            stages.append(SupportStage(net, caption, buffer))
    return rewired, stages
