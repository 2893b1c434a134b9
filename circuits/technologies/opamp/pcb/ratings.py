"""Checks a PCB's parts against their ratings, and adds up what its supplies must give."""

from collections.abc import Iterator, Mapping, Sequence
from enum import StrEnum
from typing import NamedTuple

from circuits.common.quantities import engineering
from circuits.technologies.opamp.blocks import REFERENCES, BlockKind
from circuits.technologies.opamp.circuit import OpAmpCircuit
from circuits.technologies.opamp.parameters.catalogue import supply_diode
from circuits.technologies.opamp.parts.inventory import output_pin
from circuits.technologies.opamp.parts.part import Part, PartKind
from circuits.technologies.opamp.pcb.buffers import SOURCE
from circuits.technologies.opamp.pcb.clamps import worst_current
from circuits.technologies.opamp.pcb.components import GROUND, NEGATIVE, POSITIVE, Component
from circuits.technologies.opamp.pcb.loading import Loading, Span
from circuits.technologies.opamp.pcb.packing import HELPER, SPARES
from circuits.technologies.opamp.pcb.passives import RESISTOR_WATTS
from circuits.technologies.opamp.pcb.ports import Port

_DIFFERENTIAL = (PartKind.OPAMP, PartKind.MULTIPLIER, PartKind.DIVIDER)
_DRIVERS = (*_DIFFERENTIAL, PartKind.LOG, PartKind.REFERENCE)
_LOGIC_AMPERES = 1e-6
"""Assumed for the logic supply of a switch IC."""


class Stress(StrEnum):
    """What a rating limits."""

    OUTPUT_CURRENT = "output current"
    COMMON_MODE = "common-mode voltage"
    RESISTOR_POWER = "resistor power"
    SUPPLY_CURRENT = "supply current"


_UNITS_AND_REMEDIES = {
    Stress.OUTPUT_CURRENT: ("A", "Raise opamp.min_load, for larger resistors, or change the part."),
    Stress.COMMON_MODE: ("V", "Lower supply.level, raise supply.voltage, or change the part."),
    Stress.RESISTOR_POWER: ("W", "Raise opamp.min_load, or lower supply.level."),
    Stress.SUPPLY_CURRENT: ("A", "Choose parts that draw less, or a smaller problem."),
}


class RatingCheck(NamedTuple):
    """The most that one part meets of one stress, and its rating for that."""

    stress: Stress
    part: str
    """Its reference and its value, and the stage that it is in."""
    worst: float
    rating: float

    @property
    def unit(self) -> str:
        return _UNITS_AND_REMEDIES[self.stress][0]

    @property
    def passed(self) -> bool:
        return self.worst <= self.rating

    @property
    def complaint(self) -> str:
        unit, remedy = _UNITS_AND_REMEDIES[self.stress]
        return (
            f"The {self.stress} of {self.part} can reach {engineering(self.worst, unit)}, and its "
            f"rating is {engineering(self.rating, unit)}. {remedy}"
        )


class SupplyDraw(NamedTuple):
    """The amperes that one rail takes."""

    quiescent: float
    """Of the ICs themselves."""
    idle: float
    """With their loads, while every signal is in the middle of its range."""
    peak: float
    """With every signal at its worst."""


