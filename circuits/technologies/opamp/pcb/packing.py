"""Puts parts into packages, with references, footprints and pins."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from string import ascii_uppercase

from circuits.common.quantities import engineering
from circuits.technologies.opamp.parameters.catalogue import zeners
from circuits.technologies.opamp.parameters.packages import PORTS, Package
from circuits.technologies.opamp.parts.inventory import Part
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
from circuits.technologies.opamp.pcb.values import series_of
from circuits.technologies.opamp.spec import Hardware

SPARES = "Spare units"
HELPER = "_helper"
"""Ends the name of a part that an IC needs beside it, and that the IC's macromodel includes."""
_RAILS = {"v+": POSITIVE, "v-": NEGATIVE, "logic": LOGIC}
_TIES = _RAILS | {"gnd": GROUND, "unit": SOURCE, "open": ""}
_RESISTOR = "Resistor_SMD:R_0805_2012Metric"
_CAPACITORS = [  # up to so many farads
    (22e-9, "Capacitor_SMD:C_0805_2012Metric", "C0G"),
    (100e-9, "Capacitor_SMD:C_1206_3216Metric", "C0G"),
    (470e-9, "Capacitor_SMD:C_2220_5650Metric", "C0G"),
    (4.7e-6, "Capacitor_THT:C_Rect_L7.2mm_W7.2mm_P5.00mm_FKS2_FKP2_MKS2_MKP2", "film"),
]
_DECOUPLING, _BULK = 100e-9, 10e-6
_HEADER_ROWS = 20


