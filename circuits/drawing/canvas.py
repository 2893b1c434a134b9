"""A drawing made of lines and text, in pixels, with y pointing down.

SVG is written directly, and not through Matplotlib, so that the text on a sheet can be searched.
A canvas also remembers which of its lines are wires and symbols, for a schematic editor's files.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeVar

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from circuits.drawing.symbols import Symbol

FORMAT = 2

INK = "#0f172a"
FAINT = "#64748b"
NET = "#1d4ed8"
"""The colour of a net's name."""

_LETTER_WIDTH = 0.62
"""Of the font size. This is generous for any common sans-serif font."""
_BOLD_WIDENING = 1.1
_BASELINE_DROP = 0.35
"""From the middle of the letters to their baseline, as a fraction of the font size."""
_PIXELS_PER_INCH = 100
_POINTS_PER_PIXEL = 72 / _PIXELS_PER_INCH
_SIDES_OF_A_DOT = 12

Point = tuple[float, float]
Anchor = Literal["start", "middle", "end"]
_SHARE_LEFT_OF_ANCHOR = {"start": 0.0, "middle": 0.5, "end": 1.0}
_MATPLOTLIB_ALIGNMENT = {"start": "left", "middle": "center", "end": "right"}


class Line(NamedTuple):
    points: tuple[Point, ...]
    colour: str
    fill: str


class Text(NamedTuple):
    x: float
    y: float
    """Of the middle of the letters."""
    text: str
    size: float
    anchor: Anchor
    colour: str
    bold: bool

    @property
    def baseline(self) -> float:
        return self.y + _BASELINE_DROP * self.size

    def corners(self) -> list[Point]:
        """The top left and the bottom right of the room that it takes."""
        width = width_of(self.text, self.size)
        if self.bold:
            width *= _BOLD_WIDENING
        left = self.x - width * _SHARE_LEFT_OF_ANCHOR[self.anchor]
        return [(left, self.y - self.size / 2), (left + width, self.y + self.size / 2)]


class PinPlace(NamedTuple):
    """Where a wire meets a symbol's pin, from the symbol's origin."""

    x: float
    y: float
    towards_body: Point
    """From there to the other end of the pin's lead."""


class PlacedSymbol(NamedTuple):
    symbol: Symbol
    x: float
    y: float
    outline: tuple[Line, ...]
    """From its origin, before any mirroring."""
    pins: tuple[PinPlace, ...]
    """In the order of the symbol's pins, before any mirroring."""
    label_centre: Point
    """From its origin."""
    mirrored: bool = False
    """Left and right are swapped."""

    def pin_ends(self) -> list[Point]:
        direction = -1 if self.mirrored else 1
        return [(self.x + direction * pin.x, self.y + pin.y) for pin in self.pins]


class NetLabel(NamedTuple):
    """A net's name, or the ground symbol, at the end of a wire."""

    net: str
    x: float
    y: float
    side: int
    """-1 if it stands to the left of that end, and 1 if to the right."""


_AtPoint = TypeVar("_AtPoint", Text, PlacedSymbol, NetLabel)


def width_of(text: str, size: float = 11) -> float:
    return _LETTER_WIDTH * size * len(text)


def shortened(text: str, most: int) -> str:
    """At most this many characters, with an ellipsis if some were cut."""
    return text if len(text) <= most else text[: most - 1] + "…"