class Ratings:
    """The stresses on the components of one PCB, whose rails are at `supplies`."""

    def __init__(
        self,
        circuit: OpAmpCircuit,
        components: Sequence[Component],
        ports: Sequence[Port],
        supplies: Mapping[str, float],
    ) -> None:
        self._circuit = circuit
        self._hardware = circuit.hardware
        self._supplies = supplies
        self._units = [(component, unit) for component in components for unit in component.units]
        self._parts = [unit.part for _, unit in self._units]
        known = _known_volts(circuit, self._parts, ports, supplies)
        self._loading = Loading(circuit, self._parts, known)

    def checks(self) -> Iterator[RatingCheck]:
        """One for each rating of each part."""
        resistors = {}
        for component, (part, _, letter) in self._units:
            label = f"{component.reference}{letter} ({component.value}, in {part.block})"
            if part.kind == PartKind.RESISTOR:
                resistors[label] = part
            elif part.kind in _DRIVERS and part.block != SPARES:
                yield from self._ic_checks(part, label)
        across = self._loading.volts_across(list(resistors.values()))
        for (label, part), volts in zip(resistors.items(), across):
            ohms = part.values["value"]
            watts = volts.peak**2 / ohms
            if part.name.endswith("_adc_s"):  # inside a loop, it carries its stage's whole load
                watts = self._loading.amperes(part.block).peak ** 2 * ohms
            yield RatingCheck(Stress.RESISTOR_POWER, label, watts, RESISTOR_WATTS)
        for rail, draw in self.draws().items():
            label = f"the diode that feeds {rail}"
            yield RatingCheck(Stress.SUPPLY_CURRENT, label, draw.peak, supply_diode().max_current)

    def draws(self) -> dict[str, SupplyDraw]:
        """For each rail. An output sources from one of them, and sinks into the other."""
        drivers = [part for part in self._parts if part.kind in _DRIVERS]
        loads = [self._output_amperes(part) for part in drivers]
        draws = {}
        for rail, volts in self._supplies.items():
            if rail in (POSITIVE, NEGATIVE):
                sign = 1 if volts > 0 else -1
                own = [*loads, self._loading.amperes(rail)]
                quiescent = sum(self._quiescent_amperes(part, rail) for part in self._parts)
                idle = sum(max(sign * load.middle, 0) for load in own)
                peak = sum(max(sign * load.middle + load.radius, 0) for load in own)
                draws[rail] = SupplyDraw(quiescent, quiescent + idle, quiescent + peak)
            elif rail != GROUND:
                draws[rail] = SupplyDraw(_LOGIC_AMPERES, _LOGIC_AMPERES, _LOGIC_AMPERES)
        return draws

    def _ic_checks(self, part: Part, label: str) -> Iterator[RatingCheck]:
        device = getattr(self._hardware, part.kind)
        amperes = self._output_amperes(part).peak + self._summing_amperes(part)
        rated = device.rated_current if part.kind in _DIFFERENTIAL else device.max_current
        yield RatingCheck(Stress.OUTPUT_CURRENT, label, amperes, rated)
        if part.kind in _DIFFERENTIAL:
            # Feedback keeps an op-amp's other input at the same voltage.
            inputs = part.nodes[:1] if part.kind == PartKind.OPAMP else part.nodes[:-1]
            volts = max(self._loading.volts(net).peak for net in inputs)
            allowed = self._hardware.supply.voltage - device.input_headroom
            yield RatingCheck(Stress.COMMON_MODE, label, volts, allowed)

    def _output_amperes(self, part: Part) -> Span:
        """Into resistors. An op-amp may reach its stage's output through a diode or a resistor."""
        if part.block == SPARES or part.name.endswith(HELPER):
            return Span(0.0)
        nets = {part.nodes[-1], part.block}
        if part.block not in self._circuit.block_named:
            nets = {part.block}
        spans = [self._loading.amperes(net) for net in nets]
        return Span(sum(span.middle for span in spans), sum(span.radius for span in spans))

    def _summing_amperes(self, part: Part) -> float:
        """What an op-amp takes from its summing node through a capacitor or a clamp."""
        block = self._circuit.block_named.get(part.block)
        if block and (block.kind == BlockKind.INTEGRATOR or block.clamp):
            return worst_current(self._circuit, block.name)
        return 0.0

    def _quiescent_amperes(self, part: Part, rail: str) -> float:
        volts = self._hardware.supply.voltage
        if part.kind == PartKind.REFERENCE:  # which has only the positive supply
            return self._hardware.reference.power / volts if rail == POSITIVE else 0.0
        if part.kind in (*_DRIVERS, PartKind.SWITCH, PartKind.FUNCTION):
            return getattr(self._hardware, part.kind).power / (2 * volts)
        return 0.0


def _known_volts(
    circuit: OpAmpCircuit,
    parts: Sequence[Part],
    ports: Sequence[Port],
    supplies: Mapping[str, float],
) -> dict[str, Span]:
    """The nets whose volts do not depend on their loads."""
    level = circuit.level
    known = {net: Span(volts) for net, volts in supplies.items()}
    known[SOURCE] = Span(circuit.hardware.reference.voltage)
    for part in parts:
        if part.kind == PartKind.OPAMP:
            known.setdefault(part.nodes[1], Span(0.0))
            if sign := REFERENCES.get(part.block.partition("_")[0]):
                known[part.block] = Span(sign * level)
        elif part.kind in (PartKind.SWITCH, PartKind.LOG):  # both are on summing nodes
            known |= dict.fromkeys(part.nodes[:2], Span(0.0))
        elif part.kind == PartKind.ZENER and part.nodes[0] == GROUND:
            known[part.nodes[1]] = Span(part.values["level"])
        elif part.kind == PartKind.ZENER and part.nodes[1] == GROUND:
            known[part.nodes[0]] = Span(-part.values["level"])

    for block in circuit.blocks:
        if block.kind != BlockKind.ATTENUATOR:
            known |= dict.fromkeys((block.name, output_pin(block)), Span(0.0, block.peak))
    stages = {part.block for part in parts}
    for port in ports:
        at_the_pin = Span(port.offset, abs(port.gain) * level)
        if port.kind == PartKind.SWITCH:
            known[port.net] = Span(max(port.signal(0), port.signal(1)))
        elif port.incoming:
            known[port.wire] = Span(0.0, level)
            if port.unit == "V":
                known[port.net] = at_the_pin
        elif f"{port.wire}_adc" in stages:
            known[f"{port.wire}_adc"] = at_the_pin
    return known
