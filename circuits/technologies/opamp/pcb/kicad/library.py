"""The project's symbol library, made from the symbols as the schematic draws them."""

import math
import re
from collections.abc import Sequence

from circuits.drawing.canvas import Line, PinPlace, PlacedSymbol, Point
from circuits.drawing.symbols import GRID, GROUND_BARS
from circuits.technologies.opamp.pcb.components import Component, Pin
from circuits.technologies.opamp.pcb.kicad.syntax import block, quoted, term

LIBRARY = "neurospice"
GROUND_SYMBOL = "GND"
FILE_VERSION = "20231120"
"""That of KiCad 8, which KiCad 9 opens as it is."""
MILLIMETRES_PER_PIXEL = 1.27 / GRID
"""It puts every pin on KiCad's usual grid of 50 mil."""
TEXT_HEIGHT = 1.27

_GENERIC_NAMES = {"resistor": "R", "capacitor": "C", "test point": "TestPoint"}
_OWN_NAME = "\0"
"""Stands for a symbol's name in its body, so that equal bodies can be found first."""


def font(height: float = TEXT_HEIGHT, *effects: str, bold: bool = False) -> str:
    style = term("font", term("size", height, height), "(bold yes)" if bold else "")
    return term("effects", style, *effects)


def field(name: str, text: str, position: Point = (0, 0), hidden: bool = False) -> str:
    """A property of a symbol. `position` is the middle of its text, in millimetres."""
    effects = font(TEXT_HEIGHT, "(hide yes)" if hidden else "")
    return term("property", quoted(name), quoted(text), term("at", *position, 0), effects)


def polyline(points: Sequence[Point], fill: str = "") -> str:
    corners = term("pts", *(term("xy", *point) for point in points))
    return term("polyline", corners, "(stroke (width 0.2) (type default))", fill)


def shows_pin_names(unit: PlacedSymbol) -> bool:
    """Only a plain box needs them."""
    return not unit.symbol.in_line and unit.symbol.kind != "opamp"


class SymbolLibrary:
    """Components that are drawn alike, with the same pins, share a symbol."""

    def __init__(self) -> None:
        self._bodies = {GROUND_SYMBOL: _ground_body()}

    def add(self, component: Component, units: Sequence[PlacedSymbol]) -> str:
        """The name of the component's symbol. Each of its drawings is one unit."""
        body = _body(component, units)
        stem = _GENERIC_NAMES.get(component.kind, re.sub(r"[^\w.+-]+", "_", component.value))
        name = stem
        copies = 1
        while self._bodies.setdefault(name, body) != body:
            copies += 1
            name = f"{stem}-{copies}"
        return name

    def definition(self, name: str, prefix: str = "") -> str:
        """A sheet embeds its symbols, and gives each the library's name as a `prefix`."""
        items = [item.replace(_OWN_NAME, name) for item in self._bodies[name]]
        return block(f'symbol "{prefix}{name}"', items)

    def file(self) -> str:
        head = f'kicad_symbol_lib (version {FILE_VERSION}) (generator "neurospice")'
        return block(head, [self.definition(name) for name in self._bodies]) + "\n"


def _body(component: Component, units: Sequence[PlacedSymbol]) -> list[str]:
    items = []
    if not units[0].symbol.shows_numbers:
        items.append("(pin_numbers hide)")
    items += [
        "(pin_names (offset 1.016))",
        "(exclude_from_sim no) (in_bom yes) (on_board yes)",
        field("Reference", component.reference.rstrip("0123456789"), (0, 6.35)),
        field("Value", _GENERIC_NAMES.get(component.kind, component.value), (0, 3.81)),
    ]
    for number, unit in enumerate(units, 1):
        drawing = [_outline(line) for line in unit.outline]
        for pin, place in zip(unit.symbol.pins, unit.pins):
            drawing.append(_pin(component.pin(pin.number), place, shows_pin_names(unit)))
        items.append(block(f'symbol "{_OWN_NAME}_{number}_1"', drawing))
    return items


def _ground_body() -> list[str]:
    bars = [_outline(Line(tuple(bar), "", "none")) for bar in GROUND_BARS]
    pin = _pin(Pin("1", "", "power_in"), PinPlace(0, 0, (0, 0)), shows_name=False)
    return [
        "(power) (pin_numbers hide) (exclude_from_sim no) (in_bom yes) (on_board yes)",
        field("Reference", "#PWR", hidden=True),
        field("Value", GROUND_SYMBOL, hidden=True),
        block(f'symbol "{_OWN_NAME}_1_1"', [*bars, pin]),
    ]


def _in_symbol(point: Point) -> Point:
    """Within a symbol, KiCad's y points up."""
    x, y = point
    return x * MILLIMETRES_PER_PIXEL, -y * MILLIMETRES_PER_PIXEL


def _outline(line: Line) -> str:
    fill = "none" if line.fill == "none" else "background"
    return polyline([_in_symbol(point) for point in line.points], f"(fill (type {fill}))")


def _pin(pin: Pin, place: PinPlace, shows_name: bool) -> str:
    dx, dy = _in_symbol(place.towards_body)
    angle = round(math.degrees(math.atan2(dy, dx))) % 360
    name = pin.name if shows_name and pin.name else "~"
    return term(
        f"pin {pin.role} line",
        term("at", *_in_symbol((place.x, place.y)), angle),
        term("length", math.hypot(dx, dy)),
        term("name", quoted(name), font()),
        term("number", quoted(pin.number), font(1.0)),
    )