class Packer:
    """Collects the components. What cannot be ordered is still listed, with no footprint, and named in `missing`."""

    def __init__(self, hardware: Hardware) -> None:
        self.hardware = hardware
        self.components: list[Component] = []
        self.missing: list[str] = []
        self._counts: Counter[str] = Counter()

    def _reference(self, prefix: str) -> str:
        self._counts[prefix] += 1
        return f"{prefix}{self._counts[prefix]}"

    def place(self, parts: Sequence[Part]) -> None:
        """Packages are filled in the order of the parts, so that neighbours share one."""
        waiting: dict[str, list[Part]] = defaultdict(list)
        for part in (each for given in parts for each in (given, *self._helpers(given))):
            if part.kind in ("resistor", "capacitor"):
                self._passive(part)
            elif not (package := self._package(part)):
                self._unknown(part)
            else:
                waiting[part.kind].append(part)
                if len(waiting[part.kind]) == len(package.units):
                    self._fill(package, waiting.pop(part.kind))
        for rest in waiting.values():
            if package := self._package(rest[0]):
                self._fill(
                    package, rest + [self._spare(rest[0]) for _ in package.units[len(rest) :]]
                )

    def _package(self, part: Part) -> Package | None:
        if part.kind == "zener":
            return zeners()[part.values["level"]]
        package = self.hardware.package(part.kind) if part.kind in PORTS else None
        return package if package and package.source else None

    def _helpers(self, part: Part) -> list[Part]:
        package = self._package(part)
        return [
            Part(
                f"X{part.block}{HELPER}",
                kind,
                part.block,
                tuple(self._net(part, end) for end in ends),
            )
            for kind, *ends in (package.beside if package else ())
        ]

    def _net(self, part: Part, terminal: str) -> str:
        own = dict(zip(PORTS[part.kind], part.nodes))
        return (_TIES | own).get(terminal, f"{part.block}_{terminal}")

    def _spare(self, like: Part) -> Part:
        """An op-amp follows ground. Anything else has all its pins grounded."""
        out = self._reference("spare") if like.kind == "opamp" else GROUND
        nodes = (GROUND, out, out) if like.kind == "opamp" else (GROUND,) * len(like.nodes)
        return Part("Xspare", like.kind, SPARES, nodes)

    def _fill(self, package: Package, parts: Sequence[Part]) -> None:
        kind, two_pins = parts[0].kind, len(package.names) == 2
        pins = {
            number: Pin(
                number,
                _TIES.get(tie, ""),
                _tied_role(tie, package.names[number]),
                package.names[number],
            )
            for number, tie in package.shared.items()
        }
        units = []
        for letter, wiring, part in zip(ascii_uppercase, package.units, parts):
            number_of = {terminal: number for number, terminal in wiring.items()}
            for number, terminal in wiring.items():
                role = _role(package, kind, terminal, last=number == number_of[terminal])
                pins[number] = Pin(number, self._net(part, terminal), role, package.names[number])
            numbers = tuple(number_of.get(port, "") for port in PORTS[kind])
            units.append(PackageUnit(part, numbers, letter * (len(package.units) > 1)))
        if (
            "unit" in package.shared.values()
            and self.hardware.reference.voltage != self.hardware.divider.scale
        ):
            self.missing.append(
                f"The {package.mpn} as a divider needs a {self.hardware.divider.scale:g} V reference."
            )
        value = package.mpn if kind == "zener" else getattr(self.hardware, kind).part
        ordered = tuple(pins[number] for number in package.names)
        reference = self._reference("D" if two_pins else "U")
        self.components.append(
            Component(
                reference, kind, value, package.footprint, ordered, parts[0].block, tuple(units), package.mpn,
                package.maker, f"pins from {package.source}",
            )
        )  # fmt: skip
        for pin in ordered:
            if pin.role == "power_in" and pin.net != GROUND:
                self.bypass(pin.net, supply_stage(reference))

    def _unknown(self, part: Part) -> None:
        """Its pins are numbered for the simulation only. With no footprint, they reach no file."""
        pins = tuple(Pin(f"?{k}", net) for k, net in enumerate(part.nodes))
        unit, name = PackageUnit(part, tuple(pin.number for pin in pins)), f"{part.kind} module"
        if part.kind in PORTS:
            name = self.hardware.part_name(part.kind)
            self.missing.append(
                f"The {part.kind} {name} has no confirmed pins for that use. Choose another {part.kind}.part, "
                "or give its package, with the source of its pins, in the hardware file's catalogue."
            )
        reference = self._reference("D" if part.kind == "diode" else "U")
        self.components.append(
            Component(reference, part.kind, name, "", pins, part.block, (unit,), remark="missing")
        )

    def _passive(self, part: Part) -> None:
        value, tolerances = part.values["value"], self.hardware.tolerances
        tolerance = (
            f"{100 * tolerances.parts.get(part.name.lower(), getattr(tolerances, part.kind)):g} %"
        )
        if part.kind == "resistor":
            self._two_pins(part, _RESISTOR, f"{tolerance}, {series_of(self.hardware)}")
        elif fitting := [
            (footprint, kind) for most, footprint, kind in _CAPACITORS if value <= most
        ]:
            tolerance = tolerance if value >= 10e-12 else "0.1 pF"
            self._two_pins(part, fitting[0][0], f"{tolerance}, E24, {fitting[0][1]}, 50 V")
        else:
            self.missing.append(
                f"No low-loss capacitor of {engineering(value, 'F')} is stocked. Shorten epsilon."
            )
            self._two_pins(part, "", "missing")

    def _two_pins(self, part: Part, footprint: str, remark: str) -> None:
        pins, value = (
            (Pin("1", part.nodes[0]), Pin("2", part.nodes[1])),
            marking(part.values["value"]),
        )
        units = (PackageUnit(part, ("1", "2")),)
        reference = self._reference(part.name[0])
        self.components.append(
            Component(
                reference, part.kind, value, footprint, pins, part.block, units, remark=remark
            )
        )

    def bypass(self, net: str, stage: str, bulk: bool = False) -> None:
        part = Part(
            "Cbypass", "capacitor", stage, (net, GROUND), {"value": _BULK if bulk else _DECOUPLING}
        )
        size = "1210_3225" if bulk else "0805_2012"
        self._two_pins(part, f"Capacitor_SMD:C_{size}Metric", "decoupling, X7R, 50 V")

    def test_point(self, net: str, stage: str) -> None:
        pins, footprint = (Pin("1", net),), "TestPoint:TestPoint_Keystone_5000-5004_Miniature"
        self.components.append(
            Component(self._reference("TP"), "test point", "test point", footprint, pins, stage)
        )

    def header(self, purpose: str, pins: Sequence[Pin], stage: str, columns: int = 1) -> None:
        footprint = f"Connector_PinHeader_2.54mm:PinHeader_{columns}x{len(pins) // columns:02}_P2.54mm_Vertical"
        numbered = tuple(pin._replace(number=str(k)) for k, pin in enumerate(pins, 1))
        self.components.append(
            Component(self._reference("J"), "connector", purpose, footprint, numbered, stage)
        )

    def signal_headers(self, purpose: str, signals: Sequence[Pin], stage: str) -> None:
        """Each signal has a ground beside it."""
        for first in range(0, len(signals), _HEADER_ROWS):
            rows = signals[first : first + _HEADER_ROWS]
            self.header(
                purpose,
                [pin for signal in rows for pin in (signal, Pin("", GROUND))],
                stage,
                columns=2,
            )


def _role(package: Package, kind: str, terminal: str, last: bool) -> Role:
    """Of pins that are strapped together, the datasheet's last is the one that drives them."""
    if terminal in ("a", "b", "k"):
        return "passive"
    private = terminal not in PORTS[kind] and not any(
        terminal == helper[-1] for helper in package.beside
    )
    return "output" if last and (terminal == "out" or private) else "input"


def _tied_role(tie: str, name: str) -> Role:
    if not _TIES.get(tie):
        return "no_connect"
    supply = (
        name.upper().lstrip("+-").startswith(("V", "GND"))
    )  # and not an input that is strapped to a rail
    return "power_in" if supply and tie != "unit" else "input"


def supply_stage(reference: str) -> str:
    return f"{reference} supply"
