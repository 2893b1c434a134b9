"""Copies the few devices that a circuit uses out of a kit, as subcircuits that stand alone.

A whole library takes ngspice seconds to load, and sky130 would copy 56 bins of a model into every
transistor. So each size of transistor becomes one subcircuit, with the one bin that it falls in.
The kit's own expressions for mismatch stay in it.
"""

import re
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from circuits.common.errors import InputError
from circuits.technologies.cmos.kit.library import Card, LibraryScope, read_library
from circuits.technologies.cmos.kit.parameters import Parameters
from circuits.technologies.cmos.kit.processes import Process

MICROMETRE = 1e-6
RESISTOR = "poly_resistor"
CAPACITOR = "mim_capacitor"
"""Both subcircuits take a width `w` and a length `l`, in micrometres."""
DIFFUSION = 0.5
"""The length of a source or a drain, in micrometres. It is assumed, as there is no layout."""

_BIN_LIMITS = ("wmin", "wmax", "lmin", "lmax")
_LINE_WIDTH = 100
_VOLTAGE = re.compile(r"\bv\s*\([^)]*\)")


class Polarity(StrEnum):
    NMOS = "nmos"
    PMOS = "pmos"


class Transistor(NamedTuple):
    """One size of transistor, in micrometres."""

    polarity: Polarity
    width: float
    length: float

    @property
    def name(self) -> str:
        """Of its subcircuit, such as nmos_40x2p5."""
        return f"{self.polarity}_{self.width:g}x{self.length:g}".replace(".", "p")


@dataclass(frozen=True, eq=False)
class Kit:
    """A process's library, read at one corner."""

    process: Process
    library: Path
    corner: str
    temperature: float
    """In degrees Celsius."""
    mismatch: bool

    def definitions(self, transistors: Iterable[Transistor]) -> list[str]:
        """The subcircuits and models of these transistors, the resistor and the capacitor."""
        lines = []
        models: dict[str, str] = {}
        for transistor in sorted(set(transistors)):
            element, model = _transistor(self, transistor)
            model_name = models.setdefault(model, f"{transistor.polarity}_model{len(models)}")
            element = element._replace(words=[*element.words, model_name])
            lines += [f".subckt {transistor.name} d g s b", str(element), ".ends"]
        process = self.process
        lines += self._passive(RESISTOR, "a b sub", process.resistor, process.resistor_size)
        lines += self._passive(CAPACITOR, "a b", process.capacitor, process.capacitor_size)
        for model, name in models.items():
            lines += textwrap.wrap(
                f".model {name} {model}",
                _LINE_WIDTH,
                subsequent_indent="+ ",
                break_long_words=False,
                break_on_hyphens=False,
            )
        return lines

    def find(self, names: tuple[str, ...], top: LibraryScope) -> LibraryScope:
        """The subcircuit that has one of these names."""
        for name in names:
            if name in top.subcircuits:
                return top.subcircuits[name]
        raise InputError(
            f"{self.library} does not define {names[0]}, which the process {self.process.name} "
            "needs. Check that process.library belongs to process.name."
        )

    def global_parameters(self, top: LibraryScope) -> dict[str, str]:
        switch = {self.process.mismatch_switch: "1" if self.mismatch else "0"}
        # An element that reads the temperature would become a slow behavioural source.
        temperature = {"temper": repr(self.temperature)}
        return top.parameters | dict(self.process.settings) | switch | temperature

    def _passive(
        self, name: str, pins: str, kit_names: tuple[str, ...], size: tuple[str, str]
    ) -> list[str]:
        """The kit's device, within a subcircuit that is the same in every process."""
        top = read_library(self.library, self.process.passive_sections[self.corner])
        device = self.find(kit_names, top)
        assert device.header is not None
        width, length = size
        scale = MICROMETRE / self.process.unit
        call = f"X0 {pins} {device.header.words[1]} {width}={{w*{scale:g}}}"
        wrapper = [f".subckt {name} {pins} w=1 l=1", f"{call} {length}={{l*{scale:g}}}", ".ends"]
        return wrapper + self._copied(device, top, callers=())

    def _copied(
        self, device: LibraryScope, top: LibraryScope, callers: tuple[str, ...]
    ) -> list[str]:
        """A subcircuit and those that it calls, with the library's global parameters filled in."""
        assert device.header is not None
        name = device.header.words[1]
        if name in callers:
            raise InputError(f"In {self.library}, the subcircuit {name} calls itself. Mend it.")
        own = device.header.values.keys() | device.parameters.keys()
        definitions = self.global_parameters(top).items()
        parameters = Parameters({key: value for key, value in definitions if key not in own})

        cards = [Card([".param"], {key: value}) for key, value in device.parameters.items()]
        cards += [Card.of(text) for bins in device.models.values() for text in bins]
        called = {}
        for element in map(Card.of, device.elements):
            if element.words[0].startswith("x"):
                called[element.words[-1]] = self.find((element.words[-1],), top)
            elif not element.words[0].startswith(("r", "c", "d")):
                raise InputError(
                    f"In {self.library}, {name} holds the element {element.words[0]}, which is no "
                    "resistor, capacitor or diode. Use the kit's own library."
                )
            cards.append(_linearised(element) if self.process.linear_passives else element)
        lines = [str(_filled(card, parameters)) for card in [device.header, *cards]]
        lines.append(".ends")
        for inner in called.values():
            lines += self._copied(inner, top, (*callers, name))
        return lines


