"""What is soldered to the board. Every file that describes the board is written from these."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from circuits.technologies.opamp.parts.inventory import Part

GROUND, POSITIVE, NEGATIVE, LOGIC = "0", "VCC", "VEE", "VL"
Role = Literal["passive", "input", "output", "power_in", "power_out", "no_connect"]
"""KiCad's names. A connector's pin is an output where it drives the board."""


class Pin(NamedTuple):
    number: str
    net: str
    """Empty for a pin that is left open."""
    role: Role = "passive"
    name: str = ""


class PackageUnit(NamedTuple):
    """One element in a package."""

    part: Part
    pins: tuple[str, ...]
    """The pin of each of the part's nodes. It is empty for a node that only a part beside the package meets."""
    letter: str = ""


@dataclass(frozen=True)
class Component:
    reference: str
    kind: str
    value: str
    footprint: str
    pins: tuple[Pin, ...]
    stage: str
    """Where the schematic draws it."""
    units: tuple[PackageUnit, ...] = ()
    mpn: str = ""
    """The maker's part number."""
    maker: str = ""
    remark: str = ""

    def pin(self, number: str) -> Pin:
        return next(pin for pin in self.pins if pin.number == number)

    def elements(self) -> Iterator[Part]:
        """What SPICE simulates: each unit, on the nets that its pins are really on."""
        for part, numbers, letter in self.units:
            name = self.reference + letter
            name = name if name[0] == part.name[0] else part.name[0] + name
            nodes = (
                self.pin(number).net if number else net for number, net in zip(numbers, part.nodes)
            )
            yield replace(part, name=name, nodes=tuple(nodes))


def nets(components: Iterable[Component]) -> dict[str, list[tuple[Component, Pin]]]:
    found = defaultdict(list)
    for component in components:
        for pin in component.pins:
            if pin.net:
                found[pin.net].append((component, pin))
    return dict(found)


def net_name(net: str) -> str:
    """As people and KiCad call it. ngspice, too, reads GND as 0."""
    return "GND" if net == GROUND else net


def marking(value: float) -> str:
    """4.7k, 100n or 1Meg, which a buyer and SPICE read alike."""
    prefixes = {"Meg": 1e6, "k": 1e3, "": 1.0, "u": 1e-6, "n": 1e-9, "p": 1e-12}
    prefix = next((prefix for prefix, size in prefixes.items() if value >= 0.9999 * size), "p")
    return f"{value / prefixes[prefix]:.4g}{prefix}"
