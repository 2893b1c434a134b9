"""The symbol of each kind of part."""

from collections.abc import Sequence
from typing import NamedTuple

from circuits.drawing.canvas import FAINT, INK, NET, Canvas, Point, width_of

GROUND = "0"
OPAMP_WIDTH, OPAMP_DROP = 64, 16
"""The output lies this far below the inverting input, and the other input as far again."""
_BODY, _PITCH = 15, 20


class SymbolPin(NamedTuple):
    net: str
    number: str = ""
    name: str = ""


class Symbol(NamedTuple):
    kind: str
    reference: str
    value: str
    pins: tuple[SymbolPin, ...]
    """In the order of the part's nodes. A box has the first `left` on its left, and the rest on its right."""
    left: int = 0

    @property
    def label(self) -> str:
        return f"{self.reference}  {self.value}".strip()

    @property
    def length(self) -> float:
        return max(width_of(self.label, 10) + 14, 76)

    @property
    def in_line(self) -> bool:
        """Whether it is drawn along a wire."""
        return self.kind in _STROKES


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


def chain(
    canvas: Canvas, links: Sequence[tuple[Symbol, bool]], left: float, right: float, y: float
) -> None:
    """Parts in series along a wire. Each comes with whether its first pin is the left one."""
    at, edge = left, (left + right - sum(symbol.length for symbol, _ in links)) / 2
    for symbol, forwards in links:
        middle, sign = edge + symbol.length / 2, 1 if forwards else -1
        canvas.line((at, y), (middle - _BODY, y))
        for stroke in _STROKES[symbol.kind]:
            canvas.line(*((middle + sign * dx, y + dy) for dx, dy in stroke))
        canvas.text(middle, y - 15, symbol.label, 10, "middle")
        for pin, side in zip(symbol.pins, (-sign, sign)):
            canvas.text(middle + side * 23, y + 7, pin.number, 8, "middle", FAINT)
        for control in symbol.pins[2:]:
            canvas.text(middle, y + 14, f"{control.number} {control.net}".strip(), 8, "middle", NET)
        at, edge = middle + _BODY, edge + symbol.length
    canvas.line((at, y), (right, y))


def ending(canvas: Canvas, net: str, x: float, y: float, side: int) -> None:
    """Ends a wire on its left (-1) or right (1) with the ground symbol, or with its net's name."""
    if net != GROUND:
        canvas.text(x + 4 * side, y, net, 11, "start" if side > 0 else "end", NET)
        return
    for step, half in enumerate((7, 4.5, 2)):
        canvas.line((x + 3 * side * step, y - half), (x + 3 * side * step, y + half))


def ending_width(net: str) -> float:
    return 16 + width_of(net)


def opamp(canvas: Canvas, symbol: Symbol, x: float, y: float) -> None:
    """With its inverting input at (x, y)."""
    plus, minus, out = symbol.pins
    middle, low = y + OPAMP_DROP, y + 2 * OPAMP_DROP
    canvas.line((x, y - 12), (x + OPAMP_WIDTH, middle), (x, low + 12), (x, y - 12), fill="#fefce8")
    for pin, sign, level in ((minus, "−", y), (plus, "+", low)):
        canvas.text(x + 4, level + (1 if pin is minus else -1), sign, 12)
        canvas.text(x - 3, level - 6, pin.number, 8, "end", FAINT)
    canvas.text(x + OPAMP_WIDTH + 2, middle - 6, out.number, 8, colour=FAINT)
    canvas.text(x + 36, low + 4, symbol.label, 10)


def package(symbol: Symbol) -> Canvas:
    """A box, with each pin's name inside, and its number and net outside."""
    canvas, sides = Canvas(), {-1: symbol.pins[: symbol.left], 1: symbol.pins[symbol.left :]}
    width = max(
        30
        + sum(max((width_of(pin.name, 10) for pin in pins), default=0) for pins in sides.values()),
        56,
    )
    canvas.box(0, 0, width, _PITCH * max(map(len, sides.values())) + 8, INK, "#fefce8")
    canvas.text(width / 2, -10, symbol.label, 10, "middle")
    for side, pins in sides.items():
        edge = width * (side > 0)
        for row, pin in enumerate(pins):
            y, end = _PITCH * row + 14, edge + 26 * side
            canvas.line((edge, y), (end, y))
            canvas.text(edge - 5 * side, y, pin.name, 10, "end" if side > 0 else "start")
            canvas.text(edge + 11 * side, y - 6, pin.number, 8, "middle", FAINT)
            if pin.net:
                ending(canvas, pin.net, end, y, side)
            else:  # left open on purpose
                canvas.line((end - 3, y - 3), (end + 3, y + 3))
                canvas.line((end - 3, y + 3), (end + 3, y - 3))
    return canvas


def probe(canvas: Canvas, symbol: Symbol, x: float, y: float) -> None:
    """A test point, which stands on the wire at (x, y)."""
    canvas.line((x, y), (x, y - 10))
    canvas.dot(x, y - 13, 3, "white")
    canvas.text(x + 6, y - 15, symbol.reference, 10)