def open_kit(
    process: Process, library: Path, corner: str, temperature: float, mismatch: bool
) -> Kit:
    """The same object for as long as the library is unchanged, so that its devices are cached."""
    key = (process.name, library, library.stat().st_mtime_ns, corner, temperature, mismatch)
    return _kits.setdefault(key, Kit(process, library, corner, temperature, mismatch))


_kits: dict[tuple[str, Path, int, str, float, bool], Kit] = {}


@lru_cache(maxsize=1024)
def _transistor(kit: Kit, transistor: Transistor) -> tuple[Card, str]:
    """Its element, in metres and without a model's name; and its model's type and parameters."""
    process = kit.process
    top = read_library(kit.library, process.transistor_sections[kit.corner])
    device = kit.find(process.nmos if transistor.polarity == Polarity.NMOS else process.pmos, top)
    assert device.header is not None
    elements = [Card.of(text) for text in device.elements]
    if len(elements) != 1 or not elements[0].words[0].startswith("m"):
        raise InputError(
            f"In {kit.library}, {device.header.words[1]} is not a single MOSFET. "
            "Use the kit's own library."
        )
    (element,) = elements
    width = transistor.width * MICROMETRE
    length = transistor.length * MICROMETRE
    size = {"w": repr(width / process.unit), "l": repr(length / process.unit)}
    own = device.header.values | device.parameters | size
    parameters = Parameters(kit.global_parameters(top) | own)

    model_name = element.words[-1]
    bins = device.models.get(model_name) or top.models.get(model_name, [])
    model = next((card for card in map(_model, bins) if _covers(card, width, length)), None)
    if model is None:
        raise InputError(
            f"The process {process.name} has no model of a transistor {transistor.width:g} µm wide "
            f"and {transistor.length:g} µm long. Bring devices.area nearer to 1."
        )
    unbinned = {name: value for name, value in model.values.items() if name not in _BIN_LIMITS}
    model_text = str(_filled(Card(model.words[2:], unbinned), parameters))
    values = _filled(element, parameters).values | _geometry(width, length)
    given = {name: value for name, value in values.items() if value != "0" or name[:2] == "nr"}
    return Card(["M0", "d", "g", "s", "b"], given), model_text


_model = lru_cache(maxsize=512)(Card.of)


def _covers(model: Card, width: float, length: float) -> bool:
    """Whether a bin holds this size. A size on an edge belongs to the bin above it."""
    plain = Parameters({})
    for letter, size in (("w", width), ("l", length)):
        least = float(plain.value(model.values.get(f"{letter}min", "0")))
        most = float(plain.value(model.values.get(f"{letter}max", "1")))
        if not least <= size * (1 + 1e-9) < most:
            return False
    return True


def _geometry(width: float, length: float) -> dict[str, str]:
    """A transistor's size, and the areas and perimeters of its junctions, in metres."""
    area = width * DIFFUSION * MICROMETRE
    perimeter = 2 * (width + DIFFUSION * MICROMETRE)
    sizes = {"w": width, "l": length, "ad": area, "as": area, "pd": perimeter, "ps": perimeter}
    return {name: f"{size:.6g}" for name, size in sizes.items()}


def _filled(card: Card, parameters: Parameters) -> Card:
    return Card(card.words, {name: parameters.value(text) for name, text in card.values.items()})


def _linearised(element: Card) -> Card:
    """A resistor or a capacitor whose value reads a voltage: its value at 0 V, and no model."""
    letter = element.words[0][0]
    value = element.values.get(letter, "")
    if not _VOLTAGE.search(value):
        return element
    return Card(element.words[:3], {letter: _VOLTAGE.sub("0", value)})