@dataclass
class Canvas:
    """It has no fixed size or origin, and grows with what is drawn on it."""

    lines: list[Line] = field(default_factory=list)
    texts: list[Text] = field(default_factory=list)
    # What those show. The lines and the texts alone make the picture.
    wires: list[tuple[Point, ...]] = field(default_factory=list)
    symbols: list[PlacedSymbol] = field(default_factory=list)
    labels: list[NetLabel] = field(default_factory=list)
    captions: list[Text] = field(default_factory=list)

    def wire(self, *points: Point) -> None:
        self.line(*points)
        self.wires.append(points)

    def place(self, placed: PlacedSymbol) -> None:
        """Draw a symbol's outline and the leads of its pins."""
        direction = -1 if placed.mirrored else 1
        leads = [
            Line(((x, y), (x + dx, y + dy)), INK, "none")
            for x, y, (dx, dy) in placed.pins
            if dx or dy
        ]
        for line in (*placed.outline, *leads):
            points = tuple((placed.x + direction * x, placed.y + y) for x, y in line.points)
            self.lines.append(line._replace(points=points))
        self.symbols.append(placed)

    def caption(self, x: float, y: float, text: str, size: float, bold: bool = False) -> None:
        """Text that belongs to no symbol and no wire."""
        if text:
            self.text(x, y, text, size, colour=INK if bold else FAINT, bold=bold)
            self.captions.append(self.texts[-1])

    def line(self, *points: Point, colour: str = INK, fill: str = "none") -> None:
        self.lines.append(Line(points, colour, fill))

    def box(
        self, x: float, y: float, width: float, height: float, colour: str = INK, fill: str = "none"
    ) -> None:
        """A rectangle with its top left corner at (x, y)."""
        right = x + width
        bottom = y + height
        corners = [(x, y), (right, y), (right, bottom), (x, bottom), (x, y)]
        self.line(*corners, colour=colour, fill=fill)

    def dot(self, x: float, y: float, radius: float = 2.2, fill: str = INK) -> None:
        angles = [k * math.tau / _SIDES_OF_A_DOT for k in range(_SIDES_OF_A_DOT + 1)]
        outline = [(x + radius * math.cos(angle), y + radius * math.sin(angle)) for angle in angles]
        self.line(*outline, fill=fill)

    def text(
        self,
        x: float,
        y: float,
        text: str,
        size: float = 11,
        anchor: Anchor = "start",
        colour: str = INK,
        bold: bool = False,
    ) -> None:
        if text:
            printable = "".join(letter if letter.isprintable() else " " for letter in text)
            self.texts.append(Text(x, y, printable, size, anchor, colour, bold))

    def paste(self, other: Canvas, x: float, y: float) -> None:
        """Add another drawing, with its top left corner at (x, y)."""
        left, top, _, _ = other.bounds()
        dx = x - left
        dy = y - top

        def moved_points(points: tuple[Point, ...]) -> tuple[Point, ...]:
            return tuple((old_x + dx, old_y + dy) for old_x, old_y in points)

        def moved(items: list[_AtPoint]) -> list[_AtPoint]:
            return [item._replace(x=item.x + dx, y=item.y + dy) for item in items]

        self.lines += [line._replace(points=moved_points(line.points)) for line in other.lines]
        self.wires += map(moved_points, other.wires)
        self.texts += moved(other.texts)
        self.captions += moved(other.captions)
        self.symbols += moved(other.symbols)
        self.labels += moved(other.labels)

    def bounds(self) -> tuple[float, float, float, float]:
        """The left, top, right and bottom of all that is drawn."""
        points = [point for line in self.lines for point in line.points]
        points += [corner for text in self.texts for corner in text.corners()]
        if not points:
            return 0.0, 0.0, 0.0, 0.0
        xs, ys = zip(*points)
        return min(xs), min(ys), max(xs), max(ys)

    def size(self) -> Point:
        """The width and the height."""
        left, top, right, bottom = self.bounds()
        return right - left, bottom - top

    def svg(self) -> str:
        width, height = self._page_size()
        elements = [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{height:.0f}" '
            f'viewBox="0 0 {width:.0f} {height:.0f}" '
            'font-family="DejaVu Sans, Verdana, sans-serif">',
            f"<desc>neurospice schematic, format {FORMAT}</desc>",
            '<rect width="100%" height="100%" fill="white"/>',
            *map(_svg_line, self.lines),
            *map(_svg_text, self.texts),
            "</svg>\n",
        ]
        return "\n".join(elements)

    def figure(self) -> Figure:
        """The same page as a Matplotlib figure."""
        from matplotlib.figure import Figure
        from matplotlib.patches import Polygon

        width, height = self._page_size()
        figure = Figure((width / _PIXELS_PER_INCH, height / _PIXELS_PER_INCH))
        ax = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(height, 0))
        ax.axis("off")
        for points, colour, fill in self.lines:
            closed = points[0] == points[-1]
            ax.add_artist(Polygon(points, closed=closed, edgecolor=colour, facecolor=fill, lw=0.8))
        for text in self.texts:
            ax.text(
                text.x,
                text.baseline,
                text.text,
                size=_POINTS_PER_PIXEL * text.size,
                ha=_MATPLOTLIB_ALIGNMENT[text.anchor],
                color=text.colour,
                weight="bold" if text.bold else "normal",
                parse_math=False,  # a user's name may hold a dollar sign
            )
        return figure

    def _page_size(self) -> Point:
        """The page starts at the origin, and leaves equal margins on opposite sides."""
        left, top, right, bottom = self.bounds()
        return left + right, top + bottom


def _svg_line(line: Line) -> str:
    points = " ".join(f"{x:.1f},{y:.1f}" for x, y in line.points)
    style = f'stroke="{line.colour}" stroke-width="1.1" fill="{line.fill}"'
    return f'<polyline points="{points}" {style}/>'


def _svg_text(text: Text) -> str:
    style = f'font-size="{text.size}" text-anchor="{text.anchor}" fill="{text.colour}"'
    if text.bold:
        style += ' font-weight="bold"'
    return f'<text x="{text.x:.1f}" y="{text.baseline:.1f}" {style}>{escape(text.text)}</text>'
