"""The signals that cross the PCB's edge, and the stages that fit them to the converters beyond."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from circuits.technologies.opamp.parts.part import Part, PartKind
from circuits.technologies.opamp.passes.sizing import unit_resistance
from circuits.technologies.opamp.pcb.buffers import SupportStage, amplifier, inverting, resistor
from circuits.technologies.opamp.pcb.components import GROUND, NEGATIVE, POSITIVE
from circuits.technologies.opamp.pcb.protection import (
    OutputLimitNets,
    clamp_diodes,
    input_ohms,
    output_ohms,
)
from circuits.technologies.opamp.spec import OpAmpHardware

CONNECTORS = {
    "switch": "controller",
    "dac": "starts",
    "input": "inputs",
    "trim": "trims",
    "adc": "outputs",
}
"""For each kind of part that leads off the PCB, the name of its connector."""
LOGIC_HIGH = 3.3
"""Volts."""
CABLE = 20e-12
"""The farads that are assumed for the cable to a converter."""

_PULL_DOWN = 100e3
"""Ohms. It holds an input at 0 V while its connector is unplugged."""
_ISOLATION = 100.0
"""Ohms. It keeps a cable's capacitance from an op-amp, and limits the current in a fault."""
_LOGIC_SERIES = 1e3
"""Ohms. It limits what the controller drives into a switch that has no supply."""
_SWING_USED = 0.8
"""Of the op-amp's output swing. Some is lost in the resistor ahead of the output's clamp."""
_UNSCALED_MARGIN = 1.1
"""Over the signal level: the least limit of a clamp that hangs on an integrator itself."""
# The least resistance that a scaling stage presents to its source, in unit resistances.
_LOAD_ON_DAC = 0.5
_LOAD_ON_INTEGRATOR = 5  # light, since the circuit's design has left it little current to spare


class Port(NamedTuple):
    """A connector's pin. Its signal is offset + gain * the volts that the circuit has on `wire`."""

    kind: str
    """A key of CONNECTORS."""
    wire: str
    net: str
    offset: float
    gain: float
    unit: str = "V"
    """Or "A", for a current that the converter draws out of the PCB."""

    @property
    def incoming(self) -> bool:
        return self.kind != "adc"

    def signal(self, volts: float) -> float:
        return self.offset + self.gain * volts


Interface = tuple[Port, SupportStage]
"""A port, and the stage between it and the circuit's wire."""


def logic_port(wire: str, active_high: bool) -> Interface:
    """A switch control. Its net is named for the logic level that closes the switch."""
    if active_high:
        port = Port("switch", wire, f"{wire}_hi", offset=0.0, gain=LOGIC_HIGH)
    else:
        port = Port("switch", wire, f"{wire}_lo", offset=LOGIC_HIGH, gain=-LOGIC_HIGH)
    parts = [
        resistor(port.net, "p", port.net, GROUND, _PULL_DOWN),
        resistor(port.net, "s", port.net, control_net(port), _LOGIC_SERIES),
    ]
    return port, SupportStage(port.net, "a switch control, pulled down", parts)


def control_net(port: Port) -> str:
    """The net on the switches' own pins, behind a switch control's series resistor."""
    return f"{port.net}_ic"


def converter_ports(
    parts: Sequence[Part], hardware: OpAmpHardware, level: float, limits: OutputLimitNets
) -> list[Interface]:
    """An interface for each of the circuit's ideal converters. Its signals run to ±`level` V."""
    makers = {"dac": _start, "input": _live_input, "trim": _trim}
    interfaces = []
    for kind, make in makers.items():
        interfaces += [make(part, hardware, level) for part in parts if part.kind == kind]
    adcs = [part for part in parts if part.kind == PartKind.ADC]
    return interfaces + [_output(part, hardware, level, limits) for part in adcs]


def _start(part: Part, hardware: OpAmpHardware, level: float) -> Interface:
    return _from_dac(part, hardware, level, "dac")


def _live_input(part: Part, hardware: OpAmpHardware, level: float) -> Interface:
    if hardware.inputs.source == "dac":
        return _from_dac(part, hardware, level, "input_dac")
    return _buffered(part, hardware, level)


def _trim(part: Part, hardware: OpAmpHardware, level: float) -> Interface:
    half_span = hardware.trim.volts / 2
    return _from_voltage(part, hardware, level, center=half_span, half_span=half_span)


