"""Puts parts into packages, and gives each component its reference, footprint and pins."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from string import ascii_uppercase

from circuits.common.quantities import engineering
from circuits.technologies.opamp.parameters.catalogue import supply_diode, zeners
from circuits.technologies.opamp.parameters.packages import PORTS, Package
from circuits.technologies.opamp.parts.part import Part, PartKind
from circuits.technologies.opamp.pcb.buffers import SOURCE
from circuits.technologies.opamp.pcb.components import (
    GROUND,
    LOGIC,
    NEGATIVE,
    POSITIVE,
    Component,
    PackageUnit,
    Pin,
    Role,
    marking,
)
from circuits.technologies.opamp.pcb.connectors import Header
from circuits.technologies.opamp.pcb.passives import (
    Purchase,
    capacitor_purchase,
    decoupling_purchase,
    resistor_purchase,
)
from circuits.technologies.opamp.pcb.protection import supply_guard
from circuits.technologies.opamp.spec import OpAmpHardware

SPARES = "Spare units"
"""The stage in which the unused units of the last packages are drawn."""
HELPER = "_helper"
"""Ends the name of a part that an IC needs beside it, and that the IC's macromodel includes."""

_TIED_NETS = {
    "v+": POSITIVE,
    "v-": NEGATIVE,
    "logic": LOGIC,
    "gnd": GROUND,
    "unit": SOURCE,
    "open": "",
}
"""The net for each word by which the catalogue ties a pin off."""


_TEST_POINT_FOOTPRINT = "TestPoint:TestPoint_Keystone_5000-5004_Miniature"
_NO_SECTION = (PartKind.ZENER, PartKind.SCHOTTKY)
"""The parts that no section of the hardware names."""
_DECOUPLING = 100e-9
_BULK = 10e-6


class Packer:
    """Collects a PCB's components.

    What cannot be ordered is still listed, with no footprint, and `missing` says why.
    """

    def __init__(self, hardware: OpAmpHardware, resistor_tolerances: Mapping[str, float]) -> None:
        self.hardware = hardware
        self._resistor_tolerances = resistor_tolerances
        self.components: list[Component] = []
        self.missing: list[str] = []
        self._counts: Counter[str] = Counter()

    def place(self, parts: Sequence[Part]) -> None:
        """Add these parts. Packages are filled in their order, so that neighbours share one."""
        waiting: dict[str, list[Part]] = defaultdict(list)
        for part in [each for given in parts for each in (given, *self._helpers(given))]:
            if part.kind == PartKind.RESISTOR:
                self._add_resistor(part)
            elif part.kind == PartKind.CAPACITOR:
                self._add_capacitor(part)
            elif package := self._package(part):
                waiting[part.kind].append(part)
                if len(waiting[part.kind]) == len(package.units):
                    self._add_package(package, waiting.pop(part.kind))
            else:
                self._add_unorderable(part)
        for last_units in waiting.values():
            if package := self._package(last_units[0]):
                spares = [self._spare(last_units[0]) for _ in package.units[len(last_units) :]]
                self._add_package(package, last_units + spares)

    def bypass(self, net: str, stage: str, bulk: bool = False) -> None:
        """Add a decoupling capacitor from this net to ground."""
        farads = _BULK if bulk else _DECOUPLING
        part = Part("Cbypass", PartKind.CAPACITOR, stage, (net, GROUND), {"value": farads})
        self._add_passive(part, decoupling_purchase(farads))

    def test_point(self, net: str, stage: str) -> None:
        component = Component(
            reference=self._next_reference("TP"),
            kind="test point",
            value="test point",
            footprint=_TEST_POINT_FOOTPRINT,
            pins=(Pin("1", net),),
            stage=stage,
            mpn="5000",
            maker="Keystone",
        )
        self.components.append(component)

    def header(self, header: Header, stage: str) -> None:
        component = Component(
            reference=self._next_reference("J"),
            kind="connector",
            value=header.purpose,
            footprint=header.footprint,
            pins=header.pins,
            stage=stage,
            mpn=header.mpn,
            maker=header.maker,
            remark=header.remark,
        )
        self.components.append(component)

    def guard(self, rail: str, volts: float, stage: str) -> None:
        """Add the diodes between the power connector and a rail. The first one feeds the rail."""
        series, shunt = supply_guard(rail, volts, stage)
        self.place([series])
        diode = self.components[-1]
        pins = [pin._replace(role="power_out") if pin.net == rail else pin for pin in diode.pins]
        self.components[-1] = replace(diode, pins=tuple(pins))
        self.place([shunt])

    def _next_reference(self, prefix: str) -> str:
        self._counts[prefix] += 1
        return f"{prefix}{self._counts[prefix]}"

    def _package(self, part: Part) -> Package | None:
        """The part's package, if the catalogue has a source for its pins."""
        if part.kind == PartKind.ZENER:
            return zeners()[part.values["level"]]
        if part.kind == PartKind.SCHOTTKY:
            return supply_diode().package
        if part.kind not in PORTS:
            return None
        package = self.hardware.package(part.kind)
        return package if package and package.source else None

    def _helpers(self, part: Part) -> list[Part]:
        """The parts that its IC needs beside it, such as the op-amp that makes a divider."""
        package = self._package(part)
        if package is None:
            return []
        helpers = []
        for kind, *terminals in package.beside:
            nodes = tuple(_net_of(part, terminal) for terminal in terminals)
            helpers.append(Part(f"X{part.block}{HELPER}", PartKind(kind), part.block, nodes))
        return helpers

    def _spare(self, like: Part) -> Part:
        """An unused unit. An op-amp follows ground, and anything else has its pins grounded."""
        nodes = (GROUND,) * len(like.nodes)
        if like.kind == PartKind.OPAMP:
            output = self._next_reference("spare")
            nodes = (GROUND, output, output)
        return Part("Xspare", like.kind, SPARES, nodes)

    def _add_package(self, package: Package, parts: Sequence[Part]) -> None:
        """Add an IC or a diode, with one part for each of its units, and decouple its supplies."""
        kind = parts[0].kind
        divider_scale = self.hardware.divider.scale
        if "unit" in package.shared.values() and self.hardware.reference.voltage != divider_scale:
            self.missing.append(
                f"The {package.mpn} as a divider needs a {divider_scale:g} V reference."
            )
        pins, units = _wired(package, parts)
        reference = self._next_reference("D" if len(pins) == 2 else "U")
        component = Component(
            reference=reference,
            kind=kind,
            value=package.mpn if kind in _NO_SECTION else getattr(self.hardware, kind).part,
            footprint=package.footprint,
            pins=pins,
            stage=parts[0].block,
            units=units,
            mpn=package.mpn,
            maker=package.maker,
            remark=f"pins from {package.source}",
        )
        self.components.append(component)
        for pin in pins:
            if pin.role == "power_in" and pin.net != GROUND:
                self.bypass(pin.net, supply_stage(reference))
                self.components[-1] = replace(self.components[-1], beside=(reference, pin.number))

    def _add_unorderable(self, part: Part) -> None:
        """Its pins are numbered only for the simulation. With no footprint, they reach no file."""
        name = f"{part.kind} module"
        if part.kind in PORTS:
            name = self.hardware.part_name(part.kind)
            self.missing.append(
                f"The {part.kind} {name} has no confirmed pins for that use. Choose another "
                f"{part.kind}.part, or give its package, with the source of its pins, in the "
                "hardware file's catalogue."
            )
        pins = tuple(Pin(f"?{k}", net) for k, net in enumerate(part.nodes))
        component = Component(
            reference=self._next_reference("D" if part.kind == PartKind.DIODE else "U"),
            kind=part.kind,
            value=name,
            footprint="",
            pins=pins,
            stage=part.block,
            units=(PackageUnit(part, tuple(pin.number for pin in pins)),),
            remark="missing",
        )
        self.components.append(component)

    def _add_resistor(self, part: Part) -> None:
        tolerance = self._resistor_tolerances[part.name]
        self._add_passive(part, resistor_purchase(part.values["value"], tolerance))

    def _add_capacitor(self, part: Part) -> None:
        farads = part.values["value"]
        tolerances = self.hardware.tolerances
        tolerance = tolerances.parts.get(part.name.lower(), tolerances.capacitor)
        purchase = capacitor_purchase(farads, tolerance)
        if purchase is None:
            self.missing.append(
                f"No low-loss capacitor of {engineering(farads, 'F')} is stocked. Shorten epsilon."
            )
            purchase = Purchase(footprint="", maker="", mpn="", remark="missing")
        self._add_passive(part, purchase)

    def _add_passive(self, part: Part, purchase: Purchase) -> None:
        component = Component(
            reference=self._next_reference(part.name[0]),
            kind=part.kind,
            value=marking(part.values["value"]),
            footprint=purchase.footprint,
            pins=(Pin("1", part.nodes[0]), Pin("2", part.nodes[1])),
            stage=part.block,
            units=(PackageUnit(part, ("1", "2")),),
            mpn=purchase.mpn,
            maker=purchase.maker,
            remark=purchase.remark,
        )
        self.components.append(component)


