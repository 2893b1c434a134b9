"""What is soldered to the PCB. Its netlist, parts list, schematic and deck all come from these."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from circuits.technologies.opamp.parts.part import Part

# The nets of the supplies.
GROUND = "0"
POSITIVE = "VCC"
NEGATIVE = "VEE"
LOGIC = "VL"

Role = Literal["passive", "input", "output", "power_in", "power_out", "no_connect"]
"""A pin's electrical type, by KiCad's name. A connector's pin is an output if it drives the PCB."""

_PREFIXES = {"Meg": 1e6, "k": 1e3, "": 1.0, "u": 1e-6, "n": 1e-9, "p": 1e-12}


class Pin(NamedTuple):
    number: str
    net: str
    """Empty for a pin that is left open."""
    role: Role = "passive"
    name: str = ""


class PackageUnit(NamedTuple):
    """One element in a package, such as one op-amp of a dual."""

    part: Part
    pins: tuple[str, ...]
    """The pin of each of the part's nodes. It is empty for a node that lies outside the package."""
    letter: str = ""
    """As in U1A. It is empty if the package has only one unit."""


@dataclass(frozen=True)
class Component:
    reference: str
    kind: str
    value: str
    footprint: str
    """KiCad's name for it. It is empty if the component cannot be ordered."""
    pins: tuple[Pin, ...]
    stage: str
    """Where the schematic draws it."""
    units: tuple[PackageUnit, ...] = ()
    mpn: str = ""
    """The maker's part number."""
    maker: str = ""
    remark: str = ""
    beside: tuple[str, str] | None = None
    """The reference and the number of the pin at which it must be placed, if there is one."""

    def pin(self, number: str) -> Pin:
        return next(pin for pin in self.pins if pin.number == number)

    def elements(self) -> Iterator[Part]:
        """What SPICE simulates: each unit, on the nets that its pins are really on."""
        for part, numbers, letter in self.units:
            name = self.reference + letter
            spice_letter = part.name[0]
            if not name.startswith(spice_letter):
                name = spice_letter + name
            nodes = [
                self.pin(number).net if number else net for number, net in zip(numbers, part.nodes)
            ]
            yield replace(part, name=name, nodes=tuple(nodes))


def nets(components: Iterable[Component]) -> dict[str, list[tuple[Component, Pin]]]:
    """The pins on each net."""
    members = defaultdict(list)
    for component in components:
        for pin in component.pins:
            if pin.net:
                members[pin.net].append((component, pin))
    return dict(members)


def net_name(net: str) -> str:
    """As people and KiCad call it. ngspice, too, reads GND as 0."""
    return "GND" if net == GROUND else net


def marking(value: float) -> str:
    """A value as 4.7k, 100n or 1Meg, which a buyer and SPICE read alike."""
    fitting = (prefix for prefix, size in _PREFIXES.items() if value >= 0.9999 * size)
    prefix = next(fitting, "p")
    return f"{value / _PREFIXES[prefix]:.4g}{prefix}"
