"""The schematic symbol of each kind of part. Sizes are in pixels.

Every pin lies a whole number of GRID steps from its symbol's origin, as schematic editors need.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from circuits.drawing.canvas import (
    FAINT,
    INK,
    NET,
    Canvas,
    Line,
    NetLabel,
    PinPlace,
    PlacedSymbol,
    Point,
    width_of,
)

GROUND = "0"
LEFT = -1
RIGHT = 1

GRID = 5

OPAMP_LEAD = 10
OPAMP_WIDTH = 65
OPAMP_DROP = 15
"""The output lies this far below the inverting input, and the + input as far again."""
_HALF_BODY = 15
"""From the middle of a two-terminal symbol to where its leads begin."""
_PIN_PITCH = 20
_PIN_LENGTH = 25
_IC_COLOUR = "#fefce8"


class SymbolPin(NamedTuple):
    net: str
    """Empty if the pin is left open on purpose."""
    number: str = ""
    name: str = ""


class Symbol(NamedTuple):
    kind: str
    reference: str
    value: str
    pins: tuple[SymbolPin, ...]
    """In the order of the part's nodes."""
    left: int = 0
    """If it is drawn as a box, this many of its first pins are on the left."""
    shows_numbers: bool = True

    @property
    def label(self) -> str:
        return f"{self.reference}  {self.value}".strip()

    @property
    def length(self) -> float:
        """The room that it and its label take along a wire."""
        return max(width_of(self.label, 10) + 14, 76)

    @property
    def in_line(self) -> bool:
        """Whether it is drawn along a wire, as a resistor is."""
        return self.kind in _STROKES


class Link(NamedTuple):
    """One of several parts in series."""

    symbol: Symbol
    forwards: bool
    """Its first pin comes first."""


# The lines of each two-terminal symbol, about its middle, with its first pin on the left.
_DIODE: list[list[Point]] = [
    [(-15, 0), (-6, 0)],
    [(6, 0), (15, 0)],
    [(-6, -6), (6, 0), (-6, 6), (-6, -6)],
]
_STROKES: dict[str, list[list[Point]]] = {
    "resistor": [
        [(-15, 0), (-12.5, -5), (-7.5, 5), (-2.5, -5), (2.5, 5), (7.5, -5), (12.5, 5), (15, 0)]
    ],
    "capacitor": [[(-15, 0), (-3, 0)], [(-3, -8), (-3, 8)], [(3, -8), (3, 8)], [(3, 0), (15, 0)]],
    "diode": [*_DIODE, [(6, -6), (6, 6)]],
    "zener": [*_DIODE, [(2, -8), (6, -6), (6, 6), (10, 8)]],
    "schottky": [*_DIODE, [(3, -4), (3, -6), (6, -6), (6, 6), (9, 6), (9, 4)]],
    "switch": [[(-15, 0), (-11, 0), (10, -8)], [(11, -3), (11, 0), (15, 0)], [(0, -4), (0, 6)]],
    "clamp": [
        [(-15, -8), (15, -8), (15, 8), (-15, 8), (-15, -8)],
        [(-11, 4), (-4, 4), (4, -4), (11, -4)],
    ],
}
GROUND_BARS: list[list[Point]] = [[(0, -7), (0, 7)], [(3, -4.5), (3, 4.5)], [(6, -2), (6, 2)]]
"""The ground symbol, at the right end of a wire."""


def chain(canvas: Canvas, links: Sequence[Link], left: float, right: float, y: float) -> None:
    """Draw parts in series, centred on a wire from `left` to `right`."""
    wire_start = left
    room_start = (left + right - sum(link.symbol.length for link in links)) / 2
    for symbol, forwards in links:
        middle = room_start + symbol.length / 2
        canvas.wire((wire_start, y), (middle - _HALF_BODY, y))
        _two_terminal(canvas, symbol, middle, y, mirrored=not forwards)
        wire_start = middle + _HALF_BODY
        room_start += symbol.length
    canvas.wire((wire_start, y), (right, y))


def _two_terminal(canvas: Canvas, symbol: Symbol, x: float, y: float, mirrored: bool) -> None:
    """A switch has a third pin below, for its control."""
    places = (
        PinPlace(-_HALF_BODY, 0, (0, 0)),
        PinPlace(_HALF_BODY, 0, (0, 0)),
        PinPlace(0, 10, (0, -5)),
    )
    outline = tuple(Line(tuple(stroke), INK, "none") for stroke in _STROKES[symbol.kind])
    canvas.place(
        PlacedSymbol(symbol, x, y, outline, places[: len(symbol.pins)], (0, -15), mirrored)
    )
    canvas.text(x, y - 15, symbol.label, 10, "middle")
    for pin, side in zip(symbol.pins, (RIGHT, LEFT) if mirrored else (LEFT, RIGHT)):
        canvas.text(x + side * 23, y + 7, _number(symbol, pin), 8, "middle", FAINT)
    for control in symbol.pins[2:]:
        text = f"{_number(symbol, control)} {control.net}".strip()
        canvas.text(x, y + 16, text, 8, "middle", NET)
        canvas.labels.append(NetLabel(control.net, x, y + 10, RIGHT))