def supply_stage(reference: str) -> str:
    """The stage in which an IC's supply pins and their capacitors are drawn."""
    return f"{reference} supply"


def _wired(
    package: Package, parts: Sequence[Part]
) -> tuple[tuple[Pin, ...], tuple[PackageUnit, ...]]:
    """A package's pins, in the catalogue's order, and its units, once it holds these parts."""
    pins = {}
    for number, tie in package.shared.items():
        name = package.names[number]
        pins[number] = Pin(number, _TIED_NETS.get(tie, ""), _role_of_tied_pin(tie, name), name)
    units = []
    for letter, terminal_of, part in zip(ascii_uppercase, package.units, parts):
        last_pin_of = {terminal: number for number, terminal in terminal_of.items()}
        for number, terminal in terminal_of.items():
            role = _role(package, part.kind, terminal, is_last=number == last_pin_of[terminal])
            pins[number] = Pin(number, _net_of(part, terminal), role, package.names[number])
        numbers = tuple(last_pin_of.get(port, "") for port in PORTS[part.kind])
        units.append(PackageUnit(part, numbers, letter if len(package.units) > 1 else ""))
    return tuple(pins[number] for number in package.names), tuple(units)


def _net_of(part: Part, terminal: str) -> str:
    """The net on one of the part's ports, a supply, or else a net inside its stage."""
    known = _TIED_NETS | dict(zip(PORTS[part.kind], part.nodes))
    return known.get(terminal, f"{part.block}_{terminal}")


def _role(package: Package, kind: str, terminal: str, is_last: bool) -> Role:
    """Of pins that are strapped together, the datasheet's last is the one that drives them."""
    if terminal in ("a", "b", "k"):  # of a switch or a diode
        return "passive"
    helper_outputs = [helper[-1] for helper in package.beside]
    drives_inner_net = terminal not in PORTS[kind] and terminal not in helper_outputs
    if is_last and (terminal == "out" or drives_inner_net):
        return "output"
    return "input"


def _role_of_tied_pin(tie: str, name: str) -> Role:
    """A pin that is tied to a rail is a supply by its name. Otherwise it is a strapped input."""
    if not _TIED_NETS.get(tie):
        return "no_connect"
    is_supply = name.upper().lstrip("+-").startswith(("V", "GND"))
    return "power_in" if is_supply and tie != "unit" else "input"
