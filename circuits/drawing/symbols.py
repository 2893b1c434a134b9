"""The schematic symbol of each kind of part. Sizes are in pixels."""

from collections.abc import Sequence
from typing import NamedTuple

from circuits.drawing.canvas import FAINT, INK, NET, Canvas, Point, width_of

GROUND = "0"
LEFT = -1
RIGHT = 1

OPAMP_WIDTH = 64
OPAMP_DROP = 16
"""The output lies this far below the inverting input, and the + input as far again."""
_HALF_BODY = 15
"""From the middle of a two-terminal symbol to where its leads begin."""
_PIN_PITCH = 20
_PIN_LENGTH = 26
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
    "switch": [[(-15, 0), (-11, 0), (10, -8)], [(11, -3), (11, 0), (15, 0)], [(0, -4), (0, 6)]],
    "clamp": [
        [(-15, -8), (15, -8), (15, 8), (-15, 8), (-15, -8)],
        [(-11, 4), (-4, 4), (4, -4), (11, -4)],
    ],
}


def chain(canvas: Canvas, links: Sequence[Link], left: float, right: float, y: float) -> None:
    """Draw parts in series, centred on a wire from `left` to `right`."""
    wire_start = left
    room_start = (left + right - sum(link.symbol.length for link in links)) / 2
    for symbol, forwards in links:
        middle = room_start + symbol.length / 2
        canvas.line((wire_start, y), (middle - _HALF_BODY, y))
        _two_terminal(canvas, symbol, middle, y, RIGHT if forwards else LEFT)
        wire_start = middle + _HALF_BODY
        room_start += symbol.length
    canvas.line((wire_start, y), (right, y))


def _two_terminal(canvas: Canvas, symbol: Symbol, x: float, y: float, direction: int) -> None:
    for stroke in _STROKES[symbol.kind]:
        canvas.line(*((x + direction * dx, y + dy) for dx, dy in stroke))
    canvas.text(x, y - 15, symbol.label, 10, "middle")
    for pin, side in zip(symbol.pins, (-direction, direction)):
        canvas.text(x + side * 23, y + 7, pin.number, 8, "middle", FAINT)
    for control in symbol.pins[2:]:  # of a switch
        canvas.text(x, y + 14, f"{control.number} {control.net}".strip(), 8, "middle", NET)


def ending(canvas: Canvas, net: str, x: float, y: float, side: int) -> None:
    """End a wire on its LEFT or RIGHT, with its net's name or with the ground symbol."""
    if net != GROUND:
        canvas.text(x + 4 * side, y, net, 11, "start" if side == RIGHT else "end", NET)
        return
    for step, half_length in enumerate((7, 4.5, 2)):
        bar_x = x + 3 * side * step
        canvas.line((bar_x, y - half_length), (bar_x, y + half_length))


def ending_width(net: str) -> float:
    return 16 + width_of(net)


def opamp(canvas: Canvas, symbol: Symbol, x: float, y: float) -> None:
    """Draw the triangle, with its inverting input at (x, y)."""
    plus, minus, output = symbol.pins
    output_y = y + OPAMP_DROP
    plus_y = y + 2 * OPAMP_DROP
    triangle = [(x, y - 12), (x + OPAMP_WIDTH, output_y), (x, plus_y + 12), (x, y - 12)]
    canvas.line(*triangle, fill=_IC_COLOUR)
    canvas.text(x + 4, y + 1, "−", 12)
    canvas.text(x - 3, y - 6, minus.number, 8, "end", FAINT)
    canvas.text(x + 4, plus_y - 1, "+", 12)
    canvas.text(x - 3, plus_y - 6, plus.number, 8, "end", FAINT)
    canvas.text(x + OPAMP_WIDTH + 2, output_y - 6, output.number, 8, colour=FAINT)
    canvas.text(x + 36, plus_y + 4, symbol.label, 10)


def package(symbol: Symbol) -> Canvas:
    """A box, with each pin's name inside, and its number and net outside."""
    sides = {LEFT: symbol.pins[: symbol.left], RIGHT: symbol.pins[symbol.left :]}
    name_widths = [
        max((width_of(pin.name, 10) for pin in pins), default=0) for pins in sides.values()
    ]
    width = max(30 + sum(name_widths), 56)
    height = _PIN_PITCH * max(map(len, sides.values())) + 8
    canvas = Canvas()
    canvas.box(0, 0, width, height, INK, _IC_COLOUR)
    canvas.text(width / 2, -10, symbol.label, 10, "middle")
    for side, pins in sides.items():
        edge = width if side == RIGHT else 0
        for row, pin in enumerate(pins):
            _package_pin(canvas, pin, edge, _PIN_PITCH * row + 14, side)
    return canvas


def _package_pin(canvas: Canvas, pin: SymbolPin, edge: float, y: float, side: int) -> None:
    end = edge + _PIN_LENGTH * side
    canvas.line((edge, y), (end, y))
    canvas.text(edge - 5 * side, y, pin.name, 10, "end" if side == RIGHT else "start")
    canvas.text(edge + 11 * side, y - 6, pin.number, 8, "middle", FAINT)
    if pin.net:
        ending(canvas, pin.net, end, y, side)
    else:  # a cross marks it as not connected
        canvas.line((end - 3, y - 3), (end + 3, y + 3))
        canvas.line((end - 3, y + 3), (end + 3, y - 3))


def probe(canvas: Canvas, symbol: Symbol, x: float, y: float) -> None:
    """Draw a test point, which stands on the wire at (x, y)."""
    canvas.line((x, y), (x, y - 10))
    canvas.dot(x, y - 13, 3, "white")
    canvas.text(x + 6, y - 15, symbol.reference, 10)