def _number(symbol: Symbol, pin: SymbolPin) -> str:
    return pin.number if symbol.shows_numbers else ""


def ending(canvas: Canvas, net: str, x: float, y: float, side: int) -> None:
    """End a wire on its LEFT or RIGHT, with its net's name or with the ground symbol."""
    canvas.labels.append(NetLabel(net, x, y, side))
    if net != GROUND:
        canvas.text(x + 4 * side, y, net, 11, "start" if side == RIGHT else "end", NET)
        return
    for bar in GROUND_BARS:
        canvas.line(*((x + side * dx, y + dy) for dx, dy in bar))


def ending_width(net: str) -> float:
    return 22 + width_of(net)


def opamp(canvas: Canvas, symbol: Symbol, x: float, y: float) -> None:
    """Draw the triangle, whose inverting input enters it at (x, y). Each pin has OPAMP_LEAD."""
    plus_drop = 2 * OPAMP_DROP
    triangle = ((0, -12), (OPAMP_WIDTH, OPAMP_DROP), (0, plus_drop + 12), (0, -12))
    outline = (
        Line(triangle, INK, _IC_COLOUR),
        Line(((4, 2), (11, 2)), INK, "none"),  # the minus sign, and then the plus sign
        Line(((4, plus_drop - 2), (11, plus_drop - 2)), INK, "none"),
        Line(((7.5, plus_drop - 5.5), (7.5, plus_drop + 1.5)), INK, "none"),
    )
    places = (
        PinPlace(-OPAMP_LEAD, plus_drop, (OPAMP_LEAD, 0)),
        PinPlace(-OPAMP_LEAD, 0, (OPAMP_LEAD, 0)),
        PinPlace(OPAMP_WIDTH + OPAMP_LEAD, OPAMP_DROP, (-OPAMP_LEAD, 0)),
    )
    label_centre = (36 + width_of(symbol.label, 10) / 2, plus_drop + 5)
    canvas.place(PlacedSymbol(symbol, x, y, outline, places, label_centre))
    canvas.text(x + 36, y + plus_drop + 5, symbol.label, 10)
    for pin, place in zip(symbol.pins, places):
        middle_of_lead = x + place.x + place.towards_body[0] / 2
        canvas.text(middle_of_lead, y + place.y - 6, _number(symbol, pin), 8, "middle", FAINT)


def package(symbol: Symbol) -> Canvas:
    """A box, with each pin's name inside, and its number and net outside."""
    sides = {LEFT: symbol.pins[: symbol.left], RIGHT: symbol.pins[symbol.left :]}
    name_widths = [
        max((width_of(pin.name, 10) for pin in pins), default=0) for pins in sides.values()
    ]
    width = GRID * math.ceil(max(30 + sum(name_widths), 56) / GRID)
    height = _PIN_PITCH * max(map(len, sides.values())) + 10
    places = []
    for side, pins in sides.items():
        end = (width if side == RIGHT else 0) + _PIN_LENGTH * side
        for row in range(len(pins)):
            places.append(PinPlace(end, _PIN_PITCH * row + 15, (-_PIN_LENGTH * side, 0)))

    canvas = Canvas()
    box = Line(((0, 0), (width, 0), (width, height), (0, height), (0, 0)), INK, _IC_COLOUR)
    canvas.place(PlacedSymbol(symbol, 0, 0, (box,), tuple(places), (width / 2, -10)))
    canvas.text(width / 2, -10, symbol.label, 10, "middle")
    for pin, (tip, y, (lead, _)) in zip(symbol.pins, places):
        side = LEFT if lead > 0 else RIGHT
        edge = tip + lead
        canvas.text(edge - 5 * side, y, pin.name, 10, "end" if side == RIGHT else "start")
        canvas.text(edge + 11 * side, y - 6, _number(symbol, pin), 8, "middle", FAINT)
        if pin.net:
            ending(canvas, pin.net, tip, y, side)
        else:  # a cross marks it as not connected
            canvas.line((tip - 3, y - 3), (tip + 3, y + 3))
            canvas.line((tip - 3, y + 3), (tip + 3, y - 3))
    return canvas


def probe(canvas: Canvas, symbol: Symbol, x: float, y: float) -> None:
    """Draw a test point, which stands on the wire at (x, y)."""
    ring = Canvas()
    ring.dot(0, -13, 3, "white")
    label_centre = (6 + width_of(symbol.reference, 10) / 2, -15)
    pin = PinPlace(0, 0, (0, -10))
    canvas.place(PlacedSymbol(symbol, x, y, tuple(ring.lines), (pin,), label_centre))
    canvas.text(x + 6, y - 15, symbol.reference, 10)