def _from_dac(part: Part, hardware: OpAmpHardware, level: float, section: str) -> Interface:
    dac = getattr(hardware, section)
    if not dac.current:
        if dac.scaled and dac.range:
            return _from_voltage(part, hardware, level, dac.center, dac.range)
        return _buffered(part, hardware, level)
    # A current DAC draws on the summing node of a transimpedance amplifier. While a slow op-amp
    # catches up with a step, two diodes keep that node within the DAC's compliance.
    wire = part.nodes[0]
    net = f"{wire}_in"
    ohms = 2 * level / dac.current
    stray = CABLE + 2 * hardware.diode.capacitance
    stage = inverting(wire, ohms, {"refp": ohms}, hardware, more_stray=stray)
    stage.append(resistor(wire, "s", net, f"{wire}_n", _ISOLATION))
    stage += clamp_diodes(wire, f"{wire}_n", GROUND, GROUND)
    port = Port(part.kind, wire, net, offset=dac.current / 2, gain=1 / ohms, unit="A")
    caption = f"turns the current of the {dac.part} into ±{level:g} V"
    return port, SupportStage(wire, caption, stage)


def _from_voltage(
    part: Part, hardware: OpAmpHardware, level: float, center: float, half_span: float
) -> Interface:
    """For a source that runs from center - half_span to center + half_span.

    The input resistor leads to a summing node, and limits the current in any fault.
    """
    wire = part.nodes[0]
    net = f"{wire}_in"
    offset = center * level / half_span
    stage = _scaling_stage(wire, net, level / half_span, offset, hardware, level, _LOAD_ON_DAC)
    caption = f"fits {center - half_span:g} to {center + half_span:g} V to ±{level:g} V"
    port = Port(part.kind, wire, net, offset=center, gain=-half_span / level)
    return port, SupportStage(wire, caption, stage)


def _buffered(part: Part, hardware: OpAmpHardware, level: float) -> Interface:
    """For a source that already has the circuit's own levels."""
    wire = part.nodes[0]
    net = f"{wire}_in"
    plus = f"{wire}_p"
    stage = [
        resistor(wire, "p", net, GROUND, _PULL_DOWN),
        resistor(wire, "s", net, plus, input_ohms(level)),
        *clamp_diodes(wire, plus, NEGATIVE, POSITIVE),
        amplifier(wire, plus, wire, hardware),
    ]
    port = Port(part.kind, wire, net, offset=0.0, gain=1.0)
    return port, SupportStage(wire, "input buffer, clamped to the rails", stage)


def _output(
    part: Part, hardware: OpAmpHardware, level: float, limits: OutputLimitNets
) -> Interface:
    adc = hardware.adc
    wire = part.nodes[0]
    if not (adc.scaled and adc.range):
        return _unscaled_output(wire, hardware, level, limits)

    net = f"{wire}_out"
    swing = _SWING_USED * hardware.opamp.swing
    low = max(adc.low, -swing)
    high = min(adc.high, swing)
    gain = (high - low) / 2 / level
    center = (high + low) / 2
    name = f"{wire}_adc"
    # The clamp's resistor is inside the loop, where neither leakage nor the ADC's current matters.
    # The feedback must then be slower than that resistor with its load, or the stage rings.
    ohms = output_ohms(hardware)
    lag = 2 * ohms * (CABLE + 2 * hardware.diode.capacitance)
    pin = f"{name}_o"
    stage = []
    for own in _scaling_stage(name, wire, gain, center, hardware, level, _LOAD_ON_INTEGRATOR, lag):
        if own.kind != PartKind.RESISTOR:
            own = replace(own, nodes=tuple(pin if node == name else node for node in own.nodes))
        stage.append(own)
    stage.append(resistor(name, "s", pin, name, ohms))
    stage += clamp_diodes(name, name, *limits.for_next_output(low, high))
    stage.append(resistor(name, "o", name, net, _ISOLATION))
    caption = f"fits ±{level:g} V to the {low:.4g} to {high:.4g} V of the {adc.part}"
    return Port("adc", wire, net, offset=center, gain=-gain), SupportStage(name, caption, stage)


def _unscaled_output(
    wire: str, hardware: OpAmpHardware, level: float, limits: OutputLimitNets
) -> Interface:
    """For an ADC that spans the signals. One with no stated range is clamped to the rails."""
    adc = hardware.adc
    net = f"{wire}_out"
    high = max(adc.high, _UNSCALED_MARGIN * level) if adc.range else hardware.supply.voltage
    stage = [resistor(net, "o", wire, net, _ISOLATION)]
    stage += clamp_diodes(net, net, *limits.for_next_output(-high, high))
    port = Port("adc", wire, net, offset=0.0, gain=1.0)
    return port, SupportStage(net, f"to the {adc.part}", stage)


def _scaling_stage(
    name: str,
    source: str,
    gain: float,
    offset: float,
    hardware: OpAmpHardware,
    level: float,
    least_load: float,
    lag: float = 0.0,
) -> list[Part]:
    """It puts out offset - gain * source, which sees at least `least_load` unit resistances."""
    feedback = unit_resistance(hardware) * max(1.0, least_load * gain)
    inputs = {source: feedback / gain}
    if offset:
        reference = "refn" if offset > 0 else "refp"
        inputs[reference] = feedback * level / abs(offset)
    return inverting(name, feedback, inputs, hardware, lag)
