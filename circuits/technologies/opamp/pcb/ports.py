"""The signals that cross the board's edge, and the stages that fit them to the converters beyond it."""

from collections.abc import Sequence
from typing import NamedTuple

from circuits.technologies.opamp.parts.inventory import Part
from circuits.technologies.opamp.passes.sizing import unit_resistance
from circuits.technologies.opamp.pcb.buffers import Added, amplifier, inverting, resistor
from circuits.technologies.opamp.pcb.components import GROUND
from circuits.technologies.opamp.spec import Hardware

CONNECTORS = {
    "switch": "controller",
    "dac": "starts",
    "input": "inputs",
    "trim": "trims",
    "adc": "outputs",
}
"""For each kind of part that leads off the board, its connector."""
LOGIC_HIGH = 3.3
_PULL, _ISOLATION = 100e3, 100.0
CABLE = 20e-12
_SWING_USED = 0.9


class Port(NamedTuple):
    """Its signal is offset + gain * the volts that the network's design has on `wire`."""

    kind: str
    wire: str
    net: str
    offset: float
    gain: float
    unit: str = "V"
    """Or A, for a current that the converter draws out of the board."""

    @property
    def incoming(self) -> bool:
        return self.kind != "adc"

    def signal(self, volts: float) -> float:
        return self.offset + self.gain * volts


def converter_ports(
    parts: Sequence[Part], hardware: Hardware, level: float
) -> list[tuple[Port, Added]]:
    makers = {"dac": _start, "input": _live_input, "trim": _trim, "adc": _output}
    return [
        make(part, hardware, level)
        for kind, make in makers.items()
        for part in parts
        if part.kind == kind
    ]


def logic_port(wire: str, active_high: bool) -> tuple[Port, Added]:
    """A switch control, whose net is named for the level that closes the switch."""
    name = f"{wire}_{'hi' if active_high else 'lo'}"
    port = Port(
        "switch",
        wire,
        name,
        0.0 if active_high else LOGIC_HIGH,
        LOGIC_HIGH if active_high else -LOGIC_HIGH,
    )
    return port, Added(
        name, "pull-down of a switch control", [resistor(name, "p", name, GROUND, _PULL)]
    )


def _start(part: Part, hardware: Hardware, level: float) -> tuple[Port, Added]:
    return _from_dac(part, hardware, level, "dac")


def _live_input(part: Part, hardware: Hardware, level: float) -> tuple[Port, Added]:
    return (
        _from_dac(part, hardware, level, "input_dac")
        if hardware.inputs.source == "dac"
        else _buffered(part, hardware)
    )


def _trim(part: Part, hardware: Hardware, level: float) -> tuple[Port, Added]:
    return _from_volts(part, hardware, level, hardware.trim.volts / 2, hardware.trim.volts / 2)


def _from_dac(part: Part, hardware: Hardware, level: float, section: str) -> tuple[Port, Added]:
    dac, wire = getattr(hardware, section), part.nodes[0]
    if not dac.current:
        fits = dac.scaled and dac.range
        return (
            _from_volts(part, hardware, level, dac.center, dac.range)
            if fits
            else _buffered(part, hardware)
        )
    ohms = 2 * level / dac.current
    stage = inverting(wire, ohms, {"refp": ohms}, hardware, more_stray=CABLE)
    port = Port(part.kind, wire, f"{wire}_n", dac.current / 2, 1 / ohms, "A")
    return port, Added(wire, f"turns the current of the {dac.part} into ±{level:g} V", stage)


def _from_volts(
    part: Part, hardware: Hardware, level: float, center: float, half: float
) -> tuple[Port, Added]:
    wire = part.nodes[0]
    stage = _fitting(wire, f"{wire}_in", level / half, center * level / half, hardware, level, 0.5)
    caption = f"fits {center - half:g} to {center + half:g} V to ±{level:g} V"
    return Port(part.kind, wire, f"{wire}_in", center, -half / level), Added(wire, caption, stage)


def _buffered(part: Part, hardware: Hardware) -> tuple[Port, Added]:
    wire, net = part.nodes[0], f"{part.nodes[0]}_in"
    stage = [resistor(wire, "p", net, GROUND, _PULL), amplifier(wire, net, wire, hardware)]
    return Port(part.kind, wire, net, 0.0, 1.0), Added(wire, "input buffer", stage)


def _output(part: Part, hardware: Hardware, level: float) -> tuple[Port, Added]:
    """A resistor keeps the cable's capacitance from the op-amp."""
    adc, wire = hardware.adc, part.nodes[0]
    name, net = f"{wire}_adc", f"{wire}_out"
    if not (adc.scaled and adc.range):
        lead = resistor(net, "o", wire, net, _ISOLATION)
        return Port("adc", wire, net, 0.0, 1.0), Added(net, f"to the {adc.part}", [lead])
    reach = _SWING_USED * hardware.opamp.swing
    low, high = max(adc.low, -reach), min(adc.high, reach)
    gain, center = (high - low) / 2 / level, (high + low) / 2
    # It loads the integrator lightly, since the design left that little to spare.
    stage = [
        *_fitting(name, wire, gain, center, hardware, level, 5),
        resistor(name, "o", name, net, _ISOLATION),
    ]
    caption = f"fits ±{level:g} V to the {low:.4g} to {high:.4g} V of the {adc.part}"
    return Port("adc", wire, net, center, -gain), Added(name, caption, stage)


def _fitting(
    name: str,
    source: str,
    gain: float,
    offset: float,
    hardware: Hardware,
    level: float,
    lightness: float,
) -> list[Part]:
    """Its output is offset - gain * source. The source sees at least `lightness` unit resistances."""
    feedback = unit_resistance(hardware) * max(1.0, lightness * gain)
    inputs = {source: feedback / gain}
    if offset:
        inputs["refn" if offset > 0 else "refp"] = feedback * level / abs(offset)
    return inverting(name, feedback, inputs, hardware)
